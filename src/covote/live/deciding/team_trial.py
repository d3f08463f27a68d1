"""One trial of the team, with the votes that have come in on it."""

import json
from dataclasses import dataclass, field

import numpy as np

from covote.arrays import FloatArray
from covote.live.journal import Decision, Trial, Vote
from covote.teams.decisions import Tally, vote
from covote.teams.science.confidence import TeamConfidence
from covote.teams.support import TIE_GAP
from covote.trials.values import label_key

ANY_TASK = ""


@dataclass(frozen=True)
class TrialTerms:
    """What the task fixes for all its trials."""

    options: dict[str, list[str]]  # by the task's name, or under ANY_TASK
    seconds_open: float  # from a trial's opening to its deadline

    def options_of(self, task: str) -> list[str]:
        """Empty for a task that is not known."""
        if task in self.options:
            return self.options[task]
        return self.options.get(ANY_TASK, [])


@dataclass
class TeamTrial:
    trial: Trial
    options: list[str]
    expected: set[str]  # the members whose votes the team waits for
    deadline: float  # on the monotonic clock
    votes: dict[str, Vote] = field(default_factory=dict)  # by member; misses too
    decision: Decision | None = None
    # Under an evidence rule, with a value per option. A journal of format 1 holds only weights.
    support: dict[str, FloatArray] = field(default_factory=dict)  # by member
    prior: FloatArray | None = None

    @property
    def n_options(self) -> int:
        return max(len(self.options), 2)

    @property
    def weighed(self) -> list[Vote]:
        return [cast for cast in self.votes.values() if cast.weight is not None]

    @property
    def unweighed(self) -> list[Vote]:
        """The votes that still wait for a weight. A miss never gets one."""
        answered = (cast for cast in self.votes.values() if cast.choice is not None)
        return [cast for cast in answered if cast.weight is None]

    @property
    def not_heard_from(self) -> set[str]:
        return self.expected - self.votes.keys()

    def is_other_item(self, item: str) -> bool:
        """An item that was not named when the trial opened goes by the trial's name, and is any."""
        trial = self.trial
        return trial.item != trial.id and label_key(item) != label_key(trial.item)

    def set_support(self, cast: Vote, support: FloatArray, prior: FloatArray) -> None:
        self.support[cast.member] = support
        self.prior = prior
        cast.support = json.dumps({"vote": support.tolist(), "prior": prior.tolist()})

    def restore(self, cast: Vote) -> None:
        """Take a vote from the journal."""
        self.votes[cast.member] = cast
        if cast.support:
            stored = json.loads(cast.support)
            self.support[cast.member] = np.array(stored["vote"])
            self.prior = np.array(stored["prior"])

    def support_of(self, cast: Vote) -> FloatArray:
        """For a weighed vote. One that has only a weight counts for its own option by that much."""
        if cast.member in self.support:
            return self.support[cast.member]
        support = (np.array(self.options) == cast.choice) * (cast.weight or 0.0)
        return support - support.min()

    def tally(self) -> Tally[str]:
        """Of the votes that are weighed."""
        weighed = self.weighed
        weights = [cast.weight or 0.0 for cast in weighed]
        if not self.support and all(weight > 0 for weight in weights):
            return vote([cast.choice for cast in weighed], weights)
        totals = np.sum([self.support_of(cast) for cast in weighed], axis=0)
        if self.prior is not None:
            totals += self.prior
        by_option = dict(zip(self.options, totals.tolist(), strict=True))
        needed = totals.max() - TIE_GAP
        return Tally([option for option, total in by_option.items() if total >= needed], by_option)

    def confidence(self, model: TeamConfidence) -> float:
        """That the leader of the tally is right."""
        size = len(self.expected | self.votes.keys())
        return model.probability(
            self.tally().totals.values(), len(self.weighed), size, self.n_options
        )
