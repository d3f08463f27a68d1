"""How often covote is wrong about studies whose truth is known, and what its controls cost.

The studies are simulated here, by signal detection theory, and share no code with covote's own
simulator. `python benchmarks/chance.py 20 10` runs so many null and genuine studies.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from measure import DATA, run_process
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import covote
from covote import notes
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study

# How much of a wave at the vertex reaches each site, the forehead too.
SPREAD = {"Fp1": 0.3, "Fp2": 0.3, "F7": 0.2, "F8": 0.2, "Fz": 0.8, "Cz": 1, "Pz": 0.6, "Oz": 0.2}
RATE = 80
PROTOCOLS = ["within-person"] * 4 + ["cross-person", "temporal"]


@dataclass(frozen=True)
class Design:
    seed: int
    genuine: bool
    balanced: bool
    drifting: bool
    own_orders: bool
    target: str
    recorded: bool


def designs(n, genuine):
    """Every mixture in turn. One study in five has recordings, and the rest feature columns."""
    kinds = list(product([True, False], [True, False], [True, False], ["correct", "confidence"]))
    first = 10_000 * genuine
    return [Design(first + i, genuine, *kinds[i % len(kinds)], i % 5 == 0) for i in range(n)]


def slow(random, shape, memory):
    """Of unit variance, along the first axis."""
    start = memory * random.normal(size=(1, *shape[1:]))
    steps = random.normal(0, np.sqrt(1 - memory**2), shape)
    return lfilter([1], [1, -memory], steps, axis=0, zi=start)[0]


def behave(design, random, memory):
    """Skill and mood drift, if anything does, each by itself."""
    people = random.integers(6, 15)
    items = random.integers(120, 300)
    present = random.random(items) < (0.5 if design.balanced else random.uniform(0.15, 0.35))
    clarity = random.gamma(4, 0.22, items)
    lean = 0 if design.balanced else random.normal(0, 0.4)
    parts = []
    for person in range(people):
        item = random.permutation(items) if design.own_orders else np.arange(items)
        skill, mood = design.drifting * slow(random, (items, 2), memory).T
        strength = clarity[item] + random.normal(0, 0.2) + 0.4 * skill
        evidence = np.where(present[item], strength, -strength) + random.normal(lean, 1, items)
        columns = {
            "person": person,
            "item": item,
            "truth": np.where(present[item], "yes", "no"),
            "choice": np.where(evidence > 0, "yes", "no"),
            "rt": 0.3 + random.lognormal(-0.7 - 0.2 * np.abs(evidence), 0.25).round(3),
            "confidence": np.digitize(random.normal(np.abs(evidence) + mood, 0.8), [0.3, 1, 1.8]),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def write_recording(path, own, signal, drift, random):
    shown = 2 + np.cumsum(random.uniform(3.4, 3.8, len(own)))
    pressed = shown + own["rt"].to_numpy()
    time = np.arange(round((shown[-1] + 6) * RATE)) / RATE
    data = 8 * slow(random, (len(time), len(SPREAD)), 0.7).T
    for moment, height, state in zip(pressed, signal, drift, strict=True):
        near = slice(*np.searchsorted(time, [moment - 0.4, moment + 0.6]))
        wave = np.exp(-0.5 * ((time[near] - moment - 0.1) / 0.06) ** 2)
        data[:, near] += 5 * np.outer(np.array(list(SPREAD.values())) * height + state, wave)
    raw = mne.io.RawArray(data * 1e-6, mne.create_info([*SPREAD], RATE, "eeg"), verbose="error")
    onsets = np.concatenate([shown, pressed, pressed + random.uniform(0.4, 1.2)])
    raw.set_annotations(mne.Annotations(onsets, 0, np.repeat(["1", "2", "3"], len(own))))
    raw.save(path, verbose="error")


def write(design, folder):
    random = np.random.default_rng(design.seed)
    memory = random.choice([0.9, 0.98, 0.995])
    trials = behave(design, random, memory)
    label = trials["confidence"] if design.target == "confidence" else trials.choice == trials.truth
    signal = design.genuine * random.uniform(0.3, 1) * (label - label.mean()) / label.std()
    width = len(SPREAD) if design.recorded else random.integers(2, 31)
    drift = [slow(random, (size, width), memory) for size in trials.groupby("person").size()]
    drift = design.drifting * np.concatenate(drift)
    text = 'simulated = true\n[trials]\nfiles = "log.csv"\n[teams]\nsizes = "1-6"\n'
    text += f'[decode]\ntarget = "{design.target}"\nprotocols = "{random.choice(PROTOCOLS)}"\n'
    text += "settings.auto.use_rt = false\n"
    if design.recorded:
        for person, own in trials.groupby("person"):
            rows = own.index
            write_recording(folder / f"{person}_raw.fif", own, signal[rows], drift[rows], random)
        text += '[correlates]\nanalyses = []\n[eeg]\nfiles = "{person}_raw.fif"\n'
        text += "events = { stimulus = 1, response = 2, feedback = 3 }\n"
    else:
        values = drift + random.normal(size=drift.shape)
        values[:, :2] += 0.6 * signal.to_numpy()[:, None]
        features = pd.DataFrame(values.round(3)).add_prefix("f")
        trials = trials.join(features)
        text += f"features = {list(features)}\n"
    trials.to_csv(folder / "log.csv", index=False)
    (folder / "study.toml").write_text(text, encoding="utf-8")


def judge(design):
    with tempfile.TemporaryDirectory() as name, notes.collect(), threadpool_limits(1):
        write(design, Path(name))
        results = covote.run(name, jobs=1, cache=Path(name) / "cache")
    metric = "auc" if design.target == "correct" else "correlation"
    rows = results.tables["decoding_summary"].query("decoder == 'auto'")
    score = rows[rows["metric"] == metric].iloc[0]
    failed = results.tables["controls"].query("verdict == 'failed'")["control"]
    tests = results.tables["rule_tests"]
    by_evidence = tests.query("rule == 'evidence' and against == 'evidence-no-eeg'")
    return vars(design) | {
        metric: score["mean"],
        "above chance": score["low"] > (0.5 if metric == "auc" else 0),
        "gain claimed": bool((results.tables["eeg_gain"]["gain_low"] > 0).any()),
        "under evidence": bool((by_evidence["gain_low"] > 0).any()),
        "failed": " ".join(failed),
        "fails a control": len(failed) > 0,
    }


def show(title, studies):
    groups = {"all": studies}
    for factor in ("balanced", "drifting", "own_orders", "recorded"):
        groups |= {factor: studies[studies[factor]], f"not {factor}": studies[~studies[factor]]}
    columns = ["auc", "correlation", "above chance", "gain claimed", "under evidence"]
    columns.append("fails a control")
    rows = {name: {"studies": len(part), **part[columns].mean()} for name, part in groups.items()}
    print(f"\n{title} (simulated)\n{pd.DataFrame.from_dict(rows, 'index').round(3).to_string()}")
    errors = studies[["auc", "correlation"]].sem().round(3).to_dict()
    print(f"Standard errors of the means over all: {errors}")
    print("Failed:", studies["failed"][studies["fails a control"]].value_counts().to_dict())


def cost_of_controls(name, text, folder):
    """Whole runs from an empty cache, each in a process of its own, in turns."""
    seconds = {"true": [], "false": []}
    for turn, controls in product(range(3), seconds):
        study = folder / "timed.toml"
        study.write_text(text.replace("[decode]", f"[decode]\ncontrols = {controls}"), "utf-8")
        where = ["--out", folder / "out", "--cache", folder / f"cache-{name}-{turn}-{controls}"]
        seconds[controls].append(run_process("-m", "covote", "run", study, *where)[0])
    with_them = min(seconds["true"])
    without = min(seconds["false"])
    print(f"{name}: {with_them:.1f} s with controls, {with_them / without:.2f} of a run without")


if __name__ == "__main__":
    n_null, n_genuine = map(int, sys.argv[1:] or (192, 48))
    with ProcessPoolExecutor(2) as pool:
        show("Null studies", pd.DataFrame(pool.map(judge, designs(n_null, False))))
        show("Genuine studies", pd.DataFrame(pool.map(judge, designs(n_genuine, True))))
    with tempfile.TemporaryDirectory() as name:
        demo = write_study(Path(name) / "demo", Simulation())
        text = demo.read_text(encoding="utf-8")
        cost_of_controls("demo", text if "[decode]" in text else text + "[decode]\n", demo.parent)
        if (words := DATA / "words").is_dir():
            text = (words / "study.toml").read_text(encoding="utf-8")
            text = text.replace('"trials.csv"', repr(str(words / "trials.csv")))
            cost_of_controls("words", text, Path(name))
