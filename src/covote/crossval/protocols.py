"""Which trials train and which test. Splits look at no label and at no EEG.

Under every protocol a fold is trained on nobody's trials of the items that it tests.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.crossval.settings import DecodeSettings
from covote.errors import Unavailable
from covote.trials.items import assign_folds, elapsed, group_codes, team_trials
from covote.trials.order import chronological

_MOST_SINGLY = 20  # people, sessions or tasks; more are left out in groups
_GROUPS = 10
_INNER_FOLDS = 4
_POOLED_FOLDS = 5


@dataclass(frozen=True)
class Split:
    """`inner` splits each fold's training rows again, for whatever is fitted on decoder output."""

    folds: IntArray  # (trials,): the fold that tests a trial, or -1
    inner: IntArray  # (folds, trials): a training row's inner fold; -1 for the other rows
    scope: IntArray  # (trials,): trials with one value share a model
    personal: bool  # whether a scope is one person's
    spare: BoolArray | None = None  # (folds, trials): further rows that only inner fits train on
    item_folds: IntArray | None = None  # (trials,): inner fits leave these out too, one by one

    @property
    def training(self) -> BoolArray:
        return self.inner >= 0


class Round(NamedTuple):
    """One set of training rows, and the rows that it scores for each fold."""

    train: BoolArray
    scored: list[tuple[int, BoolArray]]


def make_split(
    trials: pd.DataFrame, protocol: str, settings: DecodeSettings, pseudo: bool, has_eeg: BoolArray
) -> Split:
    by_position = pseudo and "item" not in trials  # teammates' trials meet in the order of the rows
    order = np.arange(len(trials)) if by_position else chronological(trials)
    split = _split_in_order(trials.iloc[order], protocol, settings, pseudo, has_eeg[order])
    back = np.argsort(order)
    spare = None if split.spare is None else split.spare[:, back]
    item_folds = None if split.item_folds is None else split.item_folds[back]
    return Split(
        split.folds[back],
        split.inner[:, back],
        split.scope[back],
        split.personal,
        spare,
        item_folds,
    )


def _split_in_order(
    trials: pd.DataFrame, protocol: str, settings: DecodeSettings, pseudo: bool, has_eeg: BoolArray
) -> Split:
    own = group_codes(trials, "person", "task")
    if protocol == "within-person":
        return _within_person(trials, settings.folds, pseudo)
    if protocol == "temporal":
        late = elapsed(own) >= 1 - settings.test_share
        inner = np.where(late, -1, _runs(own * 2 + late))
        split = Split(np.where(late, 0, -1), inner[None], own, personal=True)
        return _hold_out_items(split, trials, settings.folds, pseudo)
    role = protocol.removeprefix("cross-")
    folds = _left_out(trials, role, has_eeg)
    scopes = {"session": own, "person": group_codes(trials, "task"), "task": np.zeros_like(own)}
    split = Split(folds, _inner_folds(folds, own, 2), scopes[role], personal=role == "session")
    return _hold_out_items(split, trials, settings.folds, pseudo)


def pooled_split(trials: pd.DataFrame, has_eeg: BoolArray) -> Split:
    """For one model of everyone: five groups of people, or runs of one person's trials."""
    if trials["person"][has_eeg].nunique() < 2:
        folds = _runs(group_codes(trials, "person", "task"), _POOLED_FOLDS)
    else:
        folds = _left_out(trials, "person", has_eeg) % _POOLED_FOLDS
    inner = np.where(folds == np.arange(folds.max() + 1)[:, None], -1, 0)
    split = Split(folds, inner, np.zeros_like(folds), personal=False)
    return _hold_out_items(split, trials, _POOLED_FOLDS, pseudo=False)


def _within_person(trials: pd.DataFrame, n_folds: int, pseudo: bool) -> Split:
    """Folds of items, if those are runs in time; else runs in time crossed with them.

    A model that is trained on a trial's neighbours in time can tell its label from slow drift.
    """
    own = group_codes(trials, "person", "task")
    item_folds = assign_folds(trials, n_folds, pseudo)
    if item_folds.min() == item_folds.max():
        raise Unavailable("The protocol within-person needs at least two different items.")
    if not _are_scattered(item_folds, own):
        return Split(item_folds, _inner_folds(item_folds, own, _INNER_FOLDS), own, personal=True)
    runs = _runs(own, n_folds)
    by_time = Split(runs, _inner_folds(runs, own, _INNER_FOLDS), own, personal=True)
    split = _crossed(by_time, item_folds)
    # With the other items of the tested run, each inner fit is some other fold's outer fit.
    first = np.unique(split.folds, return_index=True)[1]
    spare = (runs == runs[first, None]) & (item_folds != item_folds[first, None])
    return replace(split, spare=spare)


