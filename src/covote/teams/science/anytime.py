"""The anytime rule: votes come in one by one, and the team commits once it is sure enough."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.errors import Unavailable
from covote.stats.over_items import mean_over_items
from covote.teams.science import arrival_kernels
from covote.teams.science.confidence import (
    FORMAT,
    Examples,
    TeamConfidence,
    reading_state,
    training_panel,
)
from covote.teams.science.timed_votes import Wait
from covote.teams.science.trajectories import Trajectories, follow_teams
from covote.teams.settings import TeamSettings

NO_RT = "Timing needs response times (the column rt)."
_NO_WAIT = Wait()


class Stops(NamedTuple):
    """Means over each meeting's teams at the moment they commit, (n_meetings, n_thresholds)."""

    score: FloatArray
    time: FloatArray
    votes: FloatArray
    score_squared: FloatArray


@dataclass(frozen=True)
class Anytime:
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
        settings = settings or TeamSettings()
        panel = training_panel(trials, weights, size, wait, settings.pseudo)
        if not (panel.timed & (panel.ballots.n_people >= size)).any():
            raise Unavailable(NO_RT)
        courses, majority = (
            follow_teams(panel, rule, [size])[size] for rule in (panel.lead, "majority")
        )
        examples = Examples.draw([courses], panel.seed)
        model = TeamConfidence.from_examples(examples, panel, np.ones_like(panel.timed))
        sure = model.predict(courses.states, courses.chance[:, None], size)
        excess = 1 - stops(courses, sure, settings).score - majority.in_full()[0][:, None]
        used = panel.timed & (courses.n_teams > 0)
        chosen = choose_threshold(excess[used], panel.ballots.item[used])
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
        voted = any(choice is not None and choice == choice for choice in choices)
        return voted and self.confidence.probability(choices, weights, n_options) >= self.threshold

    def state(self) -> dict[str, Any]:
        """The rule as JSON values."""
        return {"format": FORMAT, **vars(self), "confidence": self.confidence.state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        with reading_state(state, "anytime rule"):
            deadline = None if state["deadline"] is None else float(state["deadline"])
            confidence = TeamConfidence.from_state(state["confidence"])
            return cls(confidence, float(state["threshold"]), deadline)


def stops(courses: Trajectories, sure: FloatArray, settings: TeamSettings) -> Stops:
    """`sure` is each team's probability of being right after each member, (n_teams, size)."""
    thresholds = np.array(settings.thresholds)
    sums = np.zeros((len(courses.n_teams), 4, len(thresholds)))
    deadline = settings.deadline or np.inf
    arrival_kernels.commit(
        courses.states, sure, courses.meeting, courses.chance, thresholds, deadline, sums
    )
    return Stops(*courses.divide(sums).transpose(1, 0, 2))


def choose_threshold(excess: FloatArray, item: IntArray) -> int:
    """The lowest threshold that errs less than full majority by a standard error, as a margin.

    `excess` is the error beyond majority's on training items, (n_meetings, n_thresholds). If no
    threshold does so well, the one that comes nearest; with too few items to tell, the highest.
    """
    if len(np.unique(item)) < 2:
        return excess.shape[1] - 1
    mean = mean_over_items(excess, item)
    bound = mean.value + mean.se
    return int(np.argmax(bound <= max(bound.min(), 0) + 1e-12))
