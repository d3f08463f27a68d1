"""The formats that MNE-Python reads: continuous recordings, and epochs already cut."""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channels import is_trigger
from covote.eeg.io.triggers import trigger_onsets
from covote.eeg.markers import DROPPED, Markers, tagged
from covote.eeg.recording import Recording, Segments, TimedCode, as_markers, split_annotations

_MICROVOLTS_PER_VOLT = 1e6
_TRIGGER_CHUNK = 1 << 16  # samples
_PADDING = 2.0  # seconds mirrored onto each end of a cut epoch, for the filters to settle in
_BETWEEN_EPOCHS = 60  # seconds put between cut epochs on the markers' clock
_MNE_KEYWORDS = {"datafile": "data_fname", "markerfile": "marker_fname"}
# The bytes of a Neuroscan header.
_CNT_HEADER = 900
_CNT_PER_CHANNEL = 75
_CNT_N_CHANNELS_AT = 370


def open_with_mne(path: Path, name: str, renamed: Mapping[str, Path]) -> Recording:
    """`renamed` replaces the `datafile` or `markerfile` that a BrainVision header names."""
    if renamed:
        overrides = {_MNE_KEYWORDS[key]: part.resolve() for key, part in renamed.items()}
        raw = mne.io.read_raw_brainvision(path, overrides=overrides, verbose="error")
        return from_raw(raw, name)
    lower = path.name.casefold()
    if lower.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        epochs = mne.read_epochs(path, preload=lower.endswith(".gz"), verbose="error")
        return _from_epochs(epochs, name)
    try:
        return from_raw(_read_raw(path), name)
    except TypeError as error:
        holds_epochs = lower.endswith(".set") and "trials" in str(error)  # MNE's way of saying so
        if not holds_epochs:
            raise
    return _from_epochs(mne.read_epochs_eeglab(path, verbose="error"), name)


def _read_raw(path: Path) -> Any:
    if path.suffix.casefold() == ".cnt":
        return _read_cnt(path)
    # These can only be read from their start, which chunk by chunk would take for ever.
    is_packed = path.suffix == ".gz"
    is_one_matlab_file = path.suffix == ".set" and not path.with_suffix(".fdt").exists()
    return mne.io.read_raw(path, preload=is_packed or is_one_matlab_file, verbose="error")


def _read_cnt(path: Path) -> Any:
    with path.open("rb") as file:
        header = file.read(_CNT_HEADER)
    if header.startswith((b"RIFF", b"RF64")):  # ANT Neuro uses the same suffix as Neuroscan
        return mne.io.read_raw_ant(path, verbose="error")
    return mne.io.read_raw_cnt(path, data_format=_cnt_format(path, header), verbose="error")


def _cnt_format(path: Path, header: bytes) -> str:
    """Neuroscan does not state its sample width. In 32 bits, every second word is small."""
    (n_channels,) = struct.unpack_from("<H", header, _CNT_N_CHANNELS_AT)
    start = _CNT_HEADER + _CNT_PER_CHANNEL * n_channels
    words = np.fromfile(path, "<i2", count=n_channels * 2000, offset=start)
    sizes = np.abs(words.astype(float))
    return "int16" if sizes[1::2].mean() > sizes[::2].mean() / 8 else "int32"


def _signals(info: Any) -> tuple[list[int], dict[str, str]]:
    """The rows that hold signals; and by label, the kinds of the channels that are not EEG."""
    rows = []
    kinds = {}
    for row, (label, kind) in enumerate(zip(info.ch_names, info.get_channel_types(), strict=True)):
        if kind != "stim" and not is_trigger(label):
            rows.append(row)
        if kind != "eeg":
            kinds[label] = "eog" if kind == "eog" else "other"
    return rows, kinds


