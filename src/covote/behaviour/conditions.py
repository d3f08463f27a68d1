"""Measures by correctness, rating, difficulty and block: per person first, then over people."""

import pandas as pd

from covote.stats.over_people import friedman, summarise

_FOLLOWS_BY_DEFINITION = {
    "correctness": ["accuracy"],
    "rating": ["confidence"],
    "reaction": ["trusting", "model_trust"],
}


def compare_conditions(
    person: pd.Series, measures: pd.DataFrame, conditions: dict[str, pd.Series]
) -> dict[str, pd.DataFrame]:
    """The tables `conditions` and `condition_tests`. Inputs have a row per trial.

    `difference` is the last level minus the first, in those who have both.
    """
    means, tests = [], []
    for by, levels in conditions.items():
        chosen = measures.drop(columns=_FOLLOWS_BY_DEFINITION.get(by, []), errors="ignore")
        groups = chosen.groupby([person, levels.rename("level")], observed=True)
        each, n_trials = groups.mean(), groups.count().groupby(level="level", observed=True).sum()
        for measure in each.columns[each.notna().any()]:
            wide = each[measure].dropna().unstack("level").sort_index(axis=1)
            name = {"by": by, "measure": measure}
            found = summarise(wide, measure).assign(trials=n_trials[measure], **name)
            means.append(found.set_axis(found.index.astype("str")).reset_index())
            if wide.shape[1] > 1:
                change = summarise(
                    (wide.iloc[:, -1] - wide.iloc[:, 0]).to_frame("difference")
                ).iloc[0]
                spread = {"difference": change["mean"], **change[["low", "high"]]}
                tests.append(name | friedman(wide) | spread)
    columns = ["by", "measure", "level", "mean", "low", "high", "people", "trials"]
    tested = ["by", "measure", "people", "q", "w", "p", "difference", "low", "high"]
    return {
        "conditions": pd.concat(means or [pd.DataFrame(columns=columns)], ignore_index=True)[
            columns
        ],
        "condition_tests": pd.DataFrame(tests, columns=tested),
    }
