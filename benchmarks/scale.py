"""Whole runs on simulated studies: growth, workers, the cache, and the largest paper's size."""

import tempfile
from pathlib import Path

from measure import run_study, show

from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study

SIGNALS = {"channels": 64, "rate": 64}  # `auto` works at 64 Hz; reading is timed in epochs.py


def simulate(folder, **settings):
    study = write_study(folder, Simulation(**SIGNALS | settings))
    return study, study.read_text(encoding="utf-8")


def growth(folder):
    few, _ = simulate(folder / "7", people=7, trials=200)
    study, text = simulate(folder / "70", people=70, trials=200)
    run_study(few, "--jobs", 1)  # compiles the kernels
    small = run_study(few, "--jobs", 1)[0]
    # In turns and twice, since a shared machine's speed drifts over minutes.
    turns = [[run_study(study, "--jobs", jobs)[0] for jobs in (1, 2)] for _ in range(2)]
    one, two = (sum(times) / len(times) for times in zip(*turns, strict=True))
    show("Within person, 7 and 70 people x 200 trials, one worker", f"{small:.0f} s, {one:.0f} s")
    show("  growth for 10 times the people", f"{one / small:.1f} times")
    show("70 people, two workers", f"{two:.0f} s, {one / two:.2f} times as fast as one")
    show("  in each turn", ", ".join(f"{one / two:.2f}" for one, two in turns))
    study.write_text(text + '[teams]\nrules = ["rt", "calibrated"]\n', encoding="utf-8")
    again = run_study(study, "--jobs", 2, keep_cache=True)[0]
    show("70 people again, with other team rules", f"{again:.1f} s, {again / two:.2f} of the first")


def largest(folder):
    study, text = simulate(folder, people=68, tasks=8, trials=100)
    protocols = ["within-person", "cross-person", "cross-task"]
    study.write_text(text + f"[decode]\nprotocols = {protocols}\n", encoding="utf-8")
    seconds, peak = run_study(study, "--jobs", 2)
    show("68 people x 8 tasks x 100 trials, three protocols, two workers", f"{seconds:.0f} s")
    show("  peak memory of any process", f"{peak:.0f} MB")


if __name__ == "__main__":
    for part in (growth, largest):
        with tempfile.TemporaryDirectory() as place:
            part(Path(place))
