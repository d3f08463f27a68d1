"""Single teams of a size: all of them where they are few, else a random sample per team trial.

A team is a list of columns of a grid, ascending. So where the columns are in order of arrival, so
are every team's members, and no team needs sorting by time.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.teams.science import arrival_kernels
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.support import GradedSupport
from covote.teams.votes import RIGHT, VoteGrid

FEWEST_TEAMS = 2  # per team trial, so that the sampling error can be estimated
_MOST_TEAMS = 10_000
_VOTES_PER_SAMPLE = 250_000  # limits the memory


class ScoreAndTime(NamedTuple):
    """Means over each team trial's teams after each member, (n_team_trials, size)."""

    score: FloatArray
    time: FloatArray
    score_squared: FloatArray
    time_squared: FloatArray


class OrderedVotes(NamedTuple):
    """A grid's votes under one rule. The first three are (n_team_trials, n_people)."""

    options: IntArray  # a miss is RIGHT with a weight of zero, as the kernels have it
    weights: FloatArray
    arrivals: FloatArray
    chance: FloatArray
    support: GradedSupport | None = None  # if the rule has one; a weight then only marks a vote

    def take(self, team_trials: slice) -> "OrderedVotes":
        support = self.support and GradedSupport(*(field[team_trials] for field in self.support))
        return OrderedVotes(
            self.options[team_trials],
            self.weights[team_trials],
            self.arrivals[team_trials],
            self.chance[team_trials],
            support,
        )

    def means(self, teams: IntArray) -> ScoreAndTime:
        """Over these `teams`, which are as in `TeamSample`."""
        sums = self._follow(teams, states=np.empty((0, 0, 0, 0)))
        return ScoreAndTime(*sums.transpose(1, 0, 2) / teams.shape[1])

    def states(self, teams: IntArray) -> FloatArray:
        """Each team's state after each member, (N_FIELDS, n_team_trials, n_teams, size)."""
        states = np.empty((arrival_kernels.N_FIELDS, len(self.chance), *teams.shape[1:]))
        self._follow(teams, states)
        return states

    def _follow(self, teams: IntArray, states: FloatArray) -> FloatArray:
        sums = np.zeros((len(self.chance), len(ScoreAndTime._fields), teams.shape[2]))
        rest = np.ascontiguousarray(teams), sums, states
        if self.support is None:
            arrival_kernels.follow(self.options, self.weights, self.arrivals, self.chance, *rest)
        else:
            arrival_kernels.follow_support(*self.support, self.weights, self.arrivals, *rest)
        return sums


class TeamSample(NamedTuple):
    """Teams of one size, for some of a grid's team trials."""

    grid_index: int
    part: slice  # of that grid's team trials
    team_trials: IntArray
    teams: IntArray  # (n_team_trials, n_teams, size) if drawn, or else (1, n_teams, size)
    n_drawn: int  # per team trial; 0 if these are all the teams there are


def order_votes(
    timed_votes: TimedVotes, grid: VoteGrid, rule: str, order: IntArray | None = None
) -> OrderedVotes:
    """The grid's votes with their columns in that order, or else by arrival with misses last."""
    weights = timed_votes.weights[rule][grid.rows]
    if rule in timed_votes.arrivals:
        arrivals = timed_votes.arrivals[rule][grid.rows]
    else:
        arrivals = np.zeros_like(weights)
    if order is None:
        order = np.lexsort((timed_votes.person[grid.rows], arrivals, weights == 0))

    def ordered(values: Array) -> Array:
        return np.ascontiguousarray(np.take_along_axis(values, order, axis=1))

    options = np.maximum(grid.options, RIGHT)
    support = timed_votes.supports.get(rule)
    if support is not None:
        support = support.of(ordered(grid.rows))
    return OrderedVotes(ordered(options), ordered(weights), ordered(arrivals), grid.chance, support)


def teams_within_budget(grids: list[VoteGrid], sizes: list[int], budget: float) -> dict[int, int]:
    """Per size: the most teams per team trial, so that about `budget` votes are counted in all."""

    def n_votes(size: int, most_teams: int = _MOST_TEAMS) -> int:
        n_teams = (g.n_team_trials * min(comb(g.n_people, size), most_teams) for g in grids)
        return size * sum(n_teams)

    if sum(n_votes(size) for size in sizes) <= budget:
        return dict.fromkeys(sizes, _MOST_TEAMS)
    most_teams = {}
    for n_done, size in enumerate(sorted(sizes, key=n_votes)):  # cheap sizes leave more to others
        share = budget / (len(sizes) - n_done)
        affordable = share / max(n_votes(size, most_teams=1), 1)
        most_teams[size] = int(np.clip(affordable, FEWEST_TEAMS, _MOST_TEAMS))
        budget -= n_votes(size, most_teams[size])
    return most_teams


def team_samples(
    grids: list[VoteGrid],
    size: int,
    most_teams: int,
    seed: int,
    n_left_out: int = 0,
    copies: int = 1,
) -> Iterator[TeamSample]:
    """Teams for every team trial with enough people, from all but the last `n_left_out` columns.

    Each sample is small enough to be held in memory `copies` times.
    """
    rng = np.random.default_rng([seed, size, most_teams])
    for grid_index, grid in enumerate(grids):
        n_people = grid.n_people - n_left_out
        if n_people < size:
            continue
        n_possible = comb(n_people, size)
        votes_per_team_trial = min(n_possible, most_teams) * size * copies
        step = max(_VOTES_PER_SAMPLE // votes_per_team_trial, 1)
        for start in range(0, grid.n_team_trials, step):
            part = slice(start, start + step)
            team_trials = grid.team_trials[part]
            if n_possible <= most_teams:
                yield TeamSample(grid_index, part, team_trials, _all_teams(n_people, size), 0)
            else:
                teams = _random_teams(n_people, size, len(team_trials) * most_teams, rng)
                teams = teams.reshape(-1, most_teams, size)
                yield TeamSample(grid_index, part, team_trials, teams, most_teams)


@lru_cache(maxsize=1)
def _all_teams(n_people: int, size: int) -> IntArray:
    members = chain.from_iterable(combinations(range(n_people), size))
    return np.fromiter(members, dtype=np.int64).reshape(1, -1, size)


def _random_teams(n_people: int, size: int, n_teams: int, rng: np.random.Generator) -> IntArray:
    teams = np.empty((n_teams, size), dtype=np.int64)
    arrival_kernels.draw_teams(n_people, rng.random(teams.shape), teams)
    teams.sort()
    return teams


def sampling_error(
    mean: FloatArray, square: FloatArray, n_drawn: IntArray, used: BoolArray
) -> FloatArray:
    """Half the width of the 95% interval that sampling gives the mean over the `used` team trials.

    `mean` and `square` are the means of a value and of its square over each team trial's teams,
    (n_team_trials, n_columns). `n_drawn` counts those teams, and is zero where none was left out.
    """
    sampled = used & (n_drawn > 0)
    if not sampled.any():
        return np.zeros(mean.shape[1])
    variance = np.maximum(square - mean**2, 0)[sampled] / (n_drawn[sampled, None] - 1)
    # The rule of three: an outcome that is rarer than 3 in n may well not be among n draws.
    unseen = 3 / n_drawn[sampled].min()
    return np.maximum(ndtri(0.975) * np.sqrt(variance.sum(axis=0)), unseen) / used.sum()
