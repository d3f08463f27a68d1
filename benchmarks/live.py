"""`covote live` under load, beside a process that only pulls the same streams.

This process plays the amplifiers and the voters, and keeps a dashboard socket open.
"""

import argparse
import json
import multiprocessing
import os
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import psutil
import pylsl
from measure import show
from scipy.signal import resample
from websockets.sync.client import connect

from covote import notes
from covote.eeg.preprocessing.stream import EpochStream
from covote.live.streams import lsl
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study
from covote.study.model import load_model
from covote.study.training import train

PUSHES = 64  # a second, by each amplifier
LOOP = 20  # seconds of EEG that an amplifier plays over and over
TRIAL = 3.0  # seconds
IN_STEP_EVERY = 5  # on these trials all respond in the same instant, which is the worst case


class Load(NamedTuple):
    members: int
    channels: int
    rate: int

    @property
    def chunk(self):
        """Samples per push."""
        return self.rate // PUSHES


LOADS = {"dense": Load(16, 64, 2048), "crowd": Load(64, 32, 512)}


class Marker(NamedTuple):
    seconds: float
    member: int
    message: dict


def open_inlet(name, **options):
    info = pylsl.resolve_byprop("name", name, timeout=60)[0]
    inlet = pylsl.StreamInlet(info, **options)
    inlet.open_stream(60)
    return inlet


def pull_only(names, ready):
    """Into a ready buffer, which is pylsl's cheapest way, a hundred times a second."""
    lsl.confine()
    inlets = [open_inlet(name, as_numpy=True) for name in names]
    buffer = np.empty((256, inlets[0].channel_count), np.float32)
    ready.set()
    while True:
        for inlet in inlets:
            inlet.pull_chunk(0.0, len(buffer), buffer)
        time.sleep(0.01)


@contextmanager
def bare_reader(names):
    context = multiprocessing.get_context("spawn")
    ready = context.Event()
    process = context.Process(target=pull_only, args=(names, ready))
    process.start()
    try:
        assert ready.wait(120)
        yield psutil.Process(process.pid)
    finally:
        process.kill()


@contextmanager
def hub(folder, name, n_members):
    """Gives its process, and a dictionary that always holds the dashboard's latest overview."""
    members = "".join(
        f'[[members]]\nid = "{n}"\neeg = "{name}-{n}-eeg"\nvotes = "{name}-{n}-votes"\n'
        for n in range(n_members)
    )
    head = f'name = "{name}"\nloopback = true\nmodel = "model.covote"\noptions = ["a", "b"]\n'
    (folder / "live.toml").write_text(head + members, encoding="utf-8")
    command = [sys.executable, "-m", "covote", "live", "--port", "0"]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)
    overview = {}

    def watch(socket):
        for message in map(json.loads, socket):
            if message["event"] == "overview":
                overview.update(message)

    try:
        link = next(line for line in process.stdout if line.startswith("Dashboard")).split()[1]
        with connect(f"ws://{link.split('/')[2]}/socket", proxy=None) as socket:
            socket.send(json.dumps({"event": "hello", "token": link.partition("#")[2]}))
            threading.Thread(target=watch, args=(socket,), daemon=True).start()
            yield process, overview
    finally:
        process.kill()
        process.wait()


def script(n_trials, n_members):
    """The markers in the order of time, and the seconds of each stimulus and last response."""
    random = np.random.default_rng(0)
    markers = []
    events = []
    for trial in range(n_trials):
        onset = TRIAL * (trial + 1)
        rts = random.lognormal(-0.4, 0.3, n_members).clip(0.3, 1.8)
        if trial % IN_STEP_EVERY == 0:
            rts[:] = rts[0]
        for member, rt in enumerate(rts.tolist()):
            choice = "b" if random.random() < 0.3 else "a"
            rating = int(random.integers(1, 5))
            vote = {"event": "vote", "choice": choice, "rt": rt, "confidence": rating}
            markers.append(Marker(onset, member, {"event": "stimulus", "trial": trial}))
            markers.append(Marker(onset + rt, member, vote | {"trial": trial}))
        truth = {"event": "truth", "trial": trial, "truth": "a"}
        markers.append(Marker(onset + TRIAL - 0.1, 0, truth))
        events.append({"stimulus": onset, "response": onset + rts.max()})
    return sorted(markers, key=lambda marker: marker.seconds), events


def last_chunks(load, model, events):
    """Per trial, the chunk in which its windows end, and the one that completes its epochs.

    The second is a little later, since resampling to the exact onset needs a few more samples.
    """
    windows = model.recipe.windows
    ends = []
    needed = {}
    probe = EpochStream(model.channels, load.rate, model.recipe.chain, windows)
    for trial, moments in enumerate(events):
        ends.append(max(moments[event] + end for event, (_, end) in windows.items()))
        for event in windows:
            probe.request(trial, event, moments[event])
    for chunk in range(int((ends[-1] + 1) * PUSHES)):
        probe.push(np.zeros((load.channels, load.chunk)))
        needed |= {epoch.key: chunk for epoch in probe.take()}
    return (np.array(ends) * PUSHES).astype(int), np.array(list(needed.values()))


def looped_eeg(load, folder, model):
    """(pushes, samples, channels) in µV, from the training study, so that the model accepts it.

    It runs forwards and then backwards, and so meets its own beginning without a step.
    """
    raw = mne.io.read_raw(folder / "study/eeg/sub-01.bdf", verbose="error")
    forwards = raw.get_data(model.channels, tmax=LOOP / 2, units="uV").T
    eeg = resample(np.vstack([forwards, forwards[::-1]]), LOOP * load.rate)
    return np.ascontiguousarray(eeg, np.float32).reshape(-1, load.chunk, load.channels)


