"""One person's EEG in one task and session: background noise plus the planted sources."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from covote.arrays import FloatArray, IntArray
from covote.simulate import cap
from covote.simulate.decisions import OPTIONS
from covote.simulate.planted import (
    ADVICE_WAVES,
    BLINK_CHANNEL,
    MARKERS,
    RHYTHMS,
    WAVES,
    Rhythm,
    Wave,
)
from covote.simulate.seeds import stream
from covote.simulate.settings import Simulation

_LEAD_OUT = 3.0  # seconds after the last feedback
_BACKGROUND_UV = 7.0
_BLINK_UV = 130
_BLINKS_PER_SECOND = 0.15
_CHUNK = 16_384  # samples mixed at a time, so that the recording is in memory only once


class _Source(NamedTuple):
    topography: FloatArray  # (channels,), at most 1
    time_course: FloatArray  # (samples,) in microvolts


@dataclass(frozen=True)
class SimulatedRecording:
    """`data` is channels x samples, float32, in volts. Markers are in order of time."""

    data: FloatArray
    rate: int
    channels: tuple[str, ...]
    marker_samples: IntArray
    marker_codes: IntArray


def simulate_recording(simulation: Simulation, trials: pd.DataFrame) -> SimulatedRecording:
    """The EEG of the rows of `simulate_trials` that share a person, task and session."""
    sitting = _Sitting(simulation, trials)
    sources = [_wave(sitting, name, wave) for name, wave in sitting.waves.items()]
    sources += [_rhythm(sitting, name, rhythm) for name, rhythm in RHYTHMS.items()]
    sources.append(_blinks(sitting))
    topographies = np.array([source.topography for source in sources], dtype=np.float32).T
    time_courses = np.array([source.time_course for source in sources], dtype=np.float32)
    data, mixing = _background(sitting)
    for start in range(0, sitting.n_samples, _CHUNK):
        chunk = np.s_[:, start : start + _CHUNK]
        data[chunk] = (mixing @ data[chunk] + topographies @ time_courses[chunk]) * 1e-6
    samples, codes = _markers(sitting)
    return SimulatedRecording(data, sitting.rate, sitting.channels, samples, codes)


class _Sitting:
    """One person at one task in one session: what all the sources of their recording share."""

    def __init__(self, simulation: Simulation, trials: pd.DataFrame) -> None:
        ids = trials[["person", "task", "session"]].drop_duplicates()
        if len(ids) != 1:
            raise ValueError("A recording needs the trials of one person, task and session.")
        self.person, self.task, self.session = ids.iloc[0]
        self.seed = simulation.seed
        self.rate = simulation.rate
        self.effect = simulation.effect
        self.channels = cap.channel_names(simulation.channels)
        if simulation.advice:
            self.waves = WAVES | ADVICE_WAVES
            feedback = trials["advice"]
        else:
            self.waves = WAVES
            feedback = trials["truth"]
        contradicted = trials["choice"].notna() & (trials["choice"] != feedback)
        self.trials = trials.assign(error=contradicted.astype(float))
        self.times = {  # seconds; NaN for the response of a miss
            "stimulus": trials["onset"].to_numpy(),
            "response": (trials["onset"] + trials["rt"]).to_numpy(),
            "feedback": trials["feedback_onset"].to_numpy(),
        }
        self.n_samples = int(self.times["feedback"].max() + _LEAD_OUT) * self.rate

    def rng(self, name: str) -> np.random.Generator:
        return stream(self.seed, name, self.person, self.task, self.session)

    def traits(self, name: str, n: int) -> FloatArray:
        """Normal deviates that belong mostly to the person, less to the task, least to the day."""
        return (
            stream(self.seed, name, "person", self.person).standard_normal(n)
            + 0.6 * stream(self.seed, name, "task", self.task).standard_normal(n)
            + 0.3 * stream(self.seed, name, "day", self.person, self.session).standard_normal(n)
        )

    def bumps(self, peaks: FloatArray, heights: FloatArray, duration: float) -> FloatArray:
        """A time course of Gaussian bumps. One whose peak is NaN is left out."""
        happens = ~np.isnan(peaks)
        peaks = peaks[happens, None]
        heights = heights[happens, None]
        half_width = int(4 * duration * self.rate) + 1  # samples
        samples = np.rint(peaks * self.rate).astype(int) + np.arange(-half_width, half_width + 1)
        values = heights * np.exp(-0.5 * ((samples / self.rate - peaks) / duration) ** 2)
        inside = (samples >= 0) & (samples < self.n_samples)
        return np.bincount(samples[inside], values[inside], self.n_samples).astype(np.float32)

    @property
    def frequencies(self) -> FloatArray:
        """In Hz, of a signal that is a little longer than the recording, for a fast FFT."""
        length = 2 * fft.next_fast_len(self.n_samples // 2 + 1, real=True)
        return fft.rfftfreq(length, 1 / self.rate)

    def noise(self, gains: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Gaussian noise of variance 1, with that amplitude at each of `frequencies`."""
        spectrum = rng.standard_normal(2 * len(gains), dtype=np.float32).view(np.complex64)
        spectrum *= gains
        return fft.irfft(spectrum, norm="forward")[: self.n_samples] / (2 * np.linalg.norm(gains))


