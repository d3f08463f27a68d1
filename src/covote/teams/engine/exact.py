"""Exact errors of a pool's meetings, averaged over all teams. Results are (n_meetings, n_sizes)."""

from math import comb

import numpy as np
from scipy.special import gammaln

from covote.arrays import Array, FloatArray, IntArray
from covote.teams.engine.kernels import count_positive, margins, score_size
from covote.teams.votes import MISS, RIGHT, Pool


def majority_errors(pool: Pool, sizes: IntArray) -> FloatArray:
    """Two-sided majority needs no enumeration: a team's votes are a hypergeometric draw."""
    tallies = np.column_stack([(pool.options == side).sum(axis=1) for side in (RIGHT, MISS)])
    distinct, which = np.unique(tallies, axis=0, return_inverse=True)
    errors = np.empty((len(distinct), len(sizes)))
    for misses in np.unique(distinct[:, 1]):
        cast, absent = pool.n_people - misses, np.arange(misses + 1)
        voters = sizes[:, None] - absent
        share = _hypergeometric(misses, absent, cast, voters)
        for row in np.flatnonzero(distinct[:, 1] == misses):
            by_voters = _error_by_voters(distinct[row, 0], cast - distinct[row, 0])
            errors[row] = np.sum(share * by_voters[np.clip(voters, 0, cast)], axis=1)
    return np.clip(errors[which.ravel()] + _silence(pool, sizes), 0, 1)


def _error_by_voters(right: int, wrong: int) -> FloatArray:
    """Majority's error with 0, 1, ... of these votes.

    On average a further vote changes the error only where it breaks a tie.
    """
    each = np.arange((right + wrong + 1) // 2)
    tied = _hypergeometric(right, each, wrong, each)
    steps = tied * ((wrong - each) / (right + wrong - 2 * each) - 0.5)
    errors = np.concatenate([[0.5], np.repeat(0.5 + np.cumsum(steps), 2)])[: right + wrong + 1]
    errors[2 * wrong + 1 :] = 0.0  # certain, so free of rounding
    return errors


def errors_by_halves(pool: Pool, weights: FloatArray, sizes: IntArray) -> FloatArray:
    """Two-sided weighted votes, at a cost of about the square root of the number of teams."""
    won, lost = (count_positive(margin)[:, sizes] for margin in margins(pool.options, weights))
    return 0.5 + (lost - won) / (2 * _teams(pool, sizes)) + _silence(pool, sizes)


def errors_by_enumeration(pool: Pool, weights: FloatArray, sizes: IntArray) -> FloatArray:
    options = np.maximum(pool.options, RIGHT)
    n_sides, nowhere = options.max(axis=1) + 1, np.empty(0)
    scores = [score_size(options, weights, n_sides, pool.chance, size, nowhere) for size in sizes]
    return 1 - np.column_stack(scores) / _teams(pool, sizes)


def _teams(pool: Pool, sizes: IntArray) -> FloatArray:
    return np.array([comb(pool.n_people, size) for size in sizes], dtype=float)


def _silence(pool: Pool, sizes: IntArray) -> FloatArray:
    """What to add because a team without votes draws among all options, not between two sides."""
    misses = (pool.options == MISS).sum(axis=1, keepdims=True)
    silent = _hypergeometric(misses, sizes, pool.n_people - misses, 0)
    return silent * (0.5 - pool.chance[:, None])


def _hypergeometric(a: Array | int, from_a: Array, b: Array | int, from_b: Array | int) -> Array:
    """The probability that a draw from a + b things takes just so many of each kind."""
    possible = (from_a <= a) & (from_b >= 0) & (from_b <= b)
    from_a, from_b = np.clip(from_a, 0, a), np.clip(from_b, 0, b)
    ways = log_comb(a, from_a) + log_comb(b, from_b) - log_comb(a + b, from_a + from_b)
    return np.where(possible, np.exp(ways), 0.0)


def log_comb(n: Array | int, k: Array | int) -> FloatArray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
