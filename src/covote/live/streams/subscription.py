"""One member's stream of EEG or of votes, through any number of losses, hangs and returns."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Future

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from covote.errors import listing
from covote.live.streams.claims import Choice, Claim, choose, is_twin
from covote.live.streams.connections import Chunk, Connection, ReportFault
from covote.live.streams.finder import Finder
from covote.live.streams.status import ROLE_NAMES, StreamInSight, StreamState

# In seconds:
_PROBE_EVERY = 0.5
_LASTING = 2.0  # a complaint that is over sooner is not made, since streams come one by one
_SIDE_BY_SIDE = 1.0  # a twin that overlaps the member's stream by less may be its successor

_NEEDS = {
    "eeg": "EEG is numbers at a regular rate; for another type of signal, give that `type`.",
    "votes": "Votes are texts: the format must be string.",
}


class Subscription:
    """`team` has everyone's claim of the same role, this one included."""

    def __init__(
        self, claim: Claim, team: Sequence[Claim], finder: Finder, fault: ReportFault
    ) -> None:
        self.claim = claim
        self._team = team
        self._finder = finder
        self._fault = fault
        self.connection: Connection | None = None
        self.is_silent = False  # a feed says so of EEG, and a probe of votes
        self._was_lost = False
        self._is_ambiguous = False
        self._complaint = ""
        self._complaint_due = math.inf
        self._address: pylsl.StreamInfo | None = None  # of the connection's outlet
        self._opening: tuple[StreamInSight, Future[Connection]] | None = None
        self._probe: Future[bool] | None = None
        self._probed_at = 0.0
        self._answered_at = 0.0
        self._reviewed = -1  # the finder's `n_changes` when nothing was left to settle
        self._retired: list[Connection] = []  # earlier streams of votes, which may hold some yet
        self._has_told_of_clock = False

    @property
    def name(self) -> str:
        return self.claim.own.name if self.claim.own else str(self.claim.wish or "")

    @property
    def state(self) -> StreamState:
        if self.connection:
            return "silent" if self.is_silent else "connected"
        if self._is_ambiguous:
            return "ambiguous"
        return "lost" if self._was_lost else "not found"

    @property
    def is_about_to_connect(self) -> bool:
        """Whether an inlet is open, and so is gathering samples, that has yet to be taken up."""
        return self._opening is not None and self._opening[1].done()

    def pull(self, most: int) -> Chunk | None:
        """None if nothing has arrived."""
        if self._retired and (chunk := self._pull_retired(most)):
            return chunk
        if self.connection is None:
            return None
        try:
            chunk = self.connection.pull(most)
        except LostError:
            self._finder.overlook(self.connection.info.uid())
            self.connection = None
            self._was_lost = True
            self._fault(f"The stream {self.name} was lost.")
            return None
        return chunk if len(chunk.stamps) else None

    def _pull_retired(self, most: int) -> Chunk | None:
        for connection in list(self._retired):
            try:
                chunk = connection.pull(most)
            except LostError:
                self._retired.remove(connection)
                continue
            if len(chunk.stamps):
                return chunk
        return None

    def review(self) -> None:
        """After a search: see how the stream is doing, and work towards one if none works."""
        if self.connection:
            self._tell_of_clock(self.connection)
            if self.is_silent or self._reviewed != self._finder.n_changes:
                self._watch(self.connection)
        if self._opening and self._opening[1].done():
            self._finish_connecting(*self._opening)
        if self._opening is None and self.state != "connected":
            self._seek()

    def assign(self, stream: StreamInSight | None) -> None:
        """The operator's word, which overrules the setup. Its lookalikes are then others'."""
        claim = self.claim
        if stream is None or stream != claim.own:
            self.close()
        if stream is None or stream.key not in claim.keys:
            claim.give_up()
        claim.wish = None
        claim.is_settled = True
        self._is_ambiguous = False
        self._was_lost = False
        if stream:
            claim.take(stream)
            claim.others.update({one.key: one for one in self._lookalikes()})

    def close(self) -> None:
        """Votes that have arrived can still be pulled."""
        self._retire()
        for connection in self._retired:
            connection.close()
        if self._opening:
            self._opening[1].add_done_callback(_discard)
            self._opening = None

    def _retire(self) -> None:
        if self.connection and self.claim.role == "votes":
            self._retired.append(self.connection)
        self.connection = None

    def _lookalikes(self) -> list[StreamInSight]:
        """Those in sight that resemble the member's, and of which it is open whose they are."""
        claim = self.claim
        like = [one for one in self._finder.in_sight.values() if claim.resembles(one)]
        unknown = [one for one in like if one.key not in claim.others]
        return [one for one in unknown if not any(one.key in each.keys for each in self._team)]

    def _watch(self, connection: Connection) -> None:
        """Find out whether the stream is alive, and so whether its lookalikes are others'."""
        own = self.claim.own
        assert own is not None
        lookalikes = self._lookalikes()
        is_in_doubt = bool(lookalikes) or self.is_silent or own.key not in self._finder.in_sight
        if not is_in_doubt and self._probe is None:
            self._reviewed = self._finder.n_changes
            return
        self._go_on_probing(connection)
        for stream in lookalikes:
            alive_at = max(connection.heard_at, self._answered_at)
            if is_twin(stream, own):
                # An amplifier's program may answer still, though its samples have stopped.
                alive_at = connection.heard_at if self.claim.role == "eeg" else alive_at
                alive_at -= _SIDE_BY_SIDE
            if alive_at > self._finder.seen_since[stream.key]:
                self._note_other(own, stream)

    def _go_on_probing(self, connection: Connection) -> None:
        if self._probe is None:
            if time.monotonic() - self._probed_at > _PROBE_EVERY:
                self._probed_at = time.monotonic()
                self._probe = self._finder.probe(self._address)
            return
        if not self._probe.done():
            return
        has_answered = self._probe.result() or connection.heard_at > self._probed_at
        self._probe = None
        if has_answered:
            self._answered_at = self._probed_at
        if self.claim.role == "votes":
            if not has_answered and not self.is_silent:
                self._fault(f"The stream {self.name} no longer answers.")
            self.is_silent = not has_answered

    def _note_other(self, own: StreamInSight, other: StreamInSight) -> None:
        """If the setup fits it as well, the member's stream was only the first to appear."""
        claim = self.claim
        claim.others[other.key] = other
        if claim.own is None or not claim.fits(other):
            return
        afresh = Claim(claim.member, claim.role, claim.wish)
        teammates = [each for each in self._team if each is not claim]
        choice = choose(afresh, teammates, [own, other])
        if choice.stream == own or not (choice.stream or other in choice.doubtful):
            return
        if claim.is_settled:
            self._fault(f"The setup also fits {other}. The member keeps {own}: check that.")
        else:
            self.close()
            claim.give_up()
            claim.others[own.key] = own

    def _choose(self) -> Choice:
        hung = self.connection.info.uid() if self.connection else None
        in_sight = (one for key, one in self._finder.in_sight.items() if key != hung)
        return choose(self.claim, self._team, in_sight)

    def _seek(self) -> None:
        choice = self._choose()
        if choice.stream:
            opening = self._finder.connect(choice.stream.key, self.claim.role)
            self._opening = (choice.stream, opening)
        self._is_ambiguous = bool(choice.doubtful)
        complaint = "" if choice.stream else self._why_none(choice.doubtful)
        if complaint != self._complaint:
            self._complaint = complaint
            self._complaint_due = time.monotonic() + _LASTING
        if complaint and time.monotonic() >= self._complaint_due:
            self._complaint_due = math.inf
            self._fault(complaint)

    def _why_none(self, doubtful: Sequence[StreamInSight]) -> str:
        """Empty if there is simply none in sight."""
        claim = self.claim
        what = ROLE_NAMES[claim.role]
        if doubtful:
            return (
                f"It is not certain which stream has this member's {what}. Found: "
                f"{listing(sorted(map(str, doubtful)))}. Pick it in the signal check, or give its "
                "source_id or host in the setup."
            )
        named = [one for one in self._finder.in_sight.values() if claim.asks_for(one)]
        if claim.own or not named or any(map(claim.fits, named)):
            return ""
        found = listing(sorted(f"{one} of type '{one.type}'" for one in named))
        return f"No stream of {what} fits the setup. {_NEEDS[claim.role]} Found: {found}."

    def _finish_connecting(self, stream: StreamInSight, opening: Future[Connection]) -> None:
        self._opening = None
        try:
            connection = opening.result()
        except (LostError, LslTimeout):
            self._finder.overlook(stream.key)
            return
        # Connecting takes a moment, in which a second stream may show or the old one wake.
        if self.state == "connected" or self._choose().stream != stream:
            connection.close()
            return
        if self.claim.own and self.claim.own.key != stream.key:
            self._fault(f"Took up {stream}, which was started again.")
        self._retire()
        self.claim.take(stream)
        self.connection = connection
        self._address = self._finder.address_of(stream.key)
        self.is_silent = False
        self._probe = None
        self._reviewed = -1
        self._has_told_of_clock = False

    def _tell_of_clock(self, connection: Connection) -> None:
        if self._has_told_of_clock or not connection.has_unix_stamps:
            return
        self._has_told_of_clock = True
        how = "covote converts that to LSL's clock."
        if not connection.is_local:
            how = (
                "From another computer that can only be converted by when it arrives, so the "
                "network's delay shifts it. Stamp it with LSL's clock (muselsl stream --lsltime)."
            )
        self._fault(f"{self.name} is stamped with Unix time. {how}")


def _discard(opening: Future[Connection]) -> None:
    if not opening.cancelled() and opening.exception() is None:
        opening.result().close()
