"""A recording's mean responses in µV.

A decoder's epochs will not do: they may be z-scores, and need not begin before their event.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channel_map import make_channel_map
from covote.eeg.channels import short_name
from covote.eeg.epochs import EpochSet, cut_recording
from covote.eeg.preprocessing.stream import NO_MARKER
from covote.eeg.recording import Recording
from covote.eeg.settings import Chain, EegSettings, Window
from covote.report.check.facts import MeanResponse, Swings, Wave

_WINDOWS = {"stimulus": (-0.2, 0.8), "response": (-0.4, 0.6)}
_BASELINE = 0.2  # seconds, at most
_SHORTEST = 0.1  # seconds
_RATE = 100.0
_BAND = (0.3, 30.0)
_STUDYS_STEPS = {"gradient", "pulse", "reference", "reject"}
_FLAT = 0.01  # of the median channel's size
_MIDLINE = ("Cz", "FCz", "Pz", "Fz")


def mean_responses(
    recording: Recording,
    settings: EegSettings,
    person: str | None,
    onsets: Mapping[str, FloatArray],
    correct: FloatArray,
) -> tuple[list[MeanResponse], Swings | None, list[str]]:
    """The mean around each event that has `onsets`, each epoch's swing, and the bad channels."""
    rate = min(_RATE, recording.rate)
    windows = _windows(recording, onsets, margin=1 / rate)
    if not windows:
        return [], None, []
    high_pass, low_pass = _BAND
    band = (high_pass, low_pass if rate >= 2.5 * low_pass else None)
    steps = settings.preprocessing.model_dump(include=_STUDYS_STEPS)
    baseline = {event: _baseline(window) for event, window in windows.items()}
    steps |= {"rate": rate, "band": band, "baseline": baseline}
    chain = Chain.parse(steps, "eeg.preprocessing")
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    channels = channel_map.of_kind("eeg")
    bads = [label for label in recording.bads if label in recording.labels]
    bads += settings.bads_of(person)
    onsets = {event: onsets[event] for event in windows}
    epochs = cut_recording(recording, channel_map, onsets, settings, chain, windows, channels, bads)

    names = [short_name(name) for name in channels]
    found_bad = [short_name(name) for name in epochs.bads]
    channel = _telling_channel(epochs, names, found_bad)
    responses = [
        _mean(event, epochs, onsets[event], correct, channel, names[channel]) for event in windows
    ]
    return responses, _swings(epochs, onsets), found_bad


def _windows(
    recording: Recording, onsets: Mapping[str, FloatArray], margin: float
) -> dict[str, Window]:
    """The usual ones, drawn in to what nearly all of a file's ready-cut epochs hold."""
    windows = {}
    for event, (start, end) in _WINDOWS.items():
        times = onsets.get(event, np.empty(0))
        times = times[np.isfinite(times)]
        if not len(times):
            continue
        if recording.epoched and (segments := recording.segments):
            epoch = np.maximum(np.searchsorted(segments.starts, times, side="right") - 1, 0)
            before = times - segments.starts[epoch]
            after = (segments.lengths[epoch] - 1) / segments.rates[epoch] - before
            start = max(start, margin - float(np.quantile(before, 0.02, method="lower")))
            end = min(end, float(np.quantile(after, 0.02, method="lower")) - margin)
        if end - start >= _SHORTEST:
            windows[event] = (start, end)
    return windows


def _baseline(window: Window) -> Window:
    """The window's beginning, and nothing after the event if it begins before that."""
    start, end = window
    return start, min(start + _BASELINE, 0 if start < 0 else end, end)


def _mean(
    event: str,
    epochs: EpochSet,
    onsets: FloatArray,
    correct: FloatArray,
    channel: int,
    name: str,
) -> MeanResponse:
    """Misses are left out, unless nothing tells right from wrong."""
    times = epochs.times[event]
    groups = {"right": correct == 1, "wrong": correct == 0}
    if np.isnan(correct).all():
        groups = {"all": np.isnan(correct)}
    wanted = np.any(list(groups.values()), axis=0)
    kept = wanted & np.isfinite(epochs.data[event]).all(axis=(1, 2))
    reasons = np.where(np.isfinite(onsets), epochs.reasons, NO_MARKER)
    dropped = dict(Counter(reasons[wanted & ~kept].tolist()))
    if not kept.any():
        return MeanResponse(event, times, name, [], np.empty((2, 0)), dropped)

    data = epochs.data[event][kept]
    of_all = data.mean(axis=0, dtype=float)
    waves = []
    for label, members in groups.items():
        values = data[members[kept], channel].astype(float)
        if n := len(values):
            error = values.std(axis=0) / np.sqrt(max(n - 1, 1))
            waves.append(Wave(label, n, values.mean(axis=0), error))
    envelope = np.array([of_all.min(axis=0), of_all.max(axis=0)])
    return MeanResponse(event, times, name, waves, envelope, dropped)


def _telling_channel(epochs: EpochSet, channels: list[str], bads: list[str]) -> int:
    """A good one on the midline, or else the one on which the trials agree most."""
    data = np.nan_to_num(np.concatenate(list(epochs.data.values()), axis=2))
    sizes = np.abs(data).mean(axis=(0, 2))
    is_live = sizes > _FLAT * np.median(sizes)  # the reference is flat without being bad
    for name in _MIDLINE:
        if name in channels and name not in bads and is_live[channels.index(name)]:
            return channels.index(name)
    # Of signs, so that a few blinks do not choose the channel.
    agreement = np.square(np.sign(data).mean(axis=0)).mean(axis=1)
    return int(np.argmax(agreement * is_live))


def _swings(epochs: EpochSet, onsets: Mapping[str, FloatArray]) -> Swings | None:
    """Per trial, the largest in any of its windows."""
    microvolts = np.fmax.reduce([np.ptp(data, axis=2).max(axis=1) for data in epochs.data.values()])
    times = np.fmin.reduce(list(onsets.values()))
    known = np.isfinite(microvolts)
    if not known.any():
        return None
    return Swings(times[known], microvolts[known], float(np.median(microvolts[known])))
