"""Remove the MRI gradient artefact by a sliding template (Allen, Josephs and Turner, 2000).

MNE-Python's version needs the whole recording in memory and clocks that are synchronised, and it
leaves the first and last volumes as they are. This one corrects whatever stretch is read.

A scan is an unbroken series of volumes. `onsets` are the first samples of volumes, and a `period`
is the TR in samples, which need not be a whole number.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.recording import Recording
from covote.eeg.settings import Gradient
from covote.errors import InputError, count

_WINDOW = 25  # volumes: the one that is corrected, and those of its template
_SHIFT = 2  # samples by which the template may move either way
_SHORTEST_PERIOD = 10 * _SHIFT  # samples
_LONGEST_TR = 10.0  # seconds
_MOST_LOST = 3  # markers in a row that are filled in
_SCANNING = 0.25  # of the steepest slopes: anything steeper is the scanner's


def without_gradient(recording: Recording, gradient: Gradient) -> Recording:
    if gradient.tr:
        series = _onsets_by_tr(recording, gradient.tr * recording.rate)
        remedy = "Check the TR in eeg.preprocessing.gradient, or name the volume marker."
    else:
        series = _onsets_by_marker(recording, gradient.marker)
        remedy = "Check that the scanner sent a marker with every volume, or give the TR instead."
    scans = [_Scan(recording, onsets) for onsets in series if len(onsets) >= _WINDOW]
    if not scans:
        raise InputError(
            f"{recording.name} has at most {count(max(map(len, series), default=0), 'volume')} "
            f"in an even series, and the gradient template needs {_WINDOW}.",
            remedy,
        )
    if min(scan.share_removed() for scan in scans) < 0.5:
        notes.warn(f"{recording.name}: little repeats from volume to volume. {remedy}")
    covered = sum(scan.edges[-1] - scan.edges[0] for scan in scans) / recording.n_samples
    if covered < 0.8 or len(scans) < len(series):
        notes.warn(
            f"{recording.name}: even series of {_WINDOW} or more volumes cover {covered:.0%} of "
            "the recording. The rest keeps any gradient artefact."
        )

    def read(start: int, stop: int) -> FloatArray:
        samples = recording.read(start, stop)
        for scan in scans:
            scan.subtract(samples, start)
        return samples

    return replace(recording, read=read)


def _onsets_by_marker(recording: Recording, codes: list[str]) -> list[IntArray]:
    """The onsets of each scan."""
    markers = recording.markers[recording.markers.among(codes)].debounced()
    times = recording.signal_times(markers.times)
    onsets = np.unique(np.rint(times[np.isfinite(times)] * recording.rate).astype(int))
    onsets = onsets[(onsets >= 0) & (onsets < recording.n_samples)]
    if len(onsets) < _WINDOW:
        raise InputError(
            f"{recording.name} has {count(len(onsets), 'volume marker')} {' or '.join(codes)}, "
            f"and the gradient template needs {_WINDOW}.",
            recording.markers.overview(),
            "Name the right one in eeg.preprocessing.gradient, or give { tr = SECONDS }.",
        )
    steps = np.diff(onsets)
    usual_step = np.quantile(steps, 0.5, method="lower")
    period = steps[abs(steps - usual_step) <= _SHIFT].mean()
    if not _SHORTEST_PERIOD < period <= _LONGEST_TR * recording.rate:
        raise InputError(
            f"{recording.name} has a marker {' or '.join(codes)} every "
            f"{period / recording.rate:.3g} s, which cannot be one per volume.",
            "Name another in eeg.preprocessing.gradient, or give { tr = SECONDS }.",
        )
    series, n_filled = _even_series(onsets, period)
    if n_filled:
        notes.say(f"{recording.name}: {count(n_filled, 'lost volume marker')} filled in.")
    return series


def _even_series(onsets: IntArray, period: float) -> tuple[list[IntArray], int]:
    """The onsets, split where their pace breaks; and how many lost ones were filled in."""
    series = [[onsets[0]]]
    n_filled = 0
    for previous, onset in pairwise(onsets):
        step = onset - previous
        n_volumes = round(step / period)
        if 1 <= n_volumes <= _MOST_LOST + 1 and abs(step - n_volumes * period) <= _SHIFT:
            series[-1] += np.rint(np.linspace(previous, onset, n_volumes + 1)[1:]).tolist()
            n_filled += n_volumes - 1
        else:
            series.append([onset])
    return [np.array(one, int) for one in series], n_filled


def _onsets_by_tr(recording: Recording, period: float) -> list[IntArray]:
    """The onsets of each scan. Scans are found by their steep slopes."""
    if period <= _SHORTEST_PERIOD:
        return []
    slopes = _slopes_of_a_strong_channel(recording)
    steep = np.flatnonzero(abs(slopes) >= _SCANNING * np.quantile(abs(slopes), 0.995))
    after_pauses = np.flatnonzero(np.diff(steep) > period) + 1
    lead = round(0.005 * recording.rate) + _SHIFT  # a volume begins before its first steep slope
    series = []
    for scanning in np.split(steep, after_pauses):
        start, end = scanning[[0, -1]]
        if end - start > 2 * period:
            exact_period = _exact_period(slopes[start:end], period)
            from_first = np.arange(0, end - start - 0.1 * exact_period, exact_period)
            series.append(max(start - lead, 0) + np.rint(from_first).astype(int))
    return series


def _slopes_of_a_strong_channel(recording: Recording) -> FloatArray:
    """(samples - 1,) in µV per sample. Not of the very strongest, which may be broken."""
    power = sum(np.nansum(np.diff(chunk) ** 2, axis=1, dtype=float) for chunk in recording.chunks())
    strongest_first = np.argsort(power)[::-1]
    row = strongest_first[len(recording.labels) // 4]
    # Copies, or each row would keep its whole chunk in memory.
    samples = np.concatenate([chunk[row].copy() for chunk in recording.chunks()])
    return np.nan_to_num(np.diff(samples))


def _exact_period(slopes: FloatArray, period: float) -> float:
    """The period on the amplifier's clock, from the autocorrelation at ever longer lags."""
    n_volumes = 1
    while (lag := round(n_volumes * period)) < len(slopes) / 2:
        lags = lag + np.arange(-_SHIFT - 1, _SHIFT + 2)
        n = len(slopes) - lags[-1]
        autocorrelation = np.array([slopes[:n] @ slopes[k : k + n] for k in lags], float)
        best = 1 + autocorrelation[1:-1].argmax()
        # The top of a parabola through the best lag and its neighbours lies between samples.
        before, peak, after = autocorrelation[best - 1 : best + 2]
        bend = 2 * peak - before - after
        fraction = np.clip((after - before) / (2 * bend), -0.5, 0.5) if bend > 0 else 0
        period = (lags[best] + fraction) / n_volumes
        n_volumes *= 2
    return period


