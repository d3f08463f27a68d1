"""Join a decoder's scores into one estimate, by a regression on held-out scores.

A stack is that regression's coefficients: a slope for each score, and then the intercept.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from covote.arrays import FloatArray


class _Prior(NamedTuple):
    # Of all slopes together, per SD of a score. So scores that show no skill in a few training
    # trials still rank the test trials.
    least_slope: float
    toward_equal: float  # the penalty on differences between the slopes


_LOGISTIC = _Prior(least_slope=0.2, toward_equal=25.0)
_LINEAR = _Prior(least_slope=0.02, toward_equal=150.0)
_SLOPE_PENALTY = 1.0
_INTERCEPT_PENALTY = 0.01


def fit_stack(scores: FloatArray, values: FloatArray, logistic: bool) -> FloatArray:
    """The stack that predicts `values` from (trials, scores), with positive and similar slopes.

    With `logistic`, the values are 0 and 1, and the stack gives log odds. Trials with a NaN are
    left out.
    """
    complete = np.isfinite(scores).all(axis=1) & np.isfinite(values)
    scores = scores[complete]
    values = values[complete]
    n_scores = scores.shape[1]
    plain_mean = np.append(np.full(n_scores, 1 / n_scores), 0.0)
    if len(values) < 2:
        return plain_mean

    # The penalties are meant for scores and values in SDs. A constant score gets no slope.
    score_sd = np.where(scores.std(axis=0) > 1e-12, scores.std(axis=0), np.inf)
    value_sd = 1.0 if logistic or values.std() < 1e-12 else values.std()
    design = np.column_stack([scores / score_sd, np.ones(len(scores))])
    prior = _LOGISTIC if logistic else _LINEAR
    penalty = np.diag(np.append(np.full(n_scores, _SLOPE_PENALTY), _INTERCEPT_PENALTY))
    penalty[:n_scores, :n_scores] += prior.toward_equal * (np.eye(n_scores) - 1 / n_scores)

    def loss_and_gradient(stack: FloatArray) -> tuple[float, FloatArray]:
        predicted = design @ stack
        if logistic:
            residuals = expit(predicted) - values
            misfit = np.sum(np.logaddexp(0, predicted) - values * predicted)
        else:
            residuals = predicted - values / value_sd
            misfit = residuals @ residuals / 2
        return misfit + stack @ penalty @ stack / 2, residuals @ design + penalty @ stack

    bounds = [(prior.least_slope / n_scores, None)] * n_scores + [(None, None)]
    stack = minimize(loss_and_gradient, plain_mean, jac=True, bounds=bounds, method="L-BFGS-B").x
    return stack * value_sd / np.append(score_sd, 1.0)


def stacked(stack: FloatArray, scores: FloatArray) -> FloatArray:
    """One number per trial, from (trials, scores)."""
    return scores @ stack[:-1] + stack[-1]
