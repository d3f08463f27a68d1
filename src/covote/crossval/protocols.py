"""Which trials train and which test. Splits look at no label and at no EEG.

Under every protocol a fold is trained on nobody's trials of the items that it tests.

Whatever is fitted on a decoder's output, such as a calibration, needs outputs for the training
trials that are held out as well. So each fold's training trials are split again, into inner folds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.crossval.settings import DecodeSettings
from covote.errors import Unavailable
from covote.trials.items import assign_folds, elapsed, group_codes, pair_codes, team_trials
from covote.trials.order import chronological

_MOST_SINGLY = 20  # people, sessions or tasks that are left out one by one
_GROUPS = 10  # in which more than that are left out
_INNER_FOLDS = 4
_CROSS_INNER_FOLDS = 2  # under the cross- protocols, which have many folds and large fits
_POOLED_FOLDS = 5


@dataclass(frozen=True)
class Split:
    """The folds of one protocol."""

    folds: IntArray  # (trials,): the fold that tests a trial, or -1
    inner: IntArray  # (folds, trials): a training row's inner fold; -1 for the other rows
    scope: IntArray  # (trials,): trials with one value share a model
    personal: bool  # whether a scope is one person's
    spare: BoolArray | None = None  # (folds, trials): further rows that only inner fits train on
    item_folds: IntArray | None = None  # (trials,): inner fits leave these out too, one by one

    @property
    def training(self) -> BoolArray:
        """(folds, trials): the rows that each fold trains on."""
        return self.inner >= 0


class Scored(NamedTuple):
    fold: int
    rows: BoolArray  # (trials,): that fold's test rows, or the rows of one of its inner folds


class Round(NamedTuple):
    """One set of training rows, and the rows that it scores for each fold."""

    train: BoolArray  # (trials,)
    scored: list[Scored]


def make_split(
    trials: pd.DataFrame, protocol: str, settings: DecodeSettings, pseudo: bool, has_eeg: BoolArray
) -> Split:
    """The folds of a protocol. With `pseudo`, teammates need not have seen the same items."""
    by_position = pseudo and "item" not in trials  # team trials then follow the order of the rows
    order = np.arange(len(trials)) if by_position else chronological(trials)
    split = _split_in_order(trials.iloc[order], protocol, settings, pseudo, has_eeg[order])
    back = np.argsort(order)
    return Split(
        folds=split.folds[back],
        inner=split.inner[:, back],
        scope=split.scope[back],
        personal=split.personal,
        spare=None if split.spare is None else split.spare[:, back],
        item_folds=None if split.item_folds is None else split.item_folds[back],
    )


def _split_in_order(
    trials: pd.DataFrame, protocol: str, settings: DecodeSettings, pseudo: bool, has_eeg: BoolArray
) -> Split:
    if protocol == "within-person":
        return _within_person(trials, settings.folds, pseudo)
    if protocol == "temporal":
        split = _temporal(trials, settings.test_share)
    else:
        split = _across(trials, protocol.removeprefix("cross-"), has_eeg)
    return _hold_out_items(split, trials, settings.folds, pseudo)


def _temporal(trials: pd.DataFrame, test_share: float) -> Split:
    """One fold, which tests the later trials of each person and task."""
    person_task = group_codes(trials, "person", "task")
    late = elapsed(person_task) >= 1 - test_share
    runs = _runs(pair_codes(person_task, late.astype(np.int64)), _INNER_FOLDS)
    inner = np.where(late, -1, runs)
    return Split(np.where(late, 0, -1), inner[None], person_task, personal=True)


def _across(trials: pd.DataFrame, role: str, has_eeg: BoolArray) -> Split:
    """Each fold leaves out a session, a person or a task."""
    person_task = group_codes(trials, "person", "task")
    folds = _left_out(trials, role, has_eeg)
    inner = _inner_folds(folds, person_task, _CROSS_INNER_FOLDS)
    scopes = {
        "session": person_task,
        "person": group_codes(trials, "task"),
        "task": np.zeros_like(person_task),
    }
    return Split(folds, inner, scopes[role], personal=role == "session")


def pooled_split(trials: pd.DataFrame, has_eeg: BoolArray) -> Split:
    """For one model of everyone: five groups of people, or runs of one person's trials."""
    if trials["person"][has_eeg].nunique() < 2:
        folds = _runs(group_codes(trials, "person", "task"), _POOLED_FOLDS)
    else:
        folds = _left_out(trials, "person", has_eeg) % _POOLED_FOLDS
    tested = folds == np.arange(folds.max() + 1)[:, None]
    inner = np.where(tested, -1, 0)
    split = Split(folds, inner, np.zeros_like(folds), personal=False)
    return _hold_out_items(split, trials, _POOLED_FOLDS, pseudo=False)


def _within_person(trials: pd.DataFrame, n_folds: int, pseudo: bool) -> Split:
    """Folds of items, if those are runs in time; else runs in time crossed with them.

    A model that is trained on a trial's neighbours in time can tell its label from slow drift.
    """
    person_task = group_codes(trials, "person", "task")
    item_folds = assign_folds(trials, n_folds, pseudo)
    if item_folds.min() == item_folds.max():
        raise Unavailable("The protocol within-person needs at least two different items.")
    if not _are_scattered(item_folds, person_task):
        inner = _inner_folds(item_folds, person_task, _INNER_FOLDS)
        return Split(item_folds, inner, person_task, personal=True)
    runs = _runs(person_task, n_folds)
    inner = _inner_folds(runs, person_task, _INNER_FOLDS)
    split = _crossed(Split(runs, inner, person_task, personal=True), item_folds)
    # If inner fits also train on the other items of the tested run, each of them is some other
    # fold's outer fit, and costs nothing more.
    _, first_tested = np.unique(split.folds, return_index=True)
    in_tested_run = runs == runs[first_tested, None]
    of_other_items = item_folds != item_folds[first_tested, None]
    return replace(split, spare=in_tested_run & of_other_items)


