"""Measures that compare a trial only with the others of its stratum, such as its fold.

Each fold has a model of its own, fitted on the other folds. If a fold has many errors, the others
have fewer, so its model expects few. Compared across folds, a score without information would
therefore rank trials backwards (Forman and Scholz, 2010).

With one stratum these are the usual measures. Arrays are (n_trials,) and hold no NaN. `is_upper` is
1 for the level that should score higher, such as a right answer, and 0 for the other.
"""

import numpy as np

from covote.arrays import Array, FloatArray, IntArray
from covote.stats.scores import count_pairs, share_in_order
from covote.trials.items import pair_codes

_DIGITS = 12  # scores that agree this far are tied


def centred(values: FloatArray, strata: IntArray) -> FloatArray:
    """Each value less the mean of its stratum."""
    strata = _renumbered(strata)
    means = np.bincount(strata, values) / np.bincount(strata)
    return np.round(values - means[strata], _DIGITS)


def standardised(values: FloatArray, strata: IntArray) -> FloatArray:
    """Each value in SDs from the mean of its stratum; 0 where that is constant."""
    strata = _renumbered(strata)
    values = centred(values, strata)
    spread = np.sqrt(np.bincount(strata, values**2) / np.bincount(strata))
    return values / np.where(spread > 0, spread, 1)[strata]


def detrended(values: FloatArray, time: FloatArray, strata: IntArray) -> FloatArray:
    """Each value less its stratum's straight line over time."""
    strata = _renumbered(strata)
    values = centred(values, strata)
    time = centred(time, strata)
    slope = np.bincount(strata, values * time) / np.maximum(np.bincount(strata, time**2), 1e-12)
    return np.round(values - slope[strata] * time, _DIGITS - 2)


def auc(score: FloatArray, is_upper: FloatArray, strata: IntArray) -> float:
    """The share of pairs in a stratum that the score puts in order; NaN if there is no pair."""
    return share_in_order(*ordered_pairs(score, is_upper, strata))


def ordered_pairs(
    score: FloatArray, is_upper: FloatArray, strata: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Per trial: its pairs that the score puts in order, and all its pairs. See `count_pairs`."""
    strata = _renumbered(strata)
    rank = pair_codes(strata, _renumbered(np.round(score, _DIGITS)))  # by stratum, then by score
    return count_pairs(rank, is_upper, strata)


def correlation(score: FloatArray, true: FloatArray, strata: IntArray) -> float:
    """Pearson's r within strata: 0 if the score is constant there, NaN if the true values are.

    The score is first given the same spread in all strata. A fold's scores spread most where the
    other folds share a lucky pattern that it lacks, so the worst folds would count most.
    """
    score = standardised(score, strata)
    true = centred(true, strata)
    if not true.any():
        return np.nan
    if not score.any():
        return 0.0
    return float(score @ true / np.sqrt((score @ score) * (true @ true)))


def mean_difference(score: FloatArray, is_upper: FloatArray, strata: IntArray) -> float:
    """How much higher the upper level's mean score is within strata."""
    contrast = centred(is_upper, strata)
    if not contrast.any():
        return np.nan
    return float(centred(score, strata) @ contrast / (contrast @ contrast))


def balanced_accuracy(true: IntArray, chosen: IntArray, strata: IntArray) -> float:
    """Mean recall over the k levels that occur, on a scale on which 1/k is chance.

    Chance is what shuffling within strata scores, and the rescaling is that of Cohen's kappa.
    """
    levels, level, counts = np.unique(true, return_inverse=True, return_counts=True)
    if len(levels) < 2:
        return np.nan
    weight = 1 / (counts[level] * len(levels))  # per trial, so that every level counts alike
    observed = weight @ (true == chosen)

    strata = _renumbered(strata)
    n_codes = max(true.max(), chosen.max()) + 1
    times_chosen = np.zeros((strata.max() + 1, n_codes))
    np.add.at(times_chosen, (strata, chosen), 1)
    chance_within_strata = weight @ (times_chosen[strata, true] / np.bincount(strata)[strata])
    if chance_within_strata > 1 - 10.0**-_DIGITS:
        return np.nan
    kappa = (observed - chance_within_strata) / (1 - chance_within_strata)

    plain_chance = weight @ (times_chosen.sum(axis=0)[true] / len(true))
    return float(max(plain_chance + kappa * (1 - plain_chance), 0))


def _renumbered(values: Array) -> IntArray:
    """The distinct values numbered from 0, in ascending order."""
    return np.unique(values, return_inverse=True)[1]
