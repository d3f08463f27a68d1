"""Watches for LSL streams, and reaches them in the background, so that the hub never waits."""

import re
import time
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeout

from covote.live.streams import lsl
from covote.live.streams.connections import Connection, MarkerConnection
from covote.live.streams.status import Role, StreamInSight

# In seconds:
_SEARCH_EVERY = 0.2
_FORGET_AFTER = 5.0  # a stream that has gone stays in sight for so long
_PROBE_TIMEOUT = 2.0

# How the types begin of streams that amplifiers send beside their EEG, often under the same name.
_NOT_EEG = re.compile(
    r"acc|gyro|ppg|aux|marker|event|trig|stim|annot|imped|quality|fft|band.?power|battery|telemetry|motion"
    r"|mocap|gaze|audio|video|e[ck]g|emg|eog|eda|gsr|resp",
    re.IGNORECASE,
)


class Finder:
    """`own_names` are those of the hub's outlets, which it leaves out."""

    def __init__(self, own_names: Collection[str]) -> None:
        self._own_names = own_names
        self._resolver = pylsl.ContinuousResolver(forget_after=_FORGET_AFTER)
        self._threads = ThreadPoolExecutor(16)
        self._searched_at = 0.0
        # All by key:
        self.in_sight: dict[str, StreamInSight] = {}
        self.seen_since: dict[str, float] = {}
        self._infos: dict[str, pylsl.StreamInfo] = {}
        self._overlooked_until: dict[str, float] = {}
        self.n_changes = 0  # of what is in sight

    def search(self) -> bool:
        """Bring `in_sight` up to date if it is time to, and say whether it was."""
        now = time.monotonic()
        if now - self._searched_at < _SEARCH_EVERY:
            return False
        self._searched_at = now
        self._overlooked_until = {k: end for k, end in self._overlooked_until.items() if end > now}
        found = {info.uid(): info for info in self._resolver.results()}
        infos = {key: info for key, info in found.items() if key not in self._overlooked_until}
        if infos.keys() != self._infos.keys():
            self._infos = infos
            streams = (self.in_sight.get(key) or _described(info) for key, info in infos.items())
            self.in_sight = {one.key: one for one in streams if one.name not in self._own_names}
            self.seen_since = {key: self.seen_since.get(key, now) for key in self.in_sight}
            self.n_changes += 1
        return True

    def overlook(self, key: str) -> None:
        """Leave out a stream that has failed, until it is forgotten or proves to be still there."""
        self._overlooked_until[key] = time.monotonic() + _FORGET_AFTER + 1

    def connect(self, key: str, role: Role) -> Future[Connection]:
        kind = MarkerConnection if role == "votes" else Connection
        return self._threads.submit(kind, self._infos[key])

    def address_of(self, key: str) -> pylsl.StreamInfo:
        return self._infos[key]

    def probe(self, address: pylsl.StreamInfo) -> Future[bool]:
        """Whether that outlet still answers."""
        return self._threads.submit(_answers, address)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._infos = {}
        del self._resolver


def _answers(address: pylsl.StreamInfo) -> bool:
    try:
        # The usual buffer of six minutes would take tens of megabytes.
        answer = pylsl.StreamInlet(address, max_buflen=1, recover=False).info(_PROBE_TIMEOUT)
    except (LostError, LslTimeout):
        return False
    return bool(answer.uid() == address.uid())  # another outlet may have taken over its port


def _described(info: pylsl.StreamInfo) -> StreamInSight:
    fields = (info.name, info.type, info.source_id, info.hostname)
    name, kind, source_id, host = (lsl.text(field) for field in fields)
    rate = info.nominal_srate()
    can_be: Role | None = None
    if info.channel_format() == pylsl.cf_string:
        can_be = "votes"
    elif 1 <= rate <= 1e5 and not _NOT_EEG.match(kind):
        can_be = "eeg"
    return StreamInSight(
        info.uid(), name, kind, source_id, host, info.channel_count(), rate, can_be
    )
