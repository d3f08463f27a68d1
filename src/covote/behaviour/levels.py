"""Ratings, difficulty and blocks as ordered levels. Each result is a categorical per trial."""

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import Unavailable
from covote.trials.items import group_codes, positions

_MOST_LEVELS = 11  # a scale from 0 to 10
_QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
_DIFFICULTY_WORDS = ("easy", "low", "medium", "middle", "moderate", "hard", "high", "difficult")


def has(trials: pd.DataFrame, column: str) -> bool:
    return column in trials and bool(trials[column].notna().any())


def humans(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that summaries over people rest on: agents count only if there is nobody else."""
    human = table["kind"] == "human"
    return table[human] if human.any() else table


def rating_levels(trials: pd.DataFrame) -> pd.Series:
    """The ratings themselves or, on a fine scale, the quarters of each person's ratings."""
    rating = trials["confidence"]
    if rating.nunique() <= _MOST_LEVELS:
        return in_order(rating)
    notes.say(
        f"The ratings take more than {_MOST_LEVELS} values. For meta-d′ and results by rating, "
        "each person's were split into quarters (Q1 is least sure), keeping equal ratings together."
    )
    return equal_parts(rating, _QUARTERS, group_codes(trials, "person", "task"))


def difficulty_levels(trials: pd.DataFrame) -> tuple[pd.Series, str]:
    """The levels, and where they came from."""
    if (stated := _column(trials, "difficulty")) is None:
        source = "thirds of the other people's accuracy on the item"
        return equal_parts(_others_error(trials), ["easy", "medium", "hard"]), source
    source = f"the column {stated.name}"
    if stated.dtype.kind not in "biuf":
        words = {word: place for place, word in enumerate(_DIFFICULTY_WORDS)}
        order = sorted(
            stated.dropna().unique(), key=lambda w: (words.get(str(w).casefold(), 99), str(w))
        )
        return stated.astype(pd.CategoricalDtype(order)), source
    if stated.nunique() <= _MOST_LEVELS:
        return in_order(stated), source
    return equal_parts(stated, ["low", "middle", "high"]), f"thirds of {source}"


def block_levels(trials: pd.DataFrame, n_parts: int) -> tuple[pd.Series, str]:
    """The levels, and where they came from. Blocks that start anew in each run are told apart."""
    unit = group_codes(trials, "person", "task")
    named = [_column(trials, name) for name in ("session", "run", "block")]
    found = [c for c in named if c is not None and c.groupby(unit).nunique().max() > 1]
    if not found:
        part = positions(unit) * n_parts // np.bincount(unit)[unit] + 1
        return in_order(pd.Series(part, trials.index)), f"{n_parts} equal parts of the trials"
    parts = pd.concat([in_order(column) for column in found], axis=1)
    places = parts.assign(unit=unit).dropna().drop_duplicates()
    if not places.duplicated(["unit", parts.columns[-1]]).any():
        return parts.iloc[:, -1], f"the column {parts.columns[-1]}"
    groups = parts.groupby(list(parts.columns), observed=True)
    labels = [" / ".join(key) for key in groups.size().index]
    levels = pd.Categorical.from_codes(groups.ngroup().fillna(-1).astype(int), labels)
    return pd.Series(levels, trials.index), f"the columns {' and '.join(parts.columns)}"


def _column(trials: pd.DataFrame, name: str) -> pd.Series | None:
    """The column of that name in any case, if it tells trials apart."""
    for column in (column for column in trials if column.casefold() == name):
        if (cells := trials[column].where(trials[column] != "")).nunique() > 1:
            return cells
    return None


def in_order(cells: pd.Series) -> pd.Series:
    """Numbers ascend; other labels come in the order of their first trial."""
    levels = pd.Series(cells.dropna().unique())
    if (numbers := pd.to_numeric(levels, errors="coerce")).notna().all():
        levels = levels.iloc[np.argsort(numbers.to_numpy(), kind="stable")]
    labels = [str(level).removesuffix(".0") if level != str(level) else level for level in levels]
    return cells.astype(pd.CategoricalDtype(levels)).cat.rename_categories(labels)


def equal_parts(values: pd.Series, labels: list[str], groups: object = None) -> pd.Series:
    """Parts of about equal size, by mid-rank, so that equal values stay together."""
    grouped = values.groupby(np.zeros(len(values)) if groups is None else groups)
    part = (grouped.rank() - 0.5) * len(labels) // grouped.transform("count")
    return pd.Series(pd.Categorical.from_codes(part.fillna(-1).astype(int), labels), values.index)


def _others_error(trials: pd.DataFrame) -> pd.Series:
    """A person's own answers are left out, or accuracy would follow difficulty by construction."""
    if "item" in trials:
        wrong = 1 - trials["correct"]
        everyone = wrong.groupby(group_codes(trials, "task", "item"))
        own = wrong.groupby(group_codes(trials, "task", "item", "person"))
        others = everyone.transform("count") - own.transform("count")
        if others.any():
            return (everyone.transform("sum") - own.transform("sum")) / others.where(others > 0)
    raise Unavailable("It needs a column called difficulty, or items that several people saw.")
