"""The section on each person."""

import pandas as pd

from covote.report.blocks import Block, Section, Table, number, percent
from covote.report.findings import Findings

_MOST_OPEN = 20


def sections(findings: Findings) -> list[Section]:
    people = findings.tables["people"]
    cells = pd.DataFrame(
        {
            "Person": people["person"] + people["kind"].map({"agent": " (agent)", "human": ""}),
            "Trials": people["trials"],
            "Misses": people["misses"],
            "Accuracy": people["accuracy"].map(percent),
            "Median RT (s)": people["median_rt"].map(number),
            "Type-2 AUC": people["type2_auc"].map(number),
        }
    )
    caption = (
        "Each person, as in people.csv. Accuracy is over answered trials. Type-2 AUC is how well "
        "their own ratings tell their right answers from their wrong ones."
    )
    blocks: list[Block] = [
        Table(caption, cells.loc[:, (cells != "–").any()], len(people) > _MOST_OPEN)
    ]
    return [Section("people", "People", blocks)]
