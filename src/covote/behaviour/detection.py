"""Signal detection: d', and meta-d' by maximum likelihood (Maniscalco and Lau, 2012).

Counts have the shape (observers, stimulus, response[, rating]), with ratings ascending.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri

from covote.arrays import FloatArray

_SIGNS = np.array([-1.0, 1.0])  # of the two stimuli, and of the two responses
_LARGEST_META_D = 10.0  # a meta-d' beyond this is a likelihood without a peak
_ITERATIONS = 300
_NUDGE = 1e-5  # the step of the numerical derivatives
_TOLERANCE = 1e-10  # of the log likelihood per trial


def d_prime(counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """d' and the criterion c, which is positive for an observer who favours the first response.

    An observer with an empty cell gets half a trial added to each (Hautus, 1995).
    """
    has_empty_cell = (counts == 0).any(axis=(1, 2), keepdims=True)
    padded = np.where(has_empty_cell, counts + 0.5, counts)
    false_alarms, hits = ndtri(padded[:, :, 1] / padded.sum(axis=2)).T  # as z scores
    return hits - false_alarms, -(hits + false_alarms) / 2


def meta_d_prime(counts: FloatArray, d: FloatArray, c: FloatArray) -> FloatArray:
    """The d' at which an ideal observer with the same c/d' would give these ratings.

    Ratings that an observer never used are dropped; at least two must remain. Where a cell is still
    empty, each gets 1 / (2 x ratings) added, as the authors advise. NaN where the fit has no peak.
    """
    used = counts.any(axis=(1, 2))  # (observers, rating)
    used_first = np.argsort(~used, kind="stable")
    packed = np.take_along_axis(counts, used_first[:, None, None], axis=3)
    n_used = used.sum(axis=1)
    meta_d = np.full(len(counts), np.nan)
    for n_ratings in np.unique(n_used):  # observers with as many ratings are fitted together
        alike = n_used == n_ratings
        cells = packed[alike, :, :, :n_ratings]
        has_empty_cell = (cells == 0).any(axis=(1, 2, 3), keepdims=True)
        padded = np.where(has_empty_cell, cells + 1 / (2 * n_ratings), cells)
        meta_d[alike] = _fit(padded, d[alike], c[alike] / d[alike])
    return meta_d


def _log_probabilities(parameters: FloatArray, bias: FloatArray) -> FloatArray:
    """log P(rating | stimulus, response), shaped like the counts.

    A row of `parameters` holds meta-d', then for each response the logarithms of the gaps between
    its criteria, outward from the type-1 criterion. `bias` is c/d'.
    """
    meta_d = parameters[:, :1, None]
    gaps = np.exp(parameters[:, 1:]).reshape(len(parameters), 1, 2, -1)
    # Both are distances from the type-1 criterion, towards the side of the response.
    mean_evidence = meta_d * (_SIGNS[:, None] / 2 - bias[:, None, None]) * _SIGNS
    criteria = np.concatenate([np.zeros_like(gaps[..., :1]), gaps.cumsum(axis=3)], axis=3)
    log_beyond = log_ndtr(mean_evidence[..., None] - criteria)
    log_p = log_beyond - log_beyond[..., :1]  # of at least each rating, given the response
    not_beyond_next = -np.expm1(np.diff(log_beyond))
    log_p[..., :-1] += np.log(np.maximum(not_beyond_next, 1e-300))  # of exactly each rating
    return log_p


def _fit(counts: FloatArray, d: FloatArray, bias: FloatArray) -> FloatArray:
    """Each observer's meta-d', by Fisher scoring. A step that does not help is cut to a quarter.

    SciPy's optimisers would take the observers one by one; this moves them all at once.
    """
    shares = counts / counts.sum(axis=(1, 2, 3), keepdims=True)
    n_observers = len(counts)
    n_gaps = counts.shape[3] - 1
    log_gaps = np.full((n_observers, 2 * n_gaps), -np.log(n_gaps))
    parameters = np.column_stack([np.minimum(d, 3), log_gaps])
    step_size = np.ones(n_observers)
    active = np.arange(n_observers)  # those whose fit has yet to settle
    for _ in range(_ITERATIONS):
        log_p = _log_probabilities(parameters[active], bias[active])
        step, expected_gain = _scoring_step(parameters[active], bias[active], shares[active], log_p)
        tried = parameters[active] + step_size[active, None] * step
        change = _log_probabilities(tried, bias[active]) - log_p
        better = np.sum(shares[active] * change, axis=(1, 2, 3)) > 0
        parameters[active[better]] = tried[better]
        longer = np.minimum(2 * step_size[active], 1)
        step_size[active] = np.where(better, longer, step_size[active] / 4)
        active = active[expected_gain > _TOLERANCE]
        if not len(active):
            break
    meta_d = parameters[:, 0]
    meta_d[active] = np.nan
    return np.where(np.abs(meta_d) < _LARGEST_META_D, meta_d, np.nan)


def _scoring_step(
    parameters: FloatArray, bias: FloatArray, shares: FloatArray, log_p: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Per observer: the step, at most 1 in any parameter, and the gain that it promises."""
    n_observers, n_parameters = parameters.shape
    identity = np.eye(n_parameters)
    changes = [
        _log_probabilities(parameters + nudge, bias) - _log_probabilities(parameters - nudge, bias)
        for nudge in _NUDGE * identity
    ]
    slopes = np.stack(changes, axis=1).reshape(n_observers, n_parameters, -1) / (2 * _NUDGE)
    expected = (np.exp(log_p) * shares.sum(axis=3, keepdims=True)).reshape(n_observers, 1, -1)
    score = slopes @ shares.reshape(n_observers, -1, 1)
    information = (slopes * expected) @ slopes.swapaxes(1, 2)
    step = np.linalg.solve(information + 1e-10 * identity, score)
    longest = np.maximum(np.abs(step).max(axis=1), 1)
    return step[..., 0] / longest, np.sum(step * score, axis=(1, 2))
