"""The exclusion criteria of Fernandez-Vargas et al. (2021, section 2.2), in their order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.behaviour.levels import has
from covote.behaviour.people import correctness
from covote.behaviour.settings import BehaviourSettings
from covote.errors import listing
from covote.stats.over_people import rank_sum
from covote.stats.scores import rating_range
from covote.trials.items import group_codes, positions

_COLUMNS = ["person", "criterion", "value", "limit", "trials", "trial_numbers"]
_DEVIATIONS = 2  # standard deviations below the mean accuracy
_ALPHA = 0.05


class _Exclusion(NamedTuple):
    excluded: pd.Series  # per trial
    grounds: pd.DataFrame  # per person: what `exclusions.csv` is to show if they lose trials


def screen(trials: pd.DataFrame, settings: BehaviourSettings) -> tuple[BoolArray, pd.DataFrame]:
    """Which trials stay, and `exclusions.csv`. Agents are never screened."""
    criteria = {
        "accuracy": _low_accuracy,
        "ratings": _uninformative_ratings,
        "zero-ratings": _zero_ratings,
    }
    table = trials.reset_index(drop=True)
    table = table.assign(
        correct=correctness(table, settings.misses_as_errors),
        number=positions(group_codes(table, "person")) + 1,
    )
    keep = np.ones(len(table), dtype=bool)
    records = []
    for name in settings.screen:
        remaining = table[keep & (table["kind"] == "human")]
        if name != "accuracy" and not has(remaining, "confidence"):
            notes.warn(f"Screening by {name} was not done: it needs the column confidence.")
            continue
        excluded, grounds = criteria[name](remaining)
        keep[remaining.index[excluded]] = False
        n_lost = remaining[excluded].groupby("person", sort=False).size().rename("trials")
        listed = grounds.join(n_lost, how="inner").assign(criterion=name)
        records += listed.reset_index().to_dict("records")
    return keep, pd.DataFrame(records, columns=_COLUMNS)


def _low_accuracy(trials: pd.DataFrame) -> _Exclusion:
    accuracy = trials.groupby("person", sort=False)["correct"].mean()
    limit = accuracy.mean() - _DEVIATIONS * accuracy.std()
    low = accuracy.index[accuracy < limit - 1e-12]  # among equals, rounding must exclude nobody
    return _Exclusion(trials["person"].isin(low), pd.DataFrame({"value": accuracy, "limit": limit}))


def _uninformative_ratings(trials: pd.DataFrame) -> _Exclusion:
    """People whose ratings do not differ between their right and wrong answers."""
    p = pd.Series(np.nan, pd.Index(trials["person"].unique(), name="person"))
    rated = trials.dropna(subset=["confidence", "correct"])
    for person, theirs in rated.groupby("person", sort=False):
        p.loc[person] = rank_sum(theirs["confidence"].to_numpy(), theirs["correct"].to_numpy())
    if p.isna().any():
        notes.say(
            f"Screening by ratings kept person {listing(p.index[p.isna()])}: the test needs both "
            "right and wrong answers with ratings."
        )
    excluded = trials["person"].isin(p.index[p > _ALPHA])
    return _Exclusion(excluded, pd.DataFrame({"value": p, "limit": _ALPHA}))


def _zero_ratings(trials: pd.DataFrame) -> _Exclusion:
    excluded = trials["confidence"] == 0
    lowest, _ = rating_range(trials)
    if lowest < 0:
        notes.say("Ratings of zero were kept: the scale starts below zero.")
        excluded = pd.Series(False, trials.index)
    by_person = trials[excluded].groupby("person", sort=False)
    listed = by_person["number"].agg(lambda numbers: " ".join(map(str, numbers)))
    return _Exclusion(excluded, listed.to_frame("trial_numbers"))
