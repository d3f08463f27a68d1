"""CSV, TSV and their like as rows of cells, whatever the separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from covote import limits
from covote.errors import InputError
from covote.trials.text import too_large
from covote.trials.values import looks_like_number

if TYPE_CHECKING:
    from _csv import Reader

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_ROWS = 300
_TITLE_ROWS = 10  # among which a header is sought, to judge a separator
_LONGEST_CELL = 10_000_000  # characters; jsPsych logs whole pages


class _Fit(NamedTuple):
    """How well a separator suits a text. Fits compare field by field, and larger is better."""

    frees_known_names: bool = False
    splits_most_rows: bool = False
    header_has_no_number: bool = False
    share_split: float = 0.0
    usual_width: int = 0


def read_rows(
    text: str, name: str, is_known: Callable[[str], bool] = lambda cell: False
) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of the line on which it starts. `is_known` tells column names."""
    declared = re.match(r'"?sep=(.)"?[;,\t]*(?=[\r\n])', text, re.IGNORECASE)  # as Excel writes
    if declared and declared[1] in _SEPARATORS:
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _find_separator(text[:_SAMPLE_CHARACTERS], is_known)
    _check_size(text, separator, name)
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = _reader(text, separator)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallowed_rows(row, separator):
                raise csv.Error("a quotation mark is not closed")
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: {error}.", "Check that line's quotation marks."
        ) from error


def _reader(text: str, separator: str) -> "Reader":
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _check_size(text: str, separator: str, name: str) -> None:
    """Refuse a huge table by counting separators, before splitting it fills the memory."""
    for line in text[:_SAMPLE_CHARACTERS].splitlines():
        if '"' not in line and line.count(separator) >= limits.COLUMNS:
            raise too_large(name, limits.COLUMNS, "columns")
    if text.count(separator) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell holds whole rows, as it does after an unclosed quote. HTML is let through."""
    separators_per_row = max(len(row) - 1, 2)
    return any(
        line.count(separator) >= separators_per_row
        for cell in row
        if "<" not in cell
        for line in cell.splitlines()[1:-1]
    )


def _find_separator(sample: str, is_known: Callable[[str], bool]) -> str:
    """The separator that fits best. A space is the last resort, since names hold spaces too."""
    fits = {separator: _fit(sample, separator, is_known) for separator in _SEPARATORS}
    best = max(fits, key=lambda separator: fits[separator])
    if not fits[best].splits_most_rows and _fit(sample, " ", is_known).share_split > 0.8:
        return " "
    return best


def _fit(sample: str, separator: str, is_known: Callable[[str], bool]) -> _Fit:
    try:
        rows = [row for row in islice(_reader(sample, separator), _SAMPLE_ROWS) if any(row)]
    except csv.Error:
        return _Fit()
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return _Fit()
    usual_width, _ = widths.most_common(1)[0]
    share_split = round(widths.total() / len(rows), 1)
    # Decimal commas split the data evenly too. They do not split the header, so the first full row
    # then holds numbers.
    header = next(row for row in rows if len(row) >= max(usual_width - 1, 2))  # R's lacks a cell
    return _Fit(
        # Lists within cells, such as a|b|c|d, may split the rows more than the separator does.
        frees_known_names=any(sum(map(is_known, row)) > 1 for row in rows[:_TITLE_ROWS]),
        splits_most_rows=share_split >= 0.5,
        header_has_no_number=not any(map(looks_like_number, header)),
        share_split=share_split,
        usual_width=usual_width,
    )
