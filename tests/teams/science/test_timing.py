"""The m fastest, the anytime rule and team confidence, against one team at a time."""

from collections import defaultdict
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from covote import InputError
from covote.teams.decisions import is_cast, vote
from covote.teams.rules import log_odds_weights
from covote.teams.science import fastest, trajectories
from covote.teams.science.anytime import choose_threshold
from covote.teams.science.confidence import TeamConfidence
from covote.teams.science.fastest import fastest_voters
from covote.teams.science.held_out import held_out_tables
from covote.teams.science.timed_votes import Wait, collect_timed_votes
from covote.teams.settings import TeamSettings

from .small_studies import score, small_studies, timed_votes_of

MODEL = TeamConfidence((0.1, -0.3, 0.2, 0.3, -0.4, 0.1, -0.2, 0.5, 0.2, 0.1), 1.5)


def probability(model, choices, weights, n_options):
    """None stands for a member who has not voted."""
    n_votes = sum(map(is_cast, choices))
    return model.probability(
        vote(choices, weights).totals.values(), n_votes, len(choices), n_options
    )


def arrival(cast, slowest, wait):
    if cast.kind == "agent":
        return np.nan_to_num(cast.rt)
    rt = slowest if np.isnan(cast.rt) else cast.rt
    return max(rt + wait.after_response, wait.after_stimulus)


def arriving(trials, wait):
    """Per timed item: its votes with their times of arrival, and the time of a silent team."""
    for _, item in trials.groupby("item"):
        slowest = item["rt"][item["choice"].notna()].max()
        if np.isnan(slowest):
            continue
        times = [arrival(cast, slowest, wait) for cast in item.itertuples()]
        late = max(slowest + wait.after_response, wait.after_stimulus)
        silent = np.where(item["kind"] == "agent", slowest, late)
        yield list(item.assign(time=times, silent=silent).itertuples())


def moments(team):
    """The time of each cast vote in order, and the votes that are in by then."""
    cast = [member for member in team if pd.notna(member.choice)]
    if not cast:
        return [(min(member.silent for member in team), [])]
    times = sorted(member.time for member in cast)
    return [(time, [member for member in cast if member.time <= time]) for time in times]


@given(small_studies())
@settings(max_examples=40, deadline=None, derandomize=True)
def test_the_fastest_voters_equal_brute_force(trials):
    wait = Wait(0.5, 1.0)
    expected = defaultdict(list)
    for votes in arriving(trials, wait):
        for size in range(1, len(votes) + 1):
            teams = [moments(team) for team in combinations(votes, size)]
            for voters in range(1, size + 1):
                stops = [team[:voters][-1] for team in teams]
                outcomes = [(1 - score(cast, trials), time) for time, cast in stops]
                expected[size, voters].append(np.mean(outcomes, axis=0))
    table = fastest_voters(timed_votes_of(trials, wait), list(range(1, 7))).query(
        "rule == 'calibrated'"
    )
    assert list(zip(table["size"], table["voters"], strict=True)) == sorted(expected)
    means = [np.mean(expected[key], axis=0) for key in sorted(expected)]
    np.testing.assert_allclose(table[["error", "time"]], means, atol=1e-12)
    assert set(table["method"]) == {"exact"}


def live(team, rule, trials):
    """Error, time and votes of a team that asks the rule after each arrival."""
    stop_time = rule.deadline
    counted = []
    for time, cast in moments(team):
        if rule.deadline and time > rule.deadline:
            stop_time = rule.deadline
            break
        stop_time = time
        counted = cast
        choices = [m.choice if m in cast else None for m in team]
        sure = probability(MODEL, choices, [m.weight for m in team], trials.attrs["n_options"])
        if time == rule.deadline or (counted and sure >= rule.threshold):
            break
    return 1 - score(counted, trials), stop_time, len(counted)


