"""The controls: their panel, and what the opening says of those that failed."""

import pandas as pd

from covote.report.blocks import Block, Table, Verdicts, interval, number
from covote.report.findings import Findings


def failed(findings: Findings) -> pd.DataFrame:
    """The rows of the leading decoder's failed controls."""
    lead = findings.decoding.decoders[0] if findings.decoding else None
    return findings.rows("controls", verdict="failed", decoder=lead).reindex(
        columns=["control", "reason"]
    )


def doubt(findings: Findings, of_gain: bool = False) -> str:
    """A clause for the end of a sentence that rests on the leading decoder; or nothing.

    What the EEG added is measured against the answer and the RT, so those cannot undercut it.
    """
    rows = failed(findings)
    if of_gain:
        rows = rows[~rows["control"].isin(["choice", "rt"])]
    if not len(rows):
        return ""
    return f", but that is in doubt: the decoder failed {_named(rows)}"


def failures(findings: Findings) -> list[str]:
    of_lead = failed(findings)
    sentences = [f"Control {row.control} failed. {row.reason}" for row in of_lead.itertuples()]
    everyones = findings.rows("controls", verdict="failed")
    if len(others := everyones.drop(of_lead.index)):
        sentences += [
            f"The decoder {decoder} failed {_named(rows)}; controls.csv says what to do."
            for decoder, rows in others.groupby("decoder", sort=False)
        ]
    return sentences


def _named(rows: pd.DataFrame) -> str:
    *first, last = rows["control"]
    return f"the controls {', '.join(first)} and {last}" if first else f"the control {last}"


def panel(findings: Findings) -> list[Block]:
    if not len(rows := findings.rows("controls")):
        return []
    lead = rows["decoder"].iloc[0]
    own = rows[rows["decoder"] == lead].groupby(["verdict", "reason"], sort=False)["control"]
    lines = [(", ".join(names), verdict, reason) for (verdict, reason), names in own]
    lines.sort(key=lambda line: ["failed", "passed", "not run"].index(line[1]))
    cells = {
        "Decoder": rows["decoder"],
        "Control": rows["control"],
        "Verdict": rows["verdict"],
        "Score": rows["value"].map(lambda value: number(value, 3)),
        "95% interval": [interval(*ends) for ends in zip(rows["low"], rows["high"], strict=True)],
    }
    return [
        Verdicts(f"Controls: could something else explain the decoder {lead}?", lines),
        Table("Each decoder's score under each control.", pd.DataFrame(cells), folded=True),
    ]
