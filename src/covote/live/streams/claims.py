"""Which stream is whose. Where two could be a member's, or one could be two members', none is.

Programs give like amplifiers the same name, and some even the same source id. An outlet's key is
its own, but is new at every start. So besides the setup's wish, a claim keeps the stream that the
member has, and those that ran at the same time and so are not theirs.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from covote.live.settings.members import StreamChoice
from covote.live.streams.status import Role, StreamInSight

_IN_ANY_CASE = ("type", "host")
_MADE_UP_BY_PYLSL = re.compile(r"-?\d{16,19}")  # a hash, which differs in every process


class Choice(NamedTuple):
    stream: StreamInSight | None
    doubtful: Sequence[StreamInSight] = ()  # without a stream: those that might be the member's


@dataclass
class Claim:
    """One member's, to a stream of EEG or of votes."""

    member: str
    role: Role
    wish: str | StreamChoice | None  # the setup's; None once the operator has overruled it
    own: StreamInSight | None = None
    is_settled: bool = False  # by the operator, or by having served
    has_served: bool = False  # a vote has come by the stream, or has been sought in it
    keys: set[str] = field(default_factory=set)  # of `own` and of those that it succeeded
    first_key: str = ""  # the earliest of them, unless that was before the hub was started
    others: dict[str, StreamInSight] = field(default_factory=dict)  # by key

    def take(self, stream: StreamInSight) -> None:
        if not self.keys:
            self.first_key = stream.key
        self.own = stream
        self.keys.add(stream.key)
        self.others.pop(stream.key, None)

    def give_up(self) -> None:
        self.own = None
        self.keys = set()
        self.has_served = False

    def serve(self) -> None:
        if self.own:
            self.has_served = True
            self.is_settled = True

    def asks_for(self, stream: StreamInSight) -> set[str]:
        """The fields by which the wish fits the stream; none if it does not."""
        if isinstance(self.wish, StreamChoice):
            given = self.wish.given
            fits = all(_has(stream, key, value) for key, value in given.items())
            return set(given) if fits else set()
        # As `eeg.stream` does in an XDF file. A host has too many streams of markers to go by.
        keys = ["name", "source_id", "host"] if self.role == "eeg" else ["name", "source_id"]
        fitting = [key for key in keys if self.wish and _has(stream, key, self.wish)]
        return set(fitting[:1])

    def fits(self, stream: StreamInSight) -> bool:
        fields = self.asks_for(stream)
        is_other_signal = stream.can_be is None and stream.rate >= 1
        if self.role == "eeg" and is_other_signal:  # such as EMG, which must be asked for as such
            return "type" in fields
        return stream.can_be == self.role and bool(fields)

    def resembles(self, stream: StreamInSight) -> bool:
        has_the_name = self.own is not None and stream.name == self.own.name
        return self.fits(stream) or (has_the_name and stream.can_be == self.role)

    def stored(self) -> dict[str, Any]:
        """As JSON values."""
        return {
            "is_overruled": self.wish is None,
            "has_served": self.has_served,
            "own": self.own,
            "keys": sorted(self.keys),
            "others": list(self.others.values()),
        }

    def restore(self, stored: dict[str, Any]) -> None:
        self.is_settled = True
        self.has_served = stored["has_served"]
        if stored["is_overruled"]:
            self.wish = None
        self.own = StreamInSight(*stored["own"]) if stored["own"] else None
        self.keys = set(stored["keys"])
        others = [StreamInSight(*fields) for fields in stored["others"]]
        self.others = {other.key: other for other in others}


def is_twin(one: StreamInSight, other: StreamInSight) -> bool:
    """Whether nothing but their keys tells them apart."""
    return _origin(one) == _origin(other) and _device(one) == _device(other)


