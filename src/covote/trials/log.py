"""One log's cells as typed columns named by role."""

import re
from collections.abc import Mapping
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import InputError, count, listing
from covote.paths import roles_in_name
from covote.trials import rows, screens, stages, values, wide
from covote.trials.account import LogAccount, account_of
from covote.trials.hints import cannot_decide, cannot_score
from covote.trials.roles import (
    ANSWER_ROLES,
    ID_ROLES,
    NUMBER_ROLES,
    ROLES,
    RoleColumns,
    assign_roles,
    can_score,
    columns_without_role,
    guess_by_name,
    tell_of_guesses,
    with_crowd_names,
)
from covote.trials.settings import TrialSettings
from covote.trials.software import is_labjs
from covote.trials.values import BLANKS, convert, label_key

_LONGEST_RT_S = 20  # a median above this is not plausibly in seconds
_SHORTEST_RT_MS = 100
_UNIT_IN_NAME = re.compile(r"[\W_](m?s|m?secs?|(?:milli)?seconds)\W?$", re.IGNORECASE)
# Ids that would not survive as floats: those with a leading zero, or with too many digits.
_ID_AFTER_NEWLINE = re.compile(r"\n(0[0-9]|[0-9]{16})")


def interpret(
    table: pd.DataFrame,
    name: str,
    path_roles: Mapping[str, str],
    settings: TrialSettings,
    default_person: str = "",
    has_key: bool = False,
) -> tuple[pd.DataFrame, LogAccount]:
    """The typed columns, roles first, and how they were found.

    Answers stay text, to be compared across files.

    `path_roles` are the roles that the file's path fills, such as `{"person": "01"}`.
    `default_person` is the person if neither the table nor its path names one. `has_key` says
    that an answer key will bring the truths.
    """
    explicit = dict(settings.columns)
    if any("{person}" in column for columns in explicit.values() for column in columns):
        table = wide.to_long(table, explicit, name)
        explicit["person"] = [wide.PERSON_COLUMN]
    unfiltered = table
    table = rows.filter_rows(unfiltered, settings, name)
    # The path is a statement, a column's name only a guess: so the path's roles are not guessed.
    explicit = {role: [] for role in path_roles} | explicit
    needs_truths = not (has_key or settings.keeps_unknown)
    roles = _find_roles(table, explicit, settings, name, needs_truths)
    table = rows.drop_other_rows(table, roles, name)

    cells = {role: role_cells(table, role, roles[role], settings, name) for role in roles}
    for role, value in path_roles.items():
        cells.setdefault(role, pd.Series(value, index=table.index, dtype=object))
    if "person" in roles and (lone := _lone_id(unfiltered, roles["person"][0], name)):
        cells["person"] = pd.Series(lone, index=table.index, dtype=object)
    if "person" in path_roles and "person" not in roles:
        _warn_of_several_people(table, roles, name)
    if needs_truths and {"truth", "choice"} <= cells.keys():  # a row without a truth is no trial
        keep = cells["truth"] != ""
        table = rows.keep_rows(table, keep, name, "with no truth")
        cells = {role: column[keep.to_numpy()] for role, column in cells.items()}
    if "person" not in cells and "person" not in roles_in_name(name):
        runs = screens.jspsych_runs(unfiltered)
        if runs is not None:
            cells["person"] = _people_by_run(runs[table.index], name, default_person)
    is_trial = stages.trial_rows(table, roles, cells, settings, name)
    if not is_trial.all():
        table = table[is_trial]
        cells = {role: column[is_trial] for role, column in cells.items()}
    if "person" not in cells:
        for role, value in _roles_from_file_name(cells, name, default_person).items():
            cells[role] = pd.Series(value, index=table.index, dtype=object)
    if "rt" in cells and rows.is_bids_events(table, name):
        cells |= _without_zero_rt_answers(cells, name)

    typed = {role: _typed(role, cells[role], name, settings) for role in ROLES if role in cells}
    for column in columns_without_role(table, roles):
        label = f"{column}_in_log" if column in ROLES else column
        typed[label] = _numbers_or_text(_without_missing(table[column], settings), name)
    from_path = {role: cells[role].iloc[0] for role in cells if role not in roles and len(table)}
    # As arrays, since a wide table's index repeats and pandas cannot align on that.
    log = pd.DataFrame({label: column.array for label, column in typed.items()}, index=table.index)
    return log, account_of(name, table, len(unfiltered), roles, from_path)


