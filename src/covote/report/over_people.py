"""The words, tables and marks that the sections on behaviour share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from covote.errors import count
from covote.report import style
from covote.report.blocks import Table, interval, number, p_value, percent, points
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


def named(measure: str) -> tuple[str, Show]:
    return MEASURES.get(measure, (measure.replace("weight_", "Weight under "), number))


def estimate(row: pd.Series, show: Show = number, column: str = "mean", unit: str = "") -> str:
    """A value with its interval, which one person does not have."""
    spread = f" (95% interval {interval(row['low'], row['high'], show)})"
    return show(row[column]) + unit + spread * bool(pd.notna(row["low"]))


def friedman(row: pd.Series | None) -> str:
    """The test in brackets, if there was one."""
    if row is None or pd.isna(row["q"]):
        return ""
    p = p_value(row["p"])
    return (
        f" (Friedman Q = {number(row['q'], 1)}, Kendall's W = {number(row['w'])}, "
        f"p {p if '<' in p else f'= {p}'}, {count(row['people'], 'person')})"
    )


def summary_table(caption: str, rows: pd.DataFrame, folded: bool = True) -> Table:
    cells = [
        (name, show(row.mean), interval(row.low, row.high, show), row.people)
        for row in rows.dropna(subset="mean").itertuples()
        for name, show in [named(row.measure)]
    ]
    return Table(
        caption, pd.DataFrame(cells, columns=["Measure", "Mean", "95% interval", "People"]), folded
    )


def person_cells(people: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    """A row per person, without the measures that nobody has."""
    names = people["person"] + people["kind"].map({"agent": " (agent)", "human": ""})
    shown = people.filter(measures).dropna(axis=1, how="all")
    return pd.DataFrame({"Person": names} | {named(m)[0]: shown[m].map(named(m)[1]) for m in shown})


def condition_table(findings: Findings, by: str) -> list[Table]:
    """Every measure at each level of a condition, with its test."""
    means, rows = findings.rows("conditions", by=by), []
    for measure, part in means.groupby("measure", sort=False):
        name, show = named(measure)
        test = findings.row("condition_tests", by=by, measure=measure)
        rows.append(
            {"Measure": name} | dict(zip(part["level"], part["mean"].map(show), strict=True))
        )
        if test is not None and pd.notna(test["q"]):
            rows[-1] |= {
                "Friedman Q": number(test["q"], 1),
                "Kendall's W": number(test["w"]),
                "p value": p_value(test["p"]),
            }
    caption = f"Means over people by {by}, as in conditions.csv. The tests are not corrected."
    return [Table(caption, pd.DataFrame(rows).fillna("–"), folded=True)] if rows else []


def plot_means(
    axes: Any, rows: pd.DataFrame, levels: list[str], scale: float = 1, **look: Any
) -> None:
    """Means at named levels: with error bars, or with a band where there are many."""
    look = {"color": style.BLUE, "marker": "o"} | look
    x = pd.Index(levels).get_indexer(rows["level"])
    mean, low, high = (
        scale * rows[column].to_numpy(dtype=float) for column in ("mean", "low", "high")
    )
    if len(levels) > 2 * _MOST_TICKS:
        axes.plot(x, mean, **look | {"marker": ""})
        axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)
    else:
        axes.errorbar(x, mean, np.abs([mean - low, high - mean]), elinewidth=1, **look)
    ticks = range(0, len(levels), -(-len(levels) // _MOST_TICKS))
    labels = [levels[tick][:14] for tick in ticks]
    slant = {"rotation": 35, "ha": "right"} if len("".join(labels)) > 20 else {}
    axes.set_xticks(ticks, labels, **slant)
    axes.set_xlim(-0.4, len(levels) - 0.6)
    axes.grid(axis="y", visible=True)


def plot_people(axes: Any, x: pd.Series, y: pd.Series) -> None:
    """A point per person, over the line of equality."""
    few = len(x) <= 30
    axes.plot(
        x,
        y,
        "o",
        color=style.BLUE,
        alpha=0.8 if few else 0.35,
        markersize=4.5 if few else 3,
        markeredgewidth=0,
    )
    ends = (*axes.get_xlim(), *axes.get_ylim())
    axes.plot(
        *[(min(ends), max(ends))] * 2, color=style.GREY, linewidth=0.8, linestyle=":", zorder=1
    )
    axes.set(xlim=(min(ends), max(ends)), ylim=(min(ends), max(ends)))
