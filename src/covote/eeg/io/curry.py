"""Curry 7 to 9. MNE-Python reads the samples, through curryreader.

The events and the labels are taken from the files' lists here: MNE replaces an event's code with
a remark, and curryreader splits a label at its spaces.
"""

import contextlib
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from covote import limits
from covote.eeg.channels import microvolts_per
from covote.eeg.io.events_table import is_pause
from covote.eeg.io.files import companion
from covote.eeg.io.mne_objects import from_raw
from covote.eeg.markers import too_many_markers
from covote.eeg.recording import (
    Gap,
    Recording,
    TimedCode,
    as_markers,
    split_annotations,
    too_many_channels,
)
from covote.errors import InputError, require
from covote.trials.text import read_bytes

_IMPEDANCE_CHECK = 700010  # the type of that event, which lasts as long as the check
_TRIGGER_OFF = 50000  # in files that Curry converted, the return of a trigger line to zero
_EXPORT = "Save the continuous recording from Curry in its raw float format."


def open_curry(path: Path, name: str) -> Recording:
    require("curryreader", "formats", f"{name}, a Curry file,")
    is_legacy = path.suffix.casefold() == ".dat"
    header = _first_text(path, [".dap"] if is_legacy else [".cdt.dpa", ".cdt.dpo"])
    if not header:
        raise InputError(
            f"{name} lacks its header, {path.name}.dpa or {path.name}.dpo.", "Put that beside it."
        )
    label_file = _first_text(path, [".rs3"]) if is_legacy else header
    _check_layout(header, label_file, name)
    with _root_logger_left_alone():
        raw = mne.io.read_raw_curry(path, on_bad_hpi_match="ignore", verbose="error")
    _relabel(raw, header, label_file)
    recording = from_raw(raw.set_annotations(None), name)
    events = _first_text(path, [".cef", ".ceo"] if is_legacy else [".cdt.cef", ".cdt.ceo"])
    timed_codes, gaps = _events(events, recording.rate, name)
    recording.gaps += gaps
    # Curry's own events have types above any trigger's. Triggers are also in the Trigger channel.
    if all(int(code.partition("/")[0]) > _TRIGGER_OFF for _, code in timed_codes):
        timed_codes += zip(recording.markers.times, recording.markers.codes, strict=True)
    recording.markers = as_markers(timed_codes, name)
    unit = _parameter(header, "DataUnit")
    if unit in ("uV", "fT"):
        return recording
    factor = microvolts_per(unit) / 1e6  # MNE takes any other unit for volts
    return replace(recording, read=lambda start, stop: recording.read(start, stop) * factor)


def _first_text(path: Path, suffixes: list[str]) -> str:
    for suffix in suffixes:
        if part := companion(path, suffix):
            return read_bytes(part, part.name).decode("utf-8", "replace")
    return ""


def _parameter(header: str, key: str) -> str:
    match = re.search(rf"\b{key}[ \t]*=(.*)", header)
    return match[1].strip() if match else ""


def _rows(text: str, key: str) -> list[str]:
    """The rows of a list. There is one for each group of channels, as in `LABELS_OTHERS`."""
    rows = []
    is_inside = False
    for line in text.splitlines():
        if edge := re.match(rf"{key}\w* (START|END)_LIST", line):
            is_inside = edge[1] == "START"
        elif is_inside:
            rows.append(line.strip())
    return rows


def _check_layout(header: str, label_file: str, name: str) -> None:
    """Refuse what MNE would read wrongly, or fail on without a word."""
    if int(_parameter(header, "NumChannels") or 0) > limits.CHANNELS:
        raise too_many_channels(name)
    if int(_parameter(header, "NumTrials") or 1) > 1 or _rows(header, "EPOCH_LABELS"):
        raise InputError(f"{name} holds epochs or averages that Curry cut.", _EXPORT)
    if _parameter(header, "DataSampOrder") == "CHAN":
        raise InputError(f"{name} is stored channel by channel.", _EXPORT)
    if not _rows(label_file, "SENSORS"):
        raise InputError(
            f"{name} has no electrode positions, without which MNE-Python cannot read it.",
            "For a .dat, put its .rs3 beside it. Otherwise export it from Curry as EDF.",
        )


@contextlib.contextmanager
def _root_logger_left_alone() -> Iterator[None]:
    """curryreader sets up the root logger, and prints through it, unless it has a handler."""
    handler = logging.NullHandler()
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)


def _relabel(raw: Any, header: str, label_file: str) -> None:
    """`CHAN_IN_FILE` gives each label's place among the samples, or 0 if it was not saved."""
    labels = _rows(label_file, "LABELS")
    places = [int(row) for row in _rows(header, "CHAN_IN_FILE")]
    if len(places) == len(labels):
        labels = [labels[i] for i in np.argsort(places) if places[i]]
    if labels != raw.ch_names and len(set(labels)) == len(labels) == len(raw.ch_names):
        raw.rename_channels(dict(zip(raw.ch_names, labels, strict=True)), verbose="error")


def _events(text: str, rate: float, name: str) -> tuple[list[TimedCode], list[Gap]]:
    rows = _rows(text, "NUMBER_LIST")
    if len(rows) > limits.MARKERS:
        raise too_many_markers(name)
    remarks = dict(enumerate(_rows(text, "REMARK_LIST")))
    annotations = []
    for index, row in enumerate(rows):
        sample, _, kind, _, first, last = map(int, row.split()[:6])
        remark = remarks.get(index, "")
        if kind == _IMPEDANCE_CHECK or re.match(r"impedance|bad (block|interval)", remark, re.I):
            annotations.append((first / rate, (last - first) / rate, "BAD"))
        elif is_pause(remark) and kind > _TRIGGER_OFF:
            annotations.append((sample / rate, (last - first) / rate, remark))
        elif remark and not remark.isdecimal():
            annotations.append((sample / rate, 0, f"{kind}/{remark}"))
        elif kind != _TRIGGER_OFF:
            annotations.append((sample / rate, 0, str(kind)))
    return split_annotations(annotations)