def _wave(sitting: _Sitting, name: str, wave: Wave) -> _Source:
    """A wave as this person shows it.

    Even a wave of constant size betrays the RT, and so correctness, by where it falls in the other
    event's epoch. So every wave fades out with the effect.
    """
    gain, lag, *shift = sitting.traits(name, 5)
    driver = sitting.trials[wave.driver].fillna(0).to_numpy()
    heights = min(sitting.effect, 1) * wave.size + sitting.effect * wave.slope * driver
    jitter = sitting.rng(name).normal(0.2 * lag, 0.25, len(driver)) * min(wave.duration, 0.08)
    peaks = sitting.times[wave.event] + wave.latency + jitter
    return _Source(
        cap.topography(sitting.channels, wave.channel, wave.width, 0.007 * np.array(shift)),
        sitting.bumps(peaks, heights * np.exp(0.15 * gain), wave.duration),
    )


def _rhythm(sitting: _Sitting, name: str, rhythm: Rhythm) -> _Source:
    gain, detuning = sitting.traits(f"{name} rhythm", 2)
    low, high = rhythm.band
    # How far each frequency lies from this person's peak, in widths of the band.
    offset = (sitting.frequencies - (low + high) / 2) / (high - low) - 0.12 * detuning
    gains = np.exp(-0.5 * (offset / 0.3) ** 2).astype(np.float32)
    carrier = sitting.noise(gains, sitting.rng(f"{name} rhythm"))
    change = _wave(sitting, name, rhythm.change)
    # The change saturates, so that a large effect stays within an amplifier's range.
    envelope = np.exp(0.25 * gain + 1.5 * np.tanh(change.time_course / 1.5))
    return _Source(change.topography, rhythm.amplitude * carrier * envelope)


def _blinks(sitting: _Sitting) -> _Source:
    rng = sitting.rng("blinks")
    seconds = sitting.n_samples / sitting.rate
    rate_factor, size_factor = np.exp(0.25 * sitting.traits("blinks", 2))
    n_blinks = rng.poisson(_BLINKS_PER_SECOND * rate_factor * seconds)
    heights = _BLINK_UV * size_factor * rng.lognormal(0, 0.2, n_blinks)
    peaks = rng.uniform(0, seconds, n_blinks)
    towards_eyes = np.array([0, 0.01, -0.015])  # metres
    return _Source(
        cap.topography(sitting.channels, BLINK_CHANNEL, width=0.045, shift=towards_eyes),
        sitting.bumps(peaks, heights, duration=0.06),
    )


def _background(sitting: _Sitting) -> tuple[FloatArray, FloatArray]:
    """Independent 1/f noise (channels, samples), and a matrix that mixes it into microvolts.

    After mixing, channels that lie close together are alike.
    """
    gain, tilt = sitting.traits("background", 2)
    gains = (np.maximum(sitting.frequencies, 0.3) ** -(0.55 + 0.03 * tilt)).astype(np.float32)
    rng = sitting.rng("background")
    noise = np.empty((len(sitting.channels), sitting.n_samples), dtype=np.float32)
    for channel in noise:
        channel[:] = sitting.noise(gains, rng)
    distance = cap.distances(sitting.channels)
    correlation = 0.6 * np.exp(-0.5 * (distance / 0.06) ** 2) + 0.37 * np.exp(-distance / 0.08)
    mixing = np.linalg.cholesky(correlation + 0.03 * np.eye(len(distance)))
    return noise, (mixing * _BACKGROUND_UV * np.exp(0.1 * gain)).astype(np.float32)


def _markers(sitting: _Sitting) -> tuple[IntArray, IntArray]:
    """The markers' samples and codes, in order of time."""
    which_code = {  # 0 for left and 1 for right; feedback has only one code
        "stimulus": (sitting.trials["truth"] == OPTIONS[1]).to_numpy(int),
        "response": (sitting.trials["choice"] == OPTIONS[1]).to_numpy(int),
        "feedback": np.zeros(len(sitting.trials), int),
    }
    codes = np.column_stack([np.take(MARKERS[event], which_code[event]) for event in MARKERS])
    times = np.column_stack([sitting.times[event] for event in MARKERS])  # (trials, events)
    sent = ~np.isnan(times)
    return np.rint(times[sent] * sitting.rate).astype(np.int64), codes[sent]
