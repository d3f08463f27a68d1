"""A decoder's measures, per person and task."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.behaviour import confidence
from covote.decoders.labels import Labels


def confusion(true: IntArray, chosen: IntArray, n_levels: int) -> IntArray:
    """Counts, with the true level along the rows."""
    return np.bincount(true * n_levels + chosen, minlength=n_levels**2).reshape(n_levels, -1)


def level_measures(counts: IntArray) -> dict[str, float]:
    """Balanced accuracy is over the levels that occur; F1 also over those only chosen."""
    hits, true, chosen = np.diag(counts), counts.sum(axis=1), counts.sum(axis=0)
    occurs, either = true > 0, true + chosen > 0
    return {
        "accuracy": hits.sum() / true.sum(),
        "balanced_accuracy": np.mean(hits[occurs] / true[occurs]) if occurs.sum() > 1 else np.nan,
        "macro_f1": np.mean(2 * hits[either] / (true + chosen)[either]),
    }


def _correlation(first: FloatArray, second: FloatArray) -> float:
    if min(np.ptp(first), np.ptp(second)) < 1e-12:
        return np.nan
    return float(np.corrcoef(first, second)[0, 1])


def _against_target(
    labels: Labels, rows: IntArray, score: FloatArray, level: FloatArray
) -> dict[str, float]:
    true = labels.values[rows]
    measures = level_measures(
        confusion(labels.codes(true), labels.codes(level), len(labels.levels))
    )
    if labels.kind != "classes":
        measures["mae"] = float(np.median(np.abs(score - true)))
    if labels.kind == "scale":
        measures["correlation"] = _correlation(score, true)
    if labels.kind == "binary":
        measures["auc"] = confidence.auc(score, true)
        measures["brier"] = float(np.mean((score - true) ** 2))
        measures["calibration_error"] = confidence.calibration_error(score, true)
    return measures


def measure(
    trials: pd.DataFrame, labels: Labels, score: FloatArray, level: FloatArray
) -> pd.DataFrame:
    """Rows of `task, person, metric, value`. A decoded rating's AUC is for right against wrong."""
    correct, rows = trials["correct"].to_numpy(dtype=float), []
    sure = score
    if labels.column == "confidence" and labels.kind == "scale":
        sure = confidence.unit_rating(score, confidence.rating_range(trials))
    groups = trials.reindex(columns=["task", "person"], fill_value="all")
    for (task, person), own in groups.groupby(["task", "person"], sort=False).indices.items():
        own = own[np.isfinite(score[own])]
        measures = {}
        if len(known := own[labels.known[own]]):
            measures = _against_target(labels, known, score[known], level[known])
        if labels.is_confidence and len(answered := own[~np.isnan(correct[own])]):
            measures["auc"] = confidence.auc(score[answered], correct[answered])
            measures |= confidence.confidence_measures(sure[answered], correct[answered])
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
