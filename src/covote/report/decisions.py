"""The short report of `covote decide`."""

import numpy as np
import pandas as pd

from covote.errors import count
from covote.report.blocks import Block, Caution, Section, Table, number, percent
from covote.report.findings import DecisionFacts, Findings
from covote.teams.rules import EVIDENCE_RULES, RULES

EVIDENCE = (
    "Under the evidence rule a vote was a log-likelihood for every option, from the person's "
    "skill, leanings and confusions (after Dawid and Skene, 1979), shrunk toward the pool, and "
    "from the cues. Voters who erred together on known truths were discounted. The "
    "option with the largest sum, prior included, won."
)
_MOST_ITEMS = 50
_MOST_PEOPLE = 200
_ENOUGH_TRUTHS = 30  # items, to say that truths back the confidence
_BANDS = (0, 0.6, 0.8, 0.9, 0.97, 1.01)


def answer(findings: Findings) -> list[str]:
    facts = findings.deciding
    assert facts is not None
    decided = _decided(findings)
    n_voters = int((findings.tables["people"]["votes"] > 0).sum())
    opening = (
        f"{count(n_voters, 'person')} decided {count(len(decided), 'item')} by the "
        f"{facts.rule} rule{', with their EEG' if facts.uses_eeg else ''}."
    )
    sentences = [opening]
    known = decided[decided["truth"].notna()]
    unknown = decided[decided["truth"].isna()]
    if len(known):
        n_wrong = int((known["decision"] != known["truth"]).sum())
        how = "" if facts.model else " each decided without it,"
        sentences.append(
            f"Of the {count(len(known), 'item')} with a known truth,{how} "
            f"{n_wrong:,} went wrong ({percent(n_wrong / len(known))}); the confidence expected "
            f"{_expected_errors(known)}."
        )
    if len(unknown):
        sentences.append(
            f"Of the {count(len(unknown), 'item')} with no known truth, the expected number of "
            f"errors is {_expected_errors(unknown)}."
        )
        sentences.append(_backing(len(known), facts))
    if n_ties := int(decided["tie"].sum()):
        sentences.append(f"A tie was drawn by lot on {count(n_ties, 'item')}.")
    return sentences


def _decided(findings: Findings) -> pd.DataFrame:
    table = findings.tables["decisions"]
    return table.assign(truth=table.get("truth", np.nan))[table["votes"] > 0]


def _expected_errors(rows: pd.DataFrame) -> str:
    expected = (1 - rows["confidence"]).sum()
    return f"{expected:,.{1 if expected < 10 else 0}f} ({percent(expected / len(rows))})"


def _backing(n_known: int, facts: DecisionFacts) -> str:
    if not facts.key_is_a_sample:
        return "That is an estimate, and may be too low: the known items are unlike these."
    if n_known >= _ENOUGH_TRUTHS:
        return "That holds if they are like the items whose truth is known."
    if facts.model:
        return (
            f"That is an estimate by the model {facts.model}. It holds if these items and people "
            "are like those that it was trained on."
        )
    few = f"only {count(n_known, 'known truth')}" if n_known else "no known truth"
    return (
        f"That is an estimate with {few} to back it, and is likely too low: agreement cannot show "
        f"the errors that voters share. The truths of {_ENOUGH_TRUTHS} or more items, picked at "
        "random, would test it."
    )


def sections(findings: Findings) -> list[Section]:
    parts = [
        Section("answer", "The answer", []),
        Section("items", "The least sure items", [_least_sure(findings)]),
        Section("confidence", "Can the confidence be believed?", _reliability(findings)),
        Section("people", "People", _people(findings)),
        Section("methods", "Methods", [_methods(findings)]),
    ]
    return [part for part in parts if part.blocks or part.id == "answer"]


def _least_sure(findings: Findings) -> Table:
    rows = _decided(findings).nsmallest(_MOST_ITEMS, "confidence")
    cells = rows.assign(
        tie=rows["tie"].map({True: "yes", False: ""}),
        confidence=rows["confidence"].map(percent),
        truth=rows["truth"].astype(object).fillna(""),
    )
    cells = cells[findings.tables["decisions"].columns].rename(columns=str.capitalize)
    return Table("Check these first. decisions.csv has every item.", cells)


def _reliability(findings: Findings) -> list[Block]:
    known = _decided(findings).dropna(subset="truth")
    if known.empty:
        return []
    known = known.assign(right=known["decision"] == known["truth"])
    bands = known.groupby(np.digitize(known["confidence"], _BANDS))
    cells = pd.DataFrame(
        {
            "Mean confidence": bands["confidence"].mean().map(percent),
            "Decided right": bands["right"].mean().map(percent),
            "Items": bands.size(),
        }
    )
    return [Table("Items with a known truth, from the least sure to the surest.", cells)]


def _people(findings: Findings) -> list[Block]:
    people = findings.tables["people"].sort_values("skill", ascending=False, kind="stable")
    rows = people.head(_MOST_PEOPLE)
    cells = pd.DataFrame(
        {
            "Person": rows["person"],
            "Votes": rows["votes"],
            "Estimated skill": rows["skill"].map(percent),
            "Weight": rows["weight"].map(number),
        }
    )
    caption = (
        "Skill is the share of a person's votes that are right, or probably so where the truth is "
        "unknown. The weight is their average vote's evidence, in log odds. people.csv has "
        "everyone."
    )
    if people["known"].any():
        cells["Votes with a truth"] = rows["known"]
        cells["Right among those"] = rows["accuracy"].map(percent)
        return [Table(caption, cells)]
    caution = (
        "No truth is known, so skill means agreeing with the others. A lone expert looks poor."
    )
    return [Caution(caution), Table(caption, cells)]


def _methods(findings: Findings) -> str:
    facts = findings.deciding
    assert facts is not None
    sentences = [EVIDENCE]
    if facts.rule not in EVIDENCE_RULES:
        meaning = RULES[facts.rule].meaning
        sentences.append(f"That gave the confidence. The rule {facts.rule} decided: {meaning}")
    if facts.model:
        sentences.append(f"Everything was learned beforehand, and read from {facts.model}.")
    else:
        sentences.append(
            "Unknown truths were inferred by expectation-maximisation. An item with a known truth "
            "was decided by a model of the other items."
        )
    if facts.uses_eeg:
        sentences.append("Each vote's EEG added the likelihood ratio of a held-out decoder.")
    return " ".join(sentences)
