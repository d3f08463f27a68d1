"""Cut preprocessed epochs from a recording, in one pass and in flat memory."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap, common_channels, make_channel_map
from covote.eeg.channels import make_info, short_name
from covote.eeg.io.formats import open_recording
from covote.eeg.markers import Markers
from covote.eeg.preprocessing import quality
from covote.eeg.recording import Recording
from covote.eeg.settings import Chain, EegSettings, Window
from covote.errors import InputError, count, listing
from covote.paths import Found

if TYPE_CHECKING:
    import mne

    from covote.eeg.matching.events import Matched

_NOT_HELD = "dropped from the epochs file, or cut too short"


@dataclass(frozen=True)
class EpochSet:
    """The epochs of one recording, with a row for each of its trials."""

    data: dict[str, FloatArray]  # float32 (rows, channels, samples) in µV; NaN if not kept
    times: dict[str, FloatArray]
    rate: float
    reasons: list[str]  # why a row lacks one of its epochs; "" if it has them all
    bads: list[str]


def cut_epochs(
    matched: "Matched",
    settings: EegSettings,
    chain: Chain,
    windows: Mapping[str, Window],
    channels: Sequence[str],
) -> EpochSet:
    """The window around each event of each matched trial, on the given channels."""
    recording = open_recording(matched.file, settings.stream)
    layout = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    recording.bads = [label for label in recording.bads if label in recording.labels]
    recording.bads += settings.bads_of(matched.person)
    onsets = {event: matched.times[event] for event in windows}
    return _cut(recording, layout, onsets, settings, chain, windows, channels)


def _cut(
    recording: Recording,
    layout: ChannelMap,
    onsets: Mapping[str, FloatArray],
    settings: EegSettings,
    chain: Chain,
    windows: Mapping[str, Window],
    channels: Sequence[str],
) -> EpochSet:
    from covote.eeg.preprocessing.stream import OUTSIDE, EpochStream

    name = recording.name
    recording = without_scanner(recording, layout, chain)
    scale, found = _inspect(recording, layout, settings, chain)
    if recording.epoched and chain.band and chain.band[0]:
        notes.say("Epochs that were already cut are too short to high-pass, and keep their own.")
        chain = chain.model_copy(update={"band": (None, chain.band[1])})
    stream = EpochStream(
        layout,
        recording.rate,
        chain,
        windows,
        channels,
        settings=settings,
        bads=[*recording.bads, *found],
        history=0,
        name=name,
    )
    n = max(map(len, onsets.values()), default=0)
    data = {
        e: np.full((n, len(channels), len(t)), np.nan, np.float32) for e, t in stream.times.items()
    }
    reasons = [""] * n
    for event, times in onsets.items():
        placed = recording.signal_times(times, stream.spans[event])
        if recording.epoched and np.isnan(placed).all() and np.isfinite(times).any():
            raise _too_short(recording, event, stream.spans[event])
        for row in range(n):
            if np.isnan(placed[row]) and np.isfinite(times[row]):
                reasons[row] = _NOT_HELD if recording.epoched else OUTSIDE
            else:
                stream.request(row, event, placed[row])

    def collect() -> None:
        for epoch in stream.take():
            if epoch.data is None:
                reasons[epoch.key] = reasons[epoch.key] or epoch.reason
            else:
                data[epoch.event][epoch.key] = epoch.data

    for samples in recording.chunks():
        stream.push(samples if scale == 1 else samples * scale)
        collect()
    stream.finish()
    collect()
    return EpochSet(data, stream.times, stream.rate, reasons, stream.bads)


def without_scanner(recording: Recording, layout: ChannelMap, chain: Chain) -> Recording:
    """The recording as it reads after the chain's `gradient` and `pulse` steps."""
    if recording.epoched and (chain.gradient or chain.pulse):
        raise InputError(
            f"{recording.name} holds epochs, and scanner artefacts need a continuous recording.",
            "Drop gradient and pulse from eeg.preprocessing.",
        )
    if chain.gradient:
        from covote.eeg.preprocessing.gradient import without_gradient

        recording = without_gradient(recording, chain.gradient)
    if chain.pulse:
        from covote.eeg.preprocessing.pulse import without_pulse

        recording = without_pulse(recording, layout, chain.pulse)
    return recording


def _inspect(
    recording: Recording, layout: ChannelMap, settings: EegSettings, chain: Chain
) -> tuple[float, list[str]]:
    """The factor that gives µV, and the channels that look bad."""
    levels = quality.amplitudes(recording)
    scale = settings.scale or quality.unit_scale(levels, layout, recording.name)
    if not settings.find_bads or chain.causal:  # live, the future of a channel is not known
        return scale, []
    named = chain.reference if isinstance(chain.reference, list) else []
    spared = [name for site in (*named, "VREF") if (name := layout.find(site))]
    return scale, quality.find_bads(levels, layout, spared, recording.name)


