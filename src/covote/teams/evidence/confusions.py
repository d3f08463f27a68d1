"""Which options an answer points to if it is wrong (Dawid and Skene, 1979)."""

from typing import NamedTuple

import numpy as np

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.evidence.counts import Cells, incidence

_JEFFREYS = 0.5


class Confusions(NamedTuple):
    """Log shares of the truths behind a wrong answer, above equal ones; 0 for the answer itself."""

    log_shares: FloatArray  # (n_rows, n_options): the pool's for each answer, then those of cells
    row: IntArray  # (n_people + 1, n_tasks, n_options): which of them holds

    def of(self, person: IntArray, task: IntArray, choice: IntArray) -> FloatArray:
        return self.log_shares.take(self.row[person, task, choice], axis=0)


def fit_confusions(errors: FloatArray, cells: Cells, exists: BoolArray, noise: float) -> Confusions:
    """A person's shares are shrunk toward the pool's, and those toward equal ones.

    `errors` is that of `Counts`. `noise` is the scatter around equal shares that its items would
    give, one by one.
    """
    n_people, n_tasks, n_options = cells.shape
    n_answers = n_tasks * n_options
    row = np.tile(np.arange(n_answers).reshape(exists.shape), (n_people + 1, 1, 1))
    if n_options == 2:
        return Confusions(np.zeros((n_answers, 2)), row)

    is_rival = (exists[:, None] & ~np.eye(n_options, dtype=bool)).reshape(n_answers, n_options)
    answer = cells.flat % n_answers
    pool = incidence(answer, None, n_answers, len(cells)) @ errors
    pool += is_rival * _prior_errors(pool, is_rival, noise)
    shares = _normalised(pool)

    correlation = _within_cells(errors, _normalised(np.maximum(pool[answer] - errors, 0)))
    if correlation > 0:
        personal = _normalised(correlation * errors + (1 - correlation) * shares[answer])
        row.flat[cells.flat] = n_answers + np.arange(len(cells))
        shares = np.concatenate([shares, personal])
        is_rival = np.concatenate([is_rival, is_rival[answer]])
    relative = shares * is_rival.sum(axis=1, keepdims=True)
    return Confusions(np.log(np.where(is_rival, relative, 1)), row)


def _prior_errors(pool: FloatArray, is_rival: BoolArray, noise: float) -> float:
    """What to add to every count, so that they shrink as James and Stein (1961) would have it."""
    n_rivals = is_rival.sum(axis=1, keepdims=True)
    scatter = np.sum((pool - pool.sum(axis=1, keepdims=True) / n_rivals) ** 2 * is_rival)
    signal = max(scatter - noise, 1e-9)
    mean_count = pool.sum() / max(np.sum(is_rival[pool.any(axis=1)]), 1)
    return float(max(mean_count * noise / signal, _JEFFREYS))


def _within_cells(errors: FloatArray, expected: FloatArray) -> float:
    """How much more alike two errors of one cell are than the others' shares make them.

    It is the correlation of a Dirichlet-multinomial, by moments.
    """
    n_errors = errors.sum(axis=1)
    spread = 1 - np.sum(expected**2, axis=1)
    squares = np.sum((errors - n_errors[:, None] * expected) ** 2, axis=1)
    n_pairs = np.maximum(n_errors * (n_errors - 1), 0)
    excess = (squares - n_errors * spread) * (n_pairs > 0)
    return float(np.clip(excess.sum() / (n_pairs @ spread + 1), 0, 0.5))


def _normalised(counts: FloatArray) -> FloatArray:
    return counts / counts.sum(axis=1, keepdims=True)
