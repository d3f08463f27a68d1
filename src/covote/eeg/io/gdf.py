"""GDF 1 and 2 (Schlögl, 2006).

MNE-Python's reader fails on what BioSig, the format's own library, writes today: a third header,
which holds the events' names, channels of different types, and a record length that is a float.
"""

import struct
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from covote import limits, notes
from covote.arrays import Array, FloatArray
from covote.eeg.channels import is_trigger, microvolts_per
from covote.eeg.io.triggers import Steps, read_triggers
from covote.eeg.markers import too_many_markers
from covote.eeg.recording import (
    Annotation,
    Recording,
    as_markers,
    split_annotations,
    too_many_channels,
)
from covote.errors import InputError, listing

_BLOCK = 256  # bytes of the first header, and of the second for each channel
_WHOLE_TYPES = dict(enumerate(["i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"], 1))
_TYPES = _WHOLE_TYPES | {16: "<f4", 17: "<f8"}
_INT24, _UINT24 = 279, 535
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}  # by their codes in ISO 11073
_EVENT_NAMES_TAG = 1
_NEW_SEGMENT = 0x7FFE
_SPARSE_SAMPLE = 0x7FFF  # no event, but a value of a channel that has no rate
_END_BIT = 0x8000


class _Channel(NamedTuple):
    label: str
    unit: str
    gain: float
    offset: float
    lowest: float  # digital
    per_record: int  # samples
    type: int
    start: int  # its first byte in a record


class _Header(NamedTuple):
    version: float
    n_bytes: int
    n_records: int  # -1 if the recorder never closed the file
    record_seconds: float
    record_bytes: int
    channels: list[_Channel]
    event_names: list[str]  # by type


