"""Out-of-fold estimates per trial, and the tables that measure them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.behaviour.confidence import calibration_error, reliability
from covote.decoders.labels import Labels
from covote.decoders.measures import confusion_table, measure
from covote.study.cache import Cache, Entry, content_key
from covote.study.workers import Job, Workers
from covote.teams.calibration import N_FOLDS, Evidence, out_of_fold
from covote.teams.rules import Cues
from covote.trials.items import assign_folds, group_codes

if TYPE_CHECKING:
    from covote.study.decoding import Decoding

_CUE_ROLES = ["person", "kind", "task", "rt", "confidence", "correct"]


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
        self, name: str, protocol: str, labels: Labels, score: FloatArray, level: FloatArray
    ) -> None:
        found = {
            "decoding": measure(self.trials, labels, score, level),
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

    def record_calibrated(self, name: str, protocol: str, p: FloatArray, usual: FloatArray) -> None:
        """A trial is called right if it is likelier to be than the person `usual`ly is."""
        labels = Labels(
            "correct", "binary", np.arange(2), self.trials["correct"].to_numpy(dtype=float)
        )
        self.record(name, protocol, labels, p, np.heaviside(p - usual, 0))

    def calibrate(self, protocol: str, evidence: Evidence, workers: Workers) -> Cues:
        """The combined estimate, and the same without EEG if the evidence holds any."""
        trials = self.trials[[role for role in _CUE_ROLES if role in self.trials]]
        versions = {"calibrated": evidence}
        if evidence.scores.size:
            versions["calibrated-no-eeg"] = replace(evidence, scores=evidence.scores[..., :0])
        jobs = [
            Job(content_key("calibrate", trials, vars(version)), _calibrate, (trials, version))
            for version in versions.values()
        ]
        found = [entry.arrays["p"] for entry in workers.map("Calibrating", jobs)]
        usual = usual_accuracy(trials, evidence.folds, evidence.training)
        for name, p_correct in zip(versions, found, strict=True):
            self.record_calibrated(name, protocol, p_correct, usual)
        return Cues(found[0], found[1] if len(found) > 1 else None, folds=evidence.folds)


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
    folds = assign_folds(estimates.trials, N_FOLDS, pseudo)
    training = folds != np.arange(folds.max() + 1)[:, None]
    evidence = Evidence(folds, training, np.empty((*training.shape, 0)))
    estimates.cues = estimates.calibrate("within-person", evidence, workers)


def from_decoders(estimates: Estimates, decoding: "Decoding") -> None:
    """The first protocol fills `trials.csv`, and its first decoder gives the teams their cues."""
    from covote.decoders.validation import probability_right, standardised

    labels, lead = decoding.labels, decoding.candidates[0]
    splits = {protocol: decoding.split(protocol) for protocol in decoding.settings.decode.protocols}
    for index, (protocol, split) in enumerate(splits.items()):
        decoded = {}
        for candidate in decoding.candidates:
            name = candidate.name
            decoded[name] = decoding.decode(candidate, split, f"Decoding: {name}, {protocol}")
            estimates.record(name, protocol, labels, decoded[name].score, decoded[name].level)
        if index == 0:
            estimates.columns = {f"decoded_{n}": labels.shown(d.score) for n, d in decoded.items()}
        if labels.is_confidence and (evidence := decoded[lead.name].evidence) is not None:
            scores = standardised(evidence, split.training)[..., None]
            if not lead.decoder.reads_eeg:  # a baseline must not pass for what the EEG added
                scores = scores[..., :0]
            cues = estimates.calibrate(
                protocol, Evidence(split.folds, split.training, scores), decoding.context.workers
            )
            if index == 0 and labels.column == "correct":
                nf = decoded["pca-lars"].value if decoding.gives_nf else None
                estimates.cues = replace(cues, decoded=decoded[lead.name].score, nf=nf)
            elif index == 0:
                correct = estimates.trials["correct"].to_numpy(dtype=float)
                estimates.cues = replace(cues, decoded=probability_right(split, evidence, correct))
