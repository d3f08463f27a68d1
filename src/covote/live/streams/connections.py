"""An open LSL inlet, whose stamps come out on this computer's LSL clock."""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from covote.arrays import Array, FloatArray
from covote.live.streams import lsl

# In seconds:
_TIMEOUT = 5.0  # for each step of connecting
_SAME_CLOCK = 0.005
_CORRECT_EVERY = 1.0
_LULL = 0.1  # as between two chunks
_LONGEST_READ = 0.5  # after that, a reader of markers looks whether it is still wanted
_UNIX_TIME = 1e9  # no computer has been running for so long
_DAY = 86_400.0

_MOST_ARRIVALS = 500
_MOST_WAITING = 10_000  # markers

ReportFault = Callable[[str], None]


class Chunk(NamedTuple):
    samples: Array  # (samples, channels)
    stamps: FloatArray  # (samples,), on this computer's LSL clock


class Connection:
    """Opening one blocks, so the hub leaves that to `Finder.connect`."""

    def __init__(self, info: pylsl.StreamInfo) -> None:
        # LSL's own recovery goes by source id and not by host, so it may take another's stream.
        self._inlet = pylsl.StreamInlet(info, recover=False, as_numpy=True)
        self.info = self._inlet.info(_TIMEOUT)  # this one describes the channels too
        self.is_local = lsl.text(self.info.hostname) == socket.gethostname()
        self.has_unix_stamps = False
        self._inlet.time_correction(_TIMEOUT)
        self._offset = 0.0
        self._corrected_at = -np.inf
        self._arrivals: deque[float] = deque(maxlen=_MOST_ARRIVALS)  # less their Unix stamps
        self._inlet.open_stream(_TIMEOUT)
        self.heard_at = time.monotonic()

    def pull(self, most: int) -> Chunk:
        """What has arrived, which may be nothing. Raises `LostError` once the outlet has gone."""
        # Asking is several times quicker than an empty pull, but only a pull tells of a loss.
        if not self._inlet.samples_available() and time.monotonic() - self.heard_at < _LULL:
            return _NOTHING
        return self._on_our_clock(*self._inlet.pull_chunk(0.0, most))

    def close(self) -> None:
        """pylsl closes an inlet when the last reference to it goes."""

    def _on_our_clock(self, samples: Array, stamps: FloatArray) -> Chunk:
        if not len(stamps):
            return Chunk(samples, stamps)
        self.heard_at = time.monotonic()
        last = stamps[-1]
        if last > _UNIX_TIME and abs(last - time.time()) < _DAY:
            self.has_unix_stamps = True
            return Chunk(samples, stamps + self._unix_offset(last))
        if self.heard_at - self._corrected_at > _CORRECT_EVERY:
            self._correct()
        return Chunk(samples, stamps + self._offset if self._offset else stamps)

    def _correct(self) -> None:
        self._corrected_at = self.heard_at
        with suppress(LslTimeout, LostError):  # the next pull tells of a loss
            offset = self._inlet.time_correction(0.0)
            # On one computer there is one clock, and the estimate would only add its noise.
            self._offset = 0.0 if self.is_local and abs(offset) < _SAME_CLOCK else offset

    def _unix_offset(self, last_stamp: float) -> float:
        if self.is_local:  # a pause between reading the two clocks can only lower it
            return max(lsl.now() - time.time() for _ in range(3))
        # LSL does not measure another computer's Unix clock. The quickest arrival comes nearest.
        self._arrivals.append(lsl.now() - last_stamp)
        return min(self._arrivals)


class MarkerConnection(Connection):
    """A thread takes each marker as it comes, since LSL drops those unread when an outlet goes."""

    def __init__(self, info: pylsl.StreamInfo) -> None:
        super().__init__(info)
        self._waiting: deque[tuple[Array, float]] = deque()
        self._is_over = threading.Event()
        threading.Thread(target=self._read, daemon=False).start()

    def _read(self) -> None:
        with suppress(LostError):
            # It ends with the program, which must not unload LSL in the middle of a read.
            while not self._is_over.is_set() and threading.main_thread().is_alive():
                if len(self._waiting) >= _MOST_WAITING:
                    self._is_over.wait(_LONGEST_READ)
                    continue
                sample, stamp = self._inlet.pull_sample(_LONGEST_READ)
                if sample is not None:
                    self._keep(sample[None], np.array([stamp]))
                    self._keep(*self._inlet.pull_chunk(0.0))
        self._is_over.set()

    def _keep(self, samples: Array, stamps: FloatArray) -> None:
        self._waiting.extend(zip(*self._on_our_clock(samples, stamps), strict=True))

    def pull(self, most: int) -> Chunk:
        """Raises `LostError` only once every marker has been given."""
        was_over = self._is_over.is_set()
        if not self._waiting:
            if was_over:
                raise LostError("The stream has ended.")
            return _NOTHING
        taken = [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]
        samples, stamps = zip(*taken, strict=True)
        return Chunk(np.array(samples), np.array(stamps))

    def close(self) -> None:
        self._is_over.set()


_NOTHING = Chunk(np.empty((0, 1)), np.empty(0))
