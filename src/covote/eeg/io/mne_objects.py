"""A `Recording` from what MNE-Python has read: continuous data, or epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channels import is_trigger
from covote.eeg.io.cut_epochs import CutEpoch, events_at_zero, lay_out
from covote.eeg.io.triggers import Steps, read_triggers
from covote.eeg.markers import canonical, tagged, tags
from covote.eeg.recording import (
    Gap,
    Recording,
    TimedCode,
    as_markers,
    split_annotations,
    without_copies,
)

_MICROVOLTS_PER_VOLT = 1e6
_TRIGGER_CHUNK = 1 << 16  # samples
_SUMS = ("STI101", "STI 014")  # Neuromag's, of its channels of one line each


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


def from_raw(raw: Any, name: str, trigger_prefix: str = "") -> Recording:
    """`trigger_prefix` goes before the codes of trigger channels."""
    rows, kinds = _signals(raw.info)
    onsets = raw.annotations.onset - raw.first_time
    texts = [str(text) for text in raw.annotations.description]
    timed_codes, gaps = split_annotations(zip(onsets, raw.annotations.duration, texts, strict=True))
    triggers = [label for row, label in enumerate(raw.ch_names) if row not in rows]
    # EGI gives each kind of marker a channel, named as the annotation that repeats it.
    triggers = [label for label in triggers if label not in texts]
    triggered, pauses = _trigger_markers(raw, triggers, name)
    triggered = [(time, trigger_prefix + code) for time, code in triggered]

    def read(start: int, stop: int) -> FloatArray:
        microvolts = raw.get_data(rows, start, stop, verbose="error") * _MICROVOLTS_PER_VOLT
        return microvolts.astype(np.float32)

    return Recording(
        name,
        rate=raw.info["sfreq"],
        n_samples=int(raw.n_times),
        labels=[raw.ch_names[row] for row in rows],
        read=read,
        markers=as_markers(without_copies([timed_codes, triggered]), name),
        gaps=gaps + pauses,
        kinds=kinds,
        bads=list(raw.info["bads"]),
    )


def _trigger_markers(raw: Any, labels: list[str], name: str) -> tuple[list[TimedCode], list[Gap]]:
    rate = raw.info["sfreq"]
    if summed := next((label for label in _SUMS if label in labels), None):
        labels = [label for label in labels if label == summed or not label.startswith("STI")]
    has_channel_per_kind = sum(kind == "stim" for kind in raw.get_channel_types()) > 1
    timed_codes: list[TimedCode] = []
    pauses = []
    for label in labels:
        triggers = read_triggers(_steps(raw, label), rate, label, name)
        codes = [str(code) for code in triggers.codes]
        if has_channel_per_kind and not is_trigger(label) and len(set(codes)) == 1:
            codes = [label] * len(codes)  # such as EGI's DIN1, whose level is the reader's choice
        timed_codes += zip(triggers.samples / rate, codes, strict=True)
        pauses += [(time, time) for time in triggers.resumptions / rate]
    return timed_codes, pauses


def _steps(raw: Any, label: str) -> Steps:
    row = raw.ch_names.index(label)
    chunks = (
        raw.get_data([row], start, min(start + _TRIGGER_CHUNK, raw.n_times), verbose="error")[0]
        for start in range(0, raw.n_times, _TRIGGER_CHUNK)
    )
    return Steps.joined([Steps.of(chunk) for chunk in chunks])


def from_epochs(epochs: Any, name: str, cut: Sequence[CutEpoch], n_places: int) -> Recording:
    """The samples of MNE's `epochs`, with the events and places of `cut`."""
    rows, kinds = _signals(epochs.info)

    def read_epochs(first: int, stop: int) -> FloatArray:
        volts = epochs.get_data(rows, item=slice(first, stop), verbose="error")
        return volts * _MICROVOLTS_PER_VOLT

    recording = lay_out(
        name,
        cut,
        n_places,
        labels=[epochs.ch_names[row] for row in rows],
        rate=epochs.info["sfreq"],
        start=epochs.tmin,
        length=len(epochs.times),
        read_epochs=read_epochs,
    )
    recording.kinds = kinds
    recording.bads = list(epochs.info["bads"])
    return recording


def from_fif_epochs(epochs: Any, name: str) -> Recording:
    """Epochs that were dropped keep their places, and epochs that were sorted get theirs back."""
    if (np.diff(epochs.selection) < 0).any():
        epochs = epochs[np.argsort(epochs.selection, kind="stable")]
    ever_cut = [i for i, reasons in enumerate(epochs.drop_log) if "IGNORED" not in reasons]
    places = np.searchsorted(ever_cut, epochs.selection).tolist()
    names = {number: text for text, number in epochs.event_id.items()}
    rate = epochs.info["sfreq"]
    annotated = epochs.get_annotations_per_epoch()
    texts = set(epochs.annotations.description) if epochs.annotations else set()
    numbered = sorted(text for text in texts if not text.casefold().startswith(("bad", "edge")))
    cut = []
    for place, (_, _, number), annotations in zip(places, epochs.events, annotated, strict=True):
        events = [(time, str(text)) for time, _, text, *_ in annotations]
        at_zero = events_at_zero([time for time, _ in events], rate)
        marks = [events[i][1] for i in at_zero if events[i][1] in numbered]
        code = _epoch_code(names.get(number, ""), number, marks, numbered)
        cut.append(CutEpoch(place, code, CutEpoch.with_events(place, events, rate).others))
    return from_epochs(epochs, name, cut, len(ever_cut))


def _epoch_code(text: str, number: int, marks: list[str], numbered: list[str]) -> str:
    """The name and number of an epoch's event, and the annotations at its time zero, as tags.

    `numbered` are all annotations, in the order in which `mne.events_from_annotations` counts them.
    """
    own = tagged(text, number)
    if 0 < number <= len(numbered) and numbered[number - 1] in marks:
        own = "" if text == str(number) else canonical(text)
    further = [canonical(mark) for mark in marks if not tags(mark) <= tags(own)]
    return "/".join(filter(None, [own, *further]))
