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
_FEWEST_RARE = 3  # of those, the trials in the minority, such as errors


@dataclass(frozen=True)
class Labels:
    """What is decoded. `values` has one number per trial, which is NaN where it is unknown.

    A scale keeps its numbers: the ratings 1, 4, 2 stay 1, 4, 2. The other kinds become indices into
    `levels`: "face", "house", "face" are 0, 1, 0.
    """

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
        """True or decoded values as indices into `levels`. A rating gets the nearest level."""
        if self.kind == "scale":
            return nearest_level(self.levels, values)
        return values.astype(np.int64)

    def shown(self, score: FloatArray) -> Array:
        """Decoded values as users see them. For classes they are indices, which become names."""
        if self.kind != "classes":
            return score
        decoded = ~np.isnan(score)
        names = np.full(len(score), None, dtype=object)
        names[decoded] = self.levels[score[decoded].astype(np.int64)]
        return names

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
