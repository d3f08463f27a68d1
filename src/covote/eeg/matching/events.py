"""Give each row of a log its recording, and the times of its events there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import Array, FloatArray, IntArray
from covote.eeg.channel_map import ChannelMap
from covote.eeg.markers import DROPPED, MarkedTrials, Markers, canonical
from covote.eeg.matching.evidence import nearest
from covote.eeg.matching.search import IN_ORDER, Alignment, Ambiguous, Logged, align
from covote.eeg.matching.unnamed import after_responses
from covote.errors import InputError, count, listing
from covote.paths import Found

_BETWEEN_RUNS = 10_000.0  # seconds put between recordings that are aligned as one


@dataclass(frozen=True)
class Source:
    """What matching needs of a recording. An events table without signals has no layout."""

    file: Found
    marked: MarkedTrials
    rate: float
    layout: ChannelMap | None
    tabled: bool
    epoch_span: tuple[float, float] | None = None  # see `Recording.epoch_span`


@dataclass(frozen=True)
class Matched:
    """The trials that one recording holds."""

    file: Found
    person: str
    rate: float
    rows: IntArray  # positions in the trials table
    times: dict[str, FloatArray]  # per event: seconds on the markers' clock, NaN if there is none
    summary: dict[str, Any]
    keys: Array  # the code of each trial's response marker, or ""
    unnamed: list[str]  # the codes of the event "unnamed": see `unnamed.after_responses`
    layout: ChannelMap | None
    held: dict[str, tuple[float, float]]  # of epochs that were already cut: their event and span

    @classmethod
    def of(
        cls,
        source: Source,
        person: str,
        rows: IntArray,
        markers: IntArray,
        times: dict[str, FloatArray],
        summary: dict[str, Any],
    ) -> Self:
        """`markers` are those trials' places among the source's marked trials."""
        marked = source.marked
        keys = marked.response_codes()[markers]
        unnamed, codes = after_responses(marked, times["stimulus"], times["response"])
        times = times | {"unnamed": unnamed}
        held = {marked.anchor: source.epoch_span} if source.epoch_span else {}
        return cls(
            source.file, person, source.rate, rows, times, summary, keys, codes, source.layout, held
        )


def trials_from_markers(marked: MarkedTrials) -> pd.DataFrame:
    """A row per trial, with its `onset`, `marker`, `correct` and, given response markers, `rt`."""
    starts = marked.starts
    table = pd.DataFrame({"correct": marked.correct, "onset": starts.times, "marker": starts.codes})
    if marked.anchor == "stimulus" and len(marked.responses):
        rt = marked.times_of(marked.responses) - starts.times
        table.insert(1, "rt", np.where(rt > 0, rt, np.nan))
    return table[starts.codes != DROPPED]


def match_markers(source: Source, rows: IntArray) -> Matched:
    """For trials that were made from this recording's own markers."""
    marked = source.marked
    kept = np.flatnonzero(marked.starts.codes != DROPPED)
    times = {"stimulus": np.full(len(kept), np.nan), marked.anchor: marked.starts.times[kept]}
    times["response"] = marked.times_of(marked.responses)[kept]
    times["feedback"] = marked.times_of(marked.feedback)[kept]
    times["rating"] = marked.times_of(marked.ratings)[kept]
    summary = _summary(len(rows), len(rows), len(rows), "markers", marked)
    return Matched.of(source, source.file.roles["person"], rows, kept, times, summary)


def match_log(
    trials: pd.DataFrame, rows: IntArray, sources: Sequence[Source]
) -> tuple[list[Matched], list[InputError]]:
    """Align some rows of the log with the recordings, in order, that may hold them."""
    table, problems = trials.iloc[rows], []
    parts = _align_together(_logged(table), sources) if len(sources) > 1 else {}
    # File names need not be in the order of recording: each that is left tries the free rows alone.
    for index, source in enumerate(sources):
        if index in parts:
            continue
        free = np.setdiff1d(
            np.arange(len(rows)), [t for part in parts.values() for t in part.trials]
        )
        try:
            if not len(free):
                raise Ambiguous(f"Other recordings hold all its {count(len(rows), 'trial')}.")
            found = align(_logged(table.iloc[free]), source.marked, source.tabled)
            parts[index] = replace(found, trials=free[found.trials])
        except Ambiguous as error:
            problems.append(_refusal(source, table, error))
    # A trial without a marker counts as missing from the first recording that ends after it.
    order = sorted(parts, key=lambda index: parts[index].trials[-1])
    lost = np.setdiff1d(np.arange(len(rows)), [t for part in parts.values() for t in part.trials])
    ends = [parts[index].trials[-1] for index in order[:-1]]
    shares = np.split(lost, np.searchsorted(lost, ends))
    matched = [
        _matched(sources[index], table, rows, parts[index], share)
        for index, share in zip(order, shares, strict=False)
    ]
    return matched, problems


def _align_together(log: Logged, sources: Sequence[Source]) -> dict[int, Alignment]:
    """The share of each recording that is mostly matched when all are taken as one."""
    try:
        found = align(log, _joined([source.marked for source in sources]))
    except Ambiguous:
        return {}
    parts, edges = {}, np.cumsum([0, *(len(source.marked.starts) for source in sources)])
    for index, (first, stop) in enumerate(pairwise(edges)):
        own = (found.markers >= first) & (found.markers < stop)
        if 2 * own.sum() >= stop - first:
            parts[index] = replace(
                found, trials=found.trials[own], markers=found.markers[own] - first
            )
    return parts


