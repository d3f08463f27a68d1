"""A quick look at a recording's amplitudes: its unit, and the channels that are unlike EEG."""

from collections.abc import Iterator

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap
from covote.eeg.channels import is_near_eyes, with_position
from covote.eeg.recording import Recording
from covote.errors import listing

_PROBES = 15  # seconds looked at, spread over the recording
# These three are multiples of the median channel's amplitude.
_FLAT = 0.01
_NOISY = 5.0
_NOISY_NEAR_EYES = 15.0
# Shares of the samples that differ from the one before:
_CHANGES_OF_EEG = 0.5
_CHANGES_OF_CODES = 0.1
_MIN_FOR_NOISY = 12  # with fewer channels the median says too little about any one of them


def _probe_length(recording: Recording) -> int:
    return min(max(round(recording.rate), 8), recording.n_samples)


def _probes(recording: Recording) -> Iterator[FloatArray]:
    length = _probe_length(recording)
    for start in np.unique(np.linspace(0, recording.n_samples - length, _PROBES).astype(int)):
        yield recording.read(int(start), int(start) + length)


def find_triggers(recording: Recording, channel_map: ChannelMap) -> list[str]:
    """Channels that pass for EEG by their label, and hold steps. Their codes would be decoded."""
    eeg = channel_map.of_kind("eeg")
    placed = set(with_position(eeg))
    if len(placed) == len(eeg) or recording.n_samples < 2:
        return []
    changes = np.mean([(np.diff(probe) != 0).mean(axis=1) for probe in _probes(recording)], axis=0)
    share = dict(zip(channel_map.names, changes, strict=True))
    if np.median([share[name] for name in eeg]) < _CHANGES_OF_EEG:
        return []
    stepping = [name for name in eeg if name not in placed and 0 < share[name] < _CHANGES_OF_CODES]
    if stepping:
        notes.warn(
            f"{listing(stepping)} holds steps, as a trigger channel does, and counts as bad. To "
            "keep it out of the EEG, give it a name that begins with AUX in eeg.rename."
        )
    return stepping


def amplitudes(recording: Recording) -> FloatArray:
    """(channels,): the RMS from 1 to 40 Hz in a typical second, in µV; 0 if it has no numbers."""
    length = _probe_length(recording)
    frequencies = np.fft.rfftfreq(length, 1 / recording.rate)
    band = (frequencies > 0) & (frequencies <= 40)
    taper = np.hanning(length + 2)[1:-1].astype(np.float32)
    probes = []
    for samples in _probes(recording):
        samples[~np.isfinite(samples).all(axis=1)] = 0
        samples -= samples[:, :1].copy()  # first, as the float32 mean of a large offset is inexact
        samples -= samples.mean(axis=1, keepdims=True)
        spectrum = np.abs(np.fft.rfft(samples * taper)[:, band]).astype(float)
        power = 2 * (spectrum**2).sum(axis=1) / (length * (taper**2).sum())
        probes.append(np.sqrt(power))
    with_signal = [probe for probe in probes if probe.any()]
    if not with_signal:
        return np.zeros(len(recording.labels))
    return np.median(with_signal, axis=0)


def _typical(amplitudes: FloatArray, channel_map: ChannelMap) -> float:
    """The median over the EEG channels that have any signal."""
    of_eeg = amplitudes[(np.array(channel_map.kinds) == "eeg") & (amplitudes > 0)]
    return float(np.median(of_eeg)) if len(of_eeg) else 0.0


def unit_scale(amplitudes: FloatArray, channel_map: ChannelMap, name: str) -> float:
    """The factor that corrects a mix-up of volts and microvolts."""
    typical = _typical(amplitudes, channel_map)
    if typical > 2e5:
        notes.warn(
            f"{name} holds microvolts stored as volts, to judge by its amplitudes: rescaled."
        )
        return 1e-6
    if 1e-7 < typical < 1e-3:
        notes.warn(
            f"{name} holds volts stored as microvolts, to judge by its amplitudes: rescaled."
        )
        return 1e6
    if typical > 2000 or 0 < typical < 0.05:
        notes.say(
            f"{name}: a typical channel has {typical:.2g} µV, which is unlike EEG. "
            "If the file's unit is wrong, set eeg.scale."
        )
    return 1.0


def find_bads(
    amplitudes: FloatArray, channel_map: ChannelMap, references: list[str], name: str
) -> list[str]:
    """Flat and noisy channels. The `references` may be flat: one may be the recorded reference."""
    typical = _typical(amplitudes, channel_map)
    eeg = channel_map.of_kind("eeg")
    amplitude_of = dict(zip(channel_map.names, amplitudes, strict=True))

    def is_flat(channel: str) -> bool:
        return amplitude_of[channel] < _FLAT * typical and channel not in references

    def is_noisy(channel: str) -> bool:
        if len(eeg) < _MIN_FOR_NOISY:
            return False
        if amplitude_of[channel] > _NOISY_NEAR_EYES * typical:
            return True
        return amplitude_of[channel] > _NOISY * typical and not is_near_eyes(channel)

    flat = [channel for channel in eeg if is_flat(channel)]
    noisy = [channel for channel in eeg if is_noisy(channel)]
    if flat:
        notes.say(f"{name}: {listing(flat)} found flat.")
    if noisy:
        notes.say(f"{name}: {listing(noisy)} found noisy.")
    return flat + noisy
