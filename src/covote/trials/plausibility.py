"""Signs that a table which reads well does not mean what it seems to. Each earns a warning.

The table's index is (file, line) here, so that messages can name the rows.
"""

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import listing
from covote.trials.answers import lines

_STAND_INS = [-1, -9, -10, -99, -999, -9999, 99, 999, 9999]
_FEWEST = 10  # trials on which a doubt may rest
_OTHER_UNIT = 100  # no one is this many times slower than another
_SHORTEST_SCALE = 3
_BEYOND_CHANCE = 3.5  # standard errors


def warn_of_doubts(trials: pd.DataFrame, has_range: bool) -> None:
    _worse_than_guessing(trials)
    if "confidence" in trials:
        if not has_range:
            _stand_in_ratings(trials["confidence"])
        _ratings_upside_down(trials)
        _ratings_on_two_scales(trials)
        if "choice" in trials:
            _ratings_signed_by_choice(trials)
    if "rt" in trials:
        _times_in_two_units(trials[trials["kind"] == "human"])
        _copied_rows(trials)


def _worse_than_guessing(trials: pd.DataFrame) -> None:
    """Swapped codes, as when keys were counterbalanced, look like answers that are mostly wrong."""
    chance = 1 / max(2, trials.filter(["truth", "choice"]).nunique().to_numpy().max(initial=0))
    scores = (trials["correct"] - chance) / np.sqrt(chance * (1 - chance))
    people = scores.groupby(trials["person"].to_numpy(), sort=False)
    below = people.sum() < -_BEYOND_CHANCE * np.sqrt(people.count())
    if scores.sum() < -_BEYOND_CHANCE * np.sqrt(scores.count()):
        below = people.sum() < 0
    if below.any():
        notes.warn(
            f"The answers of {listing(below.index[below], 6)} are right less often than guesses "
            f"among {round(1 / chance)} options. Check that their codes are not swapped"
            + ("." if "choice" in trials else ", and name the choice if there are more options.")
        )


def _ratings_upside_down(trials: pd.DataFrame) -> None:
    rated = trials[["confidence", "correct"]].assign(person=trials["person"].to_numpy()).dropna()
    ranks = rated.groupby("person").rank(pct=True)
    ranks -= ranks.groupby(rated["person"].to_numpy()).transform("mean")
    agreement = (ranks["confidence"] * ranks["correct"]).to_numpy()
    if agreement.sum() < -_BEYOND_CHANCE * np.linalg.norm(agreement):
        notes.warn(
            "Wrong answers have higher ratings than right ones, and covote takes higher to mean "
            "surer. If the scale runs the other way, turn it round with trials.recode.confidence."
        )


def _stand_in_ratings(ratings: pd.Series) -> None:
    codes = ratings.isin(_STAND_INS)
    low, high = ratings[~codes].min(), ratings[~codes].max()
    # Signed scales and percentages hold such numbers too, but beside their neighbours.
    odd = codes & (((ratings < 0) & (low >= 0)) | (ratings > 9 * high))
    if odd.any() and ratings[~codes].nunique() > 2:
        notes.warn(
            f"The rating {listing(f'{r:g}' for r in ratings[odd].unique())} lies apart from the "
            f"others ({low:g} to {high:g}). If it means no rating, add it to trials.missing "
            "(or --missing); if not, set trials.confidence_range."
        )


def _ratings_on_two_scales(trials: pd.DataFrame) -> None:
    """Fractions beside whole numbers, as when an agent gives probabilities and people 1 to 6."""
    ratings = trials["confidence"].dropna()
    person = trials["person"][trials["confidence"].notna()].to_numpy()
    top = ratings.groupby(person, sort=False).max()
    graded = ((ratings > 0) & (ratings < 1)).groupby(person, sort=False).sum() >= _FEWEST
    if (fractions := graded & (top <= 1)).any() and top[~fractions].median() >= _SHORTEST_SCALE:
        notes.warn(
            f"The ratings of {listing(top.index[fractions], 6)} run from 0 to 1, and others' up to "
            f"{top.max():g}. Rule reported and the measures of calibration take them as one scale."
        )


def _ratings_signed_by_choice(trials: pd.DataFrame) -> None:
    if not (trials["confidence"] < 0).any():
        return
    rated = trials[trials["choice"].notna() & (trials["confidence"].fillna(0) != 0)]
    signs = np.sign(rated["confidence"]).groupby(rated["choice"].to_numpy()).mean()
    if len(rated) >= _FEWEST and len(signs) == 2 and signs.prod() < -0.9:
        notes.warn(
            f"Ratings are below zero for the choice '{signs.idxmin()}' and above it for "
            f"'{signs.idxmax()}', so their sign seems to be the answer. To keep only how sure "
            'it was, set trials.extract.confidence = "[0-9.,]+".'
        )


def _times_in_two_units(trials: pd.DataFrame) -> None:
    typical = trials.groupby("person", sort=False)["rt"].median().dropna()
    if typical.max() > _OTHER_UNIT * typical.min():
        notes.warn(
            f"The median RT is {typical.max():g} s for person {typical.idxmax()}, but "
            f"{typical.min():g} s for {typical.idxmin()}. If the log mixes seconds and "
            "milliseconds, give it one unit."
        )


def _copied_rows(trials: pd.DataFrame) -> None:
    """A finely measured RT does not recur by chance in a run of otherwise equal rows."""
    timed = trials[trials["rt"].notna()]
    if timed["rt"].nunique() < _FEWEST:
        return
    cells = timed.filter(["person", "item", "choice", "correct", "confidence", "rt"])
    codes = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    runs = pd.DataFrame({step: np.roll(codes, -step) for step in range(_FEWEST)})
    varied = timed["rt"].rolling(_FEWEST).std().shift(1 - _FEWEST).to_numpy() > 1e-3
    if (copied := runs.duplicated().to_numpy() & varied).any():
        notes.warn(
            f"Runs of {_FEWEST} or more trials occur twice, RTs included, from "
            f"{lines(timed.index[copied][:1])}. They count as repeats; if they are copies, "
            "remove them."
        )