def _find_roles(
    table: pd.DataFrame,
    explicit: RoleColumns,
    settings: TrialSettings,
    name: str,
    needs_truths: bool,
) -> RoleColumns:
    recoded = bool({"truth", "choice"} & {*settings.recode, *settings.extract})
    roles = assign_roles(table, explicit, name, recoded)
    if needs_truths and not can_score(roles):
        raise cannot_score(table, roles, name)
    if not needs_truths:
        roles = with_crowd_names(table, roles, stated=explicit)
        if not {"item", "choice"} <= roles.keys():
            raise cannot_decide(table, roles, name)
    tell_of_guesses(roles, stated=explicit)
    return roles


def _lone_id(table: pd.DataFrame, column: str, name: str) -> str:
    """jsPsych and lab.js keep an id that was typed into a form only in that form's row."""
    if not (screens.is_jspsych(table) or is_labjs(table)):
        return ""
    ids = table[column][table[column] != ""]
    if len(ids) != 1 or screens.jspsych_runs(table) is not None:
        return ""
    notes.say(f"{name}: the {column} of line {ids.index[0]} counts for all its rows.")
    return ids.iloc[0]


def _people_by_run(runs: pd.Series, name: str, default_person: str) -> pd.Series:
    """JATOS exports everyone's results as one file, and adds no ids."""
    notes.warn(
        f"{name} has no person column, and jsPsych's trial_index starts {runs.max()} times in it. "
        "Each such run counts as one person. If it has a column for the person, name it "
        "(--column person=NAME); if it is all one person's, put {person} in the path."
    )
    return convert(runs, lambda run: f"{default_person or 'run'}-{run}")


def _warn_of_several_people(table: pd.DataFrame, roles: RoleColumns, name: str) -> None:
    guessed = guess_by_name(table, columns_without_role(table, roles), ["person"])
    for column in guessed.get("person", []):
        ids = table[column][values.filled(table[column]).to_numpy()].unique()
        if len(ids) > 1:
            notes.warn(
                f"{name} counts as one person because of {{person}} in its path, yet '{column}' "
                f"holds {listing(ids, 4)}. To use that column, write * in the path instead."
            )


def _without_zero_rt_answers(cells: Mapping[str, pd.Series], name: str) -> dict[str, pd.Series]:
    """Many BIDS data sets write an RT of 0 and a stand-in answer where nobody responded."""
    missed = (convert(cells["rt"], label_key) == "0").to_numpy()
    if missed.all() or not missed.any():
        return {}
    notes.say(f"{name}: an RT of 0 was read as no response in {count(missed.sum(), 'trial')}.")
    return {role: cells[role].mask(missed, "") for role in ("choice", "correct") if role in cells}


def role_cells(
    table: pd.DataFrame, role: str, sources: list[str], settings: TrialSettings, name: str
) -> pd.Series:
    """A role's text: unwrapped, cut and recoded, from the first of its columns that has a value."""
    columns = [table[source] for source in sources]
    if role not in ID_ROLES:
        columns = [values.first_of_lists(column, name) for column in columns]
    if role in settings.extract:
        columns = [_extract(column, settings.extract[role], name) for column in columns]
    if role in settings.recode:
        columns = [_recode(column, settings.recode[role]) for column in columns]
    if role not in ID_ROLES:
        columns = [_without_missing(column, settings) for column in columns]
    cells, *fallbacks = columns
    for fallback in fallbacks:
        cells = values.blank_out(cells, BLANKS)
        cells = cells.where(cells != "", fallback.to_numpy())
    return cells


def _recode(column: pd.Series, translations: Mapping[str, str]) -> pd.Series:
    by_key = {label_key(old): new for old, new in translations.items()}
    return convert(column, lambda cell: by_key.get(label_key(cell), cell))


def _without_missing(column: pd.Series, settings: TrialSettings) -> pd.Series:
    return values.blank_out(column, map(label_key, settings.missing))


