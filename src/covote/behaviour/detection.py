"""Signal detection: d', and meta-d' by maximum likelihood (Maniscalco and Lau, 2012).

Counts have the shape (observers, stimulus, response[, rating]), with ratings ascending.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri

from covote.arrays import FloatArray

_SIGNS = np.array([-1.0, 1.0])
_LARGEST = 10.0  # a meta-d' beyond this is a likelihood without a peak
_ITERATIONS = 300
_NUDGE = 1e-5
_TOLERANCE = 1e-10  # of the log likelihood per trial


def d_prime(counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    """d' and the criterion c, which is positive for an observer who favours the first response.

    An observer with an empty cell gets half a trial added to each (Hautus, 1995).
    """
    padded = counts + 0.5 * (counts == 0).any(axis=(1, 2), keepdims=True)
    false_alarms, hits = ndtri(padded[:, :, 1] / padded.sum(axis=2)).T
    return hits - false_alarms, -(hits + false_alarms) / 2


def meta_d_prime(counts: FloatArray, d: FloatArray, c: FloatArray) -> FloatArray:
    """The d' at which an ideal observer with the same c/d' would give these ratings.

    Ratings that an observer never used are dropped; at least two must remain. Where a cell is still
    empty, each gets 1 / (2 x ratings) added, as the authors advise. NaN where the fit has no peak.
    """
    used = counts.any(axis=(1, 2))
    packed = np.take_along_axis(counts, np.argsort(~used, kind="stable")[:, None, None], axis=3)
    meta_d, n_used = np.full(len(counts), np.nan), used.sum(axis=1)
    for n_ratings in np.unique(n_used):
        alike = n_used == n_ratings
        cells = packed[alike, :, :, :n_ratings]
        cells = cells + (cells == 0).any(axis=(1, 2, 3), keepdims=True) / (2 * n_ratings)
        meta_d[alike] = _fit(cells, d[alike], c[alike] / d[alike])
    return meta_d


def _log_shares(parameters: FloatArray, bias: FloatArray) -> FloatArray:
    """log P(rating | stimulus, response).

    A row of `parameters` holds meta-d', then for each response the logarithms of the gaps between
    its criteria, outward from the type-1 criterion. `bias` is c/d'.
    """
    meta_d = parameters[:, :1, None]
    gaps = np.exp(parameters[:, 1:]).reshape(len(parameters), 1, 2, -1)
    centre = meta_d * (_SIGNS[:, None] / 2 - bias[:, None, None]) * _SIGNS
    criteria = np.concatenate([np.zeros_like(gaps[..., :1]), gaps.cumsum(axis=3)], axis=3)
    beyond = log_ndtr(centre[..., None] - criteria)
    shares = beyond - beyond[..., :1]
    shares[..., :-1] += np.log(np.maximum(-np.expm1(np.diff(beyond)), 1e-300))
    return shares


def _fit(counts: FloatArray, d: FloatArray, bias: FloatArray) -> FloatArray:
    """Fisher scoring for all observers at once. A step that does not help is cut to a quarter."""
    counts = counts / counts.sum(axis=(1, 2, 3), keepdims=True)
    n, n_gaps = len(counts), counts.shape[3] - 1
    parameters = np.column_stack([np.minimum(d, 3), np.full((n, 2 * n_gaps), -np.log(n_gaps))])
    stride, busy = np.ones(n), np.arange(n)
    for _ in range(_ITERATIONS):
        now = _log_shares(parameters[busy], bias[busy])
        step, promise = _step(parameters[busy], bias[busy], counts[busy], now)
        tried = parameters[busy] + stride[busy, None] * step
        better = np.sum(counts[busy] * (_log_shares(tried, bias[busy]) - now), axis=(1, 2, 3)) > 0
        parameters[busy[better]] = tried[better]
        stride[busy] = np.where(better, np.minimum(2 * stride[busy], 1), stride[busy] / 4)
        if not len(busy := busy[promise > _TOLERANCE]):
            break
    parameters[busy] = np.nan
    return np.where(np.abs(parameters[:, 0]) < _LARGEST, parameters[:, 0], np.nan)


def _step(
    parameters: FloatArray, bias: FloatArray, counts: FloatArray, now: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The scoring step, at most 1 in any parameter, and the gain that it promises."""
    n, unit = len(parameters), np.eye(parameters.shape[1])
    changes = [
        _log_shares(parameters + nudge, bias) - _log_shares(parameters - nudge, bias)
        for nudge in _NUDGE * unit
    ]
    slopes = np.stack(changes, axis=1).reshape(n, len(unit), -1) / (2 * _NUDGE)
    expected = (np.exp(now) * counts.sum(axis=3, keepdims=True)).reshape(n, 1, -1)
    score = slopes @ counts.reshape(n, -1, 1)
    step = np.linalg.solve((slopes * expected) @ slopes.swapaxes(1, 2) + 1e-10 * unit, score)
    longest = np.maximum(np.abs(step).max(axis=1), 1)
    return step[..., 0] / longest, np.sum(step * score, axis=(1, 2))
