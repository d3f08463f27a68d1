"""The scripted agent of Valeriani et al. (2022, section 2.2)."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, IntArray
from covote.errors import InputError, listing

_ACCURACY = (0.56, 0.90)  # in the first block and in the last
_RATING_SHARES = np.array([0.1, 0.2, 0.3, 0.4])  # of ratings 1 to 4 when right; reversed when wrong


def scripted_agent(
    truth: Sequence[Hashable],
    blocks: Sequence[Hashable],
    options: Sequence[Hashable],
    seed: int | np.random.Generator = 0,
) -> pd.DataFrame:
    """The agent's `advice` and `advice_confidence` (1 to 4), a row per trial.

    `truth` and `blocks` give each trial's right answer and block. Accuracy rises linearly from 56%
    in the first block to 90% in the last; a single block has their mean. Accuracy and the shares of
    the ratings are met as nearly as whole trials allow: the seed only decides on which trials.
    """
    choices = pd.Index(options).unique()
    right_option = choices.get_indexer(pd.Index(truth))
    if len(choices) < 2 or (right_option < 0).any() or len(truth) != len(blocks):
        raise InputError(
            "The agent needs two or more options, and for each trial a block and a truth among "
            f"them. Options: {listing(choices)}. Truths: {listing(dict.fromkeys(truth))}."
        )
    rng = np.random.default_rng(seed)
    right = _draw_correctness(blocks, rng)
    rating = _draw_ratings(right, rng)
    # A wrong answer is any of the other options: one or more steps on, round the circle.
    steps = np.where(right, 0, rng.integers(1, len(choices), len(right)))
    advice = choices[(right_option + steps) % len(choices)]
    return pd.DataFrame({"advice": advice, "advice_confidence": rating})


def _draw_correctness(blocks: Sequence[Hashable], rng: np.random.Generator) -> BoolArray:
    block, names = pd.factorize(pd.Index(blocks))
    accuracies = np.linspace(*_ACCURACY, len(names)) if len(names) > 1 else [np.mean(_ACCURACY)]
    right = np.zeros(len(block), dtype=bool)
    for number, accuracy in enumerate(accuracies):
        rows = rng.permutation(np.flatnonzero(block == number))
        right[rows[: round(accuracy * len(rows))]] = True
    return right


def _draw_ratings(right: BoolArray, rng: np.random.Generator) -> IntArray:
    rating = np.zeros(len(right), dtype=np.int64)
    for rows, shares in ((right, _RATING_SHARES), (~right, _RATING_SHARES[::-1])):
        quantiles = (rng.permutation(rows.sum()) + 0.5) / max(rows.sum(), 1)
        rating[rows] = 1 + np.searchsorted(shares.cumsum(), quantiles)
    return rating
