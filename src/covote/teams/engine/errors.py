"""Each team trial's error, averaged over all its teams: exact where that is quick, else sampled."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.teams.engine import exact
from covote.teams.engine.kernels import in_threads
from covote.teams.engine.methods import BySupport, ByWeights, Methods
from covote.teams.engine.sampling import sample_errors
from covote.teams.support import GradedSupport
from covote.teams.votes import VoteGrid, Votes

# Steps allowed per rule, each worth about a second. They are counts and not times, so that every
# machine picks the same method.
HALVES_BUDGET = 2e7
ENUMERATION_BUDGET = 1e8
_LARGEST_EXPONENT = 100  # far past any budget, and short of overflow
_TEAM_TRIALS_PER_JOB = 32
_MAJORITY = 0  # its place among the rules

ExactMethod = Callable[[int, VoteGrid, IntArray], FloatArray]  # its first argument is the rule


class TeamErrors(NamedTuple):
    errors: FloatArray  # (n_rules, n_team_trials, n_sizes); NaN where there are too few people
    sampling_error: FloatArray  # (n_rules, n_sizes): 95%, of the mean over team trials; 0 if exact


def team_errors(votes: Votes, weights: FloatArray, sizes: IntArray, seed: int) -> TeamErrors:
    """The errors under each rule, by the cheapest method that each grid allows.

    `weights` is (n_rules, n_trials), majority first, with NaN for a miss. `sizes` ascend.
    """
    return _errors(votes, ByWeights(weights), sizes, seed)


def support_errors(
    votes: Votes, supports: Sequence[GradedSupport], sizes: IntArray, seed: int
) -> TeamErrors:
    """As `team_errors`, for rules under which a vote bears on every option. Majority is first."""
    grids = []
    for grid in votes.grids:  # an option that nobody chose can win too, so all of them are sides
        has_two = grid.chance == 0.5
        parts = grid.take(has_two), grid.take(~has_two)._replace(two_sided=False)
        grids += [part for part in parts if part.n_team_trials]
    return _errors(replace(votes, grids=grids), BySupport(supports), sizes, seed)


def _errors(votes: Votes, methods: Methods, sizes: IntArray, seed: int) -> TeamErrors:
    n_rules = methods.n_rules
    errors = np.full((n_rules, votes.n_team_trials, len(sizes)), np.nan)
    sampling_error = np.zeros((n_rules, len(sizes)))
    grids = [grid for grid in votes.grids if grid.n_people >= sizes[0]]

    for grid in grids:
        if grid.two_sided:
            possible = sizes[sizes <= grid.n_people]
            by_formula = exact.majority_errors(grid, possible)
            errors[_MAJORITY, grid.team_trials, : len(possible)] = by_formula
    if n_rules == 1:
        grids = [grid for grid in grids if not grid.two_sided]

    by_halves, others = _split_by_budget(grids)
    all_sizes = np.ones(len(sizes), dtype=bool)
    _fill_in(errors, methods.by_halves, by_halves, sizes, all_sizes)
    is_enumerated = _sizes_to_enumerate(others, sizes, methods.steps_per_team)
    _fill_in(errors, methods.by_enumeration, others, sizes, is_enumerated)

    is_sampled = ~is_enumerated
    if is_sampled.any():
        sampled_sizes = sizes[is_sampled]
        large_enough = [grid for grid in others if grid.n_people >= sampled_sizes[0]]
        n_team_trials = np.sum(votes.n_people[:, None] >= sampled_sizes, axis=0)
        part = errors[:, :, is_sampled]  # a copy
        sampling_error[:, is_sampled] = sample_errors(
            large_enough, methods, sampled_sizes, n_team_trials, part, seed
        )
        errors[:, :, is_sampled] = part
        # Majority is exact at the sizes that only two-sided grids have.
        largest_many_sided = max((g.n_people for g in others if not g.two_sided), default=0)
        sampling_error[_MAJORITY, sizes > largest_many_sided] = 0
    return TeamErrors(errors, sampling_error)


def method_columns(sampling_error: FloatArray) -> dict[str, Array]:
    """The columns in which a table says whether its teams were all counted or sampled."""
    method = np.where(sampling_error > 0, "sampled", "exact")
    return {"method": method, "sampling_error": sampling_error}


def _split_by_budget(grids: list[VoteGrid]) -> tuple[list[VoteGrid], list[VoteGrid]]:
    """The grids to count by halves, smallest first while the budget lasts, and the others."""
    by_halves = []
    others = []
    steps = 0.0
    for grid in grids:
        if grid.two_sided:
            steps += grid.n_team_trials * 2 ** min(grid.n_people / 2, _LARGEST_EXPONENT)
        if grid.two_sided and steps <= HALVES_BUDGET:
            by_halves.append(grid)
        else:
            others.append(grid)
    return by_halves, others


def _sizes_to_enumerate(grids: list[VoteGrid], sizes: IntArray, steps_per_team: int) -> BoolArray:
    """All sizes if the budget allows, else the cheapest, which add little to the sampling."""
    steps = np.zeros(len(sizes))
    for grid in grids:
        possible = sizes <= grid.n_people
        # The walk passes every team, and every part of one on the way there.
        log_steps = exact.log_comb(grid.n_people + 1, sizes[possible])
        steps[possible] += grid.n_team_trials * np.exp(np.minimum(log_steps, _LARGEST_EXPONENT))
    steps *= steps_per_team
    affordable = np.ones(len(sizes), dtype=bool)
    if steps.sum() > ENUMERATION_BUDGET:
        cheapest_first = np.argsort(steps, kind="stable")
        affordable[cheapest_first] = np.cumsum(steps[cheapest_first]) <= ENUMERATION_BUDGET / 5
    return affordable


def _fill_in(
    errors: FloatArray,
    method: ExactMethod,
    grids: list[VoteGrid],
    sizes: IntArray,
    at_size: BoolArray,
) -> None:
    """Write the grids' errors by that method into `errors`, at the sizes marked in `at_size`."""

    def fill_in(grid: VoteGrid) -> None:
        columns = np.flatnonzero(at_size & (sizes <= grid.n_people))
        if not len(columns):
            return
        cells = np.ix_(grid.team_trials, columns)
        for rule in range(len(errors)):
            if rule == _MAJORITY and grid.two_sided:
                continue  # the formula gave it
            errors[rule][cells] = method(rule, grid, sizes[columns])

    in_threads(fill_in, [part for grid in grids for part in grid.split(_TEAM_TRIALS_PER_JOB)])
