"""The sections on each person, on screening, and on difficulty, speed and learning."""

from typing import Any

import pandas as pd

from covote.errors import count
from covote.report import metacognition, trust
from covote.report.blocks import (
    Block,
    Figure,
    Heading,
    Section,
    Table,
    number,
    p_value,
    percent,
    points,
)
from covote.report.findings import Findings
from covote.report.over_people import condition_table, estimate, friedman, person_cells, plot_means

_MOST_OPEN = 20
_MAY_BE_SKIPPED = {
    "metacognition": "Metacognition",
    "difficulty": "The effect of difficulty",
    "trust": "Trust in an agent's advice",
}
# by, measure, title, the two axes, scale
_PANELS = (
    ("difficulty", "accuracy", "Difficulty", "Difficulty", "Accuracy (%)", 100),
    ("block", "accuracy", "Learning", "Block", "Accuracy (%)", 100),
    ("correctness", "rt", "Speed", "Answer", "Mean RT (s)", 1),
)


def sections(findings: Findings) -> list[Section]:
    return [
        Section(
            "people",
            "People",
            [
                *_people(findings),
                *_screening(findings),
                *_conditions(findings),
                *_not_run(findings),
            ],
        ),
        metacognition.section(findings),
        trust.section(findings),
    ]


def _people(findings: Findings) -> list[Block]:
    people = findings.tables["people"]
    cells = person_cells(people, ["accuracy", "median_rt", "type2_auc", "d_prime", "m_ratio"])
    cells.insert(1, "Trials", people["trials"])
    cells.insert(2, "Misses", people["misses"])
    blocks: list[Block] = [Table("Each person, as in people.csv.", cells, len(people) > _MOST_OPEN)]
    if (row := findings.row("people_summary", measure="accuracy")) is None:
        return blocks
    over = (
        "all trials, with misses as errors"
        if findings.tables["people_summary"]["misses_as_errors"].any()
        else "answered trials"
    )
    agents = " Means over people leave the agents out." * (people["kind"].nunique() > 1)
    return [
        f"Accuracy averaged {estimate(row, percent)} in {count(row['people'], 'person')}, "
        f"over {over}.{agents}",
        *blocks,
    ]


def _screening(findings: Findings) -> list[Block]:
    if (excluded := findings.tables.get("exclusions")) is None:
        return []
    if excluded.empty:
        return [Heading("Screening"), "Screening excluded nobody and no trial."]
    zero = excluded["criterion"] == "zero-ratings"
    trials = f" and {count(excluded['trials'][zero].sum(), 'trial')} rated zero" * bool(zero.any())
    cells = pd.DataFrame(
        {
            "Person": excluded["person"],
            "Why": [_why(row) for row in excluded.itertuples()],
            "Trials excluded": excluded["trials"],
        }
    )
    return [
        Heading("Screening"),
        f"Screening excluded {count((~zero).sum(), 'person')}{trials} from this whole report.",
        Table("Each exclusion, as in exclusions.csv.", cells, len(cells) > _MOST_OPEN),
    ]


def _why(row: Any) -> str:
    if row.criterion == "accuracy":
        return f"Accuracy of {percent(row.value)}, below {percent(row.limit)}"
    if row.criterion == "ratings":
        return f"Ratings do not tell right from wrong (p = {p_value(row.value)})"
    return "Trials rated zero"


def _conditions(findings: Findings) -> list[Block]:
    sentences, panels = [], []
    for by, measure, *look in _PANELS:
        if (test := findings.row("condition_tests", by=by, measure=measure)) is not None:
            rows = findings.rows("conditions", by=by, measure=measure)
            panels.append([rows, *look])
            sentences += [_change(by, test, rows["level"].iloc[0], rows["level"].iloc[-1])]
    if not panels:
        return []
    caption = (
        "Means of each person's means, with 95% intervals over people. If everyone had the same "
        "order of items, a change over blocks may be the items' and not learning."
    )
    return [
        Heading("Difficulty, learning and speed"),
        " ".join(filter(None, sentences)),
        Figure(
            "conditions",
            caption,
            draw_conditions,
            tuple(part for panel in panels for part in panel),
        ),
        *(table for by, *_ in _PANELS for table in condition_table(findings, by)),
    ]


def _change(by: str, test: pd.Series, first: str, last: str) -> str:
    if pd.isna(test["difference"]):
        return ""
    if pd.isna(test["low"]):  # one person, so there is no verdict
        if by == "correctness":
            return (
                "The RT of right answers minus that of wrong ones was "
                f"{number(test['difference'])} s."
            )
        return (
            f"From {by} {first} to {last}, accuracy changed by {points(test['difference'])} points."
        )
    if by == "correctness":
        gap = estimate(test, lambda seconds: number(1000 * seconds, 0), "difference", " ms")
        verdict = (
            "faster"
            if test["high"] < 0
            else "slower"
            if test["low"] > 0
            else "not clearly faster or slower"
        )
        return f"Right answers were {verdict} than wrong ones: the difference was {gap}."
    verdict = (
        "fell" if test["high"] < 0 else "rose" if test["low"] > 0 else "did not clearly change"
    )
    gap = estimate(test, points, "difference", " points")
    span = f"{first} to {last} trials" if first == "easy" else f"{by} {first} to {last}"
    across = f" It differed across blocks{friedman(test)}." * bool(
        by == "block" and test["p"] <= 0.05
    )
    return f"From {span}, accuracy {verdict}: the difference was {gap}.{across}"


def _not_run(findings: Findings) -> list[Block]:
    rows = [
        (title, findings.skipped[name])
        for name, title in _MAY_BE_SKIPPED.items()
        if name in findings.skipped
    ]
    cells = pd.DataFrame(rows, columns=["Analysis", "Why it was not run"])
    return [Table("What these data do not allow.", cells, folded=True)] if rows else []


def draw_conditions(figure: Any, *parts: Any) -> None:
    """`parts` holds, for one panel after another: its rows, title, axis labels and scale."""
    panels = [parts[start : start + 5] for start in range(0, len(parts), 5)]
    figure.set_size_inches(0.4 + 2.2 * len(panels), 2.5)
    for axes, (rows, title, x, y, scale) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        plot_means(axes, rows, list(rows["level"]), scale)
        axes.set(title=title, xlabel=x, ylabel=y)
