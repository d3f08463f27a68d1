"""A decoder's score as the probability of being right, for the rule `decoded`."""

import numpy as np
from scipy.special import expit, logit

from covote.arrays import FloatArray, IntArray
from covote.teams.calibration.probability import Evidence

_FEWEST_TRIALS = 10
_NEWTON_STEPS = 25
_LONGEST_STEP = 1.0  # in log odds, so that Newton's method cannot overshoot
_RIDGE = 1e-6  # gives a constant score the slope 0


def platt_scaling(
    score: FloatArray, correct: FloatArray, unit: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Each unit's slope and intercept of the log odds of being right (Platt, 1999).

    scikit-learn has the same, but would fit one unit at a time.
    """

    def sums(values: FloatArray) -> FloatArray:
        return np.bincount(unit, values)

    n_right = sums(correct)
    n_wrong = sums(1 - correct)
    # Platt's targets stop short of 0 and 1, so a score that sorts all trials has a finite slope.
    target = np.where(correct, 1 - 1 / (n_right[unit] + 2), 1 / (n_wrong[unit] + 2))
    slope = np.zeros(len(n_right))
    intercept = np.log((n_right + 1) / (n_wrong + 1))
    for _ in range(_NEWTON_STEPS):
        p = expit(slope[unit] * score + intercept[unit])
        gradient = np.column_stack([sums((target - p) * score), sums(target - p)])
        moments = [sums(p * (1 - p) * score**power) for power in (2, 1, 1, 0)]
        hessian = np.column_stack(moments).reshape(-1, 2, 2) + _RIDGE * np.eye(2)
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        slope += step[:, 0]
        intercept += step[:, 1]
    return slope, intercept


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
        has_enough = np.bincount(unit[train], minlength=unit.max() + 1) >= _FEWEST_TRIALS
        test = evidence.folds == fold

        if (rows := test & has_enough[unit]).any():
            slope, intercept = platt_scaling(score[train], correct[train], unit[train])
            probability[rows] = expit(slope[unit[rows]] * score[rows] + intercept[unit[rows]])
        if (rows := test & ~has_enough[unit]).any():
            as_one_unit = np.zeros_like(unit[train])
            slope, _ = platt_scaling(score[train], correct[train], as_one_unit)
            probability[rows] = expit(slope[0] * score[rows] + logit(rate[rows]))
    return probability
