"""Filters that take a signal chunk by chunk. Arrays are (channels, samples).

A stage may hold samples back, but never moves them: its output sample i belongs to input sample
i (times the factor, for a decimator).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.settings import Chain, Window
from covote.errors import InputError

_HAMMING_LENGTH = 3.3  # seconds of filter for a transition 1 Hz wide
_LONG = 400  # taps from which the FFT is quicker than direct sums


class Stage(Protocol):
    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        """Take the next samples and give those that are ready; with `last`, all that remain."""


def lowpass_taps(rate: float, passes: float, stops: float) -> FloatArray:
    """A Hamming-windowed sinc, as MNE-Python designs it: 0.2% ripple, 53 dB attenuation."""
    n = round(_HAMMING_LENGTH * rate / (stops - passes)) | 1
    taps = np.sinc((passes + stops) / rate * (np.arange(n) - n // 2)) * np.hamming(n)
    return taps / taps.sum()


def highpass_taps(rate: float, edge: float) -> FloatArray:
    taps = -lowpass_taps(rate, edge - _transition(edge, edge), edge)
    taps[len(taps) // 2] += 1
    return taps


def _transition(edge: float, room: float) -> float:
    """MNE-Python's default width of a transition band."""
    return min(max(edge / 4, 2.0), room)


def _minimum_phase(taps: FloatArray) -> FloatArray:
    from scipy.signal import minimum_phase

    taps = minimum_phase(taps, half=False)
    return taps / taps.sum()


class Fir:
    """A symmetric filter that keeps every `factor`th sample: zero-phase, or minimum-phase."""

    def __init__(self, taps: FloatArray, causal: bool, factor: int = 1) -> None:
        if causal:
            taps = _minimum_phase(taps)[::-1]
        self._taps, self._causal, self._factor = taps, causal, factor
        self._by_fft = not causal and factor == 1 and len(taps) > _LONG
        self._held: list[FloatArray] = []
        self._started = False

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        n_taps = len(self._taps)
        self._held.append(samples)
        n = sum(part.shape[1] for part in self._held)
        enough = 1 if self._causal or last else n_taps * (5 if self._by_fft else 1)
        if n < enough:
            self._held[-1] = samples.copy()
            return samples[:, :0]
        signal = self._padded(np.concatenate(self._held, axis=1), last)
        n_out = max((signal.shape[1] - n_taps) // self._factor + 1, 0)
        self._held = [signal[:, n_out * self._factor :].copy()]
        out = self._overlap_save(signal) if self._by_fft else self._direct(signal, n_out)
        if last and not self._causal and (signal.shape[1] - n_taps) % self._factor:
            # End on the last sample, so that later filters mirror about the point MNE-Python uses.
            return np.c_[out, signal[:, -1 - n_taps // 2]]
        return out

    def _padded(self, signal: FloatArray, last: bool) -> FloatArray:
        first, self._started = not self._started, True
        if self._causal:
            return np.pad(signal, ((0, 0), (len(self._taps) - 1, 0)), "edge") if first else signal
        if not first and not last:
            return signal
        half = len(self._taps) // 2
        with np.errstate(invalid="ignore"):
            return np.pad(
                signal, ((0, 0), (half * first, half * last)), "reflect", reflect_type="odd"
            )

    def _direct(self, signal: FloatArray, n_out: int) -> FloatArray:
        from covote.eeg.preprocessing.kernels import correlate

        out = np.empty((len(signal), n_out), np.float32)
        signal = np.ascontiguousarray(signal, np.float32)
        correlate(signal, self._taps.astype(np.float32), self._factor, out)
        return out

    def _overlap_save(self, signal: FloatArray) -> FloatArray:
        from scipy import fft

        size = fft.next_fast_len(signal.shape[1], real=True)
        spectrum = fft.rfft(signal, size)
        spectrum *= fft.rfft(self._taps, size).astype(spectrum.dtype)
        return fft.irfft(spectrum, size)[:, len(self._taps) - 1 : signal.shape[1]]


class CausalHighpass:
    """Second-order Butterworth. A causal FIR filter this sharp would take seconds to settle."""

    def __init__(self, rate: float, edge: float) -> None:
        from scipy.signal import butter

        self._sections = butter(2, edge, "highpass", fs=rate, output="sos")
        self._state: FloatArray | None = None

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        from scipy.signal import sosfilt

        if not samples.shape[1]:
            return samples
        if self._state is None:  # the signal arrives starting from zero
            self._state = np.zeros((1, len(samples), 2))
        out, self._state = sosfilt(self._sections, samples, zi=self._state)
        return out.astype(np.float32)


@dataclass(frozen=True)
class FilterPlan:
    """The rates and edges, in Hz, that carry out a chain on a source of a given rate."""

    factor: int  # of the first decimation
    inner_rate: float  # after it
    highpass: float | None
    lowpass: Window | None  # pass and stop edges
    smooth: Window | None
    top: float  # the highest frequency that is left

    @property
    def reach(self) -> int:
        """The inner samples on each side that an interpolated one is made of."""
        room = 1 - 2 * self.top / self.inner_rate
        return int(np.ceil(2 / max(room, 0.125)))


def filter_delay(chain: Chain, rate: float, source: str) -> float:
    """Seconds by which minimum-phase filters make a slow wave late; 0 for zero-phase ones."""
    if chain.looks_ahead:
        return 0.0
    plan = plan_filters(chain, rate, source)
    stages = [(plan.inner_rate, edges) for edges in (plan.lowpass, plan.smooth) if edges]
    if plan.factor > 1:
        stages.append((rate, (plan.top, plan.inner_rate - plan.top)))
    delay = 0.0
    for stage_rate, edges in stages:
        taps = _minimum_phase(lowpass_taps(stage_rate, *edges))
        delay += float(taps @ np.arange(len(taps))) / stage_rate
    return delay


def plan_filters(chain: Chain, rate: float, source: str) -> FilterPlan:
    """Decimate as far as the band allows, so that the sharp filters run on few samples."""
    low, high = chain.band or (None, None)
    nyquist = rate / 2
    smooth = chain.smooth if chain.smooth and chain.smooth[1] <= nyquist else None
    limit = min(nyquist, (chain.rate or rate) / 2)
    if smooth and smooth[1] <= limit:  # smoothing already prevents aliasing
        limit = nyquist
    if high and high >= limit * 0.95:
        notes.say(
            f"At {2 * limit:g} Hz the band cannot reach {high:g} Hz; it ends at {0.8 * limit:g} Hz."
        )
        high = 0.8 * limit
    elif not high and limit < nyquist:
        high = 0.8 * limit
    if low and low >= (high or 0.8 * nyquist):
        raise InputError(
            f"{source}: nothing is left above {low:g} Hz at a rate of {2 * limit:g} Hz.",
            "Lower the band, or raise the rate.",
        )
    lowpass = (high, high + _transition(high, limit - high)) if high else None
    top = lowpass[1] if lowpass else smooth[1] if smooth else nyquist
    # The causal form keeps more samples: interpolating between them then needs less of the future.
    factor = max(
        int(rate / (max(top, smooth[1] if smooth else 0) * (2.5 if chain.looks_ahead else 5))), 1
    )
    return FilterPlan(factor, rate / factor, low, lowpass, smooth, top)
