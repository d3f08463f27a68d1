"""Signs that a table which reads well does not mean what it seems to. Each earns a warning.

The table's index is (file, line) here, so that messages can name the rows.
"""

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import listing
from covote.trials.answers import name_lines

_CODES_FOR_MISSING = [-1, -9, -10, -99, -999, -9999, 99, 999, 9999]
_FEWEST_TRIALS = 10  # on which a warning may rest
_OTHER_UNIT = 100  # no one is this many times slower than another
_SHORTEST_SCALE = 3
_BEYOND_CHANCE = 3.5  # standard errors


def warn_if_implausible(trials: pd.DataFrame, has_range: bool) -> None:
    """`has_range` says that the user stated the rating scale, so no rating is a stray code."""
    _worse_than_guessing(trials)
    if "confidence" in trials:
        if not has_range:
            _ratings_that_mean_missing(trials["confidence"])
        _ratings_upside_down(trials)
        _ratings_on_two_scales(trials)
        if "choice" in trials:
            _ratings_signed_by_choice(trials)
    if "rt" in trials:
        _times_in_two_units(trials[trials["kind"] == "human"])
        _copied_rows(trials)


def _worse_than_guessing(trials: pd.DataFrame) -> None:
    """Swapped codes, as when keys were counterbalanced, look like answers that are mostly wrong."""
    n_options = max([2, *trials.filter(["truth", "choice"]).nunique()])
    chance = 1 / n_options
    # For someone who guesses, z has mean 0 and variance 1, so a sum of n has an error of √n.
    z = (trials["correct"] - chance) / np.sqrt(chance * (1 - chance))
    people = z.groupby(trials["person"].to_numpy(), sort=False)
    if z.sum() < -_BEYOND_CHANCE * np.sqrt(z.count()):
        below = people.sum() < 0  # the whole study is below chance: name all who add to that
    else:
        below = people.sum() < -_BEYOND_CHANCE * np.sqrt(people.count())
    if below.any():
        remedy = "Check that their codes are not swapped"
        if "choice" not in trials:
            remedy += ", and name the choice if there are more options"
        notes.warn(
            f"The answers of {listing(below.index[below], 6)} are right less often than guesses "
            f"among {n_options} options. {remedy}."
        )


def _ratings_upside_down(trials: pd.DataFrame) -> None:
    """Ratings that fall with correctness, by their ranks within each person."""
    rated = trials[["confidence", "correct"]].assign(person=trials["person"].to_numpy()).dropna()
    ranks = rated.groupby("person").rank(pct=True)
    ranks -= ranks.groupby(rated["person"].to_numpy()).transform("mean")
    agreement = (ranks["confidence"] * ranks["correct"]).to_numpy()
    standard_error = np.linalg.norm(agreement)  # of the sum, if the two are unrelated
    if agreement.sum() < -_BEYOND_CHANCE * standard_error:
        notes.warn(
            "Wrong answers have higher ratings than right ones, and covote takes higher to mean "
            "surer. If the scale runs the other way, turn it round with trials.recode.confidence."
        )


def _ratings_that_mean_missing(ratings: pd.Series) -> None:
    is_code = ratings.isin(_CODES_FOR_MISSING)
    others = ratings[~is_code]
    low, high = others.min(), others.max()
    # Signed scales and percentages hold such numbers too, but beside their neighbours.
    far_below = (ratings < 0) & (low >= 0)
    far_above = ratings > 9 * high
    odd = is_code & (far_below | far_above)
    if odd.any() and others.nunique() > 2:
        notes.warn(
            f"The rating {listing(f'{code:g}' for code in ratings[odd].unique())} lies apart from "
            f"the others ({low:g} to {high:g}). If it means no rating, add it to trials.missing "
            "(or --missing); if not, set trials.confidence_range."
        )


def _ratings_on_two_scales(trials: pd.DataFrame) -> None:
    """Fractions beside whole numbers, as when an agent gives probabilities and people 1 to 6."""
    ratings = trials["confidence"].dropna()
    person = trials["person"][trials["confidence"].notna()].to_numpy()
    highest = ratings.groupby(person, sort=False).max()
    n_fractions = ((ratings > 0) & (ratings < 1)).groupby(person, sort=False).sum()
    on_unit_scale = (n_fractions >= _FEWEST_TRIALS) & (highest <= 1)
    if on_unit_scale.any() and highest[~on_unit_scale].median() >= _SHORTEST_SCALE:
        notes.warn(
            f"The ratings of {listing(highest.index[on_unit_scale], 6)} run from 0 to 1, and "
            f"others' up to {highest.max():g}. Rule reported and the measures of calibration take "
            "them as one scale."
        )


def _ratings_signed_by_choice(trials: pd.DataFrame) -> None:
    if not (trials["confidence"] < 0).any():
        return
    rated = trials[trials["choice"].notna() & (trials["confidence"].fillna(0) != 0)]
    signs = np.sign(rated["confidence"]).groupby(rated["choice"].to_numpy()).mean()
    if len(rated) >= _FEWEST_TRIALS and len(signs) == 2 and signs.prod() < -0.9:
        notes.warn(
            f"Ratings are below zero for the choice '{signs.idxmin()}' and above it for "
            f"'{signs.idxmax()}', so their sign seems to be the answer. To keep only how sure "
            'it was, set trials.extract.confidence = "[0-9.,]+".'
        )


def _times_in_two_units(trials: pd.DataFrame) -> None:
    medians = trials.groupby("person", sort=False)["rt"].median().dropna()
    if medians.max() > _OTHER_UNIT * medians.min():
        notes.warn(
            f"The median RT is {medians.max():g} s for person {medians.idxmax()}, but "
            f"{medians.min():g} s for {medians.idxmin()}. If the log mixes seconds and "
            "milliseconds, give it one unit."
        )


def _copied_rows(trials: pd.DataFrame) -> None:
    """A finely measured RT does not recur by chance in a run of otherwise equal rows."""
    timed = trials[trials["rt"].notna()]
    length = _FEWEST_TRIALS
    if timed["rt"].nunique() < length:
        return
    cells = timed.filter(["person", "item", "choice", "correct", "confidence", "rt"])
    hashes = pd.util.hash_pandas_object(cells, index=False).to_numpy()
    # Row i of both is about the run of trials that starts at trial i.
    runs = pd.DataFrame({step: np.roll(hashes, -step) for step in range(length)})
    rt_varies = timed["rt"].rolling(length).std().shift(1 - length).to_numpy() > 1e-3
    copied = runs.duplicated().to_numpy() & rt_varies
    if copied.any():
        notes.warn(
            f"Runs of {length} or more trials occur twice, RTs included, from "
            f"{name_lines(timed.index[copied][:1])}. They count as repeats; if they are copies, "
            "remove them."
        )
