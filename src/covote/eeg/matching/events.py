"""Give each row of a log its recording, and the times of its events there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import Array, FloatArray, IntArray
from covote.eeg.channel_map import ChannelMap
from covote.eeg.markers import DROPPED, MarkedTrials, Markers, canonical
from covote.eeg.matching.comparison import Log, Pairs
from covote.eeg.matching.evidence import nearest
from covote.eeg.matching.methods import BY_ORDER_ALONE, Ambiguous, pair_trials
from covote.eeg.matching.unnamed import after_responses
from covote.eeg.settings import Window
from covote.errors import InputError, count, listing
from covote.paths import Found
from covote.trials.order import chronological, follows_previous, order_column

_BETWEEN_RUNS = 10_000.0  # seconds put between recordings that are paired as one
_SAME_RESPONSE = 0.05  # seconds; a marker this near to the logged RT is always that response's


@dataclass(frozen=True)
class Source:
    """What matching needs of a recording, or of an events table that comes without one."""

    file: Found
    marked: MarkedTrials
    rate: float  # Hz; 0 for an events table
    channel_map: ChannelMap | None  # None for an events table
    from_events_table: bool  # if the markers come from one, the log may be that same table
    epoch_spans: dict[str, Window] = field(default_factory=dict)  # as in `Matched`


@dataclass(frozen=True)
class Matched:
    """The trials that one recording holds. Every array has an entry for each of `rows`."""

    file: Found
    person: str
    rate: float  # Hz, as recorded
    rows: IntArray  # positions in the trials table
    times: dict[str, FloatArray]  # per event: seconds on the markers' clock, NaN if there is none
    summary: dict[str, Any]  # how the matching went, for the table of recordings
    response_codes: Array  # of each trial's response marker, or ""
    unnamed_codes: list[str]  # of the event "unnamed": see `unnamed.after_responses`
    channel_map: ChannelMap | None
    epoch_spans: dict[str, Window]  # of epochs that were already cut: their event and span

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
        unnamed_times, unnamed_codes = after_responses(marked, times["stimulus"], times["response"])
        return cls(
            file=source.file,
            person=person,
            rate=source.rate,
            rows=rows,
            times=times | {"unnamed": unnamed_times},
            summary=summary,
            response_codes=marked.response_codes()[markers],
            unnamed_codes=unnamed_codes,
            channel_map=source.channel_map,
            epoch_spans=source.epoch_spans,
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
    """The match of rows that `trials_from_markers` made from this very recording."""
    marked = source.marked
    markers = np.flatnonzero(marked.starts.codes != DROPPED)
    has_stimuli = marked.anchor == "stimulus"
    times = {
        "stimulus": marked.starts.times[markers] if has_stimuli else np.full(len(markers), np.nan),
        "response": marked.times_of(marked.responses)[markers],
        "feedback": marked.times_of(marked.feedback)[markers],
        "rating": marked.times_of(marked.ratings)[markers],
    }
    n = len(rows)
    summary = _summary(marked, "markers", n_trials=n, n_markers=n, n_pairs=n)
    return Matched.of(source, source.file.roles["person"], rows, markers, times, summary)


def match_log(
    trials: pd.DataFrame, rows: IntArray, sources: Sequence[Source]
) -> tuple[list[Matched], list[InputError]]:
    """Share some rows of the log among the recordings, in order, that may hold them.

    Returns the matches, in the order of the log, and an error for each recording that has none.
    """
    # Among one person's rows, any column seems to name the items.
    table = trials.iloc[rows].drop(columns="item", errors="ignore")
    column = order_column(table)
    if column is None:
        return _match_in_order(trials, rows, sources)
    # The log was sorted afterwards, unless that column only names the trials. The markers tell.
    with notes.collect() as said_as_it_stands:
        matched, problems = _match_in_order(trials, rows, sources)
    with notes.collect() as said_in_order:
        reordered, its_problems = _match_in_order(trials, rows[chronological(table)], sources)
    if _merit(reordered) > _merit(matched):
        notes.say(f"For pairing with the markers, the log was put in the order of '{column}'.")
        notes.repeat(said_in_order)
        return reordered, its_problems
    notes.repeat(said_as_it_stands)
    if _is_unconfirmed(matched) and reordered:
        notes.warn(
            f"The log's rows were paired as they stand, which is not in the order of '{column}'. "
            "If that is the order in which the trials were run, sort the log by it."
        )
    return matched, problems


def _merit(matched: list[Matched]) -> tuple[int, int]:
    """The pairs that evidence confirms, and then all pairs."""
    confirmed = [one for one in matched if not _is_unconfirmed([one])]
    return sum(len(one.rows) for one in confirmed), sum(len(one.rows) for one in matched)


def _is_unconfirmed(matched: list[Matched]) -> bool:
    return any(one.summary["method"] == BY_ORDER_ALONE for one in matched)


def _match_in_order(
    trials: pd.DataFrame, rows: IntArray, sources: Sequence[Source]
) -> tuple[list[Matched], list[InputError]]:
    table = trials.iloc[rows]
    pairs_by_source = _pair_as_one(_as_log(table), sources) if len(sources) > 1 else {}
    problems = []
    # File names need not be in the order of recording: each that is left tries the free rows alone.
    for index, source in enumerate(sources):
        if index not in pairs_by_source:
            free = _unpaired(len(table), pairs_by_source.values())
            try:
                pairs_by_source[index] = _pair_alone(table, free, source)
            except Ambiguous as error:
                problems.append(_refusal(source, table, error))

    # A trial without a marker counts as missing from the first recording that ends after it.
    last_trials = {index: pairs.trials[-1] for index, pairs in pairs_by_source.items()}
    order = sorted(last_trials, key=lambda index: last_trials[index])
    lost = _unpaired(len(table), pairs_by_source.values())
    boundaries = np.searchsorted(lost, [last_trials[index] for index in order[:-1]])
    matched = [
        _matched(sources[index], table, rows, pairs_by_source[index], lost_here)
        for index, lost_here in zip(order, np.split(lost, boundaries), strict=False)
    ]
    return matched, problems


def _as_log(table: pd.DataFrame) -> Log:
    def numbers(role: str) -> FloatArray:
        return table[role].to_numpy(float) if role in table else np.full(len(table), np.nan)

    def texts(role: str) -> Array:
        cells = table[role] if role in table else [""] * len(table)
        return np.array(["" if pd.isna(cell) else canonical(cell) for cell in cells], dtype=object)

    values = {role: texts(role) for role in ("truth", "choice", "correct") if role in table}
    return Log(numbers("rt"), numbers("onset"), texts("marker"), values, follows_previous(table))


def _unpaired(n_trials: int, all_pairs: Iterable[Pairs]) -> IntArray:
    paired = [trial for pairs in all_pairs for trial in pairs.trials]
    return np.setdiff1d(np.arange(n_trials), paired)


def _pair_as_one(log: Log, sources: Sequence[Source]) -> dict[int, Pairs]:
    """By index of the source, the pairs of each that is mostly matched when all are joined."""
    try:
        joint = pair_trials(log, _joined([source.marked for source in sources]))
    except Ambiguous:
        return {}
    edges = np.cumsum([0, *(len(source.marked.starts) for source in sources)])
    pairs_by_source = {}
    for index, (first, stop) in enumerate(pairwise(edges)):
        inside = (joint.markers >= first) & (joint.markers < stop)
        if 2 * inside.sum() >= stop - first:
            pairs_by_source[index] = replace(
                joint, trials=joint.trials[inside], markers=joint.markers[inside] - first
            )
    return pairs_by_source


def _joined(runs: Sequence[MarkedTrials]) -> MarkedTrials:
    """Several runs as one, each later than the last. Only what pairing reads is joined."""
    lengths = [np.abs(run.starts.times).max() + _BETWEEN_RUNS for run in runs]
    shifts = np.cumsum([0, *lengths[:-1]])

    def join(series: list[Markers]) -> Markers:
        times = [markers.times + shift for markers, shift in zip(series, shifts, strict=True)]
        codes = [markers.codes for markers in series]
        return Markers(np.concatenate(times), np.concatenate(codes))

    return replace(
        runs[0],
        starts=join([run.starts for run in runs]),
        responses=join([run.responses for run in runs]),
        correct=np.concatenate([run.correct for run in runs]),
    )


def _pair_alone(table: pd.DataFrame, free: IntArray, source: Source) -> Pairs:
    """One recording's pairs with the `free` trials, numbered as in the whole table."""
    if not len(free):
        raise Ambiguous(f"Other recordings hold all its {count(len(table), 'trial')}.")
    log = _as_log(table.iloc[free])
    pairs = pair_trials(log, source.marked, same_clock=source.from_events_table)
    return replace(pairs, trials=free[pairs.trials])


