"""Text cells as labels, numbers and truth values.

Each function takes a column whose index holds line numbers, and converts each distinct cell once.
`name` is what messages call the log.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import Array
from covote.errors import InputError

BLANKS = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "none", "null", "<na>", "undefined", "[]", ".", "-", "?"]
)
_RIGHT = "1 true t yes y correct right richtig wahr vrai verdadero ja"
_WRONG = "0 false f no n incorrect wrong error falsch faux falso nein"
_TRUTH_VALUES = dict.fromkeys(_RIGHT.split(), 1.0) | dict.fromkeys(_WRONG.split(), 0.0)
_DIGITS_AND_MARKS = re.compile(r"[-+]?[\d.,]+")
_SPACE_BEFORE_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}\b)")  # as in 1 234 or 1'234
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)


def convert(column: pd.Series, function: Callable[[Any], Any], dtype: type = object) -> pd.Series:
    """The function's result for each cell. Logs repeat a few values, so this beats `map`."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    results: Array = np.array([function(cell) for cell in cells.tolist()], dtype=dtype)
    return pd.Series(results[codes], index=column.index, name=column.name, dtype=dtype)


def as_cell(value: object) -> str:
    """A value of a binary file or of JSON as a text file would hold it."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)


def filled(column: pd.Series) -> pd.Series:
    return convert(column, lambda cell: cell.casefold() not in BLANKS, bool)


def squash(name: str) -> str:
    """The name without case, spaces or punctuation: `Subj_idx` is `subjidx`."""
    return re.sub(r"[\W_]", "", name.casefold())


def looks_like_number(cell: str) -> bool:
    """A loose test, which is enough to tell data from the names of columns."""
    return _DIGITS_AND_MARKS.fullmatch(cell) is not None


def _plain(text: str) -> str:
    """Full-width digits and the typographic minus as a keyboard types them."""
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def to_ids(column: pd.Series) -> pd.Series:
    """Ids stay as typed, unless software has made floats of them all: `7.0` is person `7`."""
    distinct = column.unique()
    if all(re.fullmatch(r"(-?[0-9]+\.0)?", cell) for cell in distinct):
        return convert(column, lambda cell: cell.removesuffix(".0"))
    if "".join(distinct).isascii():
        return column
    return convert(column, lambda cell: unicodedata.normalize("NFC", cell))


def label_key(text: object) -> str:
    """What two spellings of one answer share: `1.0` and `1`, ` Left` and `LEFT`."""
    key = str(text)
    if key.isascii() and key.isdigit() and key[0] != "0":  # as most ids are
        return key
    key = _plain(key).strip().casefold()
    if len(key) < 16 and _PLAIN_NUMBER.fullmatch(key):  # a float would round longer ones
        return f"{float(key.replace(',', '.')):z.15g}"
    return key


def first_of_lists(column: pd.Series, name: str) -> pd.Series:
    """Unwrap PsychoPy's `[0.43]` and `['left']`. Of several responses the first counts."""
    lists = {cell: _entries(cell) for cell in column.unique() if cell[:1] + cell[-1:] == "[]"}
    if not lists:
        return column
    if any(len(entries) > 1 for entries in lists.values()):
        notes.warn(f"{name}: where '{column.name}' lists several responses, the first was used.")
    return convert(column, lambda cell: lists.get(cell, [cell])[0])


def _entries(cell: str) -> list[str]:
    inside = cell[1:-1].strip()
    quoted = [match[2] for match in re.finditer(r"(['\"])(.{0,200}?)\1", inside)]
    if quoted:
        return quoted
    if _PLAIN_NUMBER.fullmatch(inside):  # a number may have a decimal comma
        return [inside]
    return [entry.strip() for entry in inside.split(",")]


def blank_out(column: pd.Series, keys: Iterable[str]) -> pd.Series:
    """The column with "" in the cells whose `label_key` is among those keys."""
    keys = set(keys)
    if not keys:
        return column
    return convert(column, lambda cell: "" if label_key(cell) in keys else cell)


def truth_value(cell: str) -> float | None:
    """1.0 if the cell says right, 0.0 if it says wrong."""
    return _TRUTH_VALUES.get(label_key(cell))


