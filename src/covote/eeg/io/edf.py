"""EDF, EDF+ and BDF (Kemp and Olivan, 2003), read a few records at a time."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from covote import limits, notes
from covote.arrays import Array, FloatArray, IntArray
from covote.eeg.channels import is_trigger, kind_of
from covote.eeg.markers import level_changes, too_many_markers, trigger_onsets
from covote.eeg.recording import (
    Annotation,
    Recording,
    Segments,
    as_markers,
    split_annotations,
    too_many_channels,
)
from covote.errors import InputError, listing

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "nv": 1e-3}
_SECONDS = rb"[0-9]{1,12}(?:\.[0-9]{0,30})?"
_ANNOTATION = re.compile(rb"([+-]%b)(?:\x15(%b))?\x14([^\x00]*)" % (_SECONDS, _SECONDS))
_SCAN_BYTES = 1 << 25


@dataclass(frozen=True)
class _File:
    path: Path
    width: int  # bytes per sample
    n_records: int
    seconds: float  # per record
    labels: list[str]
    sizes: IntArray  # samples per record
    gains: FloatArray
    zeros: FloatArray
    to_microvolts: FloatArray

    @property
    def offsets(self) -> IntArray:
        return np.r_[0, np.cumsum(self.sizes)] * self.width

    def records(self, first: int, stop: int) -> Array:
        """Records as rows of bytes. A new map for each call keeps memory flat."""
        size = int(self.offsets[-1])
        start = 256 * (len(self.labels) + 1) + first * size
        return np.asarray(np.memmap(self.path, np.uint8, "r", start, (stop - first, size)))

    def blocks(self) -> Iterator[tuple[int, int]]:
        step = max(_SCAN_BYTES // int(self.offsets[-1]), 1)
        return ((i, min(i + step, self.n_records)) for i in range(0, self.n_records, step))

    def read(
        self, rows: list[int], start: int, stop: int, gains: FloatArray, zeros: FloatArray
    ) -> FloatArray:
        from covote.eeg.preprocessing.kernels import decode

        size = int(self.sizes[rows[0]])
        records = self.records(start // size, -(-stop // size))
        out = np.empty((len(rows), stop - start), np.float32)
        gains, zeros = gains[rows].astype(np.float32), zeros[rows].astype(np.float32)
        decode(records, self.offsets[rows], size, self.width, start % size, gains, zeros, out)
        return out


def open_edf(path: Path, name: str) -> Recording:
    file = _read_header(path, name)
    texts = [i for i, label in enumerate(file.labels) if label.endswith("DF Annotations")]
    triggers = [i for i, label in enumerate(file.labels) if is_trigger(label) and file.sizes[i]]
    rows = _signal_rows(file, {*texts, *triggers}, name)
    size = int(file.sizes[rows[0]])
    rate = size / file.seconds
    annotations, record_starts = _annotations(file, texts, name)
    pairs, gaps = split_annotations(annotations)
    gains, zeros = file.gains * file.to_microvolts, file.zeros * file.to_microvolts
    segments = _segments(record_starts, file, size)
    for row in triggers:
        times, codes = _triggers(file, row, name)
        if segments:
            record = (times / file.seconds + 1e-9).astype(int)
            times = times + record_starts[record] - record * file.seconds
        pairs += zip(times.tolist(), map(str, codes), strict=True)
    if segments:
        gaps = [tuple(segments.locate(np.array(gap), (0, 0)) / rate) for gap in gaps]
        gaps += [(first / rate, first / rate) for first in segments.firsts[1:]]
    return Recording(
        name,
        rate,
        size * file.n_records,
        [file.labels[row] for row in rows],
        lambda start, stop: file.read(rows, start, stop, gains, zeros),
        as_markers(pairs, name),
        gaps,
        segments=segments,
    )


def _damaged(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} is not a whole EDF or BDF file: {cause}.", "Copy or export it again."
    )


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


def _read_header(path: Path, name: str) -> _File:
    with path.open("rb") as stream:
        head = stream.read(256)
        if len(head) < 256 or head[:1] not in (b"0", b"\xff"):
            raise _damaged(name, "it does not begin with the header")
        n = int(_number(head[252:256], "number of channels", name))
        if n > limits.CHANNELS:
            raise too_many_channels(name)
        fields = [[stream.read(width) for _ in range(n)] for width in _FIELD_WIDTHS]
    if n < 1 or len(fields[-1][-1]) < _FIELD_WIDTHS[-1]:
        raise _damaged(name, "its list of channels is cut short")
    low, high, digital_low, digital_high, sizes = (
        np.array([_number(cell, "range or size of a channel", name) for cell in fields[i]])
        for i in (3, 4, 5, 6, 8)
    )
    sizes = sizes.astype(np.int64)
    seconds = _number(head[244:252], "length of a record", name)
    if seconds <= 0 or sizes.min() < 0 or not sizes.any():
        raise _damaged(name, "its records hold no signal")
    width = 3 if head[:1] == b"\xff" else 2
    present = (path.stat().st_size - 256 * (n + 1)) // (int(sizes.sum()) * width)
    stated = int(_number(head[236:244], "number of records", name))
    if present < 1:
        raise _damaged(name, "it holds no samples")
    if stated > 0 and stated != present:
        notes.warn(
            f"{name} holds {present * seconds:g} s, but its header says {stated * seconds:g} s. "
            "What is there was read."
        )
    gains = (high - low) / np.where(digital_high == digital_low, np.inf, digital_high - digital_low)
    units = np.array([_MICROVOLTS.get(_text(unit).casefold(), 1.0) for unit in fields[2]])
    gains = gains.clip(-1e12, 1e12)
    zeros = (low - digital_low * gains).clip(-1e20, 1e20)
    labels = [_text(label) for label in fields[0]]
    return _File(path, width, present, seconds, labels, sizes, gains, zeros, units)


def _signal_rows(file: _File, taken: set[int], name: str) -> list[int]:
    """The channels that share the EEG's sampling rate."""
    rows = [i for i, size in enumerate(file.sizes) if size and i not in taken]
    if not rows:
        raise InputError(f"{name} holds markers but no signal.", "Name the file with the EEG.")
    eeg = [i for i in rows if kind_of(file.labels[i]) == "eeg"] or rows
    size = Counter(file.sizes[eeg].tolist()).most_common(1)[0][0]
    if others := [file.labels[i] for i in rows if file.sizes[i] != size]:
        notes.say(f"{name}: {listing(others)} left out, being sampled at another rate.")
    return [i for i in rows if file.sizes[i] == size]


