"""Each recording's markers, pauses and RTs, whether or not it could be paired with the log."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import make_channel_map
from covote.eeg.channels import short_name
from covote.eeg.io import bids
from covote.eeg.io.formats import is_events_table, open_recording
from covote.eeg.locking import mark_epochs
from covote.eeg.markers import DROPPED, Events, MarkedTrials, Markers, mark_trials
from covote.eeg.matching.events import Matched
from covote.eeg.matching.recordings import find_recordings, rows_of
from covote.eeg.recording import Recording
from covote.eeg.settings import EVENTS, OUTCOMES, EegSettings
from covote.errors import CovoteError
from covote.jobs.cache import Cache, Entry
from covote.jobs.workers import Job, Workers
from covote.paths import Found
from covote.report.check.facts import Code, Pairing, RecordingFacts, Rts, Span
from covote.study.inputs import Inputs
from covote.study.inspection.responses import mean_responses
from covote.study.settings import Study

_SAME_RT = 0.05  # seconds
_INSTANT = 0.05  # seconds; no one responds so soon
_CROWDED = 0.1  # of the usual time from one trial to the next


class _Trials(NamedTuple):
    """Those that a recording was paired with."""

    matched: Matched
    correct: FloatArray
    logged_rt: FloatArray | None
    lost: FloatArray | None  # rows in between that have no marker; None if there is no log


def inspect_recordings(
    study: Study, inputs: Inputs | None, with_eeg: dict[str, int], workers: Workers
) -> list[RecordingFacts]:
    """`with_eeg` holds, by the recording's name, how many trials the first decoder can use."""
    settings = study.settings.eeg
    assert settings is not None
    files = []
    with suppress(CovoteError):  # it is among the problems already
        files = find_recordings(settings, study.folder)
    paired = _paired_trials(inputs, has_log=bool(study.settings.trials)) if inputs else {}
    jobs = [Job(None, _inspect, (file, settings, paired.get(file.name))) for file in files]
    facts = [entry.values["facts"] for entry in workers.map("Averaging epochs", jobs)]
    return [replace(one, n_with_eeg=with_eeg.get(one.name)) for one in facts]


def _paired_trials(inputs: Inputs, has_log: bool) -> dict[str, _Trials]:
    trials = inputs.trials
    taken = [row for matched in inputs.recordings for row in matched.rows]
    paired = {}
    for matched in inputs.recordings:
        rows = trials.iloc[matched.rows]
        rt = rows["rt"].to_numpy(float) if has_log and "rt" in rows else None
        lost = None
        if has_log:
            free = np.setdiff1d(rows_of(matched.file, trials), taken)
            lost = free[(free > matched.rows.min()) & (free < matched.rows.max())].astype(float)
        paired[matched.file.name] = _Trials(matched, rows["correct"].to_numpy(float), rt, lost)
    return paired


def _inspect(cache: Cache, file: Found, settings: EegSettings, trials: _Trials | None) -> Entry:
    """Each step adds to the facts, so that one that fails leaves those before it."""
    summary = trials.matched.summary | {"person": trials.matched.person} if trials else {}
    facts = RecordingFacts(file.name, summary=summary)
    try:
        with notes.collect():
            recording = None
            if is_events_table(file):
                markers, _ = bids.read_events(file.path, file.name)
            else:
                recording = open_recording(file, settings.stream_of(file))
                markers = recording.markers
                facts = _with_signal(facts, recording)
            facts = replace(facts, codes=_codes(markers, settings.events))
            if recording:
                facts = _with_channels(facts, recording, settings)
            if recording and recording.epoched:
                marked, locked_to = mark_epochs(recording, settings.events)
                facts = replace(facts, locked_to=locked_to)
            else:
                marked = mark_trials(markers, settings.events, file.name)
            if marked.anchor not in settings.events:  # some markers were taken for it unnamed
                events = settings.events | {marked.anchor: list(marked.starts.counts())}
                facts = replace(facts, codes=_codes(markers, events))
            facts = _with_trials(facts, marked, trials)
            if recording:
                facts = _with_responses(facts, recording, settings, marked, trials)
    except CovoteError as error:
        facts = replace(facts, failure=error.sentence)
    return Entry(values={"facts": facts})


