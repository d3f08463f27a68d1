"""Electrodes of the 10-05 system, and how a source spreads over them."""

from functools import cache

import mne
import numpy as np

from covote.arrays import FloatArray

MONTAGE = "colin27_1005"

# The midline comes first, then what published decoders need, then the rest of a 32 and a 64 cap.
_PREFERRED = """
    FCz Pz Cz Fz CPz POz Fpz Oz Fp1 Fp2 F1 F2 C3 C4 P3 P4 F3 F4 O1 O2 P7 P8 T7 T8 F7 F8 FC5 FC6
    CP5 CP6 PO7 PO8 FC1 FC2 CP1 CP2 AF3 AF4 PO3 PO4 C1 C2 P1 P2 FC3 FC4 CP3 CP4 F5 F6 C5 C6 P5 P6
    AF7 AF8 FT7 FT8 TP7 TP8 P9 P10 AFz Iz
"""
_NOT_ON_A_CAP = {"T3", "T4", "T5", "T6", "M1", "M2", "A1", "A2"}  # old names, mastoids and ears


@cache
def _places() -> dict[str, FloatArray]:
    places = mne.channels.make_standard_montage(MONTAGE).get_positions()["ch_pos"]
    return {name: place for name, place in places.items() if name not in _NOT_ON_A_CAP}


def positions(channels: tuple[str, ...]) -> FloatArray:
    """Channels x 3, in metres."""
    return np.array([_places()[name] for name in channels])


def distances(channels: tuple[str, ...]) -> FloatArray:
    """Channels x channels, in metres."""
    places = positions(channels)
    return np.linalg.norm(places[:, None] - places, axis=-1)


@cache
def channel_names(n_channels: int) -> tuple[str, ...]:
    """A cap of that size. Past 64 channels, each new one fills the widest gap."""
    names = tuple(_places())
    chosen = [names.index(name) for name in _PREFERRED.split()[:n_channels]]
    between = distances(names)
    while len(chosen) < n_channels:
        chosen.append(int(between[chosen].min(axis=0).argmax()))
    return tuple(names[index] for index in sorted(chosen))


def topography(
    channels: tuple[str, ...], centre: str, width: float, shift: FloatArray
) -> FloatArray:
    """A Gaussian patch of height 1, moved from an electrode by `shift`. Lengths are in metres."""
    distance = np.linalg.norm(positions(channels) - _places()[centre] - shift, axis=1)
    return np.exp(-0.5 * (distance / width) ** 2)
