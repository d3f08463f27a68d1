"""One member's EEG: from an LSL stream to the epochs of their votes."""

import time
from functools import partial

import numpy as np

from covote import notes
from covote.eeg.preprocessing.stream import NO_MARKER
from covote.errors import InputError
from covote.live.settings import Member, Setup
from covote.live.streams import lsl
from covote.live.streams.amplifier import AmplifierRun, Order
from covote.live.streams.quality import Signal
from covote.study.model import Model

_LARGEST_PULL = 2.0
_SILENCE = 2.0
_PATIENCE = 5.0  # beyond the end of a window


class Feed:
    """Takes votes, and hands each back with its epochs or with the reason why it has none."""

    def __init__(
        self,
        member: Member,
        setup: Setup,
        model: Model | None,
        finder: lsl.Finder,
        fault: lsl.Fault,
    ) -> None:
        assert member.eeg is not None
        self.link, self._fault = lsl.Link(member.eeg, finder, fault), fault
        self._start = partial(AmplifierRun, self.link, member, setup, model, fault)
        self._ends = (
            {e: w[1] for e, w in model.recipe.windows.items()} if model and model.recipe else {}
        )
        self._connection: lsl.Connection | None = None
        self.run: AmplifierRun | None = None
        self._refusal, self._silent, self.nearly_done = "", False, False
        self._orders: dict[str, Order] = {}

    @property
    def signal(self) -> Signal:
        if self.run is None:
            return Signal("bad", self._refusal or f"Stream {self.link.state}")
        if self._silent:
            return Signal("bad", "No samples are arriving")
        return self.run.signal if self.run.fits else Signal("bad", "Does not fit the model")

    def order(self, order: Order) -> None:
        self._orders[order.vote.trial] = order

    def poll(self) -> list[Order]:
        """Read what has arrived, and give the orders that are done."""
        pulled = self.link.pull(int(_LARGEST_PULL * self.run.clock.rate) if self.run else 1024)
        if self.link.connection is not self._connection:
            return self._change_run()
        if run := self.run:
            if pulled:
                run.add(*pulled)
            was_silent, self._silent = self._silent, time.monotonic() - run.heard > _SILENCE
            if self._silent and not was_silent:
                self._fault(f"No samples are arriving from {self.link.name}.")
        return self._serve() if self._orders else []

    def close(self) -> None:
        if self.run:
            self.run.flush()
        self.link.connection = self._connection = None

    def _change_run(self) -> list[Order]:
        done = []
        if self.run:
            self.run.flush()
            done = self._serve()
        self._connection, self.run, self._refusal = self.link.connection, None, ""
        done += self._serve()
        if self._connection:
            with notes.collect() as said:
                try:
                    self.run = self._start()
                except InputError as error:
                    self._refusal = "Not usable as EEG"
                    self._fault(error.sentence)
            for note in said:
                self._fault(note.text)
        return done

    def _serve(self) -> list[Order]:
        if run := self.run:
            self._cut(run)
        for order in self._orders.values():
            if not order.reason and not self._is_whole(order):
                order.reason = self._obstacle(order)
        done = [o for o in self._orders.values() if o.reason or self._is_whole(o)]
        self.nearly_done &= len(done) < len(self._orders)
        return [self._orders.pop(order.vote.trial) for order in done]

    def _cut(self, run: AmplifierRun) -> None:
        for order in self._orders.values():
            moments = order.moments
            if not order.placed and moments and run.clock.latest >= max(moments.values()):
                run.place(order)
            ends = (moments.get(event, -np.inf) + end for event, end in self._ends.items())
            if order.placed and run.clock.latest >= max(ends, default=np.inf):
                run.flush()
                self.nearly_done = True
        for epoch in run.stream.take() if run.stream else []:
            if waiting := self._orders.get(epoch.key):
                if epoch.data is None:
                    waiting.reason = waiting.reason or epoch.reason
                else:
                    waiting.epochs[epoch.event] = epoch.data

    def _is_whole(self, order: Order) -> bool:
        wanted = 0 if order.vote.choice is None else len(self._ends)
        return order.placed and len(order.epochs) == wanted

    def _obstacle(self, order: Order) -> str:
        if self.run is None or self._silent:
            return "no EEG arriving"
        if not order.moments:
            return NO_MARKER
        if order.placed and not self.run.fits:
            return "stream does not fit the model"
        if time.monotonic() - order.since > _PATIENCE + max(self._ends.values(), default=0):
            return "EEG came too late"
        return ""
