"""An SPSS data file (.sav or .zsav) as rows of cells, read by pyreadstat."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from covote import limits, notes
from covote.errors import listing, require
from covote.trials.apart import read_apart
from covote.trials.text import too_large
from covote.trials.values import as_cell

MAGIC = (b"$FL2", b"$FL3")  # the second is compressed with zlib
LABELS = "value_labels"  # their key in a table's `attrs`

Labels = dict[str, dict[str, str]]  # by column, the label of each code


class _Content(NamedTuple):
    columns: dict[str, list[str]]
    labels: Labels
    with_missing: list[str]  # the columns that held values which the file declares as missing


def read_rows(data: bytes, name: str) -> tuple[list[tuple[str, ...]], Labels]:
    """The variables' names and then the cases, as codes; and the labels of those codes."""
    require("pyreadstat", "formats", f"Reading the SPSS file {name}")
    columns, labels, with_missing = read_apart(_load, data, name, "an SPSS file")
    if with_missing:
        notes.say(f"{name}: the user-missing values of {listing(with_missing)} count as empty.")
    return [tuple(columns), *zip(*columns.values(), strict=True)], labels


def _load(data: bytes) -> _Content:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.sav")
        path.write_bytes(data)
        _, about = pyreadstat.read_sav(path, metadataonly=True)
        most_rows = min(limits.ROWS, limits.CELLS // (about.number_columns or 1))
        if (about.number_rows or 0) > most_rows:
            raise ValueError(too_large("it", most_rows, "rows").args[0])
        # A file need not state its number of cases.
        frame, about = pyreadstat.read_sav(path, user_missing=True, row_limit=most_rows + 1)
    if len(frame) > most_rows:
        raise ValueError(too_large("it", most_rows, "rows").args[0])
    content = _Content({}, {}, [])
    for column in frame:
        is_missing = _in_ranges(frame[column], about.missing_ranges.get(column, []))
        if is_missing.any():
            content.with_missing.append(column)
        cells = frame[column].astype(object).where(frame[column].notna() & ~is_missing, None)
        content.columns[column] = list(map(as_cell, cells))
        if labels := about.variable_value_labels.get(column):
            content.labels[column] = {as_cell(code): str(text) for code, text in labels.items()}
    return content


def _in_ranges(column: pd.Series, ranges: list[Any]) -> pd.Series:
    inside = pd.Series(False, index=column.index)
    for bounds in ranges:
        if bounds["lo"] == bounds["hi"]:
            inside |= column == bounds["lo"]
        else:
            inside |= column.between(bounds["lo"], bounds["hi"])
    return inside