@pytest.mark.parametrize("deadline", [None, 1.0, 1.2])
@given(small_studies())
@settings(max_examples=12, deadline=None, derandomize=True)
def test_the_frontier_equals_the_live_rule_team_by_team(deadline, trials):
    wait = Wait(0.25)
    chosen = TeamSettings(thresholds=[0, 0.6, 0.75, 1], deadline=deadline)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TeamConfidence, "from_examples", lambda *_: MODEL)
        sizes = list(range(2, trials.groupby("item").size().max() + 1))
        table = held_out_tables(timed_votes_of(trials, wait), sizes, chosen)["anytime_frontier"]
    items = list(arriving(trials, wait))
    for row in table.itertuples():
        rule = SimpleNamespace(threshold=row.threshold, deadline=deadline)
        by_item = [
            np.mean([live(team, rule, trials) for team in combinations(votes, row.size)], axis=0)
            for votes in items
            if len(votes) >= row.size
        ]
        assert (row.error, row.time, row.votes) == pytest.approx(np.mean(by_item, axis=0).tolist())


@given(small_studies())
@settings(max_examples=20, deadline=None, derandomize=True)
def test_confidence_and_coverage_equal_brute_force(trials):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TeamConfidence, "from_examples", lambda *_: MODEL)
        tables = held_out_tables(timed_votes_of(trials), [2], TeamSettings())
    teams = []
    for _, item in trials.groupby("item"):
        pairs = list(combinations(item.itertuples(), 2))
        for pair in pairs:
            votes = [m.choice for m in pair], [m.weight for m in pair], trials.attrs["n_options"]
            teams.append((probability(MODEL, *votes), score(pair, trials), 1 / len(pairs)))
    confidence, right, share = np.transpose(teams)
    brier = np.average(right * (1 - confidence) ** 2 + (1 - right) * confidence**2, weights=share)
    assert tables["team_confidence"]["brier"].item() == pytest.approx(brier)
    for row in tables["team_coverage"].itertuples():
        kept = np.where(confidence >= row.threshold, share, 0)
        assert row.coverage == pytest.approx(kept.sum() / share.sum())
        assert row.error == pytest.approx(1 - np.average(right, weights=kept))


def with_true_weights(trials, seed=0, n_options=2):
    """The votes, calibrated by their true probabilities of being right."""
    by_rule = {
        "majority": np.ones(len(trials)),
        "calibrated": log_odds_weights(trials["true_p"].to_numpy(), n_options),
    }
    return collect_timed_votes(trials, by_rule, dict.fromkeys(by_rule, Wait()), False, seed)


def test_equal_rts_do_not_depend_on_the_order_of_rows(simulate):
    trials = simulate(6, 20).round({"rt": 0})
    shuffled = trials.sample(frac=1, random_state=1)
    tables = [fastest_voters(with_true_weights(rows), [3, 6]) for rows in (trials, shuffled)]
    pd.testing.assert_frame_equal(*tables)


def test_the_sampling_error_covers_the_exact_value(simulate, monkeypatch):
    trials = simulate(10, 30, 3)
    exact = fastest_voters(with_true_weights(trials, n_options=3), [5])
    monkeypatch.setattr(fastest, "BUDGET", 5 * 30 * 20)
    runs = [fastest_voters(with_true_weights(trials, seed, 3), [5]) for seed in range(80)]
    assert set(runs[0]["method"]) == {"sampled"}
    for column, half_width in (("error", "sampling_error"), ("time", "time_sampling_error")):
        covered = [(run[column] - exact[column]).abs() <= run[half_width] for run in runs]
        assert 0.91 < np.mean(covered) < 0.99


def test_the_anytime_rules_sampling_error_covers_the_exact_value(simulate, monkeypatch):
    trials = simulate(9, 30)
    chosen = TeamSettings(thresholds=[0.6, 0.7, 0.8])
    monkeypatch.setattr(TeamConfidence, "from_examples", lambda *_: MODEL)
    exact = held_out_tables(with_true_weights(trials), [4], chosen)
    monkeypatch.setattr(trajectories, "BUDGET", 4 * 30 * 30)
    runs = [held_out_tables(with_true_weights(trials, seed), [4], chosen) for seed in range(50)]
    for name in ("anytime_frontier", "team_coverage"):
        gaps = [
            (r[name]["error"] - exact[name]["error"]).abs() - r[name]["sampling_error"]
            for r in runs
        ]
        assert 0.88 < np.mean(np.array(gaps) <= 0) <= 1


