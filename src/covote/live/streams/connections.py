"""Finding LSL streams by name, and staying connected to them, without ever making the hub wait."""

import socket
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from covote.arrays import Array, FloatArray
from covote.live.streams.status import StreamState

# In seconds:
_TIMEOUT = 5.0  # for each step of connecting
_RETRY_AFTER = 5.0
_SEARCH_EVERY = 0.2
_SAME_CLOCK = 0.005

ReportFault = Callable[[str], None]


class Chunk(NamedTuple):
    samples: Array  # (samples, channels)
    stamps: FloatArray  # (samples,), on this computer's LSL clock


class Connection:
    """An open inlet. Opening one blocks, so the hub leaves that to `Finder.connect`."""

    def __init__(self, info: pylsl.StreamInfo) -> None:
        self._inlet = pylsl.StreamInlet(info, recover=False, as_numpy=True)
        self.info = self._inlet.info(_TIMEOUT)  # this one describes the channels too
        self._is_local = self.info.hostname() == socket.gethostname()
        self._offset = self._inlet.time_correction(_TIMEOUT)
        self._inlet.open_stream(_TIMEOUT)

    def pull(self, most: int) -> Chunk:
        """What has arrived, which may be nothing. Raises `LostError` once the outlet has gone."""
        samples, stamps = self._inlet.pull_chunk(0.0, most)
        if not len(stamps):
            return Chunk(samples, stamps)
        with suppress(LslTimeout):
            self._offset = self._inlet.time_correction(0.0)
        # On one computer there is one clock, and the estimate would only add its noise.
        if self._is_local and abs(self._offset) < _SAME_CLOCK:
            return Chunk(samples, stamps)
        return Chunk(samples, stamps + self._offset)


class Finder:
    """Watches for streams, and connects to them in the background."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver()
        self._threads = ThreadPoolExecutor(8)
        self._in_sight: list[tuple[str, pylsl.StreamInfo]] = []
        self._searched_at = 0.0

    def streams(self) -> list[tuple[str, pylsl.StreamInfo]]:
        """Every stream in sight, with its name."""
        if time.monotonic() - self._searched_at > _SEARCH_EVERY:
            self._in_sight = [(info.name(), info) for info in self._resolver.results()]
            self._searched_at = time.monotonic()
        return self._in_sight

    def connect(self, info: pylsl.StreamInfo) -> Future[Connection]:
        return self._threads.submit(Connection, info)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._in_sight = []
        del self._resolver


class Subscription:
    """The stream of one name, through any number of losses and returns."""

    def __init__(self, name: str, finder: Finder, fault: ReportFault) -> None:
        self.name = name
        self._finder = finder
        self._fault = fault
        self.connection: Connection | None = None
        self.state: StreamState = "not found"
        self._opening: Future[Connection] | None = None
        # By the outlet's uid. One that has gone stays in sight for a while, and is left alone.
        self._tried_at: dict[str, float] = {}

    def pull(self, most: int) -> Chunk | None:
        """None if nothing has arrived. While there is no connection, it works towards one."""
        if self.connection is None:
            if self._opening is None:
                self._begin_connecting()
            elif self._opening.done():
                self._finish_connecting(self._opening)
            return None
        try:
            chunk = self.connection.pull(most)
        except LostError:
            self._tried_at[self.connection.info.uid()] = time.monotonic()
            self.connection = None
            self.state = "lost"
            self._fault(f"The stream {self.name} was lost.")
            return None
        return chunk if len(chunk.stamps) else None

    def close(self) -> None:
        """pylsl closes an inlet when the last reference to it goes."""
        self.connection = None

    def _begin_connecting(self) -> None:
        named = [info for name, info in self._finder.streams() if name == self.name]
        candidates = [info for info in named if not self._was_just_tried(info)]
        for info in candidates:
            self._tried_at[info.uid()] = time.monotonic()
        if len(candidates) > 1:  # a guess could give one member another's EEG
            self._fault(f"Several streams are called {self.name}. Rename or close all but one.")
        elif candidates:
            self._opening = self._finder.connect(candidates[0])

    def _was_just_tried(self, info: pylsl.StreamInfo) -> bool:
        tried_at = self._tried_at.get(info.uid())
        return tried_at is not None and time.monotonic() - tried_at < _RETRY_AFTER

    def _finish_connecting(self, opening: Future[Connection]) -> None:
        self._opening = None
        with suppress(LostError, LslTimeout):
            self.connection = opening.result()
            self.state = "connected"
