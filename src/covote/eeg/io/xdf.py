"""XDF, as LabRecorder writes it. Markers are placed by timestamp, never by the declared rate.

Timestamps are seconds on LSL's clock. The markers' clock is that one, with 0 at the first sample.
"""

import gzip
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channels import is_trigger
from covote.eeg.io.timestamps import Timeline
from covote.eeg.io.triggers import trigger_onsets
from covote.eeg.recording import Recording, TimedCode, as_markers
from covote.errors import InputError, listing

Stream = dict[str, Any]  # as pyxdf gives it; its "time_series" is (samples, channels)

_MICROVOLTS = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3}


class _Channel(NamedTuple):
    label: str
    kind: str  # like the unit: in lower case, and empty if the stream does not say
    unit: str


def open_xdf(path: Path, name: str, stream_name: str | None) -> Recording:
    """The stream of that name, or else the one of type EEG, with the markers of all streams."""
    streams = _load(path, name)
    eeg = _eeg_stream(streams, name, stream_name)
    samples = eeg["time_series"]
    nominal_rate = float(_field(eeg["info"], "nominal_srate"))
    timeline = Timeline.of(eeg["time_stamps"], nominal_rate, name)

    channels = _channels(eeg)
    triggers = [i for i, channel in enumerate(channels) if is_trigger(channel.label)]
    signals = [i for i in range(len(channels)) if i not in triggers]
    to_microvolts = np.array([[_MICROVOLTS.get(channels[i].unit, 1.0)] for i in signals])

    timed_codes = [marker for stream in streams if stream is not eeg for marker in _markers(stream)]
    timed_codes = timeline.at_stamps(timed_codes)
    for column in triggers:
        timed_codes += timeline.at_samples(*trigger_onsets(samples[:, column]))

    def read(start: int, stop: int) -> FloatArray:
        return (samples[start:stop, signals].T * to_microvolts).astype(np.float32, order="C")

    return Recording(
        name,
        timeline.rate,
        n_samples=len(samples),
        labels=[channels[i].label for i in signals],
        read=read,
        markers=as_markers(timed_codes, name),
        gaps=timeline.gaps,
        kinds=_stated_kinds(channels),
        segments=timeline.segments,
    )


def _load(path: Path, name: str) -> list[Stream]:
    import pyxdf

    opener = gzip.open if path.suffix in (".gz", ".xdfz") else open
    with opener(path, "rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{name} is not an XDF file.", "Copy it again from the recorder.")
    # pyxdf's own smoothing would also respace the markers of a stream that declares a rate.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return streams


def _field(node: Any, key: str) -> Any:
    """The first child of that name in the stream's XML, or ''."""
    children = node.get(key) if node else None
    return children[0] if children and children[0] else ""


def _name_of(stream: Stream) -> str:
    return str(_field(stream["info"], "name"))


def _is_signal(stream: Stream) -> bool:
    info = stream["info"]
    regular = float(_field(info, "nominal_srate") or 0) > 0
    return regular and _field(info, "channel_format") != "string" and len(stream["time_stamps"]) > 1


def _eeg_stream(streams: list[Stream], name: str, stream_name: str | None) -> Stream:
    signals = [stream for stream in streams if _is_signal(stream)]
    if stream_name:
        fitting = [stream for stream in signals if _name_of(stream) == stream_name]
        which = f"called '{stream_name}'"
    else:
        fitting = [stream for stream in signals if _field(stream["info"], "type").upper() == "EEG"]
        which = "of type EEG"
    if len(fitting) != 1:
        every = (f"'{_name_of(one)}' ({len(one['time_stamps']):,} samples)" for one in streams)
        raise InputError(
            f"{name} has {len(fitting) if fitting else 'no'} streams {which} that hold samples.",
            f"Streams found: {listing(every)}.",
            "Name the one with the EEG in eeg.stream.",
        )
    return fitting[0]


def _channels(stream: Stream) -> list[_Channel]:
    n_channels = stream["time_series"].shape[1]
    description = _field(_field(stream["info"], "desc"), "channels")
    nodes = description.get("channel", []) if description else []
    if len(nodes) != n_channels:
        nodes = [{}] * n_channels
    return [
        _Channel(
            label=_field(node, "label") or f"EEG{number}",
            kind=_field(node, "type").casefold(),
            unit=_field(node, "unit").casefold(),
        )
        for number, node in enumerate(nodes, 1)
    ]


def _stated_kinds(channels: list[_Channel]) -> dict[str, str]:
    """By label, the kinds other than EEG. They are only believed if some channel is called EEG."""
    if not any(channel.kind == "eeg" for channel in channels):
        return {}
    return {
        channel.label: "eog" if channel.kind == "eog" else "other"
        for channel in channels
        if channel.kind not in ("", "eeg")
    }


def _markers(stream: Stream) -> list[TimedCode]:
    """The markers in a stream's first channel, if it is a stream of markers."""
    stamps = stream["time_stamps"]
    is_text = _field(stream["info"], "channel_format") == "string"
    kind = _field(stream["info"], "type").casefold()
    if not len(stamps) or not (is_text or kind.startswith(("marker", "event", "trig", "stim"))):
        return []
    values = [sample[0] for sample in stream["time_series"]]
    if _is_signal(stream) and np.median(np.diff(stamps)) < 0.02:  # too dense to be single markers
        return _trigger_markers(stamps, np.array(values))
    codes = map(str, values)
    return [(time, code) for time, code in zip(stamps, codes, strict=True) if code.strip()]


def _trigger_markers(stamps: FloatArray, values: FloatArray) -> list[TimedCode]:
    samples, codes = trigger_onsets(values)
    return list(zip(stamps[samples], map(str, codes), strict=True))
