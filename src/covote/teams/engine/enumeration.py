"""Score every team on every item, keeping one number per team.

A few sizes of a large pool are walked through team by team. Otherwise it is quicker to score all
sizes at once. A team is then a *head*, its members among the first people, joined to a *tail*, its
members among the last few. Each is a bit pattern in which the first person is the highest bit. The
sums of all tails are worked out once, so a team costs one addition per sum, whatever its size.
"""

from collections.abc import Iterator
from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.engine import kernels
from covote.teams.votes import RIGHT

_TAIL_PEOPLE = 8  # their subsets are the inner, vectorised loop
_SUMS_PER_CHUNK = 256  # so that all tails' sums fit the processor's cache
_JOB_STEPS = 2**26  # teams x sums that are worth a thread
_WALK_COST = 30  # walking to a team costs about this many times more than joining head and tail


class _Chunk(NamedTuple):
    """The sums by which teams are judged on a few items."""

    head_table: FloatArray  # (n_head_people, n_sums): what each person adds to each sum
    tail_sums: FloatArray  # (n_sums, n_tails)
    item_starts: IntArray | None  # where each item's sums start; None if they are pairs of margins


class _Heads(NamedTuple):
    """One thread's share of the teams: those with a head from `first` down to `last`."""

    first: int
    last: int
    places: IntArray  # per size: where its first team belongs in the results


def team_accuracies(
    options: IntArray, weights: FloatArray, chance: float, sizes: list[int]
) -> dict[int, FloatArray]:
    """Per size: each team's accuracy, in lexical order.

    `options` and `weights` are (n_people, n_items). Options are those of `votes.number_options`,
    and a miss weighs zero.
    """
    n_people, n_items = options.shape
    options = np.maximum(options, RIGHT)
    if _WALK_COST * sum(comb(n_people, size) for size in sizes) < 2**n_people:
        scores = _walk(options, weights, chance, sizes)
    else:
        scores = _join(options, weights, chance)
    for size in sizes:
        scores[size] /= n_items  # in place, since they may fill a gigabyte
    return {size: scores[size] for size in sizes}


def _walk(
    options: IntArray, weights: FloatArray, chance: float, sizes: list[int]
) -> dict[int, FloatArray]:
    """Each team's summed score, at these sizes."""
    n_people, n_items = options.shape
    n_sides = options.max(axis=0) + 1
    chances = np.full(n_items, chance)
    options = np.ascontiguousarray(options.T)
    weights = np.ascontiguousarray(weights.T)
    scores = {size: np.zeros(comb(n_people, size)) for size in sizes}
    kernels.in_threads(
        lambda size: kernels.walk_teams(options, weights, n_sides, chances, size, scores[size]),
        sizes,
    )
    return scores


def _join(options: IntArray, weights: FloatArray, chance: float) -> dict[int, FloatArray]:
    """Each team's summed score, at every size from 0."""
    n_people = len(options)
    n_head_people = max(n_people - _TAIL_PEOPLE, 0)
    tails = np.arange(2 ** (n_people - n_head_people))
    tail_sizes = np.bitwise_count(tails).astype(np.int64)
    scores = np.zeros(2**n_people)  # one size after another
    size_starts = np.cumsum([0, *(comb(n_people, size) for size in range(n_people))])
    jobs = _share_out(n_head_people, tail_sizes, size_starts)

    def score(chunk: _Chunk, heads: _Heads) -> None:
        tables = chunk.head_table, chunk.tail_sums, tail_sizes
        teams = heads.first, heads.last, heads.places.copy()
        if chunk.item_starts is None:
            kernels.join_two_sided(*tables, *teams, scores)
        else:
            kernels.join_many_sided(*tables, *teams, scores, chunk.item_starts, chance)

    for chunk in _chunks(options, weights, n_head_people, two_options=chance == 0.5):
        kernels.in_threads(partial(score, chunk), jobs)
    return dict(enumerate(np.split(scores, size_starts[1:])))


def _share_out(n_head_people: int, tail_sizes: IntArray, size_starts: IntArray) -> list[_Heads]:
    """All heads in falling runs. No two runs write to the same place, so threads need no lock."""
    heads_per_job = _JOB_STEPS // (len(tail_sizes) * _SUMS_PER_CHUNK)
    places = size_starts
    jobs = []
    for first in range(2**n_head_people - 1, -1, -heads_per_job):
        last = max(first - heads_per_job + 1, 0)
        jobs.append(_Heads(first, last, places))
        head_sizes = np.bitwise_count(np.arange(last, first + 1))
        heads_by_size = np.bincount(head_sizes, minlength=n_head_people + 1)
        teams_by_size = np.convolve(heads_by_size, np.bincount(tail_sizes))
        places = places + teams_by_size
    return jobs


def _chunks(
    options: IntArray, weights: FloatArray, n_head_people: int, two_options: bool
) -> Iterator[_Chunk]:
    n_people, n_items = options.shape
    n_sides = options.max(axis=0) + 1
    most_sums_per_item = 2 if two_options else int(n_sides.max())
    items_per_chunk = max(_SUMS_PER_CHUNK // most_sums_per_item, 1)
    for start in range(0, n_items, items_per_chunk):
        items = slice(start, start + items_per_chunk)
        if two_options:
            item_starts = None
            margins = kernels.margins(options[:, items], weights[:, items])
            table = np.stack(margins, axis=2).reshape(n_people, -1)
        else:
            item_starts = np.concatenate([[0], np.cumsum(n_sides[items])])
            table = np.zeros((n_people, item_starts[-1]))
            columns = item_starts[:-1] + options[:, items]
            np.put_along_axis(table, columns, weights[:, items], axis=1)
        head_table = np.ascontiguousarray(table[:n_head_people])
        yield _Chunk(head_table, _subset_sums(table[n_head_people:]), item_starts)


def _subset_sums(table: FloatArray) -> FloatArray:
    """From (n_people, n_sums) to the sums of every subset of them, (n_sums, 2**n_people)."""
    subsets = np.arange(2 ** len(table))
    bit_of_person = np.arange(len(table))[::-1]
    is_member = (subsets >> bit_of_person[:, None]) & 1
    return table.T @ is_member.astype(float)
