"""Signal detection for each person and task, and the type-2 ROC."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.behaviour.detection import d_prime, meta_d_prime
from covote.trials.items import group_codes

DETECTION_MEASURES = ["d_prime", "criterion", "meta_d_prime", "m_ratio"]
_LOWEST_D_PRIME = 0.2  # the model divides by d', so near zero it gives any number
_FEWEST_RATED = 20


class _Answers(NamedTuple):
    """Per trial. Options are numbered alphabetically within the task, from 0."""

    stimulus: FloatArray
    response: FloatArray  # NaN for a miss
    n_options: FloatArray  # of the trial's task


def detection_table(trials: pd.DataFrame, ratings: pd.Series | None) -> pd.DataFrame:
    """`metacognition.csv`: a row per person and task, with the `reason` for any empty measure.

    `ratings` comes from `rating_levels`. A miss is no response, so it never counts here.
    """
    observer = group_codes(trials, "person", "task")
    _, first_rows = np.unique(observer, return_index=True)
    first = trials.iloc[first_rows]
    table = pd.DataFrame({"person": first["person"], "task": first.get("task", "")})
    table = table.reset_index(drop=True).assign(**dict.fromkeys(DETECTION_MEASURES, np.nan))
    if not {"truth", "choice"} <= set(trials):
        return table.assign(reason="the log lacks the truth or the choice")

    answers = _number_answers(trials)
    counts = _count(observer, answers, ratings)
    answered = counts.sum(axis=3)  # (observers, stimulus, response)
    rated = counts[..., 1:]  # (observers, stimulus, response, rating)
    # Each reason with the observers to whom it applies. The first that applies is given.
    no_d = {
        "the task has more than two options": answers.n_options[first_rows] > 2,
        "only one option was ever right": answered.sum(axis=2).min(axis=1) == 0,
    }
    lacks_d = np.any(list(no_d.values()), axis=0)
    d, c = np.where(lacks_d, np.nan, d_prime(answered))
    no_meta_d = no_d | _obstacles_to_meta_d(answered, rated, d)
    reason = np.select(list(no_meta_d.values()), list(no_meta_d), "")

    fitted = reason == ""
    meta_d = np.full(len(table), np.nan)
    meta_d[fitted] = meta_d_prime(rated[fitted], d[fitted], c[fitted])
    return table.assign(
        d_prime=d,
        criterion=c,
        meta_d_prime=meta_d,
        m_ratio=meta_d / np.where(fitted, d, np.nan),
        reason=np.where(fitted & np.isnan(meta_d), "the likelihood has no peak", reason),
    )


def _obstacles_to_meta_d(
    answered: FloatArray, rated: FloatArray, d: FloatArray
) -> dict[str, BoolArray]:
    n_rated = rated.sum(axis=(1, 2, 3))
    rated_errors = rated[:, 0, 1] + rated[:, 1, 0]
    return {
        "there are no ratings": n_rated == 0,
        f"fewer than {_FEWEST_RATED} answers were rated": n_rated < _FEWEST_RATED,
        "no rated answer was wrong": rated_errors.sum(axis=1) == 0,
        "only one rating was used": rated.any(axis=(1, 2)).sum(axis=1) < 2,
        "only one option was chosen": answered.sum(axis=1).min(axis=1) == 0,
        f"d′ is below {_LOWEST_D_PRIME}": d < _LOWEST_D_PRIME,
    }


def _number_answers(trials: pd.DataFrame) -> _Answers:
    # Truths and choices are numbered in one series, so that an option has one number in both.
    codes, _ = pd.factorize(pd.concat([trials["truth"], trials["choice"]]), sort=True)
    task = np.tile(group_codes(trials, "task"), 2)
    by_task = pd.Series(codes).where(codes >= 0).groupby(task)
    stimulus, response = (by_task.rank(method="dense") - 1).to_numpy().reshape(2, -1)
    n_options = by_task.transform("nunique").to_numpy()[: len(trials)]
    return _Answers(stimulus, response, n_options)


def _count(observer: IntArray, answers: _Answers, ratings: pd.Series | None) -> FloatArray:
    """Trials of two-option tasks, as (observers, stimulus, response, rating); 0 is no rating."""
    level = np.zeros(len(observer)) if ratings is None else ratings.cat.codes.to_numpy() + 1
    usable = (answers.n_options <= 2) & ~np.isnan(answers.response)
    cells = np.stack([observer, answers.stimulus, answers.response, level])[:, usable]
    counts = np.zeros((observer.max() + 1, 2, 2, int(level.max()) + 1))
    np.add.at(counts, tuple(cells.astype(np.int64)), 1)
    return counts


def type2_roc(person: pd.Series, correct: pd.Series, ratings: pd.Series) -> pd.DataFrame:
    """`type2_roc.csv`: the shares of right and of wrong answers with at least each rating.

    People without both right and wrong rated answers have no curve.
    """
    codes, names = pd.factorize(person)
    levels = ratings.cat.categories
    known = (correct.notna() & ratings.notna()).to_numpy()
    counts = np.zeros((len(names), 2, len(levels)))  # (people, wrong or right, rating)
    np.add.at(counts, (codes[known], correct[known].astype(int), ratings.cat.codes[known]), 1)
    has_curve = counts.sum(axis=2).min(axis=1) > 0
    at_least = counts[has_curve, :, ::-1].cumsum(axis=2)[..., ::-1]
    rates = at_least / at_least[..., :1]
    return pd.DataFrame(
        {
            "person": names[has_curve].repeat(len(levels)),
            "rating": np.tile(levels, has_curve.sum()),
            "hit_rate": rates[:, 1].ravel(),
            "false_alarm_rate": rates[:, 0].ravel(),
        }
    )
