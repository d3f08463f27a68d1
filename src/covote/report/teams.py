"""The section on team error, and the figure of it that goes under the answer."""

from typing import Any

import pandas as pd

from covote.errors import count
from covote.report import style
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
from covote.report.team_wording import (
    added_by_eeg,
    by_size,
    few_sizes,
    gain_cells,
    headline,
    teams_of,
)
from covote.teams.rules import RULES

_ERROR = ["error", "low", "high"]
_GAIN = ["gain", "gain_low", "gain_high"]


def error_figure(findings: Findings) -> list[Block]:
    facts = findings.teams
    if not facts:
        return []
    lead, _ = headline(findings)
    table = findings.tables["teams"][["rule", "size", *_ERROR]]
    caption = (
        f"Error by team size, over all teams from {count(facts.n_people, 'member')} and "
        f"{count(facts.n_items, 'item')}. Bands are 95% intervals over items. They overlap more "
        "than paired differences do, since all rules meet the same hard items."
    )
    return [Figure("team_error", caption, draw_error, (table, lead, facts.pseudo))]


def section(findings: Findings) -> Section:
    facts = findings.teams
    if not facts:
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
    errors = few_sizes(table).pivot_table("error", "rule", "size", sort=False).map(percent)
    blocks.append(
        Table("Team error by rule and team size.", errors.rename_axis("Rule").reset_index())
    )
    gains = table[table["rule"] != "majority"]
    if len(gains) and table["size"].max() > 1:
        blocks += [Heading("What weighting gains"), _gain_figure(findings, gains)]
        blocks.append(_against_others(findings))
    details = by_size(table, _detail_cells)
    blocks.append(Table("Every rule and size, as in teams.csv.", details, folded=True))
    if "paper_tests" in findings.tables:
        blocks += _paper_tests(findings.tables["paper_tests"])
    return Section("teams", "Teams", blocks)


def _gain_figure(findings: Findings, gains: pd.DataFrame) -> Figure:
    lead, _ = headline(findings)
    eeg_rule, eeg_gain = added_by_eeg(findings)
    caption = "Points of error saved against majority"
    if len(eeg_gain):
        caption += (
            f" (left), and the part of that which the EEG added to the {eeg_rule} rule (right)"
        )
    caption += (
        ". Bands are 95% intervals over items that hold for all sizes at once. They say what to "
        "expect of these people on new items, not of new people. Even sizes tend to gain "
        "more, since majority settles their ties by chance."
    )
    data = (gains[["rule", "size", *_GAIN]], lead, eeg_rule, eeg_gain)
    return Figure("team_gain", caption, draw_gain, data)


def _against_others(findings: Findings) -> Table:
    rule, size = headline(findings)
    rows = findings.rows("rule_tests", rule=rule, size=size).itertuples()
    cells = [{"Against": row.against, **gain_cells(row), "p": p_value(row.p)} for row in rows]
    caption = (
        f"The error that the {rule} rule saves against each other rule, for "
        f"{teams_of(findings, size)}. The tests are over items, and not corrected across rules. "
        "rule_tests.csv has every pair and size."
    )
    return Table(caption, pd.DataFrame(cells))


def _rules(table: pd.DataFrame, skipped: dict[str, str]) -> pd.DataFrame:
    rows = [(rule, RULES[rule].meaning) for rule in table["rule"].unique()]
    rows += [(rule, f"Not run: {reason}.") for rule, reason in skipped.items()]
    return pd.DataFrame(rows, columns=["Rule", "Weight"])


def _detail_cells(row: Any) -> dict[str, object]:
    against_majority = {
        "Gain (points)": points(row.gain),
        "Its interval": interval(row.gain_low, row.gain_high, points),
        "p": p_value(row.p),
    }
    if row.rule == "majority":
        against_majority = dict.fromkeys(against_majority, "")
    method = row.method
    if method == "sampled":
        method += f", ±{100 * row.sampling_error:.2f} points"
    return {
        "Rule": row.rule,
        "Size": row.size,
        "Error": percent(row.error),
        "95% interval": interval(row.low, row.high, percent),
        **against_majority,
        "Method": method,
    }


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


def _curve(axes: Any, rows: pd.DataFrame, rule: str, columns: list[str], stressed: bool) -> None:
    """`columns` name the value and its interval. Only a stressed line shows the interval."""
    value, low, high = (100 * rows[column] for column in columns)
    look = style.rule_style(rule, len(rows))
    if not stressed:
        axes.plot(rows["size"], value, **look, linewidth=1.1, zorder=3)
        return
    axes.plot(rows["size"], value, **look, linewidth=2.0, zorder=4)
    if len(rows) > 1:
        style.shade(axes, rows["size"], low, high, look["color"])
    else:
        axes.vlines(rows["size"], low, high, color=look["color"], alpha=0.5)


def draw_error(figure: Any, table: pd.DataFrame, lead: str, pseudo: bool) -> None:
    figure.set_figheight(3.9)
    axes = figure.subplots()
    for rule, rows in table.groupby("rule", sort=False):
        _curve(axes, rows, rule, _ERROR, stressed=rule in ("majority", lead))
    style.size_axis(axes, "Pseudo-team size (members)" if pseudo else "Team size (members)")
    axes.set(ylabel="Team error (% of items)", ylim=(0, None))
    figure.legend(loc="outside right upper", title="Rule", alignment="left")


def draw_gain(
    figure: Any, gains: pd.DataFrame, lead: str, eeg_rule: str, eeg_gain: pd.DataFrame
) -> None:
    panels = style.panel_row(figure, 2 if len(eeg_gain) else 1, sharey=True)
    for rule, rows in gains.groupby("rule", sort=False):
        _curve(panels[0], rows, rule, _GAIN, stressed=rule == lead)
    panels[0].set(ylabel="Error saved (percentage points)", title="Against majority")
    figure.legend(loc="outside upper center", ncols=5)  # now, or it would list a rule twice
    if len(eeg_gain):
        _curve(panels[1], eeg_gain, eeg_rule, _GAIN, stressed=True)
        panels[1].set_title("Added by the EEG")
    for axes in panels:
        axes.axhline(0, color=style.INK, linewidth=0.8)
        style.size_axis(axes)
