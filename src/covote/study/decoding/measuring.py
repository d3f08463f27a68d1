"""The tables that say how good an estimate is: `decoding`, `confusion` and `reliability`."""

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.crossval.labels import Labels
from covote.crossval.measures import confusion_table, measure
from covote.crossval.summary import compare_decoders, mean_over_people
from covote.report.findings import DecodingFacts
from covote.stats.scores import calibration_error, reliability
from covote.study.analysis_result import AnalysisResult, stack
from covote.teams.rules import NO_EEG, Cues
from covote.trials.items import group_codes

_POOL_WORTH = 10  # trials of their own that count as much as everyone's accuracy


def measure_decoder(
    trials: pd.DataFrame,
    name: str,
    protocol: str,
    labels: Labels,
    score: FloatArray,
    level: FloatArray,
    folds: IntArray,
) -> AnalysisResult:
    """One decoder's rows. `score` and `level` are per trial, as in `crossval.fits.Decoded`."""
    measured = measure(trials, labels, score, level, folds)
    tables = {
        "decoding": measured.astype({"value": float}),  # it has no rows if no trial was decoded
        "confusion": confusion_table(labels, level),
    }
    if labels.kind == "binary":
        rows = labels.known & np.isfinite(score)
        predicted = score[rows]
        observed = labels.values[rows]
        error = calibration_error(predicted, observed) if rows.any() else np.nan
        tables["reliability"] = reliability(predicted, observed).assign(calibration_error=error)
    for table in tables.values():
        table.insert(0, "decoder", name)
        table.insert(1, "protocol", protocol)
    return AnalysisResult(tables=tables)


def measure_calibrated(
    trials: pd.DataFrame, protocol: str, cues: Cues, usual: FloatArray, folds: IntArray
) -> AnalysisResult:
    """The rows of the combined estimate, with and without EEG.

    A trial is called right if it is likelier to be than is `usual`.
    """
    labels = Labels("correct", "binary", np.arange(2), trials["correct"].to_numpy(dtype=float))
    parts = []
    for name, p_correct in (("calibrated", cues.p_correct), (NO_EEG, cues.p_correct_no_eeg)):
        if p_correct is not None:
            level = np.heaviside(p_correct - usual, 0)
            parts.append(measure_decoder(trials, name, protocol, labels, p_correct, level, folds))
    return stack(parts)


def summarised(parts: list[AnalysisResult], facts: DecodingFacts | None) -> AnalysisResult:
    """All the rows, with their means over people and the tests between decoders."""
    tables = stack(parts).tables
    per_person = tables["decoding"]
    tables["decoding_summary"] = mean_over_people(per_person, ["decoder", "protocol", "metric"])
    if facts:
        tables["decoding_tests"] = compare_decoders(facts.comparable(per_person), facts.metrics)
    return AnalysisResult(tables=tables)


def usual_accuracy(trials: pd.DataFrame, folds: IntArray, training: BoolArray) -> FloatArray:
    """Each trial's person's accuracy in its fold's training trials, shrunk toward everyone's.

    `training` is (n_folds, n_trials).
    """
    person_task = group_codes(trials, "person", "task")
    n_groups = person_task.max() + 1
    correct = trials["correct"].to_numpy(dtype=float)
    usual = np.full(len(trials), np.nan)
    for fold, train in enumerate(training & ~np.isnan(correct)):
        everyones = (correct[train].sum() + 0.5) / (train.sum() + 1)
        right = np.bincount(person_task[train], correct[train], n_groups)
        answered = np.bincount(person_task[train], minlength=n_groups)
        shrunk = (right + _POOL_WORTH * everyones) / (answered + _POOL_WORTH)
        usual[folds == fold] = shrunk[person_task[folds == fold]]
    return usual