def stream(load, eeg, amplifiers, voters, markers, seconds, process):
    """In real time. Gives the moment of each push, and the hub's megabytes every second."""
    start = lsl.now()
    pushed = []
    memory = []
    for chunk in range(int(seconds * PUSHES)):
        last = ((chunk + 1) * load.chunk - 1) / load.rate
        time.sleep(max(start + last - lsl.now(), 0))
        while markers and markers[0].seconds <= last:
            marker = markers.pop(0)
            lsl.send(voters[marker.member], marker.message, start + marker.seconds)
        pushed.append(lsl.now())
        for member, amplifier in enumerate(amplifiers):
            amplifier.push_chunk(eeg[(chunk + 19 * member) % len(eeg)], start + last)
        if chunk % PUSHES == 0:
            memory.append(process.memory_info().rss / 1e6)
    return np.array(pushed), np.array(memory)


@contextmanager
def decisions_heard(name):
    """Gives a dictionary that fills with the moment at which each trial's decision is heard."""
    inlet = open_inlet(name)
    heard = {}
    done = threading.Event()

    def listen():
        while not done.is_set():
            sample = inlet.pull_sample(1.0)[0]
            if sample and (message := json.loads(sample[0]))["event"] == "decision":
                heard[int(message["trial"])] = lsl.now()

    threading.Thread(target=listen, daemon=True).start()
    try:
        yield heard
    finally:
        done.set()


def cpu_seconds(process):
    times = process.cpu_times()
    return times.user + times.system


def all_connected(overview):
    members = overview.get("members", [])
    return members and all(m["samples"] and m["connection"]["level"] == "good" for m in members)


def wait_until_connected(overview):
    end = time.monotonic() + 120
    while not all_connected(overview):
        if time.monotonic() > end:
            raise SystemExit(f"The hub did not find every stream: {overview.get('faults')}")
        time.sleep(0.1)


def train_model(folder, n_channels):
    with notes.collect():
        simulation = Simulation(people=4, trials=100, channels=n_channels, rate=256)
        study = write_study(folder / "study", simulation)
        train(study, folder / "model.covote", causal=True, cache=folder / "cache")
    return load_model(folder / "model.covote")


def count_votes_with_eeg(folder):
    with closing(sqlite3.connect(folder / "live-sitting/journal.sqlite")) as journal:
        query = "SELECT count(*) FROM votes WHERE counted AND no_eeg IS NULL"
        return journal.execute(query).fetchone()[0]


def show_delays(load, model, events, pushed, heard):
    """`pushed` has the moment of each chunk, and `heard` that of each trial's decision."""
    trials = np.arange(len(events))
    decided = np.array([heard[trial] for trial in trials])
    window_chunks, needed_chunks = last_chunks(load, model, events)
    after_window = 1000 * (decided - pushed[window_chunks])
    delays = 1000 * (decided - pushed[needed_chunks])
    in_step = trials % IN_STEP_EVERY == 0
    for label, values in (
        ("last needed sample to decision, RTs vary", delays[~in_step]),
        ("the same, when all respond at once", delays[in_step]),
        ("end of the window to decision, RTs vary", after_window[~in_step]),
    ):
        median, high = np.percentile(values, [50, 99])
        shown = f"median {median:.0f} ms, 99th percentile {high:.0f} ms"
        show(f"  {label} ({len(values)} trials)", shown)


def run(load, folder, seconds):
    model = train_model(folder, load.channels)
    eeg = looped_eeg(load, folder, model)
    name = f"bench-{os.getpid()}-{load.members}"
    markers, events = script(int(seconds / TRIAL) - 2, load.members)
    names = [f"{name}-{n}-eeg" for n in range(load.members)]
    amplifiers = [lsl.eeg_outlet(each, model.channels, load.rate) for each in names]
    voters = [lsl.marker_outlet(f"{name}-{n}-votes") for n in range(load.members)]
    with (
        hub(folder, name, load.members) as (process, overview),
        bare_reader(names) as bare,
        decisions_heard(f"{name}-decisions") as heard,
    ):
        wait_until_connected(overview)
        hub_before = cpu_seconds(process)
        bare_before = cpu_seconds(bare)
        pushed, memory = stream(load, eeg, amplifiers, voters, markers, seconds, process)
        hub_cpu = cpu_seconds(process) - hub_before
        bare_cpu = cpu_seconds(bare) - bare_before
        time.sleep(1)
        received = sum(m["samples"]["received"] - m["samples"]["lost"] for m in overview["members"])

    sent = len(pushed) * load.chunk * load.members
    with_eeg = count_votes_with_eeg(folder)
    title = f"{load.members} members x {load.channels} channels x {load.rate} Hz"
    show(title, f"{seconds / 60:g} minutes")
    show("  weights", overview["weights"])
    show("  samples lost", f"{sent - received} of {sent:,}")
    show("  votes weighed with their EEG", f"{with_eeg:,} of {len(events) * load.members:,}")
    peaks = ", ".join(f"{part.max():.0f}" for part in np.array_split(memory, 5))
    show("  peak memory in each fifth of the run", f"{peaks} MB")
    shares = f"{hub_cpu / seconds:.0%} and {bare_cpu / seconds:.0%} of a core"
    show("  CPU of the hub and of bare pulls", f"{shares}, {hub_cpu / bare_cpu:.1f} times")
    show_delays(load, model, events, pushed, heard)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="for each load")
    parser.add_argument("--load", choices=LOADS, help=f"by default both: {LOADS}")
    options = parser.parse_args()
    lsl.confine()
    lsl.allow_many_streams()
    for chosen in [options.load] if options.load else LOADS:
        with tempfile.TemporaryDirectory() as place:
            run(LOADS[chosen], Path(place), 60 * options.minutes)
