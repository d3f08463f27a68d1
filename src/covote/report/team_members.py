"""The section on who should be in the team."""

from typing import Any

import pandas as pd

from covote.errors import count, listing
from covote.report import style
from covote.report.blocks import Block, Figure, Heading, Section, Table, percent
from covote.report.findings import Findings
from covote.report.team_wording import (
    by_size,
    compared,
    gain_cells,
    headline,
    in_focus,
    nearest,
    sampling,
    teams_of,
)

_MOST_NAMED = 30


def section(findings: Findings) -> Section:
    blocks = _blocks(findings) if findings.teams else []
    return Section("members", "Who should be in the team", blocks)


def _blocks(findings: Findings) -> list[Block]:
    blocks: list[Block] = []
    if "best_team" in findings.tables:
        blocks += [*_best(findings), Heading("What each member adds"), _contributions(findings)]
    elif "best_team" in findings.skipped:
        blocks.append(f"No team was chosen. {findings.skipped['best_team']}")
    if "agent_gain" in findings.tables:
        blocks += [Heading("What an agent adds"), *_agents(findings)]
    elif "kind" in findings.trials and (findings.trials["kind"] == "agent").any():
        blocks.append(findings.skipped.get("agent_gain", ""))
    if "smallest_team" in findings.tables:
        blocks += [Heading("How large a team must be"), _smallest(findings)]
    return blocks


def _best(findings: Findings) -> list[Block]:
    rule, size = in_focus(findings, "best_team")
    teams = findings.rows("best_team", rule=rule)
    members = findings.rows("best_member", rule=rule)
    caption = (
        f"Teams under the {rule} rule, and their best member alone. The band is a 95% interval "
        "over items. Choices made on other items are what a lab can expect; hindsight is not."
    )
    data = (
        rule,
        teams[["size", "error", "low", "high", "average_error"]],
        members[["size", "chosen", "member_error"]],
    )
    about = "The best team of each size against the average one, as in best_team.csv."
    return [
        _best_team(teams[teams["size"] == size].iloc[0], rule, size),
        _best_member(members[members["size"] == size], teams_of(findings, size)),
        Figure("best_team", caption, draw_best, data),
        Table(about, by_size(teams, _team_cells), folded=True),
    ]


def _best_team(team: pd.Series, rule: str, size: int) -> str:
    if not team["people_differ"]:
        choice = "These items do not show that people differ in accuracy, so no team is named."
    elif team["members"]:
        choice = f"On all items the choice would be {listing(team['members'].split('; '))}."
    else:
        choice = "People saw different items, so each item's team is the best of those shown it."
    return (
        f"The best team of {size}, chosen on other items, errs on {percent(team['error'])} of "
        f"items under the {rule} rule, against {percent(team['average_error'])} for the average "
        f"team, {compared(team)}. {choice}"
    )


def _best_member(rows: pd.DataFrame, who: str) -> str:
    fair = rows[rows["chosen"] == "out-of-fold"].iloc[0]
    hindsight = rows[rows["chosen"] == "hindsight"].iloc[0]
    return (
        f"On average, {who} err on {percent(fair['team_error'])} of items, against "
        f"{percent(fair['member_error'])} for their best member alone, {compared(fair)}. That "
        "member is chosen on other items. Chosen in hindsight, which flatters them, they err on "
        f"{percent(hindsight['member_error'])}."
    )


def _team_cells(row: Any) -> dict[str, object]:
    return {
        "Size": row.size,
        "Choice on all items": listing(row.members.split("; "), 8) if row.members else "–",
        "Held-out error": percent(row.error),
        "Average team": percent(row.average_error),
        **gain_cells(row),
    }


def _contributions(findings: Findings) -> Figure:
    rule, size = in_focus(findings, "contributions")
    rows = findings.rows("contributions", rule=rule).sort_values("gain", kind="stable")
    caption = (
        f"The error that each member saves by joining {count(size - 1, 'other')}, under the {rule} "
        "rule. Lines are 95% intervals over items, each by itself: among many members, a few miss "
        f"zero by chance.{sampling(rows)}"
    )
    data = (rule, rows[["person", "gain", "gain_low", "gain_high"]])
    return Figure("contributions", caption, draw_contributions, data)


