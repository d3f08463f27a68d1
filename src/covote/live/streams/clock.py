"""Which sample belongs to a moment. Samples are evenly spaced; their stamps are not."""

from collections import deque
from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray

# In seconds:
_SHORTEST_GAP = 0.2  # shorter hiccups are jitter
_NEAR = 1.0  # on each side of a moment
_ENOUGH_FOR_A_RATE = 10.0

_MOST_ANCHORS = 6_000  # a minute of pulls


class _Anchor(NamedTuple):
    stamp: float  # of the last sample of a pull
    start: float  # when sample 0 must have been, going by that stamp and the stated rate


class SampleClock:
    """Counts samples, and ties the count to the LSL clock with an anchor per pull.

    Only a pull's last stamp is trusted, since some amplifiers stamp a whole burst alike. The median
    of the anchors near a moment is free of jitter, and follows an amplifier's drift.
    """

    def __init__(self, rate: float) -> None:
        self.rate = rate  # as the stream states it, in Hz
        self.count = 0
        self.latest = -np.inf  # the stamp of the last sample
        self._anchors: deque[_Anchor] = deque(maxlen=_MOST_ANCHORS)

    def gaps(self, stamps: FloatArray) -> list[tuple[int, int]]:
        """Per gap in the next pull: the index of the sample after it, and how many are missing."""
        previous = self.latest if self.count else stamps[0]
        if stamps[-1] - previous - len(stamps) / self.rate <= _SHORTEST_GAP:
            return []
        # Less the time that the samples account for, stamps stay level except at a gap.
        levels = np.r_[previous, stamps - np.arange(1, len(stamps) + 1) / self.rate]
        # A burst's stamps jump too, but then fall back. Only a rise that lasts is a gap.
        lasting = np.minimum.accumulate(levels[::-1])[::-1]
        jumps = np.diff(lasting)
        after_gaps = np.flatnonzero(jumps > _SHORTEST_GAP)
        return [(int(at), round(jumps[at] * self.rate)) for at in after_gaps]

    def advance(self, n_samples: int, last_stamp: float) -> None:
        """`n_samples` includes the missing ones."""
        self.count += n_samples
        self.latest = last_stamp
        self._anchors.append(_Anchor(last_stamp, last_stamp - (self.count - 1) / self.rate))

    def seconds(self, moment: float) -> float:
        """From sample 0 to a moment on the LSL clock, at the stated rate."""
        starts: list[float] = []
        for anchor in reversed(self._anchors):
            if anchor.stamp < moment - _NEAR and starts:
                break
            if anchor.stamp > moment + _NEAR:  # of those that are too late, keep only the nearest
                starts.clear()
            starts.append(anchor.start)
        return moment - float(np.median(starts))

    def measured_rate(self) -> float | None:
        """Samples per second by the stamps, or None while it is too early to tell."""
        if not self._anchors:
            return None
        first = self._anchors[0]
        last = self._anchors[-1]
        elapsed = last.stamp - first.stamp
        if elapsed < _ENOUGH_FOR_A_RATE:
            return None
        return self.rate * (1 - (last.start - first.start) / elapsed)
