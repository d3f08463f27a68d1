"""Remove the MRI gradient artefact by a sliding template (Allen, Josephs and Turner, 2000).

MNE-Python's version needs the whole recording in memory and clocks that are synchronised, and it
leaves the first and last volumes as they are. This one corrects whatever stretch is read.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.recording import Recording
from covote.eeg.settings import Gradient
from covote.errors import InputError, count

_WINDOW = 25  # volumes: the one that is corrected, and those of its template
_SHIFT = 2  # samples by which the template may move either way
_LONGEST_TR = 10.0  # seconds
_MOST_LOST = 3  # markers in a row that are filled in
_SCANNING = 0.25  # of the steepest slopes: anything steeper is the scanner's


def without_gradient(recording: Recording, gradient: Gradient) -> Recording:
    if gradient.tr:
        scans = _scans_by_tr(recording, gradient.tr * recording.rate)
        remedy = "Check the TR in eeg.preprocessing.gradient, or name the volume marker."
    else:
        scans = _scans_by_marker(recording, gradient.marker)
        remedy = "Check that the scanner sent a marker with every volume, or give the TR instead."
    usable = [onsets for onsets in scans if len(onsets) >= _WINDOW]
    if not usable:
        raise InputError(
            f"{recording.name} has at most {count(max(map(len, scans), default=0), 'volume')} "
            f"in an even series, and the gradient template needs {_WINDOW}.",
            remedy,
        )
    corrections = [_Scan(recording, onsets) for onsets in usable]
    if min(scan.share_removed() for scan in corrections) < 0.5:
        notes.warn(f"{recording.name}: little repeats from volume to volume. {remedy}")
    covered = sum(scan.edges[-1] - scan.edges[0] for scan in corrections) / recording.n_samples
    if covered < 0.8 or len(usable) < len(scans):
        notes.warn(
            f"{recording.name}: even series of {_WINDOW} or more volumes cover {covered:.0%} of "
            "the recording. The rest keeps any gradient artefact."
        )

    def read(start: int, stop: int) -> FloatArray:
        samples = recording.read(start, stop)
        for scan in corrections:
            scan.subtract(samples, start)
        return samples

    return replace(recording, read=read)


def _scans_by_marker(recording: Recording, codes: list[str]) -> list[IntArray]:
    """The first sample of each volume, for each unbroken scan."""
    markers = recording.markers[recording.markers.among(codes)].single()
    times = recording.signal_times(markers.times)
    onsets = np.unique(np.rint(times[np.isfinite(times)] * recording.rate).astype(int))
    onsets = onsets[(onsets >= 0) & (onsets < recording.n_samples)]
    if len(onsets) < _WINDOW:
        raise InputError(
            f"{recording.name} has {count(len(onsets), 'volume marker')} {' or '.join(codes)}, "
            f"and the gradient template needs {_WINDOW}.",
            recording.markers.found(),
            "Name the right one in eeg.preprocessing.gradient, or give { tr = SECONDS }.",
        )
    steps = np.diff(onsets)
    period = steps[abs(steps - np.quantile(steps, 0.5, method="lower")) <= _SHIFT].mean()
    if not 10 * _SHIFT < period <= _LONGEST_TR * recording.rate:
        raise InputError(
            f"{recording.name} has a marker {' or '.join(codes)} every "
            f"{period / recording.rate:.3g} s, which cannot be one per volume.",
            "Name another in eeg.preprocessing.gradient, or give { tr = SECONDS }.",
        )
    scans, filled = [[onsets[0]]], 0
    for onset, step in zip(onsets[1:], steps, strict=True):
        n = round(step / period)
        if 1 <= n <= _MOST_LOST + 1 and abs(step - n * period) <= _SHIFT:
            scans[-1] += np.rint(np.linspace(onset - step, onset, n + 1)[1:]).tolist()
            filled += n - 1
        else:
            scans.append([onset])
    if filled:
        notes.say(f"{recording.name}: {count(filled, 'lost volume marker')} filled in.")
    return [np.array(scan, int) for scan in scans]


def _scans_by_tr(recording: Recording, period: float) -> list[IntArray]:
    """Scans are found by their steep slopes, in a channel where those are large."""
    if period <= 10 * _SHIFT:
        return []
    power = sum(np.nansum(np.diff(c) ** 2, axis=1, dtype=float) for c in recording.chunks())
    row = np.argsort(power)[-1 - len(recording.labels) // 4]  # strong, but not a broken one
    slope = np.nan_to_num(np.diff(np.concatenate([c[row].copy() for c in recording.chunks()])))
    steep = np.flatnonzero(abs(slope) >= _SCANNING * np.quantile(abs(slope), 0.995))
    scans = []
    for span in np.split(steep, np.flatnonzero(np.diff(steep) > period) + 1):
        if (length := span[-1] - span[0]) > 2 * period:
            exact = _refined(slope[span[0] : span[-1]], period)
            first = max(span[0] - round(0.005 * recording.rate) - _SHIFT, 0)
            scans.append(first + np.rint(np.arange(0, length - 0.1 * exact, exact)).astype(int))
    return scans


def _refined(slope: FloatArray, period: float) -> float:
    """The TR on the amplifier's clock, from the autocorrelation at ever longer lags."""
    volumes = 1
    while (lag := round(volumes * period)) < len(slope) / 2:
        lags = lag + np.arange(-_SHIFT - 1, _SHIFT + 2)
        n = len(slope) - lags[-1]
        alike = np.array([slope[:n] @ slope[k : k + n] for k in lags], float)
        best = 1 + alike[1:-1].argmax()
        before, peak, after = alike[best - 1 : best + 2]
        bend = 2 * peak - before - after
        between = np.clip((after - before) / (2 * bend), -0.5, 0.5) if bend > 0 else 0
        period, volumes = (lags[best] + between) / volumes, 2 * volumes
    return period


