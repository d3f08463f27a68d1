"""The RAW text file of the OpenBCI GUI, from a Cyton, a Cyton with Daisy, or a Ganglion.

From version 5 on, a row names the columns. Before that they are the sample index, the EEG, three or
more auxiliary inputs, and the time.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.io import wireless
from covote.eeg.io.sample_rows import (
    Row,
    filled_rows,
    headings,
    read_samples,
    read_text,
    unusable_stamps,
    without_repeats,
)
from covote.eeg.recording import Recording
from covote.errors import InputError

_RATE = re.compile(r"sample rate *= *([1-9]\d{1,4})\b", re.IGNORECASE)
_N_CHANNELS = re.compile(r"number of channels *= *([1-9]\d?)\b", re.IGNORECASE)
_DIGITAL = re.compile(r"digital channel \d+ ?\W(d\d+)\W")
_DECIMAL_COMMAS = re.compile(r"^\d+(, -?\d+,\d+){4}", re.MULTILINE)
_USUAL_RATES = (125, 200, 250, 500, 1000, 1600)


class _Columns(NamedTuple):
    width: int
    sample_index: int
    eeg: list[int]
    time: int | None
    markers: list[int]
    pins: dict[str, int]  # digital inputs, by name
    aux: list[int]  # an unnamed input that holds the markers, if the board was told so


def open_openbci(path: Path, name: str) -> Recording:
    text = read_text(path, name)
    preamble = text[:16_000]
    if _DECIMAL_COMMAS.search(preamble):  # old versions follow the computer's language
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    rows = filled_rows(text, name)
    first = _first_row(rows, name)
    if "sample index" in headings(first[1]):
        columns = _named_columns(headings(first[1]), name)
        rows = (row for row in rows if row[1] != first[1])
    else:
        columns = _unnamed_columns(headings(first[1]), preamble, name)
        rows = chain([first], rows)
    table = read_samples(
        (row for row in rows if not row[1][0].startswith("%")),
        name,
        width=columns.width,
        numbers=[columns.sample_index, *columns.eeg, *columns.pins.values(), *columns.aux],
        time=columns.time,
        markers=columns.markers,
    )
    edges = np.cumsum([1, len(columns.eeg), len(columns.pins)])
    index, samples, pins, aux = np.hsplit(table.numbers, edges)
    marks = [mark for column in table.marks for mark in without_repeats(column)]
    marks += _pin_marks(pins, list(columns.pins)) + _aux_marks(aux, name)
    skip = int(len(samples) > 1 and not samples[0].any())  # a stream starts with a row of zeros
    marks = [(max(row - skip, 0), code) for row, code in marks]
    stamps, rate = _clock(table.stamps, preamble, name)
    if stamps is not None:
        stamps = stamps[skip:]
    labels = [f"EEG{number}" for number in range(1, len(columns.eeg) + 1)]
    notes.say(
        f"OpenBCI's files name no electrodes, so its channels are EEG1 to {labels[-1]}. "
        'Name them with eeg.rename, as in { EEG1 = "Fp1" }.'
    )
    lost = _lost(index[skip:, 0], name)
    return wireless.assemble(name, labels, samples[skip:], marks, stamps, rate, lost)


def _first_row(rows: Iterator[Row], name: str) -> Row:
    """The names of the columns, or else the first sample."""
    for line, cells in islice(rows, 60):
        is_sample = len(cells) > 4 and cells[0].strip().isdecimal() and cells[4].strip()
        if is_sample or "sample index" in headings(cells):
            return line, cells
    raise InputError(f"{name} holds no samples.", "Check that it was saved in full.")


def _named_columns(names: list[str], name: str) -> _Columns:
    eeg = [i for i, column in enumerate(names) if column.startswith("exg channel")]
    if not eeg:
        raise InputError(f"{name} has no column 'EXG Channel 0'.", "Use the file as it was saved.")
    times = [names.index(one) for one in ("timestamp", "timestamp (formatted)") if one in names]
    markers = [i for i, column in enumerate(names) if column.startswith("marker")]
    if times and not markers and names[times[0] + 1 : times[0] + 2] == ["other"]:
        markers = [times[0] + 1]  # version 5 has the markers there, but no name for them
    pins = {pin[1].upper(): i for i, one in enumerate(names) if (pin := _DIGITAL.fullmatch(one))}
    time = times[0] if times else None
    return _Columns(len(names), names.index("sample index"), eeg, time, markers, pins, aux=[])


def _unnamed_columns(cells: list[str], preamble: str, name: str) -> _Columns:
    """`cells` are those of the first sample. The time is of the day, in Unix time, or both."""
    clocks = [i for i, cell in enumerate(cells) if ":" in cell or re.fullmatch(r"\d{13}", cell)]
    n_values = (clocks[0] if clocks else len(cells)) - 1
    stated = _N_CHANNELS.search(preamble)
    fitting = [n for n in (4, 8, 16) if n_values - n in (0, 3, 5)]
    n_channels = int(stated[1]) if stated else max(fitting, default=0)
    if not 0 < n_channels <= n_values:
        raise InputError(
            f"{name} has {n_values} values in a row, which fits no number of channels.",
            "Use the file as it was saved, with its line '%Number of channels = 8'.",
        )
    aux = [n_channels + 1] if n_values > n_channels else []
    time = clocks[-1] if clocks else None
    return _Columns(len(cells), 0, list(range(1, n_channels + 1)), time, [], {}, aux)


def _pin_marks(pins: FloatArray, names: list[str]) -> list[tuple[int, str]]:
    """Each time that a digital input goes high. In other modes these columns hold other bytes."""
    if not np.isin(pins, (0, 1)).all():
        return []
    rows, columns = np.nonzero(np.diff(pins, axis=0) > 0)
    return [(int(row) + 1, names[column]) for row, column in zip(rows, columns, strict=True)]


def _aux_marks(aux: FloatArray, name: str) -> list[tuple[int, str]]:
    """Whole numbers among zeros are markers. An accelerometer gives fractions."""
    values = np.nan_to_num(aux).ravel()
    rows = np.flatnonzero(values)
    if not 0 < len(rows) < len(values) / 2 or (values % 1).any() or (values < 0).any():
        return []
    notes.say(f"{name}: the first auxiliary column was taken for markers.")
    return without_repeats([(int(row), str(int(values[row]))) for row in rows])


def _clock(stamps: FloatArray | None, preamble: str, name: str) -> tuple[FloatArray | None, float]:
    """The timestamps if they are of use, and the rate that the board was set to."""
    measured = wireless.rough_rate(stamps) if stamps is not None else np.inf
    is_usable = stamps is not None and 50 < measured < 20_000 and (stamps % 1).any()
    if stated := _RATE.search(preamble):
        if not is_usable:
            notes.warn(
                f"{name} has no usable timestamps, so only its sample index can show a pause."
            )
        return stamps if is_usable else None, float(stated[1])
    if not is_usable:
        raise unusable_stamps(name)
    return stamps, min(_USUAL_RATES, key=lambda rate: abs(np.log(rate / measured)))


def _lost(index: FloatArray, name: str) -> IntArray:
    """How many samples are missing before each row, short of whole cycles of the index.

    A Cyton counts from 0 to 255, and with a Daisy by twos. A Ganglion counts from 0 to 200, or
    else its packets of two samples: from 0 to 100, or 0 and then from 101 to 200.
    """
    if not ((index >= 0) & (index % 1 == 0)).all():
        raise InputError(
            f"{name} has a row without a whole sample index.", "Use the file as it was saved."
        )
    counter = index.astype(np.int64)
    steps = np.diff(counter, prepend=counter[0])
    if not (steps > 0).any():
        return np.zeros(len(counter), int)
    per_packet = 2 if np.mean(steps == 0) > 0.3 else 1
    if per_packet == 2 and not ((counter > 0) & (counter <= 100)).any():
        counter = np.where(counter > 100, counter - 100, counter)
        steps = np.diff(counter, prepend=counter[0])
    step = 2 if per_packet == 1 and not (steps % 2).any() else 1
    cycle = np.ptp(counter) + step
    return np.array(np.maximum(steps % cycle // step - 1, 0) * per_packet)
