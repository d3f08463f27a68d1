"""One unbroken connection to an amplifier: its clock, quality, recording and epochs."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pylsl

from covote import limits
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap, make_channel_map
from covote.eeg.channels import microvolts_per
from covote.eeg.preprocessing.stream import EpochStream
from covote.eeg.settings import EegSettings
from covote.errors import InputError, listing
from covote.live.settings.setup import Setup
from covote.live.streams import lsl
from covote.live.streams.clock import SampleClock
from covote.live.streams.connections import ReportFault
from covote.live.streams.epoch_request import EpochRequest
from covote.live.streams.quality import Signal, judge_signal
from covote.live.streams.recorder import Recorder
from covote.study.model import Model

# In seconds:
_BATCH = 0.5  # filtered at once while no vote is waiting
_HISTORY = 60.0  # how long after its events a vote may come
_LONGEST_FILLER = 10.0  # of a longer gap, only so much is filled with NaN

_SAMPLES_TO_JUDGE = 64  # about so many, spread over a batch
_RATE_TOLERANCE = 0.02  # a share of the stated rate


class AmplifierRun:
    """Raises `InputError` for a stream that is not usable as EEG."""

    def __init__(
        self,
        info: pylsl.StreamInfo,
        member: str,
        setup: Setup,
        model: Model | None,
        fault: ReportFault,
    ) -> None:
        _check_is_eeg(info)
        self._name = info.name()
        self._fault = fault
        rate = info.nominal_srate()
        self.description = f"{info.channel_count()} channels at {rate:g} Hz"
        self.clock = SampleClock(rate)
        self.heard_at = time.monotonic()
        self.n_lost = 0
        self.signal = Signal("poor", "Waiting for samples")
        self._unfiltered: list[FloatArray] = []  # each (samples, channels), in the stream's units
        self._n_unfiltered = 0

        labels = _labels(info)
        channel_map = make_channel_map(labels, setup.eeg, _kinds(info, labels), self._name)
        self._scales = _microvolts_per_unit(info, setup.eeg)
        self._judged_columns = _good_eeg_columns(channel_map, setup.eeg.bads_of(member))
        self._judged_labels = [labels[column] for column in self._judged_columns]
        self._recorder = None
        if setup.record:
            self._recorder = Recorder(Path(setup.folder or ""), member, labels, rate)
        self.epoch_stream: EpochStream | None = None
        self.fits_model = True
        if model:
            try:
                self._start_epoching(channel_map, model, setup.eeg, member)
            except InputError as error:  # it can still be watched and recorded
                self.fits_model = False
                fault(error.sentence)

    def _start_epoching(
        self, channel_map: ChannelMap, model: Model, settings: EegSettings, member: str
    ) -> None:
        assert model.recipe is not None
        chain = model.recipe.chain
        model_rate = model.decoder.layout_.rate
        if not np.isclose(self.clock.rate, model_rate):
            chain = chain.model_copy(update={"rate": model_rate})
            self.description += f", resampled to the model's {model_rate:g} Hz"
        self.epoch_stream = EpochStream(
            channel_map,
            self.clock.rate,
            chain,
            model.recipe.windows,
            model.channels,
            settings=settings,
            bads=settings.bads.get(member, []),
            history=_HISTORY,
            name=self._name,
        )
        if absent := [name for name in model.channels if name not in channel_map.names]:
            self._fault(f"{self._name} lacks the model's {listing(absent)}: interpolated.")

    def add(self, samples: FloatArray, stamps: FloatArray) -> None:
        """Take (samples, channels) as pulled. They are held back, since batches filter faster."""
        self.heard_at = time.monotonic()
        if not np.isfinite(stamps[-1]):
            return
        samples = self._with_gaps_filled(samples, stamps)
        self.clock.advance(len(samples), float(stamps[-1]))
        self._unfiltered.append(samples.astype(np.float32))
        self._n_unfiltered += len(samples)
        if self._n_unfiltered >= 2 * _BATCH * self.clock.rate:  # the hub has not got round to it
            self.flush()

    def _with_gaps_filled(self, samples: FloatArray, stamps: FloatArray) -> FloatArray:
        """The samples, with NaN in the place of those that never came."""
        rate = self.clock.rate
        for at, n_missing in reversed(self.clock.gaps(stamps)):
            self._fault(f"{n_missing / rate:.1f} s of EEG never arrived.")
            self.n_lost += n_missing
            n_filled = min(n_missing, int(_LONGEST_FILLER * rate))
            filler = np.full((n_filled, samples.shape[1]), np.nan)
            samples = np.concatenate([samples[:at], filler, samples[at:]], dtype=np.float32)
        return samples

    @property
    def has_batch(self) -> bool:
        return self._n_unfiltered >= _BATCH * self.clock.rate

    def flush(self) -> None:
        """Filter, record and judge the samples that were held back."""
        if not self._unfiltered:
            return
        samples = np.concatenate(self._unfiltered)
        samples *= self._scales
        self._unfiltered = []
        self._n_unfiltered = 0
        if self.epoch_stream:
            self.epoch_stream.push(samples.T)
        self._record(lambda recorder: recorder.write(samples))
        is_enough_to_judge = len(samples) >= _BATCH / 2 * self.clock.rate
        if is_enough_to_judge and self._judged_columns:
            self._judge(samples)

    def _judge(self, samples: FloatArray) -> None:
        step = max(len(samples) // _SAMPLES_TO_JUDGE, 1)
        signal = judge_signal(samples[::step, self._judged_columns], self._judged_labels)
        measured_rate = self.clock.measured_rate()
        is_off = measured_rate and abs(measured_rate / self.clock.rate - 1) > _RATE_TOLERANCE
        if is_off and signal.level != "bad":
            signal = Signal("poor", f"Arrives at {measured_rate:.0f} Hz, not the rate it states")
        if signal.level == "bad" and self.signal.level != "bad":
            self._fault(f"EEG: {signal.text}.")
        self.signal = signal

    def locate(self, request: EpochRequest) -> None:
        """Find the vote's events among the samples, mark them, and ask for their epochs."""
        seconds = {event: self.clock.seconds(stamp) for event, stamp in request.stamps.items()}
        if not request.practice:
            self._record(lambda recorder: recorder.mark(seconds))
        if self.epoch_stream and request.vote.choice is not None:
            for event in self.epoch_stream.spans:
                self.epoch_stream.request(request.vote.trial, event, seconds.get(event, np.nan))
        request.is_located = True

    def _record(self, write: Callable[[Recorder], object]) -> None:
        """A full disk ends the recording, but not the sitting."""
        if self._recorder is None:
            return
        try:
            write(self._recorder)
        except OSError as error:
            self._recorder = None
            self._fault(f"The EEG is no longer being recorded: {error.strerror}.")


