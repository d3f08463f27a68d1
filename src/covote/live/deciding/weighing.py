"""From votes to weights: by a saved model, or by what the sitting has shown."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.live.deciding.learning import TRIALS_FOR_WEIGHTS, Learned
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.vote_table import question, vote_table
from covote.live.journal import Vote
from covote.live.settings.setup import Setup
from covote.study.model import Model
from covote.teams import rules
from covote.teams.evidence.coding import Options
from covote.teams.science.confidence import TeamConfidence
from covote.teams.support import Support

# Coefficients of `TeamConfidence`: the log odds of chance, plus the leading option's lead,
# discounted as if members' errors correlated by a quarter.
_FIRST_GUESS = (0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0)


class ReadyVote(NamedTuple):
    """A vote that waits for nothing more."""

    team_trial: TeamTrial
    vote: Vote
    outputs: FloatArray | None = None  # the decoder's, (n_outputs,)
    no_eeg: str | None = None  # why there are none, if some were expected


class Weigher:
    def __init__(self, setup: Setup, model: Model | None) -> None:
        self._setup = setup
        self._model = model
        self._rule = rules.RULES[setup.decision.rule]
        self.learned = Learned()
        # Of all the weights so far:
        self._lowest = np.inf
        self._sum = 0.0
        self._count = 0

    @property
    def reads_eeg(self) -> bool:
        return self._model is not None and not self._model.is_of_tables

    @property
    def source(self) -> str:
        """Where the weights come from, for the dashboard."""
        rule_name = self._setup.decision.rule
        if self._model and self._model.is_of_tables:
            return f"{rule_name}, by a model of behaviour"
        if self._model:
            return f"{rule_name}, by a model of {self._model.decoder.name}"
        if not self._rule.is_calibrated:
            return rule_name
        if self.learned.calibration is None:
            return f"equal until there are {TRIALS_FOR_WEIGHTS} trials to learn from"
        if self.learned.by_agreement:
            return f"{rule_name}, learned from who agrees with whom, without truths"
        return f"{rule_name}, learned from this sitting"

    @property
    def confidence(self) -> TeamConfidence:
        """What turns these weights into the probability that the team is right."""
        if self.learned.confidence:
            return self.learned.confidence
        if self._rule.in_log_odds or self._count == 0:
            return TeamConfidence(_FIRST_GUESS, scale=1.0)
        return TeamConfidence(_FIRST_GUESS, scale=self._sum / self._count)

    def weigh(self, ready: Sequence[ReadyVote]) -> None:
        """Set each vote's `p_correct`, `weight` and `no_eeg`."""
        by_question = defaultdict(list)
        for each in ready:
            by_question[question(each.team_trial, self._model)].append(each)
        for asked, alike in by_question.items():
            self._weigh_alike(alike, {asked.task: list(asked.options)})

    def _weigh_alike(self, ready: Sequence[ReadyVote], options: Options) -> None:
        votes = [(each.team_trial, each.vote) for each in ready]
        table = vote_table(votes, self._setup.members, self._model)
        n_options = np.array([each.team_trial.n_options for each in ready])
        cues = self._cues(table, [each.outputs for each in ready], n_options, options)
        cues = replace(cues, n_options=n_options)
        assert cues.p_correct is not None
        # Or the rule would guess the scale from these few ratings, anew for each batch.
        table.attrs["confidence_range"] = (0, np.inf)
        if (support := self._rule.support(cues)) is None:
            weights = rules.checked_weights(self._setup.decision.rule, table, cues)
        else:
            weights = support.weights()
            _keep_support(ready, support.from_zero())
        self.remember(weights[np.isfinite(weights)].tolist())
        # A vote that lacks its rule's cue, such as a rating, gets the lowest weight so far.
        stand_in = self._lowest if self._count else 1.0
        for each, p_correct, weight in zip(ready, cues.p_correct, weights, strict=True):
            each.vote.p_correct = float(p_correct)
            each.vote.weight = float(weight) if np.isfinite(weight) else stand_in
            each.vote.no_eeg = each.no_eeg if self._model else None

    def remember(self, weights: list[float]) -> None:
        """Count these towards the lowest and the mean weight of the sitting."""
        weights = [weight for weight in weights if weight > 0]  # evidence may count against
        self._lowest = min([self._lowest, *weights])
        self._sum += sum(weights)
        self._count += len(weights)

    def _cues(
        self,
        table: pd.DataFrame,
        outputs: Sequence[FloatArray | None],
        n_options: IntArray,
        options: Options,
    ) -> rules.Cues:
        if self._model:
            missing = self._model.no_outputs(1)[0]
            stacked = np.array([missing if row is None else row for row in outputs])
            return self._model.cues(table, stacked, self._setup.same_people, options)
        if calibration := self.learned.calibration:
            evidence = self.learned.evidence
            return rules.Cues(
                **calibration.estimates(table)._asdict(),
                evidence=evidence.apply(table, True, options) if evidence else None,
            )
        return rules.Cues((1 + 1 / n_options) / 2)  # halfway from chance to certainty


def _keep_support(ready: Sequence[ReadyVote], support: Support) -> None:
    for each, of_vote, prior in zip(ready, support.votes, support.prior, strict=True):
        n_options = len(each.team_trial.options)
        each.team_trial.set_support(each.vote, of_vote[:n_options], prior[:n_options])
