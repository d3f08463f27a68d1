"""Single teams of a size: all of them where they are few, else a random sample per meeting."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.science import arrival_kernels
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.votes import RIGHT, Pool

_FEWEST_TEAMS = 2  # per meeting, so that the sampling error can be estimated
_MOST_TEAMS = 10_000
_BATCH_VOTES = 250_000


class Seats(NamedTuple):
    """Some meetings' votes under one rule. The first three are (n_meetings, n_people)."""

    options: IntArray
    weights: FloatArray
    arrivals: FloatArray
    chance: FloatArray

    def take(self, meetings: slice) -> "Seats":
        return Seats(*(values[meetings] for values in self))

    def sums(self, teams: IntArray) -> FloatArray:
        """Over teams: score, time and their squares after each member, (n_meetings, 4, size)."""
        return self._follow(teams, np.empty((0, 0, 0, 0)))

    def states(self, teams: IntArray) -> FloatArray:
        """Each team after each member, (5, n_meetings, n_teams, size): see `arrival_kernels`."""
        states = np.empty((5, len(self.chance), *teams.shape[1:]))
        self._follow(teams, states)
        return states

    def _follow(self, teams: IntArray, states: FloatArray) -> FloatArray:
        sums = np.zeros((len(self.chance), 4, teams.shape[2]))
        arrival_kernels.follow(*self, np.ascontiguousarray(teams), sums, states)
        return sums


class Batch(NamedTuple):
    pool: int
    cut: slice  # of that pool's meetings
    meetings: IntArray
    teams: IntArray  # seats, ascending: (n_meetings, n_teams, size), or (1, ...) if all are there
    sampled: bool


def seat(panel: TimedVotes, pool: Pool, rule: str, order: IntArray | None = None) -> Seats:
    """The pool's votes in the given order of seats, or else in order of arrival, misses last."""
    weights = panel.weights[rule][pool.rows]
    arrivals = panel.arrivals[rule][pool.rows] if rule in panel.arrivals else 0 * weights
    if order is None:
        order = np.lexsort((panel.person[pool.rows], arrivals, weights == 0))
    votes = np.maximum(pool.options, RIGHT), weights, arrivals
    options, weights, arrivals = (
        np.ascontiguousarray(np.take_along_axis(values, order, axis=1)) for values in votes
    )
    return Seats(options, weights, arrivals, pool.chance)


def allot(pools: list[Pool], sizes: list[int], votes: float) -> dict[int, int]:
    """Per size, the most teams per meeting, so that about so many votes are counted in all."""
    most, left = {}, votes

    def cost(size: int, teams: int = _MOST_TEAMS) -> int:
        return sum(size * len(pool.rows) * min(comb(pool.n_people, size), teams) for pool in pools)

    for done, size in enumerate(sorted(sizes, key=cost)):  # cheap sizes leave more to the others
        share = left / (len(sizes) - done)
        most[size] = int(np.clip(share / max(cost(size, 1), 1), _FEWEST_TEAMS, _MOST_TEAMS))
        left -= cost(size, most[size])
    return dict.fromkeys(sizes, _MOST_TEAMS) if sum(map(cost, sizes)) <= votes else most


def batches(
    pools: list[Pool], size: int, most: int, seed: int, absent: int = 0, copies: int = 1
) -> Iterator[Batch]:
    """Teams from all but the last `absent` seats, in batches that can be held `copies` times."""
    rng = np.random.default_rng([seed, size, most])
    for index, pool in enumerate(pools):
        if (n_people := pool.n_people - absent) < size:
            continue
        sampled = comb(n_people, size) > most
        step = max(_BATCH_VOTES // (min(comb(n_people, size), most) * size * copies), 1)
        for at in range(0, len(pool.rows), step):
            cut = slice(at, at + step)
            meetings = pool.meetings[cut]
            if sampled:
                teams = np.empty((len(meetings) * most, size), dtype=np.int64)
                arrival_kernels.draw_teams(n_people, rng.random(teams.shape), teams)
                teams.sort()
                yield Batch(index, cut, meetings, teams.reshape(-1, most, size), sampled)
            else:
                yield Batch(index, cut, meetings, _all_teams(n_people, size), sampled)


@lru_cache(maxsize=1)
def _all_teams(n_people: int, size: int) -> IntArray:
    seats = chain.from_iterable(combinations(range(n_people), size))
    return np.fromiter(seats, dtype=np.int64).reshape(1, -1, size)


def sampling_error(
    mean: FloatArray, square: FloatArray, drawn: FloatArray, used: BoolArray
) -> FloatArray:
    """Half the width of the 95% interval that sampling gives the mean over the `used` meetings.

    `mean` and `square` are means over each meeting's teams, (n_meetings, n_columns). `drawn` counts
    those teams, and is zero where none was left out.
    """
    if not (sampled := used & (drawn > 0)).any():
        return np.zeros(mean.shape[1])
    variance = np.maximum(square - mean**2, 0)[sampled] / (drawn[sampled, None] - 1)
    unseen = 3 / drawn[sampled].min()  # an outcome this rare may never be drawn
    return np.maximum(ndtri(0.975) * np.sqrt(variance.sum(axis=0)), unseen) / used.sum()


def method_columns(error: FloatArray) -> dict[str, FloatArray]:
    return {"method": np.where(error > 0, "sampled", "exact"), "sampling_error": error}
