"""A live team without hardware: simulated members on real LSL streams, and a seat for the user."""

import queue
import secrets
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from covote.live.hub import Hub
from covote.live.messages import Message
from covote.live.settings import Setup
from covote.live.streams import lsl
from covote.simulate.decisions import DEADLINE, simulate_trials
from covote.simulate.recording import simulate_recording
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study
from covote.study.training import train

_TRAINING = Simulation(people=6, trials=150, channels=16, rate=128)
_PLAYERS = Simulation(people=4, trials=180, channels=16, rate=128, seed=1)
_STEP = 0.02


def prepare(folder: Path) -> Setup:
    """Train a model, unless the folder has the one of an earlier demo."""
    model, name = folder / "model.covote", f"demo-{secrets.token_hex(3)}"
    if not model.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            study = write_study(Path(scratch, "study"), _TRAINING)
            train(study, model, causal=True, jobs=1, cache=Path(scratch, "cache"))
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


class _Player:
    """Loops a simulated recording, and on each trial skips to the next of its own trials."""

    def __init__(self, trials: pd.DataFrame, eeg: str, votes: str) -> None:
        recording = simulate_recording(_PLAYERS, trials)
        self._samples, self._rate = recording.data.T * 1e6, recording.rate
        self._rows = trials.to_dict("records")
        self._eeg = lsl.eeg_outlet(eeg, recording.channels, recording.rate)
        self._votes = lsl.marker_outlet(votes)
        self._start, self._sent, self._skip = lsl.now(), 0, 0
        self._due: list[tuple[float, Message]] = []

    def begin(self, trial: str, truth: str, other: str, lead: float) -> None:
        row = self._rows[(int(trial) - 1) % len(self._rows)]
        onset = self._sent + round(lead * self._rate)
        self._skip, moment = (
            round(row["onset"] * self._rate) - onset,
            self._start + onset / self._rate,
        )
        vote: Message = {"event": "vote", "trial": trial, "choice": None}
        if answered := not np.isnan(row["correct"]):
            choice = truth if row["correct"] else other
            vote |= {"choice": choice, "rt": row["rt"], "confidence": row["confidence"]}
        self._due += [
            (moment, {"event": "stimulus", "trial": trial}),
            (moment + (row["rt"] if answered else DEADLINE), vote),
        ]

    def step(self) -> None:
        now = lsl.now()
        at = np.arange(self._sent, int((now - self._start) * self._rate))
        if len(at):
            samples = self._samples.take(at + self._skip, axis=0, mode="wrap")
            self._eeg.push_chunk(samples, self._start + at[-1] / self._rate)
            self._sent += len(at)
        while self._due and self._due[0][0] <= now:
            moment, message = self._due.pop(0)
            lsl.send(self._votes, message, moment)


@contextmanager
def simulated_members(hub: Hub) -> Iterator[None]:
    """They are told each truth, and are right or wrong as the simulation has it."""
    assert hub.conductor is not None
    plan, stop = hub.conductor.plan, threading.Event()
    truths = {planned.id: planned.truth for planned in plan.trials}
    members = [member for member in hub.setup.members if member.eeg]
    players = [
        _Player(trials, str(member.eeg), str(member.votes))
        for member, (_, trials) in zip(
            members, simulate_trials(_PLAYERS).groupby("person"), strict=True
        )
    ]
    heard: queue.SimpleQueue[Message] = queue.SimpleQueue()

    def play() -> None:
        while not stop.is_set():
            while not heard.empty():
                if (message := heard.get())["event"] == "trial":
                    truth = truths[message["trial"]]
                    other = next(option for option in plan.options if option != truth)
                    for player in players:
                        player.begin(message["trial"], truth, other, plan.lead)
            for player in players:
                player.step()
            time.sleep(_STEP)

    hub.dashboards.append(heard.put)
    thread = threading.Thread(target=play)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