def choose(claim: Claim, team: Sequence[Claim], in_sight: Iterable[StreamInSight]) -> Choice:
    """The stream to connect to, for a member who has none that works.

    `team` has everyone's claim of that role. Streams that fit side by side go into `claim.others`,
    so that the one that is left does not win by the other's death.
    """
    teammates = [other for other in team if other is not claim]
    taken = set().union(*(teammate.keys for teammate in teammates))
    free = [one for one in in_sight if one.key not in taken and claim.resembles(one)]
    others = [one for one in claim.others.values() if one.key not in taken]
    if claim.own is None:
        return _first(claim, teammates, free, others)
    if returned := [one for one in free if one.key in claim.keys]:
        return Choice(claim.own if claim.own in returned else returned[0])
    if claim.role == "votes":
        # A task that is started again often overlaps its old run. Two amplifiers that overlap may
        # be two people's.
        own = claim.own
        others = [one for one in others if not (claim.fits(one) and is_twin(one, own))]
    new = [one for one in free if one.key not in {other.key for other in others}]
    successors = [one for one in new if _succeeds(one, claim, teammates, others)]
    if len(successors) == 1:
        return Choice(successors[0])
    return Choice(None, successors or new or [one for one in free if is_twin(one, claim.own)])


def _first(
    claim: Claim, teammates: list[Claim], free: list[StreamInSight], others: list[StreamInSight]
) -> Choice:
    known = {one.key: one for one in [*others, *free]}.values()
    fitting = [one for one in known if claim.fits(one)]
    fitting = [one for one in fitting if not any(_is_closer(t, claim, one) for t in teammates)]
    if isinstance(claim.wish, str):
        fitting = [one for one in fitting if claim.asks_for(one) != {"host"}] or fitting
    fitting = [one for one in fitting if one.type.casefold() == "eeg"] or fitting
    if len(fitting) > 1:
        claim.others.update({one.key: one for one in fitting})
    in_sight = [one for one in fitting if one in free]
    if len(fitting) == 1 and in_sight and not _is_contested(fitting[0], claim, teammates):
        return Choice(fitting[0])
    return Choice(None, fitting if in_sight else ())


def _succeeds(
    stream: StreamInSight, claim: Claim, teammates: list[Claim], others: list[StreamInSight]
) -> bool:
    """Whether it can only be the member's program, started again."""
    assert claim.own is not None
    if _origin(stream) != _origin(claim.own) or _is_contested(stream, claim, teammates):
        return False
    if is_twin(stream, claim.own):
        return not any(is_twin(stream, other) for other in others)
    # Some programs make up a source id at each start, but so would a second amplifier look.
    is_anyone_without = any(one.own is None and one.wish is None for one in teammates)
    has_namesake = any(other.name == stream.name for other in others)
    return claim.fits(stream) and not is_anyone_without and not has_namesake


def _is_contested(stream: StreamInSight, claim: Claim, teammates: list[Claim]) -> bool:
    """Whether it might as well be a teammate's."""
    is_like_own = claim.own is not None and is_twin(stream, claim.own)
    for teammate in teammates:
        is_asked_for = teammate.fits(stream) and not _is_closer(claim, teammate, stream)
        if teammate.own is None:
            is_theirs = is_asked_for
        elif is_like_own:  # even if it runs beside their own, it may be about to replace it
            is_theirs = is_twin(stream, teammate.own)
        elif stream.key in teammate.others:  # it ran beside their own
            is_theirs = False
        else:
            is_like_their_pick = teammate.wish is None and _origin(stream) == _origin(teammate.own)
            is_theirs = is_asked_for or is_like_their_pick or is_twin(stream, teammate.own)
        if is_theirs:
            return True
    return False


def _is_closer(one: Claim, other: Claim, stream: StreamInSight) -> bool:
    """Whether `one` asks for the stream in terms that single it out more than `other`'s do."""
    fields = one.asks_for(stream)
    other_fields = other.asks_for(stream)
    is_by_device = "source_id" in fields and other_fields <= {"name", "type"}
    return fields > other_fields or is_by_device


def _origin(stream: StreamInSight) -> tuple[str, str, str]:
    return stream.name, stream.type, stream.host


def _device(stream: StreamInSight) -> str:
    return "" if _MADE_UP_BY_PYLSL.fullmatch(stream.source_id) else stream.source_id


def _has(stream: StreamInSight, key: str, value: str) -> bool:
    stated: str = getattr(stream, key)
    return stated.casefold() == value.casefold() if key in _IN_ANY_CASE else stated == value
