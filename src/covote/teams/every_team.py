"""The accuracy of each single team."""

from collections.abc import Iterable
from math import comb
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covote import limits
from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.errors import InputError, count, listing
from covote.teams.engine.enumeration import team_accuracies
from covote.teams.rules import MIN_WEIGHT
from covote.teams.settings import TeamSettings
from covote.teams.votes import FIRST_WRONG, MISS, RIGHT, number_options

_HEAVIEST = 1e300  # sums of weights must stay finite


def every_team(
    choices: ArrayLike,
    truth: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    sizes: Iterable[int] | int | str | None = None,
    n_options: int | None = None,
) -> dict[int, FloatArray]:
    """Compute the accuracy of each single team that the people can form.

    On each item, a team takes the option with the largest summed weight. A tie scores the expected
    value of a fair draw among the tied options.

    Parameters
    ----------
    choices : array_like, shape (n_people, n_items)
        Each person's answers, with any labels. NaN, None or a masked value is a miss, and abstains.
    truth : array_like, shape (n_items,)
        The right answers, with the same labels. None may be missing.
    weights : array_like, shape (n_people, n_items), optional
        How much each vote counts; finite and not negative. By default the majority decides.
        NaN stands for the lowest weight given. A vote of weight 0 only breaks ties, and if there is
        one, so does a vote of weight NaN.
    sizes : int, list of int or str, optional
        Team sizes, such as ``4``, ``[2, 3]`` or ``"1-8"``. By default, all.
    n_options : int, optional
        The number of options that a team draws among if none of its members voted. By default the
        number of labels in `choices` and `truth`, and at least 2. It cannot be less than that.

    Returns
    -------
    dict of int to numpy.ndarray
        Per size, in ascending order: each team's accuracy as a fraction of the items. Teams come in
        the order of ``itertools.combinations(range(n_people), size)``.

    Raises
    ------
    InputError
        If the arrays do not fit together, a weight or size is invalid, or there would be more than
        2**27 teams (those of all sizes among 27 people).

    See Also
    --------
    evaluate_teams : The mean over teams with its interval, for any number of people.

    Notes
    -----
    The best team's accuracy is optimistic, because the same items chose that team. The table
    ``best_team`` of `team_table` scores the choice on held-out items.

    Examples
    --------
    Three people each err on another item. A pair then ties on two of the four items, and the three
    together are always right.

    >>> import covote
    >>> truth = ["a", "a", "b", "b"]
    >>> choices = [["b", "a", "b", "b"], ["a", "b", "b", "b"], ["a", "a", "a", "b"]]
    >>> accuracy = covote.every_team(choices, truth)
    >>> accuracy[2].tolist(), accuracy[3].tolist()
    ([0.75, 0.75, 0.75], [1.0])

    If they are less sure when they are wrong, weights settle those ties.

    >>> ratings = [[1, 3, 3, 3], [3, 1, 3, 3], [3, 3, 1, 3]]
    >>> covote.every_team(choices, truth, ratings, sizes=2)[2].tolist()
    [1.0, 1.0, 1.0]
    """
    options, n_labels = _read_votes(_array(choices, "choices"), _array(truth, "truth"))
    if n_options is None:
        n_options = n_labels
    elif not isinstance(n_options, Integral) or n_options < n_labels:
        raise InputError(
            f"n_options must be a whole number of at least {n_labels}, not {n_options!r}."
        )
    cast = options != MISS
    if weights is None:
        vote_weights = cast.astype(float)
    else:
        vote_weights = _read_weights(_array(weights, "weights"), cast)
    return team_accuracies(options, vote_weights, 1 / n_options, _read_sizes(sizes, len(options)))


def _array(values: Any, name: str) -> Array:
    """The argument of that name as an array in which a missing value is NaN or None."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"The rows of {name} differ in length.", "Fill the gaps with NaN."
        ) from None
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, array.astype(object))
    # NumPy would turn a NaN among texts into the label "nan".
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def _read_votes(choices: Array, truth: Array) -> tuple[IntArray, int]:
    """The choices as `number_options` gives them, and the number of labels, at least 2."""
    if choices.ndim != 2 or not choices.size or truth.shape != choices.shape[1:]:
        raise InputError(
            f"choices has shape {choices.shape} and truth has shape {truth.shape}.",
            "choices needs a row per person and a column per item, and truth one answer per item.",
        )
    # The truths come first, so their labels get the lowest codes. A missing value gets -1.
    codes, labels = pd.factorize(np.concatenate([truth, choices.ravel()]))
    truth_code = codes[: len(truth)]
    choice_code = codes[len(truth) :].reshape(choices.shape)
    if (truth_code < 0).any():
        raise InputError(
            f"truth is missing at index {listing(np.flatnonzero(truth_code < 0))}.",
            "Leave those items out.",
        )
    cast = choice_code >= 0
    _check_labels_match(choice_code[cast], truth_code.max() + 1, labels)
    correct = np.where(cast, choice_code == truth_code, np.nan)
    if len(labels) <= 2:
        return np.where(cast, np.where(correct == 1, RIGHT, FIRST_WRONG), MISS), 2
    item = np.broadcast_to(np.arange(len(truth)), choices.shape)
    return number_options(item, choice_code, correct), len(labels)


def _check_labels_match(chosen: IntArray, n_true_labels: int, labels: Array) -> None:
    """Refuse choices that seem to be coded otherwise than the truths, such as "1" against 1."""
    enough_to_tell = len(chosen) > 5 and n_true_labels > 1
    if enough_to_tell and chosen.min() >= n_true_labels:
        raise InputError(
            f"No choice is ever a truth. Choices: {listing(labels[np.unique(chosen)])}. "
            f"Truths: {listing(labels[:n_true_labels])}.",
            "Give both the same labels.",
        )


def _read_weights(given: Array, cast: BoolArray) -> FloatArray:
    """A weight above zero for every cast vote, and zero for a miss."""
    if given.shape != cast.shape:
        raise InputError(f"weights has shape {given.shape}, but choices has shape {cast.shape}.")
    try:
        weights = np.where(cast & ~pd.isna(given), given, np.nan).astype(float)
    except (TypeError, ValueError):
        raise InputError("weights must hold numbers.") from None
    if (bad := (weights < 0) | (weights > _HEAVIEST)).any():
        person, item = np.argwhere(bad)[0]
        raise InputError(
            f"weights[{person}, {item}] is {weights[person, item]:g}.",
            "A weight must be finite and not negative. Use NaN where it is unknown.",
        )
    positive = weights[weights > 0]
    lowest = positive.min() if len(positive) else 1.0
    if (weights == 0).any():
        lowest = max(lowest * MIN_WEIGHT, np.finfo(float).tiny)
    return np.where(cast, np.where(weights > 0, weights, lowest), 0.0)


def _read_sizes(given: Any, n_people: int) -> list[int]:
    sizes = []
    if given is not None:
        sizes = TeamSettings.parse({"sizes": given}, "An argument of every_team").sizes
    if not sizes:
        sizes = list(range(1, n_people + 1))
    if sizes[-1] > n_people:
        raise InputError(
            f"A team of {sizes[-1]} cannot be formed from {count(n_people, 'person')}."
        )
    n_teams = 0
    for size in sizes:
        n_teams += comb(n_people, size)
        if n_teams > limits.TEAM_RESULTS:
            raise InputError(
                f"{count(n_people, 'person')} (the rows of choices) form more than "
                f"{limits.TEAM_RESULTS:,} teams, too many to return.",
                "Ask for fewer with sizes=..., or use evaluate_teams for the mean of each size.",
            )
    return sizes
