"""The answer in plain words. A gain is claimed only if its whole interval is above zero."""

import pandas as pd

from covote.behaviour.levels import has
from covote.errors import count
from covote.report import controls, fmri
from covote.report.blocks import interval, number, percent, points
from covote.report.decoding import CHANCE
from covote.report.findings import DecodingFacts, Findings
from covote.teams.rules import RULES
from covote.teams.settings import lead_rule, usual_size

_FOR_WHOM = {
    "within-person": "on each person's held-out trials",
    "temporal": "on later trials",
    "cross-session": "in a new session",
    "cross-person": "for a new person",
    "cross-task": "in a new task",
    "saved-model": "from a saved model",
}


def answer(findings: Findings) -> list[str]:
    if findings.trials.empty:
        return fmri.answer(findings)
    sentences = [*_teams(findings), *_decoding(findings), *controls.failures(findings)]
    if not findings.teams:
        people = findings.tables["people"]
        sentences += [
            f"Mean accuracy was {percent(people['accuracy'].mean())} in "
            f"{count(len(people), 'person')}.",
            "No teams were formed. "
            f"{findings.skipped.get('teams', '').partition('. ')[0].rstrip('.')}.",
        ]
    return sentences


def headline(teams: pd.DataFrame) -> tuple[str, int]:
    """The rule and size that the report opens with. Neither depends on the results."""
    return lead_rule(teams["rule"].unique()), usual_size(teams["size"])


def _spread(row: pd.Series) -> str:
    if pd.isna(row["gain_low"]):
        return "too few items for an interval"
    return f"95% interval {interval(row['gain_low'], row['gain_high'], points)}"


def _teams(findings: Findings) -> list[str]:
    if not findings.teams:
        return []
    rule, size = headline(findings.tables["teams"])
    majority, weighted = (
        findings.rows("teams", rule=r, size=size).iloc[0] for r in ("majority", rule)
    )
    alone = findings.row("teams", rule="majority", size=1)
    who = "Pseudo-teams" if findings.teams.pseudo else "Teams"
    sentences = [
        f"{who} of {size} err on {percent(majority['error'])} of items by majority vote"
        + (
            f", against {percent(alone['error'])} for one alone."
            if alone is not None and size > 1
            else "."
        )
    ]
    added = findings.row("eeg_gain", size=size)
    doubt = controls.doubt(findings, of_gain=not RULES[rule].needs_eeg)
    if rule != "majority" and size > 1:
        rests_on_eeg = RULES[rule].needs_eeg or (added is not None and added["gain"] > 0)
        sentences.append(_weighting(rule, majority, weighted, doubt if rests_on_eeg else ""))
    if added is not None and size > 1:
        sentences.append(_eeg(added, doubt))
    if findings.teams.pseudo:
        sentences.append("Pseudo-teams have independent errors, so they flatter real teams.")
    return sentences


def _weighting(rule: str, majority: pd.Series, row: pd.Series, doubt: str) -> str:
    error, gain = percent(row["error"]), points(row["gain"])
    if row["gain_low"] > 0:
        share = f"{row['gain'] / majority['error']:.0%}"
        return (
            f"Weighting the votes by the {rule} rule brings that down to {error}: "
            f"{gain} points ({_spread(row)}), or {share} fewer errors{doubt}."
        )
    if row["gain_high"] < 0:
        return (
            f"Weighting did not help: the {rule} rule errs more, on {error} (difference {gain} "
            f"points, {_spread(row)})."
        )
    return (
        f"Weighting did not help beyond doubt: the {rule} rule errs on {error}, a difference of "
        f"{gain} points that cannot be told from zero ({_spread(row)})."
    )


