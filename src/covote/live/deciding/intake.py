"""Leads each vote into the journal, through the wait for its EEG, and on to be weighed."""

from collections.abc import Callable, Mapping, Sequence

from covote.live.deciding.closing import CUT_SHORT
from covote.live.deciding.decoding import Decoded, VoteEpochs
from covote.live.deciding.receipts import Receipt
from covote.live.deciding.team import Team
from covote.live.deciding.weighing import ReadyVote
from covote.live.faults import Faults
from covote.live.journal import Vote
from covote.live.streams.epoch_request import EpochRequest
from covote.study.decoding.signal_range import Flaw

Decode = Callable[[Sequence[VoteEpochs]], list[Decoded]]

_MEND_SOME = "Mend those electrodes, or list them in the setup's eeg.bads."
_MEND_ALL = "If it lasts, check the electrodes, the reference and ground, and the unit (scale)."


class Intake:
    """`request_epochs` has an entry per member with EEG. `decode` is None without a model."""

    def __init__(
        self,
        team: Team,
        faults: Faults,
        request_epochs: Mapping[str, Callable[[EpochRequest], None]],
        decode: Decode | None,
    ) -> None:
        self._team = team
        self._faults = faults
        self._request_epochs = request_epochs
        self._decode = decode
        self._ready: list[ReadyVote] = []
        self._last_flaw: dict[str, Flaw] = {}  # by member, until they have a sound epoch

    def cast(self, vote: Vote, item: str | None = None) -> Receipt:
        """When this returns, the vote is in the journal. `item` is as in `Team.add_vote`."""
        if vote.response is None and vote.onset is not None and vote.rt is not None:
            vote.response = vote.onset + vote.rt
        team_trial = self._team.trials[vote.trial]
        receipt = self._team.add_vote(vote, item)
        if receipt.stored == "repeat":
            repeat = f"Another vote on trial {vote.trial} differs: kept, not counted."
            self._faults.add(vote.member, repeat)
        if receipt.stored != "first":
            return receipt
        if team_trial.decision and team_trial.decision.reason in CUT_SHORT:
            late = f"The vote on trial {vote.trial} came late: kept, not counted."
            self._faults.add(vote.member, late)
        has_eeg = vote.member in self._request_epochs
        if has_eeg:  # also for a miss, and without a model, since this marks the recording
            self._request_epochs[vote.member](EpochRequest(vote, team_trial.trial.practice))
        waits_for_eeg = has_eeg and self._decode is not None
        if vote.choice is not None and not waits_for_eeg:
            self._ready.append(ReadyVote(team_trial, vote))
        return receipt

    def take_epochs(self, requests: Sequence[EpochRequest]) -> None:
        """Decode finished requests. With their epochs or without, their votes are then ready."""
        if self._decode is None:
            return
        complete = []
        for request in requests:
            if request.vote.choice is None:
                continue
            if request.failure:
                self._go_on_without_eeg(request.vote, request.failure)
            else:
                complete.append(request)
        all_decoded = self._decode([self._epochs_of(request) for request in complete])
        for request, decoded in zip(complete, all_decoded, strict=True):
            self._take_decoded(request, decoded)

    def _epochs_of(self, request: EpochRequest) -> VoteEpochs:
        trial = self._team.trials[request.vote.trial].trial
        return VoteEpochs(trial, request.vote, request.epochs, request.stream)

    def _take_decoded(self, request: EpochRequest, decoded: Decoded) -> None:
        vote = request.vote
        team_trial = self._team.trials[vote.trial]
        if decoded is None:
            self._go_on_without_eeg(vote, "could not be decoded")
        elif isinstance(decoded, Flaw):
            self._report_flaw(vote.member, decoded)
            self._ready.append(ReadyVote(team_trial, vote, no_eeg=str(decoded)))
        else:
            self._last_flaw.pop(vote.member, None)
            if vote.weight is None:  # else a deadline has had it weighed without this EEG
                vote.repaired = request.repairs or None
            self._ready.append(ReadyVote(team_trial, vote, decoded))

    def _report_flaw(self, member: str, flaw: Flaw) -> None:
        """Channels are named once they fail twice running, or each twitch would be a new fault."""
        if flaw.channels and flaw == self._last_flaw.get(member):
            self._faults.add(member, f"A vote was weighed without EEG: {flaw}. {_MEND_SOME}")
        else:
            self._faults.add(member, f"A vote was weighed without EEG: {flaw.reason}. {_MEND_ALL}")
        self._last_flaw[member] = flaw

    def _go_on_without_eeg(self, vote: Vote, why: str) -> None:
        self._faults.add(vote.member, f"A vote was weighed without EEG: {why}.")
        self._ready.append(ReadyVote(self._team.trials[vote.trial], vote, no_eeg=why))

    def weigh_ready(self) -> None:
        """Weigh them in one batch, which takes hardly longer than one vote does."""
        # A deadline or a stop may have had some of them weighed in the meantime.
        unweighed = [each for each in self._ready if each.vote.weight is None]
        self._ready = []
        self._team.weigh(unweighed)
