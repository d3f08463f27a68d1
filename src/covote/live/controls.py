"""The operator's buttons: start, pause and stop, and who is absent."""

from collections.abc import Callable

from covote.errors import InputError
from covote.live import messages
from covote.live.deciding.team import Team
from covote.live.deciding.team_trial import TeamTrial
from covote.live.messages import Message
from covote.live.sitting import Sitting, State
from covote.live.tasks.runner import TaskRunner


class Controls:
    """`runner` is None in a task of the lab's own. `publish` makes decisions known."""

    def __init__(
        self,
        sitting: Sitting,
        team: Team,
        runner: TaskRunner | None,
        publish: Callable[[list[TeamTrial]], None],
    ) -> None:
        self._sitting = sitting
        self._team = team
        self._runner = runner
        self._publish = publish

    @property
    def allow_decisions(self) -> bool:
        """In a browser task, a pause waits for the end of the trial, and so holds no decision."""
        return self._runner is not None or self._sitting.state == "running"

    def receive(self, message: Message) -> None:
        """Act on one message from the operator, or raise `InputError`."""
        event = message["event"]
        if event not in ("absent", "back"):
            self.command(event)
            return
        self._team.set_absent(messages.text(message, "member"), event == "absent")
        if self._runner:
            self._runner.tell_status()

    def command(self, name: str) -> None:
        actions = {"start": self._start, "pause": self._pause, "stop": self._stop}
        if name not in actions:
            raise InputError(
                "The operator can start, pause and stop, and say who is absent or back."
            )
        if self._sitting.state not in ("stopped", "finished"):
            actions[name]()

    def set_state(self, state: State) -> None:
        """Store a new state, and then tell the members' pages."""
        if state == self._sitting.state:
            return
        self._sitting.set_state(state)
        if self._runner:
            self._runner.tell_status()

    def _start(self) -> None:
        state = self._sitting.state
        if self._runner is None and state == "paused":
            self._team.restart_deadlines()
        if self._runner and state == "running":  # the button then reads "Go on without them"
            self._runner.attendance.stop_waiting()
        self.set_state("running")

    def _pause(self) -> None:
        self.set_state("paused")

    def _stop(self) -> None:
        self._publish(self._team.decide_all())
        self.set_state("stopped")
