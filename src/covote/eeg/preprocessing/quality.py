"""A quick look at a recording's amplitudes: its unit, and its flat or noisy channels."""

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap
from covote.eeg.channels import is_near_eyes
from covote.eeg.recording import Recording
from covote.errors import listing

_PROBES = 15  # seconds looked at, spread over the recording
_FLAT, _NOISY = 0.01, 5.0  # times the median channel's amplitude
_MIN_FOR_NOISY = 12  # with fewer channels the median says too little about any one of them


def amplitudes(recording: Recording) -> FloatArray:
    """Each channel's RMS from 1 to 40 Hz in a typical second, in µV; 0 if it has no numbers."""
    length = min(max(round(recording.rate), 8), recording.n_samples)
    frequencies = np.fft.rfftfreq(length, 1 / recording.rate)
    band = (frequencies > 0) & (frequencies <= 40)
    taper = np.hanning(length + 2)[1:-1].astype(np.float32)
    probes = []
    for start in np.unique(np.linspace(0, recording.n_samples - length, _PROBES).astype(int)):
        samples = recording.read(int(start), int(start) + length)
        samples[~np.isfinite(samples).all(axis=1)] = 0
        samples -= samples[:, :1].copy()
        samples -= samples.mean(axis=1, keepdims=True)
        spectrum = np.abs(np.fft.rfft(samples * taper)[:, band]).astype(float)
        probes.append(np.sqrt(2 * (spectrum**2).sum(axis=1) / (length * (taper**2).sum())))
    return np.median([probe for probe in probes if probe.any()] or probes, axis=0)


def _typical(levels: FloatArray, layout: ChannelMap) -> float:
    live = levels[(np.array(layout.kinds) == "eeg") & (levels > 0)]
    return float(np.median(live)) if len(live) else 0.0


def unit_scale(levels: FloatArray, layout: ChannelMap, name: str) -> float:
    """The factor that corrects a mix-up of volts and microvolts."""
    typical = _typical(levels, layout)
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


def find_bads(levels: FloatArray, layout: ChannelMap, spared: list[str], name: str) -> list[str]:
    """Flat and noisy channels. `spared` ones may be flat: they may be the recorded reference."""
    typical, eeg = _typical(levels, layout), layout.of_kind("eeg")
    level = dict(zip(layout.names, levels, strict=True))
    flat = [c for c in eeg if level[c] < _FLAT * typical and c not in spared]
    loud = [c for c in eeg if level[c] > _NOISY * typical and len(eeg) >= _MIN_FOR_NOISY]
    noisy = [c for c in loud if level[c] > 3 * _NOISY * typical or not is_near_eyes(c)]
    for kind, found in (("flat", flat), ("noisy", noisy)):
        if found:
            notes.say(f"{name}: {listing(found)} found {kind}.")
    return flat + noisy
