"""The evidence rule against majority, the best possible rule, and brute force."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ttest_rel

from covote import InputError, evaluate_teams, notes, read_trials, team_table
from covote.teams.calibration.probability import Evidence
from covote.teams.engine import errors as engine
from covote.teams.engine import sampling
from covote.teams.evaluation import analyse_teams, from_behaviour
from covote.teams.evidence.coding import chosen_options, code_votes
from covote.teams.evidence.out_of_fold import blank_support, support_out_of_fold
from covote.teams.rules import Cues
from covote.teams.science.fastest import fastest_voters
from covote.teams.science.tables import ScienceInputs
from covote.teams.science.timed_votes import Wait
from covote.teams.settings import TeamSettings

from .crowds import crowd


@pytest.fixture(autouse=True)
def said():
    with notes.collect() as said:
        yield said


def errors_at(trials, size):
    """Of majority and of evidence. No calibration is fitted, which would take most of the time."""
    trials = read_trials(trials)
    folds = Evidence.of_items(trials)
    support = support_out_of_fold(trials, folds.folds, folds.training)
    cues = Cues(p_correct=np.full(len(trials), 0.7), evidence=support)
    results = analyse_teams(trials, TeamSettings(rules=["evidence"], sizes=size), cues)
    return results.table["error"].tolist()


def with_random_support(seed, people, options):
    """Misses, gaps, ties, two tasks, a prior, and truths that nobody chose."""
    random = np.random.default_rng(seed)
    trials = crowd(people, 6, options, seed, skill=0.3)
    trials["task"] = np.where(trials["item"].isin(["i0", "i1"]), "a", "b")
    trials["choice"] = trials["choice"].mask(random.random(len(trials)) < 0.15)
    trials["correct"] = (trials.choice == trials.truth).astype(float).where(trials.choice.notna())
    trials["rt"] = random.permutation(len(trials)) + 1.0
    trials = trials[(random.random(len(trials)) < 0.9) | (trials["item"] == "i0")]
    trials = trials.reset_index(drop=True)
    support = blank_support(code_votes(trials))
    support.votes[:] = random.integers(-2, 3, support.votes.shape) / 10
    support.votes[trials["choice"].isna().to_numpy()] = 0
    item = pd.factorize(trials["item"])[0]
    support.prior[:] += random.integers(0, 2, (6, support.prior.shape[1]))[item] / 10
    cues = Cues(p_correct=np.full(len(trials), 0.7), evidence=support)
    return trials, support, cues


def scorer(trials, support):
    """From a team's rows to its expected correctness, in whole tenths."""
    options = {}
    for task, labels in chosen_options(trials).items():
        others = set(trials["truth"][trials["task"] == task]) - set(labels)
        # A second option without a name is the truth that nobody chose, if there is just one.
        options[task] = [*(labels or [None]), others.pop() if len(others) == 1 else None]
    task, truth = trials["task"].tolist(), trials["truth"].tolist()

    def score(team):
        tenths = np.round(10 * (support.prior[team[0]] + support.votes[list(team)].sum(axis=0)))
        winners = [
            options[task[team[0]]][place] for place in np.flatnonzero(tenths == tenths.max())
        ]
        return winners.count(truth[team[0]]) / len(winners)

    return score


def brute_force(trials, support):
    score = scorer(trials, support)
    expected = np.full((trials["item"].nunique(), trials.groupby("item").size().max()), np.nan)
    for number, (_, votes) in enumerate(trials.groupby("item", sort=False)):
        for size in range(1, len(votes) + 1):
            teams = combinations(votes.index, size)
            scores = [score(team) for team in teams]
            expected[number, size - 1] = 1 - np.mean(scores)
    return expected


@pytest.mark.parametrize("halves_budget", [0, engine.HALVES_BUDGET])
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(3, 5), st.integers(2, 4))
def test_the_exact_engine_equals_brute_force(halves_budget, seed, people, options):
    trials, support, cues = with_random_support(seed, people, options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "HALVES_BUDGET", halves_budget)
        results = analyse_teams(trials, TeamSettings(rules=["evidence"]), cues)
    assert set(results.table["method"]) == {"exact"}
    np.testing.assert_allclose(results.errors["evidence"], brute_force(trials, support), atol=1e-9)


