"""Filters that take a signal chunk by chunk. Arrays are (channels, samples).

A stage may hold samples back, but never moves them: its output sample i belongs to input sample
i (times the factor, for a decimator).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.settings import Chain, Edges
from covote.errors import InputError

_HAMMING_LENGTH = 3.3  # seconds of filter for a transition 1 Hz wide
_FFT_FROM = 400  # taps from which the FFT is quicker than direct sums


class Stage(Protocol):
    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        """Take the next samples and give those that are ready; with `last`, all that remain."""


def lowpass_taps(rate: float, pass_edge: float, stop_edge: float) -> FloatArray:
    """A Hamming-windowed sinc, as MNE-Python designs it: 0.2% ripple, 53 dB attenuation."""
    n_taps = round(_HAMMING_LENGTH * rate / (stop_edge - pass_edge))
    if n_taps % 2 == 0:  # so that there is a middle tap
        n_taps += 1
    from_middle = np.arange(n_taps) - n_taps // 2
    taps = np.sinc((pass_edge + stop_edge) / rate * from_middle) * np.hamming(n_taps)
    return taps / taps.sum()


def highpass_taps(rate: float, edge: float) -> FloatArray:
    """The signal minus its low-pass. All is passed from `edge` up."""
    taps = -lowpass_taps(rate, edge - _transition(edge, room=edge), edge)
    taps[len(taps) // 2] += 1
    return taps


def _transition(edge: float, room: float) -> float:
    """MNE-Python's default width of a transition band, as far as there is `room`; all in Hz."""
    return min(max(edge / 4, 2.0), room)


def _minimum_phase(taps: FloatArray) -> FloatArray:
    """A low-pass with the same gain at each frequency, and the least delay that is causal."""
    from scipy.signal import minimum_phase

    taps = minimum_phase(taps, half=False)
    return taps / taps.sum()


class Fir:
    """A filter that keeps every `factor`th sample: zero-phase, or minimum-phase if `causal`.

    The `taps` must be symmetric.
    """

    def __init__(self, taps: FloatArray, causal: bool, factor: int = 1) -> None:
        # Reversed, because the kernel correlates. For symmetric taps that makes no difference.
        self._taps = _minimum_phase(taps)[::-1] if causal else taps
        self._causal = causal
        self._factor = factor
        self._by_fft = not causal and factor == 1 and len(taps) > _FFT_FROM
        self._held: list[FloatArray] = []  # the input that later output still needs
        self._started = False

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        n_held = sum(part.shape[1] for part in self._held)
        if n_held + samples.shape[1] < self._fewest_to_filter(last):
            self._held.append(samples.copy())
            return samples[:, :0]
        signal = np.concatenate([*self._held, samples], axis=1)
        signal = self._padded(signal, first=not self._started, last=last)
        self._started = True
        n_taps = len(self._taps)
        n_steps, left_over = divmod(signal.shape[1] - n_taps, self._factor)
        n_out = max(n_steps + 1, 0)
        self._held = [signal[:, n_out * self._factor :].copy()]
        out = self._overlap_save(signal) if self._by_fft else self._direct(signal, n_out)
        if last and not self._causal and left_over:
            # End on the last sample, so that later filters mirror about the point MNE-Python uses.
            return np.c_[out, signal[:, -1 - n_taps // 2]]
        return out

    def _fewest_to_filter(self, last: bool) -> int:
        if self._causal or last:
            return 1
        # An FFT wastes a filter's length of its block, so blocks should be much longer than that.
        return 5 * len(self._taps) if self._by_fft else len(self._taps)

    def _padded(self, signal: FloatArray, first: bool, last: bool) -> FloatArray:
        """With made-up samples beyond the recording's ends, where the filter needs them."""
        n_taps = len(self._taps)
        if self._causal and first:
            return np.pad(signal, ((0, 0), (n_taps - 1, 0)), "edge")
        if self._causal or not (first or last):
            return signal
        before = n_taps // 2 if first else 0
        after = n_taps // 2 if last else 0
        with np.errstate(invalid="ignore"):
            return np.pad(signal, ((0, 0), (before, after)), "reflect", reflect_type="odd")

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

        (self._section,) = butter(2, edge, "highpass", fs=rate, output="sos")
        self._state: FloatArray | None = None

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        from covote.eeg.preprocessing.kernels import second_order

        if self._state is None:  # the signal arrives starting from zero
            self._state = np.zeros((len(samples), 2))
        return second_order(np.ascontiguousarray(samples), self._section, self._state)


@dataclass(frozen=True)
class FilterPlan:
    """The rates and edges, in Hz, that carry out a chain on a source of a given rate."""

    factor: int  # of the first decimation
    inner_rate: float  # after it
    highpass: float | None
    lowpass: Edges | None
    smooth: Edges | None
    top: float  # the highest frequency that is left

    @property
    def anti_alias(self) -> Edges:
        """Before decimation. Whatever folds down lands above `top`, and is removed later."""
        return self.top, self.inner_rate - self.top

    @property
    def half_width(self) -> int:
        """The inner samples on each side that an interpolated one is made of."""
        unused_band = 1 - 2 * self.top / self.inner_rate  # the wider, the fewer are needed
        return int(np.ceil(2 / max(unused_band, 0.125)))


def plan_filters(chain: Chain, rate: float, source: str) -> FilterPlan:
    """Decimate as far as the band allows, so that the sharp filters run on few samples."""
    low, high = chain.band or (None, None)
    nyquist = rate / 2
    smooth = chain.smooth
    if smooth and smooth[1] > nyquist:  # there is nothing up there to smooth away
        smooth = None
    smooth_stop = smooth[1] if smooth else 0

    # The highest frequency that the band may hold, lest it alias at the rate of the epochs.
    limit = min(nyquist, (chain.rate or rate) / 2)
    if smooth and smooth_stop <= limit:  # smoothing already prevents that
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

    if high:
        top = high + _transition(high, room=limit - high)
        lowpass = (high, top)
    else:
        top = smooth_stop if smooth else nyquist
        lowpass = None
    # The causal form keeps more samples: interpolating between them then needs less of the future.
    samples_per_cycle = 2.5 if chain.looks_ahead else 5
    lowest_inner_rate = max(top, smooth_stop) * samples_per_cycle
    factor = max(int(rate / lowest_inner_rate), 1)
    return FilterPlan(factor, rate / factor, low, lowpass, smooth, top)


def filter_delay(chain: Chain, rate: float, source: str) -> float:
    """Seconds by which minimum-phase filters make a slow wave late; 0 for zero-phase ones."""
    if chain.looks_ahead:
        return 0.0
    plan = plan_filters(chain, rate, source)
    lowpasses = [(plan.inner_rate, edges) for edges in (plan.lowpass, plan.smooth) if edges]
    if plan.factor > 1:
        lowpasses.append((rate, plan.anti_alias))
    delay = 0.0
    for filter_rate, edges in lowpasses:
        taps = _minimum_phase(lowpass_taps(filter_rate, *edges))
        centre_of_mass = float(taps @ np.arange(len(taps)))
        delay += centre_of_mass / filter_rate
    return delay
