"""One unbroken connection to an amplifier: its clock, quality, recording and epochs."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from covote import limits
from covote.arrays import FloatArray
from covote.eeg.channel_map import ChannelMap, make_channel_map
from covote.eeg.preprocessing.stream import EpochStream
from covote.eeg.settings import EegSettings
from covote.errors import InputError, listing
from covote.live.journal import Vote
from covote.live.settings import Member, Setup
from covote.live.streams import lsl
from covote.live.streams.clock import SampleClock
from covote.live.streams.quality import Signal, judge
from covote.live.streams.recorder import Recorder
from covote.study.model import Model

_BATCH = 0.5  # seconds filtered at once while no vote is waiting
_HISTORY = 60.0  # how long after its events a vote may come
_FILLED = 10.0  # of a longer gap only so much is kept
_MICROVOLTS = {"v": 1e6, "volt": 1e6, "volts": 1e6, "mv": 1e3, "millivolts": 1e3}


@dataclass
class Order:
    """A vote that waits for its epochs. It is done when it has them all, or a reason why not."""

    vote: Vote
    practice: bool
    since: float = field(default_factory=time.monotonic)
    placed: bool = False
    epochs: dict[str, FloatArray] = field(default_factory=dict)
    reason: str = ""

    @property
    def moments(self) -> dict[str, float]:
        times = {"stimulus": self.vote.onset, "response": self.vote.response}
        return {event: moment for event, moment in times.items() if moment is not None}


class AmplifierRun:
    """The samples of one unbroken connection."""

    def __init__(
        self, link: lsl.Link, member: Member, setup: Setup, model: Model | None, fault: lsl.Fault
    ) -> None:
        assert link.connection is not None
        info, self._fault = link.connection.info, fault
        rate, n_channels = info.nominal_srate(), info.channel_count()
        if not 1 <= rate <= 1e5 or info.channel_format() == lsl.STRING:
            raise InputError(f"{link.name} is not EEG: it needs numbers at a regular rate.")
        if n_channels > limits.CHANNELS:
            raise InputError(f"{link.name} has more than {limits.CHANNELS:,} channels.")
        labels, units, types = (lsl.channel_facts(info, key) for key in ("label", "unit", "type"))
        labels = [label or str(number) for number, label in enumerate(labels, 1)]
        kinds = {
            label: "eog" if kind.casefold() == "eog" else "other"
            for label, kind in zip(labels, types, strict=True)
            if kind.casefold() not in ("", "eeg")
        }
        layout = make_channel_map(labels, setup.eeg, kinds, link.name)
        bads = [layout.find(name) for name in setup.eeg.bads_of(member.id)]
        self._watched = [layout.names.index(n) for n in layout.of_kind("eeg") if n not in bads]
        self._labels = [labels[row] for row in self._watched]
        scales = [setup.eeg.scale or _MICROVOLTS.get(unit.casefold(), 1.0) for unit in units]
        self._scales = np.array(scales, np.float32)
        self.clock, self.heard = SampleClock(rate), time.monotonic()
        self.signal, self.n_lost = Signal("poor", "Waiting for samples"), 0
        self.facts = f"{n_channels} channels at {rate:g} Hz"
        self._held: list[FloatArray] = []
        self._n_held = 0
        self._recorder = None
        if setup.record:
            self._recorder = Recorder(Path(setup.folder or ""), member.id, labels, rate)
        self.stream: EpochStream | None = None
        self.fits = True
        if model:
            try:
                self._prepare(layout, model, setup.eeg, member)
            except InputError as error:  # it can still be watched and recorded
                self.fits = False
                fault(error.sentence)

    def _prepare(
        self, layout: ChannelMap, model: Model, settings: EegSettings, member: Member
    ) -> None:
        assert model.recipe is not None
        chain, wanted = model.recipe.chain, model.decoder.layout_.rate
        if not np.isclose(self.clock.rate, wanted):
            chain = chain.model_copy(update={"rate": wanted})
            self.facts += f", resampled to the model's {wanted:g} Hz"
        self.stream = EpochStream(
            layout,
            self.clock.rate,
            chain,
            model.recipe.windows,
            model.channels,
            settings=settings,
            bads=settings.bads.get(member.id, []),
            history=_HISTORY,
            name=str(member.eeg),
        )
        if absent := [name for name in model.channels if name not in layout.names]:
            self._fault(f"{member.eeg} lacks the model's {listing(absent)}: interpolated.")

    def add(self, samples: FloatArray, stamps: FloatArray) -> None:
        """(samples, channels) as pulled. Samples that never came become NaN."""
        self.heard = time.monotonic()
        if not np.isfinite(stamps[-1]):
            return
        for at, n in reversed(self.clock.gaps(stamps)):
            self._fault(f"{n / self.clock.rate:.1f} s of EEG never arrived.")
            self.n_lost += n
            filler = np.full((min(n, int(_FILLED * self.clock.rate)), samples.shape[1]), np.nan)
            samples = np.concatenate([samples[:at], filler, samples[at:]], dtype=np.float32)
        self.clock.advance(len(samples), float(stamps[-1]))
        self._held.append(samples.astype(np.float32))
        self._n_held += len(samples)
        if self._n_held >= 2 * _BATCH * self.clock.rate:  # the hub has not got round to it
            self.flush()

    @property
    def has_batch(self) -> bool:
        return self._n_held >= _BATCH * self.clock.rate

    def flush(self) -> None:
        if not self._held:
            return
        samples = np.concatenate(self._held)
        samples *= self._scales
        self._held, self._n_held = [], 0
        if self.stream:
            self.stream.push(samples.T)
        self._record(lambda recorder: recorder.write(samples))
        if len(samples) >= _BATCH / 2 * self.clock.rate and self._watched:
            self._judge(samples[:: max(len(samples) // 64, 1), self._watched])

    def _judge(self, samples: FloatArray) -> None:
        signal, measured = judge(samples, self._labels), self.clock.measured_rate()
        if measured and abs(measured / self.clock.rate - 1) > 0.02 and signal.level != "bad":
            signal = Signal("poor", f"Arrives at {measured:.0f} Hz, not the rate it states")
        if signal.level == "bad" and self.signal.level != "bad":
            self._fault(f"EEG: {signal.text}.")
        self.signal = signal

    def place(self, order: Order) -> None:
        """Ask for the order's epochs, and mark its events in the recording."""
        seconds = {event: self.clock.seconds(moment) for event, moment in order.moments.items()}
        if not order.practice:
            self._record(lambda recorder: recorder.mark(seconds))
        if self.stream and order.vote.choice is not None:
            for event in self.stream.spans:
                self.stream.request(order.vote.trial, event, seconds.get(event, np.nan))
        order.placed = True

    def _record(self, write: Callable[[Recorder], object]) -> None:
        try:
            if self._recorder:
                write(self._recorder)
        except OSError as error:
            self._recorder = None
            self._fault(f"The EEG is no longer being recorded: {error.strerror}.")
