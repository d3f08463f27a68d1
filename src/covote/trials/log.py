"""One log's cells as typed columns named by role."""

import re
from collections.abc import Mapping
from functools import reduce
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import InputError, count, listing
from covote.paths import roles_in_name
from covote.trials import rows, values, wide
from covote.trials.hints import cannot_score
from covote.trials.roles import (
    ANSWER_ROLES,
    ID_ROLES,
    NUMBER_ROLES,
    ROLES,
    Mapped,
    assign_roles,
    by_name,
    can_score,
)
from covote.trials.settings import TrialSettings
from covote.trials.values import BLANKS, convert, label_key

_LONGEST_RT_S = 20  # a median above this is not plausibly in seconds
_SHORTEST_RT_MS = 100
_UNIT_IN_NAME = re.compile(r"[\W_](m?s|m?secs?|(?:milli)?seconds)\W?$", re.IGNORECASE)


def interpret(
    table: pd.DataFrame,
    name: str,
    path_roles: Mapping[str, str],
    settings: TrialSettings,
    owner: str = "",
) -> pd.DataFrame:
    """Role columns first, then the others. Answers stay text, to be compared across files.

    `owner` is the person, if neither the table nor its path names one.
    """
    explicit = dict(settings.columns)
    if any("{person}" in column for columns in explicit.values() for column in columns):
        table = wide.to_long(table, explicit, name)
        explicit["person"] = [wide.PERSON_COLUMN]
    table = rows.filter_rows(table, settings, name)
    # The path is a statement, a column's name only a guess.
    mapped = _assign(table, {role: [] for role in path_roles} | explicit, settings, name)
    table = rows.drop_other_rows(table, mapped, name)
    cells = {role: _cells(table, role, mapped, settings, name) for role in mapped}
    for role, value in path_roles.items():
        cells.setdefault(role, pd.Series(value, index=table.index, dtype=object))
    if "person" in path_roles and "person" not in mapped:
        _warn_of_several_people(table, mapped, name)
    if "truth" in cells and "choice" in cells:  # rows without a truth are not trials
        keep = cells["truth"] != ""
        table = rows.keep_rows(table, keep, name, "with no truth")
        cells = {role: column[keep.to_numpy()] for role, column in cells.items()}
    if "person" not in cells:
        cells |= _roles_from_file_name(cells, table.index, name, owner)
    rows.warn_of_practice(table, mapped, name)
    if "rt" in cells and rows.is_bids_events(table, name):
        cells |= _without_zero_rt_answers(cells, name)
    typed = {role: _typed(role, cells[role], name, settings) for role in ROLES if role in cells}
    used = {column for columns in mapped.values() for column in columns}
    missing = {label_key(value) for value in settings.missing}
    for column in table.columns:
        if column not in used:
            free = f"{column}_in_log" if column in ROLES else column
            typed[free] = _riding_along(values.blank_out(table[column], missing), name)
    return pd.DataFrame({k: v.array for k, v in typed.items()}, index=table.index)


def _assign(table: pd.DataFrame, explicit: Mapped, settings: TrialSettings, name: str) -> Mapped:
    recoded = bool({"truth", "choice"} & {*settings.recode, *settings.extract})
    mapped, guessed = assign_roles(table, explicit, name, recoded)
    if not can_score(mapped):
        raise cannot_score(table, mapped, name)
    if guessed:
        guesses = ", ".join(f"{role} = {' or '.join(names)}" for role, names in guessed.items())
        notes.say(f"Columns taken by their names: {guesses}.")
    return mapped


def _warn_of_several_people(table: pd.DataFrame, mapped: Mapped, name: str) -> None:
    free = table.drop(columns=[column for columns in mapped.values() for column in columns])
    for column in by_name(free, list(free), ["person"]).get("person", []):
        if len(ids := free[column][values.filled(free[column]).to_numpy()].unique()) > 1:
            notes.warn(
                f"{name} counts as one person because of {{person}} in its path, yet '{column}' "
                f"holds {listing(ids, 4)}. To use that column, write * in the path instead."
            )


def _without_zero_rt_answers(cells: Mapping[str, pd.Series], name: str) -> dict[str, pd.Series]:
    """Many BIDS data sets write an RT of 0 and a stand-in answer where nobody responded."""
    silent = (convert(cells["rt"], label_key) == "0").to_numpy()
    if silent.all() or not silent.any():
        return {}
    notes.say(f"{name}: an RT of 0 was read as no response in {count(silent.sum(), 'trial')}.")
    return {role: cells[role].mask(silent, "") for role in ("choice", "correct") if role in cells}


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
    cells: Mapping[str, pd.Series], index: pd.Index, name: str, owner: str
) -> dict[str, pd.Series]:
    roles = {role: value for role, value in roles_in_name(name).items() if role not in cells}
    if "person" not in roles:
        if (
            "item" in cells
            and cells["item"].name == "item"
            and cells["item"].duplicated().mean() >= 0.5
        ):
            raise InputError(
                f"{name} has no person column, yet its items repeat as if several people saw them.",
                "Name the column with --column person=NAME or in trials.columns, "
                "or put {person} in the path.",
            )
        roles["person"] = owner or name
        notes.warn(
            f"{name} has no person column, so it counts as one person, named by the file. "
            "If it has one, name it (--column person=NAME, or trials.columns)."
        )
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
    return values.to_ids(column)


def _onsets(column: pd.Series, name: str) -> pd.Series:
    try:
        per_second = 1000 if str(column.name).endswith(".OnsetTime") else 1  # E-Prime counts ms
        return values.to_numbers(column, name) / per_second
    except InputError:
        notes.say(f"{name}: '{column.name}' does not hold numbers, so it is not used as the onset.")
        return pd.Series(np.nan, index=column.index)


def _seconds(rt: pd.Series, unit: str | None, name: str) -> pd.Series:
    rt = rt.where(rt > 0)
    if rt.isna().all():
        return rt
    typical = rt.median()
    if unit is None and (stated := _UNIT_IN_NAME.search(str(rt.name))):
        unit = "ms" if stated[1].casefold().startswith("m") else "s"
        if unit == "ms":
            notes.say(f"'{rt.name}' was read as milliseconds, going by its name (rt_unit).")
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
    if re.search(r"\n(0[0-9]|[0-9]{16})", "\n".join(["", *column.unique()])):
        return column.astype("str")
    try:
        return values.to_numbers(column, name)
    except InputError:
        return column.astype("str")
