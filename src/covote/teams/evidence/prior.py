"""How common each option is as the truth."""

import numpy as np
from scipy.special import expit, gammaln

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.evidence.counts import incidence
from covote.trials.items import elapsed

_RUNS = 10


class PriorFit:
    """Equal shares, as most designs have, and the observed ones, averaged by their Bayes factor.

    Where the shares change along the experiment, as when truths come in blocks, the items seen say
    less about the others. Their counts are then divided by the overdispersion between runs.
    """

    def __init__(self, task: IntArray, is_used: BoolArray, exists: BoolArray) -> None:
        """`task` and `is_used` are per team trial."""
        self._exists = exists
        used = np.flatnonzero(is_used)
        run = task[used] * _RUNS + (elapsed(task[used]) * _RUNS).astype(np.int64)
        self._by_run = incidence(run, used, len(exists) * _RUNS, len(task))

    def log_shares(self, beliefs: FloatArray) -> FloatArray:
        """(n_tasks, n_options), and -inf for an option that the task lacks."""
        exists = self._exists
        n_options = exists.sum(axis=1, keepdims=True)
        by_run = (self._by_run @ beliefs).reshape(len(exists), _RUNS, -1)
        counts = by_run.sum(axis=1)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-12)
        expected = by_run.sum(axis=2, keepdims=True) * shares[:, None]
        chi_squared = np.sum((by_run - expected) ** 2 / np.maximum(expected, 1e-12), axis=(1, 2))
        counts /= np.maximum(chi_squared[:, None] / ((_RUNS - 1) * (n_options - 1)), 1)

        n_items = counts.sum(axis=1, keepdims=True)
        log_unequal = gammaln(n_options) - gammaln(n_options + n_items)  # under a flat Dirichlet
        log_unequal += gammaln(counts + 1).sum(axis=1, keepdims=True)
        p_unequal = expit(log_unequal + n_items * np.log(n_options))
        shares = p_unequal * (counts + 1) / (n_items + n_options) + (1 - p_unequal) / n_options
        return np.where(exists, np.log(shares), -np.inf)
