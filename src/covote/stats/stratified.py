"""Measures that compare a trial only with the others of its stratum, such as its fold.

Each fold has a model of its own, whose level is that of the other folds' labels and so runs against
the fold's own. Compared across folds, a score without information would rank trials backwards
(Forman and Scholz, 2010). With one stratum these are the usual measures. Inputs hold no NaN.
"""

import numpy as np

from covote.arrays import Array, FloatArray, IntArray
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
    values, time = centred(values, strata), centred(time, strata)
    slope = np.bincount(strata, values * time) / np.maximum(np.bincount(strata, time**2), 1e-12)
    return np.round(values - slope[strata] * time, _DIGITS - 2)


def auc(score: FloatArray, is_upper: FloatArray, strata: IntArray) -> float:
    """The share of pairs in a stratum that the score puts in order; NaN if there is no pair."""
    in_order, pairs = ordered_pairs(score, is_upper, strata)
    return float(in_order.sum() / pairs.sum()) if pairs.any() else np.nan


def ordered_pairs(
    score: FloatArray, is_upper: FloatArray, strata: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Per trial of the lower level: how many upper trials of its stratum score higher, a tie
    counting half, and how many there are. Both are 0 for a trial of the upper level.
    """
    strata = _renumbered(strata)
    tie = pair_codes(strata, _renumbered(np.round(score, _DIGITS)))  # by stratum, then by score
    in_tie, in_stratum = np.bincount(tie, is_upper), np.bincount(strata, is_upper)
    higher = np.cumsum(in_stratum)[strata] - np.cumsum(in_tie)[tie] + in_tie[tie] / 2
    return higher * (1 - is_upper), in_stratum[strata] * (1 - is_upper)


def correlation(score: FloatArray, true: FloatArray, strata: IntArray) -> float:
    """Pearson's r within strata: 0 if the score is constant there, NaN if the true values are.

    The score gets one spread in all strata. A model is bold where the other folds agree by luck,
    and left so, it would weigh most where its own fold does not.
    """
    score, true = standardised(score, strata), centred(true, strata)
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
    weight = 1 / (counts[level] * len(levels))
    strata = _renumbered(strata)
    times_chosen = np.zeros((strata.max() + 1, max(true.max(), chosen.max()) + 1))
    np.add.at(times_chosen, (strata, chosen), 1)
    observed = weight @ (true == chosen)
    by_chance = weight @ (times_chosen[strata, true] / np.bincount(strata)[strata])
    if by_chance > 1 - 10.0**-_DIGITS:
        return np.nan
    unstratified = weight @ (times_chosen.sum(axis=0)[true] / len(true))
    kappa = (observed - by_chance) / (1 - by_chance)
    return float(max(unstratified + kappa * (1 - unstratified), 0))


def _renumbered(values: Array) -> IntArray:
    return np.unique(values, return_inverse=True)[1]
