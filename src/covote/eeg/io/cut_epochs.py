"""Epochs that were already cut, laid end to end as a recording with a segment for each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.markers import DROPPED, Markers, canonical
from covote.eeg.recording import Gap, Recording, Segments, TimedCode, split_annotations
from covote.errors import count

UNMARKED = "(time 0)"  # the code of an epoch that has no event at its time zero
_PADDING = 2.0  # seconds mirrored onto each end of an epoch, for the filters to settle in
_BETWEEN_EPOCHS = 60  # seconds put between epochs on the markers' clock
_AT_ZERO = 1.01  # samples by which resampling may move the event that an epoch was cut around


@dataclass(frozen=True)
class CutEpoch:
    """`place` counts the epochs that were ever cut, so that a log lines up with those dropped."""

    place: int
    code: str  # of its event at time zero
    others: list[TimedCode] = field(default_factory=list)  # in seconds from that

    @classmethod
    def with_events(cls, place: int, events: Sequence[TimedCode], rate: float) -> "CutEpoch":
        """From all its events, in seconds from time zero. Several that are at zero become tags."""
        at_zero = events_at_zero([time for time, _ in events], rate)
        codes = dict.fromkeys(canonical(events[i][1]) for i in at_zero)
        others = [event for i, event in enumerate(events) if i not in at_zero]
        return cls(place, "/".join(codes) or UNMARKED, others)


def events_at_zero(times: Sequence[float], rate: float) -> list[int]:
    """Which of an epoch's events, given in seconds, it was cut around."""
    samples = np.abs(np.array(times)) * rate
    if not (samples <= _AT_ZERO).any():
        return []
    return np.flatnonzero(samples < np.nanmin(samples) + 0.5).tolist()


def lay_out(
    name: str,
    epochs: Sequence[CutEpoch],
    n_places: int,
    *,
    labels: list[str],
    rate: float,
    start: float,
    length: int,
    read_epochs: Callable[[int, int], FloatArray],
) -> Recording:
    """Each epoch has `length` samples from `start` seconds on, and they are in order of place.

    `read_epochs(first, stop)` gives those epochs as (epochs, labels, samples) in µV.
    """
    padding = round(_PADDING * rate)
    padded_length = length + 2 * padding

    def read(first_sample: int, stop_sample: int) -> FloatArray:
        first, skip = divmod(first_sample, padded_length)
        stop = (stop_sample + padded_length - 1) // padded_length
        padded = np.pad(read_epochs(first, stop), ((0, 0), (0, 0), (padding, padding)), "reflect")
        end_to_end = np.hstack(list(padded))
        return end_to_end[:, skip : skip + stop_sample - first_sample].astype(np.float32)

    if n_unmarked := sum(epoch.code == UNMARKED for epoch in epochs):
        notes.warn(f"{name}: no event at time zero in {count(n_unmarked, 'epoch')}.")
    zeros = np.arange(n_places) * (padded_length / rate + _BETWEEN_EPOCHS)
    places = [epoch.place for epoch in epochs]
    firsts = np.arange(len(epochs)) * padded_length + padding
    timed_codes = [(zero, DROPPED) for zero in np.delete(zeros, places)]
    gaps: list[Gap] = []
    codes_at_zero = {code for epoch in epochs for code in (epoch.code, *epoch.code.split("/"))}
    for epoch, first in zip(epochs, firsts, strict=True):
        # Timed from the epoch's first sample, as `split_annotations` expects of a recording.
        others, joins = split_annotations((time - start, 0, code) for time, code in epoch.others)
        own = _between_neighbours([(time + start, code) for time, code in others], codes_at_zero)
        timed_codes += [(zeros[epoch.place] + time, code) for time, code in [(0, epoch.code), *own]]
        gaps += [(first / rate + begin, first / rate + end) for begin, end in joins]
    times, codes = zip(*timed_codes, strict=True)
    return Recording(
        name,
        rate,
        n_samples=len(epochs) * padded_length,
        labels=labels,
        read=read,
        markers=Markers.of(times, codes, name),
        gaps=gaps,
        segments=Segments(
            starts=zeros[places] + start,
            rates=np.full(len(epochs), rate),
            firsts=firsts,
            lengths=np.full(len(epochs), length),
        ),
        epoch_zeros=zeros[places],
        follows_its_like=np.array([_follows_its_like(epoch, codes_at_zero) for epoch in epochs]),
    )


def _between_neighbours(events: list[TimedCode], codes_at_zero: set[str]) -> list[TimedCode]:
    """Epochs that overlap hold their neighbours' events too. Leave out what surely is theirs."""
    neighbours = [time for time, code in events if canonical(code) in codes_at_zero]
    previous = max((time for time in neighbours if time < 0), default=-np.inf)
    following = min((time for time in neighbours if time >= 0), default=np.inf)
    return [(time, code) for time, code in events if previous < time < following]


def _follows_its_like(epoch: CutEpoch, codes_at_zero: set[str]) -> bool:
    """Whether the last event before time zero is of the same kind, as with a second key press."""
    earlier = [event for event in epoch.others if event[0] < 0]
    return bool(earlier) and canonical(max(earlier)[1]) in codes_at_zero
