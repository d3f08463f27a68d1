"""Public data sets, against errors found independently by brute force."""

import numpy as np
import pytest

from covote import evaluate_teams, read_trials
from covote.teams.evaluation import analyse_teams
from covote.teams.rules import Cues
from covote.teams.settings import TeamSettings

WIDE = {"choice": "d{person}", "confidence": "c{person}", "rt": "RT{person}"}
SETS = {
    "pandemic": (
        "decisions.csv",
        {"missing": [-1], "rt_unit": "ms", "columns": {"item": "t", "truth": "correct", **WIDE}},
    ),
    "silhouettes": ("humans.csv", {}),
    "advice": ("trials.csv", {}),
    "recognition": ("data_Hetland_unpub.csv", {"columns": {"item": "Picture_ID"}}),
}

pytestmark = pytest.mark.filterwarnings("ignore::covote.CovoteWarning")


@pytest.fixture(scope="module")
def trials(data):
    return {name: read_trials(data / name / file, **how) for name, (file, how) in SETS.items()}


@pytest.fixture(scope="module")
def tables(trials):
    return {name: evaluate_teams(t).set_index(["rule", "size"]) for name, t in trials.items()}


@pytest.mark.parametrize(
    ("name", "rule", "percent"),
    [
        ("pandemic", "majority", [36.65, 36.41, 31.98, 31.68, 29.43, 29.12]),
        ("pandemic", "reported", [36.65, 34.87, 32.02, 30.77, 29.52, 28.72]),
        ("pandemic", "rt", [36.65, 35.78, 32.50, 31.89, 30.27, 29.80]),
        ("silhouettes", "majority", [24.60, 23.88, 19.78, 18.26, 17.23, 16.69]),
        ("silhouettes", "rt", [24.60, 20.77, 18.54, 17.42, 16.68, 16.19]),
        ("advice", "majority", [25.37, 25.37, 20.85, 20.85, 19.79]),
    ],
)
def test_known_errors(tables, name, rule, percent):
    np.testing.assert_allclose(100 * tables[name].error[rule].iloc[:6], percent, atol=0.00501)


def test_calibrated_helps_on_pandemic(tables):
    calibrated = tables["pandemic"].loc["calibrated"]
    assert calibrated.error[4] <= 0.283
    assert calibrated.error[8] <= 0.250
    assert (calibrated.gain_low[[2, 4]] > 0).all()


@pytest.mark.parametrize("name", SETS)
def test_calibrated_never_costs_a_point(tables, name):
    assert tables[name].gain["calibrated"].iloc[:8].min() > -0.01


def test_seventy_people(tables):
    table = tables["recognition"]
    assert table.method["majority"].tolist() == ["exact"] * 70
    assert table.method["calibrated"][[2, 35]].tolist() == ["exact", "sampled"]
    assert table.sampling_error.max() < 0.0005


def test_useless_weights_are_seldom_significant(trials):
    pandemic = trials["pandemic"]
    rng = np.random.default_rng(0)
    settings = TeamSettings(rules=["decoded"])
    alarms = 0
    for _ in range(200):
        cues = Cues(decoded=rng.uniform(0.45, 0.55, len(pandemic)))
        alarms += (analyse_teams(pandemic, settings, cues).table.p <= 0.05).any()
    assert alarms <= 20
