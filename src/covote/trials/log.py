"""One log's cells as typed columns named by role."""

import re
import unicodedata
from collections.abc import Mapping
from functools import reduce
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import InputError, count, listing
from covote.paths import roles_in_name
from covote.trials import values, wide
from covote.trials.roles import (
    ANSWER_ROLES,
    ID_ROLES,
    NUMBER_ROLES,
    ROLES,
    Mapped,
    assign_roles,
    find_column,
)
from covote.trials.settings import TrialSettings
from covote.trials.values import BLANKS, convert, label_key

_LONGEST_RT_S = 20  # a median above this is not plausibly in seconds
_SHORTEST_RT_MS = 100


def interpret(
    table: pd.DataFrame, name: str, path_roles: Mapping[str, str], settings: TrialSettings
) -> pd.DataFrame:
    """Role columns first, then the others. Answers stay text, to be compared across files."""
    explicit = dict(settings.columns)
    if any("{person}" in column for columns in explicit.values() for column in columns):
        table = wide.to_long(table, explicit, name)
        explicit["person"] = ["{person}"]
    table = _filter_rows(table, settings, name)
    mapped, guessed = assign_roles(table, explicit, name)
    for role in path_roles.keys() - explicit.keys():  # the path is a statement, a name is a guess
        mapped.pop(role, None)
        guessed.pop(role, None)
    if guessed:
        guesses = ", ".join(f"{role} = {' or '.join(names)}" for role, names in guessed.items())
        notes.say(f"Columns taken by their names: {guesses}.")
    if "correct" not in mapped and not {"truth", "choice"} <= mapped.keys():
        lacking = " and ".join(role for role in ("truth", "choice") if role not in mapped)
        raise InputError(
            f"{name} does not tell right from wrong: it has no column for {lacking}, "
            "and none for correct.",
            f"Its columns: {listing(table.columns, 40)}.",
            "Name them with --column truth=NAME --column choice=NAME (or correct=NAME), "
            "or in trials.columns.",
        )
    missing = {label_key(value) for value in settings.missing}
    cells = {role: _cells(table, role, mapped, settings, name) for role in mapped}
    for role, value in path_roles.items():
        cells.setdefault(role, pd.Series(value, index=table.index, dtype=object))
    if "person" not in cells:
        cells |= _roles_from_file_name(cells, table.index, name)
    if "truth" in cells and "choice" in cells:  # rows without a truth are not trials
        keep = (cells["truth"] != "").to_numpy()
        if not keep.all():
            notes.say(f"{name}: {count((~keep).sum(), 'row')} with no truth left out.")
        table, cells = table[keep], {role: column[keep] for role, column in cells.items()}
    typed = {role: _typed(role, cells[role], name, settings) for role in ROLES if role in cells}
    used = {column for columns in mapped.values() for column in columns}
    for column in table.columns:
        if column not in used:
            free = f"{column}_in_log" if column in ROLES else column
            typed[free] = _riding_along(values.blank_out(table[column], missing), name)
    return pd.DataFrame({k: v.to_numpy() for k, v in typed.items()}, index=table.index)


def _filter_rows(table: pd.DataFrame, settings: TrialSettings, name: str) -> pd.DataFrame:
    before = len(table)
    for setting, wanted in (("where", True), ("where_not", False)):
        for asked, allowed in getattr(settings, setting).items():
            if asked not in table and len(settings.columns.get(asked, [])) == 1:
                asked = settings.columns[asked][0]
            column = table[find_column(asked, table.columns, name, setting)]
            keep = convert(column, label_key).isin([label_key(v) for v in allowed]) == wanted
            if len(table) and not keep.any():
                notes.warn(
                    f"{name}: no row passes {setting}.{asked} = {listing(allowed)}; "
                    f"that column holds {listing(column.unique())}."
                )
            table = table[keep.to_numpy()]
    if len(table) < before:
        notes.say(f"{name}: the row filters keep {len(table):,} of {before:,} rows.")
    if table.empty:
        raise InputError(
            f"{name} has no usable trials.", "Check the values of trials.where (or --where)."
        )
    return table


