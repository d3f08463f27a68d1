"""XDF, as LabRecorder writes it. Markers are placed by timestamp, never by the declared rate."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.channels import is_trigger
from covote.eeg.markers import level_changes, trigger_onsets
from covote.eeg.recording import Recording, Segments, as_markers
from covote.errors import InputError, listing

Stream = dict[str, Any]

_BREAK = 0.2  # seconds without a sample; shorter delays are the jitter of a wireless link
_ON_THE_LINE = 0.004  # seconds
_MICROVOLTS = {"v": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3}


def open_xdf(path: Path, name: str, wanted: str | None) -> Recording:
    import pyxdf

    with (gzip.open if path.suffix in (".gz", ".xdfz") else open)(path, "rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{name} is not an XDF file.", "Copy it again from the recorder.")
    # pyxdf's own smoothing would also respace the markers of a stream that declares a rate.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    eeg = _eeg_stream(streams, name, wanted)
    samples, nominal = eeg["time_series"], float(_field(eeg["info"], "nominal_srate"))
    stamps, first, last = _even_stamps(eeg["time_stamps"], nominal)
    lengths = stamps[last] - stamps[first]
    rates = np.divide(last - first, lengths, out=np.full(len(first), nominal), where=lengths > 0)
    rate = float(rates[np.argmax(last - first)])
    if abs(rate / nominal - 1) < 0.002:
        rate = nominal
    else:
        notes.say(f"{name} declares {nominal:g} Hz, but its timestamps give {rate:.2f} Hz.")
    labels, types, units = _channels(eeg)
    rows = [i for i, label in enumerate(labels) if not is_trigger(label)]
    scale = np.array([[_MICROVOLTS.get(units[i], 1.0)] for i in rows])
    pairs = [pair for stream in streams if stream is not eeg for pair in _markers(stream)]
    pairs = _on_even_clock(pairs, eeg["time_stamps"], stamps, max(round(rate), 1))
    for row in sorted(set(range(len(labels))) - set(rows)):
        pairs += _trigger_markers(stamps, samples[:, row])
    return Recording(
        name,
        rate,
        len(stamps),
        [labels[i] for i in rows],
        lambda start, stop: (samples[start:stop, rows].T * scale).astype(np.float32, order="C"),
        as_markers([(time - stamps[0], code) for time, code in pairs], name),
        gaps=[(sample / rate, sample / rate) for sample in first[1:]],
        kinds={
            label: "eog" if kind == "eog" else "other"
            for label, kind in zip(labels, types, strict=True)
            if kind not in ("", "eeg") and "eeg" in types
        },
        segments=Segments(stamps[first] - stamps[0], rates, first, last - first + 1),
    )


def _even_stamps(stamps: FloatArray, nominal: float) -> tuple[FloatArray, IntArray, IntArray]:
    """Timestamps on a straight line within each stretch, and each one's first and last sample."""
    first = np.r_[0, np.flatnonzero(np.abs(np.diff(stamps)) > _BREAK + 1 / nominal) + 1]
    last = np.append(first[1:], len(stamps)) - 1
    even = stamps.copy()
    for start, end in zip(first[last > first], last[last > first] + 1, strict=True):
        index = np.arange(end - start)
        line = np.polyfit(index, stamps[start:end] - stamps[start], 1)
        even[start:end] = stamps[start] + np.polyval(line, index)
    return even, first, last


def _on_even_clock(
    pairs: list[tuple[float, str]], stamps: FloatArray, even: FloatArray, block: int
) -> list[tuple[float, str]]:
    """Move markers with their samples, where lost packets put those off the straight line."""
    n = len(stamps) // block * block
    if not n or not pairs:
        return pairs
    at, off = (np.median(x[:n].reshape(-1, block), axis=1) for x in (stamps, even - stamps))
    if np.abs(off).max() < _ON_THE_LINE:
        return pairs
    return [(time + float(np.interp(time, at, off)), code) for time, code in pairs]


def _field(node: Any, key: str) -> Any:
    """The first child of that name in the stream's XML, or ''."""
    return ((node or {}).get(key) or [""])[0] or ""


def _title(stream: Stream) -> str:
    return str(_field(stream["info"], "name"))


def _is_signal(stream: Stream) -> bool:
    info = stream["info"]
    regular = float(_field(info, "nominal_srate") or 0) > 0
    return regular and _field(info, "channel_format") != "string" and len(stream["time_stamps"]) > 1


def _eeg_stream(streams: list[Stream], name: str, wanted: str | None) -> Stream:
    fitting = [
        stream
        for stream in filter(_is_signal, streams)
        if (_title(stream) == wanted if wanted else _field(stream["info"], "type").upper() == "EEG")
    ]
    if len(fitting) != 1:
        which = f"called '{wanted}'" if wanted else "of type EEG"
        there = (f"'{_title(s)}' ({len(s['time_stamps']):,} samples)" for s in streams)
        raise InputError(
            f"{name} has {len(fitting) or 'no'} streams {which} that hold samples.",
            f"Streams found: {listing(there)}.",
            "Name the one with the EEG in eeg.stream.",
        )
    return fitting[0]


def _channels(stream: Stream) -> tuple[list[str], list[str], list[str]]:
    n = stream["time_series"].shape[1]
    described = (_field(_field(stream["info"], "desc"), "channels") or {}).get("channel", [])
    described = described if len(described) == n else [{}] * n
    return (
        [_field(channel, "label") or f"EEG{i + 1}" for i, channel in enumerate(described)],
        [_field(channel, "type").casefold() for channel in described],
        [_field(channel, "unit").casefold() for channel in described],
    )


def _markers(stream: Stream) -> list[tuple[float, str]]:
    info, stamps = stream["info"], stream["time_stamps"]
    is_text = _field(info, "channel_format") == "string"
    kind = _field(info, "type").casefold()
    if not len(stamps) or not (is_text or kind.startswith(("marker", "event", "trig", "stim"))):
        return []
    values = [row[0] for row in stream["time_series"]]
    if not is_text and _is_signal(stream) and np.median(np.diff(stamps)) < 0.02:
        return _trigger_markers(stamps, np.array(values))
    return [(t, str(v)) for t, v in zip(stamps, values, strict=True) if str(v).strip()]


def _trigger_markers(stamps: FloatArray, values: FloatArray) -> list[tuple[float, str]]:
    samples, codes = trigger_onsets(*level_changes(values))
    return list(zip(stamps[samples], map(str, codes), strict=True))
