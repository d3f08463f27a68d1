import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covote import CovoteWarning, InputError, evaluate_teams, every_team, notes
from covote.errors import Unavailable
from covote.teams.evaluation import analyse_teams, check_rules
from covote.teams.rules import RULES, Cues
from covote.teams.settings import TeamSettings


def test_the_table_and_its_default_rules(simulate):
    table = evaluate_teams(simulate(5, 60))
    assert ",".join(table) == (
        "rule,size,teams,error,low,high,method,sampling_error,gain,gain_low,gain_high,p"
    )
    assert table.rule.unique().tolist() == ["majority", "reported", "rt", "calibrated", "evidence"]
    assert table.teams.tolist() == [5, 10, 10, 5, 1] * 5
    errors = table.error.to_numpy().reshape(5, 5)
    np.testing.assert_allclose(table.gain, (errors[0] - errors).ravel(), atol=1e-12)
    assert ((table.low < table.error) & (table.error < table.high)).all()


def test_what_the_eeg_added(simulate):
    trials = simulate(6, 300)
    cues = Cues(trials.true_p.to_numpy(), np.full(len(trials), 0.7))
    results = analyse_teams(trials, TeamSettings(), cues)
    gain = results.table.set_index(["rule", "size"]).gain["calibrated"]
    np.testing.assert_allclose(results.eeg_gain.gain, gain, atol=1e-12)
    assert results.eeg_gain.gain_low[1] > 0
    assert set(results.skipped) == {"neural", "rt-neural", "decoded"}
    assert set(results.weights) | set(results.skipped) == set(RULES)
    named = analyse_teams(trials, TeamSettings(rules=["calibrated"]), cues)
    pd.testing.assert_frame_equal(named.eeg_gain, results.eeg_gain)
    assert list(named.weights) == ["majority", "calibrated"]
    assert analyse_teams(trials, TeamSettings(), Cues(cues.p_correct)).eeg_gain is None


def test_a_decoded_column_is_used_and_checked(simulate):
    trials = simulate(4, 40).assign(confidence=lambda t: t.true_p, decoded_own=lambda t: t.true_p)
    table = evaluate_teams(trials, ["decoded", "reported"])
    assert table.rule.unique().tolist() == ["decoded", "reported"]
    np.testing.assert_allclose(table.error[:4], table.error[4:])
    with pytest.raises(InputError, match="probabilities"):
        evaluate_teams(trials.assign(decoded_own=trials.score))


def test_repeats_pair_up_in_order_and_correct_alone_means_two_options():
    trials = pd.DataFrame({"person": list("aaabbb"), "item": list("xxyyxx")})
    trials["correct"] = [1, None, 0, 0, 0, None]
    results = analyse_teams(trials, TeamSettings(), Cues())
    assert results.table.error[1] == pytest.approx((0.5 + 0.5 + 1) / 3)
    assert (results.n_items, results.n_people, results.n_options) == (2, 2, 2)


def test_pseudo_teams_count_choices_from_the_truth():
    trials = pd.DataFrame({"person": list("abc"), "truth": list("012"), "choice": list("022")})
    trials.loc[2, "choice"] = "0"  # b and c both chose the option after their truth
    with pytest.warns(CovoteWarning, match="flatter"):
        table = evaluate_teams(trials, "majority", 3, pseudo=True)
    assert table.error.tolist() == [1]


def test_uneven_exposure_and_impossible_sizes_are_said(simulate):
    with notes.collect() as said:
        table = evaluate_teams(simulate(4, 20).iloc[5:], "majority", "3-6")
    assert table["size"].tolist() == [3, 4]
    text = " ".join(note.text for note in said)
    assert "above 4 were left out" in text
    assert "teams of 4 on 15 of 20" in text


def test_refusals(simulate):
    trials = simulate(3, 10)
    for unshared in (trials.drop(columns="item"), trials.assign(item=trials.index)):
        with pytest.raises(Unavailable, match="pseudo"):
            evaluate_teams(unshared)
    with pytest.raises(Unavailable, match="two people"):
        evaluate_teams(trials[trials.person == "0"])
    with pytest.raises(InputError, match="No team of 9"):
        evaluate_teams(trials, sizes=9)
    with pytest.raises(InputError, match="Did you mean 'calibrated'"):
        evaluate_teams(trials, "calibratd")
    with pytest.raises(InputError, match="read_trials"):
        evaluate_teams("log.csv")
    with pytest.raises(InputError, match="needs response times") as refusal:
        check_rules(trials.assign(rt=np.nan), TeamSettings(rules=["rt"]), True, True)
    assert not isinstance(refusal.value, Unavailable)


@pytest.mark.parametrize("sizes", ["2,4,6-8", [8, "6-7", 4, 2, 2], np.array([2, 4, 6, 7, 8])])
def test_sizes(sizes):
    assert TeamSettings(sizes=sizes).sizes == [2, 4, 6, 7, 8]


@pytest.mark.parametrize("sizes", ["8-1", "two", 0, -1, 2.5, True, "1-", range(1, 10**12)])
def test_bad_sizes(sizes):
    with pytest.raises(InputError, match="no team size"):
        TeamSettings.parse({"sizes": sizes}, "study.toml")


def test_the_papers_tests(simulate):
    trials = simulate(7, 64)
    settings = TeamSettings(rules=["reported"], paper_tests=True)
    with pytest.warns(CovoteWarning, match="overstate"):
        tests = analyse_teams(trials, settings, Cues()).paper_tests.set_index("size")
    choices = trials["choice"].to_numpy().reshape(7, 64)
    ratings = trials["confidence"].to_numpy().reshape(7, 64)
    truth = trials["truth"].to_numpy()[:64]
    weighted = every_team(choices, truth, ratings)[4]
    majority = every_team(choices, truth)[4]
    assert tests.wilcoxon_p[4] == pytest.approx(stats.wilcoxon(weighted, majority).pvalue)
    assert tests.kruskal_p[4] == pytest.approx(stats.kruskal(weighted, majority).pvalue)
    with notes.collect() as said:
        assert analyse_teams(trials[1:], settings, Cues()).paper_tests is None
    assert "every item" in said[-1].text


def test_no_slow_import():
    code = (
        "import sys, covote.teams.evaluation, covote.teams.science.tables;"
        "print({'scipy.stats', 'sklearn'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
