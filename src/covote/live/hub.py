"""The hub joins streams, pages, weights and journal. One thread calls it, and it never blocks."""

import secrets
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from covote.arrays import FloatArray
from covote.errors import InputError
from covote.live import messages
from covote.live.journal import Journal, Vote
from covote.live.messages import Message
from covote.live.settings import Setup
from covote.live.streams import lsl
from covote.live.streams.amplifier import Order
from covote.live.streams.feed import Feed
from covote.live.streams.recorder import write_study_file
from covote.live.task_runner import TaskRunner
from covote.live.tasks import TaskPlan
from covote.live.team import Ballot, Team
from covote.live.voters import Voter
from covote.live.weighing import Weigher, live_model, warm_up

Page = Callable[[Message], None]

_DEADLINE = 10.0  # seconds from the stimulus, in a task of the lab's own
_SLACK = 3.0  # beyond the time that a browser task allows
_FAULTS_SHOWN = 60


class Hub:
    """A context manager. `setup.folder` holds the sitting, which goes on where it stopped."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.folder = setup, Path(setup.folder or "")
        self.pages: dict[str, Page] = {}
        self.dashboards: list[Page] = []
        self.faults: OrderedDict[tuple[str, str], tuple[int, float]] = OrderedDict()
        self._new_faults: list[tuple[str, str]] = []
        self._unweighed: list[tuple[Vote, FloatArray | str | None]] = []
        model = live_model(setup)
        with ExitStack() as stack:
            self.journal = Journal(self.folder)
            stack.callback(self.journal.close)
            self.seed = self._resume()
            self.weigher = Weigher(setup, model)
            stack.callback(self.weigher.close)
            warm_up(setup, model)
            # On matrices this small, more threads only wait for one another.
            stack.enter_context(threadpool_limits(1))
            self._assemble()
            self._resources = stack.pop_all()

    def _resume(self) -> int:
        """Check that the journal is of this team and task, and give the sitting's seed."""
        setup, journal = self.setup, self.journal
        shape = {"name", "blocks", "trials", "practice", "seed"}
        identity = {
            "members": sorted([member.id, member.kind] for member in setup.members),
            "task": setup.task and setup.task.model_dump(include=shape),
            "options": setup.options,
        }
        if journal.fact("seed") is None:
            journal.add_members((member.id, member.kind) for member in setup.members)
            journal.set_fact("identity", identity)
            chosen = setup.task.seed if setup.task else None
            journal.set_fact("seed", secrets.randbits(48) if chosen is None else chosen)
        if changed := [k for k, value in journal.fact("identity").items() if identity[k] != value]:
            raise InputError(
                f"{journal.path} is of a sitting that differs in its {' and '.join(changed)}.",
                "Restore the setup to go on with it, or name a new folder with --out.",
            )
        journal.set_fact("setups", [*(journal.fact("setups") or []), setup.model_dump()])
        return int(journal.fact("seed"))

    def _assemble(self) -> None:
        setup, model, deadline = self.setup, self.weigher.model, self.setup.decision.deadline
        plan = None
        if setup.task:
            plan = TaskPlan(setup.task, self.seed, sum(member.scripted for member in setup.members))
            options, wait = {"": plan.options}, plan.lead + (deadline or plan.answer_time + _SLACK)
        else:
            given = setup.options or []
            options, wait = given if isinstance(given, dict) else {"": given}, deadline or _DEADLINE
        self.team = Team(setup, self.journal, self.weigher, options, wait)
        saved = self.journal.fact("state") or ("ready" if plan else "running")
        self.state: str = "paused" if saved == "stopped" else saved
        if setup.record:
            write_study_file(self.folder, setup)
        self._outlet = lsl.marker_outlet(f"{setup.name}-decisions")
        self.finder = lsl.Finder()
        self.feeds = {
            m.id: Feed(m, setup, model, self.finder, partial(self.fault, m.id))
            for m in setup.members
            if m.eeg
        }
        self.voters = {m.id: Voter(self, m.id, m.votes) for m in setup.members if m.votes}
        feedback = bool(setup.task and setup.task.feedback)
        self.conductor = TaskRunner(self, plan, feedback) if plan else None
        if self.team.ballots:
            self.fault("", "The hub was restarted, and goes on from its journal.")

    def __enter__(self) -> "Hub":
        return self

    def __exit__(self, *_: object) -> None:
        with self._resources:
            for part in (*self.feeds.values(), *self.voters.values(), self.conductor, self.finder):
                if part:
                    part.close()
            del self._outlet

    def tick(self) -> None:
        """Read the streams, weigh what is complete, and decide what is due."""
        for voter in self.voters.values():
            voter.poll()
        for feed in self.feeds.values():
            for order in feed.poll():
                self._decode(order)
        waiting, self._unweighed = self._unweighed, []
        self.team.weigh([(vote, eeg) for vote, eeg in waiting if vote.weight is None])
        if self.state == "running" or self.conductor:  # a browser trial is never left half done
            self._publish(self.team.decide_ready(lsl.now()))
        if self.conductor:
            self.conductor.tick()
        # One stream at a time, so that no vote waits while the whole team's EEG is filtered.
        if run := next((f.run for f in self.feeds.values() if f.run and f.run.has_batch), None):
            run.flush()
        try:
            self.team.learn()
        except (InputError, ValueError) as error:  # the weights so far still serve
            self.fault("", f"Learning from past trials failed: {error}")
        if self._new_faults:
            self.journal.add_faults(self._new_faults)
            self._new_faults = []

    @property
    def awaits_samples(self) -> bool:
        """Whether some vote needs only a few more samples."""
        return any(feed.nearly_done for feed in self.feeds.values())

    def _decode(self, order: Order) -> None:
        vote = order.vote
        if vote.choice is None or not self.weigher.model:
            return
        eeg: FloatArray | str = order.reason
        if not order.reason:
            try:
                with np.errstate(all="raise", under="ignore"):
                    trial = self.team.ballots[vote.trial].trial
                    eeg = self.weigher.decode(trial, vote, order.epochs)
            except (FloatingPointError, ValueError):
                eeg = "could not be decoded"
        if isinstance(eeg, str):
            self.fault(vote.member, f"A vote was weighed without EEG: {eeg}.")
        self._unweighed.append((vote, eeg))

    def _publish(self, ballots: list[Ballot]) -> None:
        for ballot in ballots:
            assert ballot.decision is not None
            decision = asdict(ballot.decision)
            del decision["majority"]
            weights = {v.member: v.weight for v in ballot.weighed}
            self.announce({"event": "decision", **decision, "weights": weights})
            if decision["reason"] == "deadline":
                for member in sorted(ballot.expected - ballot.votes.keys()):
                    self.fault(member, "No vote came before the deadline.")

    def announce(self, message: Message) -> None:
        """To the LSL outlet and the operator's sockets. Members' pages never get these."""
        lsl.send(self._outlet, message)
        for dashboard in self.dashboards:
            dashboard(message)

    def tell(self, member: str, message: Message) -> None:
        if page := self.pages.get(member):
            page(message)

    def tell_status(self) -> None:
        for member in self.pages if self.conductor else ():
            assert self.conductor is not None
            self.tell(member, self.conductor.status(member))

    def fault(self, member: str, text: str) -> None:
        """Show it on the dashboard and keep it in the journal. `member` may be empty."""
        key = (member, text.encode(errors="replace").decode())
        self.faults[key] = (self.faults.pop(key, (0, 0))[0] + 1, time.time())
        self._new_faults.append(key)
        if len(self.faults) > _FAULTS_SHOWN:
            self.faults.popitem(last=False)

    def refuse(self, member: str, raw: str | bytes, error: InputError) -> None:
        shown = raw[:200].decode(errors="replace") if isinstance(raw, bytes) else raw[:200]
        self.fault(member, f"A message was refused. {error.sentence} It began: {shown}")

    def streaming(self) -> set[str]:
        """The members whose stream of votes is connected."""
        return {member for member, voter in self.voters.items() if voter.link.connection}

    def ballot(self, message: Message) -> Ballot:
        if (ballot := self.team.ballots.get(name := messages.text(message, "trial"))) is None:
            raise InputError(f"Trial {name} has not begun.")
        return ballot

    def read_vote(self, member: str, ballot: Ballot, message: Message) -> Vote:
        """A cue that makes no sense is left out, and the choice still counts."""
        choice = messages.option(message, "choice", ballot.options)
        cues = {
            "rt": messages.number(message, "rt", above=0),
            "confidence": messages.number(message, "confidence"),
        }
        for key, value in cues.items():
            if value is None and message.get(key) is not None:
                self.fault(member, f'A vote had a senseless "{key}", and counts without it.')
        session = messages.text(message, "session", "")
        return Vote(ballot.trial.id, member, choice, cues["rt"], cues["confidence"], session)

    def cast(self, vote: Vote) -> None:
        """When this returns, the member's vote on that trial is in the journal."""
        if vote.response is None and vote.onset is not None and vote.rt is not None:
            vote.response = vote.onset + vote.rt
        ballot = self.team.ballots[vote.trial]
        if not self.team.cast(vote):
            self.fault(vote.member, f"A second vote on trial {vote.trial} was ignored.")
            return
        if ballot.decision and ballot.decision.reason in ("deadline", "stopped"):
            self.fault(vote.member, f"The vote on trial {vote.trial} came late: kept, not counted.")
        if feed := self.feeds.get(vote.member):
            feed.order(Order(vote, ballot.trial.practice))
        if vote.choice is not None and not (feed and self.weigher.model):
            self._unweighed.append((vote, None))

    def join(self, member: str, page: Page) -> None:
        assert self.conductor is not None
        self.pages[member] = page
        self.conductor.ready.discard(member)
        page(self.conductor.status(member))

    def leave(self, member: str, page: Page) -> None:
        if self.conductor and self.pages.get(member) == page:
            del self.pages[member]
            self.conductor.ready.discard(member)
            if self.state in ("running", "paused"):
                self.fault(member, "The page was closed, reloaded or cut off.")

    def command(self, name: str) -> None:
        """The operator's. Start, while running, goes on without those who are not ready."""
        if name not in ("start", "pause", "stop"):
            raise InputError("The operator can start, pause and stop.")
        if self.state in ("stopped", "finished"):
            return
        if name == "start" and not self.conductor and self.state == "paused":
            self.team.restart_deadlines()
        if name == "start" and self.conductor and self.state == "running":
            self.conductor.at_gate = False
        if name == "stop":
            undecided = list(self.team.undecided.values())
            self._publish([self.team.decide(ballot, "stopped", lsl.now()) for ballot in undecided])
        self.set_state({"start": "running", "pause": "paused", "stop": "stopped"}[name])

    def set_state(self, state: str) -> None:
        if state != self.state:
            self.journal.set_fact("state", state)
            self.state = state
            self.tell_status()
