"""Votes as log-likelihoods for every option, which is how the evidence rules cast them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from covote.arrays import Array, FloatArray, IntArray

NO_OPTION = -1
# An option ties with the leader if it is within this many log odds: far more than the rounding of
# any sum, and far less than any vote that says something.
TIE_GAP = 1e-9


class GradedSupport(NamedTuple):
    """Support with the truths, for scoring teams. No vote and no prior is below zero."""

    votes: FloatArray  # (n_trials, n_options)
    prior: FloatArray  # (n_trials, n_options), the same within a team trial; -inf for no option
    truth: IntArray  # (n_trials,); negative if it is none of the options

    def of(self, rows: IntArray) -> "GradedSupport":
        """For a grid of trials: the votes get its shape, and the others one value per row of it."""
        first = rows[:, 0]
        return GradedSupport(self.votes[rows], self.prior[first], self.truth[first])


@dataclass(frozen=True)
class Support:
    """What each trial says for each option of its task. A team adds its votes to the prior.

    The options of a task are numbered from 0. `n_options` is that of the task with most.
    """

    options: dict[str, list[str]]  # by task
    votes: FloatArray  # (n_trials, n_options): log-likelihoods; zero for a miss
    prior: FloatArray  # (n_trials, n_options): log shares; -inf beyond the task's options
    choice: IntArray  # (n_trials,); NO_OPTION for a miss

    def __getitem__(self, rows: Array) -> "Support":
        return Support(self.options, self.votes[rows], self.prior[rows], self.choice[rows])

    def weights(self) -> FloatArray:
        """Each vote's lead of its own option over the best other one; NaN for a miss."""
        is_own = self._is_own()
        rivals = np.where(is_own | np.isinf(self.prior), -np.inf, self.votes)
        lead = np.sum(self.votes * is_own, axis=1) - rivals.max(axis=1)
        return np.where(self.choice == NO_OPTION, np.nan, lead)

    def raised(self, log_odds: FloatArray) -> "Support":
        """With each vote's own option that much likelier. NaN adds nothing."""
        return replace(self, votes=self.votes + self._is_own() * np.nan_to_num(log_odds)[:, None])

    def with_weights(self, weights: FloatArray) -> "Support":
        """The same votes under another rule: weights on their own options, and no prior."""
        prior = np.where(np.isinf(self.prior), -np.inf, 0.0)
        return replace(self, votes=np.zeros_like(self.votes), prior=prior).raised(weights)

    def from_zero(self) -> "Support":
        """With each vote and prior moved to start at zero, as weights do. No decision changes."""
        exists = np.isfinite(self.prior)
        votes = self.votes - np.where(exists, self.votes, np.inf).min(axis=1, keepdims=True)
        prior = self.prior - np.where(exists, self.prior, np.inf).min(axis=1, keepdims=True)
        return replace(self, votes=votes * exists, prior=prior)

    def graded(self, truth: IntArray, team_trial: IntArray) -> GradedSupport:
        """Both are per trial. Teammates may be of different folds, so one's prior serves all."""
        moved = self.from_zero()
        return GradedSupport(moved.votes, moved.prior[one_row(team_trial)[team_trial]], truth)

    def totals(self, team_trial: IntArray) -> tuple[FloatArray, IntArray]:
        """Per team trial: the prior plus all votes, (n_options, n_team_trials), and their count."""
        sums = np.array([np.bincount(team_trial, column) for column in self.votes.T])
        n_votes = np.bincount(team_trial, self.choice != NO_OPTION).astype(np.int64)
        return sums + self.prior.take(one_row(team_trial), axis=0).T, n_votes

    def _is_own(self) -> Array:
        return self.choice[:, None] == np.arange(self.votes.shape[1])


def one_row(team_trial: IntArray) -> IntArray:
    """Per team trial: the row of one of its trials."""
    row = np.zeros(team_trial.max() + 1, dtype=np.int64)
    row[team_trial] = np.arange(len(team_trial))
    return row
