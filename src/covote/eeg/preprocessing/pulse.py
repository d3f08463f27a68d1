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
_DRIFT = 0.3  # Hz; anything slower is not the pulse's
_DELAY = 0.21  # seconds from the R peak to the middle of the artefact (Allen et al., 1998)
_LEAD = 0.05  # seconds before the R peak at which a beat starts
_WINDOW = 101  # beats in a template
_FEWEST_BEATS = 30
_SHORTEST_BEAT = 0.33  # seconds
_LONGEST_BEAT = 2.0


def without_pulse(recording: Recording, channel_map: ChannelMap, pulse: Pulse) -> Recording:
    """The artefact is estimated at a lower rate, and subtracted as samples are read."""
    ecg = channel_map.find(pulse.ecg)
    if ecg is None:
        raise InputError(
            f"{recording.name} has no channel '{pulse.ecg}', which eeg.preprocessing.pulse names.",
            did_you_mean(pulse.ecg, channel_map.labels),
        )
    factor = max(int(recording.rate // _RATE), 1)
    artefact = _artefact(recording, channel_map.names.index(ecg), pulse, factor)

    def read(start: int, stop: int) -> FloatArray:
        samples = recording.read(start, stop)
        samples -= _upsampled(artefact, factor, start, stop)
        return samples

    return replace(recording, read=read)


def _artefact(recording: Recording, ecg_row: int, pulse: Pulse, factor: int) -> FloatArray:
    """(channels, samples) in µV, with one sample for every `factor` of the recording's."""
    rate = recording.rate / factor
    channels = _block_means(recording, factor)
    beats = find_beats(channels[ecg_row], rate, f"{recording.name}, channel {pulse.ecg}")
    highpass = signal.butter(2, _DRIFT, "high", fs=rate, output="sos")
    for row, samples in enumerate(channels):  # to save memory, each gives way to its artefact
        steady = signal.sosfiltfilt(highpass, samples - samples[0])
        if row == ecg_row or not steady.any():
            samples[:] = 0
        elif pulse.components:
            samples[:] = _by_basis_set(steady, rate, beats, pulse.components)
        else:
            samples[:] = _by_template(steady, rate, beats)
    return channels


def _block_means(recording: Recording, factor: int) -> FloatArray:
    """The whole recording, as the mean of every `factor` samples."""
    n_channels = len(recording.labels)
    n_blocks = recording.n_samples // factor
    means = np.empty((n_channels, n_blocks), np.float32)
    step = max(int(5 * recording.rate) // factor, 1)  # five seconds at a time
    for start in range(0, n_blocks, step):
        stop = min(start + step, n_blocks)
        samples = np.nan_to_num(recording.read(start * factor, stop * factor), posinf=0, neginf=0)
        means[:, start:stop] = samples.reshape(n_channels, -1, factor).mean(axis=2)
    return means


def _upsampled(means: FloatArray, factor: int, start: int, stop: int) -> FloatArray:
    """Those of the recording's samples, on straight lines between the middles of the blocks."""
    last = means.shape[1] - 1
    at = ((np.arange(start, stop) - (factor - 1) / 2) / factor).clip(0, last)
    before = np.minimum(at.astype(int), last - 1)
    share = (at - before).astype(np.float32)
    return means.take(before, axis=1) * (1 - share) + means.take(before + 1, axis=1) * share


def find_beats(ecg: FloatArray, rate: float, name: str) -> FloatArray:
    """The times of the R peaks, in seconds from the first sample. They must be steady."""
    beats = _r_peaks(ecg, rate)
    seconds = len(ecg) / rate
    no_heartbeat = InputError(
        f"{name} shows no steady heartbeat: {count(len(beats), 'beat')} in {seconds:.0f} s.",
        "Check that it is the ECG, and that eeg.preprocessing.gradient is set.",
    )
    if len(beats) < _FEWEST_BEATS:
        raise no_heartbeat
    intervals = np.diff(beats)
    usual = np.median(intervals)
    share_uneven = np.mean(abs(intervals - usual) > 0.3 * usual)
    if not _SHORTEST_BEAT <= usual <= _LONGEST_BEAT or share_uneven > 0.3:
        raise no_heartbeat
    share_missed = 1 - len(beats) * usual / seconds
    share_faulty = max(share_missed, share_uneven)
    if share_faulty > 0.1:
        notes.warn(
            f"{name}: about {share_faulty:.0%} of the beats were missed or are uneven, so "
            "some pulse artefact remains."
        )
    return beats


def _r_peaks(ecg: FloatArray, rate: float) -> FloatArray:
    if len(ecg) <= _FEWEST_BEATS * _SHORTEST_BEAT * rate or not np.ptp(ecg):
        return np.empty(0)
    events, *_ = mne.preprocessing.find_ecg_events(
        _as_raw(ecg, rate, "ecg"), l_freq=8, h_freq=min(35, rate / 3), verbose="error"
    )
    return events[:, 0] / rate if len(events) else np.empty(0)


def _by_template(samples: FloatArray, rate: float, beats: FloatArray) -> FloatArray:
    """One channel's artefact: at each beat, the mean of the beats around it."""
    starts = np.rint((beats - _LEAD) * rate).astype(int)
    lengths = np.diff(starts, append=len(samples))
    offsets = np.arange(int(np.quantile(lengths, 0.9)))
    at = starts[:, None] + offsets  # (beats, offsets), as are all that follow
    in_beat = (offsets < lengths[:, None]) & (at >= 0)  # until the next beat takes over
    sums = _sums_over_window(np.where(in_beat, samples.take(at, mode="clip"), 0))
    counts = _sums_over_window(in_beat.astype(float))
    # Where few beats last so long, their mean is mostly EEG, and is not trusted in full.
    templates = sums / np.maximum(counts, _FEWEST_BEATS / 2)
    artefact = np.zeros_like(samples)
    artefact[at[in_beat]] = templates[in_beat]
    return artefact


def _sums_over_window(by_beat: FloatArray) -> FloatArray:
    return _WINDOW * ndimage.uniform_filter1d(by_beat, _WINDOW, axis=0, mode="constant")


def _by_basis_set(
    samples: FloatArray, rate: float, beats: FloatArray, n_components: int
) -> FloatArray:
    """One channel's artefact: what MNE's fit of principal components takes out of it."""
    centres = beats + _DELAY
    margin = 0.6 * np.median(np.diff(beats))  # each beat must lie wholly within the recording
    cleaned = mne.preprocessing.apply_pca_obs(
        _as_raw(samples, rate, "eeg"),
        ["signal"],
        qrs_times=centres[(centres > margin) & (centres < len(samples) / rate - margin)],
        n_components=n_components,
        verbose="error",
    )
    return samples - samples.mean() - cleaned.get_data()[0]


def _as_raw(samples: FloatArray, rate: float, kind: str) -> mne.io.RawArray:
    info = mne.create_info(["signal"], rate, kind)
    return mne.io.RawArray(samples[None].astype(float), info, verbose="error")
