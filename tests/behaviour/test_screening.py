import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import covote
from covote.behaviour.evaluation import find_exclusions
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study


@pytest.fixture
def flawed(observers):
    """p0 is always wrong, p1 always gives one rating, p2 rates two trials zero, p3 never errs."""
    trials = observers(people=12, trials=200)
    trials.loc[:199, "choice"] = 1 - trials["truth"]
    trials.loc[200:399, "confidence"] = 2
    trials.loc[[402, 410], "confidence"] = 0
    trials.loc[600:799, "choice"] = trials["truth"]
    return trials


def test_each_exclusion_is_listed(flawed, said):
    exclusions = find_exclusions(flawed)
    assert exclusions[["person", "criterion", "trials"]].to_numpy().tolist() == [
        ["p0", "accuracy", 200],
        ["p1", "ratings", 200],
        ["p2", "zero-ratings", 2],
    ]
    accuracy = (flawed["truth"] == flawed["choice"]).groupby(flawed["person"]).mean()
    assert exclusions["limit"][0] == pytest.approx(accuracy.mean() - 2 * accuracy.std())
    assert exclusions["trial_numbers"][2] == "3 11"
    assert any("kept person p3" in note.text for note in said)


def test_agents_and_signed_scales_are_spared(flawed):
    agents = np.where(flawed["person"].isin(["p0", "p1"]), "agent", "human")
    assert list(find_exclusions(flawed.assign(kind=agents))["person"]) == ["p2"]
    assert find_exclusions(flawed.assign(confidence=flawed["confidence"] - 2), "zero-ratings").empty
    with pytest.raises(covote.InputError, match="Did you mean 'ratings'"):
        find_exclusions(flawed, ["rating"])


@pytest.mark.usefixtures("blank_figures")
def test_screening_is_off_until_asked_for(flawed, run):
    flawed = flawed.drop(columns="item")
    assert len(run(flawed, report=False).people) == 12
    results = run(flawed, "[behaviour]\nscreen = true")
    assert (len(results.people), len(results.trials)) == (10, 1998)
    assert "excluded 2 people and 2 trials" in results.report.read_text(encoding="utf-8")
    with pytest.raises(covote.InputError, match="excludes everyone"):
        run(flawed.assign(confidence=1).query("person != 'p3'"), "[behaviour]\nscreen = true")


def test_the_remaining_trials_keep_their_own_eeg(tmp_path):
    study = write_study(tmp_path, Simulation(people=3, channels=4, rate=100, effect=3))
    text = study.read_text(encoding="utf-8").replace("[1, 4]", "[0, 4]")
    study.write_text(text + "[behaviour]\nscreen = true\n", encoding="utf-8")
    for person, old, new in (("01", [1, 3, 4], 2), ("02", [1], 0)):
        path = tmp_path / "logs" / f"sub-{person}.csv"
        log = pd.read_csv(path)
        log["confidence"] = log["confidence"].replace(old, new)
        log.to_csv(path, index=False)
    results = covote.run(study, cache=tmp_path / "cache", jobs=1)
    zeros = (log["confidence"] == 0).sum()
    assert zeros > 10
    assert list(results.people["trials"]) == [200 - zeros, 200]
    assert results.decoding.query("decoder == 'auto' and metric == 'auc'")["value"].min() > 0.7


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.head(1),
        lambda t: t.head(60).assign(advice=t["truth"], final_choice=t["truth"], trust=2),
        lambda t: t.assign(choice=t["truth"], confidence=1, rt=np.nan, kind="agent"),
        lambda t: t.assign(
            correct=t["truth"] == t["choice"], advice=t["truth"], final_choice=t["choice"]
        ).drop(columns="truth"),
        lambda t: t.assign(
            choice=t["choice"].where(t["person"] != "p1"),
            difficulty=t["item"] / 7,
            block=t["item"],
            advice=1,
            final_choice=t["truth"].where(t["item"] > 5),
        ),
    ],
)
def test_odd_studies_get_a_clean_report(observers, run, change):
    trials = change(observers(people=3, trials=60))
    page = run(trials, '[teams]\nsizes = 2\nrules = "majority"').report.read_text(encoding="utf-8")
    text = page[page.index('<section id="people">') : page.index('<section id="methods">')]
    assert "Accuracy averaged" in text
    assert not any(word in text for word in (" nan", ">nan", "&lt;NA", "– ", " –"))


def test_behaviour_needs_no_heavy_library():
    code = (
        "import sys, covote.study.analyses.behaviour, covote.report.people;"
        "print({'scipy.stats', 'sklearn'} & set(sys.modules))"
    )
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert child.stdout.strip() == "set()"
