"""Which rows of a log are trials."""

from functools import reduce
from operator import and_, or_

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.errors import InputError, count, listing
from covote.trials import screens
from covote.trials.roles import RoleColumns, find_column
from covote.trials.settings import TrialSettings
from covote.trials.software import loop_of, named_like
from covote.trials.values import convert, filled, label_key


def is_bids_events(table: pd.DataFrame, name: str) -> bool:
    named = name.removesuffix(".gz").endswith("_events.tsv")
    columns = [column.casefold() for column in table]
    return "onset" in columns and (named or columns[:2] == ["onset", "duration"])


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
        onsets = table[named_like(table, "onset")[0]]
        table = keep_rows(table, filled(onsets), name, "with no onset")
        if types := named_like(table, "trialtype"):
            columns = [*roles.get("truth", []), *roles.get("correct", []), *roles.get("choice", [])]
            answered = reduce(or_, (filled(table[column]) for column in columns))
            asking = table[types[0]].isin(table[types[0]][answered])
            table = keep_rows(table, asking, name, "of a trial_type that is never answered")
    if (trials := screens.trial_rows(table, roles, name)) is not None:
        return keep_rows(table, trials, name, "of other screens and events")
    answers = roles["correct" if "correct" in roles else "choice"]
    asked = [_rows_that_ask(table, column) for column in answers]
    return keep_rows(table, reduce(or_, asked), name, "from other parts of the experiment")


def keep_rows(
    table: pd.DataFrame, keep: pd.Series | BoolArray, name: str, why: str
) -> pd.DataFrame:
    """Those rows, with a note on the others. `why` describes them, as in "with no onset"."""
    if keep.all():
        return table
    notes.say(f"{name}: {count((~keep).sum(), 'row')} {why} left out.")
    return table[np.asarray(keep)]


def _rows_that_ask(table: pd.DataFrame, column: str) -> pd.Series:
    """The rows on which that column's answer was due, whether or not it came."""
    everything = pd.Series(True, index=table.index)
    answered = filled(table[column])
    if not answered.any():
        return everything
    # PsychoPy and E-Prime score a timeout as wrong, so a row without a score is no trial.
    if column.casefold().endswith((".corr", ".acc")):
        return answered
    # PsychoPy fills a loop's counter on the rows inside that loop.
    loops = [filled(table[one]) for one in table if loop_of(one)]
    around_answers = [inside for inside in loops if inside[answered].all()]
    return reduce(and_, around_answers, everything)
