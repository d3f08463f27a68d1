"""Members whose votes come as LSL markers, from PsychoPy, an agent or a replay."""

from collections.abc import Callable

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
        # By member and trial: the stamps of the stimulus and the response, until the vote comes.
        self._stamps: dict[tuple[str, str], dict[str, float]] = {}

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
            stamps = self._stamps.setdefault((member, team_trial.trial.id), {})
            stamps.setdefault(event, stamp)  # of two such markers, the first stands

    def _take_vote(self, member: str, team_trial: TeamTrial, message: Message) -> None:
        vote = read_vote(message, member, team_trial, self._faults)
        stamps = self._stamps.pop((member, vote.trial), {})
        vote.onset = stamps.get("stimulus")
        vote.response = stamps.get("response")
        if "rt" not in message and vote.onset and vote.response and vote.response > vote.onset:
            vote.rt = vote.response - vote.onset
        item = messages.text(message, "item", default="") or None
        receipt = self._cast(vote, item)
        if member in self._team.absent:
            self._faults.add(member, "Votes are coming from a member who is marked absent.")
        ack = {"event": "ack", "trial": vote.trial, "member": member}
        self._audience.announce(ack | receipt._asdict())

    def _take_truth(self, member: str, team_trial: TeamTrial, message: Message) -> None:
        trial = team_trial.trial
        truth = messages.as_spelt_in(team_trial.options, messages.text(message, "truth"))
        if trial.truth is None:
            if truth not in team_trial.options:
                self._faults.add(member, f"The truth {truth} is not among the options.")
            self._team.set_truth(team_trial, truth)
        elif truth != trial.truth:
            raise InputError(f"Trial {trial.id} already has another truth.")
