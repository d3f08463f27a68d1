"""How well a confidence, reported or decoded, tracks being right.

Arrays are (n_trials,) and hold no NaN. `correct` is 1 or 0.
"""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray

_N_BINS = 10


def auc(confidence: FloatArray, correct: FloatArray) -> float:
    """The chance that a right trial outranks a wrong one; NaN without both kinds."""
    rank = np.unique(confidence, return_inverse=True)[1]
    one_stratum = np.zeros_like(rank)
    return share_in_order(*count_pairs(rank, correct == 1, one_stratum))


def count_pairs(
    rank: IntArray, is_upper: FloatArray, strata: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Per trial of the lower level: the upper trials of its stratum that outrank it, and all those.

    A tie counts half, and both counts are 0 for a trial of the upper level. `strata` counts from 0.
    So does `rank`, which runs on through the strata: a later stratum's ranks are all higher.
    """
    upper_of_rank = np.bincount(rank, is_upper)
    upper_of_stratum = np.bincount(strata, is_upper)
    higher = np.cumsum(upper_of_stratum)[strata] - np.cumsum(upper_of_rank)[rank]
    in_order = higher + upper_of_rank[rank] / 2
    is_lower = 1 - is_upper
    return in_order * is_lower, upper_of_stratum[strata] * is_lower


def share_in_order(in_order: FloatArray, pairs: FloatArray) -> float:
    """The area under the ROC curve, from the result of `count_pairs`; NaN if there is no pair."""
    return float(in_order.sum() / pairs.sum()) if pairs.any() else np.nan


def probability_bins(probability: FloatArray) -> IntArray:
    """The tenth of the scale that each probability lies in, from 0 to 9."""
    return np.minimum((probability * _N_BINS).astype(np.int64), _N_BINS - 1)


def reliability(probability: FloatArray, correct: FloatArray) -> pd.DataFrame:
    """Per tenth of the probability scale that holds trials: `predicted`, `observed`, `trials`."""
    bins = probability_bins(probability)
    n_trials = np.bincount(bins)
    filled = n_trials > 0
    return pd.DataFrame(
        {
            "predicted": np.bincount(bins, probability)[filled] / n_trials[filled],
            "observed": np.bincount(bins, correct)[filled] / n_trials[filled],
            "trials": n_trials[filled],
        }
    )


def calibration_error(probability: FloatArray, correct: FloatArray) -> float:
    """The mean gap between predicted and observed over ten equal bins, weighted by their trials."""
    summed_gaps = np.bincount(probability_bins(probability), probability - correct)
    return float(np.abs(summed_gaps).sum() / len(correct))


def confidence_measures(confidence: FloatArray, correct: FloatArray) -> dict[str, float]:
    """Equations 2 to 4 of Fernandez-Vargas et al. (2021), for a confidence from 0 to 1."""
    right = correct == 1
    delta = np.nan
    if right.any() and not right.all():
        delta = confidence[right].mean() - confidence[~right].mean()
    offset = float(confidence.mean() - right.mean())
    return {
        "metacognitive_accuracy": float(np.mean(1 - np.abs(confidence - correct))),
        "confidence_delta": delta,
        "calibration_offset": offset,
        "absolute_calibration_offset": abs(offset),
    }


def rating_range(trials: pd.DataFrame) -> tuple[float, float]:
    """The scale's ends as stated, or else the lowest and highest rating given."""
    if stated := trials.attrs.get("confidence_range"):
        low, high = stated
        return float(low), float(high)
    return float(trials["confidence"].min()), float(trials["confidence"].max())


def unit_rating(rating: FloatArray, ends: tuple[float, float]) -> FloatArray:
    """Ratings on a scale from 0 to 1; NaN if the scale's ends are the same."""
    low, high = ends
    span = high - low if high != low else np.nan
    return np.clip((rating - low) / span, 0, 1)
