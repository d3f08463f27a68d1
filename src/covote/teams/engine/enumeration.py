"""Score every team on every item, keeping one number per team."""

from collections.abc import Iterator
from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np

from covote.arrays import Array, FloatArray, IntArray
from covote.teams.engine import kernels
from covote.teams.votes import RIGHT

_TAIL_PEOPLE = 8  # their subsets are the inner, vectorised loop
_TABLE_ROWS = 256  # items x sides in one table of tails, which then fits the processor's cache
_JOB_STEPS = 2**26  # teams x table rows that are worth a thread
_WALK_COST = 30  # walking to a team costs about this many times more than joining two halves


class _Heads(NamedTuple):
    """A falling run of heads, and the place in the results of its first team of each size."""

    first: int
    last: int
    cursors: IntArray


def team_accuracies(
    options: IntArray, weights: FloatArray, chance: float, sizes: list[int]
) -> dict[int, FloatArray]:
    """Per size, each team's accuracy in lexical order.

    `options` and `weights` are (n_people, n_items), numbered as in `ballots`; a miss weighs zero.
    """
    n_people, n_items = options.shape
    options = np.maximum(options, RIGHT)
    if _WALK_COST * sum(comb(n_people, size) for size in sizes) < 2**n_people:
        scores = _walk(options, weights, chance, sizes)
    else:
        scores = _join(options, weights, chance)
    return {size: np.divide(scores[size], n_items, out=scores[size]) for size in sizes}


def _walk(
    options: IntArray, weights: FloatArray, chance: float, sizes: list[int]
) -> dict[int, FloatArray]:
    """A few sizes of a large pool."""
    by_item = np.ascontiguousarray(options.T), np.ascontiguousarray(weights.T)
    n_sides, chances = options.max(axis=0) + 1, np.full(options.shape[1], chance)
    scores = {size: np.zeros(comb(len(options), size)) for size in sizes}
    kernels.in_threads(
        lambda k: kernels.score_size(*by_item, n_sides, chances, k, scores[k]), sizes
    )
    return scores


def _join(options: IntArray, weights: FloatArray, chance: float) -> dict[int, FloatArray]:
    """All sizes. A team is a head, from the first people, joined to a tail from the last few."""
    n_people = len(options)
    n_head = max(n_people - _TAIL_PEOPLE, 0)
    bounds = np.cumsum([0, *(comb(n_people, size) for size in range(n_people + 1))])
    tail_sizes = np.bitwise_count(np.arange(2 ** (n_people - n_head))).astype(np.int64)
    jobs = _jobs(n_head, tail_sizes, bounds[:-1])
    scores = np.zeros(2**n_people)

    def work(halves: tuple[Array, ...], starts: IntArray | None, job: _Heads) -> None:
        shared = (*halves, tail_sizes, job.first, job.last, job.cursors.copy(), scores)
        if starts is None:
            kernels.join_two_sided(*shared)
        else:
            kernels.join_many_sided(*shared, starts, chance)

    for table, starts in _tables(options, weights, two_options=chance == 0.5):
        halves = np.ascontiguousarray(table[:n_head]), _subset_sums(table[n_head:])
        kernels.in_threads(partial(work, halves, starts), jobs)
    return dict(enumerate(np.split(scores, bounds[1:-1])))


def _jobs(n_head: int, tail_sizes: IntArray, cursors: IntArray) -> list[_Heads]:
    step, jobs = _JOB_STEPS // (len(tail_sizes) * _TABLE_ROWS), []
    for first in range(2**n_head - 1, -1, -step):
        last = max(first - step + 1, 0)
        jobs.append(_Heads(first, last, cursors))
        heads = np.bincount(np.bitwise_count(np.arange(last, first + 1)), minlength=n_head + 1)
        cursors = cursors + np.convolve(heads, np.bincount(tail_sizes))
    return jobs


def _tables(
    options: IntArray, weights: FloatArray, two_options: bool
) -> Iterator[tuple[FloatArray, IntArray | None]]:
    """For a few items at a time: what each person adds to each sum, and where items start."""
    n_people, n_items = options.shape
    n_sides = options.max(axis=0) + 1
    step = max(_TABLE_ROWS // (2 if two_options else int(n_sides.max())), 1)
    for at in range(0, n_items, step):
        some = slice(at, at + step)
        if two_options:
            pairs = np.stack(kernels.margins(options[:, some], weights[:, some]), axis=2)
            yield pairs.reshape(n_people, -1), None
        else:
            starts = np.concatenate([[0], np.cumsum(n_sides[some])])
            table = np.zeros((n_people, starts[-1]))
            np.put_along_axis(table, starts[:-1] + options[:, some], weights[:, some], axis=1)
            yield table, starts


def _subset_sums(table: FloatArray) -> FloatArray:
    """(n_people, n_sums) to (n_sums, 2**n_people); the first person is the highest bit."""
    bits = np.arange(2 ** len(table)) >> np.arange(len(table))[::-1, None] & 1
    return table.T @ bits.astype(float)
