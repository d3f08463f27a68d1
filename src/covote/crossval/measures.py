"""A decoder's measures, per person and task."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.crossval.labels import Labels
from covote.stats import scores, stratified
from covote.trials.order import chronological


def measure(
    trials: pd.DataFrame, labels: Labels, score: FloatArray, level: FloatArray, folds: IntArray
) -> pd.DataFrame:
    """Rows of `task, person, metric, value`. A decoded rating's AUC is for right against wrong.

    `score` and `level` are as in `fits.Decoded`. Measures of how well trials are told apart compare
    them within `folds` only.
    """
    correct = trials["correct"].to_numpy(dtype=float)
    time = np.zeros(len(trials))
    if labels.kind == "scale":  # only a correlation needs the order, which takes a search
        time = np.argsort(chronological(trials)).astype(float)
    confidence = score  # from 0 to 1
    if labels.column == "confidence" and labels.kind == "scale":
        confidence = scores.unit_rating(score, scores.rating_range(trials))

    table = []
    groups = trials.reindex(columns=["task", "person"], fill_value="all")
    for (task, person), rows in groups.groupby(["task", "person"], sort=False).indices.items():
        decoded = rows[np.isfinite(score[rows])]
        known = decoded[labels.known[decoded]]
        answered = decoded[~np.isnan(correct[decoded])]
        measures: dict[str, float] = {}
        if len(known):
            measures |= _against_target(
                labels, known, score[known], level[known], folds[known], time[known]
            )
        if labels.is_confidence and len(answered):
            measures |= _against_correctness(
                correct[answered], score[answered], confidence[answered], folds[answered]
            )
        table += [
            (task, person, name, value) for name, value in measures.items() if not np.isnan(value)
        ]
    return pd.DataFrame(table, columns=["task", "person", "metric", "value"])


def _against_target(
    labels: Labels,
    rows: IntArray,
    score: FloatArray,
    level: FloatArray,
    folds: IntArray,
    time: FloatArray,
) -> dict[str, float]:
    """How well the target is decoded in `rows`. The other arrays hold those trials only."""
    true = labels.values[rows]
    true_codes = labels.codes(true)
    chosen_codes = labels.codes(level)
    counts = _confusion(true_codes, chosen_codes, len(labels.levels))
    hits = np.diag(counts)
    true_or_chosen = counts.sum(axis=0) + counts.sum(axis=1)
    occurs = true_or_chosen > 0
    measures = {
        "accuracy": hits.sum() / len(rows),
        "balanced_accuracy": stratified.balanced_accuracy(true_codes, chosen_codes, folds),
        "macro_f1": np.mean(2 * hits[occurs] / true_or_chosen[occurs]),
    }
    if labels.kind != "classes":
        measures["mae"] = float(np.median(np.abs(score - true)))
    if labels.kind == "scale":
        # The runs before and after a fold tell a model which way slow drift went in between.
        score = stratified.detrended(score, time, folds)
        true = stratified.detrended(true, time, folds)
        measures["correlation"] = stratified.correlation(score, true, folds)
    if labels.kind == "binary":
        measures["auc"] = stratified.auc(score, true, folds)
        measures["brier"] = float(np.mean((score - true) ** 2))
        measures["calibration_error"] = scores.calibration_error(score, true)
    return measures


def _against_correctness(
    correct: FloatArray, score: FloatArray, confidence: FloatArray, folds: IntArray
) -> dict[str, float]:
    """How well the decoded confidence tells right answers from wrong ones."""
    return {
        "auc": stratified.auc(score, correct, folds),
        **scores.confidence_measures(confidence, correct),
        "confidence_delta": stratified.mean_difference(confidence, correct, folds),
    }


def confusion_table(labels: Labels, level: FloatArray) -> pd.DataFrame:
    """Rows of `true, chosen, trials`, over all people."""
    rows = labels.known & np.isfinite(level)
    n_levels = len(labels.levels)
    counts = _confusion(labels.codes(labels.values[rows]), labels.codes(level[rows]), n_levels)
    return pd.DataFrame(
        {
            "true": np.repeat(labels.levels, n_levels),
            "chosen": np.tile(labels.levels, n_levels),
            "trials": counts.ravel(),
        }
    )


def _confusion(true: IntArray, chosen: IntArray, n_levels: int) -> IntArray:
    """Counts, with the true level along the rows."""
    return np.bincount(true * n_levels + chosen, minlength=n_levels**2).reshape(n_levels, -1)
