"""The methods paragraph, written from what was really run."""

from typing import Any

import pandas as pd

from covote.behaviour.levels import has
from covote.errors import count, listing
from covote.report.blocks import Block, Heading, Section, Table
from covote.report.decisions import EVIDENCE
from covote.report.findings import DecodingFacts, Findings
from covote.teams.rules import NO_EEG

_TARGETS = {"correct": "Correctness", "confidence": "The rating"}
_CUES = {"choice": "the answer given", "confidence": "the rating", "rt": "log RT"}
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
    noun = "simulated trial" if findings.simulated else "trial"
    sentences = [
        f"We analysed {count(len(trials), noun)} of {count(trials['person'].nunique(), 'person')} "
        f"with covote {versions['covote']}; {trials['correct'].isna().sum():,} of them had no "
        "answer."
    ]
    if findings.decoding:
        sentences += [_signals(findings.decoding), *_decoders(findings.decoding, trials)]
    sentences += [_calibration(findings), *_teams(findings)]
    blocks: list[Block] = [" ".join(sentences)]
    if findings.methods:
        blocks += [Heading("The further analyses"), " ".join(findings.methods)]
    if "recordings" in findings.tables:
        blocks.append(_recordings(findings.tables["recordings"]))
    return Section("methods", "Methods", blocks)


def _recordings(recordings: pd.DataFrame) -> Table:
    cells = recordings.map(_cell).rename(columns=lambda name: name.replace("_", " "))
    caption = "How each recording was matched to its log, as in recordings.csv."
    return Table(caption, cells, folded=True)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.4g}" if isinstance(value, float) else str(value)[:60]


def _signals(facts: DecodingFacts) -> str:
    if not facts.reads_eeg:
        return "No decoder read the EEG."
    if facts.features:
        return f"The EEG came as the single-trial measures {listing(facts.features)}."
    windows = [
        f"{start:g} to {stop:g} s around the {event}"
        for event, (start, stop) in facts.windows.items()
    ]
    done = f"cut into epochs of {' and '.join(windows)}"
    if steps := _preprocessing(facts.chain):
        done = f"{', '.join(steps)}, and {done}"
    return f"For {facts.decoders[0]}, {count(len(facts.channels), 'EEG channel')} were {done}."


def _preprocessing(chain: dict[str, Any]) -> list[str]:
    """A phrase for each step that is on, to follow 'The channels were'."""
    steps = []
    if chain["gradient"]:
        steps.append("freed of the gradient artefact by a sliding template (Allen et al., 2000)")
    if chain["pulse"]:
        if chain["pulse"]["components"] > 0:
            steps.append("freed of the pulse artefact by basis sets (Niazy et al., 2005)")
        else:
            steps.append("freed of the pulse artefact by a sliding template (Allen et al., 1998)")
    if chain["reference"] == "average":
        steps.append("re-referenced to the average where recorded")
    elif chain["reference"]:
        steps.append(f"re-referenced to {listing(chain['reference'])} where recorded")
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
    return steps


def _decoders(facts: DecodingFacts, trials: pd.DataFrame) -> list[str]:
    names = ", ".join(_described(name, facts) for name in facts.decoders)
    tested = "; ".join(
        _PROTOCOLS[protocol].format(folds=facts.folds) for protocol in facts.protocols
    )
    target = _TARGETS.get(facts.target, f"'{facts.target}'")
    sentences = [f"{target} was decoded by {names}, and tested {tested}."]
    if auto := facts.settings.get("auto"):
        personal = {"within-person", "temporal", "cross-session"} & set(facts.protocols)
        if auto["pool"] and personal and trials["person"].nunique() > 1:
            sentences.append(
                "For auto, each person's model was joined with one of everyone's training trials."
            )
        if any(protocol.startswith(("cross", "saved")) for protocol in facts.protocols):
            sentences.append(_ALIGNMENTS[auto["alignment"]])
    if not facts.folds:  # a saved model
        return sentences
    if "item" in trials:
        sentences.append("No model was trained on anyone's trials of the items that it judged.")
    sentences.append("AUCs and correlations compared trials within folds.")
    if facts.windows:
        sentences.append("Training epochs that overlapped test epochs were dropped.")
    return sentences


def _described(decoder: str, facts: DecodingFacts) -> str:
    description = facts.descriptions.get(decoder)
    return f"{decoder} ({description})" if description else decoder


def _calibration(findings: Findings) -> str:
    cues = [name for role, name in _CUES.items() if has(findings.trials, role)]
    facts = findings.decoding
    if facts and facts.is_confidence and facts.reads_eeg:
        cues.append(f"the output of {facts.decoders[0]} on held-out trials")
    model = "a logistic model"
    if cues:
        model += f" of {' and '.join(cues)},"
    return (
        f"Each decision's probability of being right was estimated without its truth by {model} "
        "with each person's terms shrunk toward the pool."
    )


def _teams(findings: Findings) -> list[str]:
    """Only the fitted rules are spelt out here. The table of rules gives the meaning of each."""
    if not findings.teams:
        return []
    sentences = []
    if findings.tables["teams"]["rule"].isin(["calibrated", NO_EEG]).any():
        sentences.append(
            "The calibrated rule weighted a vote by the log odds of that probability (Nitzan and "
            "Paroush, 1982), less most of what was due to its answer being a common truth."
        )
    if findings.teams.lead_rule == "evidence":
        sentences.append(EVIDENCE)
    how = "exactly"
    sampled = findings.rows("teams", method="sampled")
    if len(sampled):
        how += (
            ", or where that was too slow by sampling to within "
            f"{100 * sampled['sampling_error'].max():.2f} points"
        )
    sentences.append(
        f"Team error was averaged over all teams of each size {how}; misses abstained, and "
        "ties scored as a fair draw."
    )
    if findings.teams.pseudo:
        sentences.append("Teams were pseudo-teams, with trials paired by their order.")
    sentences.append("Intervals and paired tests were over items, corrected across team sizes.")
    return sentences
