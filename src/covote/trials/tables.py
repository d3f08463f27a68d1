"""Any log as a table of text cells, indexed by line number. Nothing is interpreted yet."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import pandas as pd

from covote import limits
from covote.errors import InputError
from covote.trials import delimited, eprime, journal, json_log, matlab, nested, spss, workbook
from covote.trials.header import (
    PREAMBLE_ROWS,
    Row,
    from_header_on,
    under_one_header,
    without_remarks,
)
from covote.trials.text import decode, read_bytes, too_large
from covote.trials.values import convert

_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
_ESCAPED = re.compile("'[-=+@]")
_QUOTED_START = re.compile(r'^"[^\r\n]*[\r\n]+"', re.MULTILINE)


def read_table(
    path: Path,
    name: str,
    is_known: Callable[[str], bool],
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a table in any format that logs come in. The content tells which it is.

    `name` is what messages call the file. `is_known` tells whether a cell is an expected column
    name, which helps to find the header. Of an SPSS file, `attrs` holds the value labels.
    """
    data = read_bytes(path, name)
    if data.startswith(_OLD_OFFICE_MAGIC):
        raise InputError(
            f"{name} is an old Excel file or an E-Prime .edat file.", "Export it as xlsx or CSV."
        )
    if data.startswith(journal.MAGIC):
        return _from_named_rows(enumerate(journal.read_journal(path, name), 1), name)
    if data.startswith(spss.MAGIC):
        rows, labels = spss.read_rows(data, name)
        table = _from_named_rows(enumerate(rows), name)
        table.attrs[spss.LABELS] = labels
        return table
    if matlab.is_matlab_file(data, name):
        return _from_tree(matlab.read_tree(data, name), name, is_known, sheet)
    if data.startswith(workbook.MAGIC):
        return _unescaped(
            _from_sheet(workbook.read_rows(data, name, is_known, sheet), name, is_known)
        )
    text = decode(data, name, encoding)
    if json_log.is_json(text, name):
        return _from_tree(json_log.read_tree(text, name), name, is_known, sheet)
    if eprime.is_eprime_log(text):
        return _from_named_rows(eprime.read_rows(text, name), name)
    if max(text.count("\n"), text.count("\r")) > limits.ROWS + PREAMBLE_ROWS:
        raise too_large(name, limits.ROWS, "rows")
    is_quoted = bool(_QUOTED_START.search(text[:20_000]))
    table = _from_sheet(delimited.read_rows(text, name, is_known), name, is_known, is_quoted)
    return _unescaped(table) if _ESCAPED.search(text) else table


def _from_tree(
    tree: object, name: str, is_known: Callable[[str], bool], sheet: str | None
) -> pd.DataFrame:
    return _from_named_rows(enumerate(nested.read_rows(tree, name, is_known, sheet)), name)


def _from_named_rows(rows: Iterable[Row], name: str) -> pd.DataFrame:
    """The table of a format that says what its columns are called: they are the first row."""
    return _to_frame(_filled_rows(rows, name), name)


def _from_sheet(
    rows: Iterable[Row], name: str, is_known: Callable[[str], bool], is_quoted: bool | None = None
) -> pd.DataFrame:
    """The table among rows that may hold titles and several headers."""
    filled = from_header_on(_filled_rows(rows, name), name, is_known)
    return _to_frame(under_one_header(without_remarks(filled, name), name, is_quoted), name)


def _filled_rows(rows: Iterable[Row], name: str) -> list[Row]:
    """The rows that hold something, trimmed; stops at the first limit that is passed."""
    kept: list[Row] = []
    n_cells = 0
    for number, row in rows:
        n_cells += len(row)
        if len(row) > limits.COLUMNS:
            raise too_large(name, limits.COLUMNS, "columns")
        if number > limits.ROWS + PREAMBLE_ROWS:
            raise too_large(name, limits.ROWS, "rows")
        if n_cells > limits.CELLS:
            raise too_large(name, limits.CELLS, "cells")
        row = tuple(map(str.strip, row))  # unlike lists, tuples cost the garbage collector nothing
        if any(row):
            kept.append((number, row))
    if len(kept) < 2:
        raise InputError(f"{name} has no rows of data.", "It needs a header and a row per trial.")
    return kept


def _to_frame(rows: list[Row], name: str) -> pd.DataFrame:
    """The table whose header is the first row. Columns with no name and no value are dropped."""
    (_, header), *body = rows
    width = len(header)
    if width * len(body) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    table = pd.DataFrame(
        [row if len(row) == width else _cut_or_padded(row, width) for _, row in body],
        index=[number for number, _ in body],
        columns=_distinct_names(header),
        dtype=object,
    )
    unnamed = [column for column, cell in zip(table.columns, header, strict=True) if not cell]
    return table.drop(columns=[column for column in unnamed if not any(table[column])])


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


def _unescaped(table: pd.DataFrame) -> pd.DataFrame:
    """Without the apostrophes that keep a spreadsheet from running a cell as a formula."""

    def unescape(cell: str) -> str:
        return cell[1:] if _ESCAPED.match(cell) else cell

    cells = pd.DataFrame({column: convert(table[column], unescape) for column in table})
    return cells.set_axis(_distinct_names([unescape(column) for column in table]), axis=1)