def from_raw(raw: Any, name: str) -> Recording:
    rows, kinds = _signals(raw.info)
    onsets = raw.annotations.onset - raw.first_time
    texts = [str(text) for text in raw.annotations.description]
    timed_codes, gaps = split_annotations(zip(onsets, raw.annotations.duration, texts, strict=True))
    triggers = [label for row, label in enumerate(raw.ch_names) if row not in rows]
    # EGI gives each kind of marker a channel, named as the annotation that repeats it.
    triggers = [label for label in triggers if label not in texts]
    if "STI101" in triggers:  # Neuromag's sum of its other trigger channels
        triggers = ["STI101"]
    for label in triggers:
        timed_codes += _trigger_markers(raw, label)

    def read(start: int, stop: int) -> FloatArray:
        microvolts = raw.get_data(rows, start, stop, verbose="error") * _MICROVOLTS_PER_VOLT
        return microvolts.astype(np.float32)

    return Recording(
        name,
        rate=raw.info["sfreq"],
        n_samples=int(raw.n_times),
        labels=[raw.ch_names[row] for row in rows],
        read=read,
        markers=as_markers(timed_codes, name),
        gaps=gaps,
        kinds=kinds,
        bads=list(raw.info["bads"]),
    )


def _trigger_markers(raw: Any, label: str) -> list[TimedCode]:
    row = raw.ch_names.index(label)
    chunks = [
        raw.get_data([row], start, min(start + _TRIGGER_CHUNK, raw.n_times), verbose="error")[0]
        for start in range(0, raw.n_times, _TRIGGER_CHUNK)
    ]
    values = np.concatenate(chunks)
    if 0 < np.abs(values).max() < 0.5:  # stored as if it were a voltage in µV
        values = values * _MICROVOLTS_PER_VOLT
    samples, codes = trigger_onsets(values)
    return list(zip(samples / raw.info["sfreq"], map(str, codes), strict=True))


def _from_epochs(epochs: Any, name: str) -> Recording:
    """Lay the epochs end to end, as a recording with a segment and a marker for each."""
    rows, kinds = _signals(epochs.info)
    rate = epochs.info["sfreq"]
    n_epochs = len(epochs.events)
    length = len(epochs.times)
    padding = round(_PADDING * rate)
    padded_length = length + 2 * padding

    def read(start: int, stop: int) -> FloatArray:
        first_epoch, skip = divmod(start, padded_length)
        stop_epoch = (stop + padded_length - 1) // padded_length
        volts = epochs.get_data(rows, item=slice(first_epoch, stop_epoch), verbose="error")
        microvolts = volts * _MICROVOLTS_PER_VOLT
        padded = np.pad(microvolts, ((0, 0), (0, 0), (padding, padding)), mode="reflect")
        end_to_end = np.hstack(list(padded))
        return end_to_end[:, skip : skip + stop - start].astype(np.float32)

    # On the markers' clock, dropped epochs keep their places, so that the log still lines up.
    ever_cut = [i for i, reasons in enumerate(epochs.drop_log) if "IGNORED" not in reasons]
    kept = np.searchsorted(ever_cut, np.sort(epochs.selection))
    times = np.arange(len(ever_cut)) * (padded_length / rate + _BETWEEN_EPOCHS)
    names = {number: text for text, number in epochs.event_id.items()}
    codes = np.full(len(ever_cut), DROPPED, dtype=object)
    codes[kept] = [tagged(names.get(number, ""), number) for _, _, number in epochs.events]
    segments = Segments(
        starts=times[kept] + epochs.tmin,
        rates=np.full(n_epochs, rate),
        firsts=np.arange(n_epochs) * padded_length + padding,
        lengths=np.full(n_epochs, length),
    )
    return Recording(
        name,
        rate,
        n_samples=n_epochs * padded_length,
        labels=[epochs.ch_names[row] for row in rows],
        read=read,
        markers=Markers.of(times, codes, name),
        kinds=kinds,
        bads=list(epochs.info["bads"]),
        segments=segments,
        epoched=True,
    )
