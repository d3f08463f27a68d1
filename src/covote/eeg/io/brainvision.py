"""BrainVision. MNE-Python reads it, but takes segments for continuous data, and any length."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.io.cut_epochs import CutEpoch, lay_out
from covote.eeg.io.mne_objects import from_raw
from covote.eeg.recording import Recording, TimedCode
from covote.errors import InputError, count

_MNE_KEYWORDS = {"datafile": "data_fname", "markerfile": "marker_fname"}
_TIME_ZERO = "Time 0/"  # marks, in each segment, the event that it was cut around
KINDS_COMMENT = "Channel kinds, as covote recorded them:"  # the format has no field for them


def open_brainvision(path: Path, name: str, renamed: Mapping[str, Path]) -> Recording:
    """`renamed` replaces the `datafile` or `markerfile` that the header names."""
    header = _read_header(path)
    _check_kind(header, name)
    overrides = {_MNE_KEYWORDS[key]: part.resolve() for key, part in renamed.items()}
    raw = mne.io.read_raw_brainvision(path, overrides=overrides, verbose="error")
    marker_file = renamed.get("markerfile") or path.parent / header.get("markerfile", "")
    _check_length(raw, header, marker_file, name)
    kinds = _kinds_by_covote(path, len(raw.ch_names))
    # In a live recording the markers are the hub's, and a lab's trigger 1 is not its stimulus.
    recording = from_raw(raw, name, trigger_prefix="T" if kinds else "")
    if kinds:
        recording.kinds = dict(zip(raw.ch_names, kinds, strict=True))
    length = header.get("segmentdatapoints", "")
    if header.get("segmentationtype", "").upper() == "MARKERBASED" and length.isdecimal():
        return _as_epochs(recording, int(length))
    return recording


def _read_header(path: Path) -> dict[str, str]:
    """Its settings, by their names in lower case."""
    with path.open("rb") as file:
        text = file.read(1 << 16).decode("utf-8", "replace")
    settings, *_ = text.partition("[Channel Infos]")
    lines = re.findall(r"(?m)^(\w+)\s*=([^\r\n\0]{0,200})", settings)
    return {key.casefold(): value.strip() for key, value in lines}


def _kinds_by_covote(path: Path, n_channels: int) -> list[str]:
    """Per channel of a live recording: "eeg", "eog" or "other". Empty for any other file."""
    _, _, rest = path.read_bytes().partition(KINDS_COMMENT.encode())
    kinds = rest.partition(b"\n")[0].decode(errors="replace").split()
    return kinds if len(kinds) == n_channels else []


def _check_kind(header: dict[str, str], name: str) -> None:
    def states(key: str, value: str) -> bool:
        return header.get(key, "").upper().startswith(value)

    if states("averaged", "YES"):
        raise InputError(
            f"{name} holds an average, not trials.", "Export the data before averaging."
        )
    if header.get("datatype") and not states("datatype", "TIMEDOMAIN"):
        raise InputError(f"{name} holds spectra, not EEG.", "Export the data before the transform.")
    skips_columns = header.get("skipcolumns", "0") != "0"
    if states("dataformat", "ASCII") and (states("dataorientation", "VECTORIZED") or skips_columns):
        raise InputError(
            f"{name} holds its samples as text, in a layout that covote does not read.",
            "In Analyzer, export as binary: Generic Data, with a header and a marker file.",
        )


def _check_length(raw: Any, header: dict[str, str], marker_file: Path, name: str) -> None:
    """MNE takes the length from the data file's size, and drops the markers beyond it."""
    stated = header.get("datapoints", "")
    channel_after_channel = header.get("dataorientation", "").upper() == "VECTORIZED"
    if channel_after_channel and stated.isdecimal() and int(stated) != raw.n_times:
        raise InputError(
            f"{name} states {int(stated):,} samples per channel, and its data file holds "
            f"{raw.n_times:,}, so the channels cannot be told apart.",
            "Copy or export it again.",
        )
    if not marker_file.is_file():
        return
    positions = re.findall(rb"(?m)^Mk\d+=[^,\n]*,[^,\n]*,(\d{1,18})", marker_file.read_bytes())
    if n_beyond := sum(int(position) > raw.n_times + 1 for position in positions):
        notes.warn(
            f"{name}: the data end at {raw.n_times / raw.info['sfreq']:.1f} s, and "
            f"{count(n_beyond, 'marker')} after that had to be left out. Was it copied in full?"
        )


def _as_epochs(recording: Recording, length: int) -> Recording:
    """A recording that consists of segments of `length` samples."""
    zeros = recording.markers.times[recording.markers.codes == _TIME_ZERO]
    rate = recording.rate
    n_epochs = recording.n_samples // max(length, 1)
    segment_of_zero, zero_within = np.divmod(np.rint(zeros * rate), max(length, 1))
    if not np.array_equal(segment_of_zero, np.arange(n_epochs)) or len(set(zero_within)) != 1:
        return recording  # its segments are still kept apart, by their New Segment markers
    events: list[list[TimedCode]] = [[] for _ in range(n_epochs)]
    for time, code in zip(recording.markers.times, recording.markers.codes, strict=True):
        segment = round(time * rate) // length
        if segment < n_epochs and code != _TIME_ZERO:
            events[segment].append((time - zeros[segment], code))

    bad_spans = np.rint(np.reshape(recording.gaps, (-1, 2)) * rate).astype(int)
    bad_spans = bad_spans[bad_spans[:, 1] > bad_spans[:, 0]]

    def read_epochs(first: int, stop: int) -> FloatArray:
        samples = recording.read(first * length, stop * length)
        for start, end in np.maximum(bad_spans - first * length, 0):
            samples[:, start:end] = np.nan
        return samples.reshape(len(samples), stop - first, length).swapaxes(0, 1)

    epochs = lay_out(
        recording.name,
        [CutEpoch.with_events(place, own, rate) for place, own in enumerate(events)],
        n_epochs,
        labels=recording.labels,
        rate=rate,
        start=-zero_within[0] / rate,
        length=length,
        read_epochs=read_epochs,
    )
    epochs.kinds = recording.kinds
    return epochs
