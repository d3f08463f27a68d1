"""Decoding results across people: means with intervals, and paired tests between decoders."""

from itertools import combinations

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.stats.over_people import t_half_width

_SIGNED = ("correlation", "confidence_delta", "calibration_offset")  # these can be negative


def mean_over_people(values: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean of `value` with its 95% t interval, cut to what the `metric` can be.

    A person's tasks are averaged first.
    """
    per_person = values.groupby([*keys, "person"], sort=False)["value"].mean()
    table = per_person.groupby(keys, sort=False).agg(["mean", "sem", "count"]).reset_index()
    half_width = t_half_width(table["sem"], table["count"])
    least_possible = np.where(table["metric"].isin(_SIGNED), -1, 0)
    most_possible = np.where(table["metric"] == "mae", np.inf, 1)
    low = np.maximum(table["mean"] - half_width, least_possible)
    high = np.minimum(table["mean"] + half_width, most_possible)
    return table[[*keys, "mean"]].assign(low=low, high=high, people=table["count"])


def holm(p: FloatArray) -> FloatArray:
    """p values corrected for their number (Holm, 1979). SciPy does not have this correction."""
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def compare_decoders(decoding: pd.DataFrame, metrics: list[str]) -> pd.DataFrame:
    """Wilcoxon signed-rank tests across people, Holm-corrected within a protocol and metric."""
    columns = ["protocol", "metric", "decoder", "against", "people", "difference", "p"]
    families = []
    chosen = decoding[decoding["metric"].isin(metrics)]
    for (protocol, metric), family in chosen.groupby(["protocol", "metric"], sort=False):
        by_decoder = family.pivot_table("value", ["person", "task"], "decoder", sort=False)
        rows = []
        for first, second in combinations(by_decoder.columns, 2):
            per_task = (by_decoder[first] - by_decoder[second]).dropna()
            differences = per_task.groupby("person").mean().to_numpy()
            people = len(differences)
            if people > 1:
                p = _wilcoxon(differences)
                rows.append((protocol, metric, first, second, people, differences.mean(), p))
        if rows:
            tests = pd.DataFrame(rows, columns=columns)
            families.append(tests.assign(p_corrected=holm(tests["p"].to_numpy())))
    if not families:
        return pd.DataFrame(columns=[*columns, "p_corrected"])
    return pd.concat(families, ignore_index=True)


def _wilcoxon(differences: FloatArray) -> float:
    """The two-sided p value. Differences that are only rounding count as none."""
    from scipy.stats import wilcoxon  # slow to import, and runs without EEG never get here

    differences = differences[np.abs(differences) > 1e-12]
    return float(wilcoxon(differences).pvalue) if len(differences) else 1.0
