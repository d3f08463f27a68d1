"""The streams of an XDF file: which holds the EEG, and what markers the others hold."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, compress, pairwise
from typing import Any

import numpy as np

from covote import notes
from covote.arrays import Array, FloatArray
from covote.eeg.io.lsl_channels import Channel
from covote.eeg.io.triggers import Steps, read_triggers
from covote.eeg.markers import canonical
from covote.eeg.recording import TimedCode
from covote.errors import InputError, listing

_MARKER_TYPES = ("marker", "event", "trig", "stim")  # how the type of such a stream begins
_CODE_LABELS = ("code", "marker", "trig", "value")
_DENSE = 0.02  # seconds between samples; so many are a level, and no single markers
_MANY = 20  # markers, among which a channel that never repeats itself is a counter or a clock


@dataclass(frozen=True)
class Stream:
    name: str
    kind: str  # its type, in lower case
    source: str  # the id of the device, which stays the same when it reconnects
    host: str
    rate: float  # as declared; 0 if irregular
    channels: list[Channel]
    stamps: FloatArray
    samples: Array  # (samples, channels), of numbers or of texts
    is_synchronised: bool  # whether the recorder measured the offset of its host's clock

    @classmethod
    def of(cls, loaded: dict[str, Any]) -> "Stream":
        """From one of pyxdf's streams."""
        info = loaded["info"]
        is_text = _field(info, "channel_format") == "string"
        samples = np.asarray(loaded["time_series"], dtype=object if is_text else None)
        return cls(
            name=_field(info, "name"),
            kind=_field(info, "type").casefold(),
            source=_field(info, "source_id"),
            host=_field(info, "hostname"),
            rate=float(_field(info, "nominal_srate") or 0),
            channels=_channels(info, samples.shape[1] if samples.ndim == 2 else 0),
            stamps=loaded["time_stamps"],
            samples=samples,
            is_synchronised=len(loaded["clock_times"]) > 0,
        )

    @property
    def is_text(self) -> bool:
        return self.samples.dtype == object

    @property
    def is_signal(self) -> bool:
        return self.rate > 0 and not self.is_text and len(self.stamps) > 1

    @property
    def holds_markers(self) -> bool:
        return len(self.stamps) > 0 and (self.is_text or self.kind.startswith(_MARKER_TYPES))

    def __str__(self) -> str:
        origin = f" from {self.source}" * bool(self.source) + f" on {self.host}" * bool(self.host)
        return f"'{self.name}'{origin}"


def _field(node: Any, key: str) -> Any:
    """The first child of that name in the stream's XML, or ''."""
    children = node.get(key) if isinstance(node, dict) else None
    return children[0] if children and children[0] else ""


def _channels(info: Any, n_channels: int) -> list[Channel]:
    description = _field(_field(info, "desc"), "channels")
    nodes = description.get("channel", []) if description else []
    if len(nodes) != n_channels:
        nodes = [{}] * n_channels
    return [Channel.of(partial(_field, node)) for node in nodes]


def eeg_stream(streams: list[Stream], name: str, chosen: str | None) -> Stream:
    """The stream whose name, source id or host is `chosen`; or else the one of type EEG."""
    signals = [stream for stream in streams if stream.is_signal]
    fitting = [stream for stream in signals if stream.kind == "eeg"]
    which = "of type EEG"
    if chosen:
        named = [stream for stream in signals if chosen in (stream.name, stream.source)]
        named = named or [stream for stream in signals if stream.host == chosen]
        fitting = [stream for stream in named if stream.kind == "eeg"] or named
        which = f"called '{chosen}'"
    if len(fitting) == 1:
        return fitting[0]
    parts = sorted(fitting, key=lambda stream: stream.stamps[0])
    if parts and all(_continues(*pair) for pair in pairwise(parts)):
        notes.say(f"{name}: the stream {parts[0]} was restarted, and its parts were joined.")
        stamps = np.concatenate([part.stamps for part in parts])
        return replace(parts[0], stamps=stamps, samples=np.vstack([one.samples for one in parts]))
    every = "; ".join(f"{one} ({len(one.stamps):,} samples)" for one in streams[:20])
    raise InputError(
        f"{name} has {len(fitting) if fitting else 'no'} streams {which} that hold samples.",
        f"Streams found: {every or 'none'}.",
        "Set eeg.stream to the name, source id or host of the one with the EEG; for several "
        'people in one file, as in { "01" = "pc1", "02" = "pc2" }.',
    )