def _agents(findings: Findings) -> list[Block]:
    rule, size = headline(findings)
    rows = findings.rows("agent_gain", rule=rule)
    humans = nearest(rows["humans"], size - 1)  # the agent makes up the team
    rows = rows[rows["humans"] == humans]
    who = count(humans, "human")
    if len(rows) == 1:
        row = rows.iloc[0]
        return [
            f"With {row['agent']} beside {who}, teams under the {rule} rule err on "
            f"{percent(row['error_with'])} of items, against {percent(row['error_without'])} "
            f"without, {compared(row)}.{sampling(rows)}"
        ]
    helpful = rows["agent"][rows["gain_low"] > 0]
    harmful = rows["agent"][rows["gain_high"] < 0]
    answer = f"Beside {who} under the {rule} rule, "
    if len(helpful):
        answer += f"the error falls with {listing(helpful)}."
    else:
        answer += "no agent lowers the error beyond doubt."
    if len(harmful):
        answer += f" It rises with {listing(harmful)}."
    cells = [
        {
            "Agent": row.agent,
            "Humans alone": percent(row.error_without),
            "With it": percent(row.error_with),
            **gain_cells(row),
        }
        for row in rows.itertuples()
    ]
    caption = f"The error of {who} with each agent; agent_gain.csv has other sizes."
    return [answer, Table(caption + sampling(rows), pd.DataFrame(cells))]


def _smallest(findings: Findings) -> Table:
    def cell(row: Any) -> str:
        if pd.isna(row.size):
            return "none"
        return f"{row.size} ({'–' if pd.isna(row.sure_size) else row.sure_size})"

    table = findings.tables["smallest_team"]
    cells = table.assign(
        target=[f"At most {100 * target:g}% error" for target in table["target_error"]],
        cell=[cell(row) for row in table.itertuples()],
    ).pivot_table("cell", "rule", "target", aggfunc="first", sort=False)
    caption = (
        "The smallest size studied whose average team reaches each error. In brackets, the "
        "smallest whose whole 95% interval does. Set teams.target_error for other targets."
    )
    return Table(caption, cells.rename_axis("Rule").reset_index())


def draw_best(figure: Any, rule: str, teams: pd.DataFrame, members: pd.DataFrame) -> None:
    axes = figure.subplots()
    colour = style.rule_colour(rule)
    sizes = teams["size"]
    percents = 100 * teams.drop(columns="size")
    average_look = style.rule_style(rule) | {"label": "Average team"}
    axes.plot(sizes, percents["average_error"], **average_look)
    axes.plot(
        sizes, percents["error"], "*--", color=colour, markersize=7, label="Best team, held out"
    )
    style.shade(axes, sizes, percents["low"], percents["high"], colour)
    for chosen, look, label in (
        ("out-of-fold", "s-", "held out"),
        ("hindsight", "x:", "hindsight"),
    ):
        rows = members[members["chosen"] == chosen]
        alone = 100 * rows["member_error"]
        axes.plot(rows["size"], alone, look, color=style.GREY, label=f"Best member, {label}")
    style.size_axis(axes)
    axes.set(ylabel="Error (% of items)", ylim=(0, None))
    figure.legend(loc="outside right upper")


def draw_contributions(figure: Any, rule: str, rows: pd.DataFrame) -> None:
    axes = figure.subplots()
    colour = style.rule_colour(rule)
    ranks = range(1, len(rows) + 1)
    named = len(rows) <= _MOST_NAMED
    low, high = 100 * rows["gain_low"], 100 * rows["gain_high"]
    axes.hlines(ranks, low, high, color=colour, alpha=0.5 if named else 0.2, linewidth=1.2)
    axes.plot(100 * rows["gain"], ranks, "o", color=colour, markersize=4 if named else 2)
    axes.axvline(0, color=style.INK, linewidth=0.8)
    if named:
        figure.set_figheight(1.2 + 0.15 * len(rows))
        shortened = [listing([name]) for name in rows["person"]]
        axes.set_yticks(ranks, shortened, size=8)
    axes.set(
        xlabel="Error saved (percentage points)", ylabel="Member" if named else "Member (rank)"
    )
    axes.grid(axis="x")
