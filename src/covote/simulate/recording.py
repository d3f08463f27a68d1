"""One person's EEG in one task and session: background noise plus the planted sources."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft

from covote.arrays import FloatArray, IntArray
from covote.simulate import cap
from covote.simulate.decisions import OPTIONS
from covote.simulate.planted import ADVICE_WAVES, BLINK_CHANNEL, MARKERS, RHYTHMS, WAVES, Wave
from covote.simulate.seeds import stream
from covote.simulate.settings import Simulation

_LEAD_OUT = 3.0  # seconds
_BACKGROUND_UV = 7.0
_BLINKS_PER_SECOND = 0.15
_CHUNK = 16_384  # samples mixed at a time, so that the recording is in memory only once

Source = tuple[FloatArray, FloatArray]  # a topography and a time course in microvolts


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
    scene = _Scene(simulation, trials)
    sources = [*_waves(scene), *_rhythms(scene), _blinks(scene)]
    topographies = np.array([topography for topography, _ in sources], dtype=np.float32).T
    courses = np.array([course for _, course in sources], dtype=np.float32)
    data, mixing = _background(scene)
    for start in range(0, scene.n_samples, _CHUNK):
        part = np.s_[:, start : start + _CHUNK]
        data[part] = (mixing @ data[part] + topographies @ courses[part]) * 1e-6
    return SimulatedRecording(data, scene.rate, scene.channels, *_markers(scene))


class _Scene:
    """What all the sources of one recording share."""

    def __init__(self, simulation: Simulation, trials: pd.DataFrame) -> None:
        places = trials[["person", "task", "session"]].drop_duplicates()
        if len(places) != 1:
            raise ValueError("A recording needs the trials of one person, task and session.")
        self.person, self.task, self.session = places.iloc[0]
        self.seed, self.rate, self.effect = simulation.seed, simulation.rate, simulation.effect
        self.waves = WAVES | ADVICE_WAVES if simulation.advice else WAVES
        shown = trials["advice" if simulation.advice else "truth"]
        self.trials = trials.assign(error=1.0 * (trials["choice"].fillna(shown) != shown))
        self.channels = cap.channel_names(simulation.channels)
        self.times = {
            "stimulus": trials["onset"].to_numpy(),
            "response": (trials["onset"] + trials["rt"]).to_numpy(),
            "feedback": trials["feedback_onset"].to_numpy(),
        }
        self.n_samples = int(self.times["feedback"].max() + _LEAD_OUT) * self.rate

    def rng(self, name: str) -> np.random.Generator:
        return stream(self.seed, name, self.person, self.task, self.session)

    def quirks(self, name: str, n: int) -> FloatArray:
        """Normal deviates that belong mostly to the person, less to the task, least to the day."""
        return (
            stream(self.seed, name, "person", self.person).standard_normal(n)
            + 0.6 * stream(self.seed, name, "task", self.task).standard_normal(n)
            + 0.3 * stream(self.seed, name, "day", self.person, self.session).standard_normal(n)
        )

    def bumps(self, peaks: FloatArray, heights: FloatArray, duration: float) -> FloatArray:
        """A time course of Gaussian bumps. One whose peak is NaN is left out."""
        there = ~np.isnan(peaks)
        reach = int(4 * duration * self.rate) + 1
        samples = np.rint(peaks[there, None] * self.rate).astype(int) + np.arange(-reach, reach + 1)
        shapes = np.exp(-0.5 * ((samples / self.rate - peaks[there, None]) / duration) ** 2)
        inside = (samples >= 0) & (samples < self.n_samples)
        values = (heights[there, None] * shapes)[inside]
        return np.bincount(samples[inside], values, self.n_samples).astype(np.float32)

    @property
    def frequencies(self) -> FloatArray:
        return fft.rfftfreq(2 * fft.next_fast_len(self.n_samples // 2 + 1, True), 1 / self.rate)

    def noise(self, gains: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Gaussian noise of variance 1, with that amplitude at each of `frequencies`."""
        spectrum = rng.standard_normal(2 * len(gains), dtype=np.float32).view(np.complex64)
        spectrum *= gains
        return fft.irfft(spectrum, norm="forward")[: self.n_samples] / (2 * np.linalg.norm(gains))


