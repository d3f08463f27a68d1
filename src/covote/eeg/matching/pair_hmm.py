"""A pair hidden Markov model of a log and its markers (Durbin et al., 1998, chapter 4).

An alignment pairs trials with markers in order, and skips runs of either. Its weight is the product
of its pairs' likelihood ratios and of a price for each skip.
"""

import numpy as np
from numba import njit

from covote.arrays import FloatArray

USUAL_SKIP = 0.03  # the chance that a run of skips begins, before it is learnt from the data
_AT_AN_END = 0.3  # recordings often start late, or early with practice trials
_EXTEND = np.log(0.8)
_NEVER = -1e30


@njit(cache=True, nogil=True, inline="always")
def _add(a: float, b: float) -> float:
    high, gap = max(a, b), abs(a - b)
    return high if gap > 20 else high + np.log1p(np.exp(-gap))


@njit(cache=True, nogil=True)
def forward(evidence: FloatArray, skip: float) -> tuple[FloatArray, float]:
    """Log weight of all alignments that lead up to each pair, and of all alignments.

    `evidence` is (trials, markers): the log likelihood ratio for each pair.
    """
    n, m = evidence.shape
    before = np.empty((n, m))
    paired, no_marker, no_trial = np.full(m + 1, _NEVER), np.full(m + 1, _NEVER), np.empty(m + 1)
    reached = np.empty(m + 1)
    paired[0] = 0.0
    inner, outer = np.log(skip), np.log(_AT_AN_END)
    for i in range(n + 1):
        if i:
            before[i - 1] = reached[:m]
            for j in range(m + 1):
                no_marker[j] = _add(
                    paired[j] + (inner if 0 < j < m else outer), no_marker[j] + _EXTEND
                )
                paired[j] = reached[j - 1] + evidence[i - 1, j - 1] if j else _NEVER
        no_trial[0], either = _NEVER, _NEVER
        for j in range(m + 1):
            if j:
                no_trial[j] = _add(
                    either + (inner if 0 < i < n else outer), no_trial[j - 1] + _EXTEND
                )
            either = _add(paired[j], no_marker[j])
            reached[j] = _add(either, no_trial[j])
    return before, float(reached[m])


def support(evidence: FloatArray) -> float:
    return float(forward(evidence, USUAL_SKIP)[1])


def posterior(evidence: FloatArray, skip: float = USUAL_SKIP) -> FloatArray:
    """The probability of each pair, over all alignments."""
    total, whole = forward(evidence, skip)
    total += forward(np.ascontiguousarray(evidence[::-1, ::-1]), skip)[0][::-1, ::-1]
    total += evidence
    total -= whole
    return np.exp(total.clip(-60, 0, out=total), out=total)


def learnt_skip(evidence: FloatArray) -> float:
    """How often trials or markers are skipped in this recording, away from its ends."""
    trials, markers = np.nonzero(posterior(evidence) > 0.5)
    if len(trials) < 2:
        return USUAL_SKIP
    skips = np.sum(np.diff(trials) > 1) + np.sum(np.diff(markers) > 1)
    return float(np.clip((skips + 0.5) / (2 * len(trials)), 0.001, 0.1))
