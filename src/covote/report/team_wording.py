"""Phrases and cells that the sections on team science share."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from covote.report.answer import headline
from covote.report.blocks import interval, points
from covote.report.findings import Findings
from covote.report.teams import few_sizes


def in_focus(findings: Findings, table: str) -> tuple[str, int]:
    """The report's own rule and size, or the nearest that this table has."""
    rule, size = headline(findings.tables["teams"])
    rules = list(findings.tables[table]["rule"].unique())
    rule = rule if rule in rules else rules[-1]
    sizes = findings.rows(table, rule=rule)["size"]
    return rule, int(min(sizes, key=lambda other: abs(other - size)))


def teams_of(findings: Findings, size: int) -> str:
    return f"{'pseudo-teams' if findings.teams and findings.teams.pseudo else 'teams'} of {size}"


def compared(row: pd.Series) -> str:
    """How a row's error stands to its baseline. It is less or more only if the interval says so."""
    if pd.isna(row["gain_low"]):
        return "and there are too few items or errors to compare the two"
    gain, low, high = row["gain"], row["gain_low"], row["gain_high"]
    if high < 0:
        return f"{points(-gain)} points more (95% interval {interval(-high, -low, points)})"
    spread = f"95% interval {interval(low, high, points)}"
    if low > 0:
        return f"{points(gain)} points less ({spread})"
    return f"a difference that cannot be told from zero (gain {points(gain)} points, {spread})"


def gain_cells(row: Any) -> dict[str, str]:
    return {
        "Gain (points)": points(row.gain),
        "95% interval": interval(row.gain_low, row.gain_high, points),
    }


def by_size(rows: pd.DataFrame, cells: Callable[[Any], dict[str, object]]) -> pd.DataFrame:
    """Formatted cells for the sizes that a table has room for."""
    return pd.DataFrame(map(cells, rows[rows["size"].isin(few_sizes(rows["size"]))].itertuples()))


def sampling(*tables: pd.DataFrame) -> str:
    """A sentence for a caption, if any of these rows rest on a sample of teams."""
    if not (worst := max(rows["sampling_error"].max() for rows in tables if len(rows))):
        return ""
    return f" Teams were sampled where they are many, to within ±{points(worst)} points."
