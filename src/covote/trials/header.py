"""Which row of a table names its columns, and which cells those names stand over."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.trials.text import too_large
from covote.trials.values import BLANKS, looks_like_number

Row = tuple[int, Sequence[str]]  # a line number and that line's cells

PREAMBLE_ROWS = 60  # the header lies within these
_ROWS_JUDGED = 500
# First columns whose cells may all differ, as row names do.
_COUNTER = re.compile(r"trial|item|stim|index|row|count|order|onset|time|^(id|nr?|no|num\w*|\w)$")
_UNIT = re.compile(r"\(.{1,12}\)|\[[^'\"\d]{1,12}\]|m?s|m?sec|seconds|%|[µu]V|Hz|units?|-")
_TOTAL = re.compile("(grand )?totals?|sum|mean|average", re.IGNORECASE)
_UNNAMED_FIRST = re.compile(r"column_1|Unnamed: 0|\.\.\.1")  # by covote, pandas and readr


def is_row_index(column: str) -> bool:
    """Whether this is the unnamed first column in which R and pandas number the rows."""
    return _UNNAMED_FIRST.fullmatch(column) is not None


def from_header_on(rows: list[Row], name: str, is_known: Callable[[str], bool]) -> list[Row]:
    """The header and the rows below it, without title lines."""
    start = _find(rows[:PREAMBLE_ROWS], is_known)
    line, header = rows[start]
    below = [row for _, row in rows[start + 1 : start + _ROWS_JUDGED] if len(row) >= len(header)]
    others = [row for row in below if row != header]
    if others and _is_data(header, others, is_known):
        raise InputError(
            f"{name} seems to have no header: line {line} ({listing(header, 6)}) looks like the "
            "rows below it.",
            "Add a first line that names the columns, such as person, item, truth and choice.",
        )
    if not start:
        return rows
    notes.say(f"{name}: {count(start, 'line')} above the header skipped.")
    titles = {row for _, row in rows[:start] if len(row) < len(header)}  # joined files repeat them
    return [(number, row) for number, row in rows[start:] if row not in titles]


def _find(rows: list[Row], is_known: Callable[[str], bool]) -> int:
    """The index of the first wide row of distinct names, preferring the most expected names."""
    width = max(sum(map(bool, row)) for _, row in rows)

    def merit(row: Sequence[str]) -> int:
        cells = {cell for cell in row if cell}
        names = {cell for cell in cells if not looks_like_number(cell)}
        could_be_header = len(cells) > 0.6 * width and len(names) >= 0.5 * len(cells)
        return sum(map(is_known, names)) if could_be_header else -1

    merits = [merit(row) for _, row in rows[:-1]]
    return merits.index(max(merits))


def _is_data(
    header: Sequence[str], below: list[Sequence[str]], is_known: Callable[[str], bool]
) -> bool:
    """Whether most of its cells are like those below them, and none is plainly a name."""
    named = [cell for cell in header if cell]
    if named == _numbers(0, len(named)):
        return False  # pandas numbers the columns that have no name
    alike = []
    for position, cell in enumerate(header):
        cells = {row[position] for row in below if row[position].casefold() not in BLANKS}
        if cell.casefold() in BLANKS or not cells:
            continue
        is_alike = _outline(cell) in set(map(_outline, cells))
        if not is_alike and (is_known(cell) or all(map(looks_like_number, cells))):
            return False
        alike.append(is_alike)
    return sum(alike) > len(alike) / 2


def _numbers(first: int, length: int) -> list[str]:
    return [str(first + step) for step in range(length)]


def _outline(cell: str) -> str:
    """What cells that differ only in their numbers share."""
    return "0" if looks_like_number(cell) else re.sub(r"\d+", "0", cell)


def without_remarks(rows: list[Row], name: str) -> list[Row]:
    """Without a row of units under the header, and a last row of totals or Gorilla's last words."""
    header, *body = rows
    remarks = []
    if len(body) > 1 and _are_units(body[0][1], body[1:_ROWS_JUDGED]):
        remarks.append((body.pop(0), "units"))
    if len(body) > 1 and _are_totals(body[-1][1], body[-2][1]):
        remarks.append((body.pop(), "no trial"))
    for (line, row), meaning in remarks:
        cells = listing(filter(None, row), 3)
        notes.say(f"{name}: line {line} ({cells}) skipped, since it holds {meaning}.")
    return [header, *body]


def _are_units(row: Sequence[str], below: list[Row]) -> bool:
    if not all(map(_UNIT.fullmatch, filter(None, row))):
        return False
    # A lone "s" may be a key, but not above numbers.
    at = next(position for position, cell in enumerate(row) if cell)
    return any(looks_like_number(cells[at]) for _, cells in below if at < len(cells))


def _are_totals(row: Sequence[str], above: Sequence[str]) -> bool:
    label, *cells = row
    if label.casefold() == "end of file":
        return not any(cells)
    if not _TOTAL.fullmatch(label) or label == above[0] or not any(cells):
        return False
    # "Mean" may be an item too, but then its row would have words where the others do.
    has_words_above = any(cell and not looks_like_number(cell) for cell in above[1:])
    is_no_trial = has_words_above or looks_like_number(above[0])
    return is_no_trial and all(map(looks_like_number, filter(None, cells)))


