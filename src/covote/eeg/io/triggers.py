"""Markers from a trigger channel, whose level is the code for as long as a marker lasts."""

import numpy as np

from covote.arrays import Array, IntArray

_CODE_BITS = 0xFFFF  # those above are the amplifier's status
_LOW_BYTE = 0x00FF
_HIGH_BYTE = 0xFF00  # inputs 9 to 16, which read as ones if nothing is connected to them


def trigger_onsets(values: Array) -> tuple[IntArray, IntArray]:
    """The sample and the code of each marker in a whole trigger channel."""
    return onsets_among(*level_changes(values))


def level_changes(values: Array, before: int = -1) -> tuple[IntArray, IntArray]:
    """The samples at which a trigger channel changes, and its level from each of them on.

    For a channel that is read in parts, `before` is the level at the end of the previous part.
    """
    finite = np.nan_to_num(values, posinf=0, neginf=0).clip(-(2**31), 2**31)
    levels = np.rint(finite).astype(np.int64) & _CODE_BITS
    samples = np.flatnonzero(np.diff(levels, prepend=before))
    return samples, levels[samples]


def onsets_among(samples: IntArray, levels: IntArray) -> tuple[IntArray, IntArray]:
    """The sample and the code of each marker, given all of a channel's `level_changes`.

    A level that is already there at the first sample has no onset.
    """
    if not len(levels):
        return samples, levels
    codes = np.where(levels >= _HIGH_BYTE, levels & _LOW_BYTE, levels)
    always_on = np.bitwise_and.reduce(codes) & _HIGH_BYTE
    codes &= ~always_on
    is_onset = (np.diff(codes, prepend=codes[0]) != 0) & (codes != 0)
    return samples[is_onset], codes[is_onset]
