"""Errors of teams too many to count, from running sums along random orderings of the people.

The first k people of an ordering are a random team of k, so one pass serves every size. Every rule
meets the same teams.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from covote import notes
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.engine import kernels
from covote.teams.votes import RIGHT, Pool

TARGET = 0.0005  # half the width of the 95% interval: 0.05 points
_FIRST_BATCHES = 20  # before their spread is trusted
_BATCH_TEAMS = 20_000  # per size, over all meetings
_BATCH_ORDERINGS = (32, 2048)
_LANES = 128  # meetings x rules that one thread runs side by side


class _Block(NamedTuple):
    pool: Pool
    run: Callable[[FloatArray], FloatArray]


def sample_errors(
    pools: list[Pool],
    weights: FloatArray,
    sizes: IntArray,
    n_meetings: IntArray,
    errors: FloatArray,
    seed: int,
) -> FloatArray:
    """Fill in the pools' `errors`, (n_rules, n_meetings, n_sizes), at these sizes.

    Rule 0 is majority. In two-sided pools its exact errors are in place already, and only each
    rule's difference from it is sampled, which varies less. `n_meetings` counts the meetings behind
    each size, sampled or not. Returns the sampling error of their mean, (n_rules, n_sizes).
    """
    rng = np.random.default_rng(seed)
    parts = [part for pool in pools for part in pool.parts(_LANES // len(weights))]
    blocks = [_prepare(part, weights, rng) for part in parts]
    sums = [np.zeros((len(weights), len(part.rows), len(sizes))) for part in parts]
    tally = _Tally(len(weights), n_meetings)
    while (wanted := tally.wanted()).any():
        notes.progress("Sampling teams", int(np.sum(~wanted)), len(sizes))
        n_orderings = int(np.clip(_BATCH_TEAMS // n_meetings[wanted].max(), *_BATCH_ORDERINGS))
        draws = rng.random((n_orderings, sizes[wanted].max()))
        active = [at for at, part in enumerate(parts) if part.n_people >= sizes[wanted].min()]
        run = partial(_run, draws=draws, sizes=sizes, wanted=wanted)
        batches = kernels.in_threads(run, [blocks[at] for at in active])
        for at, batch in zip(active, batches, strict=True):
            sums[at] += n_orderings * batch
        tally.add(sum(batch.sum(axis=1) for batch in batches) / n_meetings, n_orderings, wanted)
    notes.progress("Sampling teams", len(sizes), len(sizes))
    for part, summed in zip(parts, sums, strict=True):
        base = (
            errors[0, part.meetings]
            if part.two_sided
            else np.where(sizes > part.n_people, np.nan, 1)
        )
        errors[:, part.meetings] = base - summed / tally.orderings
    return tally.sampling_error()


def _prepare(pool: Pool, weights: FloatArray, rng: np.random.Generator) -> _Block:
    # Seating each meeting's people afresh gives it its own teams from the shared orderings, so the
    # meetings' sampling errors cancel rather than add up.
    seats = rng.permuted(np.broadcast_to(np.arange(pool.n_people), pool.rows.shape), axis=1)
    rows, options = (np.take_along_axis(a, seats, axis=1) for a in (pool.rows, pool.options))
    lanes = np.ascontiguousarray(weights[:, rows].reshape(-1, pool.n_people).T)
    options = np.ascontiguousarray(np.tile(np.maximum(options, RIGHT).T, len(weights)))
    if pool.two_sided:
        return _Block(pool, partial(kernels.run_two_sided, *kernels.margins(options, lanes)))
    chance = np.tile(pool.chance, len(weights))
    return _Block(pool, partial(kernels.run_many_sided, options, lanes, options.max() + 1, chance))


def _run(block: _Block, draws: FloatArray, sizes: IntArray, wanted: BoolArray) -> FloatArray:
    """One batch's mean scores, (n_rules, n_meetings, n_sizes); zero at sizes left out."""
    wanted = wanted & (sizes <= block.pool.n_people)
    scores = block.run(np.ascontiguousarray(draws[:, : sizes[wanted].max()]))
    picked = scores[np.where(wanted, sizes - 1, 0)] * wanted[:, None]
    batch = picked.T.reshape(-1, len(block.pool.rows), len(sizes))
    return batch - batch[0] if block.pool.two_sided else batch


class _Tally:
    """The spread between batches, which are independent, per rule and size."""

    def __init__(self, n_rules: int, n_meetings: IntArray) -> None:
        self.n_meetings = n_meetings
        self.batches, self.orderings = np.zeros((2, len(n_meetings)))
        self.sums, self.squares = np.zeros((2, n_rules, len(n_meetings)))

    def add(self, means: FloatArray, n_orderings: int, wanted: BoolArray) -> None:
        self.batches += wanted
        self.orderings += n_orderings * wanted
        self.sums += n_orderings * means
        self.squares += n_orderings * means**2

    def sampling_error(self) -> FloatArray:
        scatter = np.maximum(self.squares - self.sums**2 / self.orderings, 0)
        variance = scatter / (self.batches - 1) / self.orderings
        unseen = 3 / (self.orderings * self.n_meetings)  # an outcome this rare may never be drawn
        return np.maximum(stdtrit(self.batches - 1, 0.975) * np.sqrt(variance), unseen)

    def wanted(self) -> BoolArray:
        if self.batches.min() < _FIRST_BATCHES:
            return np.ones(len(self.batches), dtype=bool)
        return self.sampling_error().max(axis=0) >= TARGET
