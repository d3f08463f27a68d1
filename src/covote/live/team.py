"""The team's trials, votes and decisions. Each change is in the journal before anyone hears."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from covote.arrays import FloatArray
from covote.live.journal import Decision, Journal, Trial, Vote
from covote.live.settings import Setup
from covote.live.weighing import Weigher
from covote.teams import rules
from covote.teams.decisions import draw
from covote.teams.science.anytime import Anytime


@dataclass
class Ballot:
    """One trial with what has come in on it."""

    trial: Trial
    options: list[str]
    expected: set[str]
    due: float  # on the monotonic clock
    votes: dict[str, Vote] = field(default_factory=dict)
    decision: Decision | None = None

    @property
    def n_options(self) -> int:
        return max(len(self.options), 2)

    @property
    def weighed(self) -> list[Vote]:
        return [vote for vote in self.votes.values() if vote.weight is not None]

    @property
    def unweighed(self) -> list[Vote]:
        return [v for v in self.votes.values() if v.choice is not None and v.weight is None]


class Team:
    """`options` are per task, or under "" for any. A deadline is `wait` seconds after opening."""

    def __init__(
        self,
        setup: Setup,
        journal: Journal,
        weigher: Weigher,
        options: dict[str, list[str]],
        wait: float,
    ) -> None:
        self._settings, self._journal, self._weigher = setup.decision, journal, weigher
        self._members = {member.id for member in setup.members}
        self.options, self.wait = options, wait
        self.ballots: dict[str, Ballot] = {}
        self.undecided: dict[str, Ballot] = {}
        self.decided: list[Ballot] = []
        self._known: dict[str, Ballot] = {}
        self._changed: set[str] = set()
        for trial in journal.load(Trial):
            self._add(trial, self._members)
        for vote in journal.load(Vote):
            self.ballots[vote.trial].votes[vote.member] = vote
        for decision in journal.load(Decision):
            self._close(self.ballots[decision.trial], decision)
        weigher.remember([v.weight or 0 for b in self.ballots.values() for v in b.weighed])
        # The EEG of votes that were waiting for it went with the last process.
        self.weigh([(v, "hub restarted") for b in self.ballots.values() for v in b.unweighed])

    def options_of(self, task: str) -> list[str]:
        return self.options.get(task) or self.options.get("", [])

    def open(self, trial: Trial, expected: set[str] | None = None) -> Ballot:
        self._journal.save(trial)
        return self._add(trial, expected or self._members)

    def _add(self, trial: Trial, expected: set[str]) -> Ballot:
        ballot = Ballot(trial, self.options_of(trial.task), expected, time.monotonic() + self.wait)
        self.ballots[trial.id] = self.undecided[trial.id] = ballot
        self._changed.add(trial.id)
        return ballot

    def cast(self, vote: Vote) -> bool:
        """Whether it is the member's first vote on its trial. Only that one is kept."""
        votes = self.ballots[vote.trial].votes
        if vote.member in votes:
            return False
        self._journal.save(vote)
        votes[vote.member] = vote
        self._changed.add(vote.trial)
        return True

    def reveal(self, ballot: Ballot, truth: str) -> None:
        ballot.trial.truth = truth
        self._journal.save(ballot.trial)
        self._note_truth(ballot)

    def _note_truth(self, ballot: Ballot) -> None:
        if ballot.decision and ballot.trial.truth is not None and not ballot.trial.practice:
            self._known[ballot.trial.id] = ballot

    def weigh(self, votes: Sequence[tuple[Vote, FloatArray | str | None]]) -> None:
        """Each comes with its decoder's outputs, or with the reason why EEG was not used."""
        if not votes:
            return
        ballots = [self.ballots[vote.trial] for vote, _ in votes]
        self._weigher.weigh(
            [(ballot.trial, vote) for ballot, (vote, _) in zip(ballots, votes, strict=True)],
            [None if isinstance(eeg, str) else eeg for _, eeg in votes],
            [ballot.n_options for ballot in ballots],
        )
        for vote, eeg in votes:
            vote.no_eeg = eeg if isinstance(eeg, str) and self._weigher.model else None
            self._changed.add(vote.trial)
        self._journal.save(*(vote for vote, _ in votes))

    def decide_ready(self, stamp: float) -> list[Ballot]:
        changed, self._changed, now = self._changed, set(), time.monotonic()
        reasons = [
            (
                ballot,
                (self._reason(ballot) if name in changed else "")
                or "deadline" * (now >= ballot.due),
            )
            for name, ballot in self.undecided.items()
        ]
        return [self.decide(ballot, reason, stamp) for ballot, reason in reasons if reason]

    def _reason(self, ballot: Ballot) -> str:
        settings, n_weighed = self._settings, len(ballot.weighed)
        if ballot.expected <= ballot.votes.keys() and not ballot.unweighed:
            return "all"
        if settings.fastest and n_weighed >= settings.fastest:
            return "fastest"
        if settings.threshold:
            rule = Anytime(self._weigher.confidence, settings.threshold)
            if rule.commits(*self._seats(ballot), ballot.n_options, 0):
                return "threshold"
        return ""

    def _seats(self, ballot: Ballot) -> tuple[list[str | None], list[float]]:
        """A choice and a weight per member, with None for those who are still out."""
        weighed = ballot.weighed
        out = len(ballot.expected | ballot.votes.keys()) - len(weighed)
        choices = [vote.choice for vote in weighed] + [None] * out
        return choices, [vote.weight or 0.0 for vote in weighed] + [0.0] * out

    def decide(self, ballot: Ballot, reason: str, stamp: float) -> Ballot:
        if reason in ("deadline", "stopped"):
            self.weigh([(vote, "decided before its EEG") for vote in ballot.unweighed])
        choices, weights = self._seats(ballot)
        winners = rules.vote(choices, weights).winners
        decision = Decision(
            trial=ballot.trial.id,
            choice=draw(winners, ballot.trial.id),
            confidence=self._weigher.confidence.probability(choices, weights, ballot.n_options),
            tie=len(winners) > 1,
            majority=json.dumps(rules.vote(choices, [1.0] * len(choices)).winners),
            reason=reason,
            time=stamp,
        )
        for vote in ballot.weighed:
            vote.counted = True
        self._journal.save(decision, *ballot.weighed)
        self._close(ballot, decision)
        return ballot

    def _close(self, ballot: Ballot, decision: Decision) -> None:
        ballot.decision = decision
        self.decided.append(self.undecided.pop(decision.trial))
        self._note_truth(ballot)

    def restart_deadlines(self) -> None:
        for ballot in self.undecided.values():
            ballot.due = time.monotonic() + self.wait

    def learn(self) -> None:
        self._weigher.learn(
            len(self._known),
            lambda: [
                (ballot.trial, vote)
                for ballot in self._known.values()
                for vote in ballot.votes.values()
                if vote.choice is None or vote.weight is not None
            ],
        )

    def scores(self) -> list[tuple[float, float]]:
        """The team's and the majority's, per trial with a known truth. A tie scores its share."""
        scores = []
        for ballot in self._known.values():
            assert ballot.decision is not None
            truth, leaders = ballot.trial.truth, json.loads(ballot.decision.majority)
            if leaders:
                scores.append(
                    (float(ballot.decision.choice == truth), (truth in leaders) / len(leaders))
                )
        return scores
