"""Which trials are compared with which."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from covote.arrays import IntArray
from covote.behaviour.levels import equal_parts, find_column, has, in_order
from covote.behaviour.trust import trust_columns
from covote.errors import Unavailable, did_you_mean, listing
from covote.trials.items import group_codes

ALL = "all"
_USUAL = {
    "correct": "correct",
    "confidence": "confidence",
    "trust": "final_choice",
}  # -> its column
_MOST_LEVELS = 6
_QUARTERS = ["Q1", "Q2", "Q3", "Q4"]
_RT_BANDS = ["fast", "middle", "slow"]


@dataclass(frozen=True)
class Contrast:
    """A division of the trials into levels, such as right and wrong."""

    name: str
    levels: list[str]
    codes: IntArray  # each trial's level, or -1
    ordered: bool = False

    @property
    def is_trend(self) -> bool:
        return self.ordered and len(self.levels) > 2

    @property
    def effects(self) -> list[str]:
        """What is tested: a trend over ordered levels, and else each level against the first."""
        if self.is_trend:
            return ["change per level"]
        return [f"{level} minus {self.levels[0]}" for level in self.levels[1:]]


def usual_contrasts(trials: pd.DataFrame) -> list[str]:
    """The contrasts to run where the study file names none."""
    return [name for name, column in _USUAL.items() if has(trials, column)]


def make_contrast(trials: pd.DataFrame, name: str) -> Contrast:
    """`name` is a column, `trust` for following advice or not, or `all` for one plain average."""
    if name == ALL:
        return Contrast(name, ["all trials"], np.zeros(len(trials), dtype=np.int64))
    if name == "trust" and has(trials, "final_choice"):
        return _yes_or_no(name, trust_columns(trials)["trusting"], ["trust", "distrust"])
    column = trials[_column_named(trials, name)]
    cells = column.where(column != "")
    if cells.nunique() < 2:
        raise Unavailable(f"The column {name} holds only {listing(cells.dropna().unique())}.")
    if name == "correct" and cells.dropna().isin([0, 1]).all():
        return _yes_or_no(name, cells, ["correct", "wrong"])
    numbers = pd.to_numeric(cells.astype(object), errors="coerce")
    ordered = bool(numbers.count() == cells.count())
    if cells.nunique() <= _MOST_LEVELS:
        levels = in_order(cells) if ordered else cells.astype(object).astype("category")
    elif ordered:
        levels = equal_parts(numbers, _QUARTERS, group_codes(trials, "person", "task"))
    else:
        raise Unavailable(
            f"The column {name} holds {cells.nunique()} labels; the limit is {_MOST_LEVELS}."
        )
    labels = [str(level) for level in levels.cat.categories]
    return Contrast(name, labels, levels.cat.codes.to_numpy(dtype=np.int64), ordered)


def _column_named(trials: pd.DataFrame, name: str) -> str:
    column = find_column(trials, name)
    if column is None:
        raise Unavailable(f"The trials have no column '{name}'.", did_you_mean(name, trials))
    return column


def _yes_or_no(name: str, yes: pd.Series, levels: list[str]) -> Contrast:
    """Yes is the first level, against which no is compared."""
    codes = (1 - yes.astype(float)).fillna(-1)
    return Contrast(name, levels, codes.to_numpy(dtype=np.int64))


def controls(trials: pd.DataFrame, contrast: Contrast) -> list[Contrast]:
    """The contrast within correct trials and within RT bands (Fernandez-Vargas et al., 2021).

    The bands are thirds of each person's RTs in each task.
    """
    subsets = {}
    if contrast.name != "correct":
        subsets["correct trials"] = trials["correct"] == 1
    if has(trials, "rt") and contrast.name != "rt":
        bands = equal_parts(trials["rt"], _RT_BANDS, group_codes(trials, "person", "task"))
        subsets |= {f"{band} trials": bands == band for band in _RT_BANDS}
    return [
        replace(
            contrast, name=f"{contrast.name} in {name}", codes=np.where(rows, contrast.codes, -1)
        )
        for name, rows in subsets.items()
    ]
