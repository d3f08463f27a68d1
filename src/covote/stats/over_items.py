"""Intervals and paired tests over items. They speak of these people on new items of this kind.

Inputs are (n_meetings, n_sizes), with NaN where a meeting has too few people. `item` gives each
meeting's item: repeats of one item are a single piece of evidence.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from covote.arrays import FloatArray, IntArray

ALPHA = 0.05
_FEWEST_ITEMS, _FEWEST_ERRORS = 20, 5
_DRAWS = 9_999  # so that the critical value is one of the draws
_ROUNDING = 1e-10  # two exact methods agree this well


class _Mean(NamedTuple):
    value: FloatArray
    se: FloatArray  # NaN with a single item
    n_items: IntArray
    influence: FloatArray  # (n_items, n_sizes): each item's part in the mean's deviation

    @property
    def df(self) -> IntArray:
        return np.maximum(self.n_items - 1, 1)


def mean_over_items(values: FloatArray, item: IntArray) -> _Mean:
    """The mean over meetings, with the standard error clustered by item."""
    order = np.argsort(item, kind="stable")
    starts = np.flatnonzero(np.diff(item[order], prepend=-1))
    sums = np.add.reduceat(np.nan_to_num(values[order]), starts)
    counts = np.add.reduceat(~np.isnan(values[order]), starts, dtype=np.int64)
    mean, n_items = sums.sum(axis=0) / counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    influence = (sums - counts * mean) / counts.sum(axis=0)
    correction = n_items / np.where(n_items > 1, n_items - 1, np.nan)
    return _Mean(mean, np.sqrt(correction * np.sum(influence**2, axis=0)), n_items, influence)


def error_interval(errors: FloatArray, item: IntArray) -> dict[str, FloatArray]:
    """`error`, `low` and `high`: a 95% interval for each size by itself.

    It is Wilson's interval at the effective number of items (Kish, 1965), so it stays between 0 and
    1. It always allows for a kind of item too rare to have been seen, on which every team fails.
    """
    mean = mean_over_items(errors, item)
    p = np.clip(mean.value, 0, 1)
    spread = p * (1 - p)
    t_squared = np.where(mean.n_items > 1, stdtrit(mean.df, 1 - ALPHA / 2) ** 2, np.nan)
    pull = t_squared * mean.se**2 / np.maximum(spread, _ROUNDING)
    centre, reach = p + pull / 2, np.sqrt(pull * spread + pull**2 / 4)
    low, high = (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)
    unseen = t_squared / (mean.n_items + t_squared)
    low, high = np.minimum(low, 1 - unseen), np.maximum(high, unseen)
    return {"error": p, "low": np.clip(low, 0, p), "high": np.clip(high, p, 1)}


def paired_gain(gains: FloatArray, item: IntArray, seed: int) -> dict[str, FloatArray]:
    """`gain`, `gain_low`, `gain_high` and `p`: two-sided t-tests, corrected across sizes.

    The correction is single-step max-T (Hothorn, Bretz and Westfall, 2008), which allows for how
    alike neighbouring sizes are. An interval excludes zero just when p is at most 0.05.
    """
    mean = mean_over_items(np.where(np.abs(gains) < _ROUNDING, 0.0, gains), item)
    varies = mean.se > _ROUNDING / 100
    n_tests = max(int(varies.sum()), 1)
    t = np.abs(mean.value) / np.maximum(mean.se, _ROUNDING / 100)
    alone = 2 * stdtr(mean.df, -t)
    largest = _largest_deviates(mean.influence[:, varies], seed)
    # Simulation is coarse in the tail; no correction and Bonferroni's bound the answer.
    beyond = _DRAWS - np.searchsorted(largest, -ndtri(alone / 2))
    p = np.clip((beyond + 1) / (_DRAWS + 1), alone, n_tests * alone)
    critical = largest[-round(ALPHA * (_DRAWS + 1))]
    level = np.clip(2 * ndtr(-critical), ALPHA / n_tests, ALPHA)
    reach = stdtrit(mean.df, 1 - level / 2) * mean.se
    return {
        "gain": mean.value,
        "gain_low": mean.value - reach,
        "gain_high": mean.value + reach,
        "p": p,
    }


def selected_gain(
    gains: FloatArray, item: IntArray, seed: int, n_items: FloatArray, baseline: FloatArray | float
) -> dict[str, FloatArray]:
    """As `paired_gain`, for a few teams or items picked from many, with errors at `baseline`.

    A few picks may all be right by luck, and their spread would then promise a precision that is
    not there. So there is no interval or p unless `n_items` are many and should hold some errors.
    """
    enough = (n_items >= _FEWEST_ITEMS) & (n_items * baseline >= _FEWEST_ERRORS)
    found = {name: np.full(len(enough), np.nan) for name in ("gain", "gain_low", "gain_high", "p")}
    for name, values in paired_gain(gains[:, enough], item, seed).items():
        found[name][enough] = values
    return found | {"gain": np.nanmean(gains, axis=0)}


def _largest_deviates(influence: FloatArray, seed: int) -> FloatArray:
    """Ascending draws of the largest |z| among normal variables correlated as the columns are."""
    if not influence.size:
        return np.zeros(_DRAWS)
    root = np.linalg.qr(influence / np.linalg.norm(influence, axis=0), mode="r")
    deviates = np.random.default_rng(seed).standard_normal((_DRAWS, len(root))) @ root
    return np.sort(np.abs(deviates, out=deviates).max(axis=1))
