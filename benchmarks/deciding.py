"""The evidence rule and `covote.decide` beside crowd-kit and Dawid-Skene, on public sets of votes.

`python benchmarks/deciding.py known hidden confidence speed` runs those parts.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import DATA, best_time, peer_python, run_process, show

import covote
from covote import notes
from covote.stats.scores import probability_bins
from covote.teams.calibration.probability import Evidence
from covote.teams.evidence.coding import code_truths
from covote.teams.evidence.out_of_fold import support_out_of_fold

PEERS = ["DawidSkene", "GLAD", "MACE", "MMSR"]
TEAMS_WITH_TRUTHS = 10  # of each size, for crowd-kit, which is slow
TEAMS_WITHOUT = 40
# It reads teams' votes, and writes each peer's labels and seconds. A peer that fails gives none.
PEER = """
import sys, time, warnings, pandas as pd, crowdkit.aggregation as peers
warnings.simplefilter("ignore")
labels = []
for team, votes in pd.read_csv(sys.argv[1], dtype=str).groupby("team"):
    for name in sys.argv[3:]:
        try:
            start = time.perf_counter()
            options = {"n_restarts": 1} if name == "MACE" else {}  # its usual ten take hours
            found = getattr(peers, name)(**options).fit_predict(votes.drop(columns="team"))
            seconds = time.perf_counter() - start
        except Exception:
            continue
        columns = {"team": team, "peer": name, "item": found.index, "decision": found.to_numpy()}
        labels.append(pd.DataFrame(columns).assign(seconds=seconds))
pd.concat(labels).to_csv(sys.argv[2], index=False)
"""
MILLION = """
import sys, time, covote
sys.path.insert(0, sys.argv[1])
from deciding import crowd
covote.decide(crowd(1_000))
votes = crowd(1_000_000)
start = time.perf_counter()
covote.decide(votes)
print(time.perf_counter() - start)
"""


def read_sets():
    wide = {"choice": "d{person}", "confidence": "c{person}", "rt": "RT{person}"}
    how = {
        "pandemic/decisions.csv": {
            "columns": {"item": "t", "truth": "correct", **wide},
            "missing": [-1],
            "rt_unit": "ms",
        },
        "silhouettes/humans.csv": {},
        "silhouettes/humans-and-networks.csv": {},
        "words/trials.csv": {},
        "ducks/answers.csv": {"truths": DATA / "ducks" / "truths.csv"},
        "recognition/data_Hetland_unpub.csv": {"columns": {"item": "Picture_ID"}},
        "advice/trials.csv": {},
    }
    roles = ["person", "kind", "item", "truth", "choice", "correct", "rt", "confidence"]
    return {
        path.split("/")[0] + " with networks" * ("networks" in path): (
            covote.read_trials(DATA / path, **options).filter(roles)
        )
        for path, options in how.items()
    }


def draw_team(trials, size, random):
    """The rows of random people; where people saw different items, of random ones per item."""
    people = trials["person"].unique()
    if trials.groupby("item").size().max() == len(people):
        return trials[trials["person"].isin(random.choice(people, size, replace=False))]
    return trials.groupby("item").sample(size, random_state=random).sort_index()


def ask_peers(teams, peers):
    """Each peer's `decision` and `seconds`, per `team` and `item`."""
    votes = pd.concat(team.assign(team=number) for number, team in enumerate(teams))
    votes = votes.rename(columns={"item": "task", "person": "worker", "choice": "label"})
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder) / "votes.csv", Path(folder) / "labels.csv"
        votes[["team", "task", "worker", "label"]].dropna().to_csv(files[0], index=False)
        run_process("-c", PEER, *files, *peers, python=peer_python("crowd-kit"))
        return pd.read_csv(files[1], dtype={"item": str, "decision": str})


def error_of(decisions, team):
    """An item on which nobody voted scores chance."""
    truth = team.groupby("item")["truth"].first()
    decision = decisions.set_index("item")["decision"].reindex(truth.index)
    return (decision != truth).where(decision.notna(), 1 - 1 / truth.nunique()).astype(float).mean()


