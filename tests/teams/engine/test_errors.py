from math import comb

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import hypergeom

from covote.teams.engine import errors, kernels, sampling
from covote.teams.votes import collect_votes


def ragged(seed, n_people, n_items, n_options):
    """Ties, misses, and people who saw only some items."""
    rng = np.random.default_rng(seed)
    person, item = np.divmod(np.arange(n_people * n_items), n_items)
    trials = pd.DataFrame({"person": person, "item": item})
    trials["truth"] = rng.integers(n_options, size=n_items)[item]
    trials["choice"] = rng.choice([np.nan, *range(n_options)], len(item))
    trials["correct"] = (trials.choice == trials.truth).astype(float).where(trials.choice.notna())
    trials["weight"] = rng.choice([0.1, 0.2, 0.3, 0.6], len(item))
    return trials[(rng.random(len(item)) < 0.85) | (item == 0)].reset_index(drop=True)


def run(trials, column="weight", seed=0):
    """The errors at every size under majority, and under the weights in that column."""
    votes = collect_votes(trials, pseudo=False)
    weights = np.array([np.ones(len(trials)), trials[column]])
    weights[:, trials.correct.isna()] = np.nan
    return errors.team_errors(votes, weights, np.arange(1, votes.n_people.max() + 1), seed)


def force_sampling(monkeypatch, target):
    monkeypatch.setattr(errors, "HALVES_BUDGET", 0)
    monkeypatch.setattr(errors, "ENUMERATION_BUDGET", 0)
    monkeypatch.setattr(sampling, "TARGET", target)


@pytest.mark.parametrize("halves_budget", [0, errors.HALVES_BUDGET])
@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 8), st.integers(2, 4))
def test_each_item_equals_brute_force(team_scores, halves_budget, seed, n_people, n_options):
    trials = ragged(seed, n_people, 4, n_options)
    n_options = max(pd.concat([trials.truth, trials.choice]).nunique(), 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(errors, "HALVES_BUDGET", halves_budget)
        result = run(trials)
    assert not result.sampling_error.any()
    for team_trial, (_, votes) in enumerate(trials.groupby("item", sort=False)):
        choices = [None if np.isnan(choice) else choice for choice in votes.choice]
        for rule, weights in enumerate([[1] * len(votes), votes.weight.tolist()]):
            expected = np.full(n_people, np.nan)
            for size in range(1, len(votes) + 1):
                scores = team_scores(choices, weights, votes.truth.iloc[0], n_options, size)
                expected[size - 1] = 1 - scores.mean()
            np.testing.assert_allclose(result.errors[rule, team_trial], expected, atol=1e-12)


def test_majority_of_a_thousand_is_exact():
    trials = pd.DataFrame({"person": range(1000), "item": 0, "correct": [1.0] * 520 + [0.0] * 480})
    sizes = np.array([1, 2, 101, 500, 960, 1000])
    result = errors.team_errors(collect_votes(trials, False), np.ones((1, 1000)), sizes, 0)
    right = hypergeom(1000, 520, sizes)
    expected = (right.cdf((sizes - 1) // 2) + right.cdf(sizes // 2)) / 2
    np.testing.assert_allclose(result.errors[0, 0], expected, atol=1e-11)
    assert not result.sampling_error.any()


def test_halves_count_every_team_of_26():
    counts = kernels.count_positive(np.array([[1.0] * 13 + [-1.0] * 13]), np.zeros(1))[0]
    for size, n_teams in enumerate(counts):
        majorities = range(size // 2 + 1, size + 1)
        assert n_teams == sum(comb(13, k) * comb(13, size - k) for k in majorities)


@pytest.mark.parametrize("n_options", [2, 4])
def test_sampling_error_covers_at_its_nominal_rate(monkeypatch, n_options):
    trials = ragged(0, 10, 12, n_options)
    exact = np.nanmean(run(trials).errors[1], axis=0)
    force_sampling(monkeypatch, 0.006)
    monkeypatch.setattr(sampling, "_BATCH_TEAMS", 0)
    monkeypatch.setattr(kernels, "N_THREADS", 1)
    covered = []
    for seed in range(120):
        result = run(trials, seed=seed)
        assert result.sampling_error.max() < 0.006
        missed_by = np.abs(np.nanmean(result.errors[1], axis=0) - exact)
        covered.append((missed_by <= result.sampling_error[1])[1:7])
    assert 0.92 <= np.mean(covered) <= 0.985


@pytest.mark.parametrize("n_options", [2, 3])
def test_sampling_reaches_its_target(monkeypatch, simulate, n_options):
    trials = simulate(12, 60, n_options)
    exact = run(trials, "true_p")
    force_sampling(monkeypatch, sampling.TARGET)
    result = run(trials, "true_p")
    assert result.sampling_error[1].min() > 0
    assert result.sampling_error.max() < 0.0005
    assert result.sampling_error[0].any() == (n_options > 2)
    np.testing.assert_allclose(result.errors.mean(axis=1), exact.errors.mean(axis=1), atol=0.001)


def test_rules_meet_the_same_teams_whatever_the_threads(monkeypatch, simulate):
    trials = simulate(12, 200, 3).assign(equal=2.0)
    force_sampling(monkeypatch, 0.01)
    monkeypatch.setattr(kernels, "N_THREADS", 3)
    result = run(trials, "equal")
    np.testing.assert_allclose(result.errors[0], result.errors[1], atol=1e-12)
    monkeypatch.setattr(kernels, "N_THREADS", 1)
    np.testing.assert_array_equal(run(trials, "equal").errors, result.errors)
    assert not np.array_equal(run(trials, "equal", seed=1).errors, result.errors)
