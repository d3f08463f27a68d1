"""The answer in plain words. A gain is claimed only if its whole interval is above zero."""

import pandas as pd

from covote.behaviour.levels import has
from covote.errors import count
from covote.report import controls, decisions, fmri, pairing
from covote.report.blocks import interval, number, percent, points
from covote.report.decoding import CHANCE
from covote.report.findings import DecodingFacts, Findings
from covote.report.team_wording import added_by_eeg, headline
from covote.teams.rules import NO_EEG, RULES

_FOR_WHOM = {
    "within-person": "on each person's held-out trials",
    "temporal": "on later trials",
    "cross-session": "in a new session",
    "cross-person": "for a new person",
    "cross-task": "in a new task",
    "saved-model": "from a saved model",
}
_MANY_KEPT_OUT = 0.1
_TARGETS = {"correct": "right against wrong", "confidence": "the rating"}


def answer(findings: Findings) -> list[str]:
    """The sentences that open the report."""
    if findings.deciding:
        return decisions.answer(findings)
    if findings.trials.empty:
        return fmri.answer(findings)
    sentences = [*_teams(findings), *_decoding(findings)]
    sentences += [*pairing.failures(findings), *controls.failures(findings)]
    if not findings.teams:
        sentences += _without_teams(findings)
    return sentences


def _without_teams(findings: Findings) -> list[str]:
    people = findings.tables["people"]
    accuracy = percent(people["accuracy"].mean())
    cause, _, _remedy = findings.skipped.get("teams", "").partition(". ")
    return [
        f"Mean accuracy was {accuracy} in {count(len(people), 'person')}.",
        f"No teams were formed. {cause.rstrip('.')}.",
    ]


def _teams(findings: Findings) -> list[str]:
    if not findings.teams:
        return []
    rule, size = headline(findings)
    majority = findings.rows("teams", rule="majority", size=size).iloc[0]
    alone = findings.row("teams", rule="majority", size=1)
    who = "Pseudo-teams" if findings.teams.pseudo else "Teams"
    opening = f"{who} of {size} err on {percent(majority['error'])} of items by majority vote"
    if alone is not None and size > 1:
        opening += f", against {percent(alone['error'])} for one alone"
    sentences = [opening + "."]

    _, by_size = added_by_eeg(findings)
    of_size = by_size[by_size["size"] == size]
    eeg_gain = of_size.iloc[0] if len(of_size) else None
    doubt = controls.doubt(findings, of_gain=not RULES[rule].needs_eeg)
    if rule != "majority" and size > 1:
        weighted = findings.rows("teams", rule=rule, size=size).iloc[0]
        its_doubt = doubt if _rests_on_eeg(findings, rule, eeg_gain) else ""
        sentences.append(_weighting(rule, majority, weighted, its_doubt))
    if eeg_gain is not None and size > 1:
        doubt_of_none = pairing.doubt(findings) + _kept_out(findings)
        sentences.append(_added_by_eeg(eeg_gain, doubt, doubt_of_none))
    if findings.teams.pseudo:
        sentences.append("Pseudo-teams have independent errors, so they flatter real teams.")
    return sentences


def _kept_out(findings: Findings) -> str:
    """A clause, if a saved model weighed so many votes without EEG that it could add little."""
    if not findings.decoding or "saved-model" not in findings.decoding.protocols:
        return ""
    reasons = findings.tables["trials"].reindex(columns=["no_eeg"])["no_eeg"].dropna()
    reasons = reasons[reasons != ""]
    share = len(reasons) / max(findings.trials["correct"].count(), 1)
    if share < _MANY_KEPT_OUT:
        return ""
    return f", but {percent(share)} of the votes were weighed without it ({reasons.mode()[0]})"


def _rests_on_eeg(findings: Findings, rule: str, eeg_gain: pd.Series | None) -> bool:
    """Whether a control that the decoder fails may undercut what this rule gains."""
    if RULES[rule].needs_eeg:
        return True
    if RULES[rule].without_eeg:  # only for such a rule is the EEG's share measured
        return eeg_gain is not None and eeg_gain["gain"] > 0
    facts = findings.decoding
    return RULES[rule].uses_eeg and facts is not None and facts.is_confidence and facts.reads_eeg


def _weighting(rule: str, majority: pd.Series, row: pd.Series, doubt: str) -> str:
    error = percent(row["error"])
    gain = points(row["gain"])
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


