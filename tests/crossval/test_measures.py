import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import detrend
from sklearn import metrics

from covote.crossval.labels import read_labels
from covote.crossval.measures import measure
from covote.crossval.summary import compare_decoders, holm, mean_over_people


def measured(trials, column, score, level):
    labels, one_fold = read_labels(trials, column), np.zeros(len(trials), dtype=int)
    rows = measure(trials, labels, np.array(score), np.array(level, float), one_fold)
    return dict(zip(rows["metric"], rows["value"], strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_measures_equal_scikit_learn(seed):
    random = np.random.default_rng(seed)
    p = random.random(300).round(1)
    correct, rating = (random.random(300) < p) * 1.0, random.integers(1, 5, 300) * 1.0
    trials = pd.DataFrame({"person": "a", "correct": correct, "confidence": rating})
    found = measured(trials, "correct", p, p > 0.6)
    assert found["auc"] == pytest.approx(metrics.roc_auc_score(correct, p))
    assert found["brier"] == pytest.approx(metrics.brier_score_loss(correct, p))
    assert found["balanced_accuracy"] == pytest.approx(
        metrics.balanced_accuracy_score(correct, p > 0.6)
    )
    guess = np.clip(rating + random.normal(size=300), 1, 4)
    found = measured(trials, "confidence", guess, guess)
    assert found["macro_f1"] == pytest.approx(
        metrics.f1_score(rating, guess.round(), average="macro")
    )
    assert found["mae"] == pytest.approx(metrics.median_absolute_error(rating, guess))
    assert found["correlation"] == pytest.approx(stats.pearsonr(detrend(rating), detrend(guess))[0])


def test_confidence_measures_by_hand():
    trials = pd.DataFrame({"person": "a", "correct": [1, 1, 1, 0.0]})
    found = measured(trials, "correct", [0.95, 0.95, 0.55, 0.55], [1, 1, 0, 0])
    assert found["metacognitive_accuracy"] == pytest.approx((0.95 * 2 + 0.55 + 0.45) / 4)
    assert found["confidence_delta"] == pytest.approx(2.45 / 3 - 0.55)
    assert found["calibration_offset"] == pytest.approx(0, abs=1e-12)
    assert found["calibration_error"] == pytest.approx(0.05)


def test_intervals_and_paired_tests_are_across_people():
    values = np.random.default_rng(0).normal([[0.8], [0.7], [0.7]], 0.05, (3, 12))
    rows = [
        (d, "x", "all", str(p), "auc", v)
        for d, own in zip("abc", values, strict=True)
        for p, v in enumerate(own)
    ]
    table = pd.DataFrame(rows, columns=["decoder", "protocol", "task", "person", "metric", "value"])
    mean = mean_over_people(table, ["decoder", "metric"]).iloc[0]
    assert (mean["low"], mean["high"]) == pytest.approx(
        stats.ttest_1samp(values[0], 0).confidence_interval()
    )
    tests = compare_decoders(table, ["auc"])
    assert tests["p"][0] == pytest.approx(stats.wilcoxon(values[0], values[1]).pvalue)
    assert (tests["p_corrected"] < 0.05).tolist() == [True, True, False]
    assert holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])