@pytest.mark.parametrize("options", [2, 4])
def test_the_sampled_engine_and_the_timed_one_agree_with_brute_force(monkeypatch, options):
    monkeypatch.setattr(engine, "HALVES_BUDGET", 0)
    monkeypatch.setattr(engine, "ENUMERATION_BUDGET", 0)
    monkeypatch.setattr(sampling, "TARGET", 0.003)
    trials, support, cues = with_random_support(1, 6, options)
    team_settings = TeamSettings(rules=["evidence"])
    results = analyse_teams(trials, team_settings, cues)
    rows = results.table.query("rule == 'evidence'")
    expected = np.nanmean(brute_force(trials, support), axis=0)
    assert set(rows["method"]) == {"sampled"}
    np.testing.assert_allclose(rows["error"], expected, atol=0.006)

    inputs = ScienceInputs.of(trials, results, {"evidence": Wait()}, team_settings, seed=0)
    timed = fastest_voters(inputs.timed_votes, inputs.sizes)
    np.testing.assert_allclose(timed.query("voters == size")["error"], expected, atol=1e-9)
    score = scorer(trials, support)
    fastest_two = [
        np.mean([score(by_time(trials, team)[:2]) for team in combinations(votes.index, 3)])
        for _, votes in trials.groupby("item")
    ]
    found = timed.query("size == 3 and voters == 2")["error"].item()
    assert found == pytest.approx(1 - np.mean(fastest_two))


def by_time(trials, team):
    return sorted(team, key=lambda row: (pd.isna(trials["choice"][row]), trials["rt"][row]))


@pytest.mark.parametrize("new_truth", ["o1", "never chosen"])
def test_an_items_truth_moves_no_support_on_it(new_truth):
    trials = read_trials(crowd(5, 60, 3, lean=[0, 1, 0, -1, 0], clones=2))
    trials["confidence"] = np.random.default_rng(0).normal(trials["correct"])
    of_item = (trials["item"] == trials["item"][trials["truth"] == "o0"].iloc[0]).to_numpy()
    folds = Evidence.of_items(trials)
    before, after = (
        support_out_of_fold(table, folds.folds, folds.training)
        for table in (trials, trials.assign(truth=trials["truth"].mask(of_item, new_truth)))
    )
    assert np.array_equal(before.votes[of_item], after.votes[of_item])
    assert np.array_equal(before.prior[of_item], after.prior[of_item])
    assert not np.array_equal(before.votes, after.votes)


def test_truths_in_blocks_do_not_turn_the_prior_against_each_fold():
    trials = crowd(3, 1000).sort_values(["person", "truth"], kind="stable")
    majority, evidence = errors_at(trials, 2)  # whose ties the prior would settle
    assert evidence < majority + 0.02


def test_where_nothing_tells_votes_apart_it_errs_as_majority_does():
    differences = []
    for seed in range(6):
        trials = crowd(6, 100, seed=seed)
        trials["confidence"] = np.random.default_rng(seed).normal(size=len(trials))
        majority, evidence = errors_at(trials, 3)
        differences.append(evidence - majority)
    assert abs(np.mean(differences)) < 0.004


def test_a_short_record_leaves_the_majority_of_three_alone():
    for seed in range(3):
        majority, evidence = errors_at(crowd(5, 8, seed=seed, skill=1.5), 3)
        assert evidence == pytest.approx(majority, abs=0.02)


def test_many_options_with_few_items_each_leave_the_plurality_alone():
    errors = [errors_at(crowd(6, 160, 16, seed, skill=1.7), 5) for seed in range(4)]
    majority, evidence = np.mean(errors, axis=0)
    assert evidence < majority + 0.015


def test_it_comes_near_the_rule_that_knows_every_voters_confusions():
    how = {"options": 3, "skill": [2, 0.5, 1, -1.5, 1], "lean": [0, 0, 2, 0, -1]}
    trials = crowd(5, 600, shares=[0.6, 0.3, 0.1], **how)
    many = crowd(5, 20_000, seed=1, **how)
    likelihood = pd.crosstab([many.person, many.truth], many.choice, normalize="index").stack()
    of_votes = np.log(likelihood.unstack("truth") + 1e-6).loc[
        list(zip(trials.person, trials.choice, strict=True))
    ]
    totals = of_votes.groupby(trials["item"].to_numpy()).sum() + np.log([0.6, 0.3, 0.1])
    best = (totals.idxmax(axis=1) != trials.groupby("item")["truth"].first()).mean()
    majority, evidence = errors_at(trials, 5)
    assert evidence < best + 0.015 < majority - 0.1


