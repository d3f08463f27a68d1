"""The courses of single teams: where each stands after every vote that comes in."""

from dataclasses import dataclass

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.science.arrival_kernels import SCORE, TIME
from covote.teams.science.team_samples import Seats, allot, batches, seat
from covote.teams.science.timed_votes import TimedVotes

VOTES = 1.2e6  # counted per rule


@dataclass(frozen=True)
class Trajectories:
    states: FloatArray  # (5, n_teams, size): see `arrival_kernels`
    meeting: IntArray  # per team
    chance: FloatArray  # per team
    n_teams: IntArray  # per meeting; zero if it has too few people
    sampled: BoolArray  # per meeting

    @property
    def size(self) -> int:
        return self.states.shape[2]

    @property
    def drawn(self) -> IntArray:
        return self.n_teams * self.sampled

    def mean(self, values: FloatArray) -> FloatArray:
        """From a value per team to one per meeting; NaN for a meeting without teams."""
        return self.divide(np.bincount(self.meeting, values, len(self.n_teams)))

    def divide(self, sums: FloatArray) -> FloatArray:
        """From sums per meeting, along the first axis, to means over its teams."""
        return (sums.T / np.where(self.n_teams > 0, self.n_teams, np.nan)).T

    def in_full(self) -> tuple[FloatArray, FloatArray]:
        """Per meeting: the error and the time of teams that wait for everyone."""
        return 1 - self.mean(self.states[SCORE, :, -1]), self.mean(self.states[TIME, :, -1])


def follow_teams(panel: TimedVotes, rule: str, sizes: list[int]) -> dict[int, Trajectories]:
    """Per size. Every rule meets the same sample of seats."""
    pools = panel.ballots.pools
    seats, most = [seat(panel, pool, rule) for pool in pools], allot(pools, sizes, VOTES)
    return {size: _courses(panel, seats, size, most[size]) for size in sizes}


def _courses(panel: TimedVotes, seats: list[Seats], size: int, most: int) -> Trajectories:
    states, meeting, chance = [], [], []
    sampled = np.zeros(len(panel.folds), dtype=bool)
    for batch in batches(panel.ballots.pools, size, most, panel.seed):
        some = seats[batch.pool].take(batch.cut)
        states.append(some.states(batch.teams).reshape(5, -1, size))
        meeting.append(np.repeat(batch.meetings, batch.teams.shape[1]))
        chance.append(np.repeat(some.chance, batch.teams.shape[1]))
        sampled[batch.meetings] = batch.sampled
    meetings = np.concatenate(meeting)
    n_teams = np.bincount(meetings, minlength=len(sampled))
    return Trajectories(
        np.concatenate(states, 1), meetings, np.concatenate(chance), n_teams, sampled
    )
