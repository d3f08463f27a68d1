"""Each meeting's error, averaged over all its teams: exact where that is quick, else sampled."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.engine import exact
from covote.teams.engine.kernels import in_threads
from covote.teams.engine.sampling import sample_errors
from covote.teams.votes import Pool, Votes

# Steps allowed per rule, each worth about a second. They are counts and not times, so that every
# machine picks the same method.
HALVES_BUDGET = 2e7
ENUMERATION_BUDGET = 1e8
_MEETINGS_PER_JOB = 32

Method = Callable[[Pool, FloatArray, IntArray], FloatArray]


class TeamErrors(NamedTuple):
    errors: FloatArray  # (n_rules, n_meetings, n_sizes); NaN where a meeting has too few people
    sampling_error: FloatArray  # (n_rules, n_sizes), 95%, of the mean over meetings; 0 if exact


def team_errors(ballots: Votes, weights: FloatArray, sizes: IntArray, seed: int) -> TeamErrors:
    """`weights` is (n_rules, n_trials), majority first, with NaN for a miss. `sizes` ascend."""
    weights = np.nan_to_num(weights)
    errors = np.full((len(weights), len(ballots.item), len(sizes)), np.nan)
    pools = [pool for pool in ballots.pools if pool.n_people >= sizes[0]]
    for pool in pools:
        if pool.two_sided:
            fitting = sizes[sizes <= pool.n_people]
            errors[0, pool.meetings, : len(fitting)] = exact.majority_errors(pool, fitting)
    halved, others = _split([pool for pool in pools if len(weights) > 1 or not pool.two_sided])
    counted = _countable(others, sizes)
    _fill(errors, exact.errors_by_halves, halved, weights, sizes, np.ones(len(sizes), dtype=bool))
    _fill(errors, exact.errors_by_enumeration, others, weights, sizes, counted)
    sampling_error = np.zeros((len(weights), len(sizes)))
    if not counted.all():
        rest, part = sizes[~counted], errors[:, :, ~counted]
        n_meetings = np.sum(ballots.n_people[:, None] >= rest, axis=0)
        sampled = [pool for pool in others if pool.n_people >= rest[0]]
        sampling_error[:, ~counted] = sample_errors(sampled, weights, rest, n_meetings, part, seed)
        errors[:, :, ~counted] = part
        many_sided = max((pool.n_people for pool in others if not pool.two_sided), default=0)
        sampling_error[0, sizes > many_sided] = 0
    return TeamErrors(errors, sampling_error)


def _split(pools: list[Pool]) -> tuple[list[Pool], list[Pool]]:
    """The pools to count by halves, smallest first while the budget lasts, and the others."""
    halved, others, spent = [], [], 0.0
    for pool in pools:
        if pool.two_sided:
            spent += len(pool.rows) * 2 ** min(pool.n_people / 2, 100)
        if pool.two_sided and spent <= HALVES_BUDGET:
            halved.append(pool)
        else:
            others.append(pool)
    return halved, others


def _countable(pools: list[Pool], sizes: IntArray) -> BoolArray:
    """The sizes to enumerate: all if the budget allows, else those that add little to sampling."""
    steps = np.zeros(len(sizes))
    for pool in pools:
        fits = sizes <= pool.n_people
        walk = exact.log_comb(pool.n_people + 1, sizes[fits])  # the teams and their beginnings
        steps[fits] += len(pool.rows) * np.exp(np.minimum(walk, 100))
    if steps.sum() <= ENUMERATION_BUDGET:
        return np.ones(len(sizes), dtype=bool)
    order = np.argsort(steps, kind="stable")
    return (np.cumsum(steps[order]) <= ENUMERATION_BUDGET / 5)[np.argsort(order)]


def _fill(
    errors: FloatArray,
    method: Method,
    pools: list[Pool],
    weights: FloatArray,
    sizes: IntArray,
    wanted: BoolArray,
) -> None:
    def work(part: Pool) -> None:
        columns = np.flatnonzero(wanted & (sizes <= part.n_people))
        if len(columns):
            for rule in range(1 if part.two_sided else 0, len(weights)):
                found = method(part, weights[rule][part.rows], sizes[columns])
                errors[rule][np.ix_(part.meetings, columns)] = found

    in_threads(work, [part for pool in pools for part in pool.parts(_MEETINGS_PER_JOB)])
