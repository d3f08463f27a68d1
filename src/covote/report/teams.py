"""The sections on team error."""

from typing import Any

import pandas as pd

from covote.errors import count
from covote.report import style
from covote.report.answer import headline
from covote.report.blocks import (
    Block,
    Caution,
    Figure,
    Heading,
    Section,
    Table,
    interval,
    p_value,
    percent,
    points,
)
from covote.report.findings import Findings
from covote.teams.rules import RULES

_MOST_MARKERS = 20


def error_figure(findings: Findings) -> list[Block]:
    if not (facts := findings.teams):
        return []
    table = findings.tables["teams"][["rule", "size", "error", "low", "high"]]
    caption = (
        f"Error by team size, over all teams from {count(facts.n_people, 'member')} and "
        f"{count(facts.n_items, 'item')}. Bands are 95% intervals over items. They overlap more "
        "than paired differences do, since all rules meet the same hard items."
    )
    return [Figure("team_error", caption, draw_error, (table, headline(table)[0], facts.pseudo))]


def section(findings: Findings) -> Section:
    if not (facts := findings.teams):
        return Section("teams", "Teams", [f"Not run. {findings.skipped.get('teams', '')}"])
    table = findings.tables["teams"]
    blocks: list[Block] = [
        "A team takes the option whose votes weigh most, and a rule sets each vote's weight."
    ]
    if facts.pseudo:
        blocks.append(
            Caution(
                "These are pseudo-teams: trials were paired by their order. Their members' errors "
                "are independent, while people who see the same items err together. Real teams "
                "gain less."
            )
        )
    blocks.append(Table("How each rule weighs a vote.", _rules(table, facts.skipped), folded=True))
    shown = table[table["size"].isin(few_sizes(table["size"]))]
    errors = shown.pivot_table("error", "rule", "size", sort=False).map(percent)
    blocks.append(
        Table("Team error by rule and team size.", errors.rename_axis("Rule").reset_index())
    )
    gains = table[table["rule"] != "majority"]
    if len(gains) and table["size"].max() > 1:
        blocks += [Heading("What weighting gains"), *_gains(findings, gains)]
    blocks.append(Table("Every rule and size, as in teams.csv.", _details(shown), folded=True))
    if "paper_tests" in findings.tables:
        blocks += _paper_tests(findings.tables["paper_tests"])
    return Section("teams", "Teams", blocks)


def few_sizes(sizes: pd.Series) -> list[int]:
    """The sizes that a table has room for."""
    every = sorted(set(sizes))
    if len(every) <= 12:
        return every
    return sorted({*every[:8], *(every[(len(every) - 1) * quarter // 4] for quarter in (2, 3, 4))})


def _gains(findings: Findings, gains: pd.DataFrame) -> list[Block]:
    columns, added = ["size", "gain", "gain_low", "gain_high"], findings.tables.get("eeg_gain")
    caption = (
        "Points of error saved against majority"
        + (
            " (left), and the part of that which the EEG added to the calibrated rule (right)"
            if added is not None
            else ""
        )
        + ". Bands are 95% intervals over items that hold for all sizes at once. They say what to "
        "expect of these people on new items, not of new people. Even sizes tend to gain "
        "more, since majority settles their ties by chance."
    )
    data = (gains[["rule", *columns]], headline(findings.tables["teams"])[0], added)
    return [Figure("team_gain", caption, draw_gain, data)]


def _rules(table: pd.DataFrame, skipped: dict[str, str]) -> pd.DataFrame:
    rows = [(rule, RULES[rule].meaning) for rule in table["rule"].unique()]
    rows += [(rule, f"Not run: {reason}.") for rule, reason in skipped.items()]
    return pd.DataFrame(rows, columns=["Rule", "Weight"])


def _details(table: pd.DataFrame) -> pd.DataFrame:
    def cells(row: Any) -> dict[str, object]:
        sampled = f"sampled, ±{100 * row.sampling_error:.2f} points"
        compared = row.rule != "majority"
        return {
            "Rule": row.rule,
            "Size": row.size,
            "Error": percent(row.error),
            "95% interval": interval(row.low, row.high, percent),
            "Gain (points)": points(row.gain) if compared else "",
            "Its interval": interval(row.gain_low, row.gain_high, points) if compared else "",
            "p": p_value(row.p) if compared else "",
            "Method": sampled if row.method == "sampled" else row.method,
        }

    return pd.DataFrame(map(cells, table.itertuples()))


def _paper_tests(tests: pd.DataFrame) -> list[Block]:
    cells = tests.apply(
        lambda column: column.map("{:.3g}".format) if column.dtype == float else column
    )
    return [
        Heading("The papers' tests"),
        Caution(
            "These tests treat overlapping teams as independent, so they overstate the evidence: "
            "useless weights often come out significant. They are here for comparison only."
        ),
        Table("Tests across teams, as in paper_tests.csv.", cells, folded=True),
    ]


def _curve(axes: Any, rows: pd.DataFrame, rule: str, columns: list[str], band: bool) -> None:
    middle, low, high = (100 * rows[column] for column in columns)
    look = style.rule_style(rule) | ({"marker": ""} if len(rows) > _MOST_MARKERS else {})
    axes.plot(rows["size"], middle, **look, linewidth=2.0 if band else 1.1, zorder=3 + band)
    if band and len(rows) > 1:
        axes.fill_between(rows["size"], low, high, color=look["color"], alpha=0.12, linewidth=0)
    elif band:
        axes.vlines(rows["size"], low, high, color=look["color"], alpha=0.5)


def size_axis(axes: Any, label: str = "Team size (members)") -> None:
    axes.set_xlabel(label)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.grid(axis="y")


def draw_error(figure: Any, table: pd.DataFrame, lead: str, pseudo: bool) -> None:
    figure.set_figheight(3.9)
    axes = figure.subplots()
    for rule, rows in table.groupby("rule", sort=False):
        _curve(axes, rows, rule, ["error", "low", "high"], rule in ("majority", lead))
    size_axis(axes, "Pseudo-team size (members)" if pseudo else "Team size (members)")
    axes.set(ylabel="Team error (% of items)", ylim=(0, None))
    figure.legend(loc="outside right upper", title="Rule", alignment="left")


def draw_gain(figure: Any, gains: pd.DataFrame, lead: str, added: pd.DataFrame | None) -> None:
    columns = ["gain", "gain_low", "gain_high"]
    panels = figure.subplots(1, 1 + (added is not None), sharey=True, squeeze=False)[0]
    for rule, rows in gains.groupby("rule", sort=False):
        _curve(panels[0], rows, rule, columns, rule == lead)
    panels[0].set(ylabel="Error saved (percentage points)", title="Against majority")
    figure.legend(loc="outside upper center", ncols=5)
    if added is not None:
        _curve(panels[1], added, "calibrated", columns, band=True)
        panels[1].set_title("Added by the EEG")
    for axes in panels:
        axes.axhline(0, color=style.INK, linewidth=0.8)
        size_axis(axes)
