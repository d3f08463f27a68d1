"""Decoding results across people: means with intervals, and paired tests between decoders."""

from itertools import combinations

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.stats.over_people import t_reach

_SIGNED = ("correlation", "confidence_delta", "calibration_offset")


def mean_over_people(values: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The mean of `value` with its 95% t interval, cut to what the `metric` can be.

    A person's tasks are averaged first.
    """
    each = values.groupby([*keys, "person"], sort=False)["value"].mean()
    table = each.groupby(keys, sort=False).agg(["mean", "sem", "count"]).reset_index()
    half = t_reach(table["sem"], table["count"])
    low = np.maximum(table["mean"] - half, np.where(table["metric"].isin(_SIGNED), -1, 0))
    high = np.minimum(table["mean"] + half, np.where(table["metric"] == "mae", np.inf, 1))
    return table[[*keys, "mean"]].assign(low=low, high=high, people=table["count"])


def holm(p: FloatArray) -> FloatArray:
    """p values corrected for their number (Holm, 1979)."""
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def compare_decoders(decoding: pd.DataFrame, metrics: list[str]) -> pd.DataFrame:
    """Wilcoxon signed-rank tests across people, Holm-corrected within a protocol and metric."""
    columns = ["protocol", "metric", "decoder", "against", "people", "difference", "p"]
    families = [pd.DataFrame(columns=[*columns, "p_corrected"])]
    chosen = decoding[decoding["metric"].isin(metrics)]
    for (protocol, metric), family in chosen.groupby(["protocol", "metric"], sort=False):
        wide = family.pivot_table("value", ["person", "task"], "decoder", sort=False)
        rows = []
        for first, second in combinations(wide.columns, 2):
            gaps = (wide[first] - wide[second]).dropna().groupby("person").mean().to_numpy()
            if len(gaps) > 1:
                rows.append(
                    (protocol, metric, first, second, len(gaps), gaps.mean(), _wilcoxon(gaps))
                )
        if rows:
            tests = pd.DataFrame(rows, columns=columns)
            families.append(tests.assign(p_corrected=holm(tests["p"].to_numpy())))
    return pd.concat(families[1:] or families, ignore_index=True)


def _wilcoxon(gaps: FloatArray) -> float:
    from scipy.stats import wilcoxon

    gaps = gaps[np.abs(gaps) > 1e-12]
    return float(wilcoxon(gaps).pvalue) if len(gaps) else 1.0
