"""Signs that a table which reads well does not mean what it seems to. Each earns a warning.

The table's index is (file, line) here, so that messages can name the rows.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray, IntArray
from covote.errors import listing
from covote.trials.answers import name_lines
from covote.trials.items import group_codes
from covote.trials.roles import ROLES
from covote.trials.stages import STAGE_COLUMN
from covote.trials.values import as_cell, squash

_CODES_FOR_MISSING = [-1, -9, -10, -99, -999, -9999, 99, 999, 9999]
_FEWEST_TRIALS = 10  # on which a warning may rest
_OTHER_UNIT = 100  # no one is this many times slower than another
_SHORTEST_SCALE = 3
_BEYOND_CHANCE = 3.5  # standard errors
_BY_LUCK = 0.01  # the probability that any of a study's guessers is never right
_COMMON = 0.15  # of all rows
_MOST_MISSES = 0.45  # just under the half that one other screen per trial makes
_BLOCK_NAMES = ("block", "blocknumber", "blocknr", "mapping", "keymapping", "counterbalance")


def warn_if_implausible(trials: pd.DataFrame, has_range: bool) -> None:
    """`has_range` says that the user stated the rating scale, so no rating is a stray code."""
    _worse_than_guessing(trials)
    _rows_that_are_never_right(trials)
    if "item" not in trials or trials["correct"].notna().any():  # crowds answer few of the items
        _mostly_unanswered(trials)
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
    if trials["correct"].isna().all():
        return
    n_options = _n_options(trials)
    scores = pd.DataFrame({"correct": trials["correct"].to_numpy(), "chance": 1 / n_options})
    # Keys may also be swapped in one part of the study only, which a person's mean would hide.
    blocks = [column for column in trials if squash(column) in _BLOCK_NAMES]
    for part in [None, *trials.columns.intersection(["task", "session", "run", *blocks])]:
        columns = ["person", part] if part else ["person"]
        groups = group_codes(trials, *columns)
        below = _far_below_chance(scores, groups)
        if not part and _far_below_chance(scores, np.zeros_like(groups)).any():
            sums = (scores["correct"] - scores["chance"]).groupby(groups).transform("sum")
            below = sums.to_numpy() < 0  # the whole study is below chance: name all who add to that
        if not below.any():
            continue
        theirs = trials[below][columns].drop_duplicates().to_numpy()
        who = listing((f" in {part} ".join(map(as_cell, ids)) for ids in theirs), 6)
        remedy = "Check that their codes are not swapped"
        if "choice" not in trials:
            remedy += ", and name the choice if there are more options"
        notes.warn(
            f"The answers of {who} are right less often than guesses among "
            f"{n_options[below].max()} options ({scores['correct'][below].mean():.0%}). {remedy}."
        )
        return


def _n_options(trials: pd.DataFrame) -> IntArray:
    """For each trial, the answers that are ever right in its task. A stray key is no option."""
    if "truth" in trials:
        options = trials["truth"]
    elif "choice" in trials:
        options = trials["choice"].where(trials["correct"] == 1)
    else:
        return np.full(len(trials), 2)
    task = group_codes(trials, "task")
    n_right = options.groupby(task).nunique().to_numpy()
    if "choice" in trials and n_right.min() < 2:  # the same answer is always right
        n_chosen = trials["choice"].groupby(task).nunique().to_numpy()
        n_right = np.where(n_right < 2, n_chosen, n_right)
    return np.maximum(n_right, 2)[task]


def _far_below_chance(scores: pd.DataFrame, groups: IntArray) -> BoolArray:
    """For each trial, whether its group is right less often than guesses could be."""
    chance = scores["chance"]
    # For someone who guesses, z has mean 0 and variance 1, so a sum of n has an error of √n.
    z = ((scores["correct"] - chance) / np.sqrt(chance * (1 - chance))).groupby(groups)
    beyond_luck = min(_BEYOND_CHANCE, -NormalDist().inv_cdf(_BY_LUCK / z.ngroups))
    is_far = z.sum() < -beyond_luck * np.sqrt(z.count())
    # That test needs many trials. Of never being right, the probability is known exactly.
    is_never_right = scores["correct"].groupby(groups).sum() == 0
    log_luck = np.log1p(-chance).where(scores["correct"].notna()).groupby(groups).sum()
    is_unlikely = np.exp(log_luck) * len(log_luck) < _BY_LUCK
    return (is_far | (is_never_right & is_unlikely)).to_numpy()[groups]


def _rows_that_are_never_right(trials: pd.DataFrame) -> None:
    """Software that logs every event scores all but the answers as wrong."""
    correct = trials["correct"].to_numpy()
    if not (correct == 1).any():
        return
    texts = trials.select_dtypes("str").columns.difference(ROLES)
    columns = [column for column in texts if STAGE_COLUMN.search(column.casefold())]
    if "choice" in trials and "truth" not in trials:
        columns.append("choice")
    for column in columns:
        scores = pd.Series(correct).groupby(trials[column].to_numpy())
        n_rows, accuracy = scores.count(), scores.mean()
        is_common = n_rows >= max(_FEWEST_TRIALS, _COMMON * n_rows.sum())
        is_outcome = column != "choice" and accuracy.dropna().isin([0, 1]).all()  # as is "hit"
        never_right = n_rows[is_common & (accuracy == 0)]
        if len(never_right) and not is_outcome:
            notes.warn(
                f"None of the {never_right.sum():,} rows whose {column} is "
                f"{listing(never_right.index, 3)} is right. If they are no trials, or have no "
                "right answer, leave them out with trials.where_not."
            )
            return


def _mostly_unanswered(trials: pd.DataFrame) -> None:
    is_miss = trials["choice" if "choice" in trials else "correct"].isna()
    if is_miss.sum() >= _FEWEST_TRIALS and is_miss.mean() >= _MOST_MISSES:
        notes.warn(
            f"{is_miss.sum():,} of {len(is_miss):,} rows hold no answer, and count as missed "
            f"trials: {name_lines(trials.index[is_miss])}. If they are other screens, or trials on "
            "which no answer was due, leave them out with trials.where."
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