def peer_errors(teams):
    """The mean error of each peer that ran on all teams."""
    by_peer = ask_peers(teams, PEERS).groupby("peer")
    return {
        peer: np.mean([error_of(rows, teams[number]) for number, rows in labels.groupby("team")])
        for peer, labels in by_peer
        if labels["team"].nunique() == len(teams)
    }


def summed_error(team, votes, prior, truth):
    """Of the option with the largest sum. All three have a row per trial of the whole set."""
    item = team["item"].to_numpy()
    totals = pd.DataFrame(votes[team.index]).groupby(item).sum().to_numpy()
    first = pd.Series(team.index).groupby(item).first().to_numpy()
    totals = totals + prior[first]
    leads = totals >= totals.max(axis=1, keepdims=True) - 1e-9
    return 1 - np.mean(leads[np.arange(len(first)), truth[first]] / leads.sum(axis=1))


def dawid_skene(trials, choice, truth, folds):
    """Log-likelihoods and priors from each person's smoothed confusions on the other folds."""
    person = pd.factorize(trials["person"])[0]
    n_options = choice.max() + 1
    votes = np.zeros((len(trials), n_options))
    prior = np.zeros_like(votes)
    for fold in np.unique(folds):
        train = (folds != fold) & (choice >= 0)
        test = (folds == fold) & (choice >= 0)
        counts = np.full((person.max() + 1, n_options, n_options), 1 / n_options)
        np.add.at(counts, (person[train], truth[train], choice[train]), 1)
        shares = counts / counts.sum(axis=2, keepdims=True)
        votes[test] = np.log(shares[person[test], :, choice[test]])
        prior[folds == fold] = np.log(np.bincount(truth[train], minlength=n_options) + 1)
    return votes, prior


def print_table(title, rows):
    print(f"\n{title}\n{(100 * pd.DataFrame(rows).T).round(1).to_string(na_rep='-')}", flush=True)


def with_known_truths(sets):
    """covote's rules on all teams; then all methods on the same few, since crowd-kit is slow."""
    random = np.random.default_rng(0)
    on_all = {}
    on_few = {}
    for name, trials in sets.items():
        errors = covote.evaluate_teams(trials, ["majority", "calibrated", "evidence"], [4, 8])
        folds = Evidence.of_items(trials)
        support = support_out_of_fold(trials, folds.folds, folds.training)
        truth = code_truths(trials, support.options)
        by_majority = support.with_weights(np.ones(len(trials)))
        methods = {
            "majority": (by_majority.votes, by_majority.prior),
            "evidence": (support.votes, support.prior),
            "fitted DS": dawid_skene(trials, support.choice, truth, folds.folds),
        }
        for size, rows in errors.groupby("size"):
            teams = [draw_team(trials, size, random) for _ in range(500)]
            scores = {
                method: np.array([summed_error(team, *arrays, truth) for team in teams])
                for method, arrays in methods.items()
            }
            row = dict(zip(rows["rule"], rows["error"], strict=True))
            row["fitted DS"] = row["evidence"] + np.mean(scores["fitted DS"] - scores["evidence"])
            on_all[size, name] = row
            few = {method: errors[:TEAMS_WITH_TRUTHS].mean() for method, errors in scores.items()}
            on_few[size, name] = few | peer_errors(teams[:TEAMS_WITH_TRUTHS])
    table = pd.DataFrame(on_all).T.sort_index()
    print_table("Error (%) out of fold, over all teams", table.T)
    saved = 1 - table.div(table["majority"], axis=0)
    print_table("Share of majority's errors saved (%)", saved.groupby(level=0).mean().T)
    title = f"Error (%) of {TEAMS_WITH_TRUTHS} teams; crowd-kit's methods see no truths"
    print_table(title, dict(sorted(on_few.items())))


def hidden(trials):
    return trials.drop(columns=["truth", "correct"])


