"""The words, tables and marks that the sections on behaviour share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from covote.errors import count
from covote.report import style
from covote.report.blocks import Table, interval, number, p_equals, p_value, percent, points
from covote.report.findings import Findings

Show = Callable[[float], str]

_MOST_TICKS = 7
# column -> its heading, and how it is written
MEASURES: dict[str, tuple[str, Show]] = {
    "accuracy": ("Accuracy", percent),
    "rt": ("RT (s)", number),
    "median_rt": ("Median RT (s)", number),
    "confidence": ("Rating", number),
    "p_correct": ("Estimated chance of being right", percent),
    "type2_auc": ("Type-2 AUC", number),
    "d_prime": ("d′", number),
    "criterion": ("Criterion", number),
    "meta_d_prime": ("Meta-d′", number),
    "m_ratio": ("M-ratio", number),
    "mean_confidence": ("Mean rating", number),
    "metacognitive_accuracy": ("Metacognitive accuracy", number),
    "confidence_delta": ("Confidence delta", number),
    "calibration_offset": ("Calibration offset", number),
    "calibration_error": ("Calibration error", number),
    "agreeing": ("Agreeing", percent),
    "complying": ("Complying", percent),
    "distrusting": ("Distrusting", percent),
    "trusting": ("Trusting", percent),
    "first_accuracy": ("Accuracy before advice", percent),
    "final_accuracy": ("Accuracy after advice", percent),
    "advice_gain": ("Gain (points)", points),
    "advice_accuracy": ("The agent's accuracy", percent),
    "followed_when_right": ("Followed when right", percent),
    "resisted_when_wrong": ("Resisted when wrong", percent),
    "appropriate_reliance": ("Appropriate reliance", percent),
    "model_trust": ("Modelled trust", number),
    "reported_trust": ("Reported trust", number),
    "trust_correlation": ("Modelled against reported, within person", number),
    "pooled_trust_correlation": ("Modelled against reported, pooled", number),
}


def _heading_and_format(measure: str) -> tuple[str, Show]:
    """The measures that are not listed are the rules' weights, such as `weight_rt`."""
    return MEASURES.get(measure, (measure.replace("weight_", "Weight under "), number))


def estimate(row: pd.Series, show: Show = number, column: str = "mean", unit: str = "") -> str:
    """A value with its interval, which one person does not have."""
    text = show(row[column]) + unit
    if pd.notna(row["low"]):
        text += f" (95% interval {interval(row['low'], row['high'], show)})"
    return text


def friedman(test: pd.Series | None) -> str:
    """The test in brackets, if there was one."""
    if test is None or pd.isna(test["q"]):
        return ""
    return (
        f" (Friedman Q = {number(test['q'], 1)}, Kendall's W = {number(test['w'])}, "
        f"{p_equals(test['p'])}, {count(test['people'], 'person')})"
    )


def summary_table(caption: str, rows: pd.DataFrame) -> Table:
    """A row for each measure that has a mean over people."""
    cells = []
    for row in rows.dropna(subset="mean").itertuples():
        heading, show = _heading_and_format(row.measure)
        cells.append((heading, show(row.mean), interval(row.low, row.high, show), row.people))
    columns = ["Measure", "Mean", "95% interval", "People"]
    return Table(caption, pd.DataFrame(cells, columns=columns), folded=True)


def person_cells(people: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """A row per person, without the measures that nobody has."""
    cells = {"Person": people["person"] + people["kind"].map({"agent": " (agent)", "human": ""})}
    for measure, values in people.filter(measures).dropna(axis=1, how="all").items():
        heading, show = _heading_and_format(measure)
        cells[heading] = values.map(show)
    return pd.DataFrame(cells)


def condition_table(findings: Findings, by: str) -> list[Table]:
    """Every measure at each level of a condition, with its test."""
    rows = []
    for measure, means in findings.rows("conditions", by=by).groupby("measure", sort=False):
        heading, show = _heading_and_format(measure)
        row = {"Measure": heading}
        row.update(zip(means["level"], means["mean"].map(show), strict=True))
        test = findings.row("condition_tests", by=by, measure=measure)
        if test is not None and pd.notna(test["q"]):
            row["Friedman Q"] = number(test["q"], 1)
            row["Kendall's W"] = number(test["w"])
            row["p value"] = p_value(test["p"])
        rows.append(row)
    if not rows:
        return []
    caption = f"Means over people by {by}, as in conditions.csv. The tests are not corrected."
    return [Table(caption, pd.DataFrame(rows).fillna("–"), folded=True)]


def plot_means(
    axes: Any, rows: pd.DataFrame, levels: list[str], scale: float = 1, **look: Any
) -> None:
    """Means at named levels: with error bars, or with a band where there are many."""
    look = {"color": style.BLUE, "marker": "o"} | look
    x = pd.Index(levels).get_indexer(rows["level"])
    mean, low, high = scale * rows[["mean", "low", "high"]].to_numpy(dtype=float).T
    if len(levels) > 2 * _MOST_TICKS:
        look["marker"] = ""
        axes.plot(x, mean, **look)
        style.shade(axes, x, low, high, look["color"], alpha=0.15)
    else:
        axes.errorbar(x, mean, np.abs([mean - low, high - mean]), elinewidth=1, **look)
    ticks = range(0, len(levels), math.ceil(len(levels) / _MOST_TICKS))
    labels = [levels[tick][:14] for tick in ticks]
    slant = {"rotation": 35, "ha": "right"} if len("".join(labels)) > 20 else {}
    axes.set_xticks(ticks, labels, **slant)
    axes.set_xlim(-0.4, len(levels) - 0.6)
    axes.grid(axis="y", visible=True)


def plot_people(axes: Any, x: pd.Series, y: pd.Series) -> None:
    """A point per person, over the line of equality."""
    dots = {"alpha": 0.8, "markersize": 4.5} if len(x) <= 30 else {"alpha": 0.35, "markersize": 3}
    axes.plot(x, y, "o", color=style.BLUE, markeredgewidth=0, **dots)
    ends = (*axes.get_xlim(), *axes.get_ylim())
    limits = (min(ends), max(ends))
    axes.plot(limits, limits, **style.GUIDE, zorder=1)
    axes.set(xlim=limits, ylim=limits)
