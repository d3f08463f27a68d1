"""The engine's methods for the two kinds of rule. In both, rule 0 is majority."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.engine import exact, kernels
from covote.teams.support import TIE_GAP, GradedSupport
from covote.teams.votes import RIGHT, VoteGrid

# From uniform draws to (n_steps, n_lanes) scores, with one rule's team trials after another's.
Sampler = Callable[[FloatArray], FloatArray]


class ByWeights:
    """Rules under which a vote is a positive weight on its own option."""

    steps_per_team = 1

    def __init__(self, weights: FloatArray) -> None:
        """`weights` is (n_rules, n_trials), with NaN for a miss."""
        self.n_rules = len(weights)
        self._weights = np.nan_to_num(weights)

    def by_halves(self, rule: int, grid: VoteGrid, sizes: IntArray) -> FloatArray:
        return exact.errors_by_halves(grid, self._weights[rule, grid.rows], sizes)

    def by_enumeration(self, rule: int, grid: VoteGrid, sizes: IntArray) -> FloatArray:
        return exact.errors_by_enumeration(grid, self._weights[rule, grid.rows], sizes)

    def sampler(self, grid: VoteGrid) -> Sampler:
        options = np.maximum(grid.options, RIGHT)
        weights = _lanes(self._weights[:, grid.rows])
        lane_options = np.ascontiguousarray(np.tile(options.T, self.n_rules))
        if grid.two_sided:
            start = np.zeros(weights.shape[1])
            margins = kernels.margins(lane_options, weights)
            return partial(kernels.sample_two_sided, *margins, start, start)
        chance = np.tile(grid.chance, self.n_rules)
        return partial(kernels.sample_many_sided, lane_options, weights, options.max() + 1, chance)


class BySupport:
    """Rules under which a vote bears on every option. Only tasks of two options are two-sided."""

    def __init__(self, supports: Sequence[GradedSupport]) -> None:
        self._supports = supports
        self.n_rules = len(supports)
        self.steps_per_team = supports[0].votes.shape[1]

    def by_halves(self, rule: int, grid: VoteGrid, sizes: IntArray) -> FloatArray:
        votes, start = self._margins(rule, grid)
        return exact.errors_of_margins(
            grid, votes, -votes, start - TIE_GAP, -start - TIE_GAP, sizes
        )

    def by_enumeration(self, rule: int, grid: VoteGrid, sizes: IntArray) -> FloatArray:
        laid_out = self._supports[rule].of(grid.rows)
        sums = [kernels.walk_support(*laid_out, size) for size in sizes]
        return 1 - np.column_stack(sums) / exact.n_teams(grid, sizes)

    def sampler(self, grid: VoteGrid) -> Sampler:
        if not grid.two_sided:
            by_rule = [support.of(grid.rows) for support in self._supports]
            lanes = (np.concatenate(field) for field in zip(*by_rule, strict=True))
            return partial(kernels.sample_support, *lanes)
        margins = [self._margins(rule, grid) for rule in range(self.n_rules)]
        votes = _lanes(np.array([of_votes for of_votes, _ in margins]))
        start = np.concatenate([of_prior for _, of_prior in margins])
        return partial(kernels.sample_two_sided, votes, -votes, start - TIE_GAP, -start - TIE_GAP)

    def _margins(self, rule: int, grid: VoteGrid) -> tuple[FloatArray, FloatArray]:
        """How far each vote, and each team trial's prior, favours the truth over the other."""
        votes, prior, truth = self._supports[rule].of(grid.rows)
        sign = np.where(truth == 0, 1.0, -1.0)
        return sign[:, None] * (votes[..., 0] - votes[..., 1]), sign * (prior[:, 0] - prior[:, 1])


Methods = ByWeights | BySupport


def _lanes(values: FloatArray) -> FloatArray:
    """From (n_rules, n_team_trials, n_people) to (n_people, n_lanes)."""
    return np.ascontiguousarray(values.reshape(-1, values.shape[2]).T)
