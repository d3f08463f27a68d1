"""Ratings, difficulty and blocks as ordered levels. Each result is a categorical per trial."""

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.errors import Unavailable
from covote.trials.items import group_codes, positions

_MOST_LEVELS = 11  # a scale from 0 to 10
_QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
_DIFFICULTY_WORDS = ("easy", "low", "medium", "middle", "moderate", "hard", "high", "difficult")


def has(trials: pd.DataFrame, column: str) -> bool:
    """Whether that column is there and holds at least one value."""
    return column in trials and bool(trials[column].notna().any())


def humans(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that summaries over people rest on: agents count only if there is nobody else."""
    human = table["kind"] == "human"
    return table[human] if human.any() else table


def columns_called(trials: pd.DataFrame, name: str) -> list[str]:
    """The columns of that name in any letter case, such as `Block` for "block"."""
    return [column for column in trials if column.casefold() == name.casefold()]


def find_column(trials: pd.DataFrame, name: str) -> str | None:
    """The column of that name, or else the last of that name in another case."""
    if name in trials:
        return name
    columns = columns_called(trials, name)
    return columns[-1] if columns else None


def is_continuous(values: pd.Series | FloatArray) -> bool:
    """Whether there are too many different values for each to be a level. NaN does not count."""
    return pd.Series(values).nunique() > _MOST_LEVELS


def rating_levels(trials: pd.DataFrame) -> pd.Series:
    """The ratings themselves or, on a fine scale, the quarters of each person's ratings."""
    rating = trials["confidence"]
    if not is_continuous(rating):
        return in_order(rating)
    notes.say(
        f"The ratings take more than {_MOST_LEVELS} values. For meta-d′ and results by rating, "
        "each person's were split into quarters (Q1 is least sure), keeping equal ratings together."
    )
    return equal_parts(rating, _QUARTERS, group_codes(trials, "person", "task"))


def difficulty_levels(trials: pd.DataFrame) -> tuple[pd.Series, str]:
    """The levels, and where they came from."""
    stated = _varying_column(trials, "difficulty")
    if stated is None:
        source = "thirds of the other people's accuracy on the item"
        return equal_parts(_others_error(trials), ["easy", "medium", "hard"]), source
    source = f"the column {stated.name}"
    if stated.dtype.kind not in "biuf":
        order = sorted(stated.dropna().unique(), key=_easiest_first)
        return stated.astype(pd.CategoricalDtype(order)), source
    if is_continuous(stated):
        return equal_parts(stated, ["low", "middle", "high"]), f"thirds of {source}"
    return in_order(stated), source


def _easiest_first(label: object) -> tuple[int, str]:
    """A sort key: the usual words by their meaning, then any others alphabetically."""
    word = str(label).casefold()
    if word in _DIFFICULTY_WORDS:
        return _DIFFICULTY_WORDS.index(word), str(label)
    return len(_DIFFICULTY_WORDS), str(label)


def block_levels(trials: pd.DataFrame, n_parts: int) -> tuple[pd.Series, str]:
    """The levels, and where they came from. Blocks that start anew in each run are told apart."""
    person_task = group_codes(trials, "person", "task")
    divisions = []  # from coarse to fine
    for name in ("session", "run", "block"):
        column = _varying_column(trials, name)
        if column is not None and column.groupby(person_task).nunique().max() > 1:
            divisions.append(in_order(column))
    if not divisions:
        part = positions(person_task) * n_parts // np.bincount(person_task)[person_task] + 1
        return in_order(pd.Series(part, trials.index)), f"{n_parts} equal parts of the trials"

    table = pd.concat(divisions, axis=1)
    finest = table.columns[-1]
    combinations = table.assign(person_task=person_task).dropna().drop_duplicates()
    starts_anew = combinations.duplicated(["person_task", finest]).any()
    if not starts_anew:
        return table[finest], f"the column {finest}"
    groups = table.groupby(list(table.columns), observed=True)
    labels = [" / ".join(key) for key in groups.size().index]
    return _from_codes(groups.ngroup(), labels), f"the columns {' and '.join(table.columns)}"


def _varying_column(trials: pd.DataFrame, name: str) -> pd.Series | None:
    """The column of that name, with NaN for its blanks, if it tells trials apart."""
    for column in columns_called(trials, name):
        cells = trials[column].where(trials[column] != "")
        if cells.nunique() > 1:
            return cells
    return None


def in_order(cells: pd.Series) -> pd.Series:
    """Each value as a level. Numbers ascend; other labels come in order of their first trial."""
    levels = pd.Series(cells.dropna().unique())
    numbers = pd.to_numeric(levels, errors="coerce")
    if numbers.notna().all():
        levels = levels.iloc[np.argsort(numbers.to_numpy(), kind="stable")]
    labels = [
        level if isinstance(level, str) else str(level).removesuffix(".0") for level in levels
    ]
    return cells.astype(pd.CategoricalDtype(levels)).cat.rename_categories(labels)


def equal_parts(values: pd.Series, labels: list[str], groups: IntArray | None = None) -> pd.Series:
    """Parts of about equal size within each group, by mid-rank, so equal values stay together."""
    grouped = values.groupby(np.zeros(len(values)) if groups is None else groups)
    part = (grouped.rank() - 0.5) * len(labels) // grouped.transform("count")
    return _from_codes(part, labels)


def _from_codes(codes: pd.Series, labels: list[str]) -> pd.Series:
    """Levels from their numbers, which count from 0. NaN is no level."""
    return pd.Series(pd.Categorical.from_codes(codes.fillna(-1).astype(int), labels), codes.index)


def _others_error(trials: pd.DataFrame) -> pd.Series:
    """Per trial, the share of the other people's answers to its item that were wrong.

    A person's own answers are left out, or accuracy would follow difficulty by construction.
    """
    if "item" in trials:
        wrong = 1 - trials["correct"]
        everyone = wrong.groupby(group_codes(trials, "task", "item"))
        this_person = wrong.groupby(group_codes(trials, "task", "item", "person"))
        n_answers = everyone.transform("count") - this_person.transform("count")
        n_errors = everyone.transform("sum") - this_person.transform("sum")
        if n_answers.any():
            return n_errors / n_answers.where(n_answers > 0)
    raise Unavailable("It needs a column called difficulty, or items that several people saw.")
