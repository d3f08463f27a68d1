"""What a log and a recording's markers have in common: RTs, onsets and codes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.eeg.markers import DROPPED, MarkedTrials, tags
from covote.eeg.matching.evidence import UNKNOWN, Codes, Delay, learnt_mapping, numbered, spread


@dataclass(frozen=True)
class Log:
    """What the log knows of each trial, in the order in which they were run. All are (trials,)."""

    rt: FloatArray  # seconds; NaN if unknown
    onset: FloatArray  # seconds or milliseconds, on any clock; NaN if unknown
    marker: Array  # the code that was sent, as text; "" if unknown
    values: dict[str, Array]  # those of truth, choice and correct that it has; likewise texts
    follows_previous: BoolArray | None = None  # by its number: no row is missing before it

    def __len__(self) -> int:
        return len(self.rt)

    def __getitem__(self, trials: IntArray) -> "Log":
        values = {role: column[trials] for role, column in self.values.items()}
        return Log(self.rt[trials], self.onset[trials], self.marker[trials], values)


@dataclass(frozen=True)
class Pairs:
    """Trial `trials[i]` of the log began at marker `markers[i]`."""

    trials: IntArray
    markers: IntArray
    method: str  # what they were paired by, as the user is told
    rt: Delay | None = None  # fitted, if the response markers bear out the log's RTs


@dataclass(frozen=True)
class Comparison:
    """A log beside its markers. Whatever the two cannot be compared by is None, or empty."""

    log: Log
    marked: MarkedTrials
    rt: Delay | None  # the log's RTs against the response markers
    onsets: FloatArray | None  # (trials,) in seconds, on the log's clock
    intervals: list[Delay]  # to nearby trials; the first is to the next trial
    stated_codes: Codes | None  # the log's `marker` column against the markers' codes

    @property
    def starts(self) -> FloatArray:
        """The time of each marker that begins a trial."""
        return self.marked.starts.times

    def value_columns(self) -> Iterator[tuple[IntArray, IntArray]]:
        """The log's numbered values, (trials,), each with codes that may track them, (markers,)."""
        codes = self.marked.starts.codes
        start_codes = numbered(np.where(codes == DROPPED, "", codes))
        response_codes = numbered(self.marked.response_codes())
        outcomes = np.nan_to_num(self.marked.correct, nan=UNKNOWN).astype(int)
        candidates = {
            "truth": [start_codes],
            "choice": [response_codes],
            "correct": [outcomes, start_codes],
        }
        for role, values in self.log.values.items():
            for candidate in candidates[role]:
                yield numbered(values), candidate

    def tracking_codes(self, trials: IntArray, markers: IntArray, slack: float) -> list[Codes]:
        """The codes that follow a column of the log in all these pairs, bar a share of `slack`."""
        tracking = []
        for logged, codes in self.value_columns():
            mapping = learnt_mapping(logged, codes, trials, markers)
            if mapping and mapping.contradicts(trials, markers).mean() <= slack:
                tracking.append(mapping)
        return tracking


def compare(log: Log, marked: MarkedTrials) -> Comparison:
    starts = marked.starts.times
    onsets = None if marked.epoched else _onsets_in_seconds(log.onset, starts)
    return Comparison(
        log,
        marked,
        rt=_rt_delay(log, marked),
        onsets=onsets,
        intervals=[] if onsets is None else _intervals(onsets, starts),
        stated_codes=_stated_codes(log, marked),
    )


def with_median_lag(rt: Delay, marked: MarkedTrials) -> Delay:
    """Allow for a constant lag between the log's RTs and the markers', before any pair is known.

    The difference of their medians gives it only roughly, so the jitter is widened.
    """
    marked_rts = marked.times_of(marked.responses) - marked.starts.times
    if np.isnan(marked_rts).all():
        return rt
    logged_rts = rt.delays[np.isfinite(rt.delays)]
    lag = float(np.nanmedian(marked_rts) - np.median(logged_rts))
    return replace(rt, offset=lag, jitter=max(spread(logged_rts) / 4, rt.jitter))


def _rt_delay(log: Log, marked: MarkedTrials) -> Delay | None:
    if marked.anchor != "stimulus" or np.isfinite(log.rt).sum() < 3 or len(marked.responses) < 3:
        return None
    answered = marked.first(marked.responses) >= 0
    return Delay(log.rt, marked.starts.times, marked.responses.times, answered=answered)


def _onsets_in_seconds(onsets: FloatArray, starts: FloatArray) -> FloatArray | None:
    """None if they are too few, or do not rise from trial to trial."""
    steps = np.diff(onsets[np.isfinite(onsets)])
    if len(steps) < 2 or len(starts) < 3 or np.median(steps) <= 0:
        return None
    in_ms = np.median(steps) > 100 * np.median(np.diff(starts))
    return onsets / 1000 if in_ms else onsets


def _intervals(onsets: FloatArray, starts: FloatArray) -> list[Delay]:
    """The delays to the two trials on either side: blind to clocks' offsets, drift and resets."""
    intervals = []
    for lag in (1, 2):
        steps = onsets[lag:] - onsets[:-lag]
        steps = np.where(steps > 0, steps, np.nan)
        no_neighbour = np.full(lag, np.nan)
        intervals.append(Delay(np.r_[steps, no_neighbour], starts, later=starts))
        intervals.append(Delay(np.r_[no_neighbour, -steps], starts, later=starts))
    return intervals


def _stated_codes(log: Log, marked: MarkedTrials) -> Codes | None:
    """The log's `marker` column, against the stimulus codes or else the response codes."""
    logged = numbered(log.marker)
    numbers = dict(zip(log.marker, logged, strict=True))
    stated = {int(number): tags(code) for code, number in numbers.items() if number != UNKNOWN}
    never_stated = len(stated)  # a number that no trial has, so such a marker belongs to none

    def number_of(code: str) -> int:
        fitting = (number for number, parts in stated.items() if parts <= tags(code))
        return next(fitting, never_stated)

    for codes in (marked.starts.codes, marked.response_codes()):
        meaning = {code: number_of(code) for code in set(codes)}
        if any(number != never_stated for number in meaning.values()):
            meaning |= {"": UNKNOWN, DROPPED: UNKNOWN}
            return Codes(logged, np.array([meaning[code] for code in codes]))
    return None
