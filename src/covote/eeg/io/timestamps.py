"""Samples that each carry a timestamp: their breaks, their true rate, and where markers fall."""

from dataclasses import dataclass

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.eeg.recording import Gap, Segments, TimedCode

_BREAK = 0.2  # seconds without a sample; shorter delays are the jitter of a wireless link
_ON_THE_LINE = 0.004  # seconds; timestamps this near to their straight line move no marker


@dataclass(frozen=True)
class Timeline:
    """The markers' clock of such a recording is the timestamps', with 0 at the first sample."""

    stamps: FloatArray  # as recorded
    even_stamps: FloatArray  # without their jitter
    segments: Segments
    rate: float

    @classmethod
    def of(cls, stamps: FloatArray, nominal_rate: float, name: str) -> "Timeline":
        firsts, lengths = _stretches(stamps, nominal_rate)
        even_stamps = _even_stamps(stamps, firsts, lengths)
        segments = _segments(even_stamps, firsts, lengths, nominal_rate)
        return cls(stamps, even_stamps, segments, _rate(segments, nominal_rate, name))

    @property
    def gaps(self) -> list[Gap]:
        return [(first / self.rate, first / self.rate) for first in self.segments.firsts[1:]]

    def at_samples(self, samples: IntArray, codes: IntArray) -> list[TimedCode]:
        """Markers that were stored with these samples, on the markers' clock."""
        times = self.even_stamps[samples] - self.even_stamps[0]
        return list(zip(times, map(str, codes), strict=True))

    def at_stamps(self, timed_codes: list[TimedCode]) -> list[TimedCode]:
        """Markers that have timestamps of their own, on the markers' clock."""
        moved = _moved_with_samples(timed_codes, self.stamps, self.even_stamps, self.rate)
        return [(time - self.even_stamps[0], code) for time, code in moved]


def _stretches(stamps: FloatArray, nominal_rate: float) -> tuple[IntArray, IntArray]:
    """The first sample, and the number of samples, of each stretch between breaks."""
    is_break = np.abs(np.diff(stamps)) > _BREAK + 1 / nominal_rate
    firsts = np.r_[0, np.flatnonzero(is_break) + 1]
    return firsts, np.diff(firsts, append=len(stamps))


def _even_stamps(stamps: FloatArray, firsts: IntArray, lengths: IntArray) -> FloatArray:
    """The timestamps without their jitter: on a straight line within each stretch."""
    even = stamps.copy()
    for first, length in zip(firsts, lengths, strict=True):
        if length > 1:
            stretch = slice(first, first + length)
            index = np.arange(length)
            line = np.polyfit(index, stamps[stretch] - stamps[first], 1)
            even[stretch] = stamps[first] + np.polyval(line, index)
    return even


def _segments(
    even_stamps: FloatArray, firsts: IntArray, lengths: IntArray, nominal_rate: float
) -> Segments:
    seconds = even_stamps[firsts + lengths - 1] - even_stamps[firsts]
    rates = np.full(len(firsts), nominal_rate)
    np.divide(lengths - 1, seconds, out=rates, where=seconds > 0)
    return Segments(even_stamps[firsts] - even_stamps[0], rates, firsts, lengths)


def _rate(segments: Segments, nominal_rate: float, name: str) -> float:
    """The declared rate, unless the timestamps of the longest stretch clearly give another."""
    measured = float(segments.rates[np.argmax(segments.lengths)])
    if abs(measured / nominal_rate - 1) < 0.002:
        return nominal_rate
    notes.say(f"{name} declares {nominal_rate:g} Hz, but its timestamps give {measured:.2f} Hz.")
    return measured


def _moved_with_samples(
    timed_codes: list[TimedCode], stamps: FloatArray, even_stamps: FloatArray, rate: float
) -> list[TimedCode]:
    """Move markers with their samples, where lost packets put those off the straight line."""
    per_second = max(round(rate), 1)
    n_seconds = len(stamps) // per_second
    if not n_seconds or not timed_codes:
        return timed_codes

    def median_by_second(values: FloatArray) -> FloatArray:
        return np.median(values[: n_seconds * per_second].reshape(n_seconds, per_second), axis=1)

    times = median_by_second(stamps)
    shifts = median_by_second(even_stamps - stamps)
    if np.abs(shifts).max() < _ON_THE_LINE:
        return timed_codes
    return [(time + float(np.interp(time, times, shifts)), code) for time, code in timed_codes]
