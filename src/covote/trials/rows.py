"""Which rows of a log are trials."""

import re
from functools import reduce
from operator import and_, or_

import pandas as pd

from covote import notes
from covote.errors import InputError, count, listing
from covote.trials.roles import RoleColumns, find_column
from covote.trials.settings import TrialSettings
from covote.trials.values import convert, filled, label_key

_LOOP_COUNTERS = (".thisN", ".thisTrialN")
_MOST_STAGES = 12  # a column with more values does not name the stages of an experiment
_PRACTICE = re.compile(r"(is_?)?(prac|practi[cs]e|training)([\W_]?(trial|block|phase)s?)?[\W_\d]*")


def is_bids_events(table: pd.DataFrame, name: str) -> bool:
    named = name.removesuffix(".gz").endswith("_events.tsv")
    return "onset" in table and (named or list(table.columns[:2]) == ["onset", "duration"])


def filter_rows(table: pd.DataFrame, settings: TrialSettings, name: str) -> pd.DataFrame:
    """The rows that pass `where` and `where_not`. A filter may name a column by its role."""
    before = len(table)
    for setting, filters in (("where", settings.where), ("where_not", settings.where_not)):
        for key, values in filters.items():
            if key not in table and len(settings.columns.get(key, [])) == 1:
                key = settings.columns[key][0]
            column = table[find_column(key, table.columns, name, setting)]
            matches = convert(column, label_key).isin([label_key(value) for value in values])
            keep = matches if setting == "where" else ~matches
            if len(table) and not keep.any():
                raise InputError(
                    f"{name} has no usable trials: no row passes {setting}.{key} = "
                    f"{listing(values)}.",
                    f"That column holds: {listing(cell for cell in column.unique() if cell)}.",
                    f"Check the values of trials.{setting} (or --where).",
                )
            table = table[keep.to_numpy()]
    if table.empty:
        raise InputError(f"{name} has no rows of data.", "It needs a header and a row per trial.")
    if len(table) < before:
        notes.say(f"{name}: the row filters keep {len(table):,} of {before:,} rows.")
    return table


def drop_other_rows(table: pd.DataFrame, roles: RoleColumns, name: str) -> pd.DataFrame:
    """Leave out instructions, fixations and other loops, which would otherwise count as misses."""
    if is_bids_events(table, name):
        table = keep_rows(table, filled(table["onset"]), name, "with no onset")
        if "truth" not in roles and "trial_type" in table:
            columns = [*roles.get("correct", []), *roles.get("choice", [])]
            answered = reduce(or_, (filled(table[column]) for column in columns))
            asking = table["trial_type"].isin(table["trial_type"][answered])
            table = keep_rows(table, asking, name, "of a trial_type that is never answered")
    answers = roles["correct" if "correct" in roles else "choice"]
    asked = [_rows_that_ask(table, column, "truth" in roles) for column in answers]
    return keep_rows(table, reduce(or_, asked), name, "from other parts of the experiment")


def keep_rows(table: pd.DataFrame, keep: pd.Series, name: str, why: str) -> pd.DataFrame:
    """Those rows, with a note on the others. `why` describes them, as in "with no onset"."""
    if keep.all():
        return table
    notes.say(f"{name}: {count((~keep).sum(), 'row')} {why} left out.")
    return table[keep.to_numpy()]


def _rows_that_ask(table: pd.DataFrame, column: str, has_truth: bool) -> pd.Series:
    """The rows on which that column's answer was due, whether or not it came."""
    everything = pd.Series(True, index=table.index)
    answered = filled(table[column])
    if not answered.any():
        return everything
    jspsych = "trial_type" in table and "time_elapsed" in table
    # PsychoPy, E-Prime and jsPsych score a timeout as wrong, so a row without a score is no trial.
    if column.endswith((".corr", ".ACC")) or (jspsych and not has_truth):
        return answered
    # PsychoPy fills a loop's counter on the rows inside that loop.
    loops = [table[counter] != "" for counter in table if counter.endswith(_LOOP_COUNTERS)]
    around_answers = [inside for inside in loops if inside[answered].all()]
    return reduce(and_, around_answers, everything)


def warn_of_practice(table: pd.DataFrame, roles: RoleColumns, name: str) -> None:
    """Practice rows are not left out unasked: the word may also name a condition."""
    spared = {one for role in ("truth", "choice", "item", "person") for one in roles.get(role, [])}
    for column in table:
        if column in spared or len(set(table[column].iloc[:100])) > _MOST_STAGES:
            continue
        cells = [cell for cell in table[column].unique() if cell]
        if _PRACTICE.fullmatch(column.casefold()) and len(cells) == 2:  # a flag
            practice = [cell for cell in cells if label_key(cell) in ("1", "true", "yes")]
        else:
            practice = [cell for cell in cells if _PRACTICE.fullmatch(cell.casefold())]
        others = [cell for cell in cells if cell not in practice]
        if practice and others:
            notes.warn(
                f"{name}: {column} is '{practice[0]}' in "
                f"{count((table[column] == practice[0]).sum(), 'trial')}. To leave practice "
                f"out, give --where {column}={others[0]}, or set trials.where_not."
            )
            return
