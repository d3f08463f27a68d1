"""What an MRI scanner adds to EEG: gradient and pulse artefacts, volume markers and an ECG.

The scanner's clock is not synchronised with the amplifier's, the head drifts and now and then
shifts, and no two heartbeats are alike.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from covote.arrays import FloatArray
from covote.simulate import cap
from covote.simulate.planted import ECG_CHANNEL, FIRST_VOLUME, TR, VOLUME_MARKER
from covote.simulate.recording import SimulatedRecording


class _Deflection(NamedTuple):
    """A Gaussian bump that comes with each heartbeat. With a frequency, it swings like a sine."""

    delay: float  # seconds from the R peak
    duration: float  # standard deviation in seconds
    height: float
    frequency: float = 0.0  # Hz


_SLICES = 30
_CLOCK_ERROR = 3e-5  # standard deviation, as a share
_GRADIENT_UV = 60.0  # RMS per square root of the bandwidth in Hz: 1 mV at 250 Hz
_PULSE_UV = 60.0  # the height of a wave in a typical channel
_WAVEFORM_POINTS = 2**15  # per volume
_BREATH_SECONDS = 4.3
_WANDER_SECONDS = 47  # the period of the heart rate's slow swing
_ECG_WAVES = (
    _Deflection(-0.16, 0.025, 0.1),  # P
    _Deflection(-0.025, 0.008, -0.15),  # Q
    _Deflection(0, 0.011, 1),  # R
    _Deflection(0.03, 0.01, -0.25),  # S
    _Deflection(0.26, 0.05, 0.6),  # T, raised by the blood's flow through the field
)
_PULSE_WAVES = (  # a nod of the head, then its echoes
    _Deflection(0.21, 0.06, 1.0, frequency=5.0),
    _Deflection(0.33, 0.09, 0.6, frequency=3.5),
    _Deflection(0.48, 0.1, 0.3, frequency=8.0),
)


def in_scanner(clean: SimulatedRecording, rng: np.random.Generator) -> SimulatedRecording:
    """The recording as if made during fMRI. The ECG is its last channel."""
    times = np.arange(clean.data.shape[1]) / clean.rate
    seconds = times[-1]
    tr = TR * (1 + rng.normal(0, _CLOCK_ERROR))  # by the amplifier's clock
    volume_onsets = FIRST_VOLUME + tr * np.arange((seconds - FIRST_VOLUME) // tr)
    gradients = _gradients(times, volume_onsets, tr, clean.rate)
    beats = _heartbeats(seconds, rng)
    pulses = np.array([_pulse(times, beats, wave, rng) for wave in _PULSE_WAVES])
    gradient_weights, pulse_weights = _channel_weights(clean.channels, rng)

    # As the head moves, each channel picks up more or less of each gradient: it drifts between
    # knots about 30 s apart, and jumps whenever the head shifts.
    knots = np.linspace(0, seconds, 2 + int(seconds / 30))
    shift_times = np.sort(rng.uniform(0, seconds, 1 + len(knots) // 6))
    shifts_so_far = np.searchsorted(shift_times, times)
    data = np.vstack([clean.data, 1e-6 * _ecg(times, beats, rng)], dtype=np.float32)
    for channel in range(len(data)):
        for weight, gradient in zip(gradient_weights[channel], gradients, strict=True):
            drift = np.interp(times, knots, rng.normal(0, 0.004, len(knots)).cumsum())
            jumps = rng.normal(0, 0.01, shifts_so_far[-1] + 1).cumsum()[shifts_so_far]
            data[channel] += 1e-6 * weight * (1 + drift + jumps) * gradient
        data[channel] += 1e-6 * _PULSE_UV * pulse_weights[channel] @ pulses

    samples = np.r_[clean.marker_samples, np.ceil(volume_onsets * clean.rate).astype(int)]
    codes = np.r_[clean.marker_codes, np.full(len(volume_onsets), VOLUME_MARKER)]
    order = np.argsort(samples, kind="stable")
    channels = (*clean.channels, ECG_CHANNEL)
    return SimulatedRecording(data, clean.rate, channels, samples[order], codes[order])


def _channel_weights(
    channels: tuple[str, ...], rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """How much of each gradient, and of each pulse wave, a channel gets: (channels + ECG, 3) each.

    Both artefacts are induced in the leads' loops, so they change sign across the head.
    """
    places = cap.positions(channels) / 0.06
    weights = np.vstack([places @ rng.normal(0, 0.6, (3, 6)), np.zeros(6)])
    weights += rng.normal(0, 0.3, weights.shape)
    return weights[:, :3], weights[:, 3:]


def _gradients(times: FloatArray, onsets: FloatArray, tr: float, rate: int) -> FloatArray:
    """(3, samples) in µV: the rate of change of each gradient, behind the amplifier's low-pass."""
    grid = np.arange(_WAVEFORM_POINTS) / _WAVEFORM_POINTS  # one volume, from 0 to 1
    frequencies = fft.rfftfreq(_WAVEFORM_POINTS, tr / _WAVEFORM_POINTS)
    cutoff = min(250, 0.25 * rate)  # Hz
    response = 1j * frequencies / np.sqrt(1 + (frequencies / cutoff) ** 10)
    shapes = fft.irfft(fft.rfft(_gradient_fields(grid)) * response)
    shapes *= _GRADIENT_UV * np.sqrt(cutoff) / np.linalg.norm(shapes.std(axis=1))
    waveform = CubicSpline(grid, shapes, axis=1)
    volumes = (times - onsets[0]) / tr
    scanning = (volumes >= 0) & (volumes < len(onsets))
    return np.where(scanning, waveform(volumes % 1), 0)


