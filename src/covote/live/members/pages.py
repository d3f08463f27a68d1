"""Members who play in the browser. `web/pages/play.js` is the other end."""

from collections.abc import Callable
from typing import Literal

from covote.errors import InputError
from covote.live import messages
from covote.live.audience import Audience, Listener
from covote.live.deciding.receipts import Receipt
from covote.live.deciding.team import Team
from covote.live.faults import Faults
from covote.live.journal import Journal, Vote
from covote.live.members.reading import named_trial, read_vote
from covote.live.messages import Message
from covote.live.sitting import Sitting
from covote.live.tasks.runner import TaskRunner

_MARKERS = ("stimulus", "response", "rating", "advice", "second", "feedback")
_TRUST_RATINGS = range(1, 5)

# As in a `Receipt`. One that differs from what is stored is refused, and quoted in a fault.
_Stored = Literal["first", "already"]


class PageHandler:
    """`send_marker` takes the seat, the marker, and its LSL stamp or 0 for now."""

    def __init__(
        self,
        *,
        runner: TaskRunner,
        sitting: Sitting,
        team: Team,
        cast: Callable[[Vote], Receipt],
        audience: Audience,
        journal: Journal,
        faults: Faults,
        send_marker: Callable[[str, Message, float], None],
    ) -> None:
        self._runner = runner
        self._attendance = runner.attendance
        self._sitting = sitting
        self._team = team
        self._cast = cast
        self._audience = audience
        self._journal = journal
        self._faults = faults
        self._send_marker = send_marker

    def join(self, seat: str, page: Listener) -> None:
        """A seat has one page, so this takes the place of any that is open."""
        self._audience.tell(seat, {"event": "replaced"})
        self._audience.pages[seat] = page
        self._attendance.ready.discard(seat)
        page(self._runner.status(seat))

    def leave(self, seat: str, page: Listener) -> None:
        if self._audience.pages.get(seat) != page:  # it had been replaced
            return
        del self._audience.pages[seat]
        self._attendance.ready.discard(seat)
        if self._sitting.state in ("running", "paused") and seat not in self._attendance.absent:
            self._faults.add(seat, "The page was closed, reloaded or cut off.")

    def receive(self, seat: str, message: Message) -> Message | None:
        """Act on one message, or raise `InputError`. What it stores is on disk by the return.

        Gives what the acknowledgement of a vote, a second decision or a trust rating adds.
        """
        match message["event"]:
            case "ready":
                is_absent = seat in self._attendance.absent
                if message.get("block") == self._runner.block and not is_absent:
                    self._attendance.ready.add(seat)
            case "away":
                self._attendance.ready.discard(seat)
                self._faults.add(seat, "The page is hidden, so the member is sitting out.")
            case "unloaded":
                self._take_unloaded(seat, message)
            case "idle":
                self._take_idle(seat, message)
            case "mark":
                self._take_marker(seat, message)
            case "vote":
                return self._take_vote(seat, message)._asdict()
            case "second":
                return {"stored": self._take_second_decision(seat, message)}
            case "trust":
                return {"stored": self._take_trust(seat, message)}
            case _:
                raise InputError("Members cannot send that event.")
        return None

    def _take_unloaded(self, seat: str, message: Message) -> None:
        self._attendance.ready.discard(seat)
        file = self._runner.plan.image_files.get(messages.text(message, "image"), "an image")
        self._faults.add(seat, f"The page could not load {file}, so the member is not ready.")

    def _take_idle(self, seat: str, message: Message) -> None:
        """The page is done with the trial that it names, or has no trial, as after a reload."""
        current = self._runner.current
        if current is None or seat not in self._attendance.playing:
            return
        if message.get("trial") not in (None, current.trial.id):
            return
        self._attendance.playing.discard(seat)
        if seat not in current.votes and seat not in self._attendance.absent:
            self._faults.add(seat, f"The page broke off trial {current.trial.id}: a miss.")
            self._cast(Vote(current.trial.id, seat))

    def _take_marker(self, seat: str, message: Message) -> None:
        if message.get("mark") not in _MARKERS:
            raise InputError("It names no known marker.")
        marker = {"event": message["mark"], "trial": messages.text(message, "trial")}
        self._send_marker(seat, marker, messages.number(message, "time") or 0.0)

    def _take_vote(self, seat: str, message: Message) -> Receipt:
        team_trial = named_trial(message, self._team)
        vote = read_vote(message, seat, team_trial, self._faults)
        vote.onset = messages.number(message, "onset")
        vote.clock_error = messages.number(message, "clock_error")
        vote.dropped_frames = int(messages.number(message, "dropped_frames") or 0)
        receipt = self._cast(vote)
        trial = team_trial.trial
        if trial.advice is not None:
            advice = {"choice": trial.advice, "confidence": trial.advice_confidence}
            self._audience.tell(seat, {"event": "advice", "trial": trial.id, **advice})
        return receipt

    def _take_second_decision(self, seat: str, message: Message) -> _Stored:
        team_trial = named_trial(message, self._team)
        vote = team_trial.votes.get(seat)
        if vote is None or not self._runner.plan.advised:
            raise InputError("A second decision needs a first, and advice.")
        choice = messages.option(message, "choice", team_trial.options)
        rt = messages.number(message, "rt", above=0)
        if vote.final_choice is not None:
            if choice != vote.final_choice or rt not in (None, vote.final_rt):
                raise InputError(f"Trial {vote.trial} already has another second decision.")
            return "already"
        if rt is None and message.get("rt") is not None:
            self._faults.add(seat, 'A second decision had a senseless "rt", and is kept without.')
        vote.final_choice = choice
        vote.final_rt = rt
        self._journal.save(vote)
        return "first"

    def _take_trust(self, seat: str, message: Message) -> _Stored:
        blocks_over = range(1, self._runner.block)
        if message.get("block") not in blocks_over or message.get("rating") not in _TRUST_RATINGS:
            raise InputError("Trust is rated from 1 to 4, for a block that is over.")
        stored = self._journal.trust(seat, message["block"])
        if stored not in (None, message["rating"]):
            raise InputError(f"Block {message['block']} already has another rating of trust.")
        self._journal.add_trust(seat, message["block"], message["rating"])
        self._audience.tell(seat, self._runner.status(seat))
        return "first" if stored is None else "already"
