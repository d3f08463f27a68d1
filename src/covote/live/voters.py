"""A member whose votes come as LSL markers, from PsychoPy, an agent or a replay."""

from typing import TYPE_CHECKING

from covote.errors import InputError, listing
from covote.live import messages
from covote.live.journal import Trial
from covote.live.messages import Message
from covote.live.streams import lsl
from covote.live.team import Ballot

if TYPE_CHECKING:
    from covote.live.hub import Hub

_MOST_PER_TICK = 50
_EVENTS = ("stimulus", "response", "vote", "truth")


class Voter:
    def __init__(self, hub: "Hub", member: str, stream: str) -> None:
        self._hub, self._member = hub, member
        self.link = lsl.Link(stream, hub.finder, lambda text: hub.fault(member, text))
        self._moments: dict[str, dict[str, float]] = {}  # per trial that has no vote yet

    def poll(self) -> None:
        if (pulled := self.link.pull(_MOST_PER_TICK)) is None:
            return
        for sample, stamp in zip(*pulled, strict=True):
            raw = sample[0] if isinstance(sample[0], bytes) else str(sample[0])
            try:
                self.receive(messages.parse(raw), float(stamp))
            except InputError as error:
                self._hub.refuse(self._member, raw, error)

    def receive(self, message: Message, stamp: float) -> None:
        if (event := message["event"]) not in _EVENTS:
            raise InputError(f'Its "event" must be one of {listing(_EVENTS)}.')
        ballot = self._ballot(message)
        if event == "truth":
            self._reveal(ballot, message)
        elif event == "vote":
            self._vote(ballot, message)
        else:
            self._moments.setdefault(ballot.trial.id, {}).setdefault(event, stamp)

    def _ballot(self, message: Message) -> Ballot:
        """In a task of the lab's own, the first marker that names a trial opens it."""
        team, name = self._hub.team, messages.text(message, "trial")
        if self._hub.conductor or name in team.ballots:
            return self._hub.ballot(message)
        task, item = messages.text(message, "task", ""), messages.text(message, "item", name)
        if not team.options_of(task):
            raise InputError(f'Its "task" must be one of {listing(team.options)}.')
        return team.open(Trial(name, task, item, practice=message.get("practice") is True))

    def _vote(self, ballot: Ballot, message: Message) -> None:
        vote = self._hub.read_vote(self._member, ballot, message)
        moments = self._moments.pop(vote.trial, {})
        vote.onset, vote.response = moments.get("stimulus"), moments.get("response")
        if "rt" not in message and vote.onset and vote.response and vote.response > vote.onset:
            vote.rt = vote.response - vote.onset
        self._hub.cast(vote)
        self._hub.announce({"event": "ack", "trial": vote.trial, "member": vote.member})

    def _reveal(self, ballot: Ballot, message: Message) -> None:
        truth = messages.spelling(messages.text(message, "truth"), ballot.options)
        if ballot.trial.truth is None:
            if truth not in ballot.options:
                self._hub.fault(self._member, f"The truth {truth} is not among the options.")
            self._hub.team.reveal(ballot, truth)
        elif truth != ballot.trial.truth:
            raise InputError(f"Trial {ballot.trial.id} already has another truth.")

    def close(self) -> None:
        self.link.connection = None