def _are_scattered(folds: IntArray, person_task: IntArray) -> bool:
    """Whether people's trials come back to each fold more than once, on average."""
    order = np.argsort(person_task, kind="stable")
    same_person = np.diff(person_task[order]) == 0
    changes = np.sum(same_person & (np.diff(folds[order]) != 0))
    changes_per_person = changes / (person_task.max() + 1)
    return bool(changes_per_person > 2 * folds.max())


def _hold_out_items(split: Split, trials: pd.DataFrame, n_folds: int, pseudo: bool) -> Split:
    """Take each fold's items out of its training rows, by the way that loses fewer of those.

    One way drops the training trials of the tested items. Where everyone saw the same items, that
    would leave none. The other way crosses the folds with folds of items, and loses 1 / `n_folds`.
    """
    if "item" in trials:
        item = group_codes(trials, "item")
    elif pseudo:
        _, item = team_trials(trials, pseudo)
    else:
        return split
    of_tested_items = np.array(
        [np.isin(item, item[split.folds == fold]) for fold in range(len(split.inner))]
    )
    shared = of_tested_items & split.training
    if (shared.sum(axis=1) * n_folds <= split.training.sum(axis=1)).all():
        return replace(split, inner=np.where(shared, -1, split.inner))
    item_folds = assign_folds(trials, n_folds, pseudo)
    return replace(_crossed(split, item_folds), item_folds=item_folds)


def _crossed(split: Split, item_folds: IntArray) -> Split:
    """A fold for each pair of a fold and a fold of items. It trains on neither."""
    tested = split.folds >= 0
    pairs = np.column_stack([split.folds, item_folds])[tested]
    pairs, pair_of_trial = np.unique(pairs, axis=0, return_inverse=True)
    folds = np.full(len(tested), -1)
    folds[tested] = pair_of_trial.ravel()
    old_fold, item_fold = pairs.T
    inner = np.where(item_folds == item_fold[:, None], -1, split.inner[old_fold])
    return replace(split, folds=folds, inner=inner)


def _runs(groups: IntArray, n_runs: int) -> IntArray:
    """Each row's run, when each group is cut in order into equal runs."""
    return (elapsed(groups) * n_runs).astype(np.int64)


def _left_out(trials: pd.DataFrame, role: str, has_eeg: BoolArray) -> IntArray:
    """Each trial's fold, which it shares with all trials of its person, session or task."""
    codes = group_codes(trials, role)
    recorded = np.unique(codes[has_eeg])
    if len(recorded) < 2:
        raise Unavailable(
            f"The protocol cross-{role} needs EEG with two values of {role} or more.",
            f"Give the role through a column, or through {{{role}}} in the paths.",
        )
    n_folds = len(recorded) if len(recorded) <= _MOST_SINGLY else _GROUPS
    # Those without EEG, such as agents, join a fold so that they get their weights too.
    order = np.concatenate([recorded, np.setdiff1d(codes, recorded)])
    return np.argsort(order)[codes] % n_folds


def _inner_folds(folds: IntArray, person_task: IntArray, n_inner: int) -> IntArray:
    """`Split.inner`: the other folds in up to `n_inner` groups, or runs if only one is left."""
    n_folds = folds.max() + 1
    n_others = n_folds - 1
    inner = np.empty((n_folds, len(folds)), dtype=np.int8)
    for fold in range(n_folds):
        if n_others == 1:
            inner[fold] = _runs(pair_codes(person_task, folds), _INNER_FOLDS)
        else:
            place_among_others = np.where(folds > fold, folds - 1, folds)
            inner[fold] = place_among_others * min(n_inner, n_others) // n_others
        inner[fold, folds == fold] = -1
    return inner


def rounds(split: Split, nested: bool) -> list[Round]:
    """A round for each fold and, if `nested`, for each of its inner folds.

    Rounds with the same training rows are one: five nested folds need 15 fits, not 25.
    """
    merged: dict[bytes, Round] = {}
    for train, scored in _unmerged_rounds(split, nested):
        key = np.packbits(train).tobytes()
        if key not in merged:
            merged[key] = Round(train, [])
        merged[key].scored.append(scored)
    return list(merged.values())


def _unmerged_rounds(split: Split, nested: bool) -> Iterator[tuple[BoolArray, Scored]]:
    for fold, training in enumerate(split.training):
        yield training, Scored(fold, split.folds == fold)
        if not nested:
            continue
        allowed = training if split.spare is None else training | split.spare[fold]
        for inner_fold in range(split.inner[fold].max() + 1):
            held_out = split.inner[fold] == inner_fold
            train = allowed & ~held_out
            if split.item_folds is None:
                yield train, Scored(fold, held_out)
                continue
            for item_fold in np.unique(split.item_folds[held_out]):
                of_items = split.item_folds == item_fold
                yield train & ~of_items, Scored(fold, held_out & of_items)


def overlapping(spans: FloatArray, held_out: BoolArray) -> BoolArray:
    """The trials whose epochs share time with a held-out one.

    `spans` is (trials, 2): start and end on a clock on which recordings follow one another.
    """
    starts, ends = spans.T
    others = np.flatnonzero(held_out & ~np.isnan(starts))
    if not len(others):
        return np.zeros(len(spans), dtype=bool)
    others = others[np.argsort(starts[others])]
    # Of the held-out epochs that start before a trial ends, one must end after the trial starts.
    last_started = np.searchsorted(starts[others], ends) - 1
    latest_end = np.maximum.accumulate(ends[others])[last_started]
    return (last_started >= 0) & (latest_end > starts)
