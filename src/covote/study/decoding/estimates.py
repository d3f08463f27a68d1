"""Each trial's out-of-fold probability of being right, from behaviour alone or with decoders."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from covote.arrays import Array, FloatArray, IntArray
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job
from covote.report.findings import DecodingFacts
from covote.study.analysis_result import AnalysisResult, stack
from covote.study.context import Context
from covote.study.decoding.measuring import (
    measure_calibrated,
    measure_decoder,
    summarised,
    usual_accuracy,
)
from covote.teams.calibration import strangers
from covote.teams.calibration.platt import probability_right
from covote.teams.calibration.probability import Evidence, calibrate_out_of_fold
from covote.teams.evaluation import check_rules, decoded_column, wants_support
from covote.teams.evidence.coding import chosen_options
from covote.teams.evidence.out_of_fold import support_out_of_fold
from covote.teams.further_cues import further_cues
from covote.teams.rules import Cues
from covote.teams.support import Support
from covote.trials.items import group_codes

if TYPE_CHECKING:
    from covote.crossval.fits import Decoded
    from covote.study.decoding.crossvalidation import Decoding

_CUE_ROLES = ["person", "kind", "task", "item", "choice", "rt", "confidence", "correct"]


@dataclass(frozen=True)
class Estimates:
    """Arrays have a value per trial."""

    cues: Cues  # what the rules weigh votes by
    columns: dict[str, Array | None]  # for trials.csv: `p_correct` and the decoders' columns
    measures: AnalysisResult  # how good the estimates are
    scores: dict[str, FloatArray] = field(default_factory=dict)  # per decoder; first protocol
    facts: DecodingFacts | None = None  # None if nothing was decoded


@dataclass(frozen=True)
class _ProtocolRun:
    """The last two fields stay empty unless being right, or a rating, was decoded."""

    protocol: str
    folds: IntArray
    decoded: dict[str, "Decoded"]
    measures: AnalysisResult
    cues: Cues = field(default_factory=Cues)
    evidence: Evidence | None = None  # the first decoder's scores


def from_behaviour(context: Context) -> Estimates:
    """The log may hold a decoder's probabilities from an earlier run."""
    settings = context.settings.teams
    decoded = decoded_column(context.trials, settings.rules)
    check_rules(context.trials, settings, has_decoder=decoded is not None, has_nf=False)
    cues, measures = _calibrate_behaviour(context)
    columns = {"p_correct": cues.p_correct}
    cues = replace(cues, decoded=decoded, evidence=_support(context))
    return Estimates(cues, columns, summarised([measures], facts=None))


def from_decoders(decoding: "Decoding") -> Estimates:
    """Every decoder is measured under every protocol. The first of each gives the cues."""
    context = decoding.context
    labels = decoding.labels
    check_rules(context.trials, context.settings.teams, labels.is_confidence, decoding.gives_nf)
    runs = [_under(decoding, protocol) for protocol in context.settings.decode.protocols]
    first = runs[0]
    measures = [run.measures for run in runs]
    if labels.is_confidence:
        cues = replace(_for_teams(decoding, first), evidence=_support(context, first))
        columns = {"p_correct": first.cues.p_correct}  # as it was measured, not as teams weigh it
    else:  # what was decoded says nothing of being right
        cues, of_behaviour = _calibrate_behaviour(context)
        cues = replace(cues, evidence=_support(context))
        columns = {"p_correct": cues.p_correct}
        measures.append(of_behaviour)

    scores = {name: decoded.score for name, decoded in first.decoded.items()}
    columns |= {f"decoded_{name}": labels.shown(score) for name, score in scores.items()}
    columns["test_fold"] = np.where(first.folds < 0, np.nan, first.folds + 1)
    facts = decoding.facts()
    return Estimates(cues, columns, summarised(measures, facts), scores, facts)


def _under(decoding: "Decoding", protocol: str) -> _ProtocolRun:
    """Run every decoder, and join the first one's scores with the behaviour."""
    from covote.crossval.fits import standardised

    trials = decoding.context.trials
    labels = decoding.labels
    split = decoding.split(protocol)
    decoded = {}
    measures = []
    for candidate in decoding.candidates:
        name = candidate.name
        result = decoding.decode(candidate, split, f"Decoding: {name}, {protocol}")
        decoded[name] = result
        measures.append(
            measure_decoder(trials, name, protocol, labels, result.score, result.level, split.folds)
        )

    lead = decoding.candidates[0]
    nested = decoded[lead.name].evidence
    if not labels.is_confidence or nested is None:
        return _ProtocolRun(protocol, split.folds, decoded, stack(measures))
    scores = standardised(nested, split.training)[..., None]
    evidence = Evidence(split.folds, split.training, scores)
    # A baseline must not pass for what the EEG added.
    of_eeg = evidence if lead.decoder.reads_eeg else evidence.without_scores()
    cues, calibrated = _calibrate(decoding.context, protocol, of_eeg)
    measures.append(calibrated)
    return _ProtocolRun(protocol, split.folds, decoded, stack(measures), cues, evidence)


