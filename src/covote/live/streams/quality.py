"""A verdict on the latest moment of a member's EEG."""

from typing import Literal, NamedTuple

import numpy as np

from covote.arrays import BoolArray, FloatArray
from covote.errors import listing

# In µV RMS:
_SMALLEST_PLAUSIBLE = 0.05
_LARGEST_PLAUSIBLE = 2_000.0
_NOISY = 100.0


class Signal(NamedTuple):
    level: Literal["good", "poor", "bad"]
    text: str


def judge_signal(samples: FloatArray, labels: list[str]) -> Signal:
    """`samples` is (samples, EEG channels) in µV."""
    with np.errstate(invalid="ignore", over="ignore"):
        # Without its offset, a flat channel gives exactly 0 in spite of rounding.
        rms = (samples - samples[0]).std(axis=0)

    def named(which: BoolArray) -> str:
        return "all channels" if which.all() else listing(np.array(labels)[which], 4)

    has_nan = ~np.isfinite(rms)
    if has_nan.any():
        return Signal("bad", f"No numbers (NaN) in {named(has_nan)}")
    is_flat = rms == 0
    if is_flat.any():
        return Signal("bad" if is_flat.all() else "poor", f"Flat in {named(is_flat)}")
    typical = float(np.median(rms))
    if not _SMALLEST_PLAUSIBLE < typical < _LARGEST_PLAUSIBLE:
        return Signal("bad", "Not the size of EEG in µV: check eeg.scale")
    if typical > _NOISY:
        return Signal("poor", f"Noisy, {typical:.0f} µV")
    return Signal("good", f"Good, {typical:.0f} µV")
