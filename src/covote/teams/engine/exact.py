"""Three exact ways to the errors of a grid's team trials, averaged over all teams of each size.

`weights` is (n_team_trials, n_people), with zero for a miss. Results are (n_team_trials, n_sizes).
"""

from math import comb

import numpy as np
from scipy.special import gammaln

from covote.arrays import Array, FloatArray, IntArray
from covote.teams.engine.kernels import count_positive, margins, walk_teams
from covote.teams.votes import MISS, RIGHT, VoteGrid


def majority_errors(grid: VoteGrid, sizes: IntArray) -> FloatArray:
    """For majority on a two-sided grid, by formula: a team's votes are a hypergeometric draw."""
    # Only the numbers of right votes and of misses matter, and many team trials share them.
    tallies = np.column_stack([(grid.options == option).sum(axis=1) for option in (RIGHT, MISS)])
    tallies, tally_of_team_trial = np.unique(tallies, axis=0, return_inverse=True)
    n_right, n_missed = tallies.T
    errors = np.empty((len(tallies), len(sizes)))
    for misses in np.unique(n_missed):
        n_cast = grid.n_people - misses
        team_misses = np.arange(misses + 1)
        team_voters = sizes[:, None] - team_misses  # (n_sizes, misses + 1)
        share_of_teams = _hypergeometric(misses, team_misses, n_cast, team_voters)
        for row in np.flatnonzero(n_missed == misses):
            by_voters = _error_by_voters(n_right[row], n_cast - n_right[row])
            team_errors = by_voters[np.clip(team_voters, 0, n_cast)]
            errors[row] = np.sum(share_of_teams * team_errors, axis=1)
    errors = errors[tally_of_team_trial.ravel()] + _silent_team_correction(grid, sizes)
    return np.clip(errors, 0, 1)


def _error_by_voters(n_right: int, n_wrong: int) -> FloatArray:
    """Majority's error with 0, 1, ... of these votes, drawn at random.

    On average a further vote changes the error only where it breaks a tie. So the error moves from
    an even number of voters to the next odd one, and stays there for the even one after it.
    """
    n_votes = n_right + n_wrong
    per_side = np.arange((n_votes + 1) // 2)
    p_tied = _hypergeometric(n_right, per_side, n_wrong, per_side)
    p_next_is_wrong = (n_wrong - per_side) / (n_votes - 2 * per_side)
    at_odd_numbers = 0.5 + np.cumsum(p_tied * (p_next_is_wrong - 0.5))
    errors = np.concatenate([[0.5], np.repeat(at_odd_numbers, 2)])[: n_votes + 1]
    errors[2 * n_wrong + 1 :] = 0.0  # certain, so free of rounding
    return errors


def errors_by_halves(grid: VoteGrid, weights: FloatArray, sizes: IntArray) -> FloatArray:
    """For any weights on a two-sided grid, at a cost of about the root of the number of teams."""
    to_win, to_lose = margins(grid.options, weights)
    start = np.zeros(grid.n_team_trials)
    errors = errors_of_margins(grid, to_win, to_lose, start, start, sizes)
    return errors + _silent_team_correction(grid, sizes)


def errors_of_margins(
    grid: VoteGrid,
    to_win: FloatArray,
    to_lose: FloatArray,
    win_start: FloatArray,
    lose_start: FloatArray,
    sizes: IntArray,
) -> FloatArray:
    """By halves, from each vote's margins and what each team trial's sums of them start at."""
    n_won = count_positive(to_win, win_start)[:, sizes]
    n_lost = count_positive(to_lose, lose_start)[:, sizes]
    return 0.5 + (n_lost - n_won) / (2 * n_teams(grid, sizes))  # a tie errs by one half


def errors_by_enumeration(grid: VoteGrid, weights: FloatArray, sizes: IntArray) -> FloatArray:
    """For any weights on any grid, by visiting every team."""
    options = np.maximum(grid.options, RIGHT)
    n_sides = options.max(axis=1) + 1
    not_by_team = np.empty(0)
    sums = [walk_teams(options, weights, n_sides, grid.chance, size, not_by_team) for size in sizes]
    return 1 - np.column_stack(sums) / n_teams(grid, sizes)


def n_teams(grid: VoteGrid, sizes: IntArray) -> FloatArray:
    return np.array([comb(grid.n_people, size) for size in sizes], dtype=float)


def _silent_team_correction(grid: VoteGrid, sizes: IntArray) -> FloatArray:
    """What to add because a team without votes draws among all options, not between two sides."""
    n_missed = (grid.options == MISS).sum(axis=1, keepdims=True)
    share_silent = _hypergeometric(n_missed, sizes, grid.n_people - n_missed, 0)
    return share_silent * (0.5 - grid.chance[:, None])


def _hypergeometric(a: Array | int, from_a: Array, b: Array | int, from_b: Array | int) -> Array:
    """The probability that a draw from a + b things takes just so many of each kind.

    It is `scipy.stats.hypergeom.pmf`, which is too slow to load for every `covote teams`.
    """
    possible = (from_a <= a) & (from_b >= 0) & (from_b <= b)
    from_a = np.clip(from_a, 0, a)
    from_b = np.clip(from_b, 0, b)
    log_p = log_comb(a, from_a) + log_comb(b, from_b) - log_comb(a + b, from_a + from_b)
    return np.where(possible, np.exp(log_p), 0.0)


def log_comb(n: Array | int, k: Array | int) -> FloatArray:
    """The logarithm of the number of ways to pick k of n."""
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
