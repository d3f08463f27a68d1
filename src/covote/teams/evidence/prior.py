"""How common each option is as the truth."""

import numpy as np
from scipy.special import chdtrc, expit, gammaln

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.evidence.coding import CodedVotes
from covote.teams.evidence.counts import incidence
from covote.teams.support import NO_OPTION
from covote.trials.items import elapsed

_RUNS = 10
_FEWEST_ALIKE = 8  # known truths that are all the same, to be no sample
_UNLIKE_P = 0.001


class PriorFit:
    """Equal shares, as most designs have, until the Bayes factor favours the observed ones.

    If a run of items was held out, and truths come in blocks, the shares in training run against
    those of the test. The counts are then divided by the overdispersion between runs.
    """

    def __init__(
        self, task: IntArray, is_used: BoolArray, exists: BoolArray, for_a_run: bool
    ) -> None:
        """`task` and `is_used` are per team trial."""
        self._exists = exists
        self._n_runs = _RUNS if for_a_run else 1
        used = np.flatnonzero(is_used)
        run = task[used] * self._n_runs
        if for_a_run:
            run += (elapsed(task[used]) * _RUNS).astype(np.int64)
        self._by_run = incidence(run, used, len(exists) * self._n_runs, len(task))

    def log_shares(self, beliefs: FloatArray) -> FloatArray:
        """(n_tasks, n_options), and -inf for an option that the task lacks."""
        exists = self._exists
        n_options = exists.sum(axis=1, keepdims=True)
        by_run = (self._by_run @ beliefs).reshape(len(exists), self._n_runs, -1)
        counts = by_run.sum(axis=1)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-12)
        expected = by_run.sum(axis=2, keepdims=True) * shares[:, None]
        chi_squared = np.sum((by_run - expected) ** 2 / np.maximum(expected, 1e-12), axis=(1, 2))
        counts /= np.maximum(chi_squared[:, None] / ((_RUNS - 1) * (n_options - 1)), 1)

        n_items = counts.sum(axis=1, keepdims=True)
        log_unequal = gammaln(n_options) - gammaln(n_options + n_items)  # under a flat Dirichlet
        log_unequal += gammaln(counts + 1).sum(axis=1, keepdims=True)
        p_unequal = expit(log_unequal + n_items * np.log(n_options))
        trust = np.maximum(2 * p_unequal - 1, 0)  # even a slight prior would settle every tie
        shares = trust * (counts + 1) / (n_items + n_options) + (1 - trust) / n_options
        return np.where(exists, np.log(shares), -np.inf)


def key_is_a_sample(votes: CodedVotes, truth: IntArray) -> bool:
    """Whether the items with a known truth may be a random sample of all.

    A list of confirmed cases is none: its truths are all alike, or its votes unlike the others'.
    """
    if (truth == NO_OPTION).all() or (truth != NO_OPTION).all():
        return True
    item_truth = votes.per_team_trial(truth)
    item_task = votes.per_team_trial(votes.task)
    is_known = item_truth != NO_OPTION
    cast = votes.cast()
    n_options = votes.names.exists.shape[1]
    tallies = incidence(cast.team_trial, cast.choice, len(item_truth), n_options).toarray()
    n_votes = tallies.sum(axis=1, keepdims=True)
    for task in np.unique(item_task[is_known]):
        in_task = (item_task == task) & (n_votes[:, 0] > 0)
        known = is_known[in_task]
        if known.all() or not known.any():
            continue
        if known.sum() >= _FEWEST_ALIKE and np.ptp(item_truth[in_task][known]) == 0:
            return False
        shares = tallies[in_task] / n_votes[in_task]
        difference = shares[known].mean(axis=0) - shares[~known].mean(axis=0)
        variance = shares.var(axis=0) * (1 / known.sum() + 1 / np.sum(~known))
        largest = np.max(difference**2 / np.maximum(variance, 1e-12))
        are_enough = min(known.sum(), np.sum(~known)) >= _FEWEST_ALIKE
        if are_enough and chdtrc(1, largest) * n_options < _UNLIKE_P:
            return False
    return True
