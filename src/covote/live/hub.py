"""Builds the parts of a live sitting and ticks them. One thread calls it, and it never blocks."""

import sqlite3
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Self

from threadpoolctl import threadpool_limits

from covote.live.audience import Audience
from covote.live.controls import Controls
from covote.live.deciding.decoding import EpochDecoder, load_live_model, warm_up
from covote.live.deciding.intake import Intake
from covote.live.deciding.learning import Learner
from covote.live.deciding.publishing import publish_decisions
from covote.live.deciding.team import Team
from covote.live.deciding.weighing import Weigher
from covote.live.faults import Faults
from covote.live.journal import Journal, Trial
from covote.live.members.departures import Departures
from covote.live.members.markers import MarkerHandler
from covote.live.members.pages import PageHandler
from covote.live.messages import Message
from covote.live.overview import opening, overview
from covote.live.settings.setup import Setup
from covote.live.signal_check import SignalCheck
from covote.live.sitting import Sitting
from covote.live.streams import lsl
from covote.live.streams.inlets import Inlets
from covote.live.streams.outlets import Outlets
from covote.live.tasks.attendance import Attendance
from covote.live.tasks.own_task import own_task_terms
from covote.live.tasks.plan import TaskPlan, check_task
from covote.live.tasks.runner import TaskRunner
from covote.study.model import Model

_MOST_ROUNDS = 3  # of pulling and decoding in one tick


class Hub:
    """A context manager. `setup.folder` holds the sitting, which goes on where it stopped."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.folder = Path(setup.folder or "")
        # A task of the lab's own has neither of these.
        self.runner: TaskRunner | None = None
        self.page_handler: PageHandler | None = None
        model = load_live_model(setup)
        check_task(setup.task, len(setup.scripted_agents))
        with ExitStack() as resources:
            self.journal = resources.enter_context(closing(Journal(self.folder)))
            self.sitting = Sitting(setup, self.journal)
            self.faults = Faults(self.journal)
            resources.callback(self._save_last_faults)
            self._learner = resources.enter_context(closing(Learner(setup, self.faults)))
            of_eeg = None if model is None or model.is_of_tables else model
            if of_eeg:
                warm_up(setup, of_eeg)
            # On matrices this small, more threads only wait for one another.
            resources.enter_context(threadpool_limits(1))
            lsl.allow_many_streams()
            self._outlets = resources.enter_context(closing(Outlets(setup)))
            inlets = Inlets(setup, of_eeg, self.faults, self.journal)
            self.inlets = resources.enter_context(closing(inlets))
            self.signal_check = SignalCheck(setup, self.inlets)
            self._wire(model)
            self._resources = resources.pop_all()

    def _wire(self, model: Model | None) -> None:
        setup = self.setup
        if setup.task:
            plan = TaskPlan(setup.task, self.sitting.seed, len(setup.scripted_agents))
            terms = plan.terms(setup.decision.deadline)
        else:
            plan = None
            terms = own_task_terms(setup)
        self.audience = Audience(self._outlets.announce)
        self._weigher = Weigher(setup, model)
        self.team = Team(setup, terms, self.journal, self._weigher, lsl.now)
        self._intake = Intake(
            self.team,
            self.faults,
            request_epochs=self.inlets.request_epochs,
            decode=EpochDecoder(model).decode if model and not model.is_of_tables else None,
        )
        self.marker_handler = MarkerHandler(
            self.team,
            self._intake.cast,
            self.audience,
            self.faults,
            self._mark,
            opens_trials=plan is None,
        )
        if plan:
            self._wire_browser_task(plan)
        self._publish = partial(publish_decisions, audience=self.audience, faults=self.faults)
        self.controls = Controls(self.sitting, self.team, self.runner, self._publish)
        self._departures = Departures(self.team, self.inlets.streaming)
        n_planned = len(plan.trials) if plan else None
        self.opening = opening(self.sitting, self.team, n_planned, setup.model)
        if self.team.trials:
            self.faults.add("", "The hub was restarted, and goes on from its journal.")

    def _wire_browser_task(self, plan: TaskPlan) -> None:
        open_pages = self.audience.pages.keys()
        self.runner = TaskRunner(
            plan=plan,
            agents=self.setup.scripted_agents,
            attendance=Attendance(
                self.setup.seats, open_pages, self.inlets.streaming, self.team.absent
            ),
            sitting=self.sitting,
            team=self.team,
            cast=self._intake.cast,
            audience=self.audience,
            has_rated_trust=self.journal.has_trust,
        )
        self.page_handler = PageHandler(
            runner=self.runner,
            sitting=self.sitting,
            team=self.team,
            cast=self._intake.cast,
            audience=self.audience,
            journal=self.journal,
            faults=self.faults,
            send_marker=self._pass_on_marker,
        )

    def _pass_on_marker(self, seat: str, marker: Message, stamp: float) -> None:
        self._outlets.send_marker(seat, marker, stamp)
        if team_trial := self.team.trials.get(marker["trial"]):
            self._mark(seat, team_trial.trial, marker["event"], stamp)

    def _mark(self, member: str, trial: Trial, event: str, stamp: float) -> None:
        """For the controls. The stimulus and the response are marked with the vote."""
        if event in ("rating", "feedback") and not trial.practice:
            self.inlets.mark(member, event, stamp)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        with self._resources:
            if error_type is None:  # else the journal may be what failed
                self._take_markers()

    def _save_last_faults(self) -> None:
        with suppress(sqlite3.Error):  # a full disk has been reported already
            self.faults.save()

    def _take_markers(self) -> None:
        for marker in self.inlets.pull_markers():
            self.marker_handler.receive(marker.member, marker.raw, marker.stamp)

    def _take_epochs(self) -> None:
        """Epochs that arrive while others are decoded join them, which saves a second weighing."""
        for _ in range(_MOST_ROUNDS):
            requests = self.inlets.pull_epochs()
            if not requests:
                return
            self._intake.take_epochs(requests)
            if not self.inlets.awaits_samples:
                return

    def tick(self) -> None:
        """Read the streams, weigh what is complete, and decide what is due."""
        self._take_markers()
        self._take_epochs()
        self._intake.weigh_ready()
        if self.runner is None:  # a runner keeps its own attendance
            self._departures.tick()
        if self.controls.allow_decisions:
            self._publish(self.team.decide_due())
        if self.runner:
            self.runner.tick()
        # What follows can wait, so it comes after the decisions have gone out.
        self.inlets.review()
        self.inlets.filter_one_batch()
        self._weigher.learned = self._learner.update(self.team.past, len(self.team.with_truth))
        self.faults.save()

    def overview(self) -> Message:
        return overview(
            setup=self.setup,
            state=self.sitting.state,
            journal_path=self.journal.path,
            opening=self.opening,
            team=self.team,
            weigher=self._weigher,
            runner=self.runner,
            streams=self.inlets.status(),
            faults=self.faults.newest_first(),
        )
