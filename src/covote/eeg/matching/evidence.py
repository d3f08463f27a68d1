"""What speaks for a trial and a marker being the same: delays and codes.

Evidence is a float32 array (trials, markers) of log likelihood ratios against a marker drawn at
random. So a cue that fits every marker alike, such as a constant interval, counts for nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from covote.arrays import Array, BoolArray, FloatArray, IntArray

_SPOILT = 0.1  # how often a true pair's delay is off, because the later marker is lost
_REPLACED = 0.003  # how often it is lost and a stray one stands in its place
_WRONG_CODE = 0.01
_FINEST = 0.004  # seconds; clocks and screens are no better than this
_MOST_MAPPINGS = 32


def nearest(times: FloatArray, wanted: FloatArray) -> IntArray:
    """The index of the closest of the ascending `times` to each wanted time."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def spread(values: FloatArray) -> float:
    """A standard deviation that outliers do not inflate."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


@dataclass(frozen=True)
class Delay:
    """The log says how long after each trial's start there is one of the `later` markers."""

    delays: FloatArray  # per trial; NaN if unknown
    starts: FloatArray  # per marker
    later: FloatArray
    offset: float = 0.0
    jitter: float = 0.01
    answered: BoolArray | None = None  # for RTs: per marker, whether a response follows it

    def errors(self, trials: IntArray | int, markers: IntArray | slice) -> FloatArray:
        expected = self.starts[markers] + self.delays[trials] + self.offset
        return self.later[nearest(self.later, expected)] - expected

    def confirms(self, trials: IntArray, markers: IntArray) -> BoolArray:
        return np.abs(self.errors(trials, markers)) <= self.tolerance

    @property
    def tolerance(self) -> float:
        return max(4 * self.jitter, 0.02)

    def refitted(self, trials: IntArray, markers: IntArray) -> "Delay":
        errors = self.errors(trials, markers)
        errors = errors[np.isfinite(errors)]
        if len(errors) < 3:
            return self
        offset = self.offset + float(np.median(errors))
        # Timing errors are often uniform over a frame or two, or come in two clumps.
        jitter = max(spread(errors), float(np.quantile(np.abs(errors - np.median(errors)), 0.7)))
        return replace(self, offset=offset, jitter=max(jitter, _FINEST))

    def evidence(self) -> FloatArray:
        out = np.zeros((len(self.delays), len(self.starts)), np.float32)
        floor = np.full(len(self.starts), _SPOILT)
        if self.answered is not None:
            floor[self.answered] = _REPLACED
            out[np.isnan(self.delays)] = np.where(self.answered, np.log(_SPOILT), np.log(2))
        for trial in np.flatnonzero(np.isfinite(self.delays)):
            z = self.errors(int(trial), slice(None)) / self.jitter
            fit = (1 + z * z / 7) ** -4  # Student's t with 7 degrees of freedom
            out[trial] = np.log((1 - _SPOILT) * fit / (fit.mean() + 0.1 / len(fit)) + floor)
        return out


@dataclass(frozen=True)
class Codes:
    """A value per trial, and the value that each marker's code stands for; -1 where unknown."""

    logged: IntArray
    marked: IntArray

    def contradicts(self, trials: IntArray, markers: IntArray) -> BoolArray:
        logged, marked = self.logged[trials], self.marked[markers]
        return (logged >= 0) & (marked >= 0) & (logged != marked)

    def evidence(self) -> FloatArray:
        size = max(self.logged.max(), self.marked.max()) + 1
        known = self.marked[self.marked >= 0]
        shares = (np.bincount(known, minlength=size) + 0.5) / (len(known) + 0.5 * size)
        agree = np.log((1 - _WRONG_CODE) / shares + _WRONG_CODE).astype(np.float32)
        same = self.logged[:, None] == self.marked
        out = np.where(same, agree[self.marked], np.float32(np.log(_WRONG_CODE)))
        out[self.logged < 0] = 0
        out[:, self.marked < 0] = 0
        return out


def numbered(values: Array) -> IntArray:
    """Number the distinct texts from 0; the empty one is -1."""
    levels = {value: i for i, value in enumerate(sorted(set(values) - {""}))}
    return np.array([levels.get(value, -1) for value in values], dtype=int)


def mappings(logged: IntArray, codes: IntArray) -> Iterator[Codes]:
    """Every way in which the codes could stand for the log's values, if there are only a few."""
    n_values, n_codes = int(logged.max()) + 1, int(codes.max()) + 1
    if not 2 <= n_values <= n_codes <= 5:
        return
    ways = [w for w in product(range(n_values), repeat=n_codes) if len(set(w)) == n_values]
    if len(ways) <= _MOST_MAPPINGS:
        yield from (Codes(logged, np.array([*way, -1])[codes]) for way in ways)


def learnt_mapping(
    logged: IntArray, codes: IntArray, trials: IntArray, markers: IntArray
) -> Codes | None:
    """The mapping that some pairs suggest: each code's commonest value."""
    both = (logged[trials] >= 0) & (codes[markers] >= 0)
    if logged.max() < 1 or not 1 <= codes.max() < both.sum() / 5:
        return None
    table = np.zeros((codes.max() + 1, logged.max() + 1))
    np.add.at(table, (codes[markers[both]], logged[trials[both]]), 1)
    meaning = np.where(table.any(axis=1), table.argmax(axis=1), -1)
    return Codes(logged, np.append(meaning, -1)[codes]) if len(set(meaning) - {-1}) > 1 else None
