"""Intervals and tests over people. They speak of new people who do this task.

They use `scipy.special` alone, since `scipy.stats` takes longer to import than they take to run.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, ndtr, stdtr, stdtrit

from covote.arrays import FloatArray, IntArray
from covote.stats.scores import auc

_DRAWS = 1_999
_SHARES = re.compile(
    r".*accuracy|.*_when_.*|appropriate_reliance|.*trusting|agreeing|complying|p_correct|type2_auc"
    r"|calibration_error"
)
_RANGES = {"trust_correlation": (-1.0, 1.0), "model_trust": (1.0, 4.0)}


def summarise(values: pd.DataFrame, measure: str | None = None) -> pd.DataFrame:
    """For each column of a table with a row per person: `mean`, its 95% t interval, and `people`.

    Intervals stay within what the measure can be. By default each column names its own.
    """
    mean, people = values.mean(), values.count()
    reach = t_reach(values.sem(), people)
    floor, ceiling = np.reshape([_range(measure or name) for name in values], (-1, 2)).T
    low, high = np.maximum(mean - reach, floor), np.minimum(mean + reach, ceiling)
    return pd.DataFrame({"mean": mean, "low": low, "high": high, "people": people})


def t_reach(standard_error: ArrayLike, people: ArrayLike) -> FloatArray:
    """Half the width of the 95% t interval of a mean over people."""
    return np.asarray(standard_error) * stdtrit(np.maximum(np.asarray(people) - 1, 1), 0.975)


def _range(measure: str) -> tuple[float, float]:
    return (0.0, 1.0) if _SHARES.fullmatch(measure) else _RANGES.get(measure, (-np.inf, np.inf))


def t_test(values: pd.Series) -> float:
    """The two-sided p value of a mean of zero; NaN if the values do not vary."""
    if not (se := values.sem()) > 1e-12:
        return np.nan
    return float(2 * stdtr(values.count() - 1, -abs(values.mean()) / se))


def friedman(values: pd.DataFrame) -> dict[str, float]:
    """Friedman's `q` with ties allowed for, Kendall's `w` and `p`, of a people x levels table.

    Only people with a value at every level count.
    """
    ranks = values.dropna().round(12).rank(axis=1).to_numpy()
    n, k = ranks.shape
    centred = ranks - (k + 1) / 2
    if n < 2 or not centred.any():
        return {"people": n, "q": np.nan, "w": np.nan, "p": np.nan}
    q = (k - 1) * np.sum(centred.sum(axis=0) ** 2) / np.sum(centred**2)
    return {"people": n, "q": q, "w": q / (n * (k - 1)), "p": chdtrc(k - 1, q)}


def rank_sum(rating: FloatArray, correct: FloatArray) -> float:
    """Wilcoxon's two-sided p value, by the normal approximation with ties; NaN without errors."""
    if np.isnan(area := auc(rating, correct)):
        return np.nan
    n, pairs = len(rating), correct.sum() * (1 - correct).sum()
    ties = np.unique(rating, return_counts=True)[1].astype(float)
    if len(ties) == 1:
        return 1.0
    variance = pairs / 12 * (n + 1 - np.sum(ties**3 - ties) / (n * (n - 1)))
    return float(min(2 * ndtr((0.5 - pairs * abs(area - 0.5)) / variance**0.5), 1))


def spearman(pairs: pd.DataFrame, person: IntArray, seed: int) -> dict[str, float]:
    """The rank correlation of two columns, with a 95% interval from resampling whole people."""
    x, y = (pairs.rank() - (len(pairs) + 1) / 2).to_numpy().T
    sums = np.column_stack([np.bincount(person, v) for v in (None, x, y, x * x, y * y, x * y)])
    n, low, high = len(sums), np.nan, np.nan
    if n > 2:
        draws = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), _DRAWS)
        low, high = pd.Series(_correlation(draws @ sums)).quantile([0.025, 0.975])
    return {"mean": float(_correlation(sums.sum(axis=0))), "low": low, "high": high, "people": n}


def _correlation(sums: FloatArray) -> FloatArray:
    n, x, y, xx, yy, xy = sums.T
    spread = (xx - x * x / n) * (yy - y * y / n)
    return (xy - x * y / n) / np.sqrt(np.where(spread > 1e-9, spread, np.nan))
