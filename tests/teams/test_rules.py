"""The rules' weights, and that a new rule needs nothing but its entry in the table."""

import numpy as np
import pandas as pd
import pytest

from covote import InputError, evaluate_teams, notes, team_table
from covote.teams.evaluation import analyse_teams
from covote.teams.rules import MIN_WEIGHT, RULES, Cues, Rule, log_odds_weights, weigh
from covote.teams.settings import TeamSettings


def test_weights_follow_their_formulas():
    trials = pd.DataFrame({"correct": [1, 0, 1, np.nan], "rt": [1, 2, np.nan, 9.0]})
    cues = Cues(nf=np.array([0.5, -1, 1, 5]), decoded=np.array([0.9, 0, 0.4, 0.5]))
    rt = np.exp([3, 2])
    neural = np.exp([2, 3.5, 1.5])
    mixed = 0.75 * rt + 0.25 * neural[:2]
    expected = {
        "majority": [1, 1, 1],
        "rt": [*rt, rt.min()],
        "neural": neural,
        "rt-neural": [*mixed, mixed.min()],
        "decoded": [0.9, MIN_WEIGHT, 0.4],
    }
    for rule, weights in expected.items():
        np.testing.assert_allclose(weigh(rule, trials, cues), [*weights, np.nan])
    log_odds = log_odds_weights(np.array([0.8, 0.5, 0.2]), np.array([2, 4, 4]))
    np.testing.assert_allclose(log_odds, [np.log(4), np.log(3), MIN_WEIGHT])


def test_a_cast_vote_always_weighs_something():
    trials = pd.DataFrame({"correct": 1.0, "confidence": [-2, 0, 2], "rt": [1, 900, 1e6]})
    np.testing.assert_allclose(weigh("reported", trials, Cues()), [MIN_WEIGHT, 2, 4])
    trials.attrs["confidence_range"] = (-3, 3)
    np.testing.assert_allclose(weigh("reported", trials, Cues()), [1, 3, 5])
    assert weigh("rt", trials, Cues()).min() > 0


def test_every_rule_in_the_table_can_be_named_and_majority_comes_first():
    assert TeamSettings(rules=",".join(RULES)).rules == list(RULES)
    assert next(iter(RULES)) == "majority"


@pytest.fixture
def add_rule(monkeypatch):
    """Put a rule called `newcomer` into the table."""

    def add(weigh, *needs):
        monkeypatch.setitem(RULES, "newcomer", Rule(weigh, "For a test.", needs))

    return add


def by_pupil(trials, cues):
    return trials["pupil"]


def errors_of(table, rule):
    return table.loc[table["rule"] == rule, "error"].to_numpy()


def test_a_new_rule_is_validated(add_rule):
    with pytest.raises(InputError, match="not a rule"):
        TeamSettings.parse({"rules": "newcomer"}, "study.toml")
    add_rule(by_pupil, "pupil")
    assert TeamSettings.parse({"rules": "Newcomer"}, "study.toml").rules == ["newcomer"]
    with pytest.raises(InputError, match="Did you mean 'newcomer'"):
        TeamSettings.parse({"rules": "newcomr"}, "study.toml")


def test_a_new_rule_is_offered_and_gets_its_own_weights(add_rule, simulate):
    add_rule(by_pupil, "pupil")
    trials = simulate(5, 60).assign(pupil=lambda t: t.true_p)
    table = evaluate_teams(trials)
    as_ratings = evaluate_teams(trials.assign(confidence=trials.pupil), "reported")
    np.testing.assert_allclose(errors_of(table, "newcomer"), as_ratings["error"])
    for other in ("majority", "reported", "calibrated"):
        assert not np.allclose(errors_of(table, "newcomer"), errors_of(table, other))


@pytest.mark.parametrize("column", [{}, {"pupil": np.nan}, {"pupil": ""}])
def test_a_new_rule_is_skipped_or_refused_without_its_column(add_rule, simulate, column):
    add_rule(by_pupil, "pupil")
    trials = simulate(3, 10).assign(**column)
    skipped = analyse_teams(trials, TeamSettings(), Cues()).skipped
    assert skipped["newcomer"] == "it needs values (the column pupil)"
    with pytest.raises(InputError, match=r"newcomer cannot run.*column pupil"):
        evaluate_teams(trials, "newcomer")


def test_a_vote_without_a_new_rules_cue_gets_the_lowest_weight(add_rule):
    add_rule(by_pupil, "pupil")
    trials = pd.DataFrame({"correct": [1, 0, 1, np.nan], "pupil": [3, 2, np.nan, 0]})
    with notes.collect() as said:
        np.testing.assert_array_equal(weigh("newcomer", trials, Cues()), [3, 2, 2, np.nan])
    assert "1 vote without a cue" in said[0].text


@pytest.mark.parametrize("pupil", [0, -1, np.inf])
def test_a_new_rule_may_not_silence_or_invert_a_vote(add_rule, pupil):
    add_rule(by_pupil, "pupil")
    trials = pd.DataFrame({"correct": [1, 0], "pupil": [1, pupil]})
    with pytest.raises(ValueError, match="newcomer must give finite weights above zero"):
        weigh("newcomer", trials, Cues())


def test_a_new_rule_that_needs_a_decoder_gets_the_decoded_column(add_rule, simulate):
    add_rule(lambda trials, cues: 2 * cues.decoded, "decoded")
    trials = simulate(4, 40)
    with pytest.raises(InputError, match="needs EEG and a decoder"):
        evaluate_teams(trials, "newcomer")
    trials["decoded_earlier"] = trials.true_p
    expected = evaluate_teams(trials, "decoded")["error"]
    np.testing.assert_allclose(evaluate_teams(trials, "newcomer")["error"], expected)


@pytest.mark.parametrize("need", ["p_correct", "p_correct_no_eeg"])
def test_a_new_rule_that_needs_a_probability_gets_one_fitted(add_rule, simulate, need):
    add_rule(lambda trials, cues: log_odds_weights(getattr(cues, need), 2, cues.commonness), need)
    trials = simulate(4, 40)
    expected = evaluate_teams(trials, "calibrated")["error"]
    np.testing.assert_allclose(evaluate_teams(trials, "newcomer")["error"], expected)


@pytest.mark.parametrize("name", ["team_time", "anytime", "best_team"])
def test_a_new_rule_reaches_the_team_science(add_rule, simulate, name):
    add_rule(by_pupil, "pupil")
    trials = simulate(4, 30).assign(pupil=lambda t: t.confidence)
    table = team_table(trials, name, "newcomer")
    expected = team_table(trials, name, "reported")
    pd.testing.assert_frame_equal(table.replace({"rule": {"newcomer": "reported"}}), expected)
