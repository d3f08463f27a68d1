"""A text file with a row for each sample: its cells as numbers, times and markers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from covote import limits, notes
from covote.arrays import FloatArray
from covote.eeg.markers import canonical
from covote.eeg.recording import too_many_channels
from covote.errors import InputError
from covote.trials import delimited
from covote.trials.text import decode, read_bytes, too_large

Row = tuple[int, list[str]]  # a line's number and its cells

_BATCH = 500  # rows held as texts at one time; more would keep the garbage collector busy
_BLANKS = ("", "na", "n/a", "nan", "#n/a", "null")
_TIME_OF_DAY = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_DAY = 86_400  # seconds
_AS_RECORDED = "Use the file as the recorder wrote it, not one that a spreadsheet saved."


@dataclass(frozen=True)
class SampleRows:
    numbers: FloatArray  # (rows, the columns asked for); NaN for a blank
    stamps: FloatArray | None  # seconds; None if they cannot be read
    marks: list[list[tuple[int, str]]]  # per column of markers: the row and the code of each


def read_text(path: Path, name: str) -> str:
    return decode(read_bytes(path, name), name)


def filled_rows(text: str, name: str) -> Iterator[Row]:
    if max(text.count("\n"), text.count("\r")) > limits.ROWS:
        raise too_large(name, limits.ROWS, "rows")
    rows = delimited.read_rows(text, name)
    return (row for row in rows if any(row[1]) and not "".join(row[1]).isspace())


def headings(cells: list[str]) -> list[str]:
    """In lower case, with single spaces, and without the empty cells at the end."""
    names = [" ".join(cell.casefold().split()) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def read_samples(
    rows: Iterable[Row],
    name: str,
    *,
    width: int,
    numbers: Sequence[int],
    time: int | None,
    markers: Sequence[int] = (),
) -> SampleRows:
    """The last three say which columns hold what. No row may have more cells than `width`."""
    if width > limits.CHANNELS:
        raise too_many_channels(name)
    whole = _whole_rows(rows, width, name)
    blocks = []
    stamps = []
    untimed = []  # lines with samples, and no time
    marks: list[list[tuple[int, str]]] = [[] for _ in markers]
    n_rows = 0
    while batch := list(islice(whole, _BATCH)):
        lines = [line for line, _ in batch]
        columns = list(zip(*(cells for _, cells in batch), strict=True))
        blocks.append(np.column_stack([_numbers(columns[i], lines, name) for i in numbers]))
        if time is not None:
            stamps.append(_times(columns[time]))
            is_untimed = np.isnan(stamps[-1]) & np.isfinite(blocks[-1]).any(axis=1)
            untimed += [lines[row] for row in np.flatnonzero(is_untimed)]
        for found, column in zip(marks, markers, strict=True):
            found += [(n_rows + row, code) for row, code in _codes(columns[column])]
        n_rows += len(batch)
        if n_rows * width > limits.CELLS:
            raise too_large(name, limits.CELLS, "cells")
    if not blocks:
        raise InputError(f"{name} holds no samples.", "Check that it was saved in full.")
    seconds = _seconds(np.concatenate(stamps)) if stamps else None
    if untimed and seconds is not None:
        raise InputError(f"{name}, line {untimed[0]} has values, but no timestamp.", _AS_RECORDED)
    return SampleRows(np.concatenate(blocks), seconds, marks)


def _whole_rows(rows: Iterable[Row], width: int, name: str) -> Iterator[Row]:
    """Each with `width` cells. A last row that is shorter than all others was cut off."""
    held = None
    fewest = width
    for line, cells in rows:
        if held:
            fewest = min(fewest, len(held[1]))
            yield _fitted(held, width)
        if "".join(cells[width:]).strip():
            raise InputError(
                f"{name}, line {line} has {len(cells)} cells, where {width} are expected.",
                "If its numbers have decimal commas, separate the cells with semicolons.",
            )
        held = (line, cells)
    if held and len(held[1]) < fewest:
        notes.say(f"{name}: its last line is cut off, and was left out.")
    elif held:
        yield _fitted(held, width)


def _fitted(row: Row, width: int) -> Row:
    line, cells = row
    return row if len(cells) == width else (line, (cells + [""] * width)[:width])


def _number(cell: str) -> float:
    text = cell.strip().replace(",", ".").replace("\u2212", "-")
    return np.nan if text.casefold() in _BLANKS else float(text)


def _numbers(cells: Sequence[str], lines: list[int], name: str) -> FloatArray:
    try:
        numbers = np.fromiter(map(float, cells), float)
    except ValueError:
        numbers = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                numbers[row] = _number(cell)
            except ValueError:
                raise InputError(
                    f"{name}, line {lines[row]}: '{cell[:60]}' is not a number.", _AS_RECORDED
                ) from None
    numbers[np.abs(numbers) > 1e15] = np.nan
    return numbers


def _times(cells: Sequence[str]) -> FloatArray:
    """Numbers as they are, and times of day as seconds. NaN for anything else."""
    try:
        return np.fromiter(map(float, cells), float)
    except ValueError:
        seconds = {cell: _time(cell) for cell in set(cells)}
        return np.array([seconds[cell] for cell in cells])


def _time(cell: str) -> float:
    if clock := _TIME_OF_DAY.search(cell[:60]):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + _number(clock[3])
    try:
        return _number(cell)
    except ValueError:
        return np.nan


def _seconds(stamps: FloatArray) -> FloatArray | None:
    known = np.flatnonzero(np.abs(stamps) < 1e14)
    if len(known) < 0.9 * len(stamps):
        return None
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    if np.median(stamps) > 1e11:  # Unix time in milliseconds
        return stamps / 1000
    past_midnight = np.abs(np.diff(stamps, prepend=stamps[0]) + _DAY) < 3600
    return stamps + _DAY * np.cumsum(past_midnight)


def _codes(cells: Sequence[str]) -> list[tuple[int, str]]:
    """The row and the code of each cell that is neither blank nor zero."""
    code_of = {}
    for cell in set(cells):
        text = cell.strip()
        code = canonical(re.sub(r"^(\d+),0*$", r"\1", text))
        if code != "0" and text.casefold() not in _BLANKS:
            code_of[cell] = code
    return [(row, code_of[cell]) for row, cell in enumerate(cells) if cell in code_of]


def without_repeats(marks: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """A code that is held over several rows is one marker."""
    present = set(marks)
    return [(row, code) for row, code in marks if (row - 1, code) not in present]


def unusable_stamps(name: str) -> InputError:
    return InputError(
        f"{name} has timestamps that are rounded or cannot be read, so its samples have no times.",
        _AS_RECORDED,
    )
