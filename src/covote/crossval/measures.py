"""A decoder's measures, per person and task."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.crossval.labels import Labels
from covote.stats import scores, stratified
from covote.trials.order import chronological


def confusion(true: IntArray, chosen: IntArray, n_levels: int) -> IntArray:
    """Counts, with the true level along the rows."""
    return np.bincount(true * n_levels + chosen, minlength=n_levels**2).reshape(n_levels, -1)


def _against_target(
    labels: Labels,
    rows: IntArray,
    score: FloatArray,
    level: FloatArray,
    folds: IntArray,
    time: FloatArray,
) -> dict[str, float]:
    """F1 is averaged over the levels that occur or are chosen."""
    true = labels.values[rows]
    true_codes, chosen_codes = labels.codes(true), labels.codes(level)
    counts = confusion(true_codes, chosen_codes, len(labels.levels))
    hits, either = np.diag(counts), counts.sum(axis=0) + counts.sum(axis=1)
    measures = {
        "accuracy": hits.sum() / len(rows),
        "balanced_accuracy": stratified.balanced_accuracy(true_codes, chosen_codes, folds),
        "macro_f1": np.mean(2 * hits[either > 0] / either[either > 0]),
    }
    if labels.kind != "classes":
        measures["mae"] = float(np.median(np.abs(score - true)))
    if labels.kind == "scale":
        # The runs before and after a fold tell a model which way slow drift went in between.
        score, true = (stratified.detrended(values, time, folds) for values in (score, true))
        measures["correlation"] = stratified.correlation(score, true, folds)
    if labels.kind == "binary":
        measures["auc"] = stratified.auc(score, true, folds)
        measures["brier"] = float(np.mean((score - true) ** 2))
        measures["calibration_error"] = scores.calibration_error(score, true)
    return measures


def measure(
    trials: pd.DataFrame, labels: Labels, score: FloatArray, level: FloatArray, folds: IntArray
) -> pd.DataFrame:
    """Rows of `task, person, metric, value`. A decoded rating's AUC is for right against wrong.

    Measures of how well trials are told apart compare them within `folds` only.
    """
    correct, rows = trials["correct"].to_numpy(dtype=float), []
    time = np.zeros(len(trials))
    if labels.kind == "scale":  # only a correlation needs the order, which takes a search
        time = np.argsort(chronological(trials)).astype(float)
    sure = score
    if labels.column == "confidence" and labels.kind == "scale":
        sure = scores.unit_rating(score, scores.rating_range(trials))
    groups = trials.reindex(columns=["task", "person"], fill_value="all")
    for (task, person), own in groups.groupby(["task", "person"], sort=False).indices.items():
        own = own[np.isfinite(score[own])]
        measures = {}
        if len(known := own[labels.known[own]]):
            measures = _against_target(
                labels, known, score[known], level[known], folds[known], time[known]
            )
        if labels.is_confidence and len(answered := own[~np.isnan(correct[own])]):
            right, fold = correct[answered], folds[answered]
            measures["auc"] = stratified.auc(score[answered], right, fold)
            measures |= scores.confidence_measures(sure[answered], right)
            measures["confidence_delta"] = stratified.mean_difference(sure[answered], right, fold)
        rows += [
            (task, person, name, value) for name, value in measures.items() if not np.isnan(value)
        ]
    return pd.DataFrame(rows, columns=["task", "person", "metric", "value"])


def confusion_table(labels: Labels, level: FloatArray) -> pd.DataFrame:
    """Rows of `true, chosen, trials`, over all people."""
    rows, n_levels = labels.known & np.isfinite(level), len(labels.levels)
    counts = confusion(labels.codes(labels.values[rows]), labels.codes(level[rows]), n_levels)
    true, chosen = np.repeat(labels.levels, n_levels), np.tile(labels.levels, n_levels)
    return pd.DataFrame({"true": true, "chosen": chosen, "trials": counts.ravel()})
