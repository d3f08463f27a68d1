from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from covote.stats import stratified

trials = st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1), st.integers(0, 2)), min_size=1)


@given(trials)
def test_auc_equals_brute_force(rows):
    score, upper, strata = np.array(rows).T
    in_order = [
        (score[a] > score[b]) + (score[a] == score[b]) / 2
        for a, b in product(range(len(rows)), repeat=2)
        if strata[a] == strata[b] and upper[a] > upper[b]
    ]
    expected = np.mean(in_order) if in_order else np.nan
    assert stratified.auc(score * 1.0, upper * 1.0, strata) == pytest.approx(expected, nan_ok=True)


def test_correlation_and_difference_equal_regression_on_strata():
    random = np.random.default_rng(0)
    strata = np.repeat([4, 7, 9], 30)
    time = np.arange(90.0)
    upper = 1.0 * (random.random(90) < strata / 10)
    score = upper + strata + time / 20 + random.normal(size=90)
    dummies = 1.0 * (strata[:, None] == [4, 7, 9])
    slope = np.linalg.lstsq(np.c_[upper, dummies], score)[0][0]
    assert stratified.mean_difference(score, upper, strata) == pytest.approx(slope)
    lines = np.c_[dummies, dummies * time[:, None]]
    left = [values - lines @ np.linalg.lstsq(lines, values)[0] for values in (score, upper)]
    left[0] /= np.repeat(left[0].reshape(3, -1).std(axis=1), 30)
    detrended = [stratified.detrended(values, time, strata) for values in (score, upper)]
    assert stratified.correlation(*detrended, strata) == pytest.approx(stats.pearsonr(*left)[0])


def test_noise_does_not_correlate_when_each_fold_is_as_bold_as_the_others_allow():
    random = np.random.default_rng(1)
    folds = np.repeat(np.arange(5), 20)
    correlations = []
    for _ in range(2000):
        feature, true = random.normal(size=(2, 100))
        products = np.bincount(folds, feature * true)
        slopes = products.sum() - products
        correlations.append(stratified.correlation(slopes[folds] * feature, true, folds))
    assert np.mean(correlations) == pytest.approx(0, abs=0.008)


def test_balanced_accuracy_is_chance_for_one_choice_per_stratum_and_one_for_no_mistake():
    true = np.array([0, 0, 0, 1, 2, 1, 1, 1, 0, 2])
    strata = np.repeat([0, 1], 5)
    assert stratified.balanced_accuracy(true, 1 - strata, strata) == pytest.approx(1 / 3)
    assert stratified.balanced_accuracy(true, true, strata) == pytest.approx(1)