def _continues(earlier: Stream, later: Stream) -> bool:
    """Whether the two are one amplifier, before and after its program was started again."""
    alike = ("name", "source", "host", "rate", "channels")
    is_same = all(getattr(earlier, key) == getattr(later, key) for key in alike)
    return is_same and earlier.stamps[-1] < later.stamps[0]


def own_markers(
    candidates: list[Stream], streams: list[Stream], eeg: Stream, name: str
) -> list[list[TimedCode]]:
    """The markers of each candidate that goes with this EEG, with their own timestamps.

    Where several people were recorded, streams that send the same codes are one for each.
    """
    markers = [_markers(stream, name) for stream in candidates]
    amplifiers = {str(one): one.host for one in streams if one.is_signal and one.kind == "eeg"}
    if len(amplifiers) < 2:
        return markers
    codes = [{code for _, code in own} for own in markers]
    is_at_home = [stream.host == eeg.host for stream in candidates]
    at_home = set().union(*compress(codes, is_at_home))
    kept = []
    for i, stream in enumerate(candidates):
        if stream.host != eeg.host and stream.host in amplifiers.values() and codes[i] & at_home:
            notes.say(f"{name}: the markers of {stream} are taken to be another person's.")
        else:
            kept.append(i)
    for one, other in combinations(kept, 2):
        shared = sorted(codes[one] & codes[other])
        if shared and str(candidates[one]) != str(candidates[other]):
            notes.warn(
                f"{name} holds several people's EEG, and both {candidates[one]} and "
                f"{candidates[other]} send the codes {listing(shared, 4)}. Everyone was given the "
                "markers of both. If each stream is one person's, their trials are mixed up."
            )
    return [markers[i] for i in kept]


def _markers(stream: Stream, name: str) -> list[TimedCode]:
    if not (stream.is_signal and np.median(np.diff(stream.stamps)) < _DENSE):
        codes = _codes(stream, name)
        return [(time, code) for time, code in zip(stream.stamps, codes, strict=True) if code]
    timed_codes: list[TimedCode] = []
    for channel, values in zip(stream.channels, stream.samples.T, strict=True):
        triggers = read_triggers(Steps.of(values), stream.rate, channel.label or stream.name, name)
        timed_codes += zip(stream.stamps[triggers.samples], map(str, triggers.codes), strict=True)
    return timed_codes


def _codes(stream: Stream, name: str) -> list[str]:
    """Each sample's channels as the tags of one code, such as `stimulus/11`.

    A code has at most one number, since a trial's or a block's could be mistaken for another code.
    """
    columns = [[canonical(value) for value in values] for values in stream.samples.T]
    if len(columns) == 1:
        return columns[0]
    repeating = [i for i, texts in enumerate(columns) if len(set(texts)) < max(len(texts), _MANY)]
    numeric = [i for i in repeating if all(map(_is_number_or_empty, set(columns[i])))]
    used = [i for i in repeating if i not in numeric]
    fitness = {i: _fitness(stream.channels[i], columns[i]) for i in numeric}
    best, *rivals = sorted(numeric, key=fitness.__getitem__, reverse=True) or [-1]
    used = sorted([*used, best] if numeric else used) or [0]
    if unused := [i for i in range(len(columns)) if i not in used]:
        labels = (stream.channels[i].label or f"number {i + 1}" for i in unused)
        is_close = bool(rivals) and fitness[rivals[0]] > fitness[best] / 2
        tell = notes.warn if is_close else notes.say
        tell(f"{name}: the codes of {stream} leave out its channel {listing(labels)}.")
    return ["/".join(filter(None, tags)) for tags in zip(*(columns[i] for i in used), strict=True)]


def _is_number_or_empty(text: str) -> bool:
    try:
        float(text or 0)
    except ValueError:
        return False
    return True


def _fitness(channel: Channel, texts: list[str]) -> float:
    """How much a channel of numbers looks like the code. A counter falls only when it restarts."""
    numbers = np.array([float(text or 0) for text in texts])
    share_falling = np.count_nonzero(numbers[1:] < numbers[:-1]) / len(numbers)
    is_called_so = any(word in channel.label.casefold() for word in _CODE_LABELS)
    return 2.0 if is_called_so else float(share_falling)
