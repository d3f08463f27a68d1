import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import detrend
from sklearn import metrics

from covote.crossval.labels import read_labels
from covote.crossval.measures import measure


def measured(trials, column, score, level):
    labels = read_labels(trials, column)
    one_fold = np.zeros(len(trials), dtype=int)
    rows = measure(trials, labels, np.array(score), np.array(level, float), one_fold)
    return dict(zip(rows["metric"], rows["value"], strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_measures_equal_scikit_learn(seed):
    random = np.random.default_rng(seed)
    p = random.random(300).round(1)
    correct = (random.random(300) < p).astype(float)
    rating = random.integers(1, 5, 300).astype(float)
    trials = pd.DataFrame({"person": "a", "correct": correct, "confidence": rating})
    measures = measured(trials, "correct", p, p > 0.6)
    assert measures["auc"] == pytest.approx(metrics.roc_auc_score(correct, p))
    assert measures["brier"] == pytest.approx(metrics.brier_score_loss(correct, p))
    assert measures["balanced_accuracy"] == pytest.approx(
        metrics.balanced_accuracy_score(correct, p > 0.6)
    )
    guess = np.clip(rating + random.normal(size=300), 1, 4)
    measures = measured(trials, "confidence", guess, guess)
    assert measures["macro_f1"] == pytest.approx(
        metrics.f1_score(rating, guess.round(), average="macro")
    )
    assert measures["mae"] == pytest.approx(metrics.median_absolute_error(rating, guess))
    assert measures["correlation"] == pytest.approx(
        stats.pearsonr(detrend(rating), detrend(guess))[0]
    )


def test_confidence_measures_by_hand():
    trials = pd.DataFrame({"person": "a", "correct": [1, 1, 1, 0.0]})
    measures = measured(trials, "correct", [0.95, 0.95, 0.55, 0.55], [1, 1, 0, 0])
    assert measures["metacognitive_accuracy"] == pytest.approx((0.95 * 2 + 0.55 + 0.45) / 4)
    assert measures["confidence_delta"] == pytest.approx(2.45 / 3 - 0.55)
    assert measures["calibration_offset"] == pytest.approx(0, abs=1e-12)
    assert measures["calibration_error"] == pytest.approx(0.05)
