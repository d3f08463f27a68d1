"""A sheet of an xlsx workbook as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from covote import limits, notes
from covote.errors import InputError, did_you_mean, listing
from covote.trials.text import too_large

MAGIC = b"PK\x03\x04"  # a workbook is a zip archive
_SAMPLE_ROWS = 200


def read_rows(
    data: bytes, name: str, is_known: Callable[[str], bool], sheet: str | None
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its number, from 1. Without `sheet`, the first like a log is read."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.LOG_BYTES:
                raise too_large(name, limits.LOG_BYTES, "bytes")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # the size that a sheet states may be wrong
        for number, row in enumerate(book[_choose_sheet(book, name, is_known, sheet)].values, 1):
            yield number, ["" if cell is None else str(cell) for cell in row]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zip, XML or openpyxl code alike
        raise InputError(
            f"{name} cannot be read as an xlsx workbook: {error}.", "Save it again as xlsx or CSV."
        ) from error


def _choose_sheet(book: Any, name: str, is_known: Callable[[str], bool], sheet: str | None) -> str:
    if sheet is not None:
        if sheet not in book.sheetnames:
            raise InputError(
                f"{name} has no sheet '{sheet}'.", did_you_mean(sheet, book.sheetnames)
            )
        return sheet
    samples = {page.title: _sample(page) for page in book.worksheets}
    with_data = [title for title, rows in samples.items() if len(rows) > 1]
    if not with_data:
        return book.sheetnames[0]
    # A sheet of notes often comes first. It has no row with two expected names.
    like_logs = [
        title for title in with_data if any(sum(map(is_known, row)) > 1 for row in samples[title])
    ]
    chosen = (like_logs or with_data)[0]
    if len(with_data) > 1:
        notes.warn(f"{name}: of the sheets {listing(with_data)}, {chosen} was read (trials.sheet).")
    return chosen


def _sample(page: Any) -> list[set[str]]:
    """The texts in each of the first rows that hold something."""
    rows = filter(any, islice(page.values, _SAMPLE_ROWS))
    return [{cell.strip() for cell in row if isinstance(cell, str)} for row in rows]