def _are_scattered(folds: IntArray, own: IntArray) -> bool:
    """Whether people's trials come back to each fold more than once, on average."""
    order = np.argsort(own, kind="stable")
    same_person = np.diff(own[order]) == 0
    changes = np.sum(same_person & (np.diff(folds[order]) != 0))
    return bool(changes / (own.max() + 1) > 2 * folds.max())


def _hold_out_items(split: Split, trials: pd.DataFrame, n_folds: int, pseudo: bool) -> Split:
    """Take each fold's items out of its training rows, by the way that loses fewer of those."""
    if "item" in trials:
        item = group_codes(trials, "item")
    elif pseudo:
        item = team_trials(trials, pseudo)[1]
    else:
        return split
    tested = np.array([np.isin(item, item[split.folds == f]) for f in range(len(split.inner))])
    shared = tested & split.training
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
    inner = np.where(item_folds == pairs[:, 1:], -1, split.inner[pairs[:, 0]])
    return replace(split, folds=folds, inner=inner)


def _runs(groups: IntArray, n_runs: int = _INNER_FOLDS) -> IntArray:
    return (elapsed(groups) * n_runs).astype(np.int64)


def _left_out(trials: pd.DataFrame, role: str, has_eeg: BoolArray) -> IntArray:
    codes = group_codes(trials, role)
    recorded = np.unique(codes[has_eeg])
    if len(recorded) < 2:
        raise Unavailable(
            f"The protocol cross-{role} needs EEG with two values of {role} or more.",
            f"Give the role through a column, or through {{{role}}} in the paths.",
        )
    # Those without EEG, such as agents, join a fold so that they get their weights too.
    n_folds = len(recorded) if len(recorded) <= _MOST_SINGLY else _GROUPS
    order = np.concatenate([recorded, np.setdiff1d(codes, recorded)])
    return np.argsort(order)[codes] % n_folds


def _inner_folds(folds: IntArray, own: IntArray, n_inner: int) -> IntArray:
    """The other folds, in up to `n_inner` groups; runs of trials if only one other is left."""
    n_folds = folds.max() + 1
    inner = np.empty((n_folds, len(folds)), dtype=np.int8)
    for fold in range(n_folds):
        if n_folds == 2:
            inner[fold] = _runs(own * 2 + folds)
        else:
            inner[fold] = (folds - (folds > fold)) * min(n_inner, n_folds - 1) // (n_folds - 1)
        inner[fold, folds == fold] = -1
    return inner


def rounds(split: Split, nested: bool) -> list[Round]:
    """Rounds with the same training rows are one: five nested folds need 15 fits, not 25."""
    merged: dict[bytes, Round] = {}
    for fold, train, scored in _rounds(split, nested):
        merged.setdefault(np.packbits(train).tobytes(), Round(train, [])).scored.append(
            (fold, scored)
        )
    return list(merged.values())


def _rounds(split: Split, nested: bool) -> Iterator[tuple[int, BoolArray, BoolArray]]:
    for fold, inner in enumerate(split.inner):
        yield fold, inner >= 0, split.folds == fold
        allowed = inner >= 0 if split.spare is None else (inner >= 0) | split.spare[fold]
        for held_out in range(inner.max() + 1 if nested else 0):
            train, scored = allowed & (inner != held_out), inner == held_out
            if split.item_folds is None:
                yield fold, train, scored
                continue
            for items in np.unique(split.item_folds[scored]):
                of_items = split.item_folds == items
                yield fold, train & ~of_items, scored & of_items


def overlapping(spans: FloatArray, held_out: BoolArray) -> BoolArray:
    """The trials whose epochs share time with a held-out one.

    `spans` is (trials, 2): start and end on a clock on which recordings follow one another.
    """
    others = spans[held_out & ~np.isnan(spans[:, 0])]
    if not len(others):
        return np.zeros(len(spans), dtype=bool)
    others = others[np.argsort(others[:, 0])]
    before = np.searchsorted(others[:, 0], spans[:, 1]) - 1
    return (before >= 0) & (np.maximum.accumulate(others[:, 1])[before] > spans[:, 0])