class _Scan:
    """The correction of one scan. Only the volumes of one template are in memory.

    Volumes and templates are (channels, samples) in µV, with `_SHIFT` more samples at either end.
    """

    def __init__(self, recording: Recording, onsets: IntArray) -> None:
        self._recording = recording
        self._length = int(np.diff(onsets).max())  # of a volume, in samples
        end = onsets[-1] + self._length
        self.edges = np.r_[onsets, min(end, recording.n_samples)]  # volume i is from i to i + 1
        self._n_whole = len(onsets) if end <= recording.n_samples else len(onsets) - 1
        self._volumes: dict[int, FloatArray] = {}  # those of the latest template, and their sum
        self._sum: FloatArray = np.zeros((len(recording.labels), self._length + 2 * _SHIFT))
        self._artefact = lru_cache(maxsize=1)(self._fit)  # a read often resumes in mid-volume

    def subtract(self, samples: FloatArray, start: int) -> None:
        """Correct, in place, what was read from sample `start` on."""
        stop = start + samples.shape[1]
        for volume in np.flatnonzero((self.edges[:-1] < stop) & (self.edges[1:] > start)):
            onset = self.edges[volume]
            low, high = max(onset, start), min(self.edges[volume + 1], stop)
            part = self._artefact(volume)[:, low - onset : high - onset]
            samples[:, low - start : high - start] -= part
        if stop >= self.edges[-1]:  # free the memory for the next scan
            self._volumes = {}
            self._sum = np.zeros_like(self._sum)

    def share_removed(self) -> float:
        """Of the power of the slopes, in a volume from the middle and a typical channel."""
        middle = self._n_whole // 2
        start, stop = self.edges[middle : middle + 2]
        samples = np.nan_to_num(self._recording.read(start, stop))
        before = np.diff(samples).var(axis=1)
        self.subtract(samples, start)
        after = np.diff(samples).var(axis=1)
        return 1 - float(np.median(after / np.maximum(before, 1e-30)))

    def _read(self, volume: int) -> FloatArray:
        start = self.edges[volume] - _SHIFT
        stop = self.edges[volume] + self._length + _SHIFT
        low, high = max(start, 0), min(stop, self._recording.n_samples)
        samples = np.nan_to_num(self._recording.read(low, high), posinf=0, neginf=0)
        return np.pad(samples, ((0, 0), (low - start, stop - high)), "edge")

    def _slide_to(self, window: range) -> None:
        for volume in list(self._volumes):
            if volume not in window:
                self._sum -= self._volumes.pop(volume)
        for volume in window:
            if volume not in self._volumes:
                self._volumes[volume] = self._read(volume)
                self._sum += self._volumes[volume]

    def _template(self, volume: int) -> FloatArray:
        """The neighbours' mean, without their offset and drift, which are not the scanner's."""
        first = max(min(volume - _WINDOW // 2, self._n_whole - _WINDOW), 0)
        window = range(first, min(first + _WINDOW, self._n_whole))
        self._slide_to(window)
        if volume in window:
            template = (self._sum - self._volumes[volume]) / (len(window) - 1)
        else:  # the last one, if it is cut short
            template = self._sum / len(window)
        unpadded = slice(_SHIFT, -_SHIFT)
        change = self._volumes[window[-1]] - self._volumes[window[0]]
        drift_per_volume = change[:, unpadded].mean(axis=1) / (len(window) - 1)
        template -= drift_per_volume[:, None] * np.arange(template.shape[1]) / self._length
        return template - template[:, unpadded].mean(axis=1, keepdims=True)

    def _fit(self, volume: int) -> FloatArray:
        """The volume's artefact, without further samples at its ends.

        A short filter of the template, fitted per channel, follows changes in size and timing.
        The clocks of scanner and amplifier then need not be synchronised.
        """
        template = self._template(volume)
        n_samples = self.edges[volume + 1] - self.edges[volume]
        recorded = self._volumes[volume] if volume in self._volumes else self._read(volume)
        # (channels, shifts, samples): the template, moved by each of -_SHIFT to _SHIFT samples.
        shifted = sliding_window_view(template, self._length, axis=1)[:, :, :n_samples].copy()
        unshifted = shifted[:, _SHIFT]
        residual = recorded[:, _SHIFT : _SHIFT + n_samples] - unshifted
        # The volume's own offset and drift must not sway the fit.
        straight_lines, _ = np.linalg.qr(np.vander(np.arange(n_samples), 2))
        residual -= residual @ straight_lines @ straight_lines.T
        inverse = np.linalg.pinv(shifted @ shifted.mT, 1e-9, hermitian=True)
        taps = inverse @ (shifted @ residual[:, :, None])  # by least squares
        return (unshifted + (taps.mT @ shifted)[:, 0]).astype(np.float32)