def _added_by_eeg(row: pd.Series, doubt: str, doubt_of_none: str) -> str:
    """A failed control undercuts only a gain. A wrong pairing would also hide one."""
    gain = points(row["gain"])
    if row["gain_low"] > 0:
        return f"The EEG added {gain} points to what behaviour gives ({_spread(row)}){doubt}."
    if row["gain_high"] < 0:
        finding = f"The EEG did not help: it cost {points(-row['gain'])} points ({_spread(row)})"
    elif row["gain"] == 0:
        finding = "The EEG added nothing to what behaviour gives"
    else:
        finding = f"What the EEG added, {gain} points, cannot be told from zero ({_spread(row)})"
    return f"{finding}{doubt_of_none}."


def _spread(row: pd.Series) -> str:
    if pd.isna(row["gain_low"]):
        return "too few items for an interval"
    return f"95% interval {interval(row['gain_low'], row['gain_high'], points)}"


def _decoding(findings: Findings) -> list[str]:
    """What the first decoder reaches under the first protocol, and then under the others."""
    facts = findings.decoding
    if not facts:
        return []
    lead = facts.decoders[0]
    protocol = facts.protocols[0]
    metric = facts.metrics[0]
    score = _score(findings, lead, protocol, metric)
    if score is None:
        return [_unscored(findings, facts)]

    sentence = f"Tested {_FOR_WHOM[protocol]}, {_claim(findings, facts)} {_with_interval(score)}"
    if metric in CHANCE and score["low"] <= CHANCE[metric] <= score["high"]:
        sentence += ", which cannot be told from chance" + pairing.doubt(findings)
    else:
        sentence += controls.doubt(findings)
    if facts.target == "confidence" and lead != "rt":
        by_rt = _score(findings, "rt", protocol, metric)
        if by_rt is not None:
            sentence += f"; RT alone reaches {number(by_rt['mean'])}"
    elif facts.target == "correct" and findings.has_behaviour:
        sentence += _all_cues(findings, lead, protocol)
    return [sentence + ".", *_other_protocols(findings, facts)]


def _score(findings: Findings, decoder: str, protocol: str, metric: str) -> pd.Series | None:
    """The mean over people with its interval, or None if nobody could be scored."""
    return findings.row("decoding_summary", decoder=decoder, protocol=protocol, metric=metric)


def _with_interval(score: pd.Series) -> str:
    text = number(score["mean"])
    if score["people"] > 1:
        spread = interval(score["low"], score["high"])
        text += f" (95% interval {spread}, {count(score['people'], 'person')})"
    return text


def _unscored(findings: Findings, facts: DecodingFacts) -> str:
    """For a decoder without its main measure. A decoded rating may still have an AUC."""
    lead = facts.decoders[0]
    protocol = facts.protocols[0]
    auc = _score(findings, lead, protocol, "auc")
    if facts.target == "confidence" and auc is not None:
        return (
            f"Tested {_FOR_WHOM[protocol]}, the rating decoded by {lead} tells right from wrong "
            f"with a mean AUC of {_with_interval(auc)}{controls.doubt(findings)}. It could not be "
            "scored against reported ratings."
        )
    return (
        f"The decoder {lead} could not be scored: that needs someone whose test trials have "
        f"estimates and differ in '{facts.target}'."
    )


def _claim(findings: Findings, facts: DecodingFacts) -> str:
    """Such as 'the decoder auto decodes the rating with a mean correlation of'."""
    lead = facts.decoders[0]
    who = f"the decoder {lead}"
    if has(findings.trials, "rt") and facts.settings[lead].get("use_rt"):
        who += ", which uses RT too,"
    what = _TARGETS.get(facts.target, facts.target)
    measure = facts.metrics[0].replace("auc", "AUC").replace("_", " ")
    return f"{who} decodes {what} with a mean {measure} of"


def _all_cues(findings: Findings, lead: str, protocol: str) -> str:
    """A further sentence, without its full stop, on the AUC of the calibrated estimate."""
    decoded = _score(findings, lead, protocol, "auc")
    combined = _score(findings, "calibrated", protocol, "auc")
    without_eeg = _score(findings, NO_EEG, protocol, "auc")
    if decoded is None or combined is None:
        return ""
    text = f". All cues together reach {number(combined['mean'])}"
    if without_eeg is not None:
        text += f", and without EEG {number(without_eeg['mean'])}"
    if combined["people"] != decoded["people"]:  # people without EEG have this estimate too
        text += f", over {count(combined['people'], 'person')}"
    return text


def _other_protocols(findings: Findings, facts: DecodingFacts) -> list[str]:
    lead = facts.decoders[0]
    results = []
    for protocol in facts.protocols[1:]:
        score = _score(findings, lead, protocol, facts.metrics[0])
        if score is not None:
            results.append(f"{number(score['mean'])} {_FOR_WHOM[protocol]}")
    if not results:
        return []
    doubt = ", with the same doubt" if controls.doubt(findings) else ""
    return [f"The decoder {lead} reaches {'; '.join(results)}{doubt}."]
