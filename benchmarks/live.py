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

import numpy as np
import psutil
import pylsl
from measure import show
from websockets.sync.client import connect

from covote import notes
from covote.eeg.preprocessing.stream import EpochStream
from covote.live.streams import lsl
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study
from covote.study.model import load_model
from covote.study.training import train

MEMBERS, CHANNELS, RATE = 16, 64, 2048
CHUNK = 32  # samples per push
TRIAL = 3.0  # seconds
IN_STEP_EVERY = 5  # on these trials all respond in the same instant, which is the worst case


def open_inlet(name):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0], as_numpy=True)
    inlet.open_stream(60)
    return inlet


def pull_only(names, ready):
    """Into a ready buffer, which is pylsl's cheapest way, and as often as the hub."""
    lsl.confine()
    inlets, buffer = [open_inlet(name) for name in names], np.empty((256, CHANNELS), np.float32)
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
def hub(folder, name):
    """Gives its process, and a dictionary that always holds the dashboard's latest overview."""
    members = "".join(
        f'[[members]]\nid = "{n}"\neeg = "{name}-{n}-eeg"\nvotes = "{name}-{n}-votes"\n'
        for n in range(MEMBERS)
    )
    head = f'name = "{name}"\nloopback = true\nmodel = "model.covote"\noptions = ["a", "b"]\n'
    (folder / "live.toml").write_text(head + members, encoding="utf-8")
    command = [sys.executable, "-m", "covote", "live", "--port", "0"]
    process, overview = psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True), {}

    def watch(socket):
        for message in map(json.loads, socket):
            overview.update(message if message["event"] == "overview" else {})

    try:
        link = next(line for line in process.stdout if line.startswith("Dashboard")).split()[1]
        with connect(f"ws://{link.split('/')[2]}/socket", proxy=None) as socket:
            socket.send(json.dumps({"event": "hello", "token": link.partition("#")[2]}))
            threading.Thread(target=watch, args=(socket,), daemon=True).start()
            yield process, overview
    finally:
        process.kill()


def script(n_trials):
    """Markers as (seconds, member, message), and each trial's stimulus and last response."""
    random, markers, events = np.random.default_rng(0), [], []
    for trial in range(n_trials):
        onset = TRIAL * (trial + 1)
        rts = random.lognormal(-0.4, 0.3, MEMBERS).clip(0.3, 1.8)
        if trial % IN_STEP_EVERY == 0:
            rts[:] = rts[0]
        for member, rt in enumerate(rts.tolist()):
            choice, rating = "ab"[int(random.random() < 0.3)], int(random.integers(1, 5))
            vote = {"event": "vote", "choice": choice, "rt": rt, "confidence": rating}
            markers.append((onset, member, {"event": "stimulus", "trial": trial}))
            markers.append((onset + rt, member, vote | {"trial": trial}))
        markers.append((onset + TRIAL - 0.1, 0, {"event": "truth", "trial": trial, "truth": "a"}))
        events.append({"stimulus": onset, "response": onset + rts.max()})
    return sorted(markers, key=lambda marker: marker[0]), events


def last_chunks(model, events):
    """Per trial, the chunk in which its windows end, and the one that completes its epochs.

    The second is a little later, since resampling to the exact onset needs a few more samples.
    """
    windows, ends, needed = model.recipe.windows, [], {}
    probe = EpochStream(model.channels, RATE, model.recipe.chain, windows)
    for trial, moments in enumerate(events):
        ends.append(max(moments[event] + end for event, (_, end) in windows.items()))
        for event in windows:
            probe.request(trial, event, moments[event])
    for chunk in range(int((ends[-1] + 1) * RATE / CHUNK)):
        probe.push(np.zeros((CHANNELS, CHUNK)))
        needed |= {epoch.key: chunk for epoch in probe.take()}
    return (np.array(ends) * RATE // CHUNK).astype(int), np.array(list(needed.values()))


def stream(amplifiers, voters, markers, seconds, process):
    """In real time. Gives the moment of each push, and the hub's megabytes every second."""
    noise = np.random.default_rng(1).normal(0, 20, (64, CHUNK, CHANNELS)).astype(np.float32)
    start, pushed, memory = lsl.now(), [], []
    for chunk in range(int(seconds * RATE / CHUNK)):
        last = ((chunk + 1) * CHUNK - 1) / RATE
        time.sleep(max(start + last - lsl.now(), 0))
        while markers and markers[0][0] <= last:
            moment, member, message = markers.pop(0)
            lsl.send(voters[member], message, start + moment)
        pushed.append(lsl.now())
        for member, amplifier in enumerate(amplifiers):
            amplifier.push_chunk(noise[(chunk + 4 * member) % len(noise)], start + last)
        if chunk % (RATE // CHUNK) == 0:
            memory.append(process.memory_info().rss / 1e6)
    return np.array(pushed), np.array(memory)


def listen_for_decisions(name):
    """Gives a dictionary that fills with the moment at which each trial's decision is heard."""
    inlet, heard = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0]), {}
    inlet.open_stream(60)

    def listen():
        while True:
            sample = inlet.pull_sample(1.0)[0]
            if sample and (message := json.loads(sample[0]))["event"] == "decision":
                heard[int(message["trial"])] = lsl.now()

    threading.Thread(target=listen, daemon=True).start()
    return heard


