"""One unbroken connection to an amplifier: its clock, quality, recording and epochs."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pylsl

from covote import limits
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap
from covote.eeg.preprocessing.stream import GAP, OUTSIDE, EpochStream
from covote.eeg.settings import EegSettings
from covote.errors import InputError, listing
from covote.live.settings.setup import Setup
from covote.live.streams import lsl
from covote.live.streams.clock import SampleClock
from covote.live.streams.connections import ReportFault
from covote.live.streams.epoch_request import EpochRequest
from covote.live.streams.layout import Units, map_channels
from covote.live.streams.quality import JUDGED_SECONDS, SAMPLES_TO_JUDGE, Signal, judge_signal
from covote.live.streams.recorder import Recorder
from covote.live.streams.status import Glimpse, ModelFit
from covote.study.model import Model

# In seconds:
_BATCH = 1.0  # filtered at once while no vote is waiting
_HISTORY = 60.0  # how long after its events a vote may come
_LONGEST_FILLER = 10.0  # of a longer gap, only so much is filled with NaN
_GLIMPSE = 4.0
_OTHER_CLOCK = 10.0  # first samples that are stamped so far from now are not on LSL's clock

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
        self._name = lsl.text(info.name)
        if info.channel_count() > limits.CHANNELS:
            raise InputError(f"{self._name} has more than {limits.CHANNELS:,} channels.")
        self._fault = fault
        rate = info.nominal_srate()
        self.description = f"{info.channel_count()} channels at {rate:g} Hz"
        self.clock = SampleClock(rate)
        self.n_lost = 0
        self.signal = Signal("poor", "Waiting for samples")
        self._unfiltered: list[FloatArray] = []  # each (samples, channels), in the stream's units
        self._n_unfiltered = 0
        self._recent: deque[FloatArray] = deque()  # the last batches, in µV
        self._n_recent = 0
        self._cut_out: list[tuple[float, float]] = []  # the stamps around each shortened gap
        self._marks: list[tuple[str, float]] = []  # events and stamps that the EEG has yet to reach
        self.last_mark = -np.inf  # its stamp

        channels = lsl.channels(info)
        self.channel_map = channel_map = map_channels(channels, setup, model, self._name)
        own_scale = next(each.scale for each in setup.members if each.id == member)
        self._units = Units(channels, own_scale or setup.eeg.scale, fault)
        declared = [channel_map.find(label) for label in setup.eeg.bads_of(member)]
        self._bads = [name for name in channel_map.names if name in declared]
        self._judged_labels = [name for name in channel_map.of_kind("eeg") if name not in declared]
        self._judged_columns = [channel_map.names.index(name) for name in self._judged_labels]
        self._recorder = None
        if setup.record:
            self._recorder = Recorder(Path(setup.folder or ""), member, channel_map, rate)
        self.epoch_stream: EpochStream | None = None
        self.fit = self._fit_to(model, setup.eeg, member) if model else None

    def _fit_to(self, model: Model, settings: EegSettings, member: str) -> ModelFit:
        lacking = [name for name in model.channels if name not in self.channel_map.names]
        try:
            self._start_epoching(self.channel_map, model, settings, member)
        except InputError as error:  # it can still be watched and recorded
            self._fault(error.sentence)
            return ModelFit(False, lacking, error.sentence)
        if lacking:
            self._fault(f"{self._name} lacks the model's {listing(lacking)}: interpolated.")
        return ModelFit(True, lacking, "")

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

    @property
    def fits_model(self) -> bool:
        return self.fit is None or self.fit.usable

    @property
    def repairs(self) -> str:
        """What is done to the EEG to make it fit the model; empty if nothing."""
        repairs = [self._units.repair] if self._units.repair else []
        if self.epoch_stream and self.epoch_stream.interpolated:
            repairs.append(f"{listing(self.epoch_stream.interpolated)} interpolated")
        return "; ".join(repairs)

    def add(self, samples: FloatArray, stamps: FloatArray) -> None:
        """Take (samples, channels) as pulled. They are held back, since batches filter faster."""
        if not math.isfinite(stamps[-1]):
            return
        if not self.clock.count:
            self._check_clock(stamps[-1])
        samples = self._with_gaps_filled(samples, stamps)
        self.clock.advance(len(samples), float(stamps[-1]))
        self._unfiltered.append(samples.astype(np.float32))
        self._n_unfiltered += len(samples)
        if self._n_unfiltered >= 2 * _BATCH * self.clock.rate:  # the hub has not got round to it
            self.flush()

    def _check_clock(self, stamp: float) -> None:
        lead = stamp - lsl.now()
        if abs(lead) > _OTHER_CLOCK:
            side = "ahead of" if lead > 0 else "behind"
            self._fault(
                f"{self._name} is stamped {abs(lead):,.0f} s {side} LSL's clock. Only votes that "
                "are stamped alike will find their EEG."
            )

    def _with_gaps_filled(self, samples: FloatArray, stamps: FloatArray) -> FloatArray:
        """The samples, with NaN in the place of those that never came."""
        rate = self.clock.rate
        for at, n_missing in reversed(self.clock.gaps(stamps)):
            self._fault(f"{n_missing / rate:.1f} s of EEG never arrived.")
            self.n_lost += n_missing
            n_filled = min(n_missing, int(_LONGEST_FILLER * rate))
            if n_filled < n_missing:
                self._cut_out.append((stamps[at] - n_missing / rate, stamps[at]))
            filler = np.full((n_filled, samples.shape[1]), np.nan)
            samples = np.concatenate([samples[:at], filler, samples[at:]], dtype=np.float32)
        return samples

    @property
    def has_batch(self) -> bool:
        return self._n_unfiltered >= _BATCH * self.clock.rate

    def flush(self) -> None:
        """Filter, record and judge the samples that were held back."""
        if not self._unfiltered:
            self._write_marks()
            return
        samples = np.concatenate(self._unfiltered)
        is_enough_to_judge = (
            len(samples) >= JUDGED_SECONDS / 2 * self.clock.rate and self._judged_columns
        )
        if is_enough_to_judge and not self._units.is_certain:
            self._units.check(self._thinned(samples), self._judged_columns)
        samples *= self._units.factors
        self._keep_for_glimpse(samples)
        self._unfiltered = []
        self._n_unfiltered = 0
        if self.epoch_stream:
            self.epoch_stream.push(samples.T)
        self._record(lambda recorder: recorder.write(samples))
        self._write_marks()
        if is_enough_to_judge:
            self._judge(samples)

    def _keep_for_glimpse(self, samples: FloatArray) -> None:
        self._recent.append(samples)
        self._n_recent += len(samples)
        while self._n_recent - len(self._recent[0]) >= _GLIMPSE * self.clock.rate:
            self._n_recent -= len(self._recent.popleft())

    def glimpse(self) -> Glimpse:
        channel_map = self.channel_map
        held_back = [samples * self._units.factors for samples in self._unfiltered]
        none = np.empty((0, len(channel_map.names)), np.float32)
        samples = np.concatenate([none, *self._recent, *held_back])
        return Glimpse(
            labels=list(channel_map.names),
            kinds=list(channel_map.kinds),
            bads=self._bads,
            samples=samples[-round(_GLIMPSE * self.clock.rate) :],
            rate=self.clock.rate,
            count=self.clock.count,
            fit=self.fit,
        )

    def _thinned(self, samples: FloatArray) -> FloatArray:
        latest = samples[-math.ceil(JUDGED_SECONDS * self.clock.rate) :]
        return latest[:: max(len(latest) // SAMPLES_TO_JUDGE, 1)]

    def _judge(self, samples: FloatArray) -> None:
        signal = judge_signal(self._thinned(samples)[:, self._judged_columns], self._judged_labels)
        measured_rate = self.clock.measured_rate()
        is_off = measured_rate and abs(measured_rate / self.clock.rate - 1) > _RATE_TOLERANCE
        if is_off and signal.level != "bad":
            signal = Signal("poor", f"Arrives at {measured_rate:.0f} Hz, not the rate it states")
        if signal.level == "bad" and self.signal.level != "bad":
            self._fault(f"EEG: {signal.text}.")
        self.signal = signal

    def locate(self, request: EpochRequest) -> None:
        """Find the vote's events among the samples, and ask for their epochs."""
        request.is_located = True
        if any(map(self._is_cut_out, request.stamps.values())):
            request.failure = GAP
            return
        seconds = {event: self.clock.seconds(stamp) for event, stamp in request.stamps.items()}
        if max(seconds.values()) < 0:
            request.failure = OUTSIDE
        elif self.epoch_stream and request.vote.choice is not None:
            for event in self.epoch_stream.spans:
                self.epoch_stream.request(request.vote.trial, event, seconds.get(event, np.nan))

    def _is_cut_out(self, stamp: float) -> bool:
        """Whether it lies in a long gap, where counting samples would lead to another moment."""
        return any(start < stamp < end for start, end in self._cut_out)

    def mark(self, event: str, stamp: float) -> None:
        """Put it into the recording once the EEG has got there, however late that is."""
        if self._recorder:
            self._marks.append((event, stamp))
            self.last_mark = max(self.last_mark, stamp)

    def _write_marks(self) -> None:
        """All samples that the clock has counted must have been written."""
        reached = [mark for mark in self._marks if mark[1] <= self.clock.latest]
        self._marks = [mark for mark in self._marks if mark[1] > self.clock.latest]
        for event, stamp in reached:
            seconds = self.clock.seconds(stamp)
            if seconds >= 0 and not self._is_cut_out(stamp):  # else no sample of this run is its
                self._record(partial(Recorder.mark, event=event, seconds=seconds))

    def _record(self, write: Callable[[Recorder], object]) -> None:
        """A full disk ends the recording, but not the sitting."""
        if self._recorder is None:
            return
        try:
            write(self._recorder)
        except OSError as error:
            self._recorder = None
            self._fault(f"The EEG is no longer being recorded: {error.strerror}.")