def under_one_header(rows: list[Row], name: str, is_quoted: bool | None) -> list[Row]:
    """The rows, each lined up with the header that comes first.

    Files that were joined end to end each bring a header, whose order may differ from the first.
    `is_quoted` says whether quotation marks start the first rows, and is None if they are not text.
    """
    parts = [_moved_over_its_columns(part, name) for part in _parts(rows)]
    if is_quoted is not None:
        parts = [_with_row_names(part, name, is_quoted) for part in parts]
    for part in parts:
        _check_widths(part, name, may_be_short=is_quoted is None)
    if len(parts) == 1:
        return parts[0]
    notes.say(f"{name}: {count(len(parts) - 1, 'repeat')} of the header skipped.")
    line, header = parts[0][0]
    if all(part[0][1] == header for part in parts):
        return [(line, header), *(row for part in parts for row in part[1:])]
    notes.say(f"{name}: its headers differ, so the rows under each were lined up by their names.")
    return _lined_up(parts, name)


def _parts(rows: list[Row]) -> list[list[Row]]:
    """The rows, cut before each that names most of the header's columns."""
    _, header = rows[0]
    names = set(header) - {""}
    words = {cell for cell in names if not looks_like_number(cell)}

    def is_header(row: Sequence[str]) -> bool:
        return row == header or len(words.intersection(row)) > max(1, 2 / 3 * len(names))

    # Looking at two cells first is several times faster.
    starts = [
        at
        for at, (_, row) in enumerate(rows)
        if not at or (not names.isdisjoint(row[:2]) and is_header(row))
    ]
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]


def _moved_over_its_columns(part: list[Row], name: str) -> list[Row]:
    """A spreadsheet saves R's table with the header one cell to the left, and an empty last."""
    (line, header), *body = part
    if len(body) < 3 or header[-1] or not header[0] or _COUNTER.search(header[0].casefold()):
        return part
    if not any(len(row) == len(header) and row[-1] for _, row in body):
        return part
    firsts = [row[0] for _, row in body]
    if not all(map(str.isdigit, firsts)) or len(set(firsts)) < len(firsts):
        return part
    notes.warn(
        f"{name}: the last column has no heading and the first numbers the rows, as in a table "
        "from R. So each heading was taken for the column to its right. If that is wrong, name the "
        "last column."
    )
    return [(line, ("", *header[:-1])), *body]


def _with_row_names(part: list[Row], name: str, is_quoted: bool) -> list[Row]:
    """R's write.table starts each row with its name, and leaves that column out of the header."""
    (line, header), *body = part
    if not body or any(len(row) != len(header) + 1 for _, row in body):
        return part
    firsts = [row[0] for _, row in body]
    if not any(row[-1] for _, row in body) or len(set(firsts)) < len(firsts):
        return part
    # A decimal comma, or a last column without a name, makes each row one cell longer too.
    is_numbered = all(map(str.isdigit, firsts)) and len(body) > 1
    counts_too = [row[1] for _, row in body[:3]] in (_numbers(0, 3), _numbers(1, 3))
    is_counter = bool(_COUNTER.search(header[0].casefold())) and not counts_too
    if not is_quoted and (is_counter or not is_numbered):
        raise InputError(
            f"{name}: each row has {len(header) + 1} cells, but the header has {len(header)}.",
            "If the first cells are R's row names, start the header with a name for them. If not, "
            "name the last column, or put cells that hold the separator in quotation marks.",
        )
    notes.say(f"{name}: the first cell of each row has no heading, and was read as R's row name.")
    return [(line, ("", *header)), *body]


def _check_widths(part: list[Row], name: str, may_be_short: bool) -> None:
    """A workbook does not store the empty cells at the end of a row, so its rows `may_be_short`."""
    _, header = part[0]
    width = len(header)
    uneven = [(number, row) for number, row in part if len(row) != width]
    for number, row in uneven:
        if any(row[width:]):
            raise InputError(
                f"{name}, line {number} has {len(row)} cells, but the header has {width}.",
                "Put cells that hold the separator in quotation marks, or name every column.",
            )
    last_named = max(position for position, cell in enumerate(header, 1) if cell)
    short = [number for number, row in uneven if len(row) < last_named]
    if short and not may_be_short:
        notes.warn(f"{name}: the missing last cells of line {listing(short, 5)} count as empty.")


def _lined_up(parts: list[list[Row]], name: str) -> list[Row]:
    """One header with the names of all, and each row's cells in its order."""
    headers = [_numbered(part[0][1]) for part in parts]
    columns = list(dict.fromkeys(column for header in headers for column in header))
    if len(columns) > limits.COLUMNS:
        raise too_large(name, limits.COLUMNS, "columns")
    if len(columns) * sum(map(len, parts)) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    rows: list[Row] = [(parts[0][0][0], tuple(cell for cell, _ in columns))]
    for header, (_, *body) in zip(headers, parts, strict=True):
        for number, row in body:
            cells = dict(zip(header, row, strict=False))
            rows.append((number, tuple(cells.get(column, "") for column in columns)))
    return rows


def _numbered(header: Sequence[str]) -> list[tuple[str, int]]:
    """Each name, with how often it has come, so that two alike stay apart."""
    seen: Counter[str] = Counter()
    numbered = []
    for cell in header:
        seen[cell] += 1
        numbered.append((cell, seen[cell]))
    return numbered