class _Scan:
    """An unbroken series of volumes. Only those of one template are in memory."""

    def __init__(self, recording: Recording, onsets: IntArray) -> None:
        self._recording, self._length = recording, int(np.diff(onsets).max())
        self.edges = np.r_[onsets, min(onsets[-1] + self._length, recording.n_samples)]
        self._whole = len(onsets) - int(onsets[-1] + self._length > recording.n_samples)
        self._volumes: dict[int, FloatArray] = {}
        self._sum: FloatArray = np.zeros((len(recording.labels), self._length + 2 * _SHIFT))
        self._artefact = lru_cache(maxsize=1)(self._fit)

    def subtract(self, samples: FloatArray, start: int) -> None:
        stop = start + samples.shape[1]
        for index in np.flatnonzero((self.edges[:-1] < stop) & (self.edges[1:] > start)):
            onset = self.edges[index]
            low, high = max(onset, start), min(self.edges[index + 1], stop)
            part = self._artefact(index)[:, low - onset : high - onset]
            samples[:, low - start : high - start] -= part
        if stop >= self.edges[-1]:
            self._volumes, self._sum = {}, np.zeros_like(self._sum)

    def share_removed(self) -> float:
        """Of the power of the slopes, in a volume from the middle and a typical channel."""
        start, stop = self.edges[self._whole // 2 :][:2]
        samples = np.nan_to_num(self._recording.read(start, stop))
        before = np.diff(samples).var(axis=1)
        self.subtract(samples, start)
        return 1 - float(np.median(np.diff(samples).var(axis=1) / np.maximum(before, 1e-30)))

    def _read(self, index: int) -> FloatArray:
        start, n = self.edges[index] - _SHIFT, self._sum.shape[1]
        low, high = max(start, 0), min(start + n, self._recording.n_samples)
        samples = np.nan_to_num(self._recording.read(low, high), posinf=0, neginf=0)
        return np.pad(samples, ((0, 0), (low - start, start + n - high)), "edge")

    def _template(self, index: int) -> FloatArray:
        """The neighbours' mean, without their offset and drift, which are not the scanner's."""
        first = max(min(index - _WINDOW // 2, self._whole - _WINDOW), 0)
        window = range(first, min(first + _WINDOW, self._whole))
        for old in [i for i in self._volumes if i not in window]:
            self._sum -= self._volumes.pop(old)
        for new in (i for i in window if i not in self._volumes):
            self._volumes[new] = self._read(new)
            self._sum += self._volumes[new]
        template = (self._sum - self._volumes.get(index, 0)) / (len(window) - (index in window))
        period = np.s_[:, _SHIFT:-_SHIFT]
        change = (self._volumes[window[-1]] - self._volumes[first])[period].mean(axis=1)
        rise = change / (len(window) - 1)
        template -= rise[:, None] * np.arange(template.shape[1]) / self._length
        return template - template[period].mean(axis=1, keepdims=True)

    def _fit(self, index: int) -> FloatArray:
        """A short filter of the template, per channel, follows changes in size and timing.

        The clocks of scanner and amplifier then need not be synchronised.
        """
        template, n = self._template(index), self.edges[index + 1] - self.edges[index]
        own = self._volumes[index] if index in self._volumes else self._read(index)
        shifted = sliding_window_view(template, self._length, axis=1)[:, :, :n].copy()
        rest = own[:, _SHIFT : _SHIFT + n] - shifted[:, _SHIFT]
        line = np.linalg.qr(np.vander(np.arange(n), 2))[0]
        rest -= rest @ line @ line.T
        inverse = np.linalg.pinv(shifted @ shifted.mT, 1e-9, hermitian=True)
        taps = inverse @ (shifted @ rest[:, :, None])
        return (shifted[:, _SHIFT] + (taps.mT @ shifted)[:, 0]).astype(np.float32)