def _eeg(row: pd.Series, doubt: str) -> str:
    gain = points(row["gain"])
    if row["gain_low"] > 0:
        return f"The EEG added {gain} points to what behaviour gives ({_spread(row)}){doubt}."
    if row["gain_high"] < 0:
        return f"The EEG did not help: it cost {points(-row['gain'])} points ({_spread(row)})."
    if row["gain"] == 0:
        return "The EEG added nothing to what behaviour gives."
    return f"What the EEG added, {gain} points, cannot be told from zero ({_spread(row)})."


def _mean(
    findings: Findings, decoder: str, protocol: str, metric: str, spread: bool = False
) -> str:
    row = findings.row("decoding_summary", decoder=decoder, protocol=protocol, metric=metric)
    if row is None:
        return ""
    if spread and row["people"] > 1:
        return (
            f"{number(row['mean'])} (95% interval {interval(row['low'], row['high'])}, "
            f"{count(row['people'], 'person')})"
        )
    return number(row["mean"])


def _decoding(findings: Findings) -> list[str]:
    if not (facts := findings.decoding):
        return []
    lead, protocol, metric = facts.decoders[0], facts.protocols[0], facts.metrics[0]
    if not (value := _mean(findings, lead, protocol, metric, spread=True)):
        if facts.target == "confidence" and (auc := _mean(findings, lead, protocol, "auc", True)):
            return [
                f"Tested {_FOR_WHOM[protocol]}, the rating decoded by {lead} tells right from "
                f"wrong with a mean AUC of {auc}{controls.doubt(findings)}. It could not be scored "
                "against reported ratings."
            ]
        return [
            f"The decoder {lead} could not be scored: that needs someone whose test trials have "
            f"estimates and differ in '{facts.target}'."
        ]
    sentence = (
        f"Tested {_FOR_WHOM[protocol]}, the decoder "
        f"{lead}{_claim(facts, has(findings.trials, 'rt'))} {value}"
    )
    sentence += _like_chance(findings, lead, protocol, metric) or controls.doubt(findings)
    if (
        facts.target == "confidence"
        and lead != "rt"
        and (rt := _mean(findings, "rt", protocol, metric))
    ):
        sentence += f"; RT alone reaches {rt}"
    elif facts.target == "correct" and findings.has_behaviour:
        sentence += _all_cues(findings, lead, protocol)
    doubt = ", with the same doubt" if controls.doubt(findings) else ""
    others = [
        f"{value} {_FOR_WHOM[other]}"
        for other in facts.protocols[1:]
        if (value := _mean(findings, lead, other, metric))
    ]
    return [
        sentence + ".",
        *([f"The decoder {lead} reaches {'; '.join(others)}{doubt}."] if others else []),
    ]


def _like_chance(findings: Findings, lead: str, protocol: str, metric: str) -> str:
    row = findings.rows("decoding_summary", decoder=lead, protocol=protocol, metric=metric).iloc[0]
    if metric in CHANCE and row["low"] <= CHANCE[metric] <= row["high"]:
        return ", which cannot be told from chance"
    return ""


def _all_cues(findings: Findings, lead: str, protocol: str) -> str:
    """Those without EEG have a combined estimate too, so its mean may be over more people."""
    decoded, both, without = (
        findings.row("decoding_summary", decoder=name, protocol=protocol, metric="auc")
        for name in (lead, "calibrated", "calibrated-no-eeg")
    )
    if decoded is None or both is None:
        return ""
    text = f". All cues together reach {number(both['mean'])}"
    if without is not None:
        text += f", and without EEG {number(without['mean'])}"
    if both["people"] != decoded["people"]:
        text += f", over {count(both['people'], 'person')}"
    return text


def _claim(facts: DecodingFacts, has_rt: bool) -> str:
    using = ", which uses RT too," * bool(
        has_rt and facts.settings[facts.decoders[0]].get("use_rt")
    )
    what = {"correct": "right against wrong", "confidence": "the rating"}.get(
        facts.target, facts.target
    )
    measure = facts.metrics[0].replace("auc", "AUC").replace("_", " ")
    return f"{using} decodes {what} with a mean {measure} of"
