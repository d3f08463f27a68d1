"""What the answer given says about a vote."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import logit

from covote.arrays import FloatArray
from covote.teams.calibration.cue_model import Answer, Observations
from covote.teams.calibration.cue_tests import answer_matters


class Answers(NamedTuple):
    """The answers that a calibration tells apart; none unless the answer has shown its worth."""

    commonness: dict[Answer, float]  # of it as the truth: log odds above those of equal shares

    @classmethod
    def fit(cls, seen: Observations, correct: FloatArray) -> Self:
        """A wrong vote counts toward each of the other answers alike, so no truth is needed."""
        if not answer_matters(seen, correct):
            return cls({})
        commonness = {}
        for task, choice in seen.common_answers():
            in_task = np.asarray(seen.task == task)
            given, right = np.asarray(seen.answer == choice)[in_task], correct[in_task]
            n_options = max(len(np.unique(seen.answer.codes[in_task])), 2)
            times_true = right[given].sum() + (1 - right[~given]).sum() / (n_options - 1)
            share = (times_true + 1) / (len(right) + n_options)
            commonness[task, choice] = float(logit(share) - logit(1 / n_options))
        return cls(commonness)

    def of(self, seen: Observations) -> FloatArray:
        """The commonness of each trial's answer."""
        values = np.zeros(len(seen.agent))
        for (task, choice), commonness in self.commonness.items():
            values[np.asarray(seen.task == task) & np.asarray(seen.answer == choice)] = commonness
        return values

    def state(self) -> list[list[Any]]:
        return [[*answer, commonness] for answer, commonness in self.commonness.items()]

    @classmethod
    def from_state(cls, state: list[list[Any]]) -> Self:
        return cls({(task, choice): float(commonness) for task, choice, commonness in state})
