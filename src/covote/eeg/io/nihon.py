"""Nihon Kohden, through MNE-Python, whose kinds of channel and reading of blocks are mended."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channels import with_position
from covote.eeg.io.files import companion
from covote.eeg.io.mne_objects import from_raw
from covote.eeg.recording import Recording
from covote.errors import InputError

_FIRST_BLOCK = 0x17FE  # its place in the file
_HEADERS = 1 << 16  # bytes; far more than a file has besides its samples


def open_nihon(path: Path, name: str) -> Recording:
    _check_companions(path, name)
    # MNE leaves out an event whose text is not in the given encoding. Any bytes are Latin-1.
    raw = mne.io.read_raw_nihon(path, encoding="latin-1", verbose="error")
    _check_size(raw, path, name)
    # MNE takes CZ for no EEG, because of its Z, and the analogue inputs Mark1 and Mark2 for codes.
    kinds = {label: "misc" for label in raw.ch_names if "Mark" in label}
    kinds |= dict.fromkeys(with_position(raw.ch_names), "eeg")
    raw.set_channel_types(kinds, on_unit_change="ignore", verbose="error")
    recording = from_raw(raw, name)
    times = recording.markers.times
    if len(times) > 5 and np.allclose(times, np.rint(times), rtol=0, atol=1e-6):
        notes.warn(f"{name} times its markers only to the second, which is too coarse for ERPs.")
    is_join = raw.annotations.description == "BAD boundary"  # half a sample before a block
    joins = np.ceil(raw.annotations.onset[is_join] * recording.rate).astype(int).tolist()

    def read(start: int, stop: int) -> FloatArray:
        """Block by block: across a join, MNE overruns the first unless it starts at its start."""
        edges = [start, *(join for join in joins if start < join < stop), stop]
        return np.hstack([recording.read(*stretch) for stretch in pairwise(edges)])

    return replace(recording, read=read)


def _check_companions(path: Path, name: str) -> None:
    for suffix, content in ((".21E", "names of its channels"), (".LOG", "markers")):
        expected = path.with_suffix(suffix)
        if expected.is_file():
            continue
        if other_case := companion(path, suffix.lower()):
            raise InputError(
                f"{name} has the {content} in {other_case.name}, which MNE-Python does not find.",
                f"Rename it to {expected.name}.",
            )
        notes.warn(f"{name} lacks {expected.name}, which holds the {content}.")


def _check_size(raw: Any, path: Path, name: str) -> None:
    described = 2 * (len(raw.ch_names) + 1) * int(raw.n_times)
    size = path.stat().st_size
    if size < _FIRST_BLOCK + described:
        raise InputError(f"{name} is cut off.", "Copy it again from the recorder.")
    if size > 2 * described + _HEADERS:
        raise InputError(
            f"{name} holds far more than its header describes, as files of the EEG-1200 do.",
            "Export it as EDF+ from Nihon Kohden's software.",
        )
