"""What the answer given says about a vote."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import logit

from covote.arrays import FloatArray
from covote.teams.calibration.cue_selection import answer_matters
from covote.teams.calibration.observations import Answer, Observations


class Answers(NamedTuple):
    """The answers that a calibration tells apart; none unless the answer has shown its worth."""

    commonness: dict[Answer, float]  # of it as the truth: log odds above those of equal shares

    @classmethod
    def fit(cls, observed: Observations, correct: FloatArray) -> Self:
        """A wrong vote counts toward each of the other answers alike, so no truth is needed."""
        if not answer_matters(observed, correct):
            return cls({})
        commonness = {}
        for task, choice in observed.common_answers():
            in_task = observed.task.equal(task)
            given = observed.choice.equal(choice)[in_task]
            right = correct[in_task]
            n_options = max(len(np.unique(observed.choice.codes[in_task])), 2)
            times_true = right[given].sum() + (1 - right[~given]).sum() / (n_options - 1)
            share = (times_true + 1) / (len(right) + n_options)  # never quite 0 or 1
            commonness[task, choice] = float(logit(share) - logit(1 / n_options))
        return cls(commonness)

    def commonness_of(self, observed: Observations) -> FloatArray:
        """Per trial: that of its answer, or 0 if it is not one of these."""
        values = np.zeros(observed.n_trials)
        for (task, choice), commonness in self.commonness.items():
            given = observed.task.equal(task) & observed.choice.equal(choice)
            values[given] = commonness
        return values

    def state(self) -> list[list[Any]]:
        return [[*answer, commonness] for answer, commonness in self.commonness.items()]

    @classmethod
    def from_state(cls, state: list[list[Any]]) -> Self:
        return cls({(task, choice): float(commonness) for task, choice, commonness in state})
