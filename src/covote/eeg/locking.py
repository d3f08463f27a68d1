"""Epochs that were already cut: which event is at their time zero, and which are the trial's own.

Each epoch is one trial, whatever else it holds. It may reach into the trials before and after it.
"""

from dataclasses import replace

import numpy as np

from covote import notes
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.eeg.markers import DROPPED, Events, MarkedTrials, Markers, mark_trials
from covote.eeg.recording import Recording
from covote.eeg.settings import OUTCOMES, Window
from covote.errors import count, listing


def mark_epochs(recording: Recording, events: Events) -> tuple[MarkedTrials, str | None]:
    """A trial for each epoch; and the event at time zero, if `events` names it."""
    assert recording.epoch_zeros is not None and recording.follows_its_like is not None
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
    epoch, latencies = _in_epochs(markers, zeros)
    is_anchor = markers.among(events.get(anchor, []))
    starts = _starts(is_anchor, epoch, latencies, len(zeros), is_before=locked_to is not None)
    is_second_press = np.zeros(len(zeros), bool)
    if locked_to == "response" and anchor == "stimulus" and np.isfinite(starts).any():
        is_second_press = np.isnan(starts) & recording.follows_its_like
    if n_second := int(is_second_press.sum()):
        notes.say(f"{recording.name}: {count(n_second, 'epoch')} of a second response left out.")
    if locked_to == "response" and np.isnan(starts[~is_second_press]).any():
        # The stimuli of slow responses lie outside their epochs, so the log's RTs must place them.
        events = {event: codes for event, codes in events.items() if event != "stimulus"}
        ends = _next_after(is_anchor, epoch, latencies, np.zeros(len(zeros)))
        starts = np.zeros(len(zeros))
    else:
        ends = _next_after(is_anchor, epoch, latencies, starts)
    if not np.isfinite(starts).any():
        return mark_trials(markers, events, recording.name), locked_to  # says what was found

    is_own = (latencies >= starts[epoch]) & (latencies < ends[epoch])
    own = markers[(is_own & ~is_second_press[epoch]) | is_dropped]
    _warn_of_outcomes_cut_off(markers[at_zero], events, recording.name)
    unplaced = zeros[np.isnan(starts) & ~is_second_press]
    if len(unplaced):
        notes.warn(f"{recording.name}: no {anchor} marker in {count(len(unplaced), 'epoch')}.")
        own = Markers.of([*own.times, *unplaced], [*own.codes, *[DROPPED] * len(unplaced)])
    return replace(mark_trials(own, events, recording.name), epoched=True), locked_to


def once_each(markers: Markers, recording: Recording, window: Window) -> Markers:
    """Of some markers in a file of epochs, those of each epoch's own trial.

    An event between two time zeros may lie in both epochs. So each code is taken on one side of
    time zero only: that on which more of its markers have the `window` around them.
    """
    assert recording.epoch_zeros is not None
    _, latencies = _in_epochs(markers, recording.epoch_zeros)
    sides = np.sign(latencies)
    fits = np.isfinite(recording.signal_times(markers.times, window))
    is_own = sides == 0
    for code in set(markers.codes[~is_own]):
        of_code = markers.codes == code
        after = of_code & (sides > 0)
        before = of_code & (sides < 0)
        is_own |= max(after, before, key=lambda side: (fits[side].sum(), side.sum()))
    if n_others := int((~is_own).sum()):
        notes.say(f"{recording.name}: {count(n_others, 'marker')} of neighbouring trials left out.")
    return markers[is_own]


def _in_epochs(markers: Markers, zeros: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each marker's epoch, and its time from that epoch's zero."""
    epoch = np.searchsorted((zeros[1:] + zeros[:-1]) / 2, markers.times)
    return epoch, markers.times - zeros[epoch]


def _warn_of_outcomes_cut_off(at_zero: Markers, events: Events, name: str) -> None:
    outcomes = [outcome for outcome in OUTCOMES if outcome in events]
    if len(outcomes) == 1 and not at_zero.among(events[outcomes[0]]).any():
        notes.warn(
            f"{name} holds epochs, and a trial whose {outcomes[0]} marker came after its epoch "
            "counts as the opposite. Name the markers of both outcomes, or use a log."
        )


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
