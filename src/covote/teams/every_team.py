"""The accuracy of each single team."""

from collections.abc import Iterable
from math import comb
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from covote import limits
from covote.arrays import Array, FloatArray, IntArray
from covote.errors import InputError, count, listing
from covote.teams.engine.enumeration import team_accuracies
from covote.teams.rules import MIN_WEIGHT
from covote.teams.settings import TeamSettings
from covote.teams.votes import MISS, RIGHT, number_options

_HEAVIEST = 1e300  # sums of weights must stay finite


def every_team(
    choices: ArrayLike,
    truth: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    sizes: Iterable[int] | int | str | None = None,
    n_options: int | None = None,
) -> dict[int, FloatArray]:
    """The accuracy of every team: {size: accuracies in `itertools.combinations` order}.

    `choices` is (n_people, n_items), with any labels and NaN or None for a miss; `truth` is
    (n_items,). `weights` is like `choices`, and without it the majority decides. A vote of weight
    NaN gets the lowest weight seen, and one of weight 0 only breaks ties. A tie scores the expected
    value of a fair draw; if nobody voted, the draw is among `n_options`, by default the number of
    labels seen. `sizes` picks team sizes, as in `[2, 3]` or `"1-8"`; the default is all.
    """
    options, n_labels = _read_votes(_array(choices, "choices"), _array(truth, "truth"))
    if n_options is not None and (not isinstance(n_options, Integral) or n_options < n_labels):
        raise InputError(
            f"n_options must be a whole number of at least {n_labels}, not {n_options!r}."
        )
    cast = options != MISS
    weighed = (
        cast.astype(float) if weights is None else _read_weights(_array(weights, "weights"), cast)
    )
    wanted = _read_sizes(sizes, len(options))
    return team_accuracies(options, weighed, 1 / (n_options or n_labels), wanted)


def _array(values: Any, name: str) -> Array:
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
    if choices.ndim != 2 or not choices.size or truth.shape != choices.shape[1:]:
        raise InputError(
            f"choices has shape {choices.shape} and truth has shape {truth.shape}.",
            "choices needs a row per person and a column per item, and truth one answer per item.",
        )
    codes, labels = pd.factorize(np.concatenate([truth, choices.ravel()]))
    right, given = codes[: len(truth)], codes[len(truth) :].reshape(choices.shape)
    if (right < 0).any():
        raise InputError(
            f"truth is missing at index {listing(np.flatnonzero(right < 0))}.",
            "Leave those items out.",
        )
    chosen = given[given >= 0]
    if len(chosen) > 5 and chosen.min() > right.max() > 0:
        raise InputError(
            f"No choice is ever a truth. Choices: {listing(labels[np.unique(chosen)])}. "
            f"Truths: {listing(labels[: right.max() + 1])}.",
            "Give both the same labels.",
        )
    correct = np.where(given < 0, np.nan, given == right)
    if len(labels) <= 2:
        return np.where(given < 0, MISS, np.where(correct == 1, RIGHT, 1)), 2
    item = np.broadcast_to(np.arange(len(truth)), choices.shape)
    return number_options(item, given, correct), len(labels)


def _read_weights(given: Array, cast: Array) -> FloatArray:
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


def _read_sizes(sizes: Any, n_people: int) -> list[int]:
    wanted = list(range(1, n_people + 1))
    if sizes is not None:
        wanted = TeamSettings.parse({"sizes": sizes}, "An argument of every_team").sizes or wanted
    if wanted[-1] > n_people:
        raise InputError(
            f"A team of {wanted[-1]} cannot be formed from {count(n_people, 'person')}."
        )
    n_teams = 0
    for size in wanted:
        n_teams += comb(n_people, size)
        if n_teams > limits.TEAM_RESULTS:
            raise InputError(
                f"{count(n_people, 'person')} (the rows of choices) form more than "
                f"{limits.TEAM_RESULTS:,} teams, too many to return.",
                "Ask for fewer with sizes=..., or use evaluate_teams for the mean of each size.",
            )
    return wanted
