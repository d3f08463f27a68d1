"""Epochs from samples that arrive in chunks, from a file or from an amplifier."""

import heapq
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covote.arrays import Array, FloatArray
from covote.eeg.channel_map import ChannelMap, make_channel_map
from covote.eeg.preprocessing.chain import Preprocessor
from covote.eeg.preprocessing.filters import plan_filters
from covote.eeg.preprocessing.kernels import weighted_sums
from covote.eeg.preprocessing.spatial import make_mixing
from covote.eeg.settings import Chain, EegSettings, Window
from covote.errors import InputError

NO_MARKER = "no marker"
OUTSIDE = "outside the recording"
GAP = "gap or bad span"
FLAT = "flat"
TOO_LARGE = "amplitude"
TOO_LATE = "asked for too late"

_LONGEST_WINDOW = 600.0  # seconds
_TAPER_AT = np.linspace(-1, 1, 513)
_TAPER = np.kaiser(len(_TAPER_AT), 6.0)


def epoch_times(window: Window, rate: float) -> FloatArray:
    """Seconds from the event, with both ends included, as in MNE-Python."""
    if not 0 <= window[1] - window[0] <= _LONGEST_WINDOW:
        raise InputError(
            f"The window {list(window)} cannot be cut.",
            f"Give its start and then its end, in seconds, at most {_LONGEST_WINDOW:g} s apart.",
        )
    return np.arange(round(window[0] * rate), round(window[1] * rate) + 1) / rate


@dataclass(frozen=True)
class Epoch:
    key: Any
    event: str
    data: FloatArray | None  # float32 (channels, samples) in µV; None if rejected
    reason: str = ""


class _Tail:
    """The latest columns of an endless array."""

    def __init__(self) -> None:
        self.first = self.stop = 0
        self._store: Array = np.empty((0, 0))

    def extend(self, columns: Array, keep_from: int) -> None:
        n, used = columns.shape[1], self.stop - self.first
        if not n:
            return
        if used + n > self._store.shape[1]:
            drop = min(max(keep_from - self.first, 0), used)
            store = np.empty((len(columns), 2 * (used - drop) + n), columns.dtype)
            if used:
                store[:, : used - drop] = self._store[:, drop:used]
            self._store, self.first, used = store, self.first + drop, used - drop
        self._store[:, used : used + n] = columns
        self.stop += n

    def between(self, start: int, stop: int) -> Array:
        return self._store[:, max(start - self.first, 0) : min(stop, self.stop) - self.first]


