"""A study's target column, in the form that folds, stacking and measures need."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.decoders.targets import as_target, is_scale, nearest_level
from covote.errors import Unavailable, did_you_mean, listing

Kind = Literal["binary", "scale", "classes"]
_FEWEST_TRIALS = 10  # to train on
_FEWEST_RARE = 3  # of those, with another value than the commonest


@dataclass(frozen=True)
class Labels:
    """`values` holds the numbers of a scale, and else indices into `levels`; NaN where unknown."""

    column: str
    kind: Kind
    levels: Array
    values: FloatArray

    @property
    def known(self) -> BoolArray:
        return ~np.isnan(self.values)

    @property
    def is_confidence(self) -> bool:
        """Whether a higher value means surer, so that the teams may use what is decoded."""
        return self.column in ("correct", "confidence")

    def codes(self, values: FloatArray) -> IntArray:
        """Indices into `levels`. A rating gets that of the nearest level."""
        if self.kind == "scale":
            return nearest_level(self.levels, values)
        return values.astype(np.int64)

    def shown(self, score: FloatArray) -> Array:
        """A decoded value as users see it: classes by name."""
        if self.kind != "classes":
            return score
        names = np.array([*self.levels, None], dtype=object)  # the last is for NaN
        return names[np.nan_to_num(score, nan=-1).astype(np.int64)]

    def for_fit(self, rows: IntArray) -> Array:
        """These trials' labels for a decoder. Unordered classes go as text, not as a scale."""
        values = self.values[rows]
        return values.astype(np.int64).astype(str) if self.kind == "classes" else values

    def can_train(self, rows: IntArray) -> bool:
        if len(rows) < _FEWEST_TRIALS:
            return False
        _, counts = np.unique(self.values[rows], return_counts=True)
        return bool(len(rows) - counts.max() >= _FEWEST_RARE)


def read_labels(trials: pd.DataFrame, column: str) -> Labels:
    if column not in trials:
        raise Unavailable(
            f"decode.target is '{column}', but the trials have no such column.",
            did_you_mean(column, trials.columns),
        )
    cells = trials[column]
    known = (cells.notna() & (cells != "")).to_numpy()
    if cells[known].nunique() < 2:
        raise Unavailable(
            f"There is nothing to decode: '{column}' holds only {listing(cells[known].unique())}."
        )
    target = as_target(cells[known].to_numpy())
    values = np.full(len(trials), np.nan)
    values[known] = target.values
    return Labels(column, _kind(target.levels), target.levels, values)


def _kind(levels: Array) -> Kind:
    if len(levels) == 2:
        return "binary"
    return "scale" if is_scale(levels) else "classes"
