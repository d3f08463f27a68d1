import numpy as np
import pytest
from scipy import stats

from covote.stats.over_items import error_interval, paired_gain


def test_one_size_is_the_paired_t_test():
    gains = np.random.default_rng(0).normal(0.3, 1, (25, 1))
    columns = paired_gain(gains, np.arange(25), 0)
    expected = stats.ttest_1samp(gains[:, 0], 0)
    assert columns["p"] == pytest.approx(expected.pvalue)
    np.testing.assert_allclose(
        [*columns["gain_low"], *columns["gain_high"]], expected.confidence_interval()
    )


def test_repeats_of_an_item_add_no_evidence():
    gains = np.random.default_rng(1).normal(0.2, 1, (30, 3))
    once = paired_gain(gains, np.arange(30), 0)
    thrice = paired_gain(np.tile(gains, (3, 1)), np.tile(np.arange(30), 3), 0)
    for column, values in once.items():
        np.testing.assert_allclose(thrice[column], values)


def test_the_correction_follows_how_alike_the_sizes_are():
    gains = np.random.default_rng(2).normal(size=(2000, 6))
    gains = (gains - gains.mean(axis=0)) / gains.std(axis=0) + 2 / np.sqrt(2000)
    alone = 2 * stats.norm.sf(2)
    item = np.arange(2000)
    assert paired_gain(gains, item, 0)["p"] == pytest.approx(1 - (1 - alone) ** 6, abs=0.015)
    assert paired_gain(gains[:, [0] * 6], item, 0)["p"] == pytest.approx(alone, abs=0.007)


def test_false_alarms_across_sizes_and_intervals_that_agree_with_p():
    rng = np.random.default_rng(3)
    alarms = []
    for seed in range(400):
        columns = paired_gain(rng.normal(size=(15, 6)).cumsum(axis=1), np.arange(15), seed)
        excludes_zero = (columns["gain_low"] > 0) | (columns["gain_high"] < 0)
        np.testing.assert_array_equal(excludes_zero, columns["p"] <= 0.05)
        alarms.append(excludes_zero.any())
    assert 0.025 <= np.mean(alarms) <= 0.08


def test_no_gain_and_a_single_item():
    columns = paired_gain(np.array([[1e-16, 0.2], [2e-16, np.nan]]), np.arange(2), 0)
    assert [columns[column][0] for column in columns] == [0, 0, 0, 1]
    assert columns["gain"][1] == 0.2
    assert np.isnan([columns["p"][1], columns["gain_low"][1]]).all()


@pytest.mark.parametrize("wrong", [0, 40, 500])
def test_errors_of_0_or_1_get_wilsons_interval(wrong):
    columns = error_interval((np.arange(500) < wrong).astype(float)[:, None], np.arange(500))
    expected = stats.binomtest(wrong, 500).proportion_ci(method="wilson")
    np.testing.assert_allclose([*columns["low"], *columns["high"]], expected, atol=2e-4)


def test_the_error_interval_covers():
    errors = np.random.default_rng(4).beta(0.3, 1.2, (45, 2000))
    columns = error_interval(errors, np.arange(45))
    assert 0.93 <= np.mean((columns["low"] <= 0.2) & (columns["high"] >= 0.2)) <= 0.97