def _cells(
    table: pd.DataFrame, role: str, mapped: Mapped, settings: TrialSettings, name: str
) -> pd.Series:
    """A role's text: unwrapped, cut and recoded, from the first of its columns that has a value."""
    columns = [table[column] for column in mapped[role]]
    if role not in ID_ROLES:
        columns = [values.first_of_lists(column, name) for column in columns]
    if role in settings.extract:
        columns = [_extract(column, settings.extract[role], name) for column in columns]
    if role in settings.recode:
        recode = {label_key(old): new for old, new in settings.recode[role].items()}
        columns = [convert(c, lambda cell: recode.get(label_key(cell), cell)) for c in columns]
    if role not in ID_ROLES:
        columns = [values.blank_out(c, map(label_key, settings.missing)) for c in columns]
    columns[:-1] = [values.blank_out(column, BLANKS) for column in columns[:-1]]
    return reduce(lambda first, second: first.where(first != "", second.to_numpy()), columns)


def _extract(column: pd.Series, expression: str, name: str) -> pd.Series:
    def cut(cell: str) -> str:
        if expression == "stem" or label_key(cell) in BLANKS:
            return PureWindowsPath(cell).stem
        if not (match := re.search(expression, cell)):
            raise InputError(
                f"{name}: '{cell[:60]}' in column '{column.name}' does not match '{expression}'.",
                "Change trials.extract, or leave such rows out with trials.where.",
            )
        return match[1 if match.re.groups else 0] or ""

    return convert(column, cut)


def _roles_from_file_name(
    cells: Mapping[str, pd.Series], index: pd.Index, name: str
) -> dict[str, pd.Series]:
    roles = {role: value for role, value in roles_in_name(name).items() if role not in cells}
    if "person" not in roles:
        if "item" in cells and cells["item"].name == "item" and cells["item"].duplicated().mean() >= 0.5:
            raise InputError(
                f"{name} has no person column, yet its items repeat as if several people saw them.",
                "Name the column with --column person=NAME or in trials.columns, "
                "or put {person} in the path.",
            )
        roles["person"] = Path(name.removesuffix(".gz")).stem
        notes.warn(f"{name} has no person column, so it counts as one person, named by the file.")
    else:
        notes.say(f"File names gave the {listing(roles)}.")
    return {role: pd.Series(value, index=index, dtype=object) for role, value in roles.items()}


def _typed(role: str, column: pd.Series, name: str, settings: TrialSettings) -> pd.Series:
    if role == "correct":
        return values.to_truth_values(column, name)
    if role == "onset":
        return _onsets(column, name)
    if role in NUMBER_ROLES:
        numbers = values.to_numbers(column, name)
        return _seconds(numbers, settings.rt_unit, name) if role == "rt" else numbers
    if role in ANSWER_ROLES:
        return column
    return convert(column, lambda cell: unicodedata.normalize("NFC", cell))


def _onsets(column: pd.Series, name: str) -> pd.Series:
    try:
        return values.to_numbers(column, name)
    except InputError:
        notes.say(f"{name}: '{column.name}' does not hold numbers, so it is not used as the onset.")
        return pd.Series(np.nan, index=column.index)


def _seconds(rt: pd.Series, unit: str | None, name: str) -> pd.Series:
    rt = rt.where(rt > 0)
    if rt.isna().all():
        return rt
    typical = rt.median()
    if unit is None:
        if _LONGEST_RT_S < typical < _SHORTEST_RT_MS:
            raise InputError(
                f"{name}: the median of '{rt.name}' is {typical:g}, which could be s or ms.",
                "Give --rt-unit, or set trials.rt_unit.",
            )
        unit = "ms" if typical > _LONGEST_RT_S else "s"
        if unit == "ms":
            notes.say(f"'{rt.name}' was read as milliseconds, going by its size (rt_unit).")
    elif (unit == "s" and typical > _SHORTEST_RT_MS) or (unit == "ms" and typical < _LONGEST_RT_S):
        notes.warn(f"{name}: the median RT is {typical:g} {unit}. Is rt_unit right?")
    return rt / 1000 if unit == "ms" else rt


def _riding_along(column: pd.Series, name: str) -> pd.Series:
    """Numbers where every cell is one and none is a padded id; otherwise the text as it is."""
    if any(re.match(r"0\d|\d{16}", cell) for cell in column.unique()):
        return column
    try:
        return values.to_numbers(column, name)
    except InputError:
        return column
