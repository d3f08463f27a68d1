"""The section on how well people know when they are right."""

from typing import Any

import pandas as pd

from covote.behaviour.levels import humans
from covote.errors import count, listing
from covote.report import style
from covote.report.blocks import Block, Figure, Section, Table, number, percent
from covote.report.findings import Findings
from covote.report.over_people import (
    condition_table,
    estimate,
    friedman,
    person_cells,
    plot_means,
    plot_people,
    summary_table,
)

_MEASURES = [
    "type2_auc",
    "d_prime",
    "criterion",
    "meta_d_prime",
    "m_ratio",
    "mean_confidence",
    "metacognitive_accuracy",
    "confidence_delta",
    "calibration_offset",
    "calibration_error",
]
_FEW_TRIALS = 100


def section(findings: Findings) -> Section:
    if "metacognition" in findings.skipped:
        return Section("metacognition", "Metacognition", [])
    summary = findings.tables["people_summary"]
    blocks: list[Block] = [
        _sensitivity(findings) + _by_rating(findings),
        _efficiency(findings),
        *_figure(findings),
        summary_table(
            "Means over people, as in people_summary.csv.",
            summary[summary["measure"].isin(_MEASURES)],
        ),
        Table(
            "Each person, as in people.csv. The last four measures read the scale's "
            "ends as 0 and 1.",
            person_cells(findings.tables["people"], _MEASURES),
            folded=True,
        ),
        *condition_table(findings, "rating"),
    ]
    return Section("metacognition", "Metacognition", blocks)


def _sensitivity(findings: Findings) -> str:
    row = findings.row("people_summary", measure="type2_auc")
    if row is None:
        return "Nobody rated both right and wrong answers, so their ratings cannot be judged."
    if row["low"] > 0.5:
        verdict = "People's ratings told their right answers from their wrong ones"
    elif row["high"] < 0.5:
        verdict = (
            "People rated their wrong answers higher than their right ones, so check which way "
            "the scale runs"
        )
    elif row["people"] > 1:
        verdict = "People's ratings did not clearly tell their right answers from their wrong ones"
    else:
        verdict = "One person's ratings could be judged"
    return f"{verdict}: the type-2 AUC was {estimate(row)}, where 0.5 is chance."


def _by_rating(findings: Findings) -> str:
    rows = findings.rows("conditions", by="rating", measure="accuracy")
    if len(rows) < 2:
        return ""
    test = friedman(findings.row("condition_tests", by="rating", measure="accuracy"))
    return (
        f" Accuracy was {percent(rows['mean'].iloc[0])} at the lowest rating and "
        f"{percent(rows['mean'].iloc[-1])} at the highest{test}."
    )


def _efficiency(findings: Findings) -> str:
    sentences = []
    row = findings.row("people_summary", measure="m_ratio")
    if row is not None:
        sentences.append(
            f"The median M-ratio was {number(row['median'])} in {count(row['people'], 'person')}. "
            "It is meta-d′ over d′: at 1, the ratings use all the evidence that the choices did."
        )
        fitted = findings.tables["people"].dropna(subset="m_ratio")
        if (fitted["trials"] < _FEW_TRIALS).any():
            sentences.append(f"With under {_FEW_TRIALS} trials, one person's M-ratio says little.")
    fits = findings.tables["metacognition"]
    for reason, rows in fits[fits["reason"] != ""].groupby("reason", sort=False):
        scope = ""
        if len(rows) < len(fits):
            scope = f" for person {listing(rows['person'].unique(), 6)}"
            if fits["task"].nunique() > 1:
                scope += " in some tasks"
        sentences.append(f"There is no meta-d′{scope}: {reason}.")
    return " ".join(sentences)


def _figure(findings: Findings) -> list[Block]:
    mean = findings.tables["type2_roc_summary"]
    if mean.empty:
        return []
    curves = findings.tables["type2_roc"]
    people = humans(findings.tables["people"])
    fitted = people[["d_prime", "meta_d_prime"]].dropna()
    caption = (
        "Left: accuracy at each rating, with 95% intervals over people. Next: how often right and "
        "wrong answers reached each rating, for each person (grey) and on average."
    )
    if len(fitted):
        caption += " Right: each person; below the line, ratings use less evidence than choices."
    by_rating = findings.rows("conditions", by="rating", measure="accuracy")
    data = (by_rating, curves[curves["person"].isin(people["person"])], mean, fitted)
    return [Figure("metacognition", caption, draw_metacognition, data)]


def draw_metacognition(
    figure: Any,
    by_rating: pd.DataFrame,
    curves: pd.DataFrame,
    mean: pd.DataFrame,
    fitted: pd.DataFrame,
) -> None:
    n_panels = 3 if len(fitted) else 2
    figure.set_size_inches(0.4 + 2.2 * n_panels, 2.5)
    panels = figure.subplots(1, n_panels)
    plot_means(panels[0], by_rating, list(by_rating["level"]), 100)
    panels[0].set(title="Calibration", xlabel="Rating", ylabel="Accuracy (%)")
    _plot_roc(panels[1], curves, mean)
    if len(fitted):
        plot_people(panels[2], fitted["d_prime"], fitted["meta_d_prime"])
        panels[2].set(title="Efficiency", xlabel="d′", ylabel="Meta-d′")


def _plot_roc(axes: Any, curves: pd.DataFrame, mean: pd.DataFrame) -> None:
    """Each person's curve and the mean one. The tables lack their last point, the origin."""
    from matplotlib.collections import LineCollection

    rates = curves[["false_alarm_rate", "hit_rate"]].to_numpy()
    lines = [[*curve, (0, 0)] for curve in rates.reshape(-1, len(mean), 2)]
    alpha = max(0.04, min(0.45, 10 / curves["person"].nunique()))
    axes.add_collection(LineCollection(lines, color=style.GREY, linewidth=0.6, alpha=alpha))
    axes.plot([0, 1], [0, 1], **style.GUIDE)
    false_alarms = [*mean["false_alarm_rate"], 0]
    hits = [*mean["hit_rate"], 0]
    axes.plot(false_alarms, hits, "o-", color=style.BLUE, clip_on=False, zorder=3)
    axes.set(title="Type-2 ROC", xlabel="Share of wrong answers", ylabel="Share of right answers")
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1))
