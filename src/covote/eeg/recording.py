"""What every reader returns: a recording whose samples are read on demand."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from covote import limits
from covote.arrays import FloatArray, IntArray
from covote.eeg.markers import DROPPED, Markers
from covote.errors import InputError

_CHUNK_VALUES = 1 << 21  # 8 MB
_GAP = re.compile(r"bad([ _-].*)?|(edge )?boundary|new segment/?.*", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Segments:
    """The unbroken stretches of a recording: where each lies on the markers' clock."""

    starts: FloatArray  # seconds
    rates: FloatArray  # samples per second of that clock
    firsts: IntArray  # the first sample of each
    lengths: IntArray

    def locate(self, times: FloatArray, span: tuple[float, float]) -> FloatArray:
        """The sample at each time, or NaN unless the span around it lies within one stretch."""
        which = np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)
        rates = self.rates[which]
        into = (times - self.starts[which]) * rates
        inside = (into + span[0] * rates >= -1) & (into + span[1] * rates <= self.lengths[which])
        return np.where(inside, self.firsts[which] + into, np.nan)


@dataclass
class Recording:
    name: str
    rate: float
    n_samples: int
    labels: list[str]
    read: Callable[[int, int], FloatArray]  # start, stop -> new float32 (labels, samples) in µV
    markers: Markers
    gaps: list[tuple[float, float]] = field(default_factory=list)  # unusable, in seconds of signal
    kinds: dict[str, str] = field(default_factory=dict)  # "eog" or "other", where the file says so
    bads: list[str] = field(default_factory=list)
    segments: Segments | None = None
    epoched: bool = False
    tabled: bool = False  # the markers come from a BIDS events table

    def __post_init__(self) -> None:
        if len(self.labels) > limits.CHANNELS:
            raise too_many_channels(self.name)
        if not self.n_samples or not self.labels:
            raise InputError(f"{self.name} holds no samples.", "Check that it was saved in full.")
        if not 1 <= self.rate <= 1e6:
            raise InputError(
                f"{self.name} states a sampling rate of {self.rate:g} Hz.", "Export it again."
            )

    @property
    def epoch_span(self) -> tuple[float, float] | None:
        """For epochs that were already cut: their first and last sample's time from the marker."""
        if not self.epoched or self.segments is None:
            return None
        first = self.markers.times[self.markers.codes != DROPPED][0]
        start = float(self.segments.starts[0] - first)
        return start, start + float(self.segments.lengths[0] - 1) / self.rate

    def signal_times(self, times: FloatArray, span: tuple[float, float] = (0, 0)) -> FloatArray:
        """Marker times as seconds into the samples; NaN where the span meets a break."""
        return self.segments.locate(times, span) / self.rate if self.segments else times

    def chunks(self) -> Iterator[FloatArray]:
        """All samples in order, with NaN in the gaps."""
        size = max(_CHUNK_VALUES // len(self.labels), 1024)
        gaps = np.array(self.gaps).reshape(-1, 2) * self.rate
        gaps = np.rint(gaps[np.isfinite(gaps).all(axis=1)].clip(-1, self.n_samples)).astype(int)
        gaps[:, 1] = np.maximum(gaps[:, 1], gaps[:, 0] + 1)
        for start in range(0, self.n_samples, size):
            samples = self.read(start, min(start + size, self.n_samples))
            for first, last in gaps[(gaps[:, 1] > start) & (gaps[:, 0] < start + size)] - start:
                samples[:, max(first, 0) : last] = np.nan
            yield samples


def too_many_channels(name: str) -> InputError:
    return InputError(
        f"{name} is over covote's limit of {limits.CHANNELS:,} channels.",
        "Export only the channels that are needed.",
    )


Annotation = tuple[float, float, str]  # onset and duration in seconds, and the text


def split_annotations(
    annotations: Iterable[Annotation],
) -> tuple[list[tuple[float, str]], list[tuple[float, float]]]:
    """Separate markers from the spans that are marked bad and the joins between stretches."""
    markers, gaps = [], []
    for onset, duration, text in annotations:
        if not _GAP.fullmatch(text):
            markers.append((onset, text))
        elif "boundary" not in text.casefold() and text.casefold().startswith("bad"):
            gaps.append((onset, onset + duration))
        elif onset > 0:  # the duration of a boundary is that of data already cut out
            gaps.append((onset, onset))
    return markers, gaps


def as_markers(pairs: list[tuple[float, str]], name: str) -> Markers:
    """Markers from (time, code) pairs; one that a file stores in two ways counts once."""
    unique = {(round(time, 4), code): time for time, code in pairs}
    return Markers.of(unique.values(), (code for _, code in unique), name)