class EpochStream:
    """Push samples, request epochs, and take them when they are complete.

    `source` names the rows that will be pushed, and `channels` those of the epochs (by default the
    source's EEG). Times are seconds from the first sample pushed. An epoch may be requested before
    its samples arrive, or up to `history` seconds after. With `chain.causal` the result does not
    depend on the sizes of the chunks.
    """

    def __init__(
        self,
        source: Sequence[str] | ChannelMap,
        rate: float,
        chain: Chain,
        windows: Mapping[str, Window],
        channels: Sequence[str] | None = None,
        *,
        settings: EegSettings | None = None,
        bads: Sequence[str] = (),
        history: float = 30.0,
        name: str = "The stream",
    ) -> None:
        settings = settings or EegSettings()
        layout = (
            source
            if isinstance(source, ChannelMap)
            else make_channel_map(source, settings, None, name)
        )
        self.channels = list(channels or layout.of_kind("eeg"))
        self.bads = layout.find_all([*bads, *settings.bads_of(None)], "eeg.bads", name)
        self.rate = chain.rate or rate
        self.times = {event: epoch_times(window, self.rate) for event, window in windows.items()}
        plan = plan_filters(chain, rate, name)
        mixing = make_mixing(layout, self.channels, self.bads, chain, settings.interpolate, name)
        self._preprocessor = Preprocessor(chain, plan, mixing, rate)
        self._n_source, self._inner_rate, self._reject = (
            len(layout.names),
            plan.inner_rate,
            chain.reject,
        )
        self._offsets = {e: np.r_[t, self._baseline(chain, e)] for e, t in self.times.items()}
        self.spans = {event: (t.min(), t.max()) for event, t in self._offsets.items()}
        self._reach = plan.reach
        longest = max((end - start for start, end in self.spans.values()), default=0)
        self._keep = int((history + longest) * plan.inner_rate) + 2 * self._reach + 2
        self._signal, self._flags = _Tail(), _Tail()
        self._pending: list[tuple[int, int, Hashable, str, float]] = []
        self._order = itertools.count()
        self._done: list[Epoch] = []
        self._ended = False
        self._factor, self._n_pushed = plan.factor, 0

    def _baseline(self, chain: Chain, event: str) -> FloatArray:
        if event not in chain.baseline:
            return np.empty(0)
        start, end = chain.baseline[event]
        times = epoch_times((start, end), self.rate)
        inside = times[(times >= start - 1e-9) & (times <= end + 1e-9)]
        return inside if len(inside) else np.array([(start + end) / 2])

    def push(self, samples: FloatArray) -> None:
        """Add (source channels, samples) in µV. NaN stands for a sample that was lost."""
        samples = np.asarray(samples, np.float32)
        if samples.ndim != 2 or len(samples) != self._n_source:
            raise InputError(f"Expected {self._n_source} channels by samples, not {samples.shape}.")
        self._n_pushed += samples.shape[1]
        self._advance(samples)

    def request(self, key: Hashable, event: str, time: float) -> None:
        """Ask for the window of `event` around `time`. The epoch comes back with this `key`."""
        if not np.isfinite(time):
            self._done.append(Epoch(key, event, None, NO_MARKER))
            return
        needed = int((time + self.spans[event][1]) * self._inner_rate) + self._reach + 1
        heapq.heappush(self._pending, (needed, next(self._order), key, event, time))
        self._cut_ready()

    def finish(self) -> None:
        """No more samples will come: settle every request."""
        if not self._ended:
            self._ended = True
            self._advance(np.empty((self._n_source, 0), np.float32))

    def take(self) -> list[Epoch]:
        """The epochs completed since the last call, rejected ones included."""
        done, self._done = self._done, []
        return done

    def _advance(self, samples: FloatArray) -> None:
        signal, flags = self._preprocessor.push(samples, self._ended)
        keep_from = self._signal.stop - self._keep
        self._signal.extend(signal, keep_from)
        self._flags.extend(flags, keep_from)
        self._cut_ready()

    def _cut_ready(self) -> None:
        while self._pending and (self._ended or self._pending[0][0] <= self._signal.stop):
            _, _, key, event, time = heapq.heappop(self._pending)
            at = (time + self._offsets[event]) * self._inner_rate
            if reason := self._fault(at.min(), at.max()):
                self._done.append(Epoch(key, event, None, reason))
                continue
            values, n, n_times = self._interpolate(at), len(self.channels), len(self.times[event])
            data = values[:n, :n_times]
            if self._reject and np.ptp(values[-n:, :n_times], axis=1).max() > self._reject:
                self._done.append(Epoch(key, event, None, TOO_LARGE))
                continue
            if len(at) > n_times:
                data = data - values[:n, n_times:].mean(axis=1, keepdims=True)
            self._done.append(Epoch(key, event, np.ascontiguousarray(data, np.float32)))

    def _fault(self, start: float, end: float) -> str:
        if start * self._factor < -0.5 or end * self._factor >= self._n_pushed - 0.5:
            return OUTSIDE
        if max(int(start) - self._reach, 0) < max(self._signal.first, self._flags.first):
            return TOO_LATE
        missing, flat = self._flags.between(round(start), round(end) + 1)
        return GAP if missing.any() else FLAT if len(flat) > 4 and flat[1:].all() else ""

    def _interpolate(self, at: FloatArray) -> FloatArray:
        """The signal at fractional samples, by a windowed sinc; so any rate and onset is exact."""
        whole = np.floor(at + 1e-6).astype(int)
        steps = np.arange(1 - self._reach, self._reach + 1)
        fractions, which = np.unique(np.round(at - whole, 6), return_inverse=True)
        distance = steps - fractions[:, None]
        weights = np.sinc(distance) * np.interp(distance / self._reach, _TAPER_AT, _TAPER)
        weights = (weights / weights.sum(axis=1, keepdims=True))[which]
        start, stop = whole.min() + steps[0], whole.max() + steps[-1] + 1
        signal = self._signal.between(start, stop)
        if signal.shape[1] < stop - start:
            signal = np.pad(
                signal, ((0, 0), (max(-start, 0), max(stop - self._signal.stop, 0))), "edge"
            )
        return weighted_sums(np.ascontiguousarray(signal.T), whole - whole.min(), weights).T
