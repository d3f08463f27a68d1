"""Neuroscan's `.cnt`, through MNE-Python, with what that cannot tell or gets wrong."""

import math
import struct
from pathlib import Path

import mne
import numpy as np

from covote.eeg.io.mne_objects import from_raw
from covote.eeg.recording import Recording

# In bytes.
_HEADER = 900
_PER_CHANNEL = 75
_N_CHANNELS_AT = 370
_EVENT_TABLE_AT = 886
_TABLE_HEAD = 9
_EVENT = struct.Struct("<4xi11x")  # of which only the position is needed

_COUNTS_SAMPLES = b"\x03"  # the type of an event table whose positions are samples, not bytes
_NO_CODE = "0"  # MNE's text for the events that note a stop, a restart or a DC correction


def open_neuroscan(path: Path, name: str) -> Recording:
    with path.open("rb") as file:
        header = file.read(_HEADER)
        (n_channels,) = struct.unpack_from("<H", header, _N_CHANNELS_AT)
        (event_table,) = struct.unpack_from("<I", header, _EVENT_TABLE_AT)
        file.seek(event_table)
        table = file.read(_TABLE_HEAD + 100 * _EVENT.size)
    first_sample_at = _HEADER + _PER_CHANNEL * n_channels
    width = _sample_width(path, first_sample_at, n_channels)
    raw = mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", verbose="error")
    annotations = raw.annotations
    if table.startswith(_COUNTS_SAMPLES) and len(annotations):
        # MNE takes the header's size off those too. Its first events show whether it still does.
        starts = range(_TABLE_HEAD, len(table) - _EVENT.size + 1, _EVENT.size)
        stored = [_EVENT.unpack_from(table, start)[0] - 1 for start in starts]
        samples = np.rint(annotations.onset * raw.info["sfreq"])
        header_samples = math.ceil(first_sample_at / (width * n_channels))
        lag = max((0, header_samples), key=lambda lag: np.isin(stored, samples + lag).sum())
        annotations.onset += lag / raw.info["sfreq"]
    if _NO_CODE in annotations.description:
        annotations.rename({_NO_CODE: "boundary"}, verbose="error")
    return from_raw(raw, name)


def _sample_width(path: Path, first_sample_at: int, n_channels: int) -> int:
    """In bytes. The header does not state it, but in 32 bits every second word is small."""
    words = np.fromfile(path, "<i2", count=n_channels * 2000, offset=first_sample_at)
    sizes = np.abs(words.astype(float))
    return 2 if sizes[1::2].mean() > sizes[::2].mean() / 8 else 4