def _too_short(recording: Recording, event: str, span: Window) -> InputError:
    assert recording.epoch_span is not None
    start, end = recording.epoch_span
    return InputError(
        f"{recording.name} holds epochs from {start:.3g} to {end:.3g} s, but {span[0]:.3g} to "
        f"{span[1]:.3g} s around the {event} is needed, baseline included.",
        "Choose a window that fits (decode.windows in a study file), or cut longer epochs.",
    )


def read_epochs(
    path: str | os.PathLike[str],
    events: Iterable[int | str] | int | str,
    window: Window,
    band: tuple[float | None, float | None] | None = None,
    rate: float | None = None,
    *,
    reference: str | Sequence[str] | None = None,
    baseline: Window | None = None,
    ocular: bool = False,
    reject: float | None = None,
    causal: bool = False,
    gradient: Mapping[str, object] | None = None,
    pulse: Mapping[str, object] | None = None,
    channels: Sequence[str] = (),
    cap: str | None = None,
    stream: str | None = None,
) -> "mne.EpochsArray":
    """Read one recording into MNE epochs of its EEG channels, in volts.

    `events` are marker codes, `window` and `baseline` are seconds from the marker, `band` and
    `rate` are in Hz, and `reject` is in µV from peak to peak. The other arguments are the keys of
    a study file's `[eeg]` section. Nothing is done that is not asked for: channels that the file
    marks as bad are only listed in `info["bads"]`. `drop_log` has an entry for every marker.
    """
    source = "An argument of read_epochs"
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read_epochs needs a path, not a {type(path).__name__}.",
            "Save what you have loaded as FIF, and name that file.",
        )
    if np.shape(window) != (2,) or None in window:
        raise InputError(f"The window {window} needs a start and an end, such as (-0.2, 0.8).")
    steps = {"band": band, "rate": rate, "ocular": ocular, "reject": reject, "causal": causal}
    scanner = {"gradient": gradient, "pulse": pulse}
    baselines = {} if baseline is None else {"stimulus": baseline}
    chain = Chain.parse(steps | scanner | {"reference": reference, "baseline": baselines}, source)
    codes = [events] if isinstance(events, str) or not isinstance(events, Iterable) else events
    codes = [str(code) for code in codes]
    settings = EegSettings.parse({"channels": channels, "cap": cap, "find_bads": False}, source)
    recording = open_recording(Found(Path(path), os.fspath(path), {}), stream)
    markers = recording.markers[recording.markers.among(codes)]
    if not len(markers):
        raise InputError(
            f"{recording.name} has no marker {' or '.join(codes)}.", recording.markers.found()
        )
    if absent := [code for code in codes if not markers.among([code]).any()]:
        notes.say(f"{recording.name} has no marker {listing(absent)}. {recording.markers.found()}")
    layout = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    names = common_channels([layout], settings.channels)
    marked, recording.bads = [layout.find(label) for label in recording.bads], []
    cut = _cut(
        recording, layout, {"stimulus": markers.times}, settings, chain, {"stimulus": window}, names
    )
    info = make_info(names, cut.rate)
    info["bads"] = [name for name in names if name in marked]
    return _as_mne(cut, info, markers, recording)


def _as_mne(
    cut: EpochSet, info: "mne.Info", markers: Markers, recording: Recording
) -> "mne.EpochsArray":
    import mne

    latest = np.iinfo(np.int32).max - len(markers)  # MNE stores events in 32 bits
    samples = np.rint(markers.times * recording.rate).clip(-latest, latest).astype(int)
    # MNE allows one event per sample, so the later of two moves on by one; its epoch does not.
    order = np.arange(len(samples))
    samples = np.maximum.accumulate(samples - order) + order
    kept = np.flatnonzero([not reason for reason in cut.reasons])
    dropped = listing(f"{n} {why}" for why, n in Counter(filter(None, cut.reasons)).items())
    if not len(kept):
        raise InputError(f"{recording.name} gives no epoch: {dropped}.", "Check the window.")
    if len(kept) < len(markers):
        notes.say(
            f"{recording.name}: {count(len(markers) - len(kept), 'epoch')} dropped: {dropped}."
        )
    ids = _event_ids(markers[kept])
    table = np.c_[samples[kept], np.zeros(len(kept), int), [ids[c] for c in markers.codes[kept]]]
    short = {name: short_name(name) for name in info.ch_names}
    if len(set(short.values())) == len(short):
        mne.rename_channels(info, short, verbose="error")
    data = cut.data["stimulus"]
    return mne.EpochsArray(
        np.multiply(data if len(kept) == len(data) else data[kept], 1e-6, dtype=float),
        info,
        table,
        cut.times["stimulus"][0],
        ids,
        selection=kept,
        drop_log=tuple((reason,) if reason else () for reason in cut.reasons),
        raw_sfreq=recording.rate,
        verbose="error",
    )


def _event_ids(markers: Markers) -> dict[str, int]:
    """A numeric code keeps its number; the others are numbered after those."""
    codes = list(markers.counts())
    ids = {code: int(code) for code in codes if code.isdecimal() and len(code) < 10}
    named = [code for code in codes if code not in ids]
    return ids | {code: i for i, code in enumerate(named, max(ids.values(), default=0) + 1)}