def _refusal(source: Source, table: pd.DataFrame, error: Ambiguous) -> InputError:
    marked = source.marked
    remedy = "Check eeg.files, eeg.events and trials.where."
    log = _as_log(table)
    has_rts = np.isfinite(log.rt).any()
    if not (has_rts and len(marked.responses)):
        ways = ["set eeg.events.response" if has_rts else "give the log its RTs"]
        has_column = {"onset": np.isfinite(log.onset).any(), "marker": (log.marker != "").any()}
        if lacking := " or ".join(role for role, has in has_column.items() if not has):
            ways.append(f"name the log's {lacking} column in trials.columns")
        remedy += f" To give the pairing more to go by, {', or '.join(ways)}."
    return InputError(
        f"{source.file.name} has {count(len(marked.starts), marked.anchor + ' marker')}, and the "
        f"log of person {table['person'].iloc[0]} has {count(len(table), 'trial')}. "
        "They cannot be paired.",
        *error.args,
        remedy,
    )


def _matched(
    source: Source, table: pd.DataFrame, rows: IntArray, pairs: Pairs, lost: IntArray
) -> Matched:
    """`table` holds those `rows` of the trials. `pairs.trials` and `lost` are positions in it."""
    marked = source.marked
    log = _as_log(table)
    n_trials = len(pairs.trials) + len(lost)
    is_there = marked.starts.codes != DROPPED
    has_epoch = is_there[pairs.markers]
    if n_dropped := int(np.sum(~has_epoch)):
        notes.say(
            f"{source.file.name} lacks the epochs of {count(n_dropped, 'trial')}, which keep their "
            "votes, without EEG."
        )
        pairs = replace(pairs, trials=pairs.trials[has_epoch], markers=pairs.markers[has_epoch])
    times, discrepancies = _event_times(marked, log, pairs)
    summary = _summary(
        marked,
        pairs.method,
        n_trials=n_trials,
        n_markers=int(is_there.sum()),
        n_pairs=len(pairs.trials),
    )
    if len(discrepancies):
        lag_ms = round(1000 * float(np.median(discrepancies)), 2) + 0.0  # the sum is never -0.0
        summary["rt_discrepancy_ms"] = lag_ms
        summary["rt_discrepancy_max_ms"] = round(1000 * float(np.abs(discrepancies).max()), 2)
        if abs(lag_ms) > 50:
            notes.warn(
                f"{source.file.name}: the response markers lie {lag_ms:+.0f} ms from the log's RTs."
            )
    if marked.anchor == "stimulus":
        n_responses = int(np.isfinite(log.rt[pairs.trials]).sum())
        summary["placed_by_rt"] = n_responses - len(discrepancies)
    _note_unconfirmed(source, pairs, lost)
    person = str(table["person"].iloc[0])
    return Matched.of(source, person, rows[pairs.trials], pairs.markers, times, summary)


