"""What the sections on teams share: which rule and sizes they show, and their phrases and cells."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from covote.report.blocks import interval, points
from covote.report.findings import Findings
from covote.teams.rules import RULES
from covote.teams.settings import usual_size

_MOST_SIZES = 12  # in one table


def headline(findings: Findings) -> tuple[str, int]:
    """The rule and size that the report opens with. Neither depends on the results."""
    assert findings.teams is not None
    return findings.teams.lead_rule, usual_size(findings.tables["teams"]["size"])


def added_by_eeg(findings: Findings) -> tuple[str, pd.DataFrame]:
    """A rule, the headline's if it can be, and what the EEG added to it; no rows without EEG."""
    rule, _ = headline(findings)
    if rule == "evidence" and findings.decoding:
        return rule, findings.rows("rule_tests", rule=rule, against=RULES[rule].without_eeg)
    return "calibrated", findings.tables.get("eeg_gain", pd.DataFrame(columns=["size"]))


def in_focus(findings: Findings, table: str) -> tuple[str, int]:
    """The headline's rule and size, or the nearest that this table has."""
    rule, size = headline(findings)
    rules = list(findings.tables[table]["rule"].unique())
    if rule not in rules:
        rule = rules[-1]
    return rule, nearest(findings.rows(table, rule=rule)["size"], size)


def nearest(sizes: Iterable[int], target: int) -> int:
    return int(min(sizes, key=lambda size: abs(size - target)))


def few_sizes(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the sizes that a table has room for: the smallest, and three spread above."""
    sizes = sorted(set(rows["size"]))
    if len(sizes) > _MOST_SIZES:
        spread = [sizes[(len(sizes) - 1) * quarter // 4] for quarter in (2, 3, 4)]
        sizes = sizes[:8] + spread
    return rows[rows["size"].isin(sizes)]


def by_size(rows: pd.DataFrame, cells: Callable[[Any], dict[str, object]]) -> pd.DataFrame:
    """Formatted cells for the sizes that a table has room for."""
    return pd.DataFrame(map(cells, few_sizes(rows).itertuples()))


def teams_of(findings: Findings, size: int) -> str:
    if findings.teams and findings.teams.pseudo:
        return f"pseudo-teams of {size}"
    return f"teams of {size}"


def compared(row: pd.Series) -> str:
    """How a row's error stands to its baseline. It is less or more only if the interval says so."""
    if pd.isna(row["gain_low"]):
        return "and there are too few items or errors to compare the two"
    gain = row["gain"]
    low, high = row["gain_low"], row["gain_high"]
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


def sampling(*tables: pd.DataFrame) -> str:
    """A sentence for a caption, if any of these rows rest on a sample of teams."""
    worst = max(rows["sampling_error"].max() for rows in tables if len(rows))
    if worst == 0:
        return ""
    return f" Teams were sampled where they are many, to within ±{points(worst)} points."