def _codes(markers: Markers, events: Events) -> list[Code]:
    """In the order of their events, and the unnamed ones last."""
    markers = markers[markers.codes != DROPPED]
    places = pd.Series(markers.times).groupby(markers.codes).indices
    distinct = Markers(np.zeros(len(places)), np.array(list(markers.counts()), dtype=object))
    order = [*EVENTS, "rating", *OUTCOMES]
    is_named = {event: distinct.among(events[event]) for event in order if event in events}
    codes = []
    for index, text in enumerate(distinct.codes):
        times = markers.times[places[text]]
        taken_for = [event for event, named in is_named.items() if named[index]]
        codes.append(Code(text, taken_for, times))
    return sorted(codes, key=lambda code: min(map(order.index, code.events), default=len(order)))


def _with_signal(facts: RecordingFacts, recording: Recording) -> RecordingFacts:
    stretches: list[Span] = [(0.0, recording.n_samples / recording.rate)]
    gaps = np.array(recording.gaps, dtype=float).reshape(-1, 2)
    gaps = gaps[np.isfinite(gaps).all(axis=1)]
    breaks = []
    if segments := recording.segments:
        ends = segments.starts + segments.lengths / segments.rates
        stretches = list(zip(segments.starts.tolist(), ends.tolist(), strict=True))
        if not recording.epoched:
            breaks = list(zip(ends[:-1].tolist(), segments.starts[1:].tolist(), strict=True))
        samples = gaps * recording.rate
        within = np.maximum(np.searchsorted(segments.firsts, samples, side="right") - 1, 0)
        seconds_in = (samples - segments.firsts[within]) / segments.rates[within]
        gaps = segments.starts[within] + seconds_in
    return replace(
        facts,
        rate=recording.rate,
        epoch_span=recording.epoch_span,
        stretches=stretches,
        pauses=sorted([*breaks, *((start, end) for start, end in gaps.tolist())]),
    )


def _with_channels(
    facts: RecordingFacts, recording: Recording, settings: EegSettings
) -> RecordingFacts:
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    others = [*channel_map.of_kind("eog"), *channel_map.of_kind("other")]
    return replace(
        facts,
        channels=[short_name(name) for name in channel_map.of_kind("eeg")],
        other_channels=[short_name(name) for name in others],
    )


def _with_trials(
    facts: RecordingFacts, marked: MarkedTrials, trials: _Trials | None
) -> RecordingFacts:
    """The RTs come from the markers afresh: matching puts a response where the log's RT does."""
    starts = marked.starts.times
    is_real = marked.starts.codes != DROPPED
    steps = np.diff(starts[is_real])
    n_crowded = int((steps < _CROWDED * np.quantile(steps, 0.75)).sum()) if len(steps) else 0
    facts = replace(facts, n_starts=int(is_real.sum()), n_crowded=n_crowded)
    rt = np.full(len(starts), np.nan)
    if marked.anchor == "stimulus":
        rt = marked.times_of(marked.responses) - starts
    if trials is None or trials.lost is None:
        return replace(facts, rts=_rts(rt, None))

    paired = trials.matched.times[marked.anchor]
    without_trial = np.setdiff1d(starts[is_real], paired)
    order = np.argsort(trials.matched.rows)
    without_marker = np.interp(trials.lost, trials.matched.rows[order], paired[order])
    places = np.searchsorted(starts, paired).clip(max=len(starts) - 1)
    return replace(
        facts,
        pairing=Pairing(paired, without_trial, without_marker),
        rts=_rts(rt[places], trials.logged_rt),
    )


def _rts(by_markers: FloatArray, by_log: FloatArray | None) -> Rts | None:
    known = np.isfinite(by_markers)
    if not known.any():
        return None
    n_instant = int((by_markers < _INSTANT).sum())
    if by_log is None or not np.isfinite(by_log[known]).any():
        return Rts(by_markers[known], None, n_instant, n_apart=0)
    known &= np.isfinite(by_log)
    n_apart = int((np.abs(by_markers - by_log)[known] > _SAME_RT).sum())
    return Rts(by_markers[known], by_log[known], n_instant, n_apart)


def _with_responses(
    facts: RecordingFacts,
    recording: Recording,
    settings: EegSettings,
    marked: MarkedTrials,
    trials: _Trials | None,
) -> RecordingFacts:
    """Without a log to go by, the markers alone give the epochs."""
    if trials:
        onsets = trials.matched.times
        correct = trials.correct
    else:
        is_real = marked.starts.codes != DROPPED
        onsets = {"response": marked.times_of(marked.responses)[is_real]}
        onsets[marked.anchor] = marked.starts.times[is_real]
        correct = marked.correct[is_real]
    person = trials.matched.person if trials else None
    responses, swings, bads = mean_responses(recording, settings, person, onsets, correct)
    return replace(facts, responses=responses, swings=swings, bads=bads)
