"""Intervals and paired tests over items. They speak of these people on new items of this kind.

Inputs are (n_team_trials, n_sizes), with NaN where a team trial has too few people. Results have a
value per size. `item` gives each team trial's item: repeats of one item are a single piece of
evidence. SciPy's t-test and Wilson interval cannot allow for that, nor correct across sizes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from covote.arrays import FloatArray, IntArray

ALPHA = 0.05
_FEWEST_ITEMS = 20
_FEWEST_ERRORS = 5
_DRAWS = 9_999  # so that the critical value is one of the draws
_ROUNDING = 1e-10  # two exact methods agree this well
_SMALLEST_SE = _ROUNDING / 100


class _Mean(NamedTuple):
    value: FloatArray
    se: FloatArray  # NaN with a single item
    n_items: IntArray
    influence: FloatArray  # (n_items, n_sizes): each item's part in the mean's deviation

    @property
    def df(self) -> IntArray:
        return np.maximum(self.n_items - 1, 1)


def mean_over_items(values: FloatArray, item: IntArray) -> _Mean:
    """The mean over team trials, with the standard error clustered by item."""
    order = np.argsort(item, kind="stable")
    item_starts = np.flatnonzero(np.diff(item[order], prepend=-1))
    sums = np.add.reduceat(np.nan_to_num(values[order]), item_starts)
    counts = np.add.reduceat(~np.isnan(values[order]), item_starts, dtype=np.int64)
    mean = sums.sum(axis=0) / counts.sum(axis=0)
    influence = (sums - counts * mean) / counts.sum(axis=0)
    n_items = np.count_nonzero(counts, axis=0)
    correction = n_items / np.where(n_items > 1, n_items - 1, np.nan)
    se = np.sqrt(correction * np.sum(influence**2, axis=0))
    return _Mean(mean, se, n_items, influence)


def error_interval(errors: FloatArray, item: IntArray) -> dict[str, FloatArray]:
    """`error`, `low` and `high`: a 95% interval for each size by itself.

    It is Wilson's interval at the effective number of items (Kish, 1965), so it stays between 0 and
    1. It always allows for a kind of item too rare to have been seen, on which every team fails.
    """
    mean = mean_over_items(errors, item)
    error = np.clip(mean.value, 0, 1)
    binomial_variance = error * (1 - error)
    t_squared = np.where(mean.n_items > 1, stdtrit(mean.df, 1 - ALPHA / 2) ** 2, np.nan)

    # Wilson's t² / n, where the effective n is the binomial variance over the squared SE.
    shrinkage = t_squared * mean.se**2 / np.maximum(binomial_variance, _ROUNDING)
    centre = error + shrinkage / 2
    half_width = np.sqrt(shrinkage * binomial_variance + shrinkage**2 / 4)
    low = (centre - half_width) / (1 + shrinkage)
    high = (centre + half_width) / (1 + shrinkage)

    unseen_share = t_squared / (mean.n_items + t_squared)  # Wilson's upper limit for 0 of n
    low = np.minimum(low, 1 - unseen_share)
    high = np.maximum(high, unseen_share)
    return {"error": error, "low": np.clip(low, 0, error), "high": np.clip(high, error, 1)}


def paired_gain(gains: FloatArray, item: IntArray, seed: int) -> dict[str, FloatArray]:
    """`gain`, `gain_low`, `gain_high` and `p`: two-sided t-tests, corrected across sizes.

    The correction is single-step max-T (Hothorn, Bretz and Westfall, 2008), which allows for how
    alike neighbouring sizes are. An interval excludes zero just when p is at most 0.05.
    """
    mean = mean_over_items(np.where(np.abs(gains) < _ROUNDING, 0.0, gains), item)
    varies = mean.se > _SMALLEST_SE
    n_tests = max(int(varies.sum()), 1)
    t = np.abs(mean.value) / np.maximum(mean.se, _SMALLEST_SE)
    uncorrected_p = 2 * stdtr(mean.df, -t)

    # Simulation is coarse in the tail, so results stay between no correction and Bonferroni's.
    null_maxima = _null_maxima(mean.influence[:, varies], seed)
    z = -ndtri(uncorrected_p / 2)
    n_as_large = _DRAWS - np.searchsorted(null_maxima, z)
    p = np.clip((n_as_large + 1) / (_DRAWS + 1), uncorrected_p, n_tests * uncorrected_p)

    critical_z = null_maxima[-round(ALPHA * (_DRAWS + 1))]
    alpha_per_size = np.clip(2 * ndtr(-critical_z), ALPHA / n_tests, ALPHA)
    half_width = stdtrit(mean.df, 1 - alpha_per_size / 2) * mean.se
    return {
        "gain": mean.value,
        "gain_low": mean.value - half_width,
        "gain_high": mean.value + half_width,
        "p": p,
    }


def selected_gain(
    gains: FloatArray, item: IntArray, seed: int, n_items: FloatArray, baseline: FloatArray | float
) -> dict[str, FloatArray]:
    """As `paired_gain`, for a few teams or items picked from many, with errors at `baseline`.

    A few picks may all be right by luck, and their spread would then promise a precision that is
    not there. So there is no interval or p unless `n_items` are many and should hold some errors.
    """
    testable = (n_items >= _FEWEST_ITEMS) & (n_items * baseline >= _FEWEST_ERRORS)
    tested = paired_gain(gains[:, testable], item, seed)
    columns = {"gain": np.nanmean(gains, axis=0)}
    for name in ("gain_low", "gain_high", "p"):
        columns[name] = np.full(len(testable), np.nan)
        columns[name][testable] = tested[name]
    return columns


def _null_maxima(influence: FloatArray, seed: int) -> FloatArray:
    """Ascending draws of the largest |z| among normal variables correlated as the columns are."""
    if not influence.size:
        return np.zeros(_DRAWS)
    # root.T @ root is the columns' correlation. QR finds it even where two columns are the same.
    root = np.linalg.qr(influence / np.linalg.norm(influence, axis=0), mode="r")
    z = np.random.default_rng(seed).standard_normal((_DRAWS, len(root))) @ root
    return np.sort(np.abs(z, out=z).max(axis=1))