def to_truth_values(column: pd.Series, name: str) -> pd.Series:
    """1.0, 0.0, or NaN for a blank."""

    def parse(cell: str) -> float:
        key = label_key(cell)
        if key not in _TRUTH_VALUES and key not in BLANKS:
            raise _bad_cell(column, cell, name, "neither right (1, true, yes) nor wrong (0, ...)")
        return _TRUTH_VALUES.get(key, np.nan)

    return convert(column, parse, float)


def holds_truth_values(column: pd.Series) -> bool:
    """Whether most of its filled cells say right or wrong."""
    return bool(_are_truth_values(column).mean() > 0.5)


def holds_only_truth_values(column: pd.Series) -> bool:
    return bool(_are_truth_values(column).all())


def _are_truth_values(column: pd.Series) -> pd.Series:
    cells = column[filled(column).to_numpy()]
    return convert(cells, lambda cell: label_key(cell) in _TRUTH_VALUES, bool)


def to_numbers(column: pd.Series, name: str) -> pd.Series:
    """Floats, NaN for a blank. The column as a whole decides what comma and point mean."""
    codes, distinct = pd.factorize(column.to_numpy())
    texts = distinct.tolist()
    is_plain = not re.search(r"[^-+.0-9eE]", "".join(texts)) and not _thousands_mark(texts)
    if is_plain:
        with suppress(ValueError):  # the slow way below names the bad cell
            numbers = np.array([float(text or "nan") for text in texts])
            if not np.isinf(numbers).any():
                return pd.Series(numbers[codes], index=column.index, name=column.name)
    return _to_numbers_in_any_style(column, name)


def _to_numbers_in_any_style(column: pd.Series, name: str) -> pd.Series:
    texts = {
        cell: _SPACE_BEFORE_THOUSANDS.sub("", _plain(cell))
        for cell in column.unique()
        if cell.casefold() not in BLANKS
    }
    mark = _thousands_mark(list(texts.values()))

    def parse(cell: str) -> float:
        if cell not in texts:
            return np.nan
        text = texts[cell].replace(mark, "") if mark else texts[cell]
        if _PLAIN_NUMBER.fullmatch(text):
            number = float(text.replace(",", "."))
            if np.isfinite(number):
                return number
        raise _bad_cell(column, cell, name, "not a number")

    numbers = convert(column, parse, float)
    if mark:
        notes.say(f"{name}: in '{column.name}', '{mark}' was read as a thousands separator.")
    return numbers


def _thousands_mark(cells: list[str]) -> str:
    """The comma or point that separates thousands in these numbers, or "" if neither does.

    '1,234' is over a thousand beside '856' or '1,234.5', and near one beside '0,856'.
    """
    for mark, other in ((",", "."), (".", ",")):
        marked = [cell for cell in cells if mark in cell]
        in_threes = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{other}]\d+)?")
        if not marked or not all(map(in_threes.fullmatch, marked)):
            continue
        if any(other in cell or cell.count(mark) > 1 for cell in marked):
            return mark  # a decimal mark comes only once, and last
        whole_parts = [cell.split(other)[0] for cell in cells if mark not in cell]
        most_digits = max((len(whole) for whole in whole_parts if whole.isdigit()), default=0)
        few_thousands = all(len(cell.split(mark)[0]) < 3 for cell in marked)
        if most_digits == 3 and few_thousands:
            return mark
    return ""


def _bad_cell(column: pd.Series, cell: str, name: str, cause: str) -> InputError:
    line = column.index[np.argmax(column.to_numpy() == cell)]
    unit_hint = ""
    if re.fullmatch(r"[-\d.,]+ ?(%|m?s|sec)", cell):
        unit_hint = (
            'To read the number and drop its unit, set the role to "[-0-9.,]+" in trials.extract.'
        )
    return InputError(
        f"{name}, line {line}: '{cell[:60]}' in column '{column.name}' is {cause}.",
        "If it marks a missing value, add it to trials.missing (or --missing); "
        "trials.recode can translate it.",
        unit_hint,
    )
