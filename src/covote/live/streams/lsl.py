"""Lab Streaming Layer: keeping it on one computer, opening outlets, and staying connected."""

import json
import os
import socket
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from covote.arrays import Array, FloatArray
from covote.errors import CovoteError

LOOPBACK = Path(__file__).with_name("loopback.cfg")
SESSION = "covote-loopback"
STRING = pylsl.cf_string
_PATIENCE = 5.0  # seconds for each step of connecting
_SEARCH_EVERY = 0.2
_SAME_CLOCK = 0.005

Fault = Callable[[str], None]
now: Callable[[], float] = pylsl.local_clock


def confine() -> None:
    """Keep this process's streams to this computer. It must come before any other LSL call."""
    os.environ["LSLAPICFG"] = str(LOOPBACK)
    if marker_outlet(f"covote-probe-{os.getpid()}").get_info().session_id() != SESSION:
        raise CovoteError(f"LSL did not take the settings in {LOOPBACK}, so it was not started.")


def confine_unless_configured() -> str:
    """The user's own LSLAPICFG wins. Gives a sentence that says which holds."""
    own = os.environ.get("LSLAPICFG")
    if own and Path(own) != LOOPBACK:
        return f"LSL follows your LSLAPICFG, {own}."
    confine()
    return f"LSL stays on this computer. Other programs see it with LSLAPICFG={LOOPBACK}"


def marker_outlet(name: str) -> pylsl.StreamOutlet:
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))


def send(outlet: pylsl.StreamOutlet, message: dict[str, Any], stamp: float = 0.0) -> None:
    """A stamp of 0 means now."""
    outlet.push_sample([json.dumps(message)], stamp)


def eeg_outlet(
    name: str, labels: Sequence[str], rate: float, kinds: dict[str, str] | None = None
) -> pylsl.StreamOutlet:
    info = pylsl.StreamInfo(name, "EEG", len(labels), rate, "float32", name)
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", "microvolts")
        if kind := (kinds or {}).get(label):
            channel.append_child_value("type", kind.upper())
    return pylsl.StreamOutlet(info)


def channel_facts(info: pylsl.StreamInfo, key: str) -> list[str]:
    """Each channel's label, unit or type; empty where the stream does not say."""
    channel, found = info.desc().child("channels").child("channel"), []
    for _ in range(info.channel_count()):
        found.append("" if channel.empty() else channel.child_value(key).strip())
        channel = channel.next_sibling("channel")
    return found


class Connection:
    """An open inlet. Its stamps are on this computer's clock."""

    def __init__(self, found: pylsl.StreamInfo) -> None:
        self._inlet = pylsl.StreamInlet(found, recover=False, as_numpy=True)
        self.info = self._inlet.info(_PATIENCE)
        self._local = self.info.hostname() == socket.gethostname()
        self._offset = self._inlet.time_correction(_PATIENCE)
        self._inlet.open_stream(_PATIENCE)

    def pull(self, most: int) -> tuple[Array, FloatArray]:
        """(samples, channels) and their stamps. Raises `LostError` once the outlet has gone."""
        samples, stamps = self._inlet.pull_chunk(0.0, most)
        if not len(stamps):
            return samples, stamps
        with suppress(LslTimeout):
            self._offset = self._inlet.time_correction(0.0)
        # On one computer there is one clock, and the estimate would only add its noise.
        same_clock = self._local and abs(self._offset) < _SAME_CLOCK
        return samples, stamps if same_clock else stamps + self._offset


class Finder:
    """Watches for streams, and connects in the background so that the hub never waits."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver()
        self._threads = ThreadPoolExecutor(8)
        self._found: list[tuple[str, pylsl.StreamInfo]] = []
        self._searched = 0.0

    def streams(self) -> list[tuple[str, pylsl.StreamInfo]]:
        if time.monotonic() - self._searched > _SEARCH_EVERY:
            self._found = [(info.name(), info) for info in self._resolver.results()]
            self._searched = time.monotonic()
        return self._found

    def connect(self, info: pylsl.StreamInfo) -> Future[Connection]:
        return self._threads.submit(Connection, info)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._found = []
        del self._resolver


class Link:
    """The stream of one name, through any number of losses and returns."""

    def __init__(self, name: str, finder: Finder, fault: Fault) -> None:
        self.name, self._finder, self._fault = name, finder, fault
        self.connection: Connection | None = None
        self.state = "not found"
        self._opening: Future[Connection] | None = None
        self._tried: dict[str, float] = {}  # an outlet that has gone stays listed for a while

    def pull(self, most: int) -> tuple[Array, FloatArray] | None:
        if self.connection is None:
            self._connect()
            return None
        try:
            samples, stamps = self.connection.pull(most)
        except LostError:
            self._tried[self.connection.info.uid()] = time.monotonic()
            self.connection, self.state = None, "lost"
            self._fault(f"The stream {self.name} was lost.")
            return None
        return (samples, stamps) if len(stamps) else None

    def _connect(self) -> None:
        if self._opening is not None:
            if self._opening.done():
                with suppress(LostError, LslTimeout):
                    self.connection, self.state = self._opening.result(), "connected"
                self._opening = None
            return
        fresh = [
            info
            for name, info in self._finder.streams()
            if name == self.name
            and time.monotonic() - self._tried.get(info.uid(), -_PATIENCE) >= _PATIENCE
        ]
        if len(fresh) > 1:  # a guess could give one member another's EEG
            self._fault(f"Several streams are called {self.name}. Rename or close all but one.")
            self._tried |= {info.uid(): time.monotonic() for info in fresh}
        elif fresh:
            self._tried[fresh[0].uid()] = time.monotonic()
            self._opening = self._finder.connect(fresh[0])
