"""The hum of the mains in a stretch of EEG: whether it is at 50 or 60 Hz, and how large."""

from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray

FREQUENCIES = (50, 60)

_NEIGHBOURS = np.array([-6, -5, -4, -3, 3, 4, 5, 6])  # in Hz from the mains
# How many times its neighbours' power the hum must have:
_IN_MANY_CHANNELS = 15.0
_IN_ONE_CHANNEL = 100.0
_FAINTEST = 0.05  # µV RMS


class Mains(NamedTuple):
    frequency: int
    hum: FloatArray  # (channels,), complex; the absolute value is in µV RMS


def find_mains(waves: FloatArray, rate: float) -> Mains | None:
    """`waves` is a second or two of (samples, channels), without drift. None if nothing hums."""
    taper = np.hanning(len(waves))
    taper *= np.sqrt(2) / taper.sum()
    seconds = np.arange(len(waves)) / rate
    found = []
    for frequency in FREQUENCIES:
        if rate <= 2 * frequency or not waves.size:
            continue
        phases = 2 * np.pi * np.outer(frequency + np.r_[0, _NEIGHBOURS], seconds)
        spectrum = (taper * np.cos(phases)) @ waves + 1j * ((taper * np.sin(phases)) @ waves)
        power = np.abs(spectrum) ** 2
        prominence = power[0] / np.maximum(power[1:].mean(axis=0), _FAINTEST**2)
        if np.median(prominence) > _IN_MANY_CHANNELS or prominence.max() > _IN_ONE_CHANNEL:
            found.append(Mains(frequency, spectrum[0]))
    return max(found, key=lambda mains: np.abs(mains.hum).sum(), default=None)
