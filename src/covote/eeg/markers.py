"""Markers: their codes, and the trials that they define."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from covote import limits, notes
from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.errors import InputError, count, listing
from covote.paths import natural_key

Events = Mapping[str, Sequence[str]]  # the codes of each event, as in `eeg.events`

DROPPED = "(dropped epoch)"  # holds the place of an epoch that the user removed
_BRAINVISION_STIMULUS = re.compile(r"(?:Stimulus/)?S\s*([0-9]{1,9})")
_BRAINVISION_RESPONSE = re.compile(r"(?:Response/)?R\s*([0-9]{1,9})")
_WHOLE_NUMBER = re.compile(r"([0-9]{1,18})(?:\.0*)?")
_ERPLAB_BINS = re.compile(r"B[0-9,]{1,200}\((?P<code>.+)\)")
_BOUNCE = 0.1  # seconds within which the same code again is one marker, doubled


def canonical(code: object) -> str:
    """One spelling per code: `Stimulus/S  1`, `S  1` and `1.0` are `1`; `R  1` is `R1`."""
    text = unicodedata.normalize("NFC", str(code).strip())
    if match := _BRAINVISION_STIMULUS.fullmatch(text) or _WHOLE_NUMBER.fullmatch(text):
        return str(int(match[1]))
    if match := _BRAINVISION_RESPONSE.fullmatch(text):
        return f"R{int(match[1])}"
    return text


def tags(code: object) -> set[str]:
    """The parts of a code between its slashes, in lower case: `Face/left` has two.

    ERPLAB writes an event's bins around its code, so `B1(11)` also has the part `11`.
    """
    parts = canonical(code).split("/")
    parts += [binned["code"] for part in parts if (binned := _ERPLAB_BINS.fullmatch(part))]
    return {canonical(part).casefold() for part in parts}


def tagged(text: str, number: object) -> str:
    """The code of an event that has a name and a number, such as `stimulus/11`.

    A name that is itself a number is the true code: the other was made up on export.
    """
    name = canonical(text)
    value = canonical(number)
    if not name:
        return value
    if not value or name.isdigit() or name == value:
        return name
    return f"{name}/{value}"


@dataclass(frozen=True)
class Markers:
    times: FloatArray  # ascending seconds on the markers' clock: see `recording.py`
    codes: Array  # for each, its canonical text
    # Numbers that a converter may have made up, with the name that each stands for in this file.
    doubtful_numbers: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, times: Iterable[float], codes: Iterable[object], name: str = "") -> "Markers":
        """From markers in any order and spelling. Those without a time are left out."""
        seconds = np.fromiter(times, float)
        if len(seconds) > limits.MARKERS:
            raise too_many_markers(name)
        given = list(codes)
        spelling = {code: canonical(code) for code in set(given)}
        texts = np.array([spelling[code] for code in given], dtype=object)
        order = np.argsort(seconds, kind="stable")
        order = order[np.isfinite(seconds[order])]
        return cls(seconds[order], texts[order])

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Array) -> "Markers":
        return Markers(self.times[which], self.codes[which], self.doubtful_numbers)

    def counts(self) -> dict[str, int]:
        counts = Counter(self.codes)
        return {code: counts[code] for code in sorted(counts, key=natural_key)}

    def overview(self) -> str:
        """A sentence that lists the commonest codes, for a message."""
        commonest = Counter(self.codes).most_common()
        counted = (f"{code} ({count(n, 'time')})" for code, n in commonest)
        return f"Markers found: {listing(counted, 20)}."

    def among(self, codes: Iterable[object]) -> BoolArray:
        """Which markers carry one of these codes, whole or as tags between slashes."""
        asked = [tags(self._by_name(code)) for code in codes]
        fits = {code: any(parts <= tags(code) for parts in asked) for code in set(self.codes)}
        return np.array([fits[code] for code in self.codes], dtype=bool)

    def _by_name(self, code: object) -> object:
        name = self.doubtful_numbers.get(canonical(code))
        if name is None:
            return code
        notes.warn(
            f"No marker has the code {code}, so '{name}' was used, which has that value in an "
            "events table. Converters number the names anew in each file, so use the name."
        )
        return name

    def debounced(self) -> "Markers":
        """Without the second of each doubled marker."""
        steps = np.diff(self.times)
        if not len(steps):
            return self
        bounce = _BOUNCE
        if len(steps) > 2:
            # Less for fast trials. The upper quartile is a true interval even if all are doubled.
            bounce = min(bounce, np.quantile(steps, 0.75) / 8)
        doubled = (steps <= bounce) & (self.codes[1:] == self.codes[:-1])
        return self[np.r_[True, ~doubled]]


def too_many_markers(name: str) -> InputError:
    return InputError(
        f"{name or 'The recording'} is over covote's limit of {limits.MARKERS:,} markers.",
        "Check that its trigger channel holds codes and not a signal.",
    )


@dataclass(frozen=True)
class MarkedTrials:
    """The trials that markers define. Each lasts from one of the `starts` to the next."""

    anchor: str  # the event that the starts mark: "stimulus", or else "response"
    starts: Markers
    responses: Markers  # these and the next four: any number, not one per trial
    feedback: Markers
    ratings: Markers
    outcomes: Markers  # those that tell right from wrong and are none of the above
    unnamed: Markers  # all the rest
    correct: FloatArray  # per trial: 1, 0, or NaN
    n_doubled: int  # starts that came twice, and were counted once
    epoched: bool = False  # the trials are cut epochs, so the times between them mean nothing

    def first(self, later: Markers) -> IntArray:
        """Per trial, the index of its first marker among `later`, or -1."""
        return _first_within(self.starts.times, later.times)

    def times_of(self, later: Markers) -> FloatArray:
        """Per trial, the time of its first marker among `later`, or NaN."""
        return np.append(later.times, np.nan)[self.first(later)]  # -1 picks what was appended

    def response_codes(self) -> Array:
        """Per trial, the code of its first response; empty if it has none."""
        return np.append(self.responses.codes, "")[self.first(self.responses)]


def mark_trials(markers: Markers, events: Events, name: str) -> MarkedTrials:
    """Trials from markers alone. They start at the stimulus, or else at the response."""
    outcome_codes = [*events.get("correct", []), *events.get("error", [])]
    codes_of = {
        event: list(events.get(event, []))
        for event in ("stimulus", "response", "feedback", "rating")
    }
    if not codes_of["stimulus"] and not codes_of["response"]:
        codes_of["response"] = outcome_codes
    anchor = "stimulus" if codes_of["stimulus"] else "response"
    is_event = {event: markers.among(codes) for event, codes in codes_of.items()}
    if not is_event[anchor].any():
        raise _no_trials(markers, anchor, codes_of[anchor], name)
    is_dropped = markers.codes == DROPPED
    is_outcome = markers.among(outcome_codes)
    is_other = ~np.any([is_dropped, *is_event.values()], axis=0)
    anchors = markers[is_event[anchor] | is_dropped]
    starts = anchors.debounced()
    return MarkedTrials(
        anchor,
        starts,
        responses=markers[is_event["response"]].debounced(),
        feedback=markers[is_event["feedback"]].debounced(),
        ratings=markers[is_event["rating"]].debounced(),
        outcomes=markers[is_other & is_outcome],
        unnamed=markers[is_other & ~is_outcome],
        correct=_correctness(starts, markers[is_outcome], events),
        n_doubled=len(anchors) - len(starts),
    )


def _no_trials(markers: Markers, anchor: str, codes: list[str], name: str) -> InputError:
    if listed := " or ".join(codes[:12]):
        cause = f"{name} has no marker {listed}."
        remedy = f"Set eeg.events.{anchor} in study.toml."
    else:
        cause = f"No marker is named for {name}."
        remedy = "Set eeg.events.stimulus in study.toml."
    return InputError(cause, markers.overview(), remedy)


def _correctness(starts: Markers, outcomes: Markers, events: Events) -> FloatArray:
    """Per trial, 1 or 0 by its first marker among `outcomes`; NaN if that cannot be told."""
    is_correct = ~outcomes.among(events.get("error", []))
    correct = np.append(is_correct, np.nan)[_first_within(starts.times, outcomes.times)]
    only_one_is_marked = bool(events.get("correct")) != bool(events.get("error"))
    if only_one_is_marked:  # a trial without a marker is then the opposite
        return np.nan_to_num(correct, nan=1.0 if "error" in events else 0.0)
    return correct


def _first_within(starts: FloatArray, times: FloatArray) -> IntArray:
    """For each start, the index of the first time from it up to the next start, or -1."""
    index = np.searchsorted(times, starts)
    next_starts = np.append(starts[1:], np.inf)
    return np.where(np.append(times, np.inf)[index] < next_starts, index, -1)
