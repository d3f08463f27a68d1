"""EDF, EDF+ and BDF (Kemp and Olivan, 2003), read a few records at a time.

A file is a header in plain text, followed by records of equal duration. Each record holds all its
samples of the first channel, then all of the second, and so on. Channels may differ in their rate.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from covote import limits, notes
from covote.arrays import Array, FloatArray, IntArray
from covote.eeg.channels import is_trigger, kind_of, microvolts_per
from covote.eeg.io.triggers import Steps, Triggers, read_triggers
from covote.eeg.markers import too_many_markers
from covote.eeg.recording import (
    Annotation,
    Recording,
    Segments,
    TimedCode,
    as_markers,
    split_annotations,
    too_many_channels,
    without_copies,
)
from covote.errors import InputError, listing

_HEADER_BYTES = 256  # for the file, and again for each channel
# Where the file's header has the fields that are needed.
_VARIANT = slice(193, 197)  # of "EDF+C", "BDF+D" and so on, without the first letter
_N_RECORDS = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_N_CHANNELS = slice(252, 256)
# The bytes of the channels' fields. Each is given for all channels before the next begins.
_CHANNEL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "samples_per_record": 8,
    "reserved": 32,
}
_EDF_WIDTH = 2
_BDF_WIDTH = 3
_WIDTH_BY_FIRST_BYTE = {b"0": _EDF_WIDTH, b"\xff": _BDF_WIDTH}
_SECONDS = rb"[0-9]{1,12}(?:\.[0-9]{0,30})?"
# An onset, perhaps a duration, and texts that each end in \x14.
_ANNOTATION = re.compile(rb"([+-]%b)(?:\x15(%b))?\x14([^\x00]*)" % (_SECONDS, _SECONDS))
_BLOCK_BYTES = 1 << 25  # read at a time, in the search for markers


@dataclass(frozen=True)
class _File:
    """An EDF file and what its header says. Every list and array has an entry for each channel."""

    path: Path
    width: int  # bytes per sample
    n_records: int
    record_seconds: float
    labels: list[str]
    per_record: IntArray  # samples
    gains: FloatArray  # gain * stored integer + zero is the value in the channel's own unit
    zeros: FloatArray
    to_microvolts: FloatArray  # from that unit
    is_discontinuous: bool

    @property
    def offsets(self) -> IntArray:
        """The byte of a record at which each channel starts, and lastly the record's size."""
        return np.r_[0, np.cumsum(self.per_record)] * self.width

    @property
    def record_bytes(self) -> int:
        return int(self.per_record.sum()) * self.width

    def records(self, first: int, stop: int) -> Array:
        """(records, bytes). A new map for each call keeps memory flat."""
        start = _HEADER_BYTES * (len(self.labels) + 1) + first * self.record_bytes
        shape = (stop - first, self.record_bytes)
        return np.asarray(np.memmap(self.path, np.uint8, "r", start, shape))

    def blocks(self) -> Iterator[tuple[int, int]]:
        """The first and stop record of each part in which to go through the whole file."""
        step = max(_BLOCK_BYTES // self.record_bytes, 1)
        for first in range(0, self.n_records, step):
            yield first, min(first + step, self.n_records)

    def read(
        self, channels: list[int], start: int, stop: int, gains: FloatArray, zeros: FloatArray
    ) -> FloatArray:
        """float32 (channels, samples), of channels that share a rate, with the scaling given."""
        from covote.eeg.io.edf_kernel import decode

        per_record = int(self.per_record[channels[0]])
        first_record, skip = divmod(start, per_record)
        stop_record = (stop + per_record - 1) // per_record
        out = np.empty((len(channels), stop - start), np.float32)
        decode(
            self.records(first_record, stop_record),
            self.offsets[channels],
            per_record,
            self.width,
            skip,
            gains[channels].astype(np.float32),
            zeros[channels].astype(np.float32),
            out,
        )
        return out


def open_edf(path: Path, name: str) -> Recording:
    file = _read_header(path, name)
    texts = [i for i, label in enumerate(file.labels) if label.endswith("DF Annotations")]
    triggers = [
        i for i, label in enumerate(file.labels) if is_trigger(label) and file.per_record[i]
    ]
    signals = _signal_channels(file, {*texts, *triggers}, name)
    per_record = int(file.per_record[signals[0]])
    rate = per_record / file.record_seconds

    annotations, record_starts = _annotations(file, texts, name)
    timed_codes, gaps = split_annotations(annotations)
    segments = _segments(record_starts, file, per_record, name)
    pauses = []
    triggered: list[TimedCode] = []
    for channel in triggers:
        samples, codes, resumptions = _triggers(file, channel, name)
        seconds_each = file.record_seconds / file.per_record[channel]
        times = samples * seconds_each
        if segments:  # from signal time to the markers' clock, which annotations are on already
            record = samples // file.per_record[channel]
            times = times + record_starts[record] - record * file.record_seconds
        triggered += zip(times.tolist(), map(str, codes), strict=True)
        pauses += [(time, time) for time in resumptions * seconds_each]
    if segments:  # gaps go the other way, and each pause adds one
        gaps = [tuple(segments.locate(np.array(gap), (0, 0)) / rate) for gap in gaps]
        gaps += [(first / rate, first / rate) for first in segments.firsts[1:]]

    gains = file.gains * file.to_microvolts
    zeros = file.zeros * file.to_microvolts
    return Recording(
        name,
        rate,
        n_samples=per_record * file.n_records,
        labels=[file.labels[channel] for channel in signals],
        read=lambda start, stop: file.read(signals, start, stop, gains, zeros),
        markers=as_markers(without_copies([timed_codes, triggered]), name),
        gaps=gaps + pauses,
        segments=segments,
    )


def _read_header(path: Path, name: str) -> _File:
    head, fields = _header_fields(path, name)

    def numbers(field: str) -> FloatArray:
        return np.array(
            [_number(cell, "range or size of a channel", name) for cell in fields[field]]
        )

    physical_min = numbers("physical_min")
    physical_range = numbers("physical_max") - physical_min
    digital_min = numbers("digital_min")
    digital_range = numbers("digital_max") - digital_min
    per_record = numbers("samples_per_record").astype(np.int64)
    record_seconds = _number(head[_RECORD_SECONDS], "length of a record", name)
    if record_seconds <= 0 or per_record.min() < 0 or not per_record.any():
        raise _damaged(name, "its records hold no signal")

    width = _WIDTH_BY_FIRST_BYTE[head[:1]]
    data_bytes = path.stat().st_size - _HEADER_BYTES * (len(per_record) + 1)
    n_records = data_bytes // (int(per_record.sum()) * width)
    n_stated = int(_number(head[_N_RECORDS], "number of records", name))
    if n_records < 1:
        raise _damaged(name, "it holds no samples")
    if n_stated > 0 and n_stated != n_records:  # it is -1 if the recorder never closed the file
        notes.warn(
            f"{name} holds {n_records * record_seconds:g} s, but its header says "
            f"{n_stated * record_seconds:g} s. What is there was read."
        )

    # The limits keep the samples of a damaged file within what a float32 can hold.
    gains = (physical_range / np.where(digital_range == 0, np.inf, digital_range)).clip(-1e12, 1e12)
    zeros = (physical_min - digital_min * gains).clip(-1e20, 1e20)
    to_microvolts = np.array([microvolts_per(_text(unit)) for unit in fields["unit"]])
    labels = [_text(label) for label in fields["label"]]
    return _File(
        path,
        width,
        n_records,
        record_seconds,
        labels,
        per_record,
        gains,
        zeros,
        to_microvolts,
        is_discontinuous=head[_VARIANT] == b"DF+D",
    )


def _header_fields(path: Path, name: str) -> tuple[bytes, dict[str, list[bytes]]]:
    """The file's own part of the header, and each of the `_CHANNEL_FIELDS` for every channel."""
    with path.open("rb") as stream:
        head = stream.read(_HEADER_BYTES)
        if len(head) < _HEADER_BYTES or head[:1] not in _WIDTH_BY_FIRST_BYTE:
            raise _damaged(name, "it does not begin with the header")
        n_channels = int(_number(head[_N_CHANNELS], "number of channels", name))
        if n_channels > limits.CHANNELS:
            raise too_many_channels(name)
        fields = {
            field: [stream.read(size) for _ in range(n_channels)]
            for field, size in _CHANNEL_FIELDS.items()
        }
        if n_channels < 1 or stream.tell() < _HEADER_BYTES * (n_channels + 1):
            raise _damaged(name, "its list of channels is cut short")
    return head, fields


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").strip("\x00 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\x00 ")


def _number(field: bytes, what: str, name: str) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        value = np.nan
    if not (value == 0 or 1e-12 < abs(value) < 1e12):
        raise _damaged(name, f"its header gives {_text(field)!r} as the {what}")
    return value


def _damaged(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} is not a whole EDF or BDF file: {cause}.", "Copy or export it again."
    )