def _locked(scene: _Scene, name: str, wave: Wave) -> Source:
    """A wave as this person shows it.

    Even a wave of constant size betrays the RT, and so correctness, by where it falls in the other
    event's epoch. So every wave fades out with the effect.
    """
    gain, lag, *shift = scene.quirks(name, 5)
    driver = scene.trials[wave.driver].fillna(0).to_numpy()
    heights = min(scene.effect, 1) * wave.size + scene.effect * wave.slope * driver
    jitter = scene.rng(name).normal(0.2 * lag, 0.25, len(driver)) * min(wave.duration, 0.08)
    peaks = scene.times[wave.event] + wave.latency + jitter
    return (
        cap.topography(scene.channels, wave.channel, wave.width, 0.007 * np.array(shift)),
        scene.bumps(peaks, heights * np.exp(0.15 * gain), wave.duration),
    )


def _waves(scene: _Scene) -> Iterator[Source]:
    return (_locked(scene, name, wave) for name, wave in scene.waves.items())


def _rhythms(scene: _Scene) -> Iterator[Source]:
    for name, ((low, high), amplitude, change) in RHYTHMS.items():
        gain, detuning = scene.quirks(f"{name} rhythm", 2)
        offset = (scene.frequencies - (low + high) / 2) / (high - low) - 0.12 * detuning
        gains = np.exp(-0.5 * (offset / 0.3) ** 2).astype(np.float32)
        carrier = scene.noise(gains, scene.rng(f"{name} rhythm"))
        topography, log_gain = _locked(scene, name, change)
        # The change saturates, so that a large effect stays within an amplifier's range.
        yield topography, amplitude * carrier * np.exp(0.25 * gain + 1.5 * np.tanh(log_gain / 1.5))


def _blinks(scene: _Scene) -> Source:
    rng, seconds = scene.rng("blinks"), scene.n_samples / scene.rate
    often, large = np.exp(0.25 * scene.quirks("blinks", 2))
    n = rng.poisson(_BLINKS_PER_SECOND * often * seconds)
    heights = 130 * large * rng.lognormal(0, 0.2, n)
    return (
        cap.topography(scene.channels, BLINK_CHANNEL, 0.045, np.array([0, 0.01, -0.015])),
        scene.bumps(rng.uniform(0, seconds, n), heights, 0.06),
    )


def _background(scene: _Scene) -> tuple[FloatArray, FloatArray]:
    """Independent 1/f noise per channel, and the matrix that makes neighbours alike."""
    gain, tilt = scene.quirks("background", 2)
    gains = (np.maximum(scene.frequencies, 0.3) ** -(0.55 + 0.03 * tilt)).astype(np.float32)
    rng = scene.rng("background")
    noise = np.empty((len(scene.channels), scene.n_samples), dtype=np.float32)
    for row in noise:
        row[:] = scene.noise(gains, rng)
    apart = cap.distances(scene.channels)
    correlation = 0.6 * np.exp(-0.5 * (apart / 0.06) ** 2) + 0.37 * np.exp(-apart / 0.08)
    mixing = np.linalg.cholesky(correlation + 0.03 * np.eye(len(apart)))
    return noise, (mixing * _BACKGROUND_UV * np.exp(0.1 * gain)).astype(np.float32)


def _markers(scene: _Scene) -> tuple[IntArray, IntArray]:
    sides = {
        "stimulus": scene.trials["truth"] == OPTIONS[1],
        "response": scene.trials["choice"] == OPTIONS[1],
        "feedback": np.zeros(len(scene.trials)),
    }
    codes = np.column_stack([np.take(MARKERS[e], np.asarray(sides[e], int)) for e in MARKERS])
    times = np.column_stack([scene.times[event] for event in MARKERS])
    sent = ~np.isnan(times)
    return np.rint(times[sent] * scene.rate).astype(np.int64), codes[sent]
