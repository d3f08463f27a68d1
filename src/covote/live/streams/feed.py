"""One member's EEG: from an LSL stream to the epochs of their votes."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from covote import notes
from covote.eeg.preprocessing.stream import NO_MARKER
from covote.errors import InputError
from covote.live.settings.setup import Setup
from covote.live.streams.amplifier import AmplifierRun
from covote.live.streams.connections import Connection, ReportFault
from covote.live.streams.epoch_request import EpochRequest
from covote.live.streams.quality import Signal
from covote.live.streams.status import EegStatus, SampleCounts
from covote.live.streams.subscription import Subscription
from covote.study.model import Model

# In seconds:
_LARGEST_PULL = 2.0
_SILENT_AFTER = 2.0
_TOO_LATE_AFTER = 5.0  # beyond the end of the last window
_AFTER_LAST_MARK = 1.5  # so much EEG a recording would like to have
_CLOSING_STEP = 0.01
_CATCH_UP = 0.15  # before a window ends, so that little is left to filter when the team waits

_PULL_WITHOUT_A_RATE = 1024  # samples, from a stream that is not usable as EEG
_FAILURES_TO_SHOW = 3  # votes in a row without EEG, unless none has had any


class EegFeed:
    """Takes requests, and hands each back with its epochs or with the reason why it has none.

    `on_run` is called with the member whenever a stream has been taken up.
    """

    def __init__(
        self,
        subscription: Subscription,
        member: str,
        setup: Setup,
        model: Model | None,
        fault: ReportFault,
        on_run: Callable[[str], None],
    ) -> None:
        self._on_run = partial(on_run, member)
        self.subscription = subscription
        self._fault = fault
        self._new_run = partial(AmplifierRun, member=member, setup=setup, model=model, fault=fault)
        windows = model.recipe.windows if model and model.recipe else {}
        self._window_ends = {event: end for event, (_, end) in windows.items()}  # in seconds
        self._connection: Connection | None = None  # the one that `run` was made for
        self.run: AmplifierRun | None = None  # None also if the stream is not usable as EEG
        self._failures: list[str] = []  # of this run's requests, since the last that was served
        self._has_served = False
        self._stream = ""  # of `run`; the same for a stream and its successors
        self.is_nearly_done = False  # some request needs only a few more samples
        self._requests: dict[str, EpochRequest] = {}  # by trial

    def request(self, request: EpochRequest) -> None:
        self._requests[request.vote.trial] = request
        if self.run:
            self._mark(self.run, request)

    def _mark(self, run: AmplifierRun, request: EpochRequest) -> None:
        self.subscription.claim.serve()
        if not request.practice:
            for event, stamp in request.stamps.items():
                run.mark(event, stamp)

    def poll(self) -> list[EpochRequest]:
        """Read what has arrived, and give the requests that are finished."""
        if self.subscription.connection is not self._connection:
            finished = self._end_run() if self._connection else []
            self._begin_run()
            return finished
        most = int(_LARGEST_PULL * self.run.clock.rate) if self.run else _PULL_WITHOUT_A_RATE
        chunk = self.subscription.pull(most)
        if chunk:
            self.subscription.is_silent = False
            if self.run:
                self.run.add(chunk.samples, chunk.stamps)
        elif self._connection:
            self._watch_for_silence(self._connection)
        return self._take_finished() if self._requests else []

    def status(self) -> EegStatus:
        if self.run is None:
            return EegStatus(self._signal(), self.subscription.name, samples=None)
        samples = SampleCounts(self.run.clock.count, self.run.n_lost)
        return EegStatus(self._signal(), self.run.description, samples)

    def close(self, until: float) -> None:
        """Record what has arrived, and wait no longer than `until` for the last markers' EEG."""
        while self.run:
            run = self.run
            count = run.clock.count
            self.poll()
            is_late = time.monotonic() > until
            if run.clock.count - count >= run.clock.rate:  # LSL has more in store
                continue
            is_whole = run.clock.latest >= run.last_mark + _AFTER_LAST_MARK
            if is_whole or is_late or self.subscription.is_silent:
                run.flush()
                break
            time.sleep(_CLOSING_STEP)
        self._connection = None

    def _signal(self) -> Signal:
        if self.run is None:
            if self._connection:
                return Signal("bad", "Not usable as EEG")
            if self.subscription.state == "ambiguous":
                return Signal("bad", "Several streams match: pick one in the signal check")
            return Signal("bad", f"Stream {self.subscription.state}")
        if self.subscription.is_silent:
            return Signal("bad", "No samples are arriving")
        if not self.run.fits_model:
            return Signal("bad", "Does not fit the model")
        n_to_show = _FAILURES_TO_SHOW if self._has_served else 1
        if len(self._failures) >= n_to_show and self.run.signal.level != "bad":
            return Signal("bad", f"Votes lack EEG: {self._failures[-1]}")
        return self.run.signal

    def _watch_for_silence(self, connection: Connection) -> None:
        is_silent = time.monotonic() - connection.heard_at > _SILENT_AFTER
        if is_silent and not self.subscription.is_silent:
            self.subscription.is_silent = True
            self._fault(f"No samples are arriving from {self.subscription.name}.")

    def _end_run(self) -> list[EpochRequest]:
        """Every request: some are served by the run's last samples, and the others fail."""
        served = []
        if self.run:
            self.run.flush()
            served = self._take_finished()
        self.run = None
        return served + self._take_finished()

    def _begin_run(self) -> None:
        self._connection = self.subscription.connection
        if self._connection is None:
            return
        with notes.collect() as said:
            try:
                self.run = self._new_run(self._connection.info)
            except InputError as error:
                self._fault(error.sentence)
        for note in said:
            self._fault(note.text)
        self._stream = self.subscription.claim.first_key
        self._failures = []
        self._has_served = False
        if self.run:
            self._on_run()
            for request in self._requests.values():
                self._mark(self.run, request)

    def _take_finished(self) -> list[EpochRequest]:
        if self.run:
            self._advance_requests(self.run)
            self._collect_epochs(self.run)
        finished = []
        for request in self._requests.values():
            if not request.failure and not self._is_complete(request):
                request.failure = self._reason_to_give_up(request)
            if request.failure or self._is_complete(request):
                finished.append(request)
        for request in finished:
            del self._requests[request.vote.trial]
            self._count_outcome(request)
        if not self._requests:
            self.is_nearly_done = False
        return finished

    def _count_outcome(self, request: EpochRequest) -> None:
        if request.vote.choice is None:  # a miss needs no EEG
            return
        if request.failure:
            self._failures = [*self._failures, request.failure][-_FAILURES_TO_SHOW:]
        else:
            self._failures = []
            self._has_served = True

    def _advance_requests(self, run: AmplifierRun) -> None:
        """Locate those whose events the EEG has reached, and filter at once for those it covers."""
        for request in self._requests.values():
            stamps = request.stamps
            if not request.is_located and stamps and run.clock.latest >= max(stamps.values()):
                run.locate(request)
            ends = (stamps.get(event, -np.inf) + end for event, end in self._window_ends.items())
            to_come = max(ends, default=np.inf) - run.clock.latest if request.is_located else np.inf
            if to_come <= 0:
                run.flush()
                self.is_nearly_done = True  # resampling needs a little beyond the window
            elif to_come <= _CATCH_UP and not request.is_caught_up:
                run.flush()
                request.is_caught_up = True

    def _collect_epochs(self, run: AmplifierRun) -> None:
        if run.epoch_stream is None:
            return
        for epoch in run.epoch_stream.take():
            request = self._requests.get(epoch.key)
            if request is None:  # it has failed already
                continue
            if epoch.data is not None:
                request.epochs[epoch.event] = epoch.data
                request.stream = self._stream
                request.repairs = run.repairs
            elif not request.failure:
                request.failure = epoch.reason

    def _is_complete(self, request: EpochRequest) -> bool:
        n_needed = 0 if request.vote.choice is None else len(self._window_ends)
        return request.is_located and len(request.epochs) == n_needed

    def _reason_to_give_up(self, request: EpochRequest) -> str:
        """Empty while the request may still be served."""
        if self._connection is None and self.subscription.is_about_to_connect:
            return ""
        if self.run is None or self.subscription.is_silent:
            return "no EEG arriving"
        if not request.stamps:
            return NO_MARKER
        if request.is_located and not self.run.fits_model:
            return "stream does not fit the model"
        longest_wait = _TOO_LATE_AFTER + max(self._window_ends.values(), default=0)
        if time.monotonic() - request.made_at > longest_wait:
            return "EEG came too late"
        return ""
