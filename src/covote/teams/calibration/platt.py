"""A decoder's score as the probability of being right, for the rule `decoded`."""

import numpy as np
from scipy.special import expit, logit

from covote.arrays import FloatArray, IntArray
from covote.teams.calibration.probability import Evidence

_FEWEST_TRIALS = 10
_NEWTON_STEPS = 25
_LONGEST_STEP = 1.0  # in log odds, so that Newton's method cannot overshoot
_RIDGE = 1e-6  # gives a constant score the slope 0


def platt_scaling(score: FloatArray, correct: FloatArray, unit: IntArray) -> FloatArray:
    """(units, 2): each unit's slope and intercept of the log odds of being right (Platt, 1999)."""

    def sums(values: FloatArray) -> FloatArray:
        return np.bincount(unit, values)

    n_right, n_wrong = sums(correct), sums(1 - correct)
    softened = np.where(correct, 1 - 1 / (n_right[unit] + 2), 1 / (n_wrong[unit] + 2))
    line = np.column_stack([np.zeros(len(n_right)), np.log((n_right + 1) / (n_wrong + 1))])
    for _ in range(_NEWTON_STEPS):
        p = expit(line[unit, 0] * score + line[unit, 1])
        gradient = np.column_stack([sums((softened - p) * score), sums(softened - p)])
        moments = [sums(p * (1 - p) * score**power) for power in (2, 1, 1, 0)]
        hessian = np.column_stack(moments).reshape(-1, 2, 2) + _RIDGE * np.eye(2)
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        line += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return line


def probability_right(
    evidence: Evidence, correct: FloatArray, unit: IntArray, rate: FloatArray
) -> FloatArray:
    """Each trial's probability by its unit's own Platt scaling (Valeriani et al., 2022).

    The scores are in SDs of their fold's training rows. A unit with too few of those rows gets
    everyone's slope, around the trial's `rate` of being right.
    """
    probability = np.full(len(correct), np.nan)
    for fold, score in enumerate(evidence.scores[..., 0]):
        train = evidence.training[fold] & np.isfinite(score) & np.isfinite(correct)
        if not train.any():
            continue
        has_own = np.bincount(unit[train], minlength=unit.max() + 1) >= _FEWEST_TRIALS
        test = evidence.folds == fold
        own, others = test & has_own[unit], test & ~has_own[unit]
        if own.any():
            slope, intercept = platt_scaling(score[train], correct[train], unit[train])[unit[own]].T
            probability[own] = expit(slope * score[own] + intercept)
        if others.any():
            slope = platt_scaling(score[train], correct[train], np.zeros_like(unit[train]))[0, 0]
            probability[others] = expit(slope * score[others] + logit(rate[others]))
    return probability
