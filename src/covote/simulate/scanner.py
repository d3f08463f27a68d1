"""What an MRI scanner adds to EEG: gradient and pulse artefacts, volume markers and an ECG.

The scanner's clock is not synchronised with the amplifier's, the head drifts and now and then
shifts, and no two heartbeats are alike.
"""

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from covote.arrays import FloatArray
from covote.simulate import cap
from covote.simulate.planted import ECG_CHANNEL, FIRST_VOLUME, TR, VOLUME_MARKER
from covote.simulate.recording import SimulatedRecording

_SLICES = 30
_CLOCK_ERROR = 3e-5  # standard deviation, as a share
_GRADIENT_UV = 60.0  # RMS per square root of the bandwidth in Hz: 1 mV at 250 Hz
_PULSE_UV = 60.0  # the height of a wave in a typical channel
_FINE = 2**15  # points of one volume's waveform
# Seconds from the R peak, standard deviation in seconds, and height.
_HEARTBEAT = ((-0.16, 0.025, 0.1), (-0.025, 0.008, -0.15), (0, 0.011, 1), (0.03, 0.01, -0.25))
_T_WAVE = (0.26, 0.05, 0.6)  # raised by the blood's flow through the field
# Seconds from the R peak, standard deviation in seconds, Hz, and height: a nod, then its echoes.
_PULSE_WAVES = ((0.21, 0.06, 5.0, 1.0), (0.33, 0.09, 3.5, 0.6), (0.48, 0.1, 8.0, 0.3))


def in_scanner(clean: SimulatedRecording, rng: np.random.Generator) -> SimulatedRecording:
    times = np.arange(clean.data.shape[1]) / clean.rate
    tr = TR * (1 + rng.normal(0, _CLOCK_ERROR))
    onsets = FIRST_VOLUME + tr * np.arange((times[-1] - FIRST_VOLUME) // tr)
    gradients = _gradients(times, onsets, tr, clean.rate)
    beats = _beats(times[-1], rng)
    pulses = np.array([_pulse(times, beats, wave, rng) for wave in _PULSE_WAVES])
    places = cap.positions(clean.channels) / 0.06
    # Both artefacts are induced in the leads' loops, so they change sign across the head.
    loops = np.vstack([places @ rng.normal(0, 0.6, (3, 6)), np.zeros(6)])
    loops += rng.normal(0, 0.3, loops.shape)
    knots = np.linspace(0, times[-1], 2 + int(times[-1] / 30))
    shifts = np.searchsorted(np.sort(rng.uniform(0, times[-1], 1 + len(knots) // 6)), times)
    data = np.vstack([clean.data, 1e-6 * _ecg(times, beats, rng)], dtype=np.float32)
    for row, loop in zip(data, loops, strict=True):
        for weight, gradient in zip(loop[:3], gradients, strict=True):
            drift = np.interp(times, knots, rng.normal(0, 0.004, len(knots)).cumsum())
            jumps = rng.normal(0, 0.01, shifts[-1] + 1).cumsum()[shifts]
            row += 1e-6 * weight * (1 + drift + jumps) * gradient
        row += 1e-6 * _PULSE_UV * loop[3:] @ pulses
    samples = np.r_[clean.marker_samples, np.ceil(onsets * clean.rate).astype(int)]
    codes = np.r_[clean.marker_codes, np.full(len(onsets), VOLUME_MARKER)]
    order = np.argsort(samples, kind="stable")
    channels = (*clean.channels, ECG_CHANNEL)
    return SimulatedRecording(data, clean.rate, channels, samples[order], codes[order])


def _gradients(times: FloatArray, onsets: FloatArray, tr: float, rate: int) -> FloatArray:
    """(3, samples) in µV: the rate of change of each gradient, behind the amplifier's low-pass."""
    slices = np.arange(_FINE) / _FINE * _SLICES / 0.97 - 0.3  # a pause ends each volume
    phase = np.where((slices > 0) & (slices < _SLICES), slices % 1, 0)
    selection = 1.0 * ((phase > 0.02) & (phase < 0.1)) - ((phase > 0.1) & (phase < 0.14))
    reading = (phase > 0.2) * (phase < 0.8) * np.sin(2 * np.pi * 32 * phase)
    spoiling = 1.0 * ((phase > 0.85) & (phase < 0.95))
    fields = [
        selection,
        reading + 0.3 * spoiling,
        spoiling - 0.5 * ((phase > 0.15) & (phase < 0.2)),
    ]
    frequencies, edge = fft.rfftfreq(_FINE, tr / _FINE), min(250, 0.25 * rate)
    response = 1j * frequencies / np.sqrt(1 + (frequencies / edge) ** 10)
    shapes = fft.irfft(fft.rfft(fields) * response)
    shapes *= _GRADIENT_UV * np.sqrt(edge) / np.linalg.norm(shapes.std(axis=1))
    waveform = CubicSpline(np.arange(_FINE) / _FINE, shapes, axis=1)
    volumes = (times - onsets[0]) / tr
    return waveform(volumes % 1) * ((volumes >= 0) & (volumes < len(onsets)))


def _beats(seconds: float, rng: np.random.Generator) -> FloatArray:
    """The heart follows the breath, wanders slowly, and is never quite regular."""
    usual = rng.uniform(0.75, 1.0)
    steady = np.arange(0, 1.2 * seconds, usual)
    breath, wander = (np.sin(2 * np.pi * (steady / t + rng.random())) for t in (4.3, 47))
    beats = np.cumsum(
        usual * (1 + 0.04 * breath + 0.05 * wander + rng.normal(0, 0.02, len(steady)))
    )
    return beats[beats < seconds] - usual / 2


def _train(
    times: FloatArray, peaks: FloatArray, heights: FloatArray, width: float, frequency: float = 0
) -> FloatArray:
    course = np.zeros(len(times))
    for peak, height in zip(peaks, heights, strict=True):
        near = slice(*np.searchsorted(times, [peak - 4 * width, peak + 4 * width]))
        lag = times[near] - peak
        swing = np.sin(2 * np.pi * frequency * lag) if frequency else 1
        course[near] += height * swing * np.exp(-0.5 * (lag / width) ** 2)
    return course


def _pulse(
    times: FloatArray, beats: FloatArray, wave: tuple[float, ...], rng: np.random.Generator
) -> FloatArray:
    delay, width, frequency, height = wave
    heights = height * (1 + 0.1 * np.sin(2 * np.pi * beats / 4.3) + rng.normal(0, 0.1, len(beats)))
    peaks = beats + delay + rng.normal(0, 0.005, len(beats))
    return _train(times, peaks, heights, width, frequency * rng.uniform(0.85, 1.15))


def _ecg(times: FloatArray, beats: FloatArray, rng: np.random.Generator) -> FloatArray:
    """In µV."""
    sizes = rng.normal(1000, 60, len(beats))
    waves = [_train(times, beats + at, h * sizes, width) for at, width, h in (*_HEARTBEAT, _T_WAVE)]
    return np.sum(waves, axis=0) + 100 * np.sin(times / 0.7) + rng.normal(0, 15, len(times))
