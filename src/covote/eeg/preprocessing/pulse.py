"""Remove the pulse artefact of EEG in a scanner, at the heartbeats that an ECG shows.

A sliding template (Allen et al., 1998) spares the EEG. Optimal basis sets (Niazy et al., 2005)
follow each beat more closely, and take whatever part of the EEG fits them too.
"""

from dataclasses import replace

import mne
import numpy as np
from scipy import ndimage, signal

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap
from covote.eeg.recording import Recording
from covote.eeg.settings import Pulse
from covote.errors import InputError, count, did_you_mean

_RATE = 200.0  # Hz, at least: the artefact lies far below, and the whole recording then fits
_DRIFT = 0.3  # Hz
_DELAY = 0.21  # seconds from the R peak to the middle of the artefact (Allen et al., 1998)
_LEAD = 0.05  # seconds before the R peak at which a beat starts
_WINDOW = 101  # beats in a template
_FEWEST_BEATS = 30
_INTERVALS = (0.33, 2.0)  # seconds between beats


def without_pulse(recording: Recording, layout: ChannelMap, pulse: Pulse) -> Recording:
    """The artefact is estimated at a lower rate, and subtracted as samples are read."""
    if (ecg := layout.find(pulse.ecg)) is None:
        raise InputError(
            f"{recording.name} has no channel '{pulse.ecg}', which eeg.preprocessing.pulse names.",
            did_you_mean(pulse.ecg, layout.labels),
        )
    factor, heart = max(int(recording.rate // _RATE), 1), layout.names.index(ecg)
    slow, rate = _block_means(recording, factor), recording.rate / factor
    beats = find_beats(slow[heart], rate, f"{recording.name}, channel {pulse.ecg}")
    highpass = signal.butter(2, _DRIFT, "high", fs=rate, output="sos")
    for row, samples in enumerate(slow):  # each channel gives way to its artefact
        steady = signal.sosfiltfilt(highpass, samples - samples[0])
        if row == heart or not steady.any():
            samples[:] = 0
        elif pulse.components:
            samples[:] = _by_basis_set(steady, rate, beats, pulse.components)
        else:
            samples[:] = _by_template(steady, rate, beats)

    def read(start: int, stop: int) -> FloatArray:
        at = ((np.arange(start, stop) - (factor - 1) / 2) / factor).clip(0, slow.shape[1] - 1)
        before = np.minimum(at.astype(int), slow.shape[1] - 2)
        share = (at - before).astype(np.float32)
        samples = recording.read(start, stop)
        samples -= slow.take(before, axis=1) * (1 - share) + slow.take(before + 1, axis=1) * share
        return samples

    return replace(recording, read=read)


def _block_means(recording: Recording, factor: int) -> FloatArray:
    slow = np.empty((len(recording.labels), recording.n_samples // factor), np.float32)
    step = max(int(5 * recording.rate) // factor, 1)
    for start in range(0, slow.shape[1], step):
        stop = min(start + step, slow.shape[1])
        samples = np.nan_to_num(recording.read(start * factor, stop * factor), posinf=0, neginf=0)
        slow[:, start:stop] = samples.reshape(len(slow), -1, factor).mean(axis=2)
    return slow


def _as_raw(samples: FloatArray, rate: float, kind: str) -> mne.io.RawArray:
    info = mne.create_info(["signal"], rate, kind)
    return mne.io.RawArray(samples[None].astype(float), info, verbose="error")


def find_beats(ecg: FloatArray, rate: float, name: str) -> FloatArray:
    """The times of the R peaks, in seconds."""
    beats = np.empty(0)
    if len(ecg) > _FEWEST_BEATS * _INTERVALS[0] * rate and np.ptp(ecg):
        events = mne.preprocessing.find_ecg_events(
            _as_raw(ecg, rate, "ecg"), l_freq=8, h_freq=min(35, rate / 3), verbose="error"
        )[0]
        beats = events[:, 0] / rate if len(events) else beats
    steps = np.diff(beats)
    usual = np.median(steps) if len(beats) >= _FEWEST_BEATS else np.inf
    uneven = np.mean(abs(steps - usual) > 0.3 * usual) if np.isfinite(usual) else 1
    if not _INTERVALS[0] <= usual <= _INTERVALS[1] or uneven > 0.3:
        raise InputError(
            f"{name} shows no steady heartbeat: {count(len(beats), 'beat')} in "
            f"{len(ecg) / rate:.0f} s.",
            "Check that it is the ECG, and that eeg.preprocessing.gradient is set.",
        )
    if (missed := 1 - len(beats) * usual * rate / len(ecg)) > 0.1 or uneven > 0.1:
        notes.warn(
            f"{name}: about {max(missed, uneven):.0%} of the beats were missed or are uneven, so "
            "some pulse artefact remains."
        )
    return beats


def _by_template(samples: FloatArray, rate: float, beats: FloatArray) -> FloatArray:
    """One channel's artefact: at each beat, the mean of the beats around it."""
    starts = np.rint((beats - _LEAD) * rate).astype(int)
    lengths = np.diff(starts, append=len(samples))
    offsets = np.arange(int(np.quantile(lengths, 0.9)))
    at = starts[:, None] + offsets
    own = (offsets < lengths[:, None]) & (at >= 0)  # until the next beat takes over
    sums, counts = (
        _WINDOW * ndimage.uniform_filter1d(values, _WINDOW, axis=0, mode="constant")
        for values in (samples.take(at, mode="clip") * own, 1.0 * own)
    )
    # Where few beats last so long, their mean is mostly EEG, and is not trusted in full.
    template = sums / np.maximum(counts, _FEWEST_BEATS / 2)
    artefact = np.zeros_like(samples)
    artefact[at[own]] = template[own]
    return artefact


def _by_basis_set(samples: FloatArray, rate: float, beats: FloatArray, size: int) -> FloatArray:
    centres, reach = beats + _DELAY, 0.6 * np.median(np.diff(beats))
    cleaned = mne.preprocessing.apply_pca_obs(
        _as_raw(samples, rate, "eeg"),
        ["signal"],
        qrs_times=centres[(centres > reach) & (centres < len(samples) / rate - reach)],
        n_components=size,
        verbose="error",
    )
    return samples - samples.mean() - cleaned.get_data()[0]
