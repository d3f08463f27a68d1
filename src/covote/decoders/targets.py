"""What is decoded, as levels. Correctness is two levels, and a rating several ordered ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import Array, FloatArray, IntArray
from covote.errors import InputError, count, listing

_MOST_LEVELS = 11  # a scale from 0 to 10
_BINS = 10
_MOST_CLASSES = 50


@dataclass(frozen=True)
class Target:
    """The labels of the training trials."""

    levels: Array  # (levels,), sorted
    codes: IntArray  # (trials,): indices into `levels`
    values: FloatArray  # (trials,): the numbers given for a scale, and else the codes

    @property
    def shares(self) -> FloatArray:
        return np.bincount(self.codes, minlength=len(self.levels)) / len(self.codes)


def is_scale(levels: Array) -> bool:
    """Whether these are more than two ordered levels, as of a rating."""
    return len(levels) > 2 and levels.dtype.kind in "iuf"


def as_target(labels: Any) -> Target:
    """A finer scale than 0 to 10 becomes ten equal bins, each standing at its mean."""
    labels = _complete(labels)
    levels, codes = np.unique(labels, return_inverse=True)
    if len(levels) < 2:
        raise InputError(
            f"A decoder needs two different labels or more, not only {listing(levels)}."
        )
    if not is_scale(levels):
        if len(levels) > _MOST_CLASSES:
            raise InputError(
                f"The target has {count(len(levels), 'label')}; the limit is {_MOST_CLASSES}."
            )
        return Target(levels, codes, codes.astype(float))
    if len(levels) > _MOST_LEVELS:
        edges = np.linspace(levels[0], levels[-1], _BINS + 1)[1:-1]
        _, codes = np.unique(np.digitize(labels, edges), return_inverse=True)  # skips empty bins
        levels = np.bincount(codes, labels) / np.bincount(codes)
    return Target(levels, codes, labels.astype(float))


def _complete(labels: Any) -> Array:
    """The labels as an array of numbers or text, or an error if any is missing."""
    labels = np.asarray(labels)
    missing = labels.ndim != 1 or pd.isna(labels).any()  # before NaN can turn into the text "nan"
    if labels.dtype == object and not missing:
        labels = np.array(labels.tolist())
    if missing or (labels.dtype.kind == "f" and np.isinf(labels).any()):
        raise InputError("A decoder needs one label per trial, with none missing.")
    return labels


def nearest_level(levels: FloatArray, values: FloatArray) -> IntArray:
    """For each value, the index of the level that is closest."""
    return np.digitize(values, (levels[1:] + levels[:-1]) / 2)