def open_gdf(path: Path, name: str) -> Recording:
    with path.open("rb") as file:
        header = _read_header(file, name)
        n_records = _count_records(header, path.stat().st_size, name)
        signals = _signals(header.channels, name)
        per_record = signals[0].per_record
        rate = per_record / header.record_seconds
        annotations = []
        if header.n_records >= 0:
            file.seek(header.n_bytes + n_records * header.record_bytes)
            annotations = _read_events(file, header, rate, name)
    timed_codes, gaps = split_annotations(annotations)

    def digital(channels: list[_Channel], first: int, stop: int) -> Array:
        """Those records' samples, as (channels, samples)."""
        size = header.record_bytes
        offset = header.n_bytes + first * size
        records = np.fromfile(path, np.uint8, (stop - first) * size, offset=offset)
        return np.array([_decode(records.reshape(-1, size), one) for one in channels])

    @np.errstate(all="ignore")
    def steps_of(channel: _Channel) -> Steps:
        step = max((1 << 23) // header.record_bytes, 1)
        firsts = range(0, n_records, step)
        parts = [digital([channel], first, min(first + step, n_records))[0] for first in firsts]
        levels = np.concatenate(parts)
        is_biosemi = channel.type == _INT24  # whose Status has the gain of its EEG
        return Steps.of(levels if is_biosemi else levels * channel.gain + channel.offset)

    @np.errstate(all="ignore")
    def read(start: int, stop: int) -> FloatArray:
        first, skip = divmod(start, per_record)
        values = digital(signals, first, -(-stop // per_record))[:, skip : skip + stop - start]
        if len(signals) > 2:  # what is missing, as between runs, is stored as the lowest value
            values[:, (values <= [[one.lowest] for one in signals]).all(axis=0)] = np.nan
        values = values * [[one.gain] for one in signals] + [[one.offset] for one in signals]
        return (values * [[microvolts_per(one.unit)] for one in signals]).astype(np.float32)

    for channel in header.channels:
        if is_trigger(channel.label) and channel.per_record:
            own_rate = channel.per_record / header.record_seconds
            triggers = read_triggers(steps_of(channel), own_rate, channel.label, name)
            timed_codes += zip(triggers.samples / own_rate, map(str, triggers.codes), strict=True)
            gaps += [(time, time) for time in triggers.resumptions / own_rate]
    labels = [channel.label for channel in signals]
    markers = as_markers(timed_codes, name)
    return Recording(name, rate, n_records * per_record, labels, read, markers, gaps)


def _damaged(name: str, cause: str) -> InputError:
    return InputError(f"{name} cannot be read as GDF: {cause}.", "Copy it or export it again.")


def _take(file: BinaryIO, dtype: str, n: int, name: str) -> Array:
    size = np.dtype(dtype).itemsize * n
    content = file.read(size)
    if len(content) < size:
        raise _damaged(name, "it is cut off")
    return np.frombuffer(content, dtype)


def _text(content: bytes) -> str:
    content = content.split(b"\0")[0].strip()
    try:
        return content.decode("utf-8")
    except UnicodeError:
        return content.decode("latin-1")


def _read_header(file: BinaryIO, name: str) -> _Header:
    first = _take(file, "u1", _BLOCK, name).tobytes()
    if not first.startswith(b"GDF ") or not first[4:8].replace(b".", b"", 1).isdigit():
        raise _damaged(name, "it does not start with the format's name")
    version = float(first[4:8])
    n_records, numerator, denominator, n_channels = struct.unpack_from("<qIIH", first, 236)
    if version < 1.9:
        (n_bytes,) = struct.unpack_from("<q", first, 184)
    else:
        n_bytes = struct.unpack_from("<H", first, 184)[0] * _BLOCK
    if version < 2.21:
        record_seconds = numerator / denominator if denominator else 0
    else:
        (record_seconds,) = struct.unpack_from("<d", first, 244)
    if n_channels > limits.CHANNELS:
        raise too_many_channels(name)
    n_more = n_bytes - _BLOCK * (1 + n_channels)
    if not (0 <= n_more < 1 << 24 and 1e-7 < record_seconds < 1e7):
        raise _damaged(name, "its header states an impossible size or record length")
    channels, record_bytes = _read_channels(file, n_channels, version, name)
    third = _take(file, "u1", n_more, name).tobytes()
    names = _event_names(third) if version >= 2 else []
    return _Header(version, n_bytes, n_records, record_seconds, record_bytes, channels, names)


def _read_channels(file: BinaryIO, n: int, version: float, name: str) -> tuple[list[_Channel], int]:
    """The channels, and the bytes in a record. Each field is given for all before the next."""

    def field(dtype: str) -> list[Any]:
        return list(_take(file, dtype, n, name).tolist())

    labels = map(_text, field("S16"))
    field("S80")  # transducer
    if version < 1.9:
        units = list(map(_text, field("S8")))
    else:
        texts = map(_text, field("S6"))
        units = [_UNITS.get(code, text) for text, code in zip(texts, field("<u2"), strict=True)]
    digital = "<i8" if version < 1.9 else "<f8"
    ranges = zip(field("<f8"), field("<f8"), field(digital), field(digital), strict=True)
    field("S80")  # filters
    layouts = zip(field("<u4"), field("<u4"), strict=True)
    field("S32")  # positions and impedances
    channels = []
    start = 0
    for label, unit, extremes, layout in zip(labels, units, ranges, layouts, strict=True):
        low, high, lowest, highest = extremes
        per_record, kind = layout
        if kind not in (*_TYPES, _INT24, _UINT24):
            raise _damaged(name, f"channel '{label}' has samples of the unknown type {kind}")
        gain = (high - low) / (highest - lowest) if highest != lowest else 1.0
        offset = low - gain * lowest
        if not np.isfinite([gain, offset]).all():  # floats are often given no range
            gain, offset = 1.0, 0.0
        channels.append(_Channel(label, unit, gain, offset, lowest, per_record, kind, start))
        start += per_record * _width(kind)
    return channels, start


def _width(kind: int) -> int:
    return np.dtype(_TYPES[kind]).itemsize if kind in _TYPES else 3


def _event_names(third_header: bytes) -> list[str]:
    """It is a series of a tag, a length in three bytes, and a value."""
    at = 0
    while at < len(third_header) and third_header[at]:
        end = at + 4 + int.from_bytes(third_header[at + 1 : at + 4], "little")
        if third_header[at] == _EVENT_NAMES_TAG:
            names = third_header[at + 4 : end].removeprefix(b"\0").split(b"\0", 255)
            return ["", *map(_text, names[:255])]
        at = end
    return []


def _count_records(header: _Header, file_bytes: int, name: str) -> int:
    present = (file_bytes - header.n_bytes) // header.record_bytes if header.record_bytes else 0
    if header.n_records > present:
        raise _damaged(name, "it is cut off, and so has lost its events, which come last")
    if not header.n_records or not present:
        raise _damaged(name, "it holds no samples")
    if header.n_records < 0:
        notes.warn(f"{name} was not closed by its recorder, so it has no table of events.")
        return present
    return header.n_records


def _signals(channels: list[_Channel], name: str) -> list[_Channel]:
    """Those of the commonest rate, which is taken to be the EEG's."""
    signals = [one for one in channels if one.per_record and not is_trigger(one.label)]
    if not signals:
        raise _damaged(name, "it holds no signal")
    uses = Counter(one.per_record for one in signals)
    usual = max(uses, key=lambda per_record: (uses[per_record], per_record))
    if others := [one.label for one in signals if one.per_record != usual]:
        notes.say(f"{name}: {listing(others)} left out, being at another rate than the EEG.")
    return [one for one in signals if one.per_record == usual]


@np.errstate(invalid="ignore")
def _decode(records: Array, channel: _Channel) -> Array:
    """One channel's digital values, from (records, bytes)."""
    stop = channel.start + channel.per_record * _width(channel.type)
    content = np.ascontiguousarray(records[:, channel.start : stop]).ravel()
    if channel.type in _TYPES:
        return content.view(_TYPES[channel.type]).astype(float)
    words = np.zeros((len(content) // 3, 4), np.uint8)
    words[:, 1:] = content.reshape(-1, 3)
    return (words.view("<i4" if channel.type == _INT24 else "<u4")[:, 0] >> 8).astype(float)


def _read_events(file: BinaryIO, header: _Header, rate: float, name: str) -> list[Annotation]:
    start = file.read(8)
    if len(start) < 8:
        return []
    three_bytes = int.from_bytes(start[1:4], "little")
    if header.version < 1.94:
        event_rate, n_events = three_bytes, struct.unpack("<I", start[4:])[0]
    else:
        event_rate, n_events = struct.unpack("<f", start[4:])[0], three_bytes
    if start[0] not in (1, 3, 5, 7) and n_events:
        raise _damaged(name, "its table of events is not where its header says")
    if n_events > limits.MARKERS:
        raise too_many_markers(name)
    samples = _take(file, "<u4", n_events, name).astype(float) - 1
    times = samples / (event_rate if 1 <= event_rate < np.inf else rate)
    types = _take(file, "<u2", n_events, name).tolist()
    uses = Counter(types)
    # An event's end is its type with a bit set. OpenViBE also has events of their own up there.
    ends = {kind for kind in uses if kind > _END_BIT and uses[kind - _END_BIT] >= uses[kind]}
    # A named type is a number that the writer made up for that name.
    texts = {kind: text for kind, text in enumerate(header.event_names) if text}
    texts[_NEW_SEGMENT] = "New Segment"
    return [
        (time, 0, texts.get(kind, str(kind)))
        for time, kind in zip(times, types, strict=True)
        if kind != _SPARSE_SAMPLE and kind not in ends
    ]