@pytest.mark.parametrize("n_options", [2, 16])
def test_confidence_is_calibrated_although_people_err_together(simulate, n_options):
    trials = simulate(7, 900, n_options)
    rng = np.random.default_rng(1)
    item = trials["item"].astype(int)
    lured = (rng.random(900) < 0.2)[item] & (rng.random(len(trials)) < 0.85)
    lure = ((trials["truth"].astype(int) + 1) % n_options).astype(str)
    trials["choice"] = trials["choice"].mask(lured, lure)
    trials["correct"] = 1.0 * (trials["choice"] == trials["truth"])
    tables = held_out_tables(with_true_weights(trials, n_options=n_options), [7], TeamSettings())
    row = tables["team_confidence"].iloc[0]
    assert row["observed"] < 0.85  # independent voters would pass 0.97, and expect to
    assert row["calibration_error"] < 0.04


def test_a_folds_truth_moves_neither_its_confidence_nor_its_threshold(simulate):
    trials = simulate(5, 100)
    first = trials["item"].astype(int) < 10
    flipped = trials.copy()
    flipped.loc[first, "truth"] = flipped["truth"].map({"0": "1", "1": "0"})
    flipped.loc[first, "correct"] = 1 - flipped["correct"]
    seen = []

    def spy(excess, item):
        seen.append(excess)
        return choose_threshold(excess, item)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("covote.teams.science.held_out.choose_threshold", spy)
        for rows in (trials, flipped):
            held_out_tables(with_true_weights(rows), [3], TeamSettings())
    np.testing.assert_array_equal(seen[0], seen[10])
    assert not np.array_equal(seen[1], seen[11])


def test_passing_on_items_is_seldom_said_to_help_people_who_guess(simulate):
    claims = 0
    for seed in range(30):
        trials = simulate(5, 50, seed=seed).drop(columns="choice")
        trials["correct"] = 1.0 * (np.random.default_rng(seed + 100).random(250) < 0.5)
        tables = held_out_tables(with_true_weights(trials.drop(columns="rt")), [4], TeamSettings())
        claims += (tables["team_coverage"]["gain_low"] > 0).any()
    assert claims <= 3


def test_heavier_votes_never_come_to_mean_less(simulate):
    trials = simulate(4, 200)
    model = TeamConfidence.fit(trials, 2 - trials["correct"].to_numpy(), 1)
    assert probability(model, ["a"], [2], 2) >= probability(model, ["a"], [1], 2) > 0.6


def test_the_threshold_keeps_a_margin():
    noise = np.tile([[0.2], [-0.2]], (8, 1))  # a standard error of 0.052
    assert choose_threshold(noise + np.array([0.1, -0.03, -0.06, -0.2]), np.arange(16)) == 2
    assert choose_threshold(noise + np.array([0.1, 0.02, 0.03]), np.arange(16)) == 1
    assert choose_threshold(noise[:1] + np.array([-1, 0, 0]), np.arange(1)) == 2


def test_a_fitted_confidence_is_high_when_heavy_votes_agree(simulate):
    trials = simulate(6, 200)
    weights = log_odds_weights(trials["true_p"].to_numpy(), 2)
    model = TeamConfidence.fit(trials, weights, 5)
    assert probability(model, ["a", "a", None, None, None], [3] * 5, 2) > 0.95
    assert probability(model, ["a", "b"], [1, 1], 2) == 0.5
    assert probability(model, [None], [1], 16) == 1 / 16
    with pytest.raises(InputError, match="No team of 9"):
        TeamConfidence.fit(trials, weights, 9)


def test_confidence_follows_its_formula():
    # One vote of two, with a lead of 1: 0.1 + 0.2 + 0.3 - 0.4 / 2 + 0.1 / 2 + 0.8 in log odds.
    assert probability(MODEL, ["a", None], [1.5, 1], 2) == pytest.approx(0.7773, abs=1e-4)
