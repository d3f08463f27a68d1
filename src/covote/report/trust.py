"""The section on an agent's advice and people's trust in it."""

from typing import Any, NamedTuple

import pandas as pd

from covote.report import style
from covote.report.blocks import (
    Block,
    Figure,
    Heading,
    Section,
    Table,
    interval,
    intervals,
    number,
    p_value,
    percent,
    points,
)
from covote.report.findings import Findings
from covote.report.over_people import (
    condition_table,
    estimate,
    friedman,
    plot_means,
    plot_people,
    summary_table,
)
from covote.report.team_wording import few_sizes, headline

Means = dict[str, pd.Series]  # the rows of trust.csv that have a mean, by their measure


class _Line(NamedTuple):
    measure: str
    colour: str
    marker: str = "o"
    label: str | None = None


class _Panel(NamedTuple):
    ylabel: str
    lines: list[_Line]
    scale: int = 1  # from the table's unit to the axis's


_ACCURACY_LINES = [
    _Line("accuracy", style.GREY, "o", "before advice"),
    _Line("final_accuracy", style.BLUE, "D", "after advice"),
    _Line("advice_accuracy", style.ORANGE, "s", "the agent"),
]
# Each is drawn if the study has the measure that it is listed under.
_BLOCK_PANELS = {
    "final_accuracy": _Panel("Accuracy (%)", _ACCURACY_LINES, scale=100),
    "model_trust": _Panel("Modelled trust (1 to 4)", [_Line("model_trust", style.GREEN)]),
    "reported_trust": _Panel("Reported trust", [_Line("reported_trust", style.PINK)]),
}


def section(findings: Findings) -> Section:
    if "trust" not in findings.tables:
        return Section("trust", "Advice and trust", [])
    table = findings.tables["trust"]
    means = {row["measure"]: row for _, row in table.dropna(subset="mean").iterrows()}
    blocks: list[Block] = []
    if "advice_gain" in means:
        blocks += [*_effect_of_advice(findings, means), Heading("Trust")]
    blocks += [
        _reactions(means) + _reliance(means),
        *_over_blocks(findings, means),
        summary_table("Means over people, as in trust.csv.", table),
        *condition_table(findings, "reaction"),
    ]
    return Section("trust", "Advice and trust", blocks)


def _effect_of_advice(findings: Findings, means: Means) -> list[Block]:
    people = findings.tables["people"][["first_accuracy", "final_accuracy"]].dropna()
    teams = findings.tables.get("trust_teams")
    if teams is None:
        caption = "Each person's accuracy; above the line, the advice helped."
        return [_on_people(means), Figure("advice", caption, draw_advice, (people, None))]
    _, size = headline(findings)
    caption = (
        "Left: each person's accuracy; above the line, the advice helped. Right: team error before "
        "advice (dashed) and after it (solid)."
    )
    return [
        f"{_on_people(means)} {_on_teams(teams, size)}",
        Figure("advice", caption, draw_advice, (people, teams)),
        _team_table(teams),
    ]


def _verdict(low: float, high: float) -> str:
    if low > 0:
        return "helped"
    return "harmed" if high < 0 else "did not clearly help"


def _on_people(means: Means) -> str:
    gain = means["advice_gain"]
    first = percent(means["first_accuracy"]["mean"])
    final = percent(means["final_accuracy"]["mean"])
    agent = percent(means["advice_accuracy"]["mean"])
    if gain["people"] > 1:
        opening = f"The advice {_verdict(gain['low'], gain['high'])} people"
    else:
        opening = "One person was advised"
    return (
        f"{opening}: accuracy went from {first} to {final}, a change of "
        f"{estimate(gain, points, unit=' points')}. The agent alone reached {agent}."
    )


def _on_teams(teams: pd.DataFrame, size: int) -> str:
    row = teams[(teams["rule"] == "majority") & (teams["size"] == size)].iloc[0]
    return (
        f"It {_verdict(row['gain_low'], row['gain_high'])} teams of {size}: by majority they "
        f"erred on {percent(row['first_error'])} of items before it and "
        f"{percent(row['final_error'])} after, which saves {points(row['gain'])} points (95% "
        f"interval over items {interval(row['gain_low'], row['gain_high'], points)})."
    )


def _team_table(teams: pd.DataFrame) -> Table:
    shown = few_sizes(teams)
    cells = pd.DataFrame(
        {
            "Rule": shown["rule"],
            "Size": shown["size"],
            "Error before": shown["first_error"].map(percent),
            "Error after": shown["final_error"].map(percent),
            "Saved (points)": shown["gain"].map(points),
            "95% interval": intervals(shown["gain_low"], shown["gain_high"], points),
            "p": shown["p"].map(p_value),
        }
    )
    return Table("Teams before and after advice, as in trust_teams.csv.", cells, folded=True)


