"""A verdict on the latest moment of a member's EEG."""

from typing import Literal, NamedTuple

import numpy as np

from covote.arrays import FloatArray
from covote.errors import listing

_PLAUSIBLE = (0.05, 2_000.0)  # µV RMS
_NOISY = 100.0


class Signal(NamedTuple):
    level: Literal["good", "poor", "bad"]
    text: str


def judge(samples: FloatArray, labels: list[str]) -> Signal:
    """`samples` is (samples, EEG channels) in µV."""
    with np.errstate(invalid="ignore", over="ignore"):
        rms = (samples - samples[0]).std(axis=0)

    def named(which: FloatArray) -> str:
        return "all channels" if which.all() else listing(np.array(labels)[which], 4)

    if not (finite := np.isfinite(rms)).all():
        return Signal("bad", f"No numbers (NaN) in {named(~finite)}")
    if (flat := rms == 0).any():
        return Signal("bad" if flat.all() else "poor", f"Flat in {named(flat)}")
    typical = float(np.median(rms))
    if not _PLAUSIBLE[0] < typical < _PLAUSIBLE[1]:
        return Signal("bad", "Not the size of EEG in µV: check eeg.scale")
    if typical > _NOISY:
        return Signal("poor", f"Noisy, {typical:.0f} µV")
    return Signal("good", f"Good, {typical:.0f} µV")
