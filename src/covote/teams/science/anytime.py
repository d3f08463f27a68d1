"""The anytime rule: votes come in one by one, and the team commits once it is sure enough."""

from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.stats.over_items import mean_over_items
from covote.teams.science import arrival_kernels
from covote.teams.science.trajectories import Trajectories
from covote.teams.settings import TeamSettings

NO_RT = "Timing needs response times (the column rt)."


class Stops(NamedTuple):
    """Means over each team trial's teams as they commit, (n_team_trials, n_thresholds)."""

    score: FloatArray
    time: FloatArray
    n_votes: FloatArray
    score_squared: FloatArray

    def at(self, threshold: IntArray) -> "Stops":
        """With one column: each team trial's at the index of its own threshold."""
        return Stops(*(np.take_along_axis(values, threshold[:, None], axis=1) for values in self))


def stops(trajectories: Trajectories, confidence: FloatArray, settings: TeamSettings) -> Stops:
    """Where teams commit at each threshold. `confidence` is as from `TeamConfidence.along`."""
    thresholds = np.array(settings.thresholds)
    deadline = np.inf if settings.deadline is None else settings.deadline
    sums = np.zeros((len(trajectories.n_teams), len(Stops._fields), len(thresholds)))
    arrival_kernels.commit(
        trajectories.states,
        confidence,
        trajectories.team_trial,
        trajectories.chance,
        thresholds,
        deadline,
        sums,
    )
    return Stops(*trajectories.sums_to_means(sums).transpose(1, 0, 2))


def choose_threshold(excess: FloatArray, item: IntArray) -> int:
    """The index of the lowest threshold that errs less than full majority by a standard error.

    `excess` is the error beyond majority's on training items, (n_team_trials, n_thresholds). If no
    threshold does so well, the one that comes nearest; with too few items to tell, the highest.
    """
    if len(np.unique(item)) < 2:
        return excess.shape[1] - 1
    mean = mean_over_items(excess, item)
    cautious_excess = mean.value + mean.se
    good_enough = cautious_excess <= max(cautious_excess.min(), 0) + 1e-12
    return int(np.argmax(good_enough))
