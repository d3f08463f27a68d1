"""All the streams that the hub reads, and which member each belongs to."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from covote import notes
from covote.eeg.channel_map import common_channels
from covote.errors import InputError
from covote.live.faults import Faults
from covote.live.journal import Journal
from covote.live.settings.members import can_name_a_recording
from covote.live.settings.setup import Setup
from covote.live.streams import lsl
from covote.live.streams.claims import Claim
from covote.live.streams.epoch_request import EpochRequest
from covote.live.streams.feed import EegFeed
from covote.live.streams.finder import Finder
from covote.live.streams.outlets import outlet_names
from covote.live.streams.recorder import StudyFile
from covote.live.streams.status import ROLE_NAMES, Glimpse, Role, StreamInSight, StreamStatus
from covote.live.streams.subscription import Subscription
from covote.study.model import Model

_MOST_MARKERS_PER_PULL = 50  # so that a flood from one member holds up no other
_LONGEST_CLOSING = 2.0  # seconds for which a recording waits for the EEG of its last markers
_CLAIMS = "streams"  # the journal's fact


class Marker(NamedTuple):
    member: str
    raw: str | bytes
    stamp: float


class Inlets:
    def __init__(self, setup: Setup, model: Model | None, faults: Faults, journal: Journal) -> None:
        self._setup = setup
        self._faults = faults
        self._journal = journal
        self._study_file = StudyFile(journal.path.parent, setup) if setup.record else None
        self._finder = Finder(outlet_names(setup))
        self._stored: dict[str, Any] = journal.fact(_CLAIMS) or {}
        self._wishes: dict[str, str] = {}  # as in the setup, by the key in `_stored`
        self._eeg = self._subscribe("eeg")
        self._votes = self._subscribe("votes")
        # Of the members who have had a stream of EEG, or are to have one.
        self.feeds: dict[str, EegFeed] = {}
        self._new_feed = partial(EegFeed, setup=setup, model=model, on_run=self._check_caps)
        # Has an entry for each member who has a stream of EEG, or is to have one.
        self.request_epochs: dict[str, Callable[[EpochRequest], None]] = {}
        for member in self._eeg:
            self._update_feed(member)

    def _subscribe(self, role: Role) -> dict[str, Subscription]:
        """For each member who can have such a stream. Any person can be given EEG."""
        team: list[Claim] = []
        subscriptions = {}
        for member in self._setup.members:
            wish = member.eeg if role == "eeg" else member.votes
            if wish is None and (role == "votes" or member.kind == "agent"):
                continue
            claim = Claim(member.id, role, wish)
            key = _key(claim)
            self._wishes[key] = repr(wish)
            stored = self._stored.get(key)
            if stored and stored["wish"] == repr(wish):  # else the setup has the later word
                claim.restore(stored)
            team.append(claim)
            fault = partial(self._faults.add, member.id)
            subscriptions[member.id] = Subscription(claim, team, self._finder, fault)
        return subscriptions

    @property
    def _subscriptions(self) -> list[Subscription]:
        return [*self._votes.values(), *self._eeg.values()]

    def _update_feed(self, member: str) -> None:
        subscription = self._eeg[member]
        if not (subscription.claim.own or subscription.claim.wish):
            self.request_epochs.pop(member, None)  # the feed stays, to hand back its requests
            return
        if member not in self.feeds:
            fault = partial(self._faults.add, member)
            self.feeds[member] = self._new_feed(subscription, member, fault=fault)
        self.request_epochs[member] = self.feeds[member].request

    def _check_caps(self, member: str) -> None:
        """Say at once if the recordings could not be trained on together."""
        if not self._setup.record:
            return
        channel_maps = [feed.run.channel_map for feed in self.feeds.values() if feed.run]
        try:
            with notes.collect() as said:
                common_channels(channel_maps, chosen=[])
        except InputError as error:
            self._faults.add(member, f"Training on this sitting would fail. {error.sentence}")
        for note in said:
            self._faults.add(member, f"In training: {note.text}")

    def review(self) -> None:
        """Look for streams, if it is time to, and take up those that members lack."""
        if self._finder.search():
            for subscription in self._subscriptions:
                subscription.review()
            self._store_claims()

    def _store_claims(self) -> None:
        """Those that are settled, so that a hub that is started again guesses no more than this."""
        settled = {
            _key(each.claim): each.claim.stored() | {"wish": self._wishes[_key(each.claim)]}
            for each in self._subscriptions
            if each.claim.is_settled
        }
        if settled != self._stored:
            self._journal.set_fact(_CLAIMS, settled)
            self._stored = settled

    def pull_markers(self) -> Iterator[Marker]:
        for member, subscription in self._votes.items():
            chunk = subscription.pull(_MOST_MARKERS_PER_PULL)
            if chunk is None:
                continue
            subscription.claim.serve()
            for sample, stamp in zip(chunk.samples, chunk.stamps, strict=True):
                yield Marker(member, sample[0], float(stamp))

    def pull_epochs(self) -> list[EpochRequest]:
        """Read everyone's EEG, and give the requests that are finished."""
        return [request for feed in self.feeds.values() for request in feed.poll()]

    def filter_one_batch(self) -> None:
        """Of one member only, so that no vote waits while the whole team's EEG is filtered."""
        for feed in self.feeds.values():
            if feed.run and feed.run.has_batch:
                feed.run.flush()
                return

    def mark(self, member: str, event: str, stamp: float) -> None:
        """Put a "rating" or a "feedback" into the member's recording. A stamp of 0 means now."""
        feed = self.feeds.get(member)
        if self._study_file is None or feed is None or feed.run is None:
            return
        feed.run.mark(event, stamp or lsl.now())
        try:
            self._study_file.name_event(event)
        except OSError as error:
            self._faults.add("", f"The study file cannot name the {event}: {error.strerror}.")

    @property
    def awaits_samples(self) -> bool:
        """Whether some vote needs only a few more samples."""
        return any(feed.is_nearly_done for feed in self.feeds.values())

    def streaming(self) -> set[str]:
        """The members whose stream of votes is connected."""
        return {member for member, votes in self._votes.items() if votes.state == "connected"}

    def status(self) -> StreamStatus:
        in_sight = None
        if any(each.name and each.state == "not found" for each in self._subscriptions):
            in_sight = sorted({stream.name for stream in self._finder.in_sight.values()})
        return StreamStatus(
            votes={member: votes.state for member, votes in self._votes.items()},
            eeg={member: self.feeds[member].status() for member in self.request_epochs},
            in_sight=in_sight,
        )

    def in_sight(self) -> list[StreamInSight]:
        """Every stream but the hub's own, with the member who has it."""
        claims = [each.claim for each in self._subscriptions]
        owners = {claim.own.key: claim.member for claim in claims if claim.own}
        streams = self._finder.in_sight.values()
        owned = [stream._replace(member=owners.get(stream.key)) for stream in streams]
        return sorted(owned, key=lambda one: (one.name, one.host, one.source_id, one.key))

    def glimpse(self, member: str) -> Glimpse | None:
        """None while the member has no usable stream of EEG."""
        feed = self.feeds.get(member)
        return feed.run.glimpse() if feed and feed.run else None

    def assign(self, member: str, role: Role, key: str | None) -> None:
        """Give the member the stream in sight that has this key, or with None take theirs away."""
        subscription = (self._eeg if role == "eeg" else self._votes).get(member)
        what = ROLE_NAMES[role]
        if subscription is None:
            raise InputError(f"The setup has no member {member} who takes a stream of {what}.")
        stream = None if key is None else self._free_stream(key, subscription.claim, what)
        before = subscription.claim.own
        is_change = before and key not in subscription.claim.keys
        if is_change and subscription.claim.has_served:
            self._faults.add(
                member,
                f"The operator changed the stream of {what} to {stream or 'none'}. What was "
                f"stored until now came from {before}.",
            )
        subscription.assign(stream)
        if role == "eeg":
            self._update_feed(member)
        self._store_claims()

    def _free_stream(self, key: str, claim: Claim, what: str) -> StreamInSight:
        stream = self._finder.in_sight.get(key)
        if stream is None:
            raise InputError("That stream is no longer in sight.")
        if stream.can_be != claim.role:
            raise InputError(f"{stream} is not a stream of {what}.")
        for other in (each.claim for each in self._subscriptions):
            if other is not claim and key in other.keys:
                raise InputError(f"{stream} is {other.member}'s.", "Take it from them first.")
        if claim.role == "eeg" and self._setup.record and not can_name_a_recording(claim.member):
            raise InputError(
                f"The id {claim.member} cannot name a recording.", "Use letters, digits and -."
            )
        return stream

    def close(self) -> None:
        end = time.monotonic() + _LONGEST_CLOSING
        for feed in self.feeds.values():
            feed.close(until=end)
        for subscription in self._subscriptions:
            subscription.close()
        self._store_claims()
        self._finder.close()


def _key(claim: Claim) -> str:
    return f"{claim.role} of {claim.member}"