def _reactions(means: Means) -> str:
    def share(reaction: str) -> str:
        return f"{percent(means[reaction]['mean'])} ({means[reaction]['trials']:,})"

    return (
        f"Of a person's trials, {share('agreeing')} agreed with the agent from the start, "
        f"{share('complying')} complied by switching to its answer, and {share('distrusting')} "
        "distrusted it and ended on another."
    )


def _reliance(means: Means) -> str:
    text = ""
    if "followed_when_right" in means:
        followed = estimate(means["followed_when_right"], percent)
        text += f" When only the agent was right, people followed it in {followed} of trials."
    if "resisted_when_wrong" in means:
        resisted = estimate(means["resisted_when_wrong"], percent)
        text += f" When only they were right, they resisted it in {resisted}."
    return text


def _over_blocks(findings: Findings, means: Means) -> list[Block]:
    by_block = findings.rows("conditions", by="block")
    modelled = by_block[by_block["measure"] == "model_trust"]
    sentences = _against_reported(means)
    if len(modelled) < 2:
        return [*sentences]
    first, last = modelled["mean"].iloc[[0, -1]]
    test = findings.row("condition_tests", by="block", measure="model_trust")
    change = (
        f"Trust modelled from these choices, from 1 to 4, was {number(first)} in the first block "
        f"and {number(last)} in the last{friedman(test)}."
    )
    caption = "Accuracy and trust by block, with 95% intervals over people."
    return [" ".join([change, *sentences]), Figure("trust", caption, draw_trust, (by_block,))]


def _against_reported(means: Means) -> list[str]:
    """At most one sentence, on how modelled trust goes with the trust that people reported."""
    if "pooled_trust_correlation" in means:
        pooled = estimate(means["pooled_trust_correlation"])
        text = f"Its Spearman correlation with reported trust was {pooled} over everyone's blocks"
        if "trust_correlation" in means:
            text += f", and {estimate(means['trust_correlation'])} within a person"
        return [text + "."]
    if "reported_trust" not in means:
        return ["To compare the model with reported trust, add the column trust."]
    return []


def draw_advice(figure: Any, people: pd.DataFrame, teams: pd.DataFrame | None) -> None:
    if teams is None:
        figure.set_size_inches(3.2, 2.9)
        _plot_people_advised(figure.subplots(), people)
    else:
        figure.set_size_inches(style.WIDTH, 2.9)
        left, right = figure.subplots(1, 2, width_ratios=(1, 1.4))
        _plot_people_advised(left, people)
        _plot_teams_advised(right, teams)


def _plot_people_advised(axes: Any, people: pd.DataFrame) -> None:
    plot_people(axes, 100 * people["first_accuracy"], 100 * people["final_accuracy"])
    axes.set(
        title="People", xlabel="Accuracy before advice (%)", ylabel="Accuracy after advice (%)"
    )


def _plot_teams_advised(axes: Any, teams: pd.DataFrame) -> None:
    for rule, rows in teams.groupby("rule", sort=False):
        after = style.rule_style(rule, len(rows))
        before = after | {"linestyle": "--", "linewidth": 1, "mfc": "white", "label": None}
        axes.plot(rows["size"], 100 * rows["final_error"], **after)
        axes.plot(rows["size"], 100 * rows["first_error"], **before)
    style.size_axis(axes)
    axes.set(title="Teams", ylabel="Team error (% of items)", ylim=(0, None))
    axes.legend()


def draw_trust(figure: Any, by_block: pd.DataFrame) -> None:
    measures = set(by_block["measure"])
    levels = list(by_block["level"].unique())
    panels = [panel for measure, panel in _BLOCK_PANELS.items() if measure in measures]
    figure.set_size_inches(min(style.WIDTH, 3.2 * len(panels)), 2.7)
    for axes, panel in zip(style.panel_row(figure, len(panels)), panels, strict=True):
        for line in panel.lines:
            rows = by_block[by_block["measure"] == line.measure]
            look = {"color": line.colour, "marker": line.marker, "label": line.label}
            plot_means(axes, rows, levels, panel.scale, **look)
        axes.set(xlabel="Block", ylabel=panel.ylabel)
    if "final_accuracy" in measures:
        figure.legend(loc="outside upper left", ncols=3)
