"""The team's trials, votes and decisions. Each change is in the journal before anyone hears."""

import json
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from covote.errors import InputError
from covote.live.deciding.closing import CUT_SHORT, reason_to_close
from covote.live.deciding.receipts import Receipt, is_resent
from covote.live.deciding.team_trial import TeamTrial, TrialTerms
from covote.live.deciding.weighing import ReadyVote, Weigher
from covote.live.journal import Decision, Journal, Reason, Repeat, Trial, Vote
from covote.live.settings.setup import Setup
from covote.teams.decisions import draw
from covote.teams.decisions import vote as team_vote


class Score(NamedTuple):
    """Of one trial: 1 if right, and 0 if wrong."""

    team: float
    majority: float  # a tie that includes the truth scores its share


class Team:
    """Takes up whatever the journal holds. `lsl_clock` stamps decisions; `clock` sets deadlines."""

    def __init__(
        self,
        setup: Setup,
        terms: TrialTerms,
        journal: Journal,
        weigher: Weigher,
        lsl_clock: Callable[[], float],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.terms = terms
        self._settings = setup.decision
        self._members = {member.id for member in setup.members}
        self._journal = journal
        self._weigher = weigher
        self._lsl_clock = lsl_clock
        self._clock = clock
        # The dictionaries are by the trial's id.
        self.trials: dict[str, TeamTrial] = {}
        self.undecided: dict[str, TeamTrial] = {}
        self.decided: list[TeamTrial] = []  # in the order of the decisions
        self.past: list[TeamTrial] = []  # those of them that are not practice
        self.with_truth: dict[str, TeamTrial] = {}  # those of the past whose truth is known
        self.repeats: dict[tuple[str, str], list[Repeat]] = {}  # by member and trial
        self.absent = journal.absent()  # the members who are not waited for
        self.is_stopped = False  # nothing more is decided
        self._changed: set[str] = set()  # since `decide_due` last looked
        self._restore()

    def _restore(self) -> None:
        for trial in self._journal.load(Trial):
            self._add(trial, self._members)
        for vote in self._journal.load(Vote):
            self.trials[vote.trial].restore(vote)
        for repeat in self._journal.load(Repeat):
            self.repeats.setdefault((repeat.member, repeat.trial), []).append(repeat)
        for decision in self._journal.load(Decision):
            self._close(self.trials[decision.trial], decision)
        weights = []
        interrupted = []  # the EEG that they waited for went with the last process
        for team_trial in self.trials.values():
            weights += [vote.weight or 0 for vote in team_trial.weighed]
            interrupted += _without_eeg(team_trial, "hub restarted")
        self._weigher.remember(weights)
        self.weigh(interrupted)

    def open(self, trial: Trial, expected: set[str] | None = None) -> TeamTrial:
        """Begin a trial. It waits for the `expected` members, by default all who are here."""
        self._journal.save(trial)
        return self._add(trial, expected or self._members)

    def _add(self, trial: Trial, expected: set[str]) -> TeamTrial:
        options = json.loads(trial.options) if trial.options else self.terms.options_of(trial.task)
        deadline = self._clock() + self.terms.seconds_open
        team_trial = TeamTrial(trial, options, expected - self.absent, deadline)
        self.trials[trial.id] = team_trial
        self.undecided[trial.id] = team_trial
        self._changed.add(trial.id)
        return team_trial

    def set_absent(self, member: str, is_absent: bool) -> None:
        """One who is back is waited for from the next trial on."""
        if member not in self._members:
            raise InputError(f"{member} is not in the team.")
        if is_absent == (member in self.absent):
            return
        self._journal.add_absence(member, is_absent, len(self.decided))
        if not is_absent:
            self.absent.remove(member)
            return
        self.absent.add(member)
        for team_trial in self.undecided.values():
            self.excuse(member, team_trial)

    def excuse(self, member: str, team_trial: TeamTrial) -> None:
        """Wait for them no longer on this trial. A vote that comes in time still counts."""
        if member in team_trial.expected:
            team_trial.expected.remove(member)
            self._changed.add(team_trial.trial.id)

    def restart_deadlines(self) -> None:
        for team_trial in self.undecided.values():
            team_trial.deadline = self._clock() + self.terms.seconds_open

    def add_vote(self, vote: Vote, item: str | None = None) -> Receipt:
        """Store it, unless it is stored already. `item` is what it says was shown, if it says."""
        team_trial = self.trials[vote.trial]
        first = team_trial.votes.get(vote.member)
        item = item or team_trial.trial.item
        if team_trial.is_other_item(item) and (first or team_trial.decision):
            return self._add_repeat(vote, item)
        if first is None:
            self._journal.save(vote)
            team_trial.votes[vote.member] = vote
            self._changed.add(vote.trial)
            return Receipt("first", self._counts(vote))
        if is_resent(vote, first):
            return Receipt("already", self._counts(first))
        return self._add_repeat(vote, item)

    def _counts(self, vote: Vote) -> bool | None:
        """Some trials may close while the vote waits for its EEG, and others not at all."""
        if vote.choice is None or self.trials[vote.trial].decision:
            return bool(vote.counted)
        may_close_early = self._settings.fastest or self._settings.threshold
        return None if may_close_early or self.is_stopped else True

    def _add_repeat(self, vote: Vote, item: str) -> Receipt:
        earlier = self.repeats.get((vote.member, vote.trial), [])
        if any(repeat.item == item and is_resent(vote, repeat) for repeat in earlier):
            return Receipt("already", counts=False)
        repeat = Repeat(
            trial=vote.trial,
            member=vote.member,
            choice=vote.choice,
            rt=vote.rt,
            confidence=vote.confidence,
            session=vote.session,
            onset=vote.onset,
            response=vote.response,
            item=item,
        )
        self._journal.save(repeat)
        self.repeats[vote.member, vote.trial] = [*earlier, repeat]
        return Receipt("repeat", counts=False)

    def weigh(self, ready: Sequence[ReadyVote]) -> None:
        if not ready:
            return
        self._weigher.weigh(ready)
        votes = [each.vote for each in ready]
        self._changed.update(vote.trial for vote in votes)
        self._journal.save(*votes)

    def set_truth(self, team_trial: TeamTrial, truth: str) -> None:
        team_trial.trial.truth = truth
        self._journal.save(team_trial.trial)
        self._note_truth(team_trial)

    def _note_truth(self, team_trial: TeamTrial) -> None:
        trial = team_trial.trial
        if team_trial.decision and trial.truth is not None and not trial.practice:
            self.with_truth[trial.id] = team_trial

    def decide_due(self) -> list[TeamTrial]:
        """Decide the trials that have a reason to close, and return them."""
        stamp = self._lsl_clock()
        now = self._clock()
        confidence = self._weigher.confidence
        due = []
        for trial_id, team_trial in self.undecided.items():
            has_changed = trial_id in self._changed
            if reason := reason_to_close(team_trial, self._settings, confidence, now, has_changed):
                due.append((team_trial, reason))
        self._changed.clear()
        return [self._decide(team_trial, reason, stamp) for team_trial, reason in due]

    def decide_all(self) -> list[TeamTrial]:
        """Decide every open trial on the votes that it has, and return them."""
        self.is_stopped = True
        undecided = list(self.undecided.values())
        return [self._decide(team_trial, "stopped", self._lsl_clock()) for team_trial in undecided]

    def _decide(self, team_trial: TeamTrial, reason: Reason, stamp: float) -> TeamTrial:
        if reason in CUT_SHORT:
            self.weigh(_without_eeg(team_trial, "decided before its EEG"))
        winners = team_trial.tally().winners
        choices = [vote.choice for vote in team_trial.weighed]
        majority_winners = team_vote(choices, [1.0] * len(choices)).winners
        decision = Decision(
            trial=team_trial.trial.id,
            choice=draw(winners, team_trial.trial.id),
            confidence=team_trial.confidence(self._weigher.confidence),
            tie=len(winners) > 1,
            majority=json.dumps(majority_winners),
            reason=reason,
            time=stamp,
        )
        for vote in team_trial.weighed:
            vote.counted = True
        self._journal.save(decision, *team_trial.weighed)
        self._close(team_trial, decision)
        return team_trial

    def _close(self, team_trial: TeamTrial, decision: Decision) -> None:
        team_trial.decision = decision
        del self.undecided[decision.trial]
        self.decided.append(team_trial)
        if not team_trial.trial.practice:
            self.past.append(team_trial)
        self._note_truth(team_trial)

    def scores(self) -> list[Score]:
        """One per trial with a known truth, leaving out those on which nobody voted."""
        scores = []
        for team_trial in self.with_truth.values():
            decision = team_trial.decision
            assert decision is not None
            truth = team_trial.trial.truth
            if leaders := json.loads(decision.majority):
                majority = 1 / len(leaders) if truth in leaders else 0.0
                scores.append(Score(float(decision.choice == truth), majority))
        return scores


def _without_eeg(team_trial: TeamTrial, why: str) -> list[ReadyVote]:
    """The trial's unweighed votes, which are to wait for their EEG no longer."""
    return [ReadyVote(team_trial, vote, no_eeg=why) for vote in team_trial.unweighed]
