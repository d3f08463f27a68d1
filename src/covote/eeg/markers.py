"""Markers: their codes, and the trials that they define."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from covote import limits
from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.errors import InputError, count, listing
from covote.paths import natural_key

Events = Mapping[str, Sequence[str]]

DROPPED = "(dropped epoch)"  # holds the place of an epoch that the user removed
_BRAINVISION = re.compile(r"(?:Stimulus/)?S\s*([0-9]{1,9})|(?:Response/)?R\s*([0-9]{1,9})")
_WHOLE_NUMBER = re.compile(r"([0-9]{1,18})(?:\.0*)?")
_BOUNCE = 0.1  # seconds within which the same code again is one marker, doubled


def canonical(code: object) -> str:
    """One spelling per code: `Stimulus/S  1`, `S  1` and `1.0` are `1`; `R  1` is `R1`."""
    text = str(code).strip()
    if match := _BRAINVISION.fullmatch(text):
        return str(int(match[1])) if match[1] else f"R{int(match[2])}"
    return str(int(match[1])) if (match := _WHOLE_NUMBER.fullmatch(text)) else text


def tags(code: object) -> set[str]:
    return {canonical(tag).casefold() for tag in canonical(code).split("/")}


def tagged(text: str, number: object) -> str:
    """The code of an event that has a name and a number, such as `stimulus/11`.

    A name that is itself a number is the true code: the other was made up on export.
    """
    parts = [part for part in (canonical(text), canonical(number)) if part]
    return parts[0] if parts and (parts[0].isdigit() or parts[0] == parts[-1]) else "/".join(parts)


@dataclass(frozen=True)
class Markers:
    """Ascending times in seconds, and a canonical code for each."""

    times: FloatArray
    codes: Array

    @classmethod
    def of(cls, times: Iterable[float], codes: Iterable[object], name: str = "") -> "Markers":
        seconds, given = np.fromiter(times, float), list(codes)
        if len(seconds) > limits.MARKERS:
            raise too_many_markers(name)
        spelling = {code: canonical(code) for code in set(given)}
        order = np.argsort(seconds, kind="stable")
        order = order[np.isfinite(seconds[order])]
        return cls(seconds[order], np.array([spelling[c] for c in given], dtype=object)[order])

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Array) -> "Markers":
        return Markers(self.times[which], self.codes[which])

    def counts(self) -> dict[str, int]:
        return dict(sorted(Counter(self.codes).items(), key=lambda item: natural_key(item[0])))

    def found(self) -> str:
        """A line for an error message."""
        commonest = Counter(self.codes).most_common()
        counted = (f"{code} ({count(n, 'time')})" for code, n in commonest)
        return f"Markers found: {listing(counted, 20)}."

    def among(self, wanted: Iterable[object]) -> BoolArray:
        """Which markers carry a wanted code, whole or as tags between slashes."""
        asked = [tags(code) for code in wanted]
        fits = {code: any(a <= tags(code) for a in asked) for code in set(self.codes)}
        return np.array([fits[code] for code in self.codes], dtype=bool)

    def single(self) -> "Markers":
        """Without the second of each doubled marker."""
        steps = np.diff(self.times)
        if not len(steps):
            return self
        # The upper quartile is a true interval even if every marker is doubled.
        bounce = min(_BOUNCE, np.quantile(steps, 0.75) / 8) if len(steps) > 2 else _BOUNCE
        doubled = (steps <= bounce) & (self.codes[1:] == self.codes[:-1])
        return self[np.r_[True, ~doubled]]


def too_many_markers(name: str) -> InputError:
    return InputError(
        f"{name or 'The recording'} is over covote's limit of {limits.MARKERS:,} markers.",
        "Check that its trigger channel holds codes and not a signal.",
    )


def trigger_onsets(starts: IntArray, levels: IntArray) -> tuple[IntArray, IntArray]:
    """The samples and codes of markers, given where a trigger channel changes level.

    Bits above the 16th are amplifier status, and unconnected inputs 9 to 16 read as ones. A level
    that is already there at the first sample has no onset.
    """
    if not len(levels):
        return starts, levels
    codes = levels & 0xFFFF
    codes = np.where(codes >= 0xFF00, codes & 0xFF, codes)
    codes = codes & ~(np.bitwise_and.reduce(codes) & 0xFF00)
    onsets = (np.diff(codes, prepend=codes[0]) != 0) & (codes != 0)
    return starts[onsets], codes[onsets]


def level_changes(values: Array, before: int = -1) -> tuple[IntArray, IntArray]:
    """Where a trigger channel changes, and to what."""
    levels = np.rint(np.nan_to_num(values, posinf=0, neginf=0).clip(-(2**31), 2**31))
    levels = levels.astype(np.int64) & 0xFFFF
    starts = np.flatnonzero(np.diff(levels, prepend=before))
    return starts, levels[starts]


@dataclass(frozen=True)
class MarkedTrials:
    """The trials that markers define. Each begins at a marker of the `anchor` event."""

    anchor: str
    starts: Markers
    responses: Markers
    feedback: Markers
    ratings: Markers
    outcomes: Markers  # those that tell right from wrong and are none of the above
    unnamed: Markers
    correct: FloatArray  # per trial: 1, 0, or NaN
    doubled: int

    def first(self, later: Markers) -> IntArray:
        """Per trial, the index of its first marker among `later`, or -1."""
        return first_within(self.starts.times, later.times)

    def times_of(self, later: Markers) -> FloatArray:
        return np.append(later.times, np.nan)[self.first(later)]

    def response_codes(self) -> Array:
        return np.append(self.responses.codes, "")[self.first(self.responses)]


def first_within(starts: FloatArray, times: FloatArray) -> IntArray:
    """For each start, the index of the first time from it up to the next start, or -1."""
    index = np.searchsorted(times, starts)
    inside = np.append(times, np.inf)[index] < np.append(starts[1:], np.inf)
    return np.where(inside, index, -1)


def mark_trials(markers: Markers, events: Events, name: str) -> MarkedTrials:
    """Trials from markers alone. They start at the stimulus, or else at the response."""
    outcomes = [*events.get("correct", []), *events.get("error", [])]
    timed = ("stimulus", "response", "feedback", "rating")
    wanted = {event: list(events.get(event, [])) for event in timed}
    if not wanted["stimulus"] and not wanted["response"]:
        wanted["response"] = outcomes
    anchor = "stimulus" if wanted["stimulus"] else "response"
    if not markers.among(wanted[anchor]).any():
        codes = " or ".join(wanted[anchor][:12])
        raise InputError(
            f"{name} has no marker {codes}." if codes else f"No marker is named for {name}.",
            markers.found(),
            f"Set eeg.events.{anchor if codes else 'stimulus'} in study.toml.",
        )
    chosen = markers[markers.among(wanted[anchor]) | (markers.codes == DROPPED)]
    starts = chosen.single()
    scored = markers[markers.among(outcomes)]
    verdicts = np.append(~scored.among(events.get("error", [])), np.nan)
    correct = verdicts[first_within(starts.times, scored.times)]
    if bool(events.get("correct")) != bool(events.get("error")):  # the other is implied
        correct = np.nan_to_num(correct, nan=float("error" in events))
    responses, feedback, ratings = (markers[markers.among(wanted[e])].single() for e in timed[1:])
    named = markers.among([code for codes in wanted.values() for code in codes])
    others = markers[~named & (markers.codes != DROPPED)]
    is_outcome = others.among(outcomes)
    return MarkedTrials(
        anchor,
        starts,
        responses,
        feedback,
        ratings,
        outcomes=others[is_outcome],
        unnamed=others[~is_outcome],
        correct=correct,
        doubled=len(chosen) - len(starts),
    )