def cpu_seconds(*processes):
    return np.array([sum(process.cpu_times()[:2]) for process in processes])


def all_connected(overview):
    members = overview.get("members", [])
    return members and all(m["samples"] and m["connection"]["level"] == "good" for m in members)


def main(folder, seconds):
    lsl.confine()
    with notes.collect():
        simulation = Simulation(people=4, trials=100, channels=CHANNELS, rate=256)
        study = write_study(folder / "study", simulation)
        train(study, folder / "model.covote", causal=True, cache=folder / "cache")
    model, name = load_model(folder / "model.covote"), f"bench-{os.getpid()}"
    markers, events = script(int(seconds / TRIAL) - 2)
    names = [f"{name}-{n}-eeg" for n in range(MEMBERS)]
    amplifiers = [lsl.eeg_outlet(each, model.channels, RATE) for each in names]
    voters = [lsl.marker_outlet(f"{name}-{n}-votes") for n in range(MEMBERS)]
    with hub(folder, name) as (process, overview), bare_reader(names) as bare:
        heard = listen_for_decisions(f"{name}-decisions")
        while not all_connected(overview):
            time.sleep(0.1)
        before = cpu_seconds(process, bare)
        pushed, memory = stream(amplifiers, voters, markers, seconds, process)
        ours, theirs = cpu_seconds(process, bare) - before
        time.sleep(1)
        received = sum(m["samples"]["received"] - m["samples"]["lost"] for m in overview["members"])
    with closing(sqlite3.connect(folder / "live-sitting/journal.sqlite")) as journal:
        query = "SELECT count(*) FROM votes WHERE counted AND no_eeg IS NULL"
        with_eeg = journal.execute(query).fetchone()[0]

    sent, trials = len(pushed) * CHUNK * MEMBERS, np.arange(len(events))
    decided = np.array([heard[trial] for trial in trials])
    after_window, delays = (1000 * (decided - pushed[at]) for at in last_chunks(model, events))
    in_step = trials % IN_STEP_EVERY == 0
    show(f"{MEMBERS} members x {CHANNELS} channels x {RATE} Hz", f"{seconds / 60:g} minutes")
    show("  samples lost", f"{sent - received} of {sent:,}")
    show("  votes weighed with their EEG", f"{with_eeg:,} of {len(trials) * MEMBERS:,}")
    peaks = ", ".join(f"{part.max():.0f}" for part in np.array_split(memory, 5))
    show("  peak memory in each fifth of the run", f"{peaks} MB")
    shares = f"{ours / seconds:.0%} and {theirs / seconds:.0%} of a core"
    show("  CPU of the hub and of bare pulls", f"{shares}, {ours / theirs:.1f} times")
    for label, values in (
        ("last needed sample to decision, RTs vary", delays[~in_step]),
        ("the same, when all respond at once", delays[in_step]),
        ("end of the window to decision, RTs vary", after_window[~in_step]),
    ):
        median, high = np.percentile(values, [50, 99])
        shown = f"median {median:.0f} ms, 99th percentile {high:.0f} ms"
        show(f"  {label} ({len(values)} trials)", shown)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    with tempfile.TemporaryDirectory() as place:
        main(Path(place), 60 * parser.parse_args().minutes)
