"""How accurate each person is, and whether a team beats its best member."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from covote.arrays import Array, FloatArray, IntArray
from covote.stats.over_items import ALPHA, paired_gain
from covote.teams.engine.exact import log_comb
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.votes import MISS, RIGHT, VoteGrid


class ByFold(NamedTuple):
    """A result on all items, and the same on each fold's training items: those outside it."""

    overall: Array
    training: Array  # (n_folds, ...)


def skills(timed_votes: TimedVotes) -> ByFold:
    """Each person's accuracy, (n_people,).

    A person who has no such item counts as average. So does everyone in a fold whose training items
    do not show that people differ. A choice would then follow luck, and since each fold's choice
    rests on the others' items, the test would often call that luck real.
    """
    n_right = _per_fold_and_person(timed_votes)
    n_shown = _per_fold_and_person(timed_votes)
    for grid in timed_votes.grids:
        cells = timed_votes.fold_and_person(grid)
        np.add.at(n_right, cells, _solo_scores(grid))
        np.add.at(n_shown, cells, 1)
    n_right = _overall_then_training(n_right)
    n_shown = _overall_then_training(n_shown)
    average = n_right.sum(axis=1, keepdims=True) / np.maximum(n_shown.sum(axis=1, keepdims=True), 1)
    skill = np.where(n_shown > 0, n_right / np.maximum(n_shown, 1), average).round(12)
    differ = people_differ(timed_votes).training
    return ByFold(skill[0], np.where(differ[:, None], skill[1:], average[1:]))


def people_differ(timed_votes: TimedVotes) -> ByFold:
    """Whether Cochran's (1950) Q shows at 5% that people differ in accuracy.

    SciPy has no such test. Its Friedman test gives the same only if everyone saw every item and
    nobody missed.
    """
    residual = _per_fold_and_person(timed_votes)
    variance = _per_fold_and_person(timed_votes)
    for grid in timed_votes.grids:
        cells = timed_votes.fold_and_person(grid)
        scores = _solo_scores(grid)
        np.add.at(residual, cells, scores - scores.mean(axis=1, keepdims=True))
        np.add.at(variance, cells, scores.var(axis=1, keepdims=True))
    residual = _overall_then_training(residual)
    variance = _overall_then_training(variance)
    compared = variance > 1e-9  # they saw an item on which people did not all score alike
    n_people = np.maximum(compared.sum(axis=1), 2)
    q = np.sum(residual**2 / np.where(compared, variance, np.inf), axis=1) * (1 - 1 / n_people)
    differ = chdtrc(n_people - 1, q) < ALPHA
    return ByFold(differ[0], differ[1:])


def _solo_scores(grid: VoteGrid) -> FloatArray:
    """Each member as a team of one, (n_team_trials, n_people): a miss scores chance."""
    return np.where(grid.options == MISS, grid.chance[:, None], grid.options == RIGHT)


def _per_fold_and_person(timed_votes: TimedVotes) -> FloatArray:
    return np.zeros((timed_votes.folds.max() + 1, len(timed_votes.names)))


def _overall_then_training(per_fold: FloatArray) -> FloatArray:
    """Sums over all folds in the first row, then over all but each."""
    total = per_fold.sum(axis=0)
    return np.vstack([total, total - per_fold])


def best_member(
    timed_votes: TimedVotes, sizes: list[int], errors: dict[str, FloatArray]
) -> pd.DataFrame:
    """`best_member.csv`. `errors` are each rule's team errors, (n_team_trials, n_sizes)."""
    overall, training = skills(timed_votes)
    rankings = {"out-of-fold": training, "hindsight": np.broadcast_to(overall, training.shape)}
    parts = []
    for chosen, skill in rankings.items():
        member_errors = _best_member_errors(timed_votes, np.array(sizes), skill)
        for rule, team_errors in errors.items():
            columns = {
                "rule": rule,
                "size": sizes,
                "chosen": chosen,
                "team_error": np.nanmean(team_errors, axis=0),
                "member_error": np.nanmean(member_errors, axis=0),
                **paired_gain(member_errors - team_errors, timed_votes.item, timed_votes.seed),
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _best_member_errors(timed_votes: TimedVotes, sizes: IntArray, skill: FloatArray) -> FloatArray:
    """The error of a team's best member, averaged over all teams, (n_team_trials, n_sizes).

    `skill` is (n_folds, n_people).
    """
    errors = timed_votes.per_team_trial(len(sizes))
    for grid in timed_votes.grids:
        scores = _scores_by_rank(_solo_scores(grid), skill[timed_votes.fold_and_person(grid)])
        possible = sizes[sizes <= grid.n_people]
        share_led = _share_led(grid.n_people, possible)
        errors[grid.team_trials, : len(possible)] = (1 - scores) @ share_led
    return errors


def _scores_by_rank(scores: FloatArray, skill: FloatArray) -> FloatArray:
    """Each row's scores, from its least skilled person up. Equals get the mean of their scores."""
    order = np.argsort(skill, axis=1)
    skill = np.take_along_axis(skill, order, axis=1)
    scores = np.take_along_axis(scores, order, axis=1)
    starts_group = np.diff(skill, prepend=-1) != 0  # as does every row's first person
    group = np.cumsum(starts_group) - 1
    means = np.bincount(group, scores.ravel()) / np.bincount(group)
    return means[group].reshape(scores.shape)


def _share_led(n_people: int, sizes: IntArray) -> FloatArray:
    """Per rank from the lowest, and per size: the share of teams in which that person is best.

    Those are the teams whose other members all rank lower.
    """
    n_lower = np.arange(n_people)[:, None]
    n_others = sizes - 1
    log_share = log_comb(np.maximum(n_lower, n_others), n_others) - log_comb(n_people, sizes)
    return np.where(n_lower >= n_others, np.exp(log_share), 0.0)