def _calibrate_behaviour(context: Context) -> tuple[Cues, AnalysisResult]:
    evidence = Evidence.of_items(context.trials, context.settings.teams.pseudo)
    return _calibrate(context, "within-person", evidence)


def _calibrate(context: Context, protocol: str, evidence: Evidence) -> tuple[Cues, AnalysisResult]:
    """The combined estimate, and the same without EEG if the evidence holds any."""
    further = further_cues(context.trials, context.settings.teams.cues)
    trials = context.trials.filter([*_CUE_ROLES, *further])
    has_eeg = evidence.scores.size > 0
    versions = [evidence, evidence.without_scores()] if has_eeg else [evidence]
    jobs = [
        Job(
            content_key("calibrate", trials, vars(version)),
            _out_of_fold,
            (trials, version, further),
        )
        for version in versions
    ]
    entries = context.workers.map("Calibrating", jobs)
    cues = Cues(
        p_correct=entries[0].arrays["p_correct"],
        p_correct_no_eeg=entries[1].arrays["p_correct"] if has_eeg else None,
        folds=evidence.folds,
        commonness=entries[0].arrays["commonness"],
    )
    usual = usual_accuracy(trials, evidence.folds, evidence.training)
    return cues, measure_calibrated(context.trials, protocol, cues, usual, evidence.folds)


def _out_of_fold(
    cache: Cache, trials: pd.DataFrame, evidence: Evidence, further: list[str]
) -> Entry:
    return Entry(calibrate_out_of_fold(trials, evidence, further)._asdict())


def _support(context: Context, run: _ProtocolRun | None = None) -> Support | None:
    """The evidence of behaviour. It learns no more of people and tasks than the protocol allows."""
    settings = context.settings.teams
    if not wants_support(context.trials, settings):
        return None
    further = further_cues(context.trials, settings.cues)
    trials = context.trials.filter([*_CUE_ROLES, "truth", *further])
    folds = Evidence.of_items(trials)
    as_strangers = run is not None and run.protocol == "cross-person"
    if run and run.evidence and run.protocol != "within-person" and not as_strangers:
        folds = run.evidence
    arguments = trials, folds.folds, folds.training, further, as_strangers
    job = Job(content_key("evidence", *arguments), _support_job, arguments)
    (entry,) = context.workers.map("Weighing the evidence", [job])
    return Support(chosen_options(trials), **entry.arrays)


def _support_job(cache: Cache, *arguments: Any) -> Entry:
    support = support_out_of_fold(*arguments)
    return Entry({"votes": support.votes, "prior": support.prior, "choice": support.choice})


def _for_teams(decoding: "Decoding", run: _ProtocolRun) -> Cues:
    """Add the cues of the papers' rules. Across people, trust everyone alike on average."""
    trials = decoding.context.trials
    cues = run.cues
    evidence = run.evidence
    assert evidence is not None
    pca_lars = run.decoded["pca-lars"] if decoding.gives_nf else None
    nf = pca_lars.value if pca_lars else None
    if run.protocol == "cross-person":
        accuracy = strangers.shared_rate(trials, decoding.settings.teams.pseudo)
        in_fold = strangers.fold_rate(trials, evidence)
        if cues.p_correct is not None:
            cues = replace(cues, p_correct=strangers.moved(cues.p_correct, in_fold, accuracy))
        if cues.p_correct_no_eeg is not None:
            without_eeg = strangers.moved(cues.p_correct_no_eeg, in_fold, accuracy)
            cues = replace(cues, p_correct_no_eeg=without_eeg)
        if pca_lars:
            nf = pca_lars.value + 2 * (pca_lars.base - accuracy)  # nf averages 1 - 2 x accuracy
    else:
        accuracy = usual_accuracy(trials, evidence.folds, evidence.training)
    roles = ["person"] if run.protocol == "cross-task" else ["person", "task"]
    correct = trials["correct"].to_numpy(dtype=float)
    probability = probability_right(evidence, correct, group_codes(trials, *roles), accuracy)
    return replace(cues, decoded=probability, nf=nf)
