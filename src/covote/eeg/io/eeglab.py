"""EEGLAB's `.set` files. MNE-Python reads their samples; the events of epochs are read here.

MNE names an epoch by all the events in it, and so forgets which of them it was cut around.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from covote.eeg.io.cut_epochs import CutEpoch, events_at_zero
from covote.eeg.io.mne_objects import from_epochs, from_raw
from covote.eeg.markers import canonical
from covote.eeg.recording import Recording

Struct = dict[str, Any]  # as pymatreader gives it: an array of structs is a list per field

_FIELDS = ("trials", "pnts", "srate", "xmin", "event", "epoch", "urevent")
_NUMERIC_BOUNDARY = "-99"  # where types are numbers, as in ERPLAB
_BIOSIG_NAME = re.compile(r"condition ([0-9]{1,3})")  # what importing a BDF makes of a code


class _Event(NamedTuple):
    time: float  # seconds from its epoch's zero
    code: str
    urevent: float  # its number, from 1, among the events of the uncut recording; or NaN


def open_eeglab(path: Path, name: str) -> Recording:
    try:
        # Samples inside the .set can only be read from their start.
        preload = not path.with_suffix(".fdt").exists()
        raw = mne.io.read_raw_eeglab(path, preload=preload, verbose="error")
    except TypeError as error:
        if "trials" not in str(error):  # MNE's way of saying that the file holds epochs
            raise
        return _open_epochs(path, name)
    types = raw.annotations.description
    raw.annotations.rename({text: _code(text) for text in set(types)}, verbose="error")
    return from_raw(raw, name)


def _code(event_type: object) -> str:
    code = canonical(event_type)
    if code.removesuffix(".0") == _NUMERIC_BOUNDARY:
        return "boundary"
    if renamed := _BIOSIG_NAME.fullmatch(code):
        return f"{code}/{renamed[1]}"
    return code


def _open_epochs(path: Path, name: str) -> Recording:
    eeg = _read_fields(path)
    n_epochs = int(eeg["trials"])
    rate = float(eeg["srate"])
    by_epoch = _from_epoch_table(eeg) or _from_event_table(eeg)
    cut = [
        CutEpoch.with_events(place, [(event.time, event.code) for event in events], rate)
        for place, events in enumerate(by_epoch)
    ]
    places, n_places = _places(by_epoch, eeg, rate)
    cut = [replace(epoch, place=place) for epoch, place in zip(cut, places, strict=True)]
    numbered = np.c_[np.arange(n_epochs), np.zeros(n_epochs, int), np.ones(n_epochs, int)]
    epochs = mne.read_epochs_eeglab(path, numbered, {"epoch": 1}, verbose="error")
    return from_epochs(epochs, name, cut, n_places)


def _read_fields(path: Path) -> Struct:
    from pymatreader import read_mat

    eeg = read_mat(path, variable_names=["EEG", *_FIELDS])
    while "EEG" in eeg:
        eeg = eeg["EEG"]
    return {field: eeg.get(field) for field in _FIELDS}


def _column(structs: Any, field: str) -> list[Any]:
    """A field of each struct in an array; empty if there is no such array or field."""
    if isinstance(structs, dict):
        return _as_list(structs.get(field, []))
    if isinstance(structs, list):
        return [one[field] for one in structs if isinstance(one, dict) and field in one]
    return []


def _as_list(value: Any) -> list[Any]:
    """MATLAB does not tell one value from an array of one."""
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return value if isinstance(value, list) else [value]


def _number(value: Any) -> float:
    values = _as_list(value)
    return float(np.ravel(values[0])[0]) if values and np.size(values[0]) else np.nan


def _from_epoch_table(eeg: Struct) -> list[list[_Event]]:
    """The events of each epoch; none at all if `EEG.epoch` does not time them."""
    types = _column(eeg["epoch"], "eventtype")
    latencies = _column(eeg["epoch"], "eventlatency")
    if not len(types) == len(latencies) == int(eeg["trials"]):
        return []
    urevents = {float(i): _number(one) for i, one in enumerate(_column(eeg["event"], "urevent"), 1)}
    numbers = _column(eeg["epoch"], "event") or [[]] * len(types)
    by_epoch = []
    for own_types, own_latencies, own_numbers in zip(types, latencies, numbers, strict=True):
        originals = [urevents.get(_number(number), np.nan) for number in _as_list(own_numbers)]
        codes = [_code(one) for one in _as_list(own_types)]
        times = [_number(ms) / 1000 for ms in _as_list(own_latencies)]
        if len(originals) != len(codes):
            originals = [np.nan] * len(codes)
        by_epoch.append([_Event(*event) for event in zip(times, codes, originals, strict=True)])
    return by_epoch


def _from_event_table(eeg: Struct) -> list[list[_Event]]:
    """The events of each epoch, from latencies that count the samples of all epochs, from 1."""
    types = _column(eeg["event"], "type")
    latencies = _column(eeg["event"], "latency")
    urevents = _column(eeg["event"], "urevent") or [np.nan] * len(types)
    by_epoch: list[list[_Event]] = [[] for _ in range(int(eeg["trials"]))]
    for event_type, latency, urevent in zip(types, latencies, urevents, strict=True):
        epoch, sample = divmod(_number(latency) - 0.5, eeg["pnts"])
        if 0 <= epoch < len(by_epoch):
            time = eeg["xmin"] + (sample - 0.5) / eeg["srate"]
            by_epoch[int(epoch)].append(_Event(time, _code(event_type), _number(urevent)))
    return by_epoch


def _places(by_epoch: list[list[_Event]], eeg: Struct, rate: float) -> tuple[list[int], int]:
    """Each epoch's place among those that were ever cut, and how many those are.

    They are taken to be the urevents of the types that the remaining epochs were cut around.
    """
    as_they_are = list(range(len(by_epoch))), len(by_epoch)
    original_types = np.array([canonical(one) for one in _column(eeg["urevent"], "type")])
    originals = []
    for events in by_epoch:
        at_zero = events_at_zero([event.time for event in events], rate)
        if not at_zero or not 1 <= events[at_zero[0]].urevent <= len(original_types):
            return as_they_are
        originals.append(int(events[at_zero[0]].urevent) - 1)
    if (np.diff(originals) <= 0).any():  # sets that were merged or sorted
        return as_they_are
    ever_cut = np.flatnonzero(np.isin(original_types, original_types[originals]))
    return np.searchsorted(ever_cut, originals).tolist(), len(ever_cut)
