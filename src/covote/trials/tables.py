"""Any log as a table of text cells, indexed by line number. Nothing is interpreted yet."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.trials import delimited, eprime, journal, workbook
from covote.trials.text import decode, read_bytes, too_large
from covote.trials.values import convert, looks_like_number

Row = tuple[int, Sequence[str]]  # a line number and that line's cells

_PREAMBLE_ROWS = 60  # the header lies within these
_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"


def read_table(
    path: Path,
    name: str,
    is_known: Callable[[str], bool],
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx or E-Prime frames, gzipped or not, or a live journal.

    `name` is what messages call the file. `is_known` tells whether a cell is an expected column
    name, which helps to find the header.
    """
    data = read_bytes(path, name)
    if data.startswith(_OLD_OFFICE_MAGIC):
        raise InputError(
            f"{name} is an old Excel file or an E-Prime .edat file.", "Export it as xlsx or CSV."
        )
    if data.startswith(journal.MAGIC):
        rows = _filled_rows(enumerate(journal.read_journal(path, name), 1), name)
        return _to_frame(rows, name)
    rows = _filled_rows(_split_into_rows(data, name, encoding, sheet), name)
    if len(rows) < 2:
        raise InputError(f"{name} has no rows of data.", "It needs a header and a row per trial.")
    start = _find_header(rows[:_PREAMBLE_ROWS], is_known)
    if start:
        notes.say(f"{name}: {count(start, 'line')} above the header skipped.")
    table = _to_frame(rows[start:], name)
    if re.search(rb"'[-=+@]", data):
        table = table.apply(convert, args=(_unescape,)).rename(columns=_unescape)
    return table


def _split_into_rows(
    data: bytes, name: str, encoding: str | None, sheet: str | None
) -> Iterable[Row]:
    if data.startswith(workbook.MAGIC):
        return workbook.read_rows(data, name, sheet)
    text = decode(data, name, encoding)
    if eprime.is_eprime_log(text):
        return eprime.read_rows(text, name)
    if max(text.count("\n"), text.count("\r")) > limits.ROWS + _PREAMBLE_ROWS:
        raise too_large(name, limits.ROWS, "rows")
    return delimited.read_rows(text, name)


def _filled_rows(rows: Iterable[Row], name: str) -> list[Row]:
    """The rows that hold something, trimmed; stops at the first limit that is passed."""
    kept: list[Row] = []
    n_cells = 0
    for number, row in rows:
        n_cells += len(row)
        if len(row) > limits.COLUMNS:
            raise too_large(name, limits.COLUMNS, "columns")
        if number > limits.ROWS + _PREAMBLE_ROWS:
            raise too_large(name, limits.ROWS, "rows")
        if n_cells > limits.CELLS:
            raise too_large(name, limits.CELLS, "cells")
        row = tuple(map(str.strip, row))  # unlike lists, tuples cost the garbage collector nothing
        if any(row):
            kept.append((number, row))
    return kept


def _find_header(rows: list[Row], is_known: Callable[[str], bool]) -> int:
    """The index of the first wide row of distinct names, preferring the most expected names."""
    width = max(sum(map(bool, row)) for _, row in rows)

    def merit(row: Sequence[str]) -> int:
        cells = {cell for cell in row if cell}
        names = {cell for cell in cells if not looks_like_number(cell)}
        could_be_header = len(cells) > 0.6 * width and len(names) >= 0.5 * len(cells)
        return sum(map(is_known, names)) if could_be_header else -1

    merits = [merit(row) for _, row in rows[:-1]]
    return merits.index(max(merits))


def _to_frame(rows: list[Row], name: str) -> pd.DataFrame:
    """The table whose header is the first row. Columns with no name and no value are dropped."""
    (_, header), *below = rows
    width = len(header)
    if width * len(below) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    body = [(number, row) for number, row in below if row != header]
    if len(body) < len(below):
        notes.say(f"{name}: {count(len(below) - len(body), 'repeat')} of the header skipped.")
    _check_widths(header, body, name)
    table = pd.DataFrame(
        [row if len(row) == width else _cut_or_padded(row, width) for _, row in body],
        index=[number for number, _ in body],
        columns=_distinct_names(header),
        dtype=object,
    )
    unnamed = [column for column, cell in zip(table.columns, header, strict=True) if not cell]
    return table.drop(columns=[column for column in unnamed if not any(table[column])])


def _check_widths(header: Sequence[str], body: list[Row], name: str) -> None:
    width = len(header)
    uneven = [(number, row) for number, row in body if len(row) != width]
    for number, row in uneven:
        if any(row[width:]):
            raise InputError(
                f"{name}, line {number} has {len(row)} cells, but the header has {width}.",
                "Put cells that hold the separator in quotation marks, or name every column.",
            )
    last_named = max(position for position, cell in enumerate(header, 1) if cell)
    short = [number for number, row in uneven if len(row) < last_named]
    # A workbook does not store the empty cells at the end of a row.
    if short and not name.casefold().endswith((".xlsx", ".xlsm")):
        notes.warn(f"{name}: the missing last cells of line {listing(short, 5)} count as empty.")


def _cut_or_padded(row: Sequence[str], width: int) -> Sequence[str]:
    padding = ("",) * (width - len(row))
    return (*row[:width], *padding)


def _distinct_names(header: Sequence[str]) -> list[str]:
    """The header with a second `rt` as `rt#2`, and an unnamed third column as `column_3`."""
    seen: Counter[str] = Counter()
    columns = []
    for position, cell in enumerate(header, 1):
        column = cell or f"column_{position}"
        while seen[column]:
            seen[cell] += 1
            column = f"{cell}#{seen[cell]}"
        seen[column] += 1
        columns.append(column)
    return columns


def _unescape(cell: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from running a cell as a formula."""
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell
