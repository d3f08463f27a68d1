"""Who gave which answer under which truth. Each round of a fit only multiplies sparse matrices."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covote.arrays import FloatArray, IntArray
from covote.teams.evidence.coding import CodedVotes


class Counts(NamedTuple):
    """Sums of beliefs. The first four are (n_people, n_tasks, n_options)."""

    shown: FloatArray  # votes on items whose truth is that option
    hits: FloatArray  # those of them that were for it
    # The next two weigh each truth of a task alike, however rare it is. In a balanced design, the
    # truths that are common in training are rare in the test fold.
    false_alarms: FloatArray  # votes for the option, when another was true
    others_shown: FloatArray  # all votes, when another was true
    errors: FloatArray  # (n_cells, n_options): a cell's wrong votes by truth, weighted as those
    truth_weights: FloatArray  # (n_tasks, n_options): those weights


class Cells:
    """The cells of cast votes, in the order of their flat index into (people, tasks, options)."""

    def __init__(self, votes: CodedVotes, n_team_trials: int) -> None:
        self.shape = (len(votes.names.people), *votes.names.exists.shape)
        flat = (votes.person * self.shape[1] + votes.task) * self.shape[2] + votes.choice
        n_votes = np.bincount(flat)
        self.flat = np.flatnonzero(n_votes)
        self.n_votes = n_votes[self.flat]
        self.person, self.task, self.choice = np.unravel_index(self.flat, self.shape)
        of_vote = (np.cumsum(n_votes > 0) - 1)[flat]
        self.by_team_trial = incidence(votes.team_trial, of_vote, n_team_trials, len(self))
        self._by_cell = self.by_team_trial.T
        n_units = self.shape[0] * self.shape[1]
        self._by_unit = incidence(self.flat // self.shape[2], None, n_units, len(self))

    def __len__(self) -> int:
        return len(self.flat)

    def count(self, beliefs: FloatArray) -> Counts:
        """`beliefs` is (n_team_trials, n_options)."""
        by_truth = self._by_cell @ beliefs
        own = np.arange(len(self)), self.choice
        shown = (self._by_unit @ by_truth).reshape(self.shape)
        weight = _class_weights(shown.sum(axis=0))
        errors = by_truth * weight[self.task]
        errors[own] = 0
        others_shown = _of_others(shown * weight)
        # Weights add no information, so the counts are scaled to what they are worth (Kish, 1965).
        squares = _of_others(shown.sum(axis=0) * weight**2)
        worth = others_shown.sum(axis=0) / np.maximum(squares, 1e-12)
        false_alarms = self._spread(errors.sum(axis=1)) * worth
        hits = self._spread(by_truth[own])
        return Counts(shown, hits, false_alarms, others_shown * worth, errors, weight)

    def _spread(self, per_cell: FloatArray) -> FloatArray:
        table = np.zeros(self.shape)
        table.flat[self.flat] = per_cell
        return table


def incidence(rows: IntArray, columns: IntArray | None, n_rows: int, n_columns: int) -> csr_array:
    """How often each pair occurs. By default, the columns count up from 0."""
    if columns is None:
        columns = np.arange(n_columns)
    order = np.argsort(rows, kind="stable")  # quick, as votes mostly come in runs
    starts = np.append(0, np.cumsum(np.bincount(rows, minlength=n_rows)))
    return csr_array((np.ones(len(rows)), columns[order], starts), shape=(n_rows, n_columns))


def _of_others(values: FloatArray) -> FloatArray:
    """Per option, which is the last axis: the sum over the other options."""
    return np.maximum(values.sum(axis=-1, keepdims=True) - values, 0)


def _class_weights(shown: FloatArray) -> FloatArray:
    """Weights that give each truth of a task the same total, and keep the task's."""
    weight = 1 / (shown + 1)
    weighted = np.sum(weight * shown, axis=1, keepdims=True)
    return weight * shown.sum(axis=1, keepdims=True) / np.maximum(weighted, 1e-12)
