"""Which rows of a log are trials."""

import re
from functools import reduce
from operator import and_, or_

import pandas as pd

from covote import notes
from covote.errors import InputError, count, listing
from covote.trials.roles import Mapped, find_column
from covote.trials.settings import TrialSettings
from covote.trials.values import convert, filled, label_key

_STAGES = 12  # a column with more values does not name the stages of an experiment
_PRACTICE = re.compile(r"(is_?)?(prac|practi[cs]e|training)([\W_]?(trial|block|phase)s?)?[\W_\d]*")


def is_bids_events(table: pd.DataFrame, name: str) -> bool:
    named = name.removesuffix(".gz").endswith("_events.tsv")
    return "onset" in table and (named or list(table.columns[:2]) == ["onset", "duration"])


def filter_rows(table: pd.DataFrame, settings: TrialSettings, name: str) -> pd.DataFrame:
    before = len(table)
    for setting, wanted in (("where", True), ("where_not", False)):
        for asked, allowed in getattr(settings, setting).items():
            if asked not in table and len(settings.columns.get(asked, [])) == 1:
                asked = settings.columns[asked][0]
            column = table[find_column(asked, table.columns, name, setting)]
            keep = convert(column, label_key).isin([label_key(v) for v in allowed]) == wanted
            if len(table) and not keep.any():
                raise InputError(
                    f"{name} has no usable trials: no row passes {setting}.{asked} = "
                    f"{listing(allowed)}.",
                    f"That column holds: {listing(cell for cell in column.unique() if cell)}.",
                    f"Check the values of trials.{setting} (or --where).",
                )
            table = table[keep.to_numpy()]
    if table.empty:
        raise InputError(f"{name} has no rows of data.", "It needs a header and a row per trial.")
    if len(table) < before:
        notes.say(f"{name}: the row filters keep {len(table):,} of {before:,} rows.")
    return table


def drop_other_rows(table: pd.DataFrame, mapped: Mapped, name: str) -> pd.DataFrame:
    """Leave out instructions, fixations and other loops, which would otherwise count as misses."""
    if is_bids_events(table, name):
        table = keep_rows(table, filled(table["onset"]), name, "with no onset")
        if "truth" not in mapped and "trial_type" in table:
            columns = [*mapped["correct"], *mapped.get("choice", [])]
            answered = reduce(or_, (filled(table[column]) for column in columns))
            asking = table["trial_type"].isin(table["trial_type"][answered])
            table = keep_rows(table, asking, name, "of a trial_type that is never answered")
    answers = mapped.get("correct") or mapped["choice"]
    masks = [_rows_that_ask(table, column, "truth" in mapped) for column in answers]
    return keep_rows(table, reduce(or_, masks), name, "from other parts of the experiment")


def keep_rows(table: pd.DataFrame, keep: pd.Series, name: str, why: str) -> pd.DataFrame:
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
    # These score a timeout as wrong, so a row without a score is not a trial.
    if column.endswith((".corr", ".ACC")) or (jspsych and not has_truth):
        return answered
    loops = [table[c] != "" for c in table if c.endswith((".thisN", ".thisTrialN"))]
    if loops := [inside for inside in loops if inside[answered].all()]:  # PsychoPy
        return reduce(and_, loops)
    return everything


def warn_of_practice(table: pd.DataFrame, mapped: Mapped, name: str) -> None:
    """Practice rows are not left out unasked: the word may also name a condition."""
    answers = {c for role in ("truth", "choice", "item", "person") for c in mapped.get(role, [])}
    for column in (c for c in table if c not in answers):
        if len(set(table[column].iloc[:100])) > _STAGES:
            continue
        cells = [cell for cell in table[column].unique() if cell]
        if _PRACTICE.fullmatch(column.casefold()) and len(cells) == 2:
            practice = [cell for cell in cells if label_key(cell) in ("1", "true", "yes")]
        else:
            practice = [cell for cell in cells if _PRACTICE.fullmatch(cell.casefold())]
        if practice and (others := [cell for cell in cells if cell not in practice]):
            notes.warn(
                f"{name}: {column} is '{practice[0]}' in "
                f"{count((table[column] == practice[0]).sum(), 'trial')}. To leave practice "
                f"out, give --where {column}={others[0]}, or set trials.where_not."
            )
            return
