"""Members whose votes come as LSL markers, from PsychoPy, an agent or a replay."""

from collections.abc import Callable
from dataclasses import dataclass, field

from covote.errors import InputError, listing
from covote.live import messages
from covote.live.audience import Audience
from covote.live.deciding.receipts import Receipt
from covote.live.deciding.team import Team
from covote.live.deciding.team_trial import TeamTrial
from covote.live.faults import Faults
from covote.live.journal import Trial, Vote
from covote.live.members.reading import named_trial, read_vote
from covote.live.messages import Message
from covote.live.tasks.own_task import open_if_new

_EVENTS = ("stimulus", "response", "vote", "truth", "rating", "feedback")
_SHOWN_AGAIN = 2.0  # seconds between two stimulus markers; nearer ones are of one showing


@dataclass
class _Showing:
    """What a member's markers have said of a trial before their vote."""

    item: str | None = None
    stamps: dict[str, float] = field(default_factory=dict)  # by event


class MarkerHandler:
    """Markers open trials only in a task of the lab's own. In a browser task, the runner does.

    `mark` takes a member, a trial, an event and its stamp for their recording.
    """

    def __init__(
        self,
        team: Team,
        cast: Callable[[Vote, str | None], Receipt],
        audience: Audience,
        faults: Faults,
        mark: Callable[[str, Trial, str, float], None],
        opens_trials: bool,
    ) -> None:
        self._team = team
        self._cast = cast
        self._audience = audience
        self._faults = faults
        self._mark = mark
        self._opens_trials = opens_trials
        self._showings: dict[tuple[str, str], _Showing] = {}  # by member and trial
        # Before this hub was started:
        self._decided_before = {team_trial.trial.id for team_trial in team.decided}

    def receive(self, member: str, raw: str | bytes, stamp: float) -> None:
        """Act on one marker. LSL has no way to answer, so a bad one only becomes a fault."""
        try:
            self._handle(member, messages.parse(raw), stamp)
        except InputError as error:
            self._faults.add_refusal(member, raw, error)

    def _handle(self, member: str, message: Message, stamp: float) -> None:
        event = message["event"]
        if event not in _EVENTS:
            raise InputError(f'Its "event" must be one of {listing(_EVENTS)}.')
        if self._opens_trials:
            open_if_new(message, self._team)
        team_trial = named_trial(message, self._team)
        if event == "truth":
            self._take_truth(member, team_trial, message)
        elif event == "vote":
            self._take_vote(member, team_trial, message)
        elif event in ("rating", "feedback"):
            self._mark(member, team_trial.trial, event, stamp)
        else:
            self._take_stamp(member, team_trial, message, stamp)

    def _take_stamp(
        self, member: str, team_trial: TeamTrial, message: Message, stamp: float
    ) -> None:
        event = message["event"]
        key = (member, team_trial.trial.id)
        showing = self._showings.setdefault(key, _Showing())
        if event == "stimulus" and stamp - showing.stamps.get(event, stamp) > _SHOWN_AGAIN:
            self._faults.add(member, f"Trial {key[1]} was shown again, and the later onset counts.")
            showing = self._showings[key] = _Showing()
        showing.stamps.setdefault(event, stamp)  # of two such markers, the first stands
        showing.item = _item(message) or showing.item

    def _take_vote(self, member: str, team_trial: TeamTrial, message: Message) -> None:
        vote = read_vote(message, member, team_trial, self._faults)
        showing = self._showings.pop((member, vote.trial), _Showing())
        stamps = showing.stamps
        vote.onset = stamps.get("stimulus")
        vote.response = stamps.get("response")
        if "rt" not in message and vote.onset and vote.response and vote.response > vote.onset:
            vote.rt = vote.response - vote.onset
        item = _item(message) or showing.item
        receipt = self._cast(vote, item)
        if receipt.stored == "first" and item and team_trial.is_other_item(item):
            self._faults.add(
                member,
                f"The vote on trial {vote.trial} is on {item}, and was pooled with the team's on "
                f"{team_trial.trial.item}. Members must see the same item on a trial.",
            )
        if member in self._team.absent:
            self._faults.add(member, "Votes are coming from a member who is marked absent.")
        if self._team.is_stopped:
            self._faults.add(member, "Votes are coming after Stop: kept, not decided on.")
        ack = {"event": "ack", "trial": vote.trial, "member": member}
        self._audience.announce(ack | receipt._asdict())

    def _take_truth(self, member: str, team_trial: TeamTrial, message: Message) -> None:
        trial = team_trial.trial
        truth = messages.as_spelt_in(team_trial.options, messages.text(message, "truth"))
        if trial.truth is None:
            self._check_is_same_showing(member, team_trial, message)
            if truth not in team_trial.options:
                self._faults.add(member, f"The truth {truth} is not among the options.")
            self._team.set_truth(team_trial, truth)
        elif truth != trial.truth:
            raise InputError(f"Trial {trial.id} already has another truth.")

    def _check_is_same_showing(self, member: str, team_trial: TeamTrial, message: Message) -> None:
        """A later sitting that reuses a trial's name must not give the earlier one its truth."""
        key = (member, team_trial.trial.id)
        item = _item(message) or self._showings.get(key, _Showing()).item
        if item and team_trial.is_other_item(item):
            raise InputError(f"Trial {key[1]} is of the item {team_trial.trial.item}.")
        if not item and key in self._team.repeats and key[1] in self._decided_before:
            raise InputError(f"Trial {key[1]} was voted on twice, so it may be of another showing.")


def _item(message: Message) -> str | None:
    return messages.text(message, "item", default="") or None
