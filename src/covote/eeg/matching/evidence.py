"""What speaks for a trial and a marker being the same: delays and codes.

Evidence is a float32 array (trials, markers) of log likelihood ratios against a marker drawn at
random. So whatever fits every marker alike, such as a constant interval, counts for nothing.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from covote.arrays import Array, BoolArray, FloatArray, IntArray

MAX_JITTER = 0.1  # seconds; a delay that is any looser does not confirm anything
UNKNOWN = -1  # in place of a numbered value or code

_MIN_JITTER = 0.004  # seconds; clocks and screens are no better than this
_LOST = 0.1  # how often a true pair's delay is off, because the later marker is lost
_REPLACED = 0.003  # how often it is lost and a stray one stands in its place
_WRONG_CODE = 0.01  # how often a true pair's code is off
_MOST_MAPPINGS = 32  # each one that is tried costs a pass over all pairs


def nearest(times: FloatArray, targets: FloatArray) -> IntArray:
    """For each target, the index of the closest of the ascending `times`."""
    midpoints = (times[1:] + times[:-1]) / 2
    return np.searchsorted(midpoints, targets)


def spread(values: FloatArray) -> float:
    """A standard deviation that outliers do not inflate, from the median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


@dataclass(frozen=True)
class Delay:
    """The log says how long after each trial's start there is one of the `later` markers.

    An RT is such a delay, and so is the interval to the next trial. A pair is borne out if one of
    those markers lies where the trial's delay puts it. Everything is in seconds.
    """

    delays: FloatArray  # (trials,); NaN if unknown
    starts: FloatArray  # (markers,)
    later: FloatArray  # ascending, and any number of them
    offset: float = 0.0  # by how much the markers' delays exceed the log's
    jitter: float = 0.01  # how much they scatter about that
    answered: BoolArray | None = None  # (markers,), for RTs: whether a response follows

    @property
    def tolerance(self) -> float:
        return max(4 * self.jitter, 0.02)

    def expected(self, trials: IntArray | int, markers: IntArray | slice) -> FloatArray:
        """For each pair, the time at which there should be a later marker."""
        return self.starts[markers] + self.delays[trials] + self.offset

    def errors(self, trials: IntArray | int, markers: IntArray | slice) -> FloatArray:
        """For each pair, how long after the expected time the closest later marker comes."""
        expected = self.expected(trials, markers)
        return self.later[nearest(self.later, expected)] - expected

    def confirms(self, trials: IntArray, markers: IntArray) -> BoolArray:
        return np.abs(self.errors(trials, markers)) <= self.tolerance

    def refitted(self, trials: IntArray, markers: IntArray) -> "Delay":
        """With the offset and jitter that these pairs show."""
        errors = self.errors(trials, markers)
        errors = errors[np.isfinite(errors)]
        if len(errors) < 3:
            return self
        centre = float(np.median(errors))
        # Timing errors are often uniform over a frame or two, or come in two clumps.
        most_within = float(np.quantile(np.abs(errors - centre), 0.7))
        jitter = max(spread(errors), most_within, _MIN_JITTER)
        return replace(self, offset=self.offset + centre, jitter=jitter)

    def evidence(self) -> FloatArray:
        n_markers = len(self.starts)
        evidence = np.zeros((len(self.delays), n_markers), np.float32)
        floor = np.full(n_markers, _LOST)  # the likelihood ratio where the delay fits not at all
        if self.answered is not None:
            floor[self.answered] = _REPLACED
            # A trial without an RT belongs to a marker that no response follows.
            evidence[np.isnan(self.delays)] = np.where(self.answered, np.log(_LOST), np.log(2))
        for trial in np.flatnonzero(np.isfinite(self.delays)):
            z = self.errors(int(trial), slice(None)) / self.jitter
            fit = (1 + z * z / 7) ** -4  # Student's t with 7 degrees of freedom
            random_fit = fit.mean() + 0.1 / n_markers  # kept above 0, for where no marker fits
            evidence[trial] = np.log((1 - _LOST) * fit / random_fit + floor)
        return evidence


@dataclass(frozen=True)
class Codes:
    """A value that the log gives each trial, and the value that each marker's code stands for."""

    logged: IntArray  # (trials,), numbered from 0, or UNKNOWN
    marked: IntArray  # (markers,), numbered alike

    def contradicts(self, trials: IntArray, markers: IntArray) -> BoolArray:
        logged = self.logged[trials]
        marked = self.marked[markers]
        return (logged != UNKNOWN) & (marked != UNKNOWN) & (logged != marked)

    def evidence(self) -> FloatArray:
        n_values = max(self.logged.max(), self.marked.max()) + 1
        known = self.marked[self.marked != UNKNOWN]
        shares = (np.bincount(known, minlength=n_values) + 0.5) / (len(known) + 0.5 * n_values)
        # The rarer a value, the more it says when trial and marker agree on it.
        if_same = np.log((1 - _WRONG_CODE) / shares + _WRONG_CODE).astype(np.float32)
        if_different = np.float32(np.log(_WRONG_CODE))
        same = self.logged[:, None] == self.marked
        evidence = np.where(same, if_same[self.marked], if_different)
        evidence[self.logged == UNKNOWN] = 0
        evidence[:, self.marked == UNKNOWN] = 0
        return evidence


def numbered(texts: Array) -> IntArray:
    """Number the distinct texts from 0; the empty one is UNKNOWN."""
    numbers = {text: i for i, text in enumerate(sorted(set(texts) - {""}))}
    return np.array([numbers.get(text, UNKNOWN) for text in texts], dtype=int)


def all_mappings(logged: IntArray, codes: IntArray) -> list[Codes]:
    """Every way in which the codes could stand for the log's values; none if there are many."""
    n_values = int(logged.max()) + 1
    n_codes = int(codes.max()) + 1
    if not 2 <= n_values <= n_codes <= 5:
        return []
    meanings = [
        np.array(meaning)
        for meaning in product(range(n_values), repeat=n_codes)
        if len(set(meaning)) == n_values  # every value has a code
    ]
    if len(meanings) > _MOST_MAPPINGS:
        return []
    return [_mapped(logged, codes, meaning) for meaning in meanings]


def learnt_mapping(
    logged: IntArray, codes: IntArray, trials: IntArray, markers: IntArray
) -> Codes | None:
    """The mapping that some pairs suggest: each code's commonest value.

    None if there are too few pairs per code to tell, or if all codes would mean the same.
    """
    known = (logged[trials] != UNKNOWN) & (codes[markers] != UNKNOWN)
    if logged.max() < 1 or not 1 <= codes.max() < known.sum() / 5:
        return None
    counts = np.zeros((codes.max() + 1, logged.max() + 1))
    np.add.at(counts, (codes[markers[known]], logged[trials[known]]), 1)
    meaning = np.where(counts.any(axis=1), counts.argmax(axis=1), UNKNOWN)
    if len(set(meaning) - {UNKNOWN}) < 2:
        return None
    return _mapped(logged, codes, meaning)


def _mapped(logged: IntArray, codes: IntArray, meaning: IntArray) -> Codes:
    """The comparison in which code i stands for the value `meaning[i]`."""
    return Codes(logged, np.where(codes == UNKNOWN, UNKNOWN, meaning[codes]))
