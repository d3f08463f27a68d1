"""One person's recording, read a moment at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray
from covote.eeg.channel_map import make_channel_map
from covote.eeg.io.formats import open_recording
from covote.eeg.matching.events import Matched
from covote.eeg.preprocessing import quality
from covote.eeg.settings import EegSettings
from covote.errors import InputError


class Piece(NamedTuple):
    samples: FloatArray  # (samples, channels) in µV
    seconds: FloatArray  # (samples,), from the start of the recording


class Tape:
    def __init__(self, matched: Matched, settings: EegSettings) -> None:
        recording = open_recording(matched.file, settings.stream_of(matched.file))
        if recording.epoched:
            raise InputError(f"{recording.name} holds cut epochs; a replay needs continuous EEG.")
        self.recording = recording
        self.person = matched.person
        self.duration = recording.n_samples / recording.rate
        channel_map = make_channel_map(recording.labels, settings, recording.kinds, recording.name)
        amplitudes = quality.amplitudes(recording)
        self._scale = settings.scale or quality.unit_scale(amplitudes, channel_map, recording.name)
        self._rows = matched.rows
        self._event_times: dict[str, FloatArray] = {
            event: recording.signal_times(matched.times[event])
            for event in ("stimulus", "response")
            if event in matched.times
        }

    def events(self) -> Iterator[tuple[int, dict[str, float]]]:
        """Each row of the trials table that has an event here, and the seconds of its events."""
        for at, row in enumerate(self._rows.tolist()):
            seconds = {
                event: float(times[at])
                for event, times in self._event_times.items()
                if np.isfinite(times[at])
            }
            if seconds:
                yield row, seconds

    def pieces(self, seconds_each: float) -> Iterator[Piece]:
        rate = self.recording.rate
        size = max(round(seconds_each * rate), 1)
        n_done = 0
        for chunk in self.recording.chunks():
            for start in range(0, chunk.shape[1], size):
                samples = chunk[:, start : start + size].T * self._scale
                yield Piece(samples, (n_done + np.arange(len(samples))) / rate)
                n_done += len(samples)