def test_a_voter_who_swaps_two_labels_points_to_the_truth():
    trials = crowd(3, 400, options=4, skill=[1, 1, 4])
    is_swapper = trials["person"] == "p02"
    trials.loc[is_swapper, "choice"] = trials["choice"].replace({"o0": "o1", "o1": "o0"})
    majority, evidence = errors_at(trials, 3)
    assert evidence < 0.03 < 0.3 < majority


def test_four_clones_do_not_outvote_three_better_voters():
    trials = crowd(7, 300, clones=4, skill=[1] * 4 + [1.2] * 3)
    alone, _ = errors_at(trials[trials["person"] > "p03"], 3)
    table = evaluate_teams(trials, ["calibrated", "evidence"], 7)
    calibrated, evidence = table["error"]
    assert evidence < alone + 0.005 < calibrated - 0.03


def test_a_further_cue_serves_both_fitted_rules_and_must_be_one(said):
    trials = read_trials(crowd(4, 150))
    trials = trials.assign(
        pupil=np.random.default_rng(0).normal(-1.5 * trials["correct"]), text="a"
    )
    rules = ["calibrated", "evidence"]
    gain = (
        evaluate_teams(trials, rules, 2)["error"]
        - evaluate_teams(trials, rules, 2, cues="Pupil")["error"]
    )
    assert (gain > 0.05).all()
    for cue, cause in {"truth": "cannot be", "text": "needs numbers", "pupl": "pupil"}.items():
        with pytest.raises(InputError, match=cause):
            evaluate_teams(trials, cues=cue)
    evaluate_teams(trials.assign(score=trials["correct"]), "evidence", 2, cues="score")
    assert any("all but equals being right" in note.text for note in said)


def test_without_the_answers_it_is_the_calibrated_rule(said):
    trials = read_trials(crowd(4, 60, skill=[0.3, 1, 1, 2])).drop(columns=["truth", "choice"])
    _, results = from_behaviour(trials, TeamSettings(), 0, "test")
    assert np.array_equal(results.errors["evidence"], results.errors["calibrated"])
    assert results.lead_rule == "calibrated"
    assert any("as calibrated does, since the log" in note.text for note in said)


def test_rule_against_rule_is_a_paired_test_over_items():
    trials = crowd(5, 80, skill=[0.3, 1, 1, 1, 2], lean=[0, 1, 1, 0, 0])
    _, results = from_behaviour(trials, TeamSettings(sizes=4), 0, "test")
    assert ",".join(results.rule_tests) == "rule,against,size,gain,gain_low,gain_high,p"
    assert len(results.rule_tests) == 6
    for row in results.rule_tests.itertuples():
        test = ttest_rel(results.errors[row.against][:, 0], results.errors[row.rule][:, 0])
        assert (row.gain_low, row.gain_high) == pytest.approx(test.confidence_interval())
        assert row.p == pytest.approx(test.pvalue)


def test_on_silhouettes_four_networks_do_not_drag_one_human_down(data):
    trials = read_trials(data / "silhouettes" / "humans-and-networks.csv")
    table = team_table(trials, "agent_gain", "evidence", sizes=1)
    row = table.query("rule == 'evidence' and agent == 'all agents together'").iloc[0]
    assert row["error_with"] < row["error_without"] + 0.01


def test_the_papers_tests_keep_majority_beside_the_evidence_rule():
    _, results = from_behaviour(crowd(4, 30), TeamSettings(paper_tests=True), 0, "test")
    assert set(results.paper_tests["rule"]) == {"calibrated"}


def test_a_named_rule_without_eeg_is_timed_beside_any_lead_rule():
    trials = crowd(3, 30).assign(rt=np.random.default_rng(0).lognormal(size=90))
    table = team_table(trials, "anytime", ["rt", "calibrated-no-eeg"], sizes=3)
    assert table["rule"].tolist() == ["rt", "calibrated-no-eeg"]
