"""The section on an agent's advice and people's trust in it."""

from typing import Any

import pandas as pd

from covote.report import style
from covote.report.answer import headline
from covote.report.blocks import (
    Block,
    Figure,
    Heading,
    Section,
    Table,
    interval,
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
from covote.report.teams import few_sizes, size_axis


def section(findings: Findings) -> Section:
    if "trust" not in findings.tables:
        return Section("trust", "Advice and trust", [])
    table = findings.tables["trust"]
    rows = {row["measure"]: row for _, row in table.dropna(subset="mean").iterrows()}
    blocks: list[Block] = [
        *_decisions(findings, rows),
        *([Heading("Trust")] * ("advice_gain" in rows)),
        _reactions(rows) + _reliance(rows),
        *_over_blocks(findings, rows),
        summary_table("Means over people, as in trust.csv.", table),
        *condition_table(findings, "reaction"),
    ]
    return Section("trust", "Advice and trust", blocks)


def _verdict(low: float, high: float) -> str:
    return "helped" if low > 0 else "harmed" if high < 0 else "did not clearly help"


def _decisions(findings: Findings, rows: dict[str, pd.Series]) -> list[Block]:
    if (gain := rows.get("advice_gain")) is None:
        return []
    first, final, agent = (
        percent(rows[f"{name}_accuracy"]["mean"]) for name in ("first", "final", "advice")
    )
    opening = (
        f"The advice {_verdict(gain['low'], gain['high'])} people"
        if gain["people"] > 1
        else "One person was advised"
    )
    text = (
        f"{opening}: accuracy went from {first} to {final}, a change of "
        f"{estimate(gain, points, unit=' points')}. The agent alone reached {agent}."
    )
    caption = "Each person's accuracy; above the line, the advice helped."
    teams, tables = findings.tables.get("trust_teams"), list[Block]()
    if teams is not None:
        size = headline(findings.tables["teams"])[1]
        row = teams[(teams["rule"] == "majority") & (teams["size"] == size)].iloc[0]
        text += (
            f" It {_verdict(row['gain_low'], row['gain_high'])} teams of {size}: by majority they "
            f"erred on {percent(row['first_error'])} of items before it and "
            f"{percent(row['final_error'])} after, which saves {points(row['gain'])} points (95% "
            f"interval over items {interval(row['gain_low'], row['gain_high'], points)})."
        )
        caption = (
            f"Left: {caption[0].lower()}{caption[1:]} Right: team error before advice (dashed) "
            "and after it (solid)."
        )
        tables.append(_team_table(teams))
    people = findings.tables["people"][["first_accuracy", "final_accuracy"]].dropna()
    return [text, Figure("advice", caption, draw_advice, (people, teams)), *tables]


def _team_table(teams: pd.DataFrame) -> Table:
    shown = teams[teams["size"].isin(few_sizes(teams["size"]))]
    cells = pd.DataFrame(
        {
            "Rule": shown["rule"],
            "Size": shown["size"],
            "Error before": shown["first_error"].map(percent),
            "Error after": shown["final_error"].map(percent),
            "Saved (points)": shown["gain"].map(points),
            "95% interval": [interval(r.gain_low, r.gain_high, points) for r in shown.itertuples()],
            "p": shown["p"].map(p_value),
        }
    )
    return Table("Teams before and after advice, as in trust_teams.csv.", cells, folded=True)


def _reactions(rows: dict[str, pd.Series]) -> str:
    agreeing, complying, distrusting = (
        f"{percent(rows[name]['mean'])} ({rows[name]['trials']:,})"
        for name in ("agreeing", "complying", "distrusting")
    )
    return (
        f"Of a person's trials, {agreeing} agreed with the agent from the start, {complying} "
        f"complied by switching to its answer, and {distrusting} distrusted it and "
        "ended on another."
    )


def _reliance(rows: dict[str, pd.Series]) -> str:
    cases = {
        "followed_when_right": (
            " When only the agent was right, people followed it in {} of trials."
        ),
        "resisted_when_wrong": " When only they were right, they resisted it in {}.",
    }
    return "".join(
        text.format(estimate(rows[name], percent)) for name, text in cases.items() if name in rows
    )


def _over_blocks(findings: Findings, rows: dict[str, pd.Series]) -> list[Block]:
    by_block = findings.rows("conditions", by="block")
    model, sentences = by_block[by_block["measure"] == "model_trust"], []
    if len(model) > 1:
        test = findings.row("condition_tests", by="block", measure="model_trust")
        sentences.append(
            "Trust modelled from these choices, from 1 to 4, was "
            f"{number(model['mean'].iloc[0])} in "
            f"the first block and {number(model['mean'].iloc[-1])} in the last{friedman(test)}."
        )
    if (pooled := rows.get("pooled_trust_correlation")) is not None:
        own = (
            f", and {estimate(rows['trust_correlation'])} within a person"
            if "trust_correlation" in rows
            else ""
        )
        sentences.append(
            f"Its Spearman correlation with reported trust was {estimate(pooled)} over "
            f"everyone's blocks{own}."
        )
    elif "reported_trust" not in rows:
        sentences.append("To compare the model with reported trust, add the column trust.")
    blocks: list[Block] = [" ".join(sentences)] * bool(sentences)
    if len(model) > 1:
        caption = "Accuracy and trust by block, with 95% intervals over people."
        blocks.append(Figure("trust", caption, draw_trust, (by_block,)))
    return blocks


def draw_advice(figure: Any, people: pd.DataFrame, teams: pd.DataFrame | None) -> None:
    figure.set_size_inches(3.2 if teams is None else style.WIDTH, 2.9)
    panels = [figure.subplots()] if teams is None else figure.subplots(1, 2, width_ratios=(1, 1.4))
    plot_people(panels[0], 100 * people["first_accuracy"], 100 * people["final_accuracy"])
    panels[0].set(
        title="People", xlabel="Accuracy before advice (%)", ylabel="Accuracy after advice (%)"
    )
    if teams is None:
        return
    for rule, rows in teams.groupby("rule", sort=False):
        look = style.rule_style(rule) | ({"marker": ""} if len(rows) > 20 else {})
        panels[1].plot(rows["size"], 100 * rows["final_error"], **look)
        before = {"linestyle": "--", "linewidth": 1, "markerfacecolor": "white", "label": None}
        panels[1].plot(rows["size"], 100 * rows["first_error"], **look | before)
    size_axis(panels[1])
    panels[1].set(title="Teams", ylabel="Team error (% of items)", ylim=(0, None))
    panels[1].legend()


def draw_trust(figure: Any, by_block: pd.DataFrame) -> None:
    series = dict(list(by_block.groupby("measure")))
    accuracy = {
        "accuracy": ("before advice", style.GREY, "o"),
        "final_accuracy": ("after advice", style.BLUE, "D"),
        "advice_accuracy": ("the agent", style.ORANGE, "s"),
    }
    panels: list[tuple[str, int, dict[str, Any], str]] = [
        ("Accuracy (%)", 100, accuracy, "final_accuracy"),
        ("Modelled trust (1 to 4)", 1, {"model_trust": (None, style.GREEN, "o")}, "model_trust"),
        ("Reported trust", 1, {"reported_trust": (None, style.PINK, "o")}, "reported_trust"),
    ]
    panels = [panel for panel in panels if panel[3] in series]
    figure.set_size_inches(min(style.WIDTH, 3.2 * len(panels)), 2.7)
    levels = list(by_block["level"].unique())
    for axes, (label, scale, lines, _) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        for measure, (name, colour, marker) in lines.items():
            plot_means(
                axes, series[measure], levels, scale, color=colour, marker=marker, label=name
            )
        axes.set(xlabel="Block", ylabel=label)
    if "final_accuracy" in series:
        figure.legend(loc="outside upper left", ncols=3)
