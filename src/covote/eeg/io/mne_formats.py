"""The formats that MNE-Python reads, each through what it needs besides."""

from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from covote.eeg.io.brainvision import open_brainvision
from covote.eeg.io.eeglab import open_eeglab
from covote.eeg.io.mne_objects import from_fif_epochs, from_raw
from covote.eeg.io.neuroscan import open_neuroscan
from covote.eeg.recording import Recording


def open_with_mne(path: Path, name: str, renamed: Mapping[str, Path]) -> Recording:
    """`renamed` replaces the `datafile` or `markerfile` that a BrainVision header names."""
    lower = path.name.casefold()
    if lower.endswith(".vhdr"):
        return open_brainvision(path, name, renamed)
    if lower.endswith(".set"):
        return open_eeglab(path, name)
    if lower.endswith(".cnt"):
        return open_neuroscan(path, name)
    if lower.endswith(".raw"):
        return _open_egi_raw(path, name)
    is_packed = lower.endswith(".gz")  # it can only be read from its start
    if lower.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return from_fif_epochs(mne.read_epochs(path, preload=is_packed, verbose="error"), name)
    return from_raw(mne.io.read_raw(path, preload=is_packed, verbose="error"), name)


def _open_egi_raw(path: Path, name: str) -> Recording:
    """MNE gives an event that lasts several samples an annotation for each of them."""
    raw = mne.io.read_raw_egi(path, verbose="error")
    annotations = raw.annotations
    samples = np.rint(annotations.onset * raw.info["sfreq"]).astype(int).tolist()
    events = list(zip(samples, annotations.description, strict=True))
    is_on = set(events)
    repeats = [i for i, (sample, code) in enumerate(events) if (sample - 1, code) in is_on]
    annotations.delete(repeats)
    return from_raw(raw, name)