def _triggers(file: _File, row: int, name: str) -> tuple[FloatArray, IntArray]:
    size, n = int(file.sizes[row]), len(file.labels)
    # A BDF's Status is a field of bits, whatever range the header gives it.
    gains, zeros = (np.ones(n), np.zeros(n)) if file.width == 3 else (file.gains, file.zeros)
    starts, levels, before, total = [], [], -1, 0
    for first, stop in file.blocks():
        values = file.read([row], first * size, stop * size, gains, zeros)[0]
        where, what = level_changes(values, before)
        before = what[-1] if len(what) else before
        starts.append(where + first * size)
        levels.append(what)
        if (total := total + len(where)) > 2 * limits.MARKERS:
            raise too_many_markers(name)
    samples, codes = trigger_onsets(np.concatenate(starts), np.concatenate(levels))
    return samples * file.seconds / size, codes


def _annotations(file: _File, rows: list[int], name: str) -> tuple[list[Annotation], FloatArray]:
    """EDF+ annotations, and the start of each record, both from the first sample."""
    found: list[Annotation] = []
    starts, offsets = [], file.offsets
    for row in rows:
        for first, stop in file.blocks():
            for record in file.records(first, stop)[:, offsets[row] : offsets[row + 1]]:
                lists = _ANNOTATION.findall(record.tobytes())
                if lists and row == rows[0] and lists[0][2].startswith(b"\x14"):
                    starts.append(float(lists[0][0]))
                for onset, duration, texts in lists:
                    words = filter(None, map(_text, texts.split(b"\x14")))
                    found += [(float(onset), float(duration or 0), word) for word in words]
                if len(found) > limits.MARKERS:
                    raise too_many_markers(name)
    zero = starts[0] if starts else 0.0
    return [(t - zero, duration, text) for t, duration, text in found], np.array(starts) - zero


def _segments(starts: FloatArray, file: _File, size: int) -> Segments | None:
    """The stretches of a recording that was paused (EDF+D)."""
    steps = np.diff(starts)
    jumps = np.flatnonzero(steps - file.seconds > max(file.seconds / size, 1e-3)) + 1
    if len(starts) != file.n_records or not len(jumps) or (steps <= 0).any():
        return None
    first = np.r_[0, jumps]
    rates = np.full(len(first), size / file.seconds)
    return Segments(starts[first], rates, first * size, np.diff(first, append=len(starts)) * size)
