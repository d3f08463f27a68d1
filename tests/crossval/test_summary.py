import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covote.crossval.summary import compare_decoders, holm, mean_over_people


def test_intervals_and_paired_tests_are_across_people():
    values = np.random.default_rng(0).normal([[0.8], [0.7], [0.7]], 0.05, (3, 12))
    rows = [
        (decoder, "x", "all", str(person), "auc", auc)
        for decoder, aucs in zip("abc", values, strict=True)
        for person, auc in enumerate(aucs)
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
