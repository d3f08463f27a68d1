"""Signal detection for each person and task, and the type-2 ROC."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.behaviour.detection import d_prime, meta_d_prime
from covote.trials.items import group_codes

DETECTION_MEASURES = ["d_prime", "criterion", "meta_d_prime", "m_ratio"]
_LOWEST_D_PRIME = 0.2  # the model divides by d', so near zero it gives any number
_FEWEST_RATED = 20


def detection_table(trials: pd.DataFrame, ratings: pd.Series | None) -> pd.DataFrame:
    """`metacognition.csv`: a row per person and task, with the `reason` for any empty measure.

    `ratings` comes from `rating_levels`. A miss is no response, so it never counts here.
    """
    unit = group_codes(trials, "person", "task")
    first = trials.iloc[np.unique(unit, return_index=True)[1]]
    table = pd.DataFrame({"person": first["person"], "task": first.get("task", "")})
    table = table.reset_index(drop=True).assign(**dict.fromkeys(DETECTION_MEASURES, np.nan))
    if not {"truth", "choice"} <= set(trials):
        return table.assign(reason="the log lacks the truth or the choice")
    stimulus, response, n_options = _number_options(trials)
    counts = _count(unit, stimulus, response, ratings, n_options <= 2)
    answers, rated = counts.sum(axis=3), counts[..., 1:]
    no_d = {
        "the task has more than two options": np.bincount(unit, n_options > 2) > 0,
        "only one option was ever right": ~answers.any(axis=2).all(axis=1),
    }
    d, c = np.where(np.any(list(no_d.values()), axis=0), np.nan, d_prime(answers))
    no_meta_d = no_d | {
        "there are no ratings": ~rated.any(axis=(1, 2, 3)),
        f"fewer than {_FEWEST_RATED} answers were rated": rated.sum(axis=(1, 2, 3)) < _FEWEST_RATED,
        "no rated answer was wrong": ~(rated[:, 0, 1] + rated[:, 1, 0]).any(axis=1),
        "only one rating was used": rated.any(axis=(1, 2)).sum(axis=1) < 2,
        "only one option was chosen": ~answers.any(axis=1).all(axis=1),
        f"d′ is below {_LOWEST_D_PRIME}": d < _LOWEST_D_PRIME,
    }
    reason = np.select(list(no_meta_d.values()), list(no_meta_d), "")
    fits, meta_d = reason == "", np.full(len(table), np.nan)
    meta_d[fits] = meta_d_prime(rated[fits], d[fits], c[fits])
    return table.assign(
        d_prime=d,
        criterion=c,
        meta_d_prime=meta_d,
        m_ratio=meta_d / np.where(fits, d, np.nan),
        reason=np.where(fits & np.isnan(meta_d), "the likelihood has no peak", reason),
    )


def _number_options(trials: pd.DataFrame) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Per trial: truth and choice numbered alphabetically within the task, and its options."""
    codes = pd.Series(pd.factorize(pd.concat([trials["truth"], trials["choice"]]), sort=True)[0])
    by_task = codes.where(codes >= 0).groupby(np.tile(group_codes(trials, "task"), 2))
    stimulus, response = (by_task.rank(method="dense") - 1).to_numpy().reshape(2, -1)
    return stimulus, response, by_task.transform("nunique").to_numpy()[: len(trials)]


def _count(
    unit: IntArray,
    stimulus: FloatArray,
    response: FloatArray,
    ratings: pd.Series | None,
    usable: IntArray,
) -> FloatArray:
    """(units, stimulus, response, 1 + ratings); the first rating stands for none."""
    level = np.zeros(len(unit)) if ratings is None else ratings.cat.codes.to_numpy() + 1
    cells = np.stack([unit, stimulus, response, level])[:, usable & ~np.isnan(response)]
    counts = np.zeros((unit.max() + 1, 2, 2, int(level.max()) + 1))
    np.add.at(counts, tuple(cells.astype(np.int64)), 1)
    return counts


def type2_roc(person: pd.Series, correct: pd.Series, ratings: pd.Series) -> pd.DataFrame:
    """`type2_roc.csv`: the shares of right and of wrong answers with at least each rating.

    People without both right and wrong rated answers have no curve.
    """
    codes, names = pd.factorize(person)
    levels, known = ratings.cat.categories, (correct.notna() & ratings.notna()).to_numpy()
    counts = np.zeros((len(names), 2, len(levels)))
    np.add.at(counts, (codes[known], correct[known].astype(int), ratings.cat.codes[known]), 1)
    both = counts.sum(axis=2).min(axis=1) > 0
    at_least = counts[both, :, ::-1].cumsum(axis=2)[..., ::-1]
    rates = at_least / at_least[..., :1]
    return pd.DataFrame(
        {
            "person": names[both].repeat(len(levels)),
            "rating": np.tile(levels, both.sum()),
            "hit_rate": rates[:, 1].ravel(),
            "false_alarm_rate": rates[:, 0].ravel(),
        }
    )
