"""Leads members through a browser task, one trial at a time for the whole team."""

import json
import time
from collections.abc import Callable

import numpy as np

from covote.live.audience import Audience
from covote.live.deciding.team import Team
from covote.live.deciding.team_trial import TeamTrial
from covote.live.journal import Trial, Vote
from covote.live.messages import Message
from covote.live.sitting import Sitting
from covote.live.tasks.attendance import Attendance
from covote.live.tasks.plan import TaskPlan
from covote.live.tasks.planned import PRACTICE, PlannedTrial

_SECONDS_TO_RECONNECT = 10.0  # that a restarted hub gives the pages
_RESULT_SECONDS = 1.2  # on the screen


class TaskRunner:
    """`agents` are the scripted members, whose votes it casts. `clock` is in seconds."""

    def __init__(
        self,
        *,
        plan: TaskPlan,
        agents: list[str],
        attendance: Attendance,
        sitting: Sitting,
        team: Team,
        cast: Callable[[Vote], object],
        audience: Audience,
        has_rated_trust: Callable[[str, int], bool],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.plan = plan
        self.attendance = attendance
        self._agents = agents
        self._sitting = sitting
        self._team = team
        self._cast = cast
        self._audience = audience
        self._has_rated_trust = has_rated_trust
        self._clock = clock
        self.current: TeamTrial | None = None
        self._n_opened = len(team.trials)
        self._next_trial_at = 0.0
        self._pages_done_by = 0.0  # with the current trial
        self._pages_back_by = 0.0  # after a restart
        if team.trials:
            self._resume()

    def _resume(self) -> None:
        self._pages_back_by = self._clock() + _SECONDS_TO_RECONNECT
        self.current = next(iter(self._team.undecided.values()), None)
        if self.current:
            self.attendance.playing = set(self.attendance.seats)  # until each page says otherwise
            self._begin(self.current, self._last_opened)

    @property
    def _last_opened(self) -> PlannedTrial:
        return self.plan.trials[self._n_opened - 1]

    @property
    def _upcoming(self) -> PlannedTrial | None:
        if self._n_opened < len(self.plan.trials):
            return self.plan.trials[self._n_opened]
        return None

    @property
    def block(self) -> int:
        """The one under way or about to begin; past the last when all is over."""
        if self.current:
            return self.current.trial.block or PRACTICE
        if self._upcoming:
            return self._upcoming.block
        return self.plan.n_blocks + 1

    def tick(self) -> None:
        """Take the next step if it is due: end the trial, open another, or finish the sitting."""
        if self.current:
            self._excuse_leavers(self.current)
            if self._may_end(self.current):
                self._end(self.current)
        elif self._upcoming:
            if self._may_open():
                self._open(self._upcoming)
        elif self._sitting.state != "finished":
            self._sitting.set_state("finished")
            self.tell_status()

    def _excuse_leavers(self, team_trial: TeamTrial) -> None:
        now = self._clock()
        if now < self._pages_back_by:
            return
        needed = (team_trial.not_heard_from | self.attendance.playing) - set(self._agents)
        for member in self.attendance.leavers(needed, now):
            self.attendance.playing.discard(member)
            if member in team_trial.not_heard_from:
                self._team.excuse(member, team_trial)

    def _may_open(self) -> bool:
        now = self._clock()
        if self._sitting.state != "running" or now < self._next_trial_at:
            return False
        if self.attendance.awaited or not self.attendance.present:
            return False
        return self.attendance.all_seats_are_ready or now >= self._pages_back_by

    def _may_end(self, team_trial: TeamTrial) -> bool:
        if team_trial.decision is None or team_trial.unweighed:
            return False
        return not self.attendance.someone_is_playing or self._clock() >= self._pages_done_by

    def _open(self, planned: PlannedTrial) -> None:
        expected = self.attendance.present | (set(self._agents) - self.attendance.absent)
        self.current = self._team.open(self._journal_row(planned), expected)
        self._n_opened += 1
        self.attendance.begin_trial()
        message = {
            "event": "trial",
            "trial": planned.id,
            "screens": planned.screens,
            "options": planned.options,
        }
        for seat in self.attendance.playing:
            timing = {"limit": self.plan.limit, "pause": planned.pause}
            self._audience.tell(seat, message | timing | {"hurry": self._rt_to_beat(seat)})
        self._audience.announce(message)
        self._begin(self.current, planned)

    def _journal_row(self, planned: PlannedTrial) -> Trial:
        trial = Trial(
            id=planned.id,
            task=self.plan.name,
            item=planned.item,
            block=planned.block,
            practice=planned.block == PRACTICE,
            truth=planned.truth or None,
            shown=json.dumps(planned.screens),
            options=json.dumps(planned.options),
        )
        if self.plan.advised:
            trial.advice = planned.advice.choice
            trial.advice_confidence = planned.advice.rating
        return trial

    def _begin(self, team_trial: TeamTrial, planned: PlannedTrial) -> None:
        """Start the trial's timer, and cast the scripted agents' votes."""
        self._pages_done_by = self._clock() + self.plan.longest_duration(planned)
        # Without agents a paper's task still has one answer, for the advice.
        for agent, answer in zip(self._agents, planned.agent_answers, strict=False):
            if agent in team_trial.not_heard_from:
                self._cast(Vote(planned.id, agent, answer.choice, confidence=answer.rating))

    def _rt_to_beat(self, seat: str) -> float | None:
        """The flanker task urges a member to be faster than their mean RT in practice."""
        if self.plan.name != "flanker" or self.block == PRACTICE:
            return None
        votes = [each.votes.get(seat) for each in self._team.decided if each.trial.practice]
        rts = [vote.rt for vote in votes if vote and vote.rt]
        return float(np.mean(rts)) if rts else None

    def _end(self, team_trial: TeamTrial) -> None:
        self.current = None
        self.attendance.end_trial()
        self._next_trial_at = self._clock() + self._last_opened.pause
        trial = team_trial.trial
        # After practice only the truth is shown, and after other trials the team's choice too.
        has_result = trial.truth is not None if trial.practice else self.plan.feedback
        if has_result:
            self._next_trial_at += _RESULT_SECONDS
            self._tell_result(team_trial)
        if self.block != trial.block:
            self.attendance.end_block()
            self.tell_status()

    def _tell_result(self, team_trial: TeamTrial) -> None:
        """Only those whose own vote is in the journal learn anything."""
        assert team_trial.decision is not None
        trial = team_trial.trial
        for seat in (team_trial.votes.keys() & self.attendance.seats) - self.attendance.absent:
            vote = team_trial.votes[seat]
            result = {
                "event": "result",
                "team": None if trial.practice else team_trial.decision.choice,
                "seconds": _RESULT_SECONDS,
                "trial": trial.id,
                "truth": trial.truth,
                "own": vote.final_choice or vote.choice,
            }
            self._audience.tell(seat, result)

    def tell_status(self) -> None:
        self.attendance.ready -= self.attendance.absent  # once back, they must say so anew
        for seat in self.attendance.open_pages:
            self._audience.tell(seat, self.status(seat))

    def status(self, seat: str) -> Message:
        """All that a member's page is told outside a trial."""
        return {
            "event": "status",
            "member": seat,
            "task": self.plan.name,
            "instructions": self.plan.instructions,
            # Options that vary are part of the stimulus, and come with their trial.
            "options": None if self.plan.options_vary else self.plan.options,
            "rating": self.plan.rating,
            "rating_limit": self.plan.rating_limit,
            "advised": self.plan.advised,
            "images": self.plan.images_of(self.block),
            "absent": seat in self.attendance.absent,
            "state": self._sitting.state,
            "block": self.block,
            "blocks": self.plan.n_blocks,
            "trust": self._block_to_rate(seat),
        }

    def _block_to_rate(self, seat: str) -> int | None:
        """The block just over, if the member played in it and has yet to rate their trust."""
        block = self.block - 1
        if not self.plan.advised or block <= PRACTICE:
            return None
        played = any(
            each.trial.block == block and seat in each.votes for each in self._team.decided
        )
        if played and not self._has_rated_trust(seat, block):
            return block
        return None
