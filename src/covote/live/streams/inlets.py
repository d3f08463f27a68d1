"""All the streams that the hub reads, and which member each belongs to."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from covote.live.faults import Faults
from covote.live.journal import Journal
from covote.live.settings.setup import Setup
from covote.live.streams.connections import Finder, Subscription
from covote.live.streams.epoch_request import EpochRequest
from covote.live.streams.feed import EegFeed
from covote.live.streams.recorder import write_study_file
from covote.live.streams.status import StreamStatus
from covote.study.model import Model

_MOST_MARKERS_PER_PULL = 50  # so that a flood from one member holds up no other


class Marker(NamedTuple):
    member: str
    raw: str | bytes
    stamp: float


class Inlets:
    def __init__(self, setup: Setup, model: Model | None, faults: Faults, journal: Journal) -> None:
        if setup.record:
            write_study_file(journal.path.parent, setup)
        self._finder = Finder()
        self.feeds: dict[str, EegFeed] = {}
        self._votes: dict[str, Subscription] = {}
        for member in setup.members:
            fault = partial(faults.add, member.id)
            if member.eeg:
                subscription = Subscription(member.eeg, self._finder, fault)
                self.feeds[member.id] = EegFeed(subscription, member.id, setup, model, fault)
            if member.votes:
                self._votes[member.id] = Subscription(member.votes, self._finder, fault)
        # Has an entry for each member who has a stream of EEG.
        self.request_epochs = {member: feed.request for member, feed in self.feeds.items()}

    def pull_markers(self) -> Iterator[Marker]:
        for member, subscription in self._votes.items():
            chunk = subscription.pull(_MOST_MARKERS_PER_PULL)
            if chunk is None:
                continue
            for sample, stamp in zip(chunk.samples, chunk.stamps, strict=True):
                value = sample[0]  # a number, if the stream is not one of markers
                yield Marker(
                    member, value if isinstance(value, bytes) else str(value), float(stamp)
                )

    def pull_epochs(self) -> Iterator[EpochRequest]:
        """Read everyone's EEG, and give the requests that are finished."""
        for feed in self.feeds.values():
            yield from feed.poll()

    def filter_one_batch(self) -> None:
        """Of one member only, so that no vote waits while the whole team's EEG is filtered."""
        for feed in self.feeds.values():
            if feed.run and feed.run.has_batch:
                feed.run.flush()
                return

    @property
    def awaits_samples(self) -> bool:
        """Whether some vote needs only a few more samples."""
        return any(feed.is_nearly_done for feed in self.feeds.values())

    def streaming(self) -> set[str]:
        """The members whose stream of votes is connected."""
        return {member for member, votes in self._votes.items() if votes.connection}

    def status(self) -> StreamStatus:
        subscriptions = [*self._votes.values(), *(f.subscription for f in self.feeds.values())]
        in_sight = None
        if any(subscription.state == "not found" for subscription in subscriptions):
            in_sight = sorted({name for name, _ in self._finder.streams()})
        return StreamStatus(
            votes={member: votes.state for member, votes in self._votes.items()},
            eeg={member: feed.status() for member, feed in self.feeds.items()},
            in_sight=in_sight,
        )

    def close(self) -> None:
        for feed in self.feeds.values():
            feed.close()
        for subscription in self._votes.values():
            subscription.close()
        self._finder.close()
