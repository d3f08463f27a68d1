"""Out-of-fold estimates per trial, and the tables that measure them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.crossval.labels import Labels
from covote.crossval.measures import confusion_table, measure
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job, Workers
from covote.stats.scores import calibration_error, reliability
from covote.teams.calibration import strangers
from covote.teams.calibration.platt import probability_right
from covote.teams.calibration.probability import Evidence, commonness_out_of_fold, out_of_fold
from covote.teams.rules import Cues
from covote.trials.items import group_codes

if TYPE_CHECKING:
    from covote.crossval.fits import Decoded
    from covote.study.decoding.crossvalidation import Decoding

_CUE_ROLES = ["person", "kind", "task", "item", "choice", "rt", "confidence", "correct"]


@dataclass
class Estimates:
    trials: pd.DataFrame
    cues: Cues = field(default_factory=Cues)
    columns: dict[str, Array] = field(default_factory=dict)  # for trials.csv
    rows: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: pd.concat(parts, ignore_index=True) for name, parts in self.rows.items()}

    def record(
        self,
        name: str,
        protocol: str,
        labels: Labels,
        score: FloatArray,
        level: FloatArray,
        folds: IntArray,
    ) -> None:
        found = {
            "decoding": measure(self.trials, labels, score, level, folds),
            "confusion": confusion_table(labels, level),
        }
        if labels.kind == "binary":
            rows = labels.known & np.isfinite(score)
            pair = score[rows], labels.values[rows]
            error = calibration_error(*pair) if rows.any() else np.nan
            found["reliability"] = reliability(*pair).assign(calibration_error=error)
        for table, frame in found.items():
            named = frame.assign(decoder=name, protocol=protocol)
            self.rows[table].append(named[["decoder", "protocol", *frame.columns]])

    def record_calibrated(
        self, name: str, protocol: str, p: FloatArray, usual: FloatArray, folds: IntArray
    ) -> None:
        """A trial is called right if it is likelier to be than the person `usual`ly is."""
        labels = Labels(
            "correct", "binary", np.arange(2), self.trials["correct"].to_numpy(dtype=float)
        )
        self.record(name, protocol, labels, p, np.heaviside(p - usual, 0), folds)

    def calibrate(self, protocol: str, evidence: Evidence, workers: Workers) -> Cues:
        """The combined estimate, and the same without EEG if the evidence holds any."""
        trials = self.trials[[role for role in _CUE_ROLES if role in self.trials]]
        versions = {"calibrated": evidence}
        if evidence.scores.size:
            versions["calibrated-no-eeg"] = evidence.without_scores()
        jobs = [
            Job(content_key("calibrate", trials, vars(version)), _calibrate, (trials, version))
            for version in versions.values()
        ]
        found = [entry.arrays["p"] for entry in workers.map("Calibrating", jobs)]
        usual = usual_accuracy(trials, evidence.folds, evidence.training)
        for name, p_correct in zip(versions, found, strict=True):
            self.record_calibrated(name, protocol, p_correct, usual, evidence.folds)
        no_eeg = found[1] if len(found) > 1 else None
        commonness = commonness_out_of_fold(trials, evidence)
        return Cues(found[0], no_eeg, folds=evidence.folds, commonness=commonness)


def _calibrate(cache: Cache, trials: pd.DataFrame, evidence: Evidence) -> Entry:
    return Entry({"p": out_of_fold(trials, evidence)})


def usual_accuracy(trials: pd.DataFrame, folds: IntArray, training: BoolArray) -> FloatArray:
    """Each trial's person's accuracy in its fold's training trials, shrunk toward everyone's."""
    unit, correct = group_codes(trials, "person", "task"), trials["correct"].to_numpy(dtype=float)
    usual = np.full(len(trials), np.nan)
    for fold, train in enumerate(training & ~np.isnan(correct)):
        pool = (correct[train].sum() + 0.5) / (train.sum() + 1)
        right, answered = (
            np.bincount(unit[train], w, unit.max() + 1) for w in (correct[train], None)
        )
        usual[folds == fold] = ((right + 10 * pool) / (answered + 10))[unit[folds == fold]]
    return usual


def from_behaviour(estimates: Estimates, pseudo: bool, workers: Workers) -> None:
    evidence = Evidence.of_items(estimates.trials, pseudo)
    estimates.cues = estimates.calibrate("within-person", evidence, workers)


def from_decoders(estimates: Estimates, decoding: "Decoding") -> dict[str, "Decoded"]:
    """Returns each decoder's results under the first protocol.

    That protocol fills `trials.csv`, and its first decoder gives the teams their cues.
    """
    first, *others = decoding.settings.decode.protocols
    decoded = _under(first, estimates, decoding, feeds_teams=True)
    for protocol in others:
        _under(protocol, estimates, decoding, feeds_teams=False)
    return decoded


def _under(
    protocol: str, estimates: Estimates, decoding: "Decoding", feeds_teams: bool
) -> dict[str, "Decoded"]:
    from covote.crossval.fits import standardised

    labels, lead = decoding.labels, decoding.candidates[0]
    split, decoded = decoding.split(protocol), {}
    for candidate in decoding.candidates:
        result = decoding.decode(candidate, split, f"Decoding: {candidate.name}, {protocol}")
        estimates.record(candidate.name, protocol, labels, result.score, result.level, split.folds)
        decoded[candidate.name] = result
    if feeds_teams:
        estimates.columns = {f"decoded_{n}": labels.shown(d.score) for n, d in decoded.items()}
        estimates.columns["test_fold"] = np.where(split.folds < 0, np.nan, split.folds + 1)
    if not labels.is_confidence or (nested := decoded[lead.name].evidence) is None:
        return decoded
    scores = standardised(nested, split.training)[..., None]
    evidence = Evidence(split.folds, split.training, scores)
    # A baseline must not pass for what the EEG added.
    of_eeg = evidence if lead.decoder.reads_eeg else evidence.without_scores()
    cues = estimates.calibrate(protocol, of_eeg, decoding.context.workers)
    if feeds_teams:
        assert cues.p_correct is not None
        estimates.columns["p_correct"] = cues.p_correct
        poli = decoded["pca-lars"] if decoding.gives_nf else None
        pseudo = decoding.settings.teams.pseudo
        estimates.cues = _for_teams(estimates.trials, cues, evidence, poli, protocol, pseudo)
    return decoded


def _for_teams(
    trials: pd.DataFrame,
    cues: Cues,
    evidence: Evidence,
    poli: "Decoded | None",
    protocol: str,
    pseudo: bool,
) -> Cues:
    """Add the cues of the papers' rules. `poli` is the result of pca-lars, if that ran."""
    nf = poli.value if poli else None
    if protocol == "cross-person":
        rate = strangers.shared_rate(trials, pseudo)
        in_fold = strangers.fold_rate(trials, evidence)
        with_eeg, without_eeg = (
            None if p is None else strangers.moved(p, in_fold, rate)
            for p in (cues.p_correct, cues.p_correct_no_eeg)
        )
        cues = replace(cues, p_correct=with_eeg, p_correct_no_eeg=without_eeg)
        if poli:
            nf = poli.value + 2 * (poli.base - rate)  # nf averages 1 - 2 x accuracy
    else:
        rate = usual_accuracy(trials, evidence.folds, evidence.training)
    roles = ["person"] if protocol == "cross-task" else ["person", "task"]
    correct = trials["correct"].to_numpy(dtype=float)
    decoded = probability_right(evidence, correct, group_codes(trials, *roles), rate)
    return replace(cues, decoded=decoded, nf=nf)
