"""Muse headbands: the CSV of muse-lsl, with or without BlueMuse, and that of Mind Monitor."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from covote import notes
from covote.arrays import FloatArray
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
from covote.errors import InputError, count, listing

_ELECTRODES = ["TP9", "AF7", "AF8", "TP10"]
_RATE = 256  # Hz
_RATE_OF_2014 = 220
_TIME = re.compile(r"time ?stamps?")
_MARKER = re.compile(r"markers? ?\d*|stim|triggers?|events?|elements")
_AUX = re.compile(r"(right |left )?aux(_\w+)?")
_MIND_MONITOR_MARKER = re.compile(r"^/marker/", re.IGNORECASE)
_CONSTANT = "In Mind Monitor's settings, set Recording Interval to Constant, and record again."


def open_muse(path: Path, name: str) -> Recording:
    rows = filled_rows(read_text(path, name), name)
    header, columns = _header(rows, name)
    is_mind_monitor = "tp9" not in columns
    electrodes = _electrodes(columns, is_mind_monitor, name)
    aux = [i for i, column in enumerate(columns) if _AUX.fullmatch(column)]
    markers = [i for i, column in enumerate(columns) if _MARKER.fullmatch(column)]
    width = len(columns)
    if not markers:  # muse-lsl writes the header before the first marker adds its column
        markers = [width]
        width += 1
    table = read_samples(
        (row for row in rows if row[1] != header),
        name,
        width=width,
        numbers=[*electrodes, *aux],
        time=next(i for i, column in enumerate(columns) if _TIME.fullmatch(column)),
        markers=markers,
    )
    if table.stamps is None:
        raise unusable_stamps(name)
    # Mind Monitor gives each event a row of its own. It belongs to the next sample.
    is_sample = np.isfinite(table.numbers[:, : len(electrodes)]).any(axis=1)
    samples = table.numbers[is_sample]
    stamps = table.stamps[is_sample]
    rate = _stated_rate(stamps, is_mind_monitor, name)
    sample_of_row = np.minimum(np.cumsum(is_sample) - is_sample, len(samples) - 1)
    marks = _marks(table.marks, name)
    marks = [(int(sample_of_row[row]), code) for row, code in marks]
    _check_marks(marks, len(samples), name)

    has_values = np.isfinite(samples).any(axis=0)
    labels = np.array([*_ELECTRODES, *(header[i].strip() for i in aux)])[has_values].tolist()
    samples = samples[:, has_values]
    if is_mind_monitor:
        samples -= np.nanmedian(samples, axis=0)
        notes.say(
            "Mind Monitor's raw values lie around 800, so each channel's median was taken off."
        )
    return wireless.assemble(name, labels, samples, marks, stamps, rate)


def _header(rows: Iterator[Row], name: str) -> tuple[list[str], list[str]]:
    """The header's cells, as written and as `headings`."""
    for _, cells in islice(rows, 60):
        columns = headings(cells)
        if any(map(_TIME.fullmatch, columns)) and any(one.endswith("tp9") for one in columns):
            return cells, columns
    raise InputError(
        f"{name} has no row that names the columns timestamps, {listing(_ELECTRODES)}.",
        "Use the file as the recorder wrote it.",
    )


def _electrodes(columns: list[str], is_mind_monitor: bool, name: str) -> list[int]:
    prefix = "raw_" if is_mind_monitor else ""
    needed = [prefix + label.casefold() for label in _ELECTRODES]
    if not set(needed) <= set(columns):
        raise InputError(
            f"{name} holds band powers or the like, and not the raw EEG of {listing(_ELECTRODES)}.",
            _CONSTANT,
        )
    return [columns.index(column) for column in needed]


def _stated_rate(stamps: FloatArray, is_mind_monitor: bool, name: str) -> float:
    if len(stamps) < 12:
        raise InputError(
            f"{name} holds only {count(len(stamps), 'raw sample')}.",
            _CONSTANT if is_mind_monitor else "Check that it was saved in full.",
        )
    rate = wireless.rough_rate(stamps)
    if rate < 50:
        raise InputError(
            f"{name} has a row every {1 / rate:.3g} s, which is not the EEG as it was sampled.",
            _CONSTANT if is_mind_monitor else "Check that its timestamps are in seconds.",
        )
    steps = np.diff(stamps)
    if rate > 2000 or np.median(steps[steps > 0]) > 0.5:
        raise unusable_stamps(name)
    return _RATE_OF_2014 if abs(rate / _RATE_OF_2014 - 1) < 0.01 else _RATE


def _marks(columns: list[list[tuple[int, str]]], name: str) -> list[tuple[int, str]]:
    """A stream of markers may have several channels. Only a marker's first is taken as a code."""
    marks = []
    taken: set[int] = set()
    for number, column in enumerate(columns):
        for row, code in without_repeats(column):
            if row in taken:
                notes.say(f"{name}: a marker's further columns give codes like 'Marker1=5'.")
                marks.append((row, f"Marker{number}={code}"))
            elif not code.casefold().startswith("/muse/"):  # the headband's guesses at blinks
                marks.append((row, _MIND_MONITOR_MARKER.sub("", code)))
        taken.update(row for row, _ in column)
    return marks


def _check_marks(marks: list[tuple[int, str]], n_samples: int, name: str) -> None:
    """muse-lsl puts a marker on the nearest sample, however far that is."""
    if marks and all(sample in (0, n_samples - 1) for sample, _ in marks):
        notes.warn(
            f"{name} has markers only on its first or last sample, so the EEG and the markers were "
            "probably stamped by different clocks. In BlueMuse, choose LSL's local clock."
        )
