"""Measures by correctness, rating, difficulty and block: per person first, then over people."""

import numpy as np
import pandas as pd

from covote.stats.over_people import friedman, mean_interval, summarise

_MEAN_COLUMNS = ["by", "measure", "level", "mean", "low", "high", "people", "trials"]
_TEST_COLUMNS = ["by", "measure", "people", "q", "w", "p", "difference", "low", "high"]
# Measures that a condition fixes, so that comparing them across its levels says nothing.
_FOLLOWS_BY_DEFINITION = {
    "correctness": ["accuracy"],
    "rating": ["confidence"],
    "reaction": ["trusting", "model_trust"],
}


def compare_conditions(
    person: pd.Series, measures: pd.DataFrame, conditions: dict[str, pd.Series]
) -> dict[str, pd.DataFrame]:
    """The tables `conditions` and `condition_tests`. Inputs have a row per trial."""
    means = []
    tests = []
    for by, levels in conditions.items():
        compared = measures.drop(columns=_FOLLOWS_BY_DEFINITION.get(by, []), errors="ignore")
        groups = compared.groupby([person, levels.rename("level")], observed=True)
        person_means = groups.mean().dropna(axis=1, how="all")
        n_trials = groups.count().groupby(level="level", observed=True).sum()
        for measure in person_means:
            by_level = person_means[measure].dropna().unstack("level").sort_index(axis=1)
            labels = {"by": by, "measure": measure}
            summary = summarise(by_level, measure).assign(trials=n_trials[measure], **labels)
            means.append(summary.set_axis(summary.index.astype("str")).reset_index())
            if len(by_level.columns) > 1:
                tests.append(labels | friedman(by_level) | _last_minus_first(by_level))
    table = pd.concat(means, ignore_index=True) if means else pd.DataFrame(columns=_MEAN_COLUMNS)
    return {
        "conditions": table[_MEAN_COLUMNS],
        "condition_tests": pd.DataFrame(tests, columns=_TEST_COLUMNS),
    }


def _last_minus_first(by_level: pd.DataFrame) -> dict[str, float]:
    """That difference and its interval, in those who have both levels. Rows are people."""
    values = by_level.to_numpy(float, na_value=np.nan)
    summary = mean_interval(values[:, -1] - values[:, 0])
    mean, low, high = (float(summary[name]) for name in ("mean", "low", "high"))
    return {"difference": mean, "low": low, "high": high}
