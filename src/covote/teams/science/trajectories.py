"""The trajectories of single teams: where each stands after every vote that comes in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.science.arrival_kernels import N_FIELDS, SCORE, TIME
from covote.teams.science.team_samples import (
    OrderedVotes,
    order_votes,
    team_samples,
    teams_within_budget,
)
from covote.teams.science.timed_votes import TimedVotes

BUDGET = 1.2e6  # votes counted per rule


class ErrorAndTime(NamedTuple):
    """Means over each team trial's teams, (n_team_trials,)."""

    error: FloatArray
    time: FloatArray


@dataclass(frozen=True)
class Trajectories:
    """Teams of one size. The same people in another team trial count as another team."""

    states: FloatArray  # (N_FIELDS, n_teams, size): see `arrival_kernels`
    team_trial: IntArray  # (n_teams,)
    chance: FloatArray  # (n_teams,)
    n_teams: IntArray  # (n_team_trials,); zero where there are too few people
    n_drawn: IntArray  # the same, but also zero where no team was left out

    @property
    def size(self) -> int:
        return self.states.shape[2]

    @property
    def has_teams(self) -> BoolArray:
        return self.n_teams > 0

    @property
    def final_score(self) -> FloatArray:
        """Per team, with all its votes in."""
        return self.states[SCORE, :, -1]

    def mean(self, values: FloatArray) -> FloatArray:
        """From a value per team to one per team trial; NaN for a team trial without teams."""
        return self.sums_to_means(np.bincount(self.team_trial, values, len(self.n_teams)))

    def sums_to_means(self, sums: FloatArray) -> FloatArray:
        """From sums over each team trial's teams, (n_team_trials, ...), to their means."""
        return (sums.T / np.where(self.has_teams, self.n_teams, np.nan)).T

    def with_all_votes(self) -> ErrorAndTime:
        """That of teams that wait for everyone."""
        return ErrorAndTime(1 - self.mean(self.final_score), self.mean(self.states[TIME, :, -1]))


def follow_teams(timed_votes: TimedVotes, rule: str, sizes: list[int]) -> dict[int, Trajectories]:
    """Per size. Sampled teams hold the same places in the order of arrival under every rule."""
    by_grid = [order_votes(timed_votes, grid, rule) for grid in timed_votes.grids]
    most_teams = teams_within_budget(timed_votes.grids, sizes, BUDGET)
    return {size: _follow_size(timed_votes, by_grid, size, most_teams[size]) for size in sizes}


def _follow_size(
    timed_votes: TimedVotes, by_grid: list[OrderedVotes], size: int, most_teams: int
) -> Trajectories:
    states = []
    team_trial = []
    chance = []
    n_teams = np.zeros(timed_votes.n_team_trials, dtype=np.int64)
    n_drawn = np.zeros_like(n_teams)
    for sample in team_samples(timed_votes.grids, size, most_teams, timed_votes.seed):
        votes = by_grid[sample.grid_index].take(sample.part)
        per_team_trial = sample.teams.shape[1]
        states.append(votes.states(sample.teams).reshape(N_FIELDS, -1, size))
        team_trial.append(np.repeat(sample.team_trials, per_team_trial))
        chance.append(np.repeat(votes.chance, per_team_trial))
        n_teams[sample.team_trials] = per_team_trial
        n_drawn[sample.team_trials] = sample.n_drawn
    return Trajectories(
        states=np.concatenate(states, axis=1),
        team_trial=np.concatenate(team_trial),
        chance=np.concatenate(chance),
        n_teams=n_teams,
        n_drawn=n_drawn,
    )
