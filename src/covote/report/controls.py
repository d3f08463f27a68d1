"""The controls: their verdicts, and what the opening says of those that failed."""

import pandas as pd

from covote.report import pairing
from covote.report.blocks import Block, Table, Verdict, Verdicts, intervals, number
from covote.report.findings import Findings

_WORST_FIRST = ["failed", "passed", "not run"]


def doubt(findings: Findings, of_gain: bool = False) -> str:
    """A clause for the end of a sentence that rests on the leading decoder; or nothing.

    What the EEG added is measured against the answer and the RT, so those cannot undercut it.
    """
    failed = _failed_by_lead(findings)
    if of_gain:
        failed = failed[~failed["control"].isin(["choice", "rt"])]
    reasons = [f"the decoder failed {_named(failed)}"] if len(failed) else []
    if unconfirmed := pairing.reason_for_doubt(findings):
        reasons.append(unconfirmed)
    return f", but that is in doubt: {', and '.join(reasons)}" if reasons else ""


def failures(findings: Findings) -> list[str]:
    """A sentence for each failure of the leading decoder, and one for each other that failed."""
    of_lead = _failed_by_lead(findings)
    of_others = findings.rows("controls", verdict="failed").drop(of_lead.index)
    sentences = [f"Control {row.control} failed. {row.reason}" for row in of_lead.itertuples()]
    if len(of_others):
        sentences += [
            f"The decoder {decoder} failed {_named(rows)}; controls.csv says what to do."
            for decoder, rows in of_others.groupby("decoder", sort=False)
        ]
    return sentences


def _failed_by_lead(findings: Findings) -> pd.DataFrame:
    lead = findings.decoding.decoders[0] if findings.decoding else None
    rows = findings.rows("controls", verdict="failed", decoder=lead)
    return rows.reindex(columns=["control", "reason"])  # there may be no table to have them


def _named(rows: pd.DataFrame) -> str:
    *others, last = rows["control"]
    return f"the controls {', '.join(others)} and {last}" if others else f"the control {last}"


def verdicts(findings: Findings) -> list[Block]:
    """The leading decoder's verdicts, where like ones share a line, and every decoder's scores."""
    rows = findings.rows("controls")
    if rows.empty:
        return []
    lead = rows["decoder"].iloc[0]
    alike = rows[rows["decoder"] == lead].groupby(["verdict", "reason"], sort=False)["control"]
    lines = [Verdict(", ".join(names), outcome, reason) for (outcome, reason), names in alike]
    lines.sort(key=lambda line: _WORST_FIRST.index(line.outcome))
    cells = {
        "Decoder": rows["decoder"],
        "Control": rows["control"],
        "Verdict": rows["verdict"],
        "Score": rows["value"].map(lambda value: number(value, 3)),
        "95% interval": intervals(rows["low"], rows["high"]),
    }
    return [
        Verdicts(f"Controls: could something else explain the decoder {lead}?", lines),
        Table("Each decoder's score under each control.", pd.DataFrame(cells), folded=True),
    ]
