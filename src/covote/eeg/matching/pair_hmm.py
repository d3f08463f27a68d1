"""A pair hidden Markov model of a log and its markers (Durbin et al., 1998, chapter 4).

A pairing goes through trials and markers in order, and may skip runs of either. Its weight is the
product of its pairs' likelihood ratios and of a price for each skip. `evidence` is always
(trials, markers): the log likelihood ratio for each pair.
"""

import numpy as np
from numba import njit

from covote.arrays import FloatArray

_USUAL_SKIP = 0.03  # the chance that a run of skips begins, before it is learnt from the data
_SKIP_AT_AN_END = 0.3  # recordings often start late, or early with practice trials
_LOG_EXTEND = np.log(0.8)  # of the chance that a run of skips goes on
_NEVER = -1e30  # stands for log(0); two infinities would give NaN in `_log_add`


@njit(cache=True, nogil=True, inline="always")
def _log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), without the costly part where the smaller one does not count."""
    larger = max(a, b)
    gap = abs(a - b)
    return larger if gap > 20 else larger + np.log1p(np.exp(-gap))


@njit(cache=True, nogil=True)
def _forward(evidence: FloatArray, skip: float) -> tuple[FloatArray, float]:
    """The log weight of all ways to arrive at each pair, (trials, markers); and of all pairings."""
    n_trials, n_markers = evidence.shape
    before = np.empty((n_trials, n_markers))
    # In round i, entry j is the log weight of the ways to use up i trials and j markers that end:
    paired = np.full(n_markers + 1, _NEVER)  # in a pair,
    no_marker = np.full(n_markers + 1, _NEVER)  # in a trial that has no marker,
    no_trial = np.empty(n_markers + 1)  # in a marker that has no trial,
    total = np.empty(n_markers + 1)  # or in any of these.
    paired[0] = 0.0
    log_skip = np.log(skip)
    log_skip_at_an_end = np.log(_SKIP_AT_AN_END)
    for i in range(n_trials + 1):
        if i:
            for j in range(n_markers):  # assigning the slice would take seconds to compile
                before[i - 1, j] = total[j]
            for j in range(n_markers + 1):
                price = log_skip if 0 < j < n_markers else log_skip_at_an_end
                no_marker[j] = _log_add(paired[j] + price, no_marker[j] + _LOG_EXTEND)
                paired[j] = total[j - 1] + evidence[i - 1, j - 1] if j else _NEVER
        price = log_skip if 0 < i < n_trials else log_skip_at_an_end
        no_trial[0] = _NEVER
        after_trial = _NEVER
        for j in range(n_markers + 1):
            if j:
                no_trial[j] = _log_add(after_trial + price, no_trial[j - 1] + _LOG_EXTEND)
            after_trial = _log_add(paired[j], no_marker[j])
            total[j] = _log_add(after_trial, no_trial[j])
    return before, float(total[n_markers])


def support(evidence: FloatArray) -> float:
    """The log weight of all pairings together. A difference of two is a log Bayes factor."""
    _, total = _forward(evidence, _USUAL_SKIP)
    return float(total)


def posterior(evidence: FloatArray, skip: float = _USUAL_SKIP) -> FloatArray:
    """The probability of each pair, over all pairings: (trials, markers)."""
    log_probability, total = _forward(evidence, skip)
    # The model is symmetric in time, so the backward pass is a forward pass from the other end.
    after, _ = _forward(np.ascontiguousarray(evidence[::-1, ::-1]), skip)
    # In place, since each of these arrays may take hundreds of megabytes.
    log_probability += after[::-1, ::-1]
    log_probability += evidence
    log_probability -= total
    log_probability.clip(-60, 0, out=log_probability)
    return np.exp(log_probability, out=log_probability)


def learnt_skip(evidence: FloatArray) -> float:
    """How often trials or markers are skipped in this recording, away from its ends."""
    trials, markers = np.nonzero(posterior(evidence) > 0.5)
    if len(trials) < 2:
        return _USUAL_SKIP
    n_skips = np.sum(np.diff(trials) > 1) + np.sum(np.diff(markers) > 1)
    return float(np.clip((n_skips + 0.5) / (2 * len(trials)), 0.001, 0.1))
