"""The section on how sure a team can be, and what passing on doubtful items saves."""

from typing import Any

import pandas as pd

from covote.report import style
from covote.report.blocks import Block, Figure, Section, Table, number, percent, points
from covote.report.findings import Findings
from covote.report.team_wording import by_size, compared, in_focus, sampling, teams_of

_FEWEST_SHOWN = 0.02  # of the decisions; the error of fewer is mostly noise


def section(findings: Findings) -> Section:
    if "team_confidence" not in findings.tables:
        return Section("team-confidence", "Team confidence", [])
    rule, size = in_focus(findings, "team_confidence")
    overall = findings.rows("team_confidence", rule=rule, size=size).iloc[0]
    coverage = findings.rows("team_coverage", rule=rule, size=size)
    reliability = findings.rows("team_reliability", rule=rule, size=size)
    who = teams_of(findings, size)
    calibration = (
        f"On held-out items, {who} under the {rule} rule expect to be right "
        f"{percent(overall['predicted'])} of the time and are right {percent(overall['observed'])} "
        "of the time. Across levels of confidence the two differ by "
        f"{points(overall['calibration_error'])} points on average."
    )
    caption = (
        f"The confidence of {who}, fitted on other items and allowing for members who err "
        "together. Left: calibrated confidence lies on the diagonal, and larger dots hold more "
        "decisions. Right: the error when the team answers only its surest items, with 95% "
        f"intervals over items.{sampling(coverage.iloc[:1])}"
    )
    curve = coverage[coverage["coverage"] >= _FEWEST_SHOWN][["coverage", "error", "low", "high"]]
    data = (rule, reliability[["predicted", "observed", "share"]], curve)
    table = by_size(findings.tables["team_confidence"], _cells)
    blocks: list[Block] = [
        f"{_passing(coverage, who)} {calibration}",
        Figure("team_confidence", caption, draw_confidence, data),
        Table("Team confidence by size, as in team_confidence.csv.", table, folded=True),
    ]
    return Section("team-confidence", "Team confidence", blocks)


def _passing(coverage: pd.DataFrame, who: str) -> str:
    """A sentence on the threshold that answers nearest to half the items, whatever its error."""
    row = coverage.loc[(coverage["coverage"] - 0.5).abs().idxmin()]
    if row["coverage"] > 1 - _FEWEST_SHOWN:
        return "No threshold sets doubtful items apart from sure ones."
    return (
        f"If {who} answer only when they are at least {row['threshold']:.0%} sure, they answer "
        f"{row['coverage']:.0%} of items and err on {percent(row['error'])} of those, against "
        f"{percent(coverage['error'].iloc[0])} of all, {compared(row)}."
    )


def _cells(row: Any) -> dict[str, object]:
    return {
        "Rule": row.rule,
        "Size": row.size,
        "Mean confidence": percent(row.predicted),
        "Right": percent(row.observed),
        "Calibration error (points)": points(row.calibration_error),
        "Brier score": number(row.brier, 3),
        "Method": row.method,
    }


def draw_confidence(figure: Any, rule: str, bins: pd.DataFrame, curve: pd.DataFrame) -> None:
    left, right = figure.subplots(1, 2)
    colour = style.rule_colour(rule)
    predicted = 100 * bins["predicted"]
    observed = 100 * bins["observed"]
    start = max(min(predicted.min(), observed.min()) - 5, 0)
    left.plot([start, 100], [start, 100], **style.GUIDE)
    left.plot(predicted, observed, color=colour, linewidth=1.1)
    left.scatter(predicted, observed, s=6 + 250 * bins["share"], c=colour, zorder=3, linewidth=0)
    left.set(title="Calibration", xlabel="Team confidence (%)", ylabel="Decisions right (%)")

    percents = 100 * curve
    right.plot(percents["coverage"], percents["error"], color=colour, marker=".")
    style.shade(right, percents["coverage"], percents["low"], percents["high"], colour)
    right.set(title="Passing on doubtful items", ylim=(0, None))
    right.set(xlabel="Items answered (%)", ylabel="Error (% of items answered)")
    for axes in (left, right):
        axes.grid(axis="y")
