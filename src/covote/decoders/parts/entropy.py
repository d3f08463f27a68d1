"""Differential entropy in five bands, smoothed within a trial (Liu et al., 2021)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.parts.preparation import scaled
from covote.decoders.samples import Layout, Samples
from covote.errors import Unavailable

PREPROCESSING = {"band": (0.3, 50.0), "rate": 200.0}
WINDOWS = {"stimulus": (0.0, 1.5)}
BANDS = ((1, 4), (4, 8), (8, 14), (14, 31), (31, 50))  # Hz, each without its upper edge

_SEGMENT = 1.0  # seconds; less where a window is shorter
_SHORTEST = 0.5  # seconds
_NOISE_RATIO = 10.0  # the variance of the observation over that of the state's step
_SMALLEST_POWER = 1e-20
_CLIP = 5.0  # SDs: a channel that goes flat has an entropy far below any other
_CHUNK = 256  # trials


def check_spectrum(name: str, layout: Layout) -> None:
    """Raise `Unavailable` if the decoder of this name could not tell the bands apart."""
    if min(window.length + 1 for window in layout.windows) < _SHORTEST * layout.rate:
        raise Unavailable(
            f"The decoder {name} needs windows of {_SHORTEST} s or more to tell its bands apart.",
            "Lengthen decode.windows.",
        )
    if layout.rate < 4 * BANDS[0][1]:
        raise Unavailable(f"The decoder {name} finds no spectrum at {layout.rate:g} Hz.")
    if layout.rate < 2 * BANDS[-1][1]:
        notes.say(f"At {layout.rate:g} Hz, {name} has its bands up to {layout.rate / 2:g} Hz only.")


def differential_entropy(samples: Samples) -> FloatArray:
    """(trials, segments, channels, bands), in nats. Segments overlap by half."""
    layout = samples.layout
    length = min(round(_SEGMENT * layout.rate), *(window.length for window in layout.windows))
    chunks = []
    for start in range(0, len(samples), _CHUNK):
        windows = [samples.data[start : start + _CHUNK, :, place] for place in layout.slices()]
        parts = [smoothed(_entropies(data, length, layout.rate)) for data in windows]
        chunks.append(np.concatenate(parts, axis=1))
    return np.concatenate(chunks)


def standard_entropy(entropy: FloatArray, scaling: FloatArray) -> FloatArray:
    return np.clip(scaled(entropy, scaling), -_CLIP, _CLIP)


def _entropies(data: FloatArray, length: int, rate: float) -> FloatArray:
    """(trials, segments, channels, bands) for one window, in segments of `length` samples.

    The entropy is that of a normal signal with the band's variance: log(2 pi e variance) / 2.
    """
    segments = sliding_window_view(data, length, axis=2)[:, :, :: length // 2]
    taper = np.hanning(length + 1)[:-1].astype(data.dtype)
    spectrum = fft.rfft((segments - segments.mean(axis=3, keepdims=True)) * taper)
    hertz = np.arange(spectrum.shape[3]) * rate / length
    bands = np.array([(low <= hertz) & (hertz < high) for low, high in BANDS if low < rate / 2])
    # By Parseval's theorem. The 2 stands for the negative frequencies, which rfft leaves out.
    power_to_variance = bands.T * 2 / (length * np.sum(taper**2, dtype=float))
    variance = np.maximum(np.abs(spectrum) ** 2 @ power_to_variance, _SMALLEST_POWER)
    return np.log(2 * math.pi * math.e * variance).swapaxes(1, 2) / 2


def smoothed(series: FloatArray) -> FloatArray:
    """The Kalman smoother of a random walk in noise along the second axis, as one matrix."""
    identity = np.eye(series.shape[1])
    steps = np.diff(identity, axis=0)
    smoother = np.linalg.inv(identity + _NOISE_RATIO * steps.T @ steps)
    return (smoother @ series.reshape(*series.shape[:2], -1)).reshape(series.shape)
