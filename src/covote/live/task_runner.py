"""Leads members through a browser task, one trial at a time for the whole team."""

import json
import time
from typing import TYPE_CHECKING

import numpy as np

from covote.errors import InputError
from covote.live import messages
from covote.live.journal import Trial, Vote
from covote.live.messages import Message
from covote.live.streams import lsl
from covote.live.tasks import Planned, TaskPlan
from covote.live.team import Ballot

if TYPE_CHECKING:
    from covote.live.hub import Hub

_RETURN = 10.0  # seconds that a restarted hub gives the pages to come back
_ADVICE = 2.0  # seconds on the screen
_RESULT = 1.2
_SLACK = 3.0
_MARKS = ("stimulus", "response", "rating", "advice", "second", "feedback")


class TaskRunner:
    def __init__(self, hub: "Hub", plan: TaskPlan, feedback: bool) -> None:
        self._hub, self.plan, self._feedback = hub, plan, feedback
        members = hub.setup.members
        self._seats = {member.id for member in members if member.in_browser}
        self._agents = [member.id for member in members if member.scripted]
        self._markers = {
            seat: lsl.marker_outlet(f"{hub.setup.name}-{seat}-markers") for seat in self._seats
        }
        self.ready: set[str] = set()
        self.playing: set[str] = set()
        self.at_gate = True  # before a block, every open page must say that it is ready
        self.n_opened = len(hub.team.ballots)
        self._next_at = self._ends_at = 0.0
        self._back_by = time.monotonic() + _RETURN * bool(self.n_opened)
        self.current: Ballot | None = next(iter(hub.team.undecided.values()), None)
        if self.current:
            self.playing = set(self._seats)
            self._begin(self.current, plan.trials[self.n_opened - 1])

    @property
    def _upcoming(self) -> Planned | None:
        return self.plan.trials[self.n_opened] if self.n_opened < len(self.plan.trials) else None

    @property
    def is_over(self) -> bool:
        return self.current is None and self._upcoming is None

    @property
    def block(self) -> int:
        """The one under way or about to begin; past the last when all is over."""
        if self.current:
            return self.current.trial.block or 0
        return self._upcoming.block if self._upcoming else self.plan.n_blocks + 1

    @property
    def awaited(self) -> list[str]:
        """Those who hold up the next block."""
        return sorted(self._hub.pages.keys() - self.ready) if self.at_gate else []

    def tick(self) -> None:
        hub, now = self._hub, time.monotonic()
        if ballot := self.current:
            busy = self.playing & hub.pages.keys() and now < self._ends_at
            if ballot.decision and not ballot.unweighed and not busy:
                self._end(ballot)
        elif (planned := self._upcoming) is None:
            hub.set_state("finished")
        elif hub.state == "running" and now >= self._next_at and not self.awaited:
            voters = self.ready | hub.streaming()
            if voters and (now >= self._back_by or self._seats <= self.ready):
                self._open(planned, voters)

    def _open(self, planned: Planned, voters: set[str]) -> None:
        hub, plan = self._hub, self.plan
        advice, rating = planned.agents[0] if plan.advised else (None, None)
        trial = Trial(
            id=planned.id,
            task=plan.name,
            item=f"{hub.seed}-{planned.id}",  # sittings share items only if they share the seed
            block=planned.block,
            practice=not planned.block,
            truth=planned.truth,
            advice=advice,
            advice_confidence=rating,
            shown=json.dumps(planned.screens),
        )
        self.current = hub.team.open(trial, voters | set(self._agents))
        self.n_opened, self.at_gate, self.playing = self.n_opened + 1, False, set(self.ready)
        shown = {"event": "trial", "trial": planned.id, "screens": planned.screens}
        for seat in self.playing:
            timing = {"limit": plan.limit, "pause": planned.pause, "hurry": self._hurry(seat)}
            hub.tell(seat, shown | timing)
        hub.announce(shown)
        self._begin(self.current, planned)

    def _begin(self, ballot: Ballot, planned: Planned) -> None:
        second_part = planned.pause + _ADVICE + self.plan.limit if self.plan.advised else 0
        length = self.plan.lead + self.plan.answer_time + second_part
        self._ends_at = time.monotonic() + length + _SLACK
        for agent, (choice, rating) in zip(self._agents, planned.agents, strict=False):
            if agent not in ballot.votes:
                self._hub.cast(Vote(planned.id, agent, choice, confidence=rating))

    def _hurry(self, seat: str) -> float | None:
        """The flanker task urges a member to beat their mean RT in practice."""
        if self.plan.name != "flanker" or not self.block:
            return None
        practice = (b for b in self._hub.team.decided if b.trial.practice and seat in b.votes)
        rts = [rt for ballot in practice if (rt := ballot.votes[seat].rt)]
        return float(np.mean(rts)) if rts else None

    def _end(self, ballot: Ballot) -> None:
        assert ballot.decision is not None
        trial, told = ballot.trial, self._feedback or ballot.trial.practice
        self.current, self.playing = None, set()
        pause = self.plan.trials[self.n_opened - 1].pause
        self._next_at = time.monotonic() + pause + _RESULT * told
        # Only those whose own vote is in the journal learn anything.
        for seat in ballot.votes.keys() & self._seats if told else ():
            vote = ballot.votes[seat]
            result = {
                "trial": trial.id,
                "truth": trial.truth,
                "own": vote.final_choice or vote.choice,
            }
            team = None if trial.practice else ballot.decision.choice
            self._hub.tell(seat, {"event": "result", "team": team, "seconds": _RESULT, **result})
        if self.block != trial.block:
            self.ready, self.at_gate = set(), True
            self._hub.tell_status()

    def status(self, seat: str) -> Message:
        """All that a member's page is told outside a trial."""
        last, hub = self.block - 1, self._hub
        took_part = any(b.trial.block == last and seat in b.votes for b in hub.team.decided)
        owes = (
            self.plan.advised and last > 0 and took_part and not hub.journal.has_trust(seat, last)
        )
        return {
            "event": "status",
            "member": seat,
            "task": self.plan.name,
            "options": self.plan.options,
            "advised": self.plan.advised,
            "state": hub.state,
            "block": self.block,
            "blocks": self.plan.n_blocks,
            "trust": last if owes else None,
        }

    def receive(self, seat: str, message: Message) -> None:
        match message["event"]:
            case "ready":
                if message.get("block") == self.block:
                    self.ready.add(seat)
            case "away":
                self.ready.discard(seat)
                self._hub.fault(seat, "The page is hidden, so the member is sitting out.")
            case "idle":
                self._give_up(seat, message)
            case "mark":
                self._mark(seat, message)
            case "vote":
                self._vote(seat, message)
            case "second":
                self._second(seat, message)
            case "trust":
                self._trust(seat, message)
            case _:
                raise InputError("Members cannot send that event.")

    def _give_up(self, seat: str, message: Message) -> None:
        """The page is done with that trial, or has no trial at all, as after a reload."""
        ballot = self.current
        if ballot and seat in self.playing and message.get("trial") in (None, ballot.trial.id):
            self.playing.discard(seat)
            if seat not in ballot.votes:
                self._hub.fault(seat, f"The page broke off trial {ballot.trial.id}: a miss.")
                self._hub.cast(Vote(ballot.trial.id, seat))

    def _mark(self, seat: str, message: Message) -> None:
        if message.get("mark") not in _MARKS:
            raise InputError("It names no known marker.")
        marker = {"event": message["mark"], "trial": messages.text(message, "trial")}
        lsl.send(self._markers[seat], marker, messages.number(message, "time") or 0.0)

    def _vote(self, seat: str, message: Message) -> None:
        ballot = self._hub.ballot(message)
        vote = self._hub.read_vote(seat, ballot, message)
        vote.onset = messages.number(message, "onset")
        vote.clock_error = messages.number(message, "clock_error")
        vote.dropped_frames = int(messages.number(message, "dropped_frames") or 0)
        self._hub.cast(vote)
        if ballot.trial.advice is not None:
            advice = {"choice": ballot.trial.advice, "confidence": ballot.trial.advice_confidence}
            self._hub.tell(seat, {"event": "advice", "trial": vote.trial, **advice})

    def _second(self, seat: str, message: Message) -> None:
        ballot = self._hub.ballot(message)
        if (vote := ballot.votes.get(seat)) is None or not self.plan.advised:
            raise InputError("A second decision needs a first, and advice.")
        if vote.final_choice is None:
            vote.final_choice = messages.option(message, "choice", ballot.options)
            vote.final_rt = messages.number(message, "rt", above=0)
            self._hub.journal.save(vote)

    def _trust(self, seat: str, message: Message) -> None:
        block, rating = message.get("block"), message.get("rating")
        if block not in range(1, self.block) or rating not in range(1, 5):
            raise InputError("Trust is rated from 1 to 4, for a block that is over.")
        self._hub.journal.add_trust(seat, message["block"], message["rating"])
        self._hub.tell(seat, self.status(seat))

    def close(self) -> None:
        self._markers.clear()