def _event_times(
    marked: MarkedTrials, log: Log, pairs: Pairs
) -> tuple[dict[str, FloatArray], FloatArray]:
    """Per event, its time in each pair; and the discrepancies that `_responses_by_rt` gives."""
    starts = marked.starts.times[pairs.markers]
    rt = log.rt[pairs.trials]
    discrepancies = np.empty(0)
    if marked.anchor == "response":
        times = {"stimulus": starts - rt, "response": starts}
    elif np.isfinite(log.rt).any():
        responses, discrepancies = _responses_by_rt(marked, pairs, rt)
        times = {"stimulus": starts, "response": responses}
    else:
        responses = _times_unless_overdue(marked, marked.responses, pairs, previous=starts)
        times = {"stimulus": starts, "response": responses}
    decided = np.fmax(starts, times["response"])
    times["feedback"] = _times_unless_overdue(marked, marked.feedback, pairs, previous=decided)
    times["rating"] = _times_unless_overdue(marked, marked.ratings, pairs, previous=decided)
    return times, discrepancies


def _responses_by_rt(
    marked: MarkedTrials, pairs: Pairs, rt: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The time of each pair's response: its marker's, or else where the log's RT puts it.

    Also, for those that have a marker, by how many seconds it is later than the RT says.
    """
    starts = marked.starts.times[pairs.markers]
    expected = starts + rt
    if not len(marked.responses):
        return expected, np.empty(0)
    tolerance = _SAME_RESPONSE
    if pairs.rt:
        expected += pairs.rt.offset
        tolerance = max(pairs.rt.tolerance, tolerance)
    closest = marked.responses.times[nearest(marked.responses.times, expected)]
    has_marker = np.abs(closest - expected) <= tolerance
    discrepancies = closest - starts - rt
    return np.where(has_marker, closest, expected), discrepancies[has_marker]


def _times_unless_overdue(
    marked: MarkedTrials, later: Markers, pairs: Pairs, previous: FloatArray
) -> FloatArray:
    """The time of each pair's first `later` marker, or NaN.

    Where the next trial's marker is lost, one that comes unusually long after the trial's
    `previous` event may be that next trial's, and is left out.
    """
    times = marked.times_of(later)[pairs.markers]
    delays = times - previous
    next_is_paired = np.append(np.diff(pairs.trials) == 1, False)
    usual_delays = delays[next_is_paired & np.isfinite(delays)]
    if not len(usual_delays):
        return times
    longest = 1.25 * np.quantile(usual_delays, 0.95) + 0.05
    return np.where(next_is_paired | (delays <= longest), times, np.nan)


def _note_unconfirmed(source: Source, pairs: Pairs, lost: IntArray) -> None:
    """Tell of trials without a marker, markers without a trial, and pairs that were assumed."""
    name = source.file.name
    if len(lost):
        notes.warn(
            f"{name}: no certain marker for {count(len(lost), 'trial')} "
            f"(number {_ranges(lost + 1)}). They keep their votes, without EEG."
        )
    unpaired = source.marked.starts[np.delete(np.arange(len(source.marked.starts)), pairs.markers)]
    strays = unpaired.times[unpaired.codes != DROPPED]
    if len(strays) and source.marked.epoched:
        notes.say(f"{name}: no trial for {count(len(strays), 'epoch')}.")
    elif len(strays):
        seconds = listing(f"{time:.1f}" for time in strays)
        notes.say(f"{name}: no trial for {count(len(strays), 'marker')} (at {seconds} s).")
    if pairs.method == BY_ORDER_ALONE:
        notes.warn(
            "Trials were paired with markers by their order alone, with no timing or codes to "
            "confirm it. If the log was sorted afterwards, or is another run's, every EEG result "
            "is wrong. To confirm it, set eeg.events.response, or name the log's onset or marker "
            "column in trials.columns."
        )


def _ranges(numbers: IntArray) -> str:
    """Such as "3, 16 to 31"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return listing(f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs)


def _summary(
    marked: MarkedTrials, method: str, *, n_trials: int, n_markers: int, n_pairs: int
) -> dict[str, Any]:
    return {
        "trials": n_trials,
        "markers": n_markers,
        "matched": n_pairs,
        "unmatched_trials": n_trials - n_pairs,
        "unmatched_markers": n_markers - n_pairs,
        "doubled_markers": marked.n_doubled,
        "method": method,
        "placed_by_rt": 0,
        "rt_discrepancy_ms": None,
        "rt_discrepancy_max_ms": None,
    }
