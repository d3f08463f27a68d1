"""Errors of teams too many to count, from running sums along random orderings of the people.

The first k people of an ordering are a random team of k, so one pass serves every size. Every rule
meets the same teams. Orderings come in batches, until the batches agree well enough at each size.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from covote import notes
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.engine import kernels
from covote.teams.engine.methods import Methods, Sampler
from covote.teams.votes import VoteGrid

TARGET = 0.0005  # half the width of the 95% interval: 0.05 points
_FIRST_BATCHES = 20  # before their spread is trusted
_BATCH_TEAMS = 20_000  # per size, over all team trials
_BATCH_ORDERINGS = (32, 2048)  # the fewest and the most
_LANES = 128  # team trials x rules that one thread runs side by side


class _Part(NamedTuple):
    """The team trials that one thread samples at a time."""

    grid: VoteGrid
    kernel: Sampler
    sums: FloatArray  # of `_run_batch` over all orderings so far, (n_rules, n_team_trials, n_sizes)


def sample_errors(
    grids: list[VoteGrid],
    methods: Methods,
    sizes: IntArray,
    n_team_trials: IntArray,
    errors: FloatArray,
    seed: int,
) -> FloatArray:
    """Fill in the grids' `errors`, and return the sampling error of their mean, (n_rules, n_sizes).

    `errors` is (n_rules, n_team_trials, n_sizes), and rule 0 is majority. In two-sided grids its
    exact errors are in place already, and only each rule's difference from it is sampled, which
    varies less. `n_team_trials` counts those behind each size, sampled or not.
    """
    n_rules = methods.n_rules
    rng = np.random.default_rng(seed)
    small_grids = [small for grid in grids for small in grid.split(_LANES // n_rules)]
    parts = [_prepare(grid, methods, len(sizes), rng) for grid in small_grids]
    spread = _BatchSpread(n_rules, n_team_trials)

    while (pending := spread.pending_sizes()).any():
        notes.progress("Sampling teams", int(np.sum(~pending)), len(sizes))
        n_orderings = int(np.clip(_BATCH_TEAMS // n_team_trials[pending].max(), *_BATCH_ORDERINGS))
        draws = rng.random((n_orderings, sizes[pending].max()))
        active = [part for part in parts if part.grid.n_people >= sizes[pending].min()]
        run = partial(_run_batch, draws=draws, sizes=sizes, pending=pending)
        results = kernels.in_threads(run, active)
        for part, scores in zip(active, results, strict=True):
            part.sums[:] += n_orderings * scores
        mean_scores = sum(scores.sum(axis=1) for scores in results) / n_team_trials
        spread.add(mean_scores, n_orderings, pending)
    notes.progress("Sampling teams", len(sizes), len(sizes))

    for grid, _, sums in parts:
        if grid.two_sided:
            baseline = errors[0, grid.team_trials]
        else:
            baseline = np.where(sizes > grid.n_people, np.nan, 1)
        errors[:, grid.team_trials] = baseline - sums / spread.n_orderings
    return spread.sampling_error()


def _prepare(grid: VoteGrid, methods: Methods, n_sizes: int, rng: np.random.Generator) -> _Part:
    # Shuffling each team trial's people afresh gives it its own teams from the shared orderings, so
    # that the team trials' sampling errors cancel rather than add up.
    columns = np.broadcast_to(np.arange(grid.n_people), grid.rows.shape)
    shuffled = rng.permuted(columns, axis=1)
    rows = np.take_along_axis(grid.rows, shuffled, axis=1)
    options = np.take_along_axis(grid.options, shuffled, axis=1)
    kernel = methods.sampler(grid._replace(rows=rows, options=options))
    return _Part(grid, kernel, np.zeros((methods.n_rules, grid.n_team_trials, n_sizes)))


def _run_batch(part: _Part, draws: FloatArray, sizes: IntArray, pending: BoolArray) -> FloatArray:
    """One batch's mean scores, (n_rules, n_team_trials, n_sizes); zero at sizes left out.

    In a two-sided grid they are differences from majority's.
    """
    pending = pending & (sizes <= part.grid.n_people)
    by_step = part.kernel(np.ascontiguousarray(draws[:, : sizes[pending].max()]))
    by_size = by_step[np.where(pending, sizes - 1, 0)]
    by_size[~pending] = 0
    scores = by_size.T.reshape(part.sums.shape)
    return scores - scores[0] if part.grid.two_sided else scores


class _BatchSpread:
    """How much the batches' mean scores differ, per rule and size. Batches are independent."""

    def __init__(self, n_rules: int, n_team_trials: IntArray) -> None:
        n_sizes = len(n_team_trials)
        self.n_team_trials = n_team_trials
        self.n_batches = np.zeros(n_sizes)
        self.n_orderings = np.zeros(n_sizes)
        self.sums = np.zeros((n_rules, n_sizes))
        self.squares = np.zeros((n_rules, n_sizes))

    def add(self, means: FloatArray, n_orderings: int, pending: BoolArray) -> None:
        self.n_batches[pending] += 1
        self.n_orderings[pending] += n_orderings
        self.sums += n_orderings * means
        self.squares += n_orderings * means**2

    def sampling_error(self) -> FloatArray:
        scatter = np.maximum(self.squares - self.sums**2 / self.n_orderings, 0)
        variance = scatter / (self.n_batches - 1) / self.n_orderings
        # The rule of three: an outcome that is rarer than 3 in n may well not be among n draws.
        unseen = 3 / (self.n_orderings * self.n_team_trials)
        return np.maximum(stdtrit(self.n_batches - 1, 0.975) * np.sqrt(variance), unseen)

    def pending_sizes(self) -> BoolArray:
        """Those that need more batches."""
        if self.n_batches.min() < _FIRST_BATCHES:
            return np.ones(len(self.n_batches), dtype=bool)
        return self.sampling_error().max(axis=0) >= TARGET
