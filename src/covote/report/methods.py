"""The methods paragraph, written from what was really run."""

from typing import Any

import pandas as pd

from covote.behaviour.levels import has
from covote.errors import count, listing
from covote.report.blocks import Block, Heading, Section, Table
from covote.report.findings import DecodingFacts, Findings
from covote.teams.rules import RULES

_DECODERS = {
    "auto": (
        "auto (shrinkage regression on the whitened signal and, for waveforms, on xDAWN "
        "covariances in tangent space)"
    ),
    "pca-lars": "pca-lars (Poli et al., 2014)",
    "xdawn-svm": "xdawn-svm (Valeriani et al., 2022)",
    "erp-ann": "erp-ann (Fernandez-Vargas et al., 2021)",
    "asgc": "asgc (Liu et al., 2021)",
    "sgc": "sgc (Liu et al., 2021)",
    "deep4": "deep4 (Völker et al., 2018)",
    "rlda": "rlda (Völker et al., 2018)",
}
_PROTOCOLS = {
    "within-person": "within person, on each of {folds} runs of consecutive trials",
    "temporal": "on each person's later trials, after training on their earlier ones",
    "cross-session": "on sessions left out of training",
    "cross-person": "on people left out of training",
    "cross-task": "on tasks left out of training",
    "saved-model": "here with a saved model, so that no estimate was fitted on these answers",
}
_ALIGNMENTS = {
    "all": "A new person, session or task was aligned by all of its own unlabelled trials.",
    "past": (
        "Each trial of a new person, session or task was aligned by their unlabelled "
        "trials up to then."
    ),
    "none": "No data of a new person, session or task were used for alignment.",
}


def section(findings: Findings, versions: dict[str, str]) -> Section:
    trials = findings.trials
    sentences = [
        f"We analysed {count(len(trials), 'simulated trial' if findings.simulated else 'trial')} "
        f"of {count(trials['person'].nunique(), 'person')} with covote {versions['covote']}; "
        f"{trials['correct'].isna().sum():,} of them had no answer."
    ]
    if findings.decoding:
        sentences += [_signals(findings.decoding), *_decoders(findings.decoding, trials)]
    blocks: list[Block] = [" ".join([*sentences, _calibration(findings), *_teams(findings)])]
    if findings.methods:
        blocks += [Heading("The further analyses"), " ".join(findings.methods)]
    if "recordings" in findings.tables:
        cells = (
            findings.tables["recordings"]
            .map(_cell)
            .rename(columns=lambda name: name.replace("_", " "))
        )
        blocks.append(
            Table("How each recording was matched to its log, as in recordings.csv.", cells, True)
        )
    return Section("methods", "Methods", blocks)


def _cell(value: Any) -> str:
    return (
        "–" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)[:60]
    )


def _signals(facts: DecodingFacts) -> str:
    if not facts.reads_eeg:
        return "No decoder read the EEG."
    if facts.features:
        return f"The EEG came as the single-trial measures {listing(facts.features)}."
    chain, steps = facts.chain, []
    if chain["gradient"]:
        steps.append("freed of the gradient artefact by a sliding template (Allen et al., 2000)")
    if chain["pulse"]:
        ways = ("a sliding template (Allen et al., 1998)", "basis sets (Niazy et al., 2005)")
        steps.append(f"freed of the pulse artefact by {ways[chain['pulse']['components'] > 0]}")
    if chain["reference"]:
        reference = (
            "the average" if chain["reference"] == "average" else listing(chain["reference"])
        )
        steps.append(f"re-referenced to {reference} where recorded")
    if chain["band"]:
        sides = zip(("above", "below"), chain["band"], strict=True)
        edges = " and ".join(f"{side} {edge:g} Hz" for side, edge in sides if edge)
        phase = "causal" if chain["causal"] or chain["minimum_phase"] else "zero phase"
        steps.append(f"filtered to pass {edges} ({phase})")
    if chain["ocular"]:
        steps.append("corrected for eye movements by regression where such a signal was recorded")
    if chain["standardise"]:
        steps.append("standardised by a running mean and variance")
    if chain["rate"]:
        steps.append(f"resampled to {chain['rate']:g} Hz")
    windows = " and ".join(
        f"{t0:g} to {t1:g} s around the {e}" for e, (t0, t1) in facts.windows.items()
    )
    return (
        f"For {facts.decoders[0]}, {count(len(facts.channels), 'EEG channel')} were "
        f"{''.join(step + ', ' for step in steps)}{'and ' * bool(steps)}cut into epochs "
        f"of {windows}."
    )


def _decoders(facts: DecodingFacts, trials: pd.DataFrame) -> list[str]:
    names = ", ".join(_DECODERS.get(name, name) for name in facts.decoders)
    tested = "; ".join(
        _PROTOCOLS[protocol].format(folds=facts.folds) for protocol in facts.protocols
    )
    target = {"correct": "Correctness", "confidence": "The rating"}.get(
        facts.target, f"'{facts.target}'"
    )
    sentences = [f"{target} was decoded by {names}, and tested {tested}."]
    if auto := facts.settings.get("auto"):
        personal = {"within-person", "temporal", "cross-session"} & {*facts.protocols}
        if auto["pool"] and personal and trials["person"].nunique() > 1:
            sentences.append(
                "For auto, each person's model was joined with one of everyone's training trials."
            )
        if any(protocol.startswith(("cross", "saved")) for protocol in facts.protocols):
            sentences.append(_ALIGNMENTS[auto["alignment"]])
    if facts.folds and "item" in trials:
        sentences.append("No model was trained on anyone's trials of the items that it judged.")
    if facts.folds:
        sentences.append("AUCs and correlations compared trials within folds.")
    if facts.folds and facts.windows:
        sentences.append("Training epochs that overlapped test epochs were dropped.")
    return sentences


def _calibration(findings: Findings) -> str:
    trials, facts = findings.trials, findings.decoding
    named = {"choice": "the answer given", "confidence": "the rating", "rt": "log RT"}
    cues = [name for role, name in named.items() if has(trials, role)]
    if facts and facts.is_confidence and facts.reads_eeg:
        cues.append(f"the output of {facts.decoders[0]} on held-out trials")
    return (
        "Each decision's probability of being right was estimated without its truth by a "
        "logistic model "
        f"{'of ' + ' and '.join(cues) + ', ' if cues else ''}with each person's terms shrunk "
        "toward the pool."
    )


def _teams(findings: Findings) -> list[str]:
    if not findings.teams:
        return []
    sampled = findings.rows("teams", method="sampled")
    how = "exactly"
    if len(sampled):
        how += (
            ", or where that was too slow by sampling to within "
            f"{100 * sampled['sampling_error'].max():.2f} points"
        )
    calibrated = any(RULES[rule].in_log_odds for rule in findings.tables["teams"]["rule"])
    weighting = (
        "The calibrated rule weighted a vote by the log odds of that probability (Nitzan and "
        "Paroush, 1982), less most of what was due to its answer being a common truth."
    )
    return [
        *[weighting] * bool(calibrated),
        f"Team error was averaged over all teams of each size {how}; misses abstained, and "
        "ties scored as a fair draw.",
        *(["Teams were pseudo-teams, with trials paired by their order."] * findings.teams.pseudo),
        "Intervals and paired tests were over items, corrected across team sizes.",
    ]
