"""The section on how well people know when they are right."""

from typing import Any

import pandas as pd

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
    if (row := findings.row("people_summary", measure="type2_auc")) is None:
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
    if len(rows := findings.rows("conditions", by="rating", measure="accuracy")) < 2:
        return ""
    test = friedman(findings.row("condition_tests", by="rating", measure="accuracy"))
    return (
        f" Accuracy was {percent(rows['mean'].iloc[0])} at the lowest rating and "
        f"{percent(rows['mean'].iloc[-1])} at the highest{test}."
    )


def _efficiency(findings: Findings) -> str:
    fits, sentences = findings.tables["metacognition"], []
    if (row := findings.row("people_summary", measure="m_ratio")) is not None:
        sentences.append(
            f"The median M-ratio was {number(row['median'])} in {count(row['people'], 'person')}. "
            "It is meta-d′ over d′: at 1, the ratings use all the evidence that the choices did."
        )
        if (findings.tables["people"].dropna(subset="m_ratio")["trials"] < _FEW_TRIALS).any():
            sentences.append(f"With under {_FEW_TRIALS} trials, one person's M-ratio says little.")
    for reason, rows in fits[fits["reason"] != ""].groupby("reason", sort=False):
        who = f" for person {listing(rows['person'].unique(), 6)}" * (len(rows) < len(fits))
        where = " in some tasks" * bool(who and fits["task"].nunique() > 1)
        sentences.append(f"There is no meta-d′{who}{where}: {reason}.")
    return " ".join(sentences)


def _figure(findings: Findings) -> list[Block]:
    if (mean := findings.tables["type2_roc_summary"]).empty:
        return []
    people, curves = findings.tables["people"], findings.tables["type2_roc"]
    people = people[people["kind"] == people["kind"].max()]  # humans, if there are any
    fitted = people[["d_prime", "meta_d_prime"]].dropna()
    caption = (
        "Left: accuracy at each rating, with 95% intervals over people. Next: how often right and "
        "wrong answers reached each rating, for each person (grey) and on average."
    ) + " Right: each person; below the line, ratings use less evidence than choices." * (
        len(fitted) > 0
    )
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
    from matplotlib.collections import LineCollection

    n_panels = 2 + (len(fitted) > 0)
    figure.set_size_inches(0.4 + 2.2 * n_panels, 2.5)
    calibration, roc, *efficiency = figure.subplots(1, n_panels)
    plot_means(calibration, by_rating, list(by_rating["level"]), 100)
    calibration.set(title="Calibration", xlabel="Rating", ylabel="Accuracy (%)")
    faintness = max(0.04, min(0.45, 10 / curves["person"].nunique()))
    rates = ["false_alarm_rate", "hit_rate"]
    each = curves[rates].to_numpy().reshape(-1, len(mean), 2)
    roc.add_collection(
        LineCollection(
            [[*curve, (0, 0)] for curve in each], color=style.GREY, linewidth=0.6, alpha=faintness
        )
    )
    roc.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, linestyle=":")
    roc.plot(*([*mean[rate], 0] for rate in rates), "o-", color=style.BLUE, clip_on=False, zorder=3)
    roc.set(title="Type-2 ROC", xlabel="Share of wrong answers", ylabel="Share of right answers")
    roc.set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1))
    for axes in efficiency:
        plot_people(axes, fitted["d_prime"], fitted["meta_d_prime"])
        axes.set(title="Efficiency", xlabel="d′", ylabel="Meta-d′")
