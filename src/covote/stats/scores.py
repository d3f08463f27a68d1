"""How well a confidence, reported or decoded, tracks being right. Inputs hold no NaN."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray

_BINS = 10


def auc(confidence: FloatArray, correct: FloatArray) -> float:
    """The chance that a right trial outranks a wrong one; NaN without both kinds."""
    right = correct == 1
    n_right, n_wrong = int(right.sum()), int((~right).sum())
    if not n_right or not n_wrong:
        return np.nan
    _, level, counts = np.unique(confidence, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[level]
    return float((ranks[right].sum() - n_right * (n_right + 1) / 2) / (n_right * n_wrong))


def reliability(probability: FloatArray, correct: FloatArray) -> pd.DataFrame:
    """Per tenth of the probability scale that holds trials: `predicted`, `observed`, `trials`."""
    tenth = np.minimum((probability * _BINS).astype(np.int64), _BINS - 1)
    trials = np.bincount(tenth)
    sums = {"predicted": np.bincount(tenth, probability), "observed": np.bincount(tenth, correct)}
    means = {name: total[trials > 0] / trials[trials > 0] for name, total in sums.items()}
    return pd.DataFrame(means | {"trials": trials[trials > 0]})


def calibration_error(probability: FloatArray, correct: FloatArray) -> float:
    """The mean gap between predicted and observed over ten equal bins, weighted by their trials."""
    tenth = np.minimum((probability * _BINS).astype(np.int64), _BINS - 1)
    return float(np.abs(np.bincount(tenth, probability - correct)).sum() / len(correct))


def confidence_measures(confidence: FloatArray, correct: FloatArray) -> dict[str, float]:
    """Equations 2 to 4 of Fernandez-Vargas et al. (2021), for a confidence from 0 to 1."""
    right = correct == 1
    both = right.any() and not right.all()
    offset = float(confidence.mean() - right.mean())
    return {
        "metacognitive_accuracy": float(np.mean(1 - np.abs(confidence - correct))),
        "confidence_delta": confidence[right].mean() - confidence[~right].mean()
        if both
        else np.nan,
        "calibration_offset": offset,
        "absolute_calibration_offset": abs(offset),
    }


def rating_range(trials: pd.DataFrame) -> tuple[float, float]:
    """The scale's ends as stated, or else the lowest and highest rating given."""
    stated = trials.attrs.get("confidence_range")
    low, high = stated or (trials["confidence"].min(), trials["confidence"].max())
    return float(low), float(high)


def unit_rating(rating: FloatArray, ends: tuple[float, float]) -> FloatArray:
    return np.clip((rating - ends[0]) / (ends[1] - ends[0] or np.nan), 0, 1)
