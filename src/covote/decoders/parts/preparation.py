"""What decoders do with training trials first: limit their number, z-score them, fold them."""

from math import prod

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.decoders.samples import Layout
from covote.errors import InputError

_MOST_VALUES = 200_000_000  # 800 MB of epochs


def trials_in_memory(layout: Layout) -> int:
    """How many trials one fit may hold."""
    return _MOST_VALUES // prod(layout.shape)


def learn_scaling(features: FloatArray) -> FloatArray:
    """The mean and 1 / SD over the first axis, stacked. A constant feature is scaled to zero."""
    mean = features.mean(axis=0, dtype=float)
    sd = features.std(axis=0, dtype=float)
    varies = sd > 1e-9 * np.abs(mean)
    return np.stack([mean, 1 / np.where(varies, sd, np.inf)])


def scaled(features: FloatArray, scaling: FloatArray) -> FloatArray:
    mean, inverse_sd = scaling
    return (features - mean) * inverse_sd


def inner_folds(codes: IntArray, n_folds: int) -> IntArray:
    """Each trial's fold. Every level is cut in order into equal stretches.

    So neighbours in time, and the trials of one person, mostly stay together, and each fold has its
    share of a rare level. The last fold gets a trial of every level that has two.
    """
    folds = np.zeros(len(codes), dtype=np.int64)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        if len(rows) > 1:
            ranks = np.arange(1, len(rows) + 1)
            folds[rows] = (ranks * n_folds - 1) // len(rows)
    if not folds.any():
        raise InputError(f"{len(codes)} trials, each of another level, are too few to train on.")
    return folds