def _logged(table: pd.DataFrame) -> Logged:
    def numbers(role: str) -> FloatArray:
        return table[role].to_numpy(float) if role in table else np.full(len(table), np.nan)

    def texts(role: str) -> Array:
        cells = table[role] if role in table else [""] * len(table)
        return np.array(["" if pd.isna(cell) else canonical(cell) for cell in cells], dtype=object)

    values = {role: texts(role) for role in ("truth", "choice", "correct") if role in table}
    return Logged(numbers("rt"), numbers("onset"), texts("marker"), values)


def _joined(parts: Sequence[MarkedTrials]) -> MarkedTrials:
    """Several runs as one, each later than the last."""
    shifts = np.cumsum([0, *(np.abs(p.starts.times).max() + _BETWEEN_RUNS for p in parts[:-1])])

    def join(series: list[Markers]) -> Markers:
        times = [markers.times + shift for markers, shift in zip(series, shifts, strict=True)]
        return Markers(np.concatenate(times), np.concatenate([m.codes for m in series]))

    return replace(
        parts[0],
        starts=join([part.starts for part in parts]),
        responses=join([part.responses for part in parts]),
        correct=np.concatenate([part.correct for part in parts]),
    )


def _refusal(source: Source, table: pd.DataFrame, error: Ambiguous) -> InputError:
    marked, remedy = source.marked, "Check eeg.files, eeg.events and trials.where."
    has_times = np.isfinite(_logged(table).rt).any()
    if not (has_times and len(marked.responses)):
        timing = "set eeg.events.response" if has_times else "give the log its RTs"
        remedy += (
            f" To pair them by timing or codes, {timing}, or name the log's onset or marker "
            "column in trials.columns."
        )
    return InputError(
        f"{source.file.name} has {count(len(marked.starts), marked.anchor + ' marker')}, and the "
        f"log of person {table['person'].iloc[0]} has {count(len(table), 'trial')}. "
        "They cannot be paired.",
        *error.args,
        remedy,
    )


def _matched(
    source: Source, table: pd.DataFrame, rows: IntArray, found: Alignment, lost: IntArray
) -> Matched:
    marked, name, log = source.marked, source.file.name, _logged(table)
    starts, rt = marked.starts.times[found.markers], log.rt[found.trials]
    discrepancy = np.empty(0)
    if marked.anchor == "response":
        times = {"stimulus": starts - rt, "response": starts}
    else:
        responses, discrepancy = _responses(marked, found, rt, bool(np.isfinite(log.rt).any()))
        times = {"stimulus": starts, "response": responses}
    decided = np.fmax(starts, times["response"])
    for event, later in (("feedback", marked.feedback), ("rating", marked.ratings)):
        times[event] = _unless_overdue(marked.times_of(later)[found.markers], decided, found)
    summary = _summary(
        len(starts) + len(lost), len(marked.starts), len(starts), found.method, marked
    )
    if len(discrepancy):
        summary["rt_discrepancy_ms"] = round(1000 * float(np.median(discrepancy)), 2) or 0.0
        summary["rt_discrepancy_max_ms"] = round(1000 * float(np.abs(discrepancy).max()), 2)
        if abs(lag := summary["rt_discrepancy_ms"]) > 50:
            notes.warn(f"{name}: the response markers lie {lag:+.0f} ms from the log's RTs.")
    if marked.anchor == "stimulus":
        summary["placed_by_rt"] = int(np.isfinite(rt).sum()) - len(discrepancy)
    if len(lost):
        notes.warn(
            f"{name}: no certain marker for {count(len(lost), 'trial')} "
            f"(number {listing(lost + 1)}). They keep their votes, without EEG."
        )
    if len(stray := np.delete(marked.starts.times, found.markers)):
        at = listing(f"{time:.1f}" for time in stray)
        notes.say(f"{name}: no trial for {count(len(stray), 'marker')} (at {at} s).")
    if found.method == IN_ORDER:
        notes.say(
            "Where a log has as many trials as there are markers, and no timing or codes to check "
            "them by, they were paired in order. That is wrong if the log was sorted afterwards."
        )
    person = str(table["person"].iloc[0])
    return Matched.of(source, person, rows[found.trials], found.markers, times, summary)


def _responses(
    marked: MarkedTrials, found: Alignment, rt: FloatArray, has_rt: bool
) -> tuple[FloatArray, FloatArray]:
    """Response times, and by how much those that have a marker differ from the log's RT."""
    starts = marked.starts.times[found.markers]
    if not has_rt:
        return _unless_overdue(
            marked.times_of(marked.responses)[found.markers], starts, found
        ), np.empty(0)
    if not len(marked.responses):
        return starts + rt, np.empty(0)
    expected = starts + rt + (found.rt.offset if found.rt else 0)
    closest = marked.responses.times[nearest(marked.responses.times, expected)]
    agrees = np.abs(closest - expected) <= max(found.rt.tolerance if found.rt else 0, 0.05)
    return np.where(agrees, closest, expected), (closest - starts - rt)[agrees]


def _unless_overdue(times: FloatArray, after: FloatArray, found: Alignment) -> FloatArray:
    """Where the next trial's marker is lost, an unusually late event may be that trial's."""
    closed = np.append(np.diff(found.trials) == 1, False)
    delays = times - after
    usual = delays[closed & np.isfinite(delays)]
    if not len(usual):
        return times
    return np.where(closed | (delays <= 1.25 * np.quantile(usual, 0.95) + 0.05), times, np.nan)


def _summary(
    trials: int, markers: int, pairs: int, method: str, marked: MarkedTrials
) -> dict[str, Any]:
    return {
        "trials": trials,
        "markers": markers,
        "matched": pairs,
        "unmatched_trials": trials - pairs,
        "unmatched_markers": markers - pairs,
        "doubled_markers": marked.doubled,
        "method": method,
        "placed_by_rt": 0,
        "rt_discrepancy_ms": None,
        "rt_discrepancy_max_ms": None,
    }