def _extract(column: pd.Series, expression: str, name: str) -> pd.Series:
    def cut(cell: str) -> str:
        if expression == "stem" or label_key(cell) in BLANKS:
            return PureWindowsPath(cell).stem
        match = re.search(expression, cell)
        if not match:
            raise InputError(
                f"{name}: '{cell[:60]}' in column '{column.name}' does not match '{expression}'.",
                "Change trials.extract, or leave such rows out with trials.where.",
            )
        if match.re.groups:
            return match.groups(default="")[0]
        return match[0]

    return convert(column, cut)


def _roles_from_file_name(
    cells: Mapping[str, pd.Series], name: str, default_person: str
) -> dict[str, str]:
    """The person of a log that names none, and other roles that a BIDS file name adds."""
    roles = {role: value for role, value in roles_in_name(name).items() if role not in cells}
    if "person" in roles:
        notes.say(f"File names gave the {listing(roles)}.")
        return roles
    items = cells.get("item")
    if items is not None and items.name == "item" and items.duplicated().mean() >= 0.5:
        raise InputError(
            f"{name} has no person column, yet its items repeat as if several people saw them.",
            "Name the column with --column person=NAME or in trials.columns, "
            "or put {person} in the path.",
        )
    notes.warn(
        f"{name} has no person column, so it counts as one person, named by the file. "
        "If it has one, name it (--column person=NAME, or trials.columns)."
    )
    return roles | {"person": default_person or name}


def _typed(role: str, column: pd.Series, name: str, settings: TrialSettings) -> pd.Series:
    if role == "correct":
        return values.to_truth_values(column, name)
    if role == "onset":
        return _onsets(column, name)
    if role == "rt":
        return _in_seconds(values.to_numbers(column, name), settings.rt_unit, name)
    if role in NUMBER_ROLES:
        return values.to_numbers(column, name)
    if role in ANSWER_ROLES:
        return column
    return values.to_ids(column)


def _onsets(column: pd.Series, name: str) -> pd.Series:
    per_second = 1000 if str(column.name).casefold().endswith(".onsettime") else 1  # E-Prime
    try:
        return values.to_numbers(column, name) / per_second
    except InputError:
        notes.say(f"{name}: '{column.name}' does not hold numbers, so it is not used as the onset.")
        return pd.Series(np.nan, index=column.index)


def _in_seconds(rt: pd.Series, unit: str | None, name: str) -> pd.Series:
    """RTs in seconds, with NaN for zero or less. A `unit` that is None is worked out."""
    rt = rt.where(rt > 0)
    if rt.isna().all():
        return rt
    if unit is None:
        unit = _unit_by_name(rt)
    if unit is None:
        unit = _unit_by_size(rt, name)
    median = rt.median()
    if (unit == "s" and median > _SHORTEST_RT_MS) or (unit == "ms" and median < _LONGEST_RT_S):
        notes.warn(f"{name}: the median RT is {median:g} {unit}. Is rt_unit right?")
    if unit == "ms" and median > 1000 * _SHORTEST_RT_MS:
        notes.warn(
            f"{name}: the median of '{rt.name}' is {median:,.0f}, which is minutes even in ms. It "
            "may hold clock times, or numbers whose decimal marks a spreadsheet has removed."
        )
    return rt / 1000 if unit == "ms" else rt


def _unit_by_name(rt: pd.Series) -> str | None:
    stated = _UNIT_IN_NAME.search(str(rt.name))
    if not stated:
        return None
    if not stated[1].casefold().startswith("m"):
        return "s"
    notes.say(f"'{rt.name}' was read as milliseconds, going by its name (rt_unit).")
    return "ms"


def _unit_by_size(rt: pd.Series, name: str) -> str:
    median = rt.median()
    if median <= _LONGEST_RT_S:
        return "s"
    if median < _SHORTEST_RT_MS:
        raise InputError(
            f"{name}: the median of '{rt.name}' is {median:g}, which could be s or ms.",
            "Give --rt-unit, or set trials.rt_unit.",
        )
    notes.say(f"'{rt.name}' was read as milliseconds, going by its size (rt_unit).")
    return "ms"


def _numbers_or_text(column: pd.Series, name: str) -> pd.Series:
    """Numbers where every cell is one and none is an id; otherwise the text as it is."""
    # One search through all the cells is much faster than a search in each.
    if _ID_AFTER_NEWLINE.search("\n".join(["", *column.unique()])):
        return column.astype("str")
    try:
        return values.to_numbers(column, name)
    except InputError:
        return column.astype("str")
