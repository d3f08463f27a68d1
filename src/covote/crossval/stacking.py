"""Join a decoder's cues into one estimate, by a regression on held-out cues."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from covote.arrays import FloatArray

# Per SD of a cue: one that shows no skill in a few training trials still ranks the test trials.
_WEAKEST = {True: 0.2, False: 0.02}
_TOWARD_EQUAL = {True: 25.0, False: 150.0}
_TOWARD_ZERO = 1.0


def fit_stack(cues: FloatArray, wanted: FloatArray, logistic: bool) -> FloatArray:
    """Positive slopes for (trials, cues), drawn toward equal, and the intercept last."""
    usable = np.isfinite(cues).all(axis=1) & np.isfinite(wanted)
    cues, wanted, size = cues[usable], wanted[usable], cues.shape[1]
    if len(wanted) < 2:
        return np.append(np.full(size, 1 / size), 0.0)
    spread = np.where(cues.std(axis=0) > 1e-12, cues.std(axis=0), np.inf)
    unit = 1.0 if logistic or wanted.std() < 1e-12 else wanted.std()
    design = np.column_stack([cues / spread, np.ones(len(cues))])
    penalty = np.diag(np.append(np.full(size, _TOWARD_ZERO), 0.01))
    penalty[:size, :size] += _TOWARD_EQUAL[logistic] * (np.eye(size) - 1 / size)

    def loss(weights: FloatArray) -> tuple[float, FloatArray]:
        line = design @ weights
        if logistic:
            misfit, residual = np.sum(np.logaddexp(0, line) - wanted * line), expit(line) - wanted
        else:
            residual = line - wanted / unit
            misfit = residual @ residual / 2
        return misfit + weights @ penalty @ weights / 2, residual @ design + penalty @ weights

    bounds = [(_WEAKEST[logistic] / size, None)] * size + [(None, None)]
    start = np.append(np.full(size, 1 / size), 0.0)
    weights = minimize(loss, start, jac=True, bounds=bounds, method="L-BFGS-B").x
    return weights * unit / np.append(spread, 1.0)


def stacked(stack: FloatArray, cues: FloatArray) -> FloatArray:
    return cues @ stack[:-1] + stack[-1]
