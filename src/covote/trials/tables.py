"""Any log as a table of text cells, indexed by line number. Nothing is interpreted yet."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, did_you_mean, listing
from covote.trials import eprime, journal
from covote.trials.text import decode, read_bytes, too_large
from covote.trials.values import convert

if TYPE_CHECKING:
    from _csv import Reader

Row = tuple[int, Sequence[str]]

_SEPARATORS = ("\t", ";", ",", "|")
_PREAMBLE_ROWS = 60
_SAMPLE = 1_000_000  # characters
_NUMBER = re.compile(r"[-+]?[\d.,]+")


def read_table(
    path: Path,
    name: str,
    is_known: Callable[[str], bool],
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx or E-Prime frames, gzipped or not, or a live journal.

    `is_known` tells whether a cell is an expected column name, which helps to find the header.
    """
    data = read_bytes(path, name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old Excel file or an E-Prime .edat file.", "Export it as xlsx or CSV."
        )
    if data.startswith(journal.MAGIC):
        header, *votes = _bounded(enumerate(journal.read_journal(path, name), 1), name)
        return _to_frame(header[1], votes, name)
    if data.startswith(b"PK\x03\x04"):
        rows = _bounded(_sheet_rows(data, name, sheet), name)
    elif eprime.is_eprime_log(text := decode(data, name, encoding)):
        rows = _bounded(eprime.read_frames(text, name), name)
    else:
        if max(text.count("\n"), text.count("\r")) > limits.ROWS + _PREAMBLE_ROWS:
            raise too_large(name, limits.ROWS, "rows")
        rows = _bounded(_text_rows(text, name), name)
    if len(rows) < 2:
        raise InputError(f"{name} has no rows of data.", "It needs a header and a row per trial.")
    start = _find_header(rows[:_PREAMBLE_ROWS], is_known)
    if start:
        notes.say(f"{name}: {count(start, 'line')} above the header skipped.")
    table = _to_frame(rows[start][1], rows[start + 1 :], name)
    if re.search(rb"'[-=+@]", data):
        table = table.apply(convert, args=(_unescape,)).rename(columns=_unescape)
    return table


