"""Each person's accuracy and use of the rating scale."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.behaviour.levels import has
from covote.stats import scores

_RATING_MEASURES = [
    "type2_auc",
    "mean_confidence",
    "metacognitive_accuracy",
    "confidence_delta",
    "calibration_offset",
    "calibration_error",
]


def correctness(trials: pd.DataFrame, misses_as_errors: bool) -> pd.Series:
    """Per trial, 1 or 0 as the measures of behaviour count it; NaN for a miss that does not."""
    return trials["correct"].fillna(0.0) if misses_as_errors else trials["correct"]


def describe_people(trials: pd.DataFrame, misses_as_errors: bool = False) -> pd.DataFrame:
    """The first columns of `people.csv`, each over all of a person's trials."""
    correct = correctness(trials, misses_as_errors)
    answered_rt = np.nan
    if "rt" in trials:
        answered_rt = trials["rt"].where(trials["correct"].notna())
    per_trial = trials[["person", "kind"]].assign(
        missed=trials["correct"].isna(), correct=correct, rt=answered_rt
    )
    people = per_trial.groupby("person", sort=False)
    table = pd.DataFrame(
        {
            "trials": people.size(),
            "misses": people["missed"].sum(),
            "accuracy": people["correct"].mean(),
            "type2_auc": np.nan,  # the column is there even without ratings
            "kind": people["kind"].first(),
            "median_rt": people["rt"].median(),
        }
    )
    if has(trials, "confidence"):
        rating = trials["confidence"].to_numpy()
        right = correct.to_numpy()
        ends = scores.rating_range(trials)
        measures = []
        for person in table.index:
            rows = people.indices[person]
            measures.append(_rating_measures(rating[rows], right[rows], ends, misses_as_errors))
        table[_RATING_MEASURES] = pd.DataFrame(measures, table.index, _RATING_MEASURES, dtype=float)
    return table.reset_index()


def _rating_measures(
    rating: FloatArray, correct: FloatArray, ends: tuple[float, float], rank_unrated: bool
) -> dict[str, float]:
    """Those of one person's measures that can be had. `ends` are the ends of the scale.

    With `rank_unrated`, a trial without a rating ranks lowest in the AUC, as in Valeriani et al.
    (2022).
    """
    rated = ~np.isnan(rating) & ~np.isnan(correct)
    if not rated.any():
        return {}
    if rank_unrated:
        auc = scores.auc(np.where(rated, rating, -np.inf), correct)
    else:
        auc = scores.auc(rating[rated], correct[rated])
    measures = {"type2_auc": auc, "mean_confidence": rating[rated].mean()}
    low, high = ends
    if low < high:
        scaled = scores.unit_rating(rating[rated], ends)
        measures |= scores.confidence_measures(scaled, correct[rated])
        measures["calibration_error"] = scores.calibration_error(scaled, correct[rated])
    return measures
