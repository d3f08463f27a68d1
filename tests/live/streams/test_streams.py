"""Amplifiers that misbehave, over real LSL."""

import json
import re
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock, patch

import numpy as np
import pytest

from covote.live.hub import Hub
from covote.live.streams import lsl
from covote.live.streams.clock import SampleClock
from covote.live.streams.connections import Connection
from covote.study.model import load_model

RATE = 240


class Rig:
    """A member's amplifier and votes. Stamps count from 1,000 s, so no test waits for real time."""

    def __init__(self, hub, channels, until):
        self.hub = hub
        self.noise = np.random.default_rng(0).normal(0, 10, (4 * RATE, len(channels)))
        self._channels = channels
        self._feed = hub.inlets.feeds["a"]
        self._until = until
        self._outlet = None

    def plug(self, labels=None):
        self._outlet = lsl.eeg_outlet(self._feed.subscription.name, labels or self._channels, RATE)
        self._until(lambda: self._feed.run, self.hub.tick)

    def unplug(self):
        self._outlet = None
        self._until(lambda: not self._feed.run, self.hub.tick)

    def switch_to(self, name):
        """The operator gives the member another stream."""
        self._outlet = lsl.eeg_outlet(name, self._channels, RATE)
        key = self._outlet.get_info().uid()
        inlets = self.hub.inlets
        self._until(lambda: key in [stream.key for stream in inlets.in_sight()], self.hub.tick)
        earlier_run = self._feed.run
        inlets.assign("a", "eeg", key)
        self._until(lambda: self._feed.run not in (None, earlier_run), self.hub.tick)

    def push(self, samples, start=0, burst=1):
        """The samples of a burst share the stamp of its last."""
        last_of_burst = np.arange(len(samples)) // burst * burst + burst - 1
        stamps = 1000 + start + last_of_burst / RATE
        clock = self._feed.run.clock
        for part in np.array_split(np.arange(len(samples)), len(samples) // 120):
            self._outlet.push_chunk(samples[part], stamps[part].tolist())
            end = clock.count + len(part)
            self._until(lambda end=end: clock.count >= end, self.hub.tick)

    def vote(self, trial, start=0, session=None):
        """By default each trial is a session of its own, so that no alignment carries over."""
        about = {"trial": trial, "session": session or trial}
        stimulus = {"event": "stimulus", **about}
        vote = {"event": "vote", "choice": "left", "rt": 0.6, **about}
        self.hub.marker_handler.receive("a", json.dumps(stimulus), 1001.5 + start)
        self.hub.marker_handler.receive("a", json.dumps(vote), 0)
        self.hub.tick()
        return self.hub.team.trials[trial].votes["a"]

    def shown(self):
        return self.hub.overview()["members"][0]["signal"]

    def faults(self):
        return " ".join(fault["text"] for fault in self.hub.overview()["faults"])


@pytest.fixture
def rig(setup_of, model, name, until):
    """A team of one."""
    members = [{"id": "a", "eeg": f"{name}-eeg", "votes": f"{name}-votes"}]
    with Hub(setup_of(members, model=str(model), decision={"deadline": 600})) as hub:
        yield Rig(hub, load_model(model).channels, until)


def test_a_vote_waits_for_its_epoch_and_outlives_its_stream(rig, name):
    rig.plug()
    first = rig.vote("1")
    rig.push(rig.noise[: 2 * RATE])
    assert first.weight is None
    rig.push(rig.noise[2 * RATE :], start=2)
    assert first.counted and first.no_eeg is None and first.repaired is None
    assert rig.shown()["level"] == "good" and "resampled" in rig.shown()["facts"]

    cut = rig.vote("2", start=4)
    rig.unplug()
    assert cut.counted and cut.no_eeg == "no EEG arriving"
    assert cut.p_correct != pytest.approx(first.p_correct, abs=1e-3)
    assert rig.shown()["text"] == "Stream lost" and "was lost" in rig.faults()
    assert rig.vote("3").counted

    # The same samples in bursts of 12 that share a stamp give the same epoch.
    rig.plug()
    again = rig.vote("4", start=10)
    rig.push(rig.noise, start=10, burst=12)
    assert again.counted and again.p_correct == pytest.approx(first.p_correct, abs=1e-5)

    # A session's alignment outlives that too, but not the change to another amplifier.
    aligned = rig.vote("5", start=10, session="1")
    assert aligned.no_eeg is None and aligned.p_correct != pytest.approx(first.p_correct, abs=1e-4)
    rig.switch_to(f"{name}-other")
    rig.push(rig.noise, start=20)
    afresh = rig.vote("6", start=20, session="1")
    assert afresh.p_correct == pytest.approx(first.p_correct, abs=1e-5)


def test_nan_flat_and_missing_samples_cost_no_vote(rig):
    rig.plug()
    rig.push(rig.noise * np.nan)
    assert "NaN" in rig.shown()["text"]
    rig.push(rig.noise * 0, start=4)
    assert "Flat" in rig.shown()["text"]
    rig.push(rig.noise[: 2 * RATE], start=8)
    rig.push(rig.noise, start=10.5)
    assert "0.5 s of EEG never arrived" in rig.faults()
    votes = [rig.vote(str(start), start) for start in (0, 4, 8, 10.5)]
    assert [vote.no_eeg for vote in votes] == ["gap or bad span", "flat", "gap or bad span", None]
    assert all(vote.counted for vote in votes)


def test_a_stream_with_other_channels_is_shown_and_its_member_votes_on(rig):
    rig.plug(["Fz", "Cz"])
    rig.push(rig.noise[:, :2])
    assert rig.vote("1").counted
    assert rig.shown()["text"] == "Does not fit the model" and "lacks" in rig.faults()


def test_a_vote_says_how_its_eeg_was_repaired(rig, model):
    rig.plug(["C1" if label == "Cz" else label for label in load_model(model).channels])
    rig.push(rig.noise * 1e-6)
    vote = rig.vote("1")
    assert (vote.no_eeg, vote.repaired) == (None, "rescaled from volts; Cz interpolated")


def test_a_stream_that_falls_silent_does_not_hold_up_the_team(rig, until):
    rig.plug()
    vote = rig.vote("1")
    until(lambda: vote.counted, rig.hub.tick)
    assert rig.shown()["text"] == "No samples are arriving"


def remote_connection(stamps, offset):
    """To a computer whose LSL clock is `offset` behind, and that sends a sample per stamp."""
    inlet = MagicMock()
    inlet.info().hostname.return_value = "another computer"
    inlet.time_correction.return_value = offset
    inlet.pull_chunk.side_effect = [(np.zeros((1, 1)), np.array([stamp])) for stamp in stamps]
    with patch("pylsl.StreamInlet", return_value=inlet):
        return Connection(None)


def test_another_computers_stamps_are_corrected():
    assert remote_connection([500.0], offset=-420.0).pull(1).stamps.tolist() == [80.0]


def test_another_computers_unix_stamps_go_by_the_quickest_arrival(monkeypatch):
    taken = np.array([80.0, 81.0, 82.0])
    arrivals = iter(taken + np.array([0.3, 0.002, 0.2]))
    monkeypatch.setattr(lsl, "now", lambda: next(arrivals))
    remote = remote_connection(taken + time.time() + 1234, offset=-420.0)
    stamps = [remote.pull(1).stamps[0] for _ in taken]
    assert stamps[1:] == pytest.approx([81.002, 82.002], abs=1e-5)


def test_a_hub_may_open_the_files_that_a_large_team_needs(setup_of):
    resource = pytest.importorskip("resource")
    before, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024, before), ceiling))
    try:
        with Hub(setup_of("a")):
            allowed, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (before, ceiling))
    assert allowed >= 4096 or allowed == ceiling


