"""Each person's accuracy and use of the rating scale."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.behaviour.levels import has
from covote.stats import scores

RATING_MEASURES = [
    "mean_confidence",
    "metacognitive_accuracy",
    "confidence_delta",
    "calibration_offset",
    "calibration_error",
]


def scored(trials: pd.DataFrame, misses_as_errors: bool) -> pd.Series:
    """Correctness as the measures of behaviour count it."""
    return trials["correct"].fillna(0.0) if misses_as_errors else trials["correct"]


def describe_people(trials: pd.DataFrame, misses_as_errors: bool = False) -> pd.DataFrame:
    """The first columns of `people.csv`, each over all of a person's trials."""
    person, correct = trials["person"], scored(trials, misses_as_errors)
    rt = trials["rt"] if "rt" in trials else correct * np.nan
    own = trials.groupby("person", sort=False)
    table = pd.DataFrame(
        {
            "trials": own.size(),
            "misses": own.size() - own["correct"].count(),
            "accuracy": correct.groupby(person, sort=False).mean(),
            "type2_auc": np.nan,
            "kind": own["kind"].first(),
            "median_rt": rt.where(trials["correct"].notna()).groupby(person, sort=False).median(),
        }
    )
    if has(trials, "confidence"):
        rating, right = trials["confidence"].to_numpy(), correct.to_numpy()
        ends = scores.rating_range(trials)
        measures = [
            _rating_measures(rating[rows], right[rows], ends, misses_as_errors)
            for rows in map(own.indices.get, table.index)
        ]
        names = ["type2_auc", *RATING_MEASURES]
        table[names] = pd.DataFrame(measures, table.index, names, dtype=float)
    return table.reset_index()


def _rating_measures(
    rating: FloatArray, correct: FloatArray, ends: tuple[float, float], rank_unrated: bool
) -> dict[str, float]:
    """With `rank_unrated`, no rating is the lowest rating, as in Valeriani et al. (2022)."""
    rated = ~np.isnan(rating) & ~np.isnan(correct)
    if not rated.any():
        return {}
    ranked = rated | rank_unrated
    measures = {
        "type2_auc": scores.auc(np.where(rated, rating, -np.inf)[ranked], correct[ranked]),
        "mean_confidence": rating[rated].mean(),
    }
    if ends[0] < ends[1]:
        unit = scores.unit_rating(rating[rated], ends)
        measures |= scores.confidence_measures(unit, correct[rated])
        measures["calibration_error"] = scores.calibration_error(unit, correct[rated])
    return measures
