"""Which trials of different people belong together, and the folds that keep them together."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray


def group_codes(trials: pd.DataFrame, *roles: str) -> IntArray:
    """Number the distinct values of those roles that the table has, in order of appearance."""
    present = [role for role in roles if role in trials]
    if not present:
        return np.zeros(len(trials), dtype=np.int64)
    if len(present) == 1:  # faster
        return pd.factorize(trials[present[0]], use_na_sentinel=False)[0]
    return trials.groupby(present, sort=False, dropna=False).ngroup().to_numpy()


def pair_codes(first: IntArray, second: IntArray) -> IntArray:
    """Number the distinct pairs of two codes from 0, in ascending order."""
    joined = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    return np.unique(joined, return_inverse=True)[1]


def positions(groups: IntArray) -> IntArray:
    """Each row's place within its group, from 0."""
    return pd.Series(groups).groupby(groups).cumcount().to_numpy()


def elapsed(groups: IntArray) -> FloatArray:
    """How far into its group each row comes, from 0 to 1."""
    return (positions(groups) + 0.5) / np.bincount(groups)[groups]


def team_trials(trials: pd.DataFrame, pseudo: bool) -> tuple[IntArray, IntArray]:
    """Per trial: the number of its team trial, and of its item.

    A team trial is one showing of an item to everyone: the votes that a team pools. Repeats of an
    item pair up in order, so they are several team trials of one item. In pseudo-teams, everyone's
    n-th trial of a task is one team trial.
    """
    if pseudo or "item" not in trials:
        position = positions(group_codes(trials, "person", "task"))
        team_trial = _pairs_by_appearance(group_codes(trials, "task"), position)
        return team_trial, team_trial
    item = group_codes(trials, "task", "item")
    repeat = positions(group_codes(trials, "person", "task", "item"))
    return _pairs_by_appearance(item, repeat), item


def _pairs_by_appearance(group: IntArray, position: IntArray) -> IntArray:
    """Number the distinct pairs of a group and a position from 0, in order of appearance."""
    return pd.factorize(group * len(position) + position)[0]


def assign_folds(trials: pd.DataFrame, n_folds: int, pseudo: bool = False) -> IntArray:
    """Each trial's fold, from 0. An item is held out for everyone at once.

    Folds are as contiguous as that allows: items are ordered by how far into the task they came on
    average. Labels play no part.
    """
    progress = elapsed(group_codes(trials, "person", "task"))
    if "item" in trials:
        item = group_codes(trials, "item")
    elif pseudo:
        _, item = team_trials(trials, pseudo)
    else:
        return (progress * n_folds).astype(np.int64)
    sizes = np.bincount(item)
    mean_progress = np.round(np.bincount(item, progress) / sizes, 9)  # so that ties stay ties
    order = np.argsort(mean_progress, kind="stable")
    # Lay the items' trials end to end and cut them into equal parts. An item goes where its middle
    # falls, and parts that get no item are not counted.
    middle = (np.cumsum(sizes[order]) - sizes[order] / 2) / len(trials)
    part = (middle * n_folds).astype(np.int64)
    fold = np.empty(len(sizes), dtype=np.int64)
    fold[order] = np.unique(part, return_inverse=True)[1]
    return fold[item]
