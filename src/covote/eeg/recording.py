"""What every reader returns: a recording whose samples are read on demand.

A time is on one of two clocks. The markers' clock runs on while a recording is paused. Signal time
does not: it is a sample's number divided by the rate. The two are the same unless the recording has
`segments`, and `Recording.signal_times` converts the first to the second.
"""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from covote import limits
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.eeg.markers import Markers, canonical
from covote.errors import InputError

Annotation = tuple[float, float, str]  # onset and duration in seconds, and the text
TimedCode = tuple[float, str]  # a marker as a reader finds it: its time in seconds, and its code
Gap = tuple[float, float]  # the start and end, in seconds, of samples that cannot be used

_SAME_MARKER = 0.05  # seconds
_CHUNK_VALUES = 1 << 21  # 8 MB
# An export to BrainVision puts a type, such as Comment, before the text.
_BAD_SPAN = re.compile(r"(comment/)?bad([ _-].*)?", re.IGNORECASE | re.DOTALL)
_JOIN = re.compile(
    r"(\w+/)?((bad|edge)[ _])?boundary(/.*)?"  # EEGLAB, and recordings that MNE-Python joined
    r"|(comment/)?(new ?segment|dc ?correction)(/.*)?"  # BrainVision
    r"|start of a new segment.*"  # BioSig
    r"|break cnt|epoc",  # EGI
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class Segments:
    """The unbroken stretches of a recording. Every array has an entry for each."""

    starts: FloatArray  # seconds on the markers' clock
    rates: FloatArray  # samples per second of that clock
    firsts: IntArray  # the number of its first sample
    lengths: IntArray  # in samples

    def locate(self, times: FloatArray, span: tuple[float, float]) -> FloatArray:
        """The fractional sample at each time on the markers' clock.

        NaN unless the `span`, in seconds from that time, lies within one stretch.
        """
        segment = np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)
        rates = self.rates[segment]
        samples_in = (times - self.starts[segment]) * rates
        start, end = span
        starts_inside = samples_in + start * rates >= -1
        ends_inside = samples_in + end * rates <= self.lengths[segment]
        return np.where(starts_inside & ends_inside, self.firsts[segment] + samples_in, np.nan)


@dataclass
class Recording:
    """`read(start, stop)` gives those samples as a new float32 array, (labels, samples) in µV."""

    name: str  # what messages call it
    rate: float  # Hz
    n_samples: int
    labels: list[str]  # as in the file, without its trigger channels
    read: Callable[[int, int], FloatArray]
    markers: Markers
    gaps: list[Gap] = field(default_factory=list)  # in signal time
    kinds: dict[str, str] = field(default_factory=dict)  # "eog" or "other", where the file says so
    bads: list[str] = field(default_factory=list)  # labels that the file marks as bad
    segments: Segments | None = None
    epoch_zeros: FloatArray | None = None  # if its segments are cut epochs: the time zero of each
    follows_its_like: BoolArray | None = None  # per epoch: see `cut_epochs._follows_its_like`
    from_events_table: bool = False  # its markers come from a BIDS events table
    stated_gain: float = 1.0  # that `read` applies on the file's word; `eeg.scale` takes its place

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
    def epoched(self) -> bool:
        return self.epoch_zeros is not None

    @property
    def epoch_span(self) -> tuple[float, float] | None:
        """For epochs that were already cut: their first and last sample's time from time zero."""
        if self.epoch_zeros is None or self.segments is None:
            return None
        start = float(self.segments.starts[0] - self.epoch_zeros[0])
        return start, start + float(self.segments.lengths[0] - 1) / self.rate

    def signal_times(self, times: FloatArray, span: tuple[float, float] = (0, 0)) -> FloatArray:
        """Times on the markers' clock as signal time; NaN where the span meets a break."""
        return self.segments.locate(times, span) / self.rate if self.segments else times

    def chunks(self) -> Iterator[FloatArray]:
        """All samples in order, as `read` gives them, with NaN in the gaps."""
        size = max(_CHUNK_VALUES // len(self.labels), 1024)
        gap_starts, gap_stops = self._gaps_in_samples()
        for start in range(0, self.n_samples, size):
            stop = min(start + size, self.n_samples)
            samples = self.read(start, stop)
            for gap in np.flatnonzero((gap_stops > start) & (gap_starts < stop)):
                samples[:, max(gap_starts[gap] - start, 0) : gap_stops[gap] - start] = np.nan
            yield samples

    def _gaps_in_samples(self) -> tuple[IntArray, IntArray]:
        """Their starts and stops. A join, which lasts no time, gets one sample."""
        gaps = np.array(self.gaps).reshape(-1, 2) * self.rate
        gaps = gaps[np.isfinite(gaps).all(axis=1)]
        starts, stops = np.rint(gaps.clip(-1, self.n_samples)).astype(int).T
        return starts, np.maximum(stops, starts + 1)


def too_many_channels(name: str) -> InputError:
    return InputError(
        f"{name} is over covote's limit of {limits.CHANNELS:,} channels.",
        "Export only the channels that are needed.",
    )


def split_annotations(annotations: Iterable[Annotation]) -> tuple[list[TimedCode], list[Gap]]:
    """Separate markers from the spans that are marked bad and the joins between stretches."""
    markers = []
    gaps = []
    for onset, duration, text in annotations:
        if _JOIN.fullmatch(text.strip()):
            if onset > 0:
                gaps.append((onset, onset))  # its duration is that of data already cut out
        elif _BAD_SPAN.fullmatch(text):
            gaps.append((onset, onset + (duration if duration > 0 else 0)))
        else:
            markers.append((onset, text))
    return markers, gaps


def as_markers(timed_codes: list[TimedCode], name: str) -> Markers:
    """A marker that a file stores twice counts once."""
    unique = {(round(time, 4), code): time for time, code in timed_codes}
    return Markers.of(unique.values(), (code for _, code in unique), name)


def without_copies(sources: Iterable[list[TimedCode]]) -> list[TimedCode]:
    """The markers of all sources, such as annotations and a trigger channel, best timed first.

    One that an earlier source has at nearly the same time is a copy.
    """
    kept: list[TimedCode] = []
    for source in sources:
        times_of = defaultdict(list)
        for time, code in sorted(kept):
            times_of[canonical(code)].append(time)
        for time, code in source:
            times = times_of[canonical(code)]
            if bisect(times, time - _SAME_MARKER) == bisect(times, time + _SAME_MARKER):
                kept.append((time, code))
    return kept