def _signal_channels(file: _File, marker_channels: set[int], name: str) -> list[int]:
    """The channels that share the EEG's sampling rate."""
    signals = [i for i, n in enumerate(file.per_record) if n and i not in marker_channels]
    if not signals:
        raise InputError(f"{name} holds markers but no signal.", "Name the file with the EEG.")
    eeg = [i for i in signals if kind_of(file.labels[i]) == "eeg"]
    sizes = Counter(file.per_record[eeg if eeg else signals].tolist())
    commonest = max(sizes, key=lambda size: sizes[size])
    if others := [file.labels[i] for i in signals if file.per_record[i] != commonest]:
        notes.say(f"{name}: {listing(others)} left out, being sampled at another rate.")
    return [i for i in signals if file.per_record[i] == commonest]


def _triggers(file: _File, channel: int, name: str) -> Triggers:
    per_record = int(file.per_record[channel])
    unscaled = np.ones_like(file.gains), np.zeros_like(file.zeros)
    parts = []
    for first, stop in file.blocks():
        (stored,) = file.read([channel], first * per_record, stop * per_record, *unscaled)
        parts.append(Steps.of(stored))
        if sum(len(part.samples) for part in parts) > 2 * limits.MARKERS:  # each begins and ends
            raise too_many_markers(name)
    steps = Steps.joined(parts)
    steps = replace(steps, values=_trigger_levels(steps.values, file, channel))
    return read_triggers(steps, per_record / file.record_seconds, file.labels[channel], name)


