"""XDF, as LabRecorder writes it. Markers are placed by timestamp, never by the declared rate.

Timestamps are seconds on LSL's clock. The markers' clock is that one, with 0 at the first sample.
"""

import gzip
import statistics
from pathlib import Path

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.io import lsl_channels
from covote.eeg.io.timestamps import Timeline
from covote.eeg.io.triggers import Steps, read_triggers
from covote.eeg.io.xdf_streams import Stream, eeg_stream, own_markers
from covote.eeg.recording import Recording, as_markers, without_copies
from covote.errors import InputError

_UNIX_TIME = 1e9  # seconds; no computer has been running for so long


def open_xdf(path: Path, name: str, chosen: str | None) -> Recording:
    """The `chosen` stream, or else the one of type EEG, with the markers that go with it."""
    streams = _load(path, name)
    eeg = eeg_stream(streams, name, chosen)
    timeline = Timeline.of(eeg.stamps, eeg.rate, name)
    labels = lsl_channels.labels(eeg.channels)
    triggers = [i for i, channel in enumerate(eeg.channels) if channel.holds_triggers]
    signals = [i for i in range(len(labels)) if i not in triggers]
    to_microvolts = np.array([[eeg.channels[i].microvolts] for i in signals])

    triggered = []
    for i in triggers:
        samples, codes, _ = read_triggers(Steps.of(eeg.samples[:, i]), eeg.rate, labels[i], name)
        triggered += timeline.at_samples(samples, codes)
    candidates = [stream for stream in streams if stream.holds_markers and stream is not eeg]
    candidates = _on_the_same_clock(candidates, eeg, name, bool(triggered))
    streamed = [timeline.at_stamps(own) for own in own_markers(candidates, streams, eeg, name)]

    def read(start: int, stop: int) -> FloatArray:
        return (eeg.samples[start:stop, signals].T * to_microvolts).astype(np.float32, order="C")

    return Recording(
        name,
        timeline.rate,
        n_samples=len(eeg.stamps),
        labels=[labels[i] for i in signals],
        read=read,
        markers=as_markers(without_copies([triggered, *streamed]), name),
        gaps=timeline.gaps,
        kinds=lsl_channels.stated_kinds(labels, eeg.channels),
        segments=timeline.segments,
        stated_gain=statistics.mode([eeg.channels[i].gain for i in signals] or [1.0]),
    )


def _load(path: Path, name: str) -> list[Stream]:
    import pyxdf

    opener = gzip.open if path.suffix in (".gz", ".xdfz") else open
    with opener(path, "rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{name} is not an XDF file.", "Copy it again from the recorder.")
    # pyxdf's own smoothing would also respace the markers of a stream that declares a rate.
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return [Stream.of(stream) for stream in streams]


def _on_the_same_clock(
    streams: list[Stream], eeg: Stream, name: str, has_triggers: bool
) -> list[Stream]:
    """The marker streams that ran while the EEG did. If no marker at all is left, refuse."""
    start = eeg.stamps.min()
    end = eeg.stamps.max()
    kept = []
    complaints = []
    for stream in streams:
        distance = max(start - stream.stamps.max(), stream.stamps.min() - end)
        if distance > 60:  # a task may well send a greeting before the amplifier starts
            complaints.append(
                f"{name}: the EEG and the markers of {stream} are on different clocks. The EEG is "
                f"stamped {_span(eeg)}, and the markers {_span(stream)}."
            )
            continue
        kept.append(stream)
        if stream.host != eeg.host and not (stream.is_synchronised and eeg.is_synchronised):
            notes.warn(
                f"{name} does not say how the clock of {stream} relates to that of {eeg}, so the "
                "markers may be off by any time."
            )
    if complaints and not (kept or has_triggers):
        raise InputError(
            complaints[0],
            "The file does not say how the two relate. Record with every stream stamped by LSL's "
            "local_clock(); for muse-lsl, that is `muselsl stream --lsltime`.",
        )
    for complaint in complaints:
        notes.warn(f"{complaint} They were left out.")
    return kept


def _span(stream: Stream) -> str:
    clock = "Unix time" if stream.stamps.min() > _UNIX_TIME else "LSL's clock"
    return f"from {stream.stamps.min():,.0f} to {stream.stamps.max():,.0f} s ({clock})"
