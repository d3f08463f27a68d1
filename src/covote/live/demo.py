"""A live team without hardware: simulated members on real LSL streams, and a seat for the user."""

import queue
import secrets
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.live.audience import Audience
from covote.live.journal import make_folder
from covote.live.messages import Message
from covote.live.settings.setup import Setup
from covote.live.streams import lsl
from covote.live.tasks.plan import TaskPlan
from covote.simulate.decisions import DEADLINE, simulate_trials
from covote.simulate.recording import simulate_recording
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study
from covote.study.training import train

_TRAINING = Simulation(people=6, trials=150, channels=16, rate=128)
_PLAYERS = Simulation(people=4, trials=180, channels=16, rate=128, seed=1)
_STEP = 0.02  # seconds between pushes


def prepare(folder: Path) -> Setup:
    """The demo's setup. Trains its model, unless the folder has the one of an earlier demo."""
    model = folder / "model.covote"
    if not model.exists():
        make_folder(folder)
        with tempfile.TemporaryDirectory() as scratch:
            study = write_study(Path(scratch, "study"), _TRAINING)
            train(study, model, causal=True, jobs=1, cache=Path(scratch, "cache"))
    name = f"demo-{secrets.token_hex(3)}"  # so that two demos do not hear each other
    players = [
        {"id": f"sim-{n}", "eeg": f"{name}-{n}-eeg", "votes": f"{name}-{n}-votes"}
        for n in range(1, _PLAYERS.people + 1)
    ]
    values = {
        "name": name,
        "simulated": True,
        "folder": str(folder),
        "model": str(model),
        "task": {"name": "pandemic", "practice": 0, "limit": 3, "pause": 0.6, "feedback": True},
        "members": [{"id": "you"}, *players, {"id": "agent", "kind": "agent"}],
    }
    return Setup.parse(values, "The demo")


class _Marker(NamedTuple):
    stamp: float
    message: Message


class _Player:
    """Loops a simulated recording, and on each trial skips to the next of its own trials."""

    def __init__(self, trials: pd.DataFrame, eeg: str, votes: str) -> None:
        recording = simulate_recording(_PLAYERS, trials)
        self._samples = recording.data.T * 1e6  # (samples, channels) in µV
        self._rate = recording.rate
        self._rows = trials.to_dict("records")
        self._eeg = lsl.eeg_outlet(eeg, recording.channels, recording.rate)
        self._votes = lsl.marker_outlet(votes)
        self._start = lsl.now()
        self._n_sent = 0
        self._shift = 0  # from a sample's number in the stream to its number in the recording
        self._markers: deque[_Marker] = deque()  # yet to be sent

    def begin(self, trial: str, truth: str, wrong_option: str, lead: float) -> None:
        """Play a trial whose stimulus comes in `lead` seconds."""
        row = self._rows[(int(trial) - 1) % len(self._rows)]
        onset_sample = self._n_sent + round(lead * self._rate)
        self._shift = round(row["onset"] * self._rate) - onset_sample
        onset = self._start + onset_sample / self._rate
        self._markers.append(_Marker(onset, {"event": "stimulus", "trial": trial}))
        vote: Message = {"event": "vote", "trial": trial, "choice": None}
        if np.isnan(row["correct"]):
            self._markers.append(_Marker(onset + DEADLINE, vote))
        else:
            choice = truth if row["correct"] else wrong_option
            vote |= {"choice": choice, "rt": row["rt"], "confidence": row["confidence"]}
            self._markers.append(_Marker(onset + row["rt"], vote))

    def send_due(self) -> None:
        now = lsl.now()
        due = np.arange(self._n_sent, int((now - self._start) * self._rate))
        if len(due):
            samples = self._samples.take(due + self._shift, axis=0, mode="wrap")
            self._eeg.push_chunk(samples, self._start + due[-1] / self._rate)
            self._n_sent += len(due)
        while self._markers and self._markers[0].stamp <= now:
            marker = self._markers.popleft()
            lsl.send(self._votes, marker.message, marker.stamp)


@contextmanager
def simulated_members(setup: Setup, plan: TaskPlan, audience: Audience) -> Iterator[None]:
    """Play the members with EEG in a thread. They learn of each trial as a dashboard does."""
    members = [member for member in setup.members if member.eeg]
    people = simulate_trials(_PLAYERS).groupby("person")
    players = [
        _Player(trials, str(member.eeg), str(member.votes))
        for member, (_, trials) in zip(members, people, strict=True)
    ]
    heard: queue.SimpleQueue[Message] = queue.SimpleQueue()
    audience.dashboards.append(heard.put)
    stop = threading.Event()
    thread = threading.Thread(target=_play, args=(players, plan, heard, stop))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _play(
    players: list[_Player], plan: TaskPlan, heard: queue.SimpleQueue[Message], stop: threading.Event
) -> None:
    """The players are told each truth, and are right or wrong as the simulation has it."""
    truths = {planned.id: str(planned.truth) for planned in plan.trials}
    while not stop.is_set():
        while not heard.empty():
            message = heard.get()
            if message["event"] == "trial":
                truth = truths[message["trial"]]
                wrong_option = next(option for option in plan.options if option != truth)
                for player in players:
                    player.begin(message["trial"], truth, wrong_option, plan.lead)
        for player in players:
            player.send_due()
        time.sleep(_STEP)
