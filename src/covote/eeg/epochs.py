"""Cut preprocessed epochs from a recording, in one pass and in flat memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap, make_channel_map
from covote.eeg.io.formats import open_recording
from covote.eeg.preprocessing import quality
from covote.eeg.recording import Recording
from covote.eeg.settings import Chain, EegSettings, Window
from covote.errors import InputError

if TYPE_CHECKING:
    from covote.eeg.matching.events import Matched
    from covote.eeg.preprocessing.stream import Epoch, EpochStream

_NOT_IN_FILE = "cut too short in the epochs file"


@dataclass(frozen=True)
class EpochSet:
    """The epochs of one recording, with a row for each of its trials."""

    data: dict[str, FloatArray]  # per event: float32 (rows, channels, samples) in µV, or NaN
    times: dict[str, FloatArray]  # per event: (samples,) in seconds from it
    rate: float  # Hz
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
    recording = open_recording(matched.file, settings.stream_of(matched.file))
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
    bads = [label for label in recording.bads if label in recording.labels]
    bads += settings.bads_of(matched.person)
    onsets = {event: matched.times[event] for event in windows}
    return cut_recording(recording, channel_map, onsets, settings, chain, windows, channels, bads)


def cut_recording(
    recording: Recording,
    channel_map: ChannelMap,
    onsets: Mapping[str, FloatArray],
    settings: EegSettings,
    chain: Chain,
    windows: Mapping[str, Window],
    channels: Sequence[str],
    bads: Sequence[str] = (),
) -> EpochSet:
    """`onsets` are, per event, (rows,) in seconds on the markers' clock; NaN if there is none."""
    from covote.eeg.preprocessing.stream import EpochStream

    recording = without_scanner(recording, channel_map, chain)
    scale, detected_bads = _inspect(recording, channel_map, settings, chain)
    highpass, lowpass = chain.band or (None, None)
    if recording.epoched and highpass:
        notes.say("Epochs that were already cut are too short to high-pass, and keep their own.")
        chain = chain.model_copy(update={"band": (None, lowpass)})
    stream = EpochStream(
        channel_map,
        recording.rate,
        chain,
        windows,
        channels,
        settings=settings,
        bads=[*bads, *detected_bads],
        history=0,  # every epoch is requested before the first sample is pushed
        name=recording.name,
    )
    reasons = _request_all(stream, recording, onsets)
    data = {
        event: np.full((len(reasons), len(channels), len(times)), np.nan, np.float32)
        for event, times in stream.times.items()
    }
    for epoch in _play(recording, stream, scale):
        row = epoch.key
        if epoch.data is not None:
            data[epoch.event][row] = epoch.data
        elif not reasons[row]:
            reasons[row] = epoch.reason
    return EpochSet(data, stream.times, stream.rate, reasons, stream.bads)


def _request_all(
    stream: "EpochStream", recording: Recording, onsets: Mapping[str, FloatArray]
) -> list[str]:
    """Request each epoch, with its row as the key. Returns per row why one is not there, if so."""
    from covote.eeg.preprocessing.stream import OUTSIDE

    n_rows = max(map(len, onsets.values()), default=0)
    reasons = [""] * n_rows
    for event, times in onsets.items():
        signal_times = recording.signal_times(times, stream.spans[event])
        if recording.epoched and np.isnan(signal_times).all() and np.isfinite(times).any():
            raise _too_short(recording, event, stream.spans[event])
        for row in range(n_rows):
            if np.isnan(signal_times[row]) and np.isfinite(times[row]):
                reasons[row] = _NOT_IN_FILE if recording.epoched else OUTSIDE
            else:
                stream.request(row, event, signal_times[row])
    return reasons


def _play(recording: Recording, stream: "EpochStream", scale: float) -> Iterator["Epoch"]:
    """Push the whole recording through the stream, and give each epoch once it is complete."""
    for samples in recording.chunks():
        stream.push(samples if scale == 1 else samples * scale)
        yield from stream.take()
    stream.finish()
    yield from stream.take()


def without_scanner(recording: Recording, channel_map: ChannelMap, chain: Chain) -> Recording:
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

        recording = without_pulse(recording, channel_map, chain.pulse)
    return recording


def _inspect(
    recording: Recording, channel_map: ChannelMap, settings: EegSettings, chain: Chain
) -> tuple[float, list[str]]:
    """The factor that gives µV, and the channels that look bad."""
    amplitudes = quality.amplitudes(recording)
    if settings.scale:
        scale = settings.scale / recording.stated_gain
    else:
        scale = quality.unit_scale(amplitudes, channel_map, recording.name)
    if not settings.find_bads:
        return scale, []
    triggers = quality.find_triggers(recording, channel_map)
    if chain.causal:  # live, the future of a channel is not known
        return scale, triggers
    sites = chain.reference if isinstance(chain.reference, list) else []
    references = [name for site in (*sites, "VREF") if (name := channel_map.find(site))]
    bads = quality.find_bads(amplitudes, channel_map, references, recording.name)
    return scale, list(dict.fromkeys([*bads, *triggers]))


def _too_short(recording: Recording, event: str, span: Window) -> InputError:
    assert recording.epoch_span is not None
    start, end = recording.epoch_span
    needed_start, needed_end = span
    return InputError(
        f"{recording.name} holds epochs from {start:.3g} to {end:.3g} s, but {needed_start:.3g} to "
        f"{needed_end:.3g} s around the {event} is needed, baseline included.",
        "Choose a window that fits (decode.windows in a study file), or cut longer epochs.",
    )