def _unescape(cell: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from running a cell as a formula."""
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell


def _bounded(rows: Iterable[Row], name: str) -> list[Row]:
    """The rows that hold something, trimmed; stops at the first limit that is passed."""
    kept: list[Row] = []
    cells = 0
    for number, row in rows:
        cells += len(row)
        if len(row) > limits.COLUMNS:
            raise too_large(name, limits.COLUMNS, "columns")
        if number > limits.ROWS + _PREAMBLE_ROWS:
            raise too_large(name, limits.ROWS, "rows")
        if cells > limits.CELLS:
            raise too_large(name, limits.CELLS, "cells")
        row = tuple(map(str.strip, row))  # unlike lists, tuples cost the garbage collector nothing
        if any(row):
            kept.append((number, row))
    return kept


def _text_rows(text: str, name: str) -> Iterator[Row]:
    declared = re.match(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', text, re.IGNORECASE)
    if declared and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text[:_SAMPLE])
    first_lines = text[:_SAMPLE].splitlines()  # to refuse a huge row without splitting it
    if any('"' not in part and part.count(separator) >= limits.COLUMNS for part in first_lines):
        raise too_large(name, limits.COLUMNS, "columns")
    if text.count(separator) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    line = 0
    csv.field_size_limit(max(csv.field_size_limit(), 10_000_000))  # jsPsych logs whole pages
    reader = _reader(text, separator)
    try:
        for row in reader:
            if (
                reader.line_num > line + 1
                and any(  # an unclosed quote swallows whole rows
                    part.count(separator) >= max(len(row) - 1, 2) and "<" not in cell
                    for cell in row
                    for part in cell.splitlines()[1:-1]
                )
            ):
                raise csv.Error("a quotation mark is not closed")
            yield line + 1, row
            line = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line + 1}: {error}.", "Check that line's quotation marks."
        ) from error


def _reader(text: str, separator: str) -> "Reader":
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _find_separator(sample: str) -> str:
    """The separator that gives most rows the same number of cells."""

    def evenness(separator: str) -> tuple[float, bool, int]:
        try:
            rows = [row for row in islice(_reader(sample, separator), 300) if any(row)]
        except csv.Error:
            return 0, False, 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0, False, 0
        # Decimal commas split the data evenly too, but not the header, and leave separators behind.
        first = next(row for row in rows if len(row) >= widths.most_common(1)[0][0])
        named = not any(_NUMBER.fullmatch(cell) for cell in first)
        return round(widths.total() / len(rows), 1), named, widths.most_common(1)[0][0]

    scores = {separator: evenness(separator) for separator in _SEPARATORS}
    best = max(
        scores, key=lambda s: (scores[s][0] >= 0.5, scores[s][1], scores[s][0], scores[s][2])
    )
    return " " if scores[best][0] < 0.5 and evenness(" ")[0] > 0.8 else best


def _sheet_rows(data: bytes, name: str, sheet: str | None) -> Iterator[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.LOG_BYTES:
                raise too_large(name, limits.LOG_BYTES, "bytes")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()
        filled = [p.title for p in book.worksheets if sum(map(any, islice(p.values, 200))) > 1]
        if sheet is not None and sheet not in book.sheetnames:
            raise InputError(
                f"{name} has no sheet '{sheet}'.", did_you_mean(sheet, book.sheetnames)
            )
        if sheet is None and len(filled) > 1:
            notes.warn(
                f"{name}: of the sheets {listing(filled)}, the first was read (trials.sheet)."
            )
        for number, row in enumerate(book[sheet or (filled or book.sheetnames)[0]].values, 1):
            yield number, ["" if cell is None else str(cell) for cell in row]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zip, XML or openpyxl code alike
        raise InputError(
            f"{name} cannot be read as an xlsx workbook: {error}.", "Save it again as xlsx or CSV."
        ) from error


def _find_header(rows: list[Row], is_known: Callable[[str], bool]) -> int:
    """The first wide row of distinct names, preferring the one with the most expected names."""
    width = max(sum(map(bool, row)) for _, row in rows)

    def merit(index: int) -> tuple[bool, int]:
        cells = {cell for cell in rows[index][1] if cell}
        names = {cell for cell in cells if not _NUMBER.fullmatch(cell)}
        plausible = len(cells) > 0.6 * width and len(names) >= 0.5 * len(cells)
        return plausible, sum(map(is_known, names)) if plausible else 0

    return max(range(len(rows) - 1), key=merit)


def _to_frame(header: Sequence[str], rows: list[Row], name: str) -> pd.DataFrame:
    width = len(header)
    if width * len(rows) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    body = [(number, row) for number, row in rows if row != header]
    if len(body) < len(rows):
        notes.say(f"{name}: {count(len(rows) - len(body), 'repeat')} of the header skipped.")
    uneven = [(number, row) for number, row in body if len(row) != width]
    for number, row in uneven:
        if any(row[width:]):
            raise InputError(
                f"{name}, line {number} has {len(row)} cells, but the header has {width}.",
                "Put cells that hold the separator in quotation marks, or name every column.",
            )
    named = max(i for i, cell in enumerate(header) if cell) + 1
    short = [number for number, row in uneven if len(row) < named]
    if short and not name.casefold().endswith((".xlsx", ".xlsm")):
        notes.warn(f"{name}: the missing last cells of line {listing(short, 5)} count as empty.")
    seen: Counter[str] = Counter()
    columns = []
    for position, cell in enumerate(header, 1):
        column = cell or f"column_{position}"
        while seen[column]:
            seen[cell] += 1
            column = f"{cell}#{seen[cell]}"
        seen[column] += 1
        columns.append(column)
    table = pd.DataFrame(
        [row if len(row) == width else (*row, *[""] * width)[:width] for _, row in body],
        index=[number for number, _ in body],
        columns=columns,
        dtype=object,
    )
    blank = [c for c, cell in zip(columns, header, strict=True) if not cell and not any(table[c])]
    return table.drop(columns=blank)
