"""The section on people: each person, screening, and difficulty, learning and speed."""

from typing import Any, NamedTuple

import pandas as pd

from covote.errors import count
from covote.report import style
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

_MOST_OPEN = 20  # rows; a longer table is folded
_MAY_BE_SKIPPED = {
    "metacognition": "Metacognition",
    "difficulty": "The effect of difficulty",
    "trust": "Trust in an agent's advice",
}


class _Condition(NamedTuple):
    """One panel: which rows of conditions.csv it shows, and how."""

    by: str
    measure: str
    title: str
    xlabel: str
    ylabel: str
    scale: int  # from the table's unit to the axis's


_CONDITIONS = (
    _Condition("difficulty", "accuracy", "Difficulty", "Difficulty", "Accuracy (%)", 100),
    _Condition("block", "accuracy", "Learning", "Block", "Accuracy (%)", 100),
    _Condition("correctness", "rt", "Speed", "Answer", "Mean RT (s)", 1),
)


def section(findings: Findings) -> Section:
    blocks = _people(findings) + _screening(findings) + _conditions(findings) + _not_run(findings)
    return Section("people", "People", blocks)


def _people(findings: Findings) -> list[Block]:
    people = findings.tables["people"]
    cells = person_cells(people, ["accuracy", "median_rt", "type2_auc", "d_prime", "m_ratio"])
    cells.insert(1, "Trials", people["trials"])
    cells.insert(2, "Misses", people["misses"])
    table = Table("Each person, as in people.csv.", cells, folded=len(people) > _MOST_OPEN)
    accuracy = findings.row("people_summary", measure="accuracy")
    if accuracy is None:
        return [table]
    over = "answered trials"
    if findings.tables["people_summary"]["misses_as_errors"].any():
        over = "all trials, with misses as errors"
    text = (
        f"Accuracy averaged {estimate(accuracy, percent)} in "
        f"{count(accuracy['people'], 'person')}, over {over}."
    )
    if people["kind"].nunique() > 1:
        text += " Means over people leave the agents out."
    return [text, table]


def _screening(findings: Findings) -> list[Block]:
    excluded = findings.tables.get("exclusions")
    if excluded is None:
        return []
    if excluded.empty:
        return [Heading("Screening"), "Screening excluded nobody and no trial."]
    rated_zero = excluded["criterion"] == "zero-ratings"  # the other criteria exclude people
    what = count((~rated_zero).sum(), "person")
    if rated_zero.any():
        what += f" and {count(excluded['trials'][rated_zero].sum(), 'trial')} rated zero"
    cells = pd.DataFrame(
        {
            "Person": excluded["person"],
            "Why": [_why(row) for row in excluded.itertuples()],
            "Trials excluded": excluded["trials"],
        }
    )
    return [
        Heading("Screening"),
        f"Screening excluded {what} from this whole report.",
        Table("Each exclusion, as in exclusions.csv.", cells, folded=len(cells) > _MOST_OPEN),
    ]


def _why(row: Any) -> str:
    if row.criterion == "accuracy":
        return f"Accuracy of {percent(row.value)}, below {percent(row.limit)}"
    if row.criterion == "ratings":
        return f"Ratings do not tell right from wrong (p = {p_value(row.value)})"
    return "Trials rated zero"


def _conditions(findings: Findings) -> list[Block]:
    sentences = []
    panels = []
    for condition in _CONDITIONS:
        test = findings.row("condition_tests", by=condition.by, measure=condition.measure)
        if test is None:
            continue
        rows = findings.rows("conditions", by=condition.by, measure=condition.measure)
        panels.append((condition, rows))
        if pd.isna(test["difference"]):
            continue
        if condition.by == "correctness":
            sentences.append(_speed(test))
        else:
            sentences.append(_accuracy_change(condition.by, test, rows["level"]))
    if not panels:
        return []
    caption = (
        "Means of each person's means, with 95% intervals over people. If everyone had the same "
        "order of items, a change over blocks may be the items' and not learning."
    )
    blocks: list[Block] = [
        Heading("Difficulty, learning and speed"),
        " ".join(sentences),
        Figure("conditions", caption, draw_conditions, (panels,)),
    ]
    for condition in _CONDITIONS:
        blocks += condition_table(findings, condition.by)
    return blocks


def _speed(test: pd.Series) -> str:
    if pd.isna(test["low"]):  # one person, so there is no verdict
        seconds = number(test["difference"])
        return f"The RT of right answers minus that of wrong ones was {seconds} s."
    if test["high"] < 0:
        verdict = "faster"
    elif test["low"] > 0:
        verdict = "slower"
    else:
        verdict = "not clearly faster or slower"
    gap = estimate(test, lambda seconds: number(1000 * seconds, 0), "difference", " ms")
    return f"Right answers were {verdict} than wrong ones: the difference was {gap}."


def _accuracy_change(by: str, test: pd.Series, levels: pd.Series) -> str:
    first, last = levels.iloc[0], levels.iloc[-1]
    if pd.isna(test["low"]):  # one person, so there is no verdict
        change = points(test["difference"])
        return f"From {by} {first} to {last}, accuracy changed by {change} points."
    if test["high"] < 0:
        verdict = "fell"
    elif test["low"] > 0:
        verdict = "rose"
    else:
        verdict = "did not clearly change"
    gap = estimate(test, points, "difference", " points")
    span = f"{first} to {last} trials" if first == "easy" else f"{by} {first} to {last}"
    text = f"From {span}, accuracy {verdict}: the difference was {gap}."
    if by == "block" and test["p"] <= 0.05:
        text += f" It differed across blocks{friedman(test)}."
    return text


def _not_run(findings: Findings) -> list[Block]:
    rows = [
        (title, findings.skipped[name])
        for name, title in _MAY_BE_SKIPPED.items()
        if name in findings.skipped
    ]
    if not rows:
        return []
    cells = pd.DataFrame(rows, columns=["Analysis", "Why it was not run"])
    return [Table("What these data do not allow.", cells, folded=True)]


def draw_conditions(figure: Any, panels: list[tuple[_Condition, pd.DataFrame]]) -> None:
    figure.set_size_inches(0.4 + 2.2 * len(panels), 2.5)
    for axes, (condition, rows) in zip(style.panel_row(figure, len(panels)), panels, strict=True):
        plot_means(axes, rows, list(rows["level"]), condition.scale)
        axes.set(title=condition.title, xlabel=condition.xlabel, ylabel=condition.ylabel)
