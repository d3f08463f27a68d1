"""Team science as users meet it: from a DataFrame, and from a study file to its report."""

import numpy as np
import pandas as pd
import pytest

import covote
from covote import InputError
from covote.report.team_wording import compared
from covote.study.analyses.team_science import _waits
from covote.study.settings import StudySettings
from covote.teams.science.tables import TABLE_GROUPS, team_table
from covote.teams.science.timed_votes import Wait

TABLES = [name for group in TABLE_GROUPS for name in group.tables]

pytestmark = pytest.mark.filterwarnings("ignore::covote.CovoteWarning")


@pytest.fixture
def run(tmp_path):
    def run(trials, more="", out=None):
        trials.drop(columns=["true_p", "correct"]).to_csv(tmp_path / "log.csv", index=False)
        (tmp_path / "study.toml").write_text(f'[trials]\nfiles = "log.csv"\n{more}', "utf-8")
        return covote.run(tmp_path / "study.toml", out and tmp_path / out, cache=tmp_path / "cache")

    return run


def test_a_run_gives_every_table_and_the_same_from_its_cache(run, simulate):
    trials = simulate(5, 40)
    trials = trials.assign(kind=np.where(trials["person"] == "0", "agent", "human"))
    first = run(trials, out="out")
    again = run(trials)
    for name in TABLES:
        pd.testing.assert_frame_equal(first.tables[name], again.tables[name])
    expected = team_table(trials, "best_team")
    np.testing.assert_allclose(first.tables["best_team"]["error"], expected["error"])
    everyone = first.tables["team_time"].query("voters == size")
    np.testing.assert_allclose(everyone["error"], first.teams["error"])
    page = first.report.read_text(encoding="utf-8")
    for text in (
        "sure enough",
        "give a rating is not counted",
        "What an agent adds",
        "slowest voter",
    ):
        assert text in page


@pytest.mark.parametrize(("n_items", "teams"), [(3, ""), (1, 'rules = "rt"'), (8, "sizes = 1")])
def test_tiny_studies_get_a_report(run, simulate, n_items, teams):
    results = run(simulate(2, n_items), f"[teams]\n{teams}", out="out")
    assert {"team_time", "team_confidence", "smallest_team"} <= set(results.tables)
    assert " nan" not in results.report.read_text(encoding="utf-8")


def test_without_rts_the_report_says_why_nothing_is_timed(run, simulate):
    results = run(simulate(3, 20).drop(columns="rt"), out="out")
    assert set(TABLES) - set(results.tables) == {
        "team_time",
        "anytime",
        "anytime_frontier",
        "agent_gain",
    }
    assert "Timing needs response times" in results.report.read_text(encoding="utf-8")


def test_feature_columns_are_timed_only_once_their_wait_is_stated(run, simulate):
    trials = simulate(3, 100)
    decode = '[decode]\nfeatures = ["score"]\n'
    unknown = run(trials, decode)
    assert set(unknown.tables["anytime"]["rule"]) == {"calibrated-no-eeg", "evidence-no-eeg"}
    assert any("teams.eeg_wait" in warning for warning in unknown.warnings)
    times = run(trials, decode + "[teams]\neeg_wait = 0.4").tables["team_time"]
    later = times.pivot_table("time", ["size", "voters"], "rule")
    waits = dict.fromkeys(["calibrated", "decoded", "evidence"], 0.4)
    for rule, wait in (waits | {"calibrated-no-eeg": 0, "evidence-no-eeg": 0}).items():
        np.testing.assert_allclose(later[rule], later["majority"] + wait)


@pytest.mark.parametrize(
    ("windows", "wait"),
    [
        ({"response": (-1, 0.5), "stimulus": (0, 1.5)}, Wait(0.5, 1.5)),
        ({"response": (-1, -0.1)}, Wait()),
        ({"feedback": (0, 1)}, None),
    ],
)
def test_the_wait_follows_the_decoders_windows(windows, wait):
    settings = StudySettings.parse({"trials": {"files": "log.csv"}}, "The study")
    waits = _waits(settings, windows, ["majority", "calibrated"], has_eeg=True)
    assert (waits["majority"], waits.get("calibrated")) == (Wait(), wait)


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [(0.01, 0.03, "points less"), (-0.01, 0.05, "told from zero"), (-0.03, -0.01, "points more")],
)
def test_a_gain_is_claimed_only_if_its_interval_excludes_zero(low, high, words):
    assert words in compared(
        pd.Series({"gain": (low + high) / 2, "gain_low": low, "gain_high": high})
    )


@pytest.mark.parametrize(
    ("name", "more", "message"),
    [
        ("anytim", {}, "Did you mean 'anytime'"),
        ("anytime", {"deadline": 0}, "deadline"),
        ("anytime", {"thresholds": [90]}, "thresholds"),
        ("anytime", {"sizes": 1}, "two or more"),
        ("agent_gain", {}, "No member is an agent"),
    ],
)
def test_bad_requests_are_explained(simulate, name, more, message):
    with pytest.raises(InputError, match=message):
        team_table(simulate(3, 10), name, **more)


def test_on_silhouettes_teams_of_seven_save_time_at_about_majoritys_error(data):
    trials = covote.read_trials(data / "silhouettes" / "humans.csv")
    table = team_table(trials, "anytime").set_index(["rule", "size"])
    by_evidence = table.loc["evidence"].loc[4:]
    assert (by_evidence["gain"] > 0).all()
    assert (by_evidence["time_share"] < 0.7).all()
    row = table.loc["calibrated", 7]
    assert row["method"] == "exact"
    assert row["gain"] > -0.002
    assert row["time_share"] < 0.72


@pytest.mark.usefixtures("one_condition", "blank_figures")
def test_the_report_gives_the_confidence_of_the_rule_that_it_names(run, simulate):
    results = run(simulate(4, 60), "[teams]\nsizes = 4", out="out")
    predicted = results.tables["team_confidence"].set_index("rule")["predicted"]
    assert f"{predicted['evidence']:.1%}" != f"{predicted['calibrated']:.1%}"
    page = results.report.read_text(encoding="utf-8")
    assert f"under the evidence rule expect to be right {predicted['evidence']:.1%}" in page