def test_the_clock_finds_a_sample_despite_jitter_and_drift():
    random = np.random.default_rng(0)
    clock = SampleClock(500)
    true_rate = 500.1
    for last in range(11, 300_000, 12):
        clock.advance(12, 77 + last / true_rate + random.normal(0, 0.003))
    assert clock.seconds(77 + 299_000 / true_rate) * 500 == pytest.approx(299_000, abs=0.75)
    assert clock.measured_rate() == pytest.approx(true_rate, abs=0.05)


def test_the_manuals_psychopy_script_votes(setup_of, name, until, rows, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/live.md").read_text(encoding="utf-8")
    script = re.search(r"^```py\n(.*?)^```", page, re.S | re.M)[1].replace("booth-1", name)
    psychopy = MagicMock()
    psychopy.visual.Window().callOnFlip = lambda function, *arguments: function(*arguments)
    psychopy.Keyboard().waitKeys.return_value = [SimpleNamespace(name="left", rt=0.4)]
    for module in ("psychopy", "psychopy.hardware", "psychopy.hardware.keyboard"):
        monkeypatch.setitem(sys.modules, module, psychopy)
    variables = {}
    with Hub(setup_of([{"id": "a", "votes": name}], decision={"deadline": 600})) as hub:
        threading.Thread(target=exec, args=(script, variables), daemon=True).start()
        until(lambda: len(hub.team.scores()) == 2, hub.tick)
    query = (
        "SELECT truth, choice, rt, round(response - onset, 3) FROM votes JOIN trials ON id = trial"
    )
    assert rows(query) == [("right", "left", 0.4, 0.4), ("left", "left", 0.4, 0.4)]