def _trigger_levels(stored: FloatArray, file: _File, channel: int) -> FloatArray:
    """Scaled as the header says, unless a BDF recorder stored its bits and gave them any range."""
    gain = abs(file.gains[channel])
    scaled = file.gains[channel] * stored + file.zeros[channel]
    codes = np.rint(scaled)
    is_whole = gain < 0.5 and np.abs(scaled - codes).max() <= gain + 1e-3
    if is_whole and len(np.unique(codes)) == len(np.unique(stored)):
        return codes
    is_spread = gain < 1e-3  # over all stored values, as an export does
    return stored if file.width == _BDF_WIDTH and not is_spread else scaled


def _annotations(
    file: _File, channels: list[int], name: str
) -> tuple[list[Annotation], FloatArray]:
    """EDF+ annotations, and the start of each record, both in seconds from the first sample."""
    annotations: list[Annotation] = []
    record_starts = []
    for channel in channels:
        for content in _bytes_by_record(file, channel):
            for place, (onset, duration, texts) in enumerate(_ANNOTATION.findall(content)):
                # A record's very first annotation has an empty text, and says when it starts.
                if channel == channels[0] and place == 0 and texts.startswith(b"\x14"):
                    record_starts.append(float(onset))
                for text in map(_text, texts.split(b"\x14")):
                    if text:
                        annotations.append((float(onset), float(duration or 0), text))
            if len(annotations) > limits.MARKERS:
                raise too_many_markers(name)
    origin = record_starts[0] if record_starts else 0.0
    annotations = [(onset - origin, duration, text) for onset, duration, text in annotations]
    return annotations, np.array(record_starts) - origin


def _bytes_by_record(file: _File, channel: int) -> Iterator[bytes]:
    start, end = file.offsets[channel : channel + 2]
    for first, stop in file.blocks():
        for content in file.records(first, stop)[:, start:end]:
            yield content.tobytes()


def _segments(
    record_starts: FloatArray, file: _File, per_record: int, name: str
) -> Segments | None:
    """The stretches of a recording that was paused (EDF+D); None if it was not."""
    steps = np.diff(record_starts)
    if len(record_starts) != file.n_records or (steps <= 0).any():
        if file.is_discontinuous:
            notes.warn(f"{name} says that it has pauses, but not where. It was read as unbroken.")
        return None
    shortest_pause = max(file.record_seconds / per_record, 1e-3)
    after_pauses = np.flatnonzero(steps - file.record_seconds > shortest_pause) + 1
    if not len(after_pauses):
        return None
    first_records = np.r_[0, after_pauses]
    return Segments(
        starts=record_starts[first_records],
        rates=np.full(len(first_records), per_record / file.record_seconds),
        firsts=first_records * per_record,
        lengths=np.diff(first_records, append=file.n_records) * per_record,
    )
