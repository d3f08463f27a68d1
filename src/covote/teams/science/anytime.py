"""The anytime rule: votes come in one by one, and the team commits once it is sure enough."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.errors import Unavailable
from covote.stats.over_items import mean_over_items
from covote.teams.decisions import is_cast
from covote.teams.science import arrival_kernels
from covote.teams.science.confidence import (
    FORMAT,
    Examples,
    TeamConfidence,
    reading_state,
    training_votes,
)
from covote.teams.science.timed_votes import Wait
from covote.teams.science.trajectories import Trajectories, follow_teams
from covote.teams.settings import TeamSettings

NO_RT = "Timing needs response times (the column rt)."
_NO_WAIT = Wait()


class Stops(NamedTuple):
    """Means over each team trial's teams as they commit, (n_team_trials, n_thresholds)."""

    score: FloatArray
    time: FloatArray
    n_votes: FloatArray
    score_squared: FloatArray

    def at(self, threshold: IntArray) -> "Stops":
        """With one column: each team trial's at the index of its own threshold."""
        return Stops(*(np.take_along_axis(values, threshold[:, None], axis=1) for values in self))


@dataclass(frozen=True)
class Anytime:
    """The rule for one team: a model of its confidence, and when to stop waiting."""

    confidence: TeamConfidence
    threshold: float
    deadline: float | None = None  # in seconds from the stimulus

    @classmethod
    def fit(
        cls,
        trials: pd.DataFrame,
        weights: FloatArray,
        size: int,
        settings: TeamSettings | None = None,
        wait: Wait = _NO_WAIT,
    ) -> Self:
        """For teams of `size`. `weights` are per trial and out of fold; NaN for a miss."""
        if settings is None:
            settings = TeamSettings()
        timed_votes = training_votes(trials, weights, size, wait, settings.pseudo)
        used = timed_votes.timed & (timed_votes.n_people >= size)
        if not used.any():
            raise Unavailable(NO_RT)
        trajectories = follow_teams(timed_votes, timed_votes.lead_rule, [size])[size]
        examples = Examples.draw([trajectories], timed_votes.seed)
        model = TeamConfidence.from_examples(examples, timed_votes.item)

        stopped = stops(trajectories, model.along(trajectories), settings)
        majority = follow_teams(timed_votes, "majority", [size])[size].with_all_votes()
        excess = 1 - stopped.score - majority.error[:, None]
        chosen = choose_threshold(excess[used], timed_votes.item[used])
        return cls(model, settings.thresholds[chosen], settings.deadline)

    def commits(
        self,
        choices: Iterable[Hashable | None],
        weights: Iterable[float],
        n_options: int,
        elapsed: float,
    ) -> bool:
        """Whether to decide now on the votes so far, with None for each that is still out."""
        if self.deadline is not None and elapsed >= self.deadline:
            return True
        choices = list(choices)
        if not any(is_cast(choice) for choice in choices):
            return False
        return self.confidence.probability(choices, weights, n_options) >= self.threshold

    def state(self) -> dict[str, Any]:
        """The rule as JSON values."""
        return {
            "format": FORMAT,
            "confidence": self.confidence.state(),
            "threshold": self.threshold,
            "deadline": self.deadline,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        with reading_state(state, "anytime rule"):
            deadline = None if state["deadline"] is None else float(state["deadline"])
            confidence = TeamConfidence.from_state(state["confidence"])
            return cls(confidence, float(state["threshold"]), deadline)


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