def _check_is_eeg(info: pylsl.StreamInfo) -> None:
    if not 1 <= info.nominal_srate() <= 1e5 or info.channel_format() == pylsl.cf_string:
        raise InputError(f"{info.name()} is not EEG: it needs numbers at a regular rate.")
    if info.channel_count() > limits.CHANNELS:
        raise InputError(f"{info.name()} has more than {limits.CHANNELS:,} channels.")


def _labels(info: pylsl.StreamInfo) -> list[str]:
    """A channel without a label goes by its number."""
    stated = lsl.channel_values(info, "label")
    return [label or str(number) for number, label in enumerate(stated, 1)]


def _kinds(info: pylsl.StreamInfo, labels: list[str]) -> dict[str, str]:
    """By label, "eog" or "other", for the channels that the stream says are not EEG."""
    kinds = {}
    for label, stated in zip(labels, lsl.channel_values(info, "type"), strict=True):
        if stated.casefold() == "eog":
            kinds[label] = "eog"
        elif stated.casefold() not in ("", "eeg"):
            kinds[label] = "other"
    return kinds


def _microvolts_per_unit(info: pylsl.StreamInfo, settings: EegSettings) -> FloatArray:
    """(channels,). The setup's `scale` overrules the stream, and an unknown unit counts as µV."""
    if settings.scale:
        return np.full(info.channel_count(), settings.scale, np.float32)
    units = lsl.channel_values(info, "unit")
    return np.array([microvolts_per(unit) for unit in units], np.float32)


def _good_eeg_columns(channel_map: ChannelMap, bad_labels: list[str]) -> list[int]:
    bads = [channel_map.find(label) for label in bad_labels]
    good = [name for name in channel_map.of_kind("eeg") if name not in bads]
    return [channel_map.names.index(name) for name in good]
