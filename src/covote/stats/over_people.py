"""Intervals and tests over people. They speak of new people who do this task.

Runs without EEG use every test here, so none may load `scipy.stats`: see the package's docstring.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr, stdtr, stdtrit

from covote.arrays import Array, FloatArray, IntArray
from covote.stats.scores import auc

_RESAMPLES = 1_999
# The measures that lie between 0 and 1, and those that have other limits.
_SHARES = re.compile(
    r".*accuracy|.*_when_.*|appropriate_reliance|.*trusting|agreeing|complying|p_correct|type2_auc"
    r"|calibration_error"
)
_LIMITS = {"trust_correlation": (-1.0, 1.0), "model_trust": (1.0, 4.0)}


def summarise(values: pd.DataFrame, measure: str | None = None) -> pd.DataFrame:
    """For each column of a table with a row per person: `mean`, its 95% t interval, and `people`.

    Intervals stay within what the `measure` can be. By default each column names its own.
    """
    limits = np.reshape([_limits(measure or column) for column in values], (-1, 2)).T
    columns = mean_interval(values.to_numpy(float, na_value=np.nan), *limits)
    return pd.DataFrame(columns, index=values.columns)


def mean_interval(
    values: FloatArray, floor: ArrayLike = -np.inf, ceiling: ArrayLike = np.inf
) -> dict[str, Array]:
    """The columns of `summarise` from an array, which is many times faster than pandas here."""
    people = np.sum(~np.isnan(values), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):  # too few people give NaN
        mean = np.nansum(values, axis=0) / people
        variance = np.nansum((values - mean) ** 2, axis=0) / np.maximum(people - 1, 0)
        half_width = t_half_width(np.sqrt(variance / people), people)
        low = np.maximum(mean - half_width, floor)
        high = np.minimum(mean + half_width, ceiling)
    return {"mean": mean, "low": low, "high": high, "people": people}


def t_half_width(standard_error: ArrayLike, people: ArrayLike) -> FloatArray:
    """Half the width of the 95% t interval of a mean over people."""
    df = np.maximum(np.asarray(people) - 1, 1)
    return np.asarray(standard_error) * stdtrit(df, 0.975)


def _limits(measure: str) -> tuple[float, float]:
    if _SHARES.fullmatch(measure):
        return 0.0, 1.0
    return _LIMITS.get(measure, (-np.inf, np.inf))


def t_test(values: pd.Series) -> float:
    """The two-sided p value of a mean of zero, leaving out NaN; NaN if the values do not vary.

    This is `scipy.stats.ttest_1samp` without its import, and without its p of 0 for equal values.
    """
    se = values.sem()
    if not se > 1e-12:  # also for the NaN of a single value
        return np.nan
    t = abs(values.mean()) / se
    return float(2 * stdtr(values.count() - 1, -t))


def friedman(values: pd.DataFrame) -> dict[str, float]:
    """Friedman's `q` with ties allowed for, Kendall's `w` and `p`, of a people x levels table.

    Only the `people` with a value at every level count. `scipy.stats.friedmanchisquare` gives the
    same q and p, but refuses two levels, and a condition may have just two.
    """
    ranks = values.dropna().round(12).rank(axis=1).to_numpy()
    n_people, n_levels = ranks.shape
    centred = ranks - (n_levels + 1) / 2
    if n_people < 2 or not centred.any():
        return {"people": n_people, "q": np.nan, "w": np.nan, "p": np.nan}
    df = n_levels - 1
    q = df * np.sum(centred.sum(axis=0) ** 2) / np.sum(centred**2)
    return {"people": n_people, "q": q, "w": q / (n_people * df), "p": chdtrc(df, q)}


def rank_sum(rating: FloatArray, correct: FloatArray) -> float:
    """Wilcoxon's two-sided p value that right and wrong trials are rated alike; NaN without both.

    This is `scipy.stats.mannwhitneyu` by the normal approximation, without its import.
    """
    area = auc(rating, correct)
    if np.isnan(area):
        return np.nan
    tie_sizes = np.unique(rating, return_counts=True)[1].astype(float)
    if len(tie_sizes) == 1:
        return 1.0
    n = len(rating)
    n_pairs = correct.sum() * (1 - correct).sum()
    tie_correction = np.sum(tie_sizes**3 - tie_sizes) / (n * (n - 1))
    variance = n_pairs / 12 * (n + 1 - tie_correction)
    z = (n_pairs * abs(area - 0.5) - 0.5) / variance**0.5  # less half a pair, for continuity
    return float(min(2 * ndtr(-z), 1))


def spearman(pairs: pd.DataFrame, person: IntArray, seed: int) -> dict[str, float]:
    """The rank correlation of two columns as `mean`, with a 95% interval from resampling people.

    `person` numbers each row's person from 0. `scipy.stats.spearmanr` gives the same correlation,
    but would go through every row again for each resample. Here the rows are ranked once, and a
    resample only adds up its people's sums.
    """
    x, y = (pairs.rank() - (len(pairs) + 1) / 2).to_numpy().T
    terms = (np.ones(len(x)), x, y, x * x, y * y, x * y)
    sums = np.column_stack([np.bincount(person, term) for term in terms])
    n_people = len(sums)
    low = high = np.nan
    if n_people > 2:
        equally = np.full(n_people, 1 / n_people)
        times_drawn = np.random.default_rng(seed).multinomial(n_people, equally, _RESAMPLES)
        low, high = pd.Series(_correlation(times_drawn @ sums)).quantile([0.025, 0.975])
    correlation = float(_correlation(sums.sum(axis=0)))
    return {"mean": correlation, "low": low, "high": high, "people": n_people}


def _correlation(sums: FloatArray) -> FloatArray:
    """Pearson's r from the sums of 1, x, y, x², y² and xy, (..., 6); NaN if x or y is constant."""
    n, x, y, xx, yy, xy = sums.T
    spread = (xx - x * x / n) * (yy - y * y / n)
    return (xy - x * y / n) / np.sqrt(np.where(spread > 1e-9, spread, np.nan))
