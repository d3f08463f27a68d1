"""Which sample belongs to a moment. Samples are evenly spaced; their stamps are not."""

from collections import deque

import numpy as np

from covote.arrays import FloatArray

_GAP = 0.2  # seconds without a sample; shorter hiccups are jitter
_NEAR = 1.0  # seconds of anchors on each side of a moment
_ANCHORS = 6_000


class SampleClock:
    """Counts samples, and notes for the last of each pull when sample 0 must have been.

    Only those stamps are trusted, since some amplifiers stamp a whole burst alike. The median of
    the notes near a moment is free of jitter, and follows an amplifier's drift.
    """

    def __init__(self, rate: float) -> None:
        self.rate, self.count, self.latest = rate, 0, -np.inf
        self._anchors: deque[tuple[float, float]] = deque(maxlen=_ANCHORS)

    def gaps(self, stamps: FloatArray) -> list[tuple[int, int]]:
        """Before which of the next samples how many are missing."""
        before = self.latest if self.count else stamps[0]
        if stamps[-1] - before - len(stamps) / self.rate <= _GAP:
            return []
        lag = np.r_[before, stamps - np.arange(1, len(stamps) + 1) / self.rate]
        jumps = np.diff(np.minimum.accumulate(lag[::-1])[::-1])
        return [(int(at), round(jumps[at] * self.rate)) for at in np.flatnonzero(jumps > _GAP)]

    def advance(self, n_samples: int, last_stamp: float) -> None:
        """`n_samples` includes the missing ones."""
        self.count += n_samples
        self.latest = last_stamp
        self._anchors.append((last_stamp, last_stamp - (self.count - 1) / self.rate))

    def seconds(self, moment: float) -> float:
        """From sample 0 to a moment on the LSL clock, at the nominal rate."""
        near: list[float] = []
        for stamp, start in reversed(self._anchors):
            if stamp < moment - _NEAR and near:
                break
            if stamp > moment + _NEAR:
                near.clear()
            near.append(start)
        return moment - float(np.median(near))

    def measured_rate(self) -> float | None:
        """Samples per second of the stamps, once there are ten seconds of them."""
        if not self._anchors:
            return None
        (first, first_start), (last, last_start) = self._anchors[0], self._anchors[-1]
        if last - first < 10:
            return None
        return self.rate * (1 - (last_start - first_start) / (last - first))
