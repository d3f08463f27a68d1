"""Epochs from samples that arrive in chunks, from a file or from an amplifier."""

import heapq
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from covote.arrays import Array, FloatArray
from covote.eeg.channel_map import ChannelMap, make_channel_map
from covote.eeg.preprocessing.chain import Preprocessor
from covote.eeg.preprocessing.filters import plan_filters
from covote.eeg.preprocessing.kernels import interpolate
from covote.eeg.preprocessing.spatial import make_mixing
from covote.eeg.settings import Chain, EegSettings, Window
from covote.errors import InputError

# Why an epoch was rejected.
NO_MARKER = "no marker"
OUTSIDE = "outside the recording"
GAP = "gap or bad span"
FLAT = "flat"
TOO_LARGE = "amplitude"
TOO_LATE = "asked for too late"

_LONGEST_WINDOW = 600.0  # seconds


@dataclass(frozen=True)
class Epoch:
    key: Any
    event: str
    data: FloatArray | None  # float32 (channels, samples) in µV, or z-scores; None if rejected
    reason: str = ""


class _Request(NamedTuple):
    """They sort by when they can be met, and then by when they were made."""

    samples_needed: int  # at the inner rate
    number: int
    key: Hashable
    event: str
    time: float


class EpochStream:
    """Push samples, request epochs, and take them when they are complete.

    `source` names the rows that will be pushed, at `rate` Hz, and `channels` those of the epochs
    (by default the source's EEG). Times are seconds from the first sample pushed. An epoch may be
    requested before its samples arrive, or up to `history` seconds after. With `chain.causal` the
    result does not depend on the sizes of the chunks.

    Attributes
    ----------
    channels, bads, interpolated : list of str
    rate : float
        Of the epochs, in Hz.
    times : dict
        Per event, the time of each sample of its epochs, in seconds from it.
    spans : dict
        Per event, the first and last time that its epochs need, the baseline included.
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
        if isinstance(source, ChannelMap):
            channel_map = source
        else:
            channel_map = make_channel_map(source, settings, source=name)
        self.channels = list(channels or channel_map.of_kind("eeg"))
        self.bads = channel_map.find_all([*bads, *settings.bads_of(None)], "eeg.bads", name)
        self.rate = chain.rate or rate
        self.times = {event: _epoch_times(window, self.rate) for event, window in windows.items()}

        plan = plan_filters(chain, rate, name)
        mixing = make_mixing(
            channel_map, self.channels, self.bads, chain, settings.interpolate, name
        )
        self.interpolated = mixing.interpolated
        self._plan = plan
        self._half_width = plan.half_width
        self._preprocessor = Preprocessor(chain, plan, mixing, rate)
        self._n_source_channels = len(channel_map.names)
        self._reject = chain.reject

        # The baseline is interpolated along with its epoch, as further samples at the end.
        self._times_with_baseline = {
            event: np.r_[times, _baseline_times(chain.baseline.get(event), self.rate)]
            for event, times in self.times.items()
        }
        self.spans = {
            event: (times.min(), times.max()) for event, times in self._times_with_baseline.items()
        }
        longest = max((end - start for start, end in self.spans.values()), default=0)
        self._n_kept = int((history + longest) * plan.inner_rate) + 2 * self._half_width + 2

        self._n_pushed = 0  # at the source's rate; the signal and its flags are at the inner one
        self._signal = _Tail()
        self._flags = _Tail()
        self._ended = False
        self._requests: list[_Request] = []  # a heap
        self._request_numbers = itertools.count()
        self._done: list[Epoch] = []

    def push(self, samples: FloatArray) -> None:
        """Add (source channels, samples) in µV. NaN stands for a sample that was lost."""
        samples = np.asarray(samples, np.float32)
        if samples.ndim != 2 or len(samples) != self._n_source_channels:
            raise InputError(
                f"Expected {self._n_source_channels} channels by samples, not {samples.shape}."
            )
        self._n_pushed += samples.shape[1]
        self._advance(samples)

    def request(self, key: Hashable, event: str, time: float) -> None:
        """Ask for the window of `event` around `time`. The epoch comes back with this `key`."""
        if not np.isfinite(time):
            self._done.append(Epoch(key, event, None, NO_MARKER))
            return
        _, end = self.spans[event]
        samples_needed = int((time + end) * self._plan.inner_rate) + self._half_width + 1
        number = next(self._request_numbers)
        heapq.heappush(self._requests, _Request(samples_needed, number, key, event, time))
        self._cut_ready()

    def finish(self) -> None:
        """No more samples will come: settle every request."""
        if not self._ended:
            self._ended = True
            self._advance(np.empty((self._n_source_channels, 0), np.float32))

    def take(self) -> list[Epoch]:
        """The epochs completed since the last call, rejected ones included."""
        done = self._done
        self._done = []
        return done

    def _advance(self, samples: FloatArray) -> None:
        signal, flags = self._preprocessor.push(samples, self._ended)
        keep_from = self._signal.stop - self._n_kept
        self._signal.extend(signal, keep_from)
        self._flags.extend(flags, keep_from)
        self._cut_ready()

    def _cut_ready(self) -> None:
        while self._requests:
            if not self._ended and self._requests[0].samples_needed > self._signal.stop:
                break
            request = heapq.heappop(self._requests)
            self._done.append(self._cut(request.key, request.event, request.time))

    def _cut(self, key: Hashable, event: str, time: float) -> Epoch:
        at = (time + self._times_with_baseline[event]) * self._plan.inner_rate
        start, end = ((time + edge) * self._plan.inner_rate for edge in self.spans[event])
        if reason := self._fault(start, end):
            return Epoch(key, event, None, reason)
        values = self._interpolate(at, start, end)
        n_channels = len(self.channels)
        n_times = len(self.times[event])
        # The first and last rows are the same ones, unless z-scores were put in front of the µV.
        data = values[:n_channels, :n_times]
        microvolts = values[-n_channels:, :n_times]
        if self._reject and np.ptp(microvolts, axis=1).max() > self._reject:
            return Epoch(key, event, None, TOO_LARGE)
        baseline = values[:n_channels, n_times:]
        if baseline.size:
            data = data - baseline.mean(axis=1, keepdims=True)
        return Epoch(key, event, np.ascontiguousarray(data, np.float32))

    def _fault(self, start: float, end: float) -> str:
        """Why the signal between these fractional inner samples gives no epoch; '' if it does."""
        factor = self._plan.factor
        if start * factor < -0.5 or end * factor >= self._n_pushed - 0.5:
            return OUTSIDE
        first_needed = max(int(start) - self._half_width, 0)
        if first_needed < max(self._signal.first, self._flags.first):
            return TOO_LATE
        missing, flat = self._flags.between(round(start), round(end) + 1)
        if missing.any():
            return GAP
        # The first flag compares with a sample before the epoch. A few equal ones may be chance.
        if len(flat) > 4 and flat[1:].all():
            return FLAT
        return ""

    def _interpolate(self, at: FloatArray, start: float, end: float) -> FloatArray:
        """(rows, len(at)): the signal at fractional samples, so any rate and onset is exact."""
        first = max(int(start) - self._half_width, 0)
        signal = self._signal.between(first, int(end) + 2 + self._half_width)
        return interpolate(np.ascontiguousarray(signal.T), at - first, self._half_width).T


def _epoch_times(window: Window, rate: float) -> FloatArray:
    """Seconds from the event, with both ends included, as in MNE-Python."""
    start, end = window
    if not 0 <= end - start <= _LONGEST_WINDOW:
        raise InputError(
            f"The window {list(window)} cannot be cut.",
            f"Give its start and then its end, in seconds, at most {_LONGEST_WINDOW:g} s apart.",
        )
    return np.arange(round(start * rate), round(end * rate) + 1) / rate


def _baseline_times(baseline: Window | None, rate: float) -> FloatArray:
    """The times of the samples within it; or its middle, if it lies between two of them."""
    if baseline is None:
        return np.empty(0)
    start, end = baseline
    times = _epoch_times(baseline, rate)
    inside = times[(times >= start - 1e-9) & (times <= end + 1e-9)]
    return inside if len(inside) else np.array([(start + end) / 2])


class _Tail:
    """The latest columns of an endless array: those numbered from `first` up to `stop`."""

    def __init__(self) -> None:
        self.first = 0
        self.stop = 0
        self._store: Array = np.empty((0, 0))

    def extend(self, columns: Array, keep_from: int) -> None:
        """Append columns. Those numbered below `keep_from` may be dropped to make room."""
        n_new = columns.shape[1]
        if not n_new:
            return
        if self.stop - self.first + n_new > self._store.shape[1]:
            first = min(max(keep_from, self.first), self.stop)
            n_kept = self.stop - first
            # Column by column, since that is how they are appended and interpolated.
            store = np.empty((len(columns), 2 * n_kept + n_new), columns.dtype, order="F")
            if n_kept:
                store[:, :n_kept] = self.between(first, self.stop)
            self._store = store
            self.first = first
        n_used = self.stop - self.first
        self._store[:, n_used : n_used + n_new] = columns
        self.stop += n_new

    def between(self, start: int, stop: int) -> Array:
        """Those columns, as far as they are held."""
        return self._store[:, max(start - self.first, 0) : min(stop, self.stop) - self.first]
