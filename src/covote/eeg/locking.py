"""Epochs that were already cut: which event is at their time zero, and which are the trial's own.

Each epoch is one trial, whatever else it holds. It may reach into the trials before and after it.
"""

from dataclasses import replace

import numpy as np

from covote import notes
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.eeg.markers import DROPPED, Events, MarkedTrials, Markers, mark_trials
from covote.eeg.recording import Recording
from covote.errors import count, listing


def mark_epochs(recording: Recording, events: Events) -> tuple[MarkedTrials, str | None]:
    """A trial for each epoch; and the event at time zero, if `events` names it."""
    assert recording.epoch_zeros is not None
    markers = recording.markers
    zeros = recording.epoch_zeros
    is_dropped = markers.codes == DROPPED
    at_zero = np.isin(markers.times, zeros)
    codes_at_zero = list(markers[at_zero].counts())
    named = [
        event
        for event in ("stimulus", "response", "feedback")
        if markers[at_zero].among(events.get(event, [])).any()
    ]
    if not named and "stimulus" not in events:
        notes.say(
            f"Epochs that were already cut are taken as locked to the stimulus "
            f"({listing(codes_at_zero)}). If that is another event, name it in eeg.events."
        )
        events = {**events, "stimulus": codes_at_zero}
        named = ["stimulus"]
    locked_to = named[0] if named else None

    anchor = "stimulus" if "stimulus" in events else "response"
    epoch = np.searchsorted((zeros[1:] + zeros[:-1]) / 2, markers.times)
    latencies = markers.times - zeros[epoch]
    is_anchor = markers.among(events.get(anchor, []))
    starts = _starts(is_anchor, epoch, latencies, len(zeros), is_before=locked_to is not None)
    if locked_to == "response" and np.isnan(starts).any():
        # The stimuli of slow responses lie outside their epochs, so the log's RTs must place them.
        events = {event: codes for event, codes in events.items() if event != "stimulus"}
        ends = _next_after(is_anchor, epoch, latencies, np.zeros(len(zeros)))
        starts = np.zeros(len(zeros))
    else:
        ends = _next_after(is_anchor, epoch, latencies, starts)
    if not np.isfinite(starts).any():
        return mark_trials(markers, events, recording.name), locked_to  # says what was found

    is_own = (latencies >= starts[epoch]) & (latencies < ends[epoch])
    own = markers[is_own | is_dropped]
    unplaced = zeros[np.isnan(starts)]
    if len(unplaced):
        notes.warn(f"{recording.name}: no {anchor} marker in {count(len(unplaced), 'epoch')}.")
        own = Markers.of([*own.times, *unplaced], [*own.codes, *[DROPPED] * len(unplaced)])
    return replace(mark_trials(own, events, recording.name), epoched=True), locked_to


def _starts(
    is_anchor: BoolArray, epoch: IntArray, latencies: FloatArray, n_epochs: int, is_before: bool
) -> FloatArray:
    """Per epoch, the latency of the marker that starts its trial; NaN if it holds none.

    Time zero may be a cue, with the stimulus after it, unless `is_before` rules that out.
    """
    before = np.full(n_epochs, np.nan)
    after = np.full(n_epochs, np.nan)
    is_early = latencies <= 0
    np.fmax.at(before, epoch[is_anchor & is_early], latencies[is_anchor & is_early])
    np.fmin.at(after, epoch[is_anchor & ~is_early], latencies[is_anchor & ~is_early])
    n_nearer_after = np.sum(after < np.nan_to_num(-before, nan=np.inf))
    return before if is_before or 2 * n_nearer_after <= n_epochs else after


def _next_after(
    is_anchor: BoolArray, epoch: IntArray, latencies: FloatArray, starts: FloatArray
) -> FloatArray:
    """Per epoch, the latency at which the next trial starts; infinite if not within it."""
    ends = np.full(len(starts), np.inf)
    is_later = is_anchor & (latencies > starts[epoch])
    np.minimum.at(ends, epoch[is_later], latencies[is_later])
    return ends
