"""The exclusion criteria of Fernandez-Vargas et al. (2021, section 2.2), in their order."""

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.behaviour.levels import has
from covote.behaviour.people import scored
from covote.behaviour.settings import BehaviourSettings
from covote.errors import listing
from covote.stats.over_people import rank_sum
from covote.stats.scores import rating_range
from covote.trials.items import group_codes, positions

_COLUMNS = ["person", "criterion", "value", "limit", "trials", "trial_numbers"]
_DEVIATIONS = 2
_ALPHA = 0.05


def screen(trials: pd.DataFrame, settings: BehaviourSettings) -> tuple[BoolArray, pd.DataFrame]:
    """Which trials stay, and `exclusions.csv`. Agents are never screened."""
    criteria = {"accuracy": _low_accuracy, "ratings": _blind_ratings, "zero-ratings": _zero_ratings}
    table = trials.reset_index(drop=True)
    table = table.assign(
        correct=scored(table, settings.misses_as_errors),
        number=positions(group_codes(table, "person")) + 1,
    )
    keep, listed = np.ones(len(table), dtype=bool), []
    for name in settings.screen:
        left = table[keep & (table["kind"] == "human")]
        if name != "accuracy" and not has(left, "confidence"):
            notes.warn(f"Screening by {name} was not done: it needs the column confidence.")
            continue
        dropped, found = criteria[name](left)
        keep[left.index[dropped]] = False
        lost = left[dropped].groupby("person", sort=False).size().rename("trials")
        listed += (
            found.join(lost, how="inner").assign(criterion=name).reset_index().to_dict("records")
        )
    return keep, pd.DataFrame(listed, columns=_COLUMNS)


def _low_accuracy(trials: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    accuracy = trials.groupby("person", sort=False)["correct"].mean()
    limit = accuracy.mean() - _DEVIATIONS * accuracy.std()
    low = accuracy.index[accuracy < limit - 1e-12]
    return trials["person"].isin(low), pd.DataFrame({"value": accuracy, "limit": limit})


def _blind_ratings(trials: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    rated = trials.dropna(subset=["confidence", "correct"]).groupby("person", sort=False)
    p = pd.Series(
        {
            who: rank_sum(own["confidence"].to_numpy(), own["correct"].to_numpy())
            for who, own in rated
        },
        dtype=float,
    ).reindex(pd.Index(trials["person"].unique(), name="person"))
    if p.isna().any():
        notes.say(
            f"Screening by ratings kept person {listing(p.index[p.isna()])}: the test needs both "
            "right and wrong answers with ratings."
        )
    return trials["person"].isin(p.index[p > _ALPHA]), pd.DataFrame({"value": p, "limit": _ALPHA})


def _zero_ratings(trials: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
    signed = rating_range(trials)[0] < 0
    if signed:
        notes.say("Ratings of zero were kept: the scale starts below zero.")
    zero = (trials["confidence"] == 0) & (not signed)
    numbers = trials[zero].groupby("person", sort=False)["number"]
    return zero, numbers.agg(lambda own: " ".join(map(str, own))).to_frame("trial_numbers")