def with_hidden_truths(sets):
    random = np.random.default_rng(0)
    rows = {}
    for name, trials in sets.items():
        if name != "advice":  # where no five people share more than a few items
            teams = [draw_team(trials, 5, random) for _ in range(TEAMS_WITHOUT)]
            rows[name] = unaided_errors(teams)
    table = pd.DataFrame(rows).T
    rows["saved, on average"] = (1 - table.div(table["majority"], axis=0)).mean(skipna=False)
    print_table(f"Error (%) of {TEAMS_WITHOUT} teams of 5, with every truth hidden", rows)
    everyone = {name: unaided_errors([trials]) for name, trials in sets.items()}
    print_table("The same for the team of everyone", everyone)


def unaided_errors(teams):
    majority = [covote.evaluate_teams(team, "majority")["error"].iloc[-1] for team in teams]
    evidence = [error_of(covote.decide(hidden(team)), team) for team in teams]
    return {"majority": np.mean(majority), "evidence": np.mean(evidence), **peer_errors(teams)}


def calibration(sets):
    """Of ten teams of 5. With some truths known, it is that on the items without one."""
    random = np.random.default_rng(0)
    rows = {}
    for name, trials in sets.items():
        truth = trials.groupby("item")["truth"].first()
        teams = [draw_team(trials, 5, random) for _ in range(10)]
        rows[name] = {}
        for known, share in (("none", 0), ("a third", 1 / 3), ("all", 1)):
            parts = []
            for team in teams:
                key = truth.sample(frac=share, random_state=random)
                decided = covote.decide(hidden(team), truths=key if share else None)
                parts.append(decided if share == 1 else decided[~decided["item"].isin(key.index)])
            decided = pd.concat(parts).dropna(subset="decision")
            right = (decided["decision"] == decided["item"].map(truth)).to_numpy()
            confidence = decided["confidence"].to_numpy()
            gaps = np.bincount(probability_bins(confidence), confidence - right)
            rows[name][known, "expected"] = 1 - confidence.mean()
            rows[name][known, "wrong"] = 1 - right.mean()
            rows[name][known, "gap"] = np.abs(gaps).sum() / len(right)
    print_table("Errors (%) and the calibration error, by the truths that are known", rows)


def crowd(n_votes, n_options=2):
    """Simulated: 5 of 500 people of varied skill vote on each item, and items vary in clarity."""
    random = np.random.default_rng(0)
    shape = n_votes // 5, 5
    steps = random.integers(1, 100, shape).cumsum(axis=1)  # so that the five differ
    person = (random.integers(500, size=(shape[0], 1)) + steps) % 500
    truth = random.integers(n_options, size=(shape[0], 1))
    ease = random.normal(1.2, 0.7, 500)[person] + random.normal(0, 0.7, (shape[0], 1))
    wrong = (truth + random.integers(1, n_options, shape)) % n_options
    choice = np.where(random.logistic(ease) > 0, truth, wrong)
    item = np.repeat(np.arange(shape[0]), 5)
    return pd.DataFrame({"person": person.ravel(), "item": item, "choice": choice.ravel()})


def speed(sets):
    print("\nSimulated crowds without truths; the best of five runs each, warm")
    votes = crowd(100_000)
    cases = {
        "two options": votes,
        "four options": crowd(100_000, 4),
        "two options, ids as text": "x" + votes.astype(str),
        "two options, and a further column to read": votes.assign(batch=1),
    }
    ours = {}
    for name, votes in cases.items():
        theirs = ask_peers([votes] * 5, ["DawidSkene"])["seconds"].min()
        ours[name], _ = best_time(lambda votes=votes: covote.decide(votes), repeats=5)
        result = f"{ours[name]:.3f} s: {theirs / ours[name]:.1f} times DawidSkene's speed"
        show(f"100,000 votes, {name}", result)
    _, megabytes, printed = run_process("-c", MILLION, Path(__file__).parent)
    seconds = float(printed)
    ratio = seconds / ours["two options"]
    show("1,000,000 votes", f"{seconds:.2f} s: {ratio:.1f} times as long; {megabytes:.0f} MB")


if __name__ == "__main__":
    parts = {
        "known": with_known_truths,
        "hidden": with_hidden_truths,
        "confidence": calibration,
        "speed": speed,
    }
    with notes.collect():
        sets = read_sets() if DATA.is_dir() else {}
        for part in sys.argv[1:] or parts:
            if sets or part == "speed":
                parts[part](sets)
