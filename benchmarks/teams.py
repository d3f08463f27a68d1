"""The all-teams engine against `majority` of the cBCI toolbox (Valeriani), and on large pools.

The pools of 24, 100 and 1,000 people are simulated. Each runs in a process of its own, so that its
memory can be measured.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import DATA, best_time, peer_python, run_process, show

import covote

PANDEMIC = DATA / "pandemic" / "decisions.csv"
COLUMNS = {
    "item": "t",
    "truth": "correct",
    "choice": "d{person}",
    "confidence": "c{person}",
    "rt": "RT{person}",
}
N_ITEMS = 300
TIMED_BY_POOL = {24: "every_team", 100: "evaluate_teams", 1000: "evaluate_teams"}
PEER = """
import sys, time
import numpy as np
from cBCI.groups.performance import majority
votes = np.load(sys.argv[1])
arguments = votes["choices"], votes["truth"], votes["weights"]
start = time.perf_counter()
accuracy = majority(*arguments, tie_policy="random_balanced")
print(time.perf_counter() - start)
np.save(sys.argv[2], np.concatenate(accuracy))
"""


def pandemic_votes():
    """The arguments of `every_team`: choices, truth, and ratings as weights."""
    trials = covote.read_trials(PANDEMIC, columns=COLUMNS, missing=[-1], rt_unit="ms")
    wide = trials.pivot(index="person", columns="item")
    choices = wide["choice"].to_numpy(dtype=float)
    truth = wide["truth"].to_numpy(dtype=float)
    ratings = wide["confidence"].to_numpy(dtype=float)
    first = truth.min()  # the peer needs the labels 0 and 1
    return choices - first, truth[0] - first, np.nan_to_num(ratings, nan=1.0)


def against_the_peer(folder):
    """Show both times, check that the results agree, and return the peer's seconds."""
    choices, truth, weights = pandemic_votes()
    votes_file = folder / "votes.npz"
    peer_file = folder / "peer.npy"
    np.savez(votes_file, choices=choices, truth=truth, weights=weights)
    _, _, printed = run_process("-c", PEER, votes_file, peer_file, python=peer_python("cbci"))
    peer = float(printed.split()[-1])
    seconds, accuracy = best_time(lambda: covote.every_team(choices, truth, weights), 200)
    ours = np.concatenate(list(accuracy.values()))
    difference = np.abs(ours - np.load(peer_file)).max()
    show(f"cbci, pandemic, {len(ours):,} teams weighted by rating", f"{peer:.1f} s")
    show("every_team, warm", f"{seconds * 1e3:.2f} ms, {peer / seconds:,.0f} times faster")
    show("largest difference in any team's accuracy", f"{difference:.1e}")
    if not difference < 1e-9:
        raise SystemExit("every_team and the peer disagree.")
    return peer


def whole_command(folder, peer):
    columns = [part for role, name in COLUMNS.items() for part in ("--column", f"{role}={name}")]
    options = [*columns, "--missing=-1", "--rt-unit", "ms", "--out", folder / "results"]
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "compiled")
    for run in ("first run, which compiles", "later runs"):
        os.environ["COVOTE_CACHE"] = tempfile.mkdtemp(dir=folder)  # so that no result is reused
        seconds, _, _ = run_process("-m", "covote", "teams", PANDEMIC, *options)
        show(
            f"covote teams, 5 rules and report, {run}",
            f"{seconds:.1f} s, {seconds / peer:.2f} of cbci",
        )


def simulated_pool(n_people):
    """Shared item difficulty, different skills, and ratings that follow the evidence."""
    rng = np.random.default_rng(0)
    skill = rng.normal(0.5, 0.2, (n_people, 1))
    ease = rng.normal(0, 0.5, N_ITEMS)
    evidence = skill + ease + rng.normal(size=(n_people, N_ITEMS))
    return evidence > 0, np.abs(evidence)


def time_pool(n_people):
    correct, ratings = simulated_pool(n_people)
    if TIMED_BY_POOL[n_people] == "every_team":
        return best_time(lambda: covote.every_team(correct, np.ones(N_ITEMS), ratings), 2)[0]
    person, item = np.indices(correct.shape).reshape(2, -1)
    columns = {"correct": correct.ravel().astype(int), "confidence": ratings.ravel()}
    trials = pd.DataFrame({"person": person, "item": item, **columns})
    return best_time(lambda: covote.evaluate_teams(trials, ["majority", "reported"]), 2)[0]


def main():
    with tempfile.TemporaryDirectory() as folder:
        peer = against_the_peer(Path(folder))
        for n_people, function in TIMED_BY_POOL.items():
            _, megabytes, printed = run_process(__file__, n_people)
            seconds = float(printed)
            show(
                f"{function}, all sizes, {n_people:,} x {N_ITEMS} simulated",
                f"{seconds:.2f} s, {seconds / peer:.3f} of cbci, {megabytes:.0f} MB",
            )
        whole_command(Path(folder), peer)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(time_pool(int(sys.argv[1])))
    else:
        main()
