"""The hand-written tests against SciPy's, and the cases in which they differ on purpose."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covote.stats import over_people


@pytest.fixture(params=range(20))
def ratings(request):
    """12 people by 4 levels, with many ties."""
    rng = np.random.default_rng(request.param)
    return pd.DataFrame(rng.integers(-2, 4, (12, 4)).astype(float))


def test_the_t_test_and_its_interval_equal_scipys(ratings):
    ratings.loc[3, 0] = np.nan
    expected = stats.ttest_1samp(ratings[0].dropna(), 0)
    assert over_people.t_test(ratings[0]) == pytest.approx(expected.pvalue)
    row = over_people.summarise(ratings, "rt").loc[0]
    assert [row["low"], row["high"]] == pytest.approx(list(expected.confidence_interval()))
    assert row["people"] == 11


@pytest.mark.parametrize("values", [[0.2], [0.2, 0.2, 0.2]])
def test_values_that_do_not_vary_get_no_t_test(values):
    assert np.isnan(over_people.t_test(pd.Series(values)))


def test_an_interval_stays_within_what_its_measure_can_be():
    table = over_people.summarise(pd.DataFrame({"accuracy": [0.6, 1.0], "rt": [0.6, 1.0]}))
    assert table.loc["accuracy", ["low", "high"]].tolist() == [0, 1]
    assert table.loc["rt", "high"] > 1


def test_friedmans_test_equals_scipys_on_the_people_with_every_level(ratings):
    ratings.loc[3, 0] = np.nan
    expected = stats.friedmanchisquare(*ratings.dropna().to_numpy().T)
    result = over_people.friedman(ratings)
    assert [result["q"], result["p"]] == pytest.approx([expected.statistic, expected.pvalue])
    assert result["people"] == 11


def test_friedmans_test_of_two_levels_is_the_chi_squared_test_of_their_signs(ratings):
    difference = ratings[0] - ratings[1]
    expected = stats.chisquare([(difference > 0).sum(), (difference < 0).sum()])
    assert over_people.friedman(ratings[[0, 1]])["p"] == pytest.approx(expected.pvalue)


def test_the_rank_sum_test_equals_scipys(ratings):
    rating = ratings.to_numpy().ravel()
    right = np.arange(len(rating)) < 30
    expected = stats.mannwhitneyu(rating[right], rating[~right], method="asymptotic")
    assert over_people.rank_sum(rating, right.astype(float)) == pytest.approx(expected.pvalue)


def test_the_rank_sum_test_without_errors_or_with_one_rating():
    assert np.isnan(over_people.rank_sum(np.arange(4.0), np.ones(4)))
    assert over_people.rank_sum(np.ones(4), np.array([1.0, 1, 0, 0])) == 1


def test_spearmans_correlation_equals_scipys(ratings):
    result = over_people.spearman(ratings[[0, 1]], person=np.arange(12) // 2, seed=0)
    assert result["mean"] == pytest.approx(stats.spearmanr(ratings[0], ratings[1]).statistic)
    assert result["low"] < result["mean"] < result["high"]
    assert result["people"] == 6