def _gradient_fields(grid: FloatArray) -> list[FloatArray]:
    """The three fields over one volume, in which each slice is selected, read out and spoiled."""
    slices = grid * _SLICES / 0.97 - 0.3  # a pause ends each volume
    phase = np.where((slices > 0) & (slices < _SLICES), slices % 1, 0)  # within the slice

    def switched_on(start: float, stop: float) -> FloatArray:
        return ((phase > start) & (phase < stop)).astype(float)

    selection = switched_on(0.02, 0.1) - switched_on(0.1, 0.14)
    readout = switched_on(0.2, 0.8) * np.sin(2 * np.pi * 32 * phase)
    spoiler = switched_on(0.85, 0.95)
    return [selection, readout + 0.3 * spoiler, spoiler - 0.5 * switched_on(0.15, 0.2)]


def _heartbeats(seconds: float, rng: np.random.Generator) -> FloatArray:
    """The R peaks' times. The heart follows the breath, wanders, and is never quite regular."""
    usual = rng.uniform(0.75, 1.0)  # seconds per beat
    steady = np.arange(0, 1.2 * seconds, usual)
    breath = np.sin(2 * np.pi * (steady / _BREATH_SECONDS + rng.random()))
    wander = np.sin(2 * np.pi * (steady / _WANDER_SECONDS + rng.random()))
    intervals = usual * (1 + 0.04 * breath + 0.05 * wander + rng.normal(0, 0.02, len(steady)))
    beats = np.cumsum(intervals)
    return beats[beats < seconds] - usual / 2


def _bumps(
    times: FloatArray, peaks: FloatArray, heights: FloatArray, duration: float, frequency: float = 0
) -> FloatArray:
    """A time course with a deflection at each peak."""
    time_course = np.zeros(len(times))
    for peak, height in zip(peaks, heights, strict=True):
        start, stop = np.searchsorted(times, [peak - 4 * duration, peak + 4 * duration])
        lag = times[start:stop] - peak
        swing = np.sin(2 * np.pi * frequency * lag) if frequency else 1
        time_course[start:stop] += height * swing * np.exp(-0.5 * (lag / duration) ** 2)
    return time_course


def _pulse(
    times: FloatArray, beats: FloatArray, wave: _Deflection, rng: np.random.Generator
) -> FloatArray:
    """The time course of one wave of the pulse artefact, in units of `_PULSE_UV`."""
    breath = np.sin(2 * np.pi * beats / _BREATH_SECONDS)
    heights = wave.height * (1 + 0.1 * breath + rng.normal(0, 0.1, len(beats)))
    peaks = beats + wave.delay + rng.normal(0, 0.005, len(beats))
    return _bumps(times, peaks, heights, wave.duration, wave.frequency * rng.uniform(0.85, 1.15))


def _ecg(times: FloatArray, beats: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The ECG in µV, with a swaying baseline and noise."""
    sizes = rng.normal(1000, 60, len(beats))
    waves = [
        _bumps(times, beats + wave.delay, wave.height * sizes, wave.duration) for wave in _ECG_WAVES
    ]
    return np.sum(waves, axis=0) + 100 * np.sin(times / 0.7) + rng.normal(0, 15, len(times))
