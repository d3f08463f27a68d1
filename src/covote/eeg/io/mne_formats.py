"""The formats that MNE-Python reads: continuous recordings, and epochs already cut."""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channels import is_trigger
from covote.eeg.markers import DROPPED, Markers, level_changes, tagged, trigger_onsets
from covote.eeg.recording import Recording, Segments, as_markers, split_annotations

_TRIGGER_CHUNK = 1 << 16
_PADDING = 2.0  # seconds mirrored onto each end of a cut epoch, for the filters to settle in


def open_with_mne(path: Path, name: str, renamed: Mapping[str, Path]) -> Recording:
    """`renamed` replaces the `datafile` or `markerfile` that a BrainVision header names."""
    if renamed:
        parts = {
            f"{key.removesuffix('file')}_fname": part.resolve() for key, part in renamed.items()
        }
        return _from_raw(mne.io.read_raw_brainvision(path, overrides=parts, verbose="error"), name)
    lower = path.name.casefold()
    if lower.endswith((".fif", ".fif.gz")) and mne.what(path) == "epochs":
        return _from_epochs(
            mne.read_epochs(path, preload=lower.endswith(".gz"), verbose="error"), name
        )
    try:
        return _from_raw(_read_raw(path), name)
    except TypeError as error:
        if not lower.endswith(".set") or "trials" not in str(error):
            raise
    return _from_epochs(mne.read_epochs_eeglab(path, verbose="error"), name)


def _read_raw(path: Path) -> Any:
    if path.suffix.casefold() != ".cnt":
        # These can only be read from their start, which chunk by chunk would take for ever.
        whole = path.suffix == ".gz" or (
            path.suffix == ".set" and not path.with_suffix(".fdt").exists()
        )
        return mne.io.read_raw(path, preload=whole, verbose="error")
    with path.open("rb") as file:
        head = file.read(900)
    if head.startswith((b"RIFF", b"RF64")):  # ANT Neuro uses the same suffix
        return mne.io.read_raw_ant(path, verbose="error")
    return mne.io.read_raw_cnt(path, data_format=_cnt_format(path, head), verbose="error")


def _cnt_format(path: Path, head: bytes) -> str:
    """Neuroscan does not state its sample width. In 32 bits, every second word is small."""
    n = struct.unpack_from("<H", head, 370)[0]
    words = np.fromfile(path, "<i2", count=n * 2000, offset=900 + 75 * n).astype(float)
    return "int16" if np.abs(words[1::2]).mean() > np.abs(words[::2]).mean() / 8 else "int32"


def _signals(info: Any) -> tuple[list[int], dict[str, str]]:
    """The rows that hold signals, and the kinds of those that are not EEG."""
    types = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    rows = [i for i, c in enumerate(info.ch_names) if types[c] != "stim" and not is_trigger(c)]
    kinds = {c: "eog" if kind == "eog" else "other" for c, kind in types.items() if kind != "eeg"}
    return rows, kinds


def _from_raw(raw: Any, name: str) -> Recording:
    rows, kinds = _signals(raw.info)
    noted = raw.annotations
    pairs, gaps = split_annotations(
        zip(noted.onset - raw.first_time, noted.duration, map(str, noted.description), strict=True)
    )
    # EGI gives each kind of marker a channel, named as the annotation that repeats it.
    triggers = [c for i, c in enumerate(raw.ch_names) if i not in rows]
    triggers = [c for c in triggers if c not in set(noted.description)]
    for channel in ["STI101"] if "STI101" in triggers else triggers:
        pairs += _trigger_markers(raw, channel)

    def read(start: int, stop: int) -> FloatArray:
        return (raw.get_data(rows, start, stop, verbose="error") * 1e6).astype(np.float32)

    labels = [raw.ch_names[row] for row in rows]
    markers, bads = as_markers(pairs, name), list(raw.info["bads"])
    return Recording(
        name, raw.info["sfreq"], int(raw.n_times), labels, read, markers, gaps, kinds, bads
    )


def _trigger_markers(raw: Any, channel: str) -> list[tuple[float, str]]:
    row = [raw.ch_names.index(channel)]
    values = [
        raw.get_data(row, start, min(start + _TRIGGER_CHUNK, raw.n_times), verbose="error")[0]
        for start in range(0, raw.n_times, _TRIGGER_CHUNK)
    ]
    levels = np.concatenate(values)
    if 0 < np.abs(levels).max() < 0.5:  # stored as if it were a voltage in µV
        levels = levels * 1e6
    samples, codes = trigger_onsets(*level_changes(levels))
    return list(zip(samples / raw.info["sfreq"], map(str, codes), strict=True))


def _from_epochs(epochs: Any, name: str) -> Recording:
    """Lay the epochs end to end, as a recording with a stretch and a marker for each."""
    rows, kinds = _signals(epochs.info)
    rate, length = epochs.info["sfreq"], len(epochs.times)
    pad = round(_PADDING * rate)
    stride = length + 2 * pad

    def read(start: int, stop: int) -> FloatArray:
        which = slice(start // stride, -(-stop // stride))
        data = epochs.get_data(rows, item=which, verbose="error") * 1e6
        joined = np.hstack(list(np.pad(data, ((0, 0), (0, 0), (pad, pad)), mode="reflect")))
        return joined[:, start % stride :][:, : stop - start].astype(np.float32)

    n = len(epochs.events)
    firsts = np.arange(n) * stride + pad
    # On the markers' clock, dropped epochs keep their places, so that the log still lines up.
    places = [i for i, why in enumerate(epochs.drop_log) if "IGNORED" not in why]
    kept = np.searchsorted(places, np.sort(epochs.selection))
    codes = np.full(len(places), DROPPED, dtype=object)
    names = {number: text for text, number in epochs.event_id.items()}
    codes[kept] = [tagged(names.get(number, ""), number) for number in epochs.events[:, 2]]
    times = np.arange(len(places)) * (stride / rate + 60)
    return Recording(
        name,
        rate,
        n * stride,
        [epochs.ch_names[row] for row in rows],
        read,
        Markers.of(times, codes, name),
        kinds=kinds,
        bads=list(epochs.info["bads"]),
        segments=Segments(times[kept] + epochs.tmin, np.full(n, rate), firsts, np.full(n, length)),
        epoched=True,
    )
