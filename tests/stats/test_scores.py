import numpy as np
import pytest
from scipy import stats

from covote.stats import scores


def test_auc_is_mann_and_whitneys_u_per_pair():
    confidence = np.random.default_rng(0).choice([-np.inf, 1, 2, 3], 50)
    right = np.arange(50) < 30
    u = stats.mannwhitneyu(confidence[right], confidence[~right]).statistic
    assert scores.auc(confidence, right.astype(float)) == pytest.approx(u / (30 * 20))


@pytest.mark.parametrize("correct", [[], [1, 1], [0]])
def test_auc_needs_right_and_wrong_trials(correct):
    assert np.isnan(scores.auc(np.ones(len(correct)), np.array(correct, dtype=float)))
