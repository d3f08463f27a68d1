"""Which trials train and which test. Splits look at no label and at no EEG."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.decoders.settings import DecodeSettings
from covote.errors import Unavailable
from covote.trials.items import assign_folds, group_codes, positions

_MOST_SINGLY = 20  # people, sessions or tasks; more are left out in groups
_GROUPS = 10
_INNER_FOLDS = 4


@dataclass(frozen=True)
class Split:
    """`inner` splits each fold's training rows again, for whatever is fitted on decoder output."""

    folds: IntArray  # (trials,): the fold that tests a trial, or -1
    inner: IntArray  # (folds, trials): a training row's inner fold; -1 for the other rows
    scope: IntArray  # (trials,): trials with one value share a model
    personal: bool  # whether a scope is one person's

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
    own = group_codes(trials, "person", "task")
    if protocol == "within-person":
        folds = assign_folds(trials, settings.folds, pseudo)
        if folds.min() == folds.max():
            raise Unavailable("The protocol within-person needs at least two different items.")
        return Split(folds, _inner_folds(folds, own, _INNER_FOLDS), own, personal=True)
    if protocol == "temporal":
        late = elapsed(own) >= 1 - settings.test_share
        inner = np.where(late, -1, _runs(own * 2 + late))
        return Split(np.where(late, 0, -1), inner[None], own, personal=True)
    role = protocol.removeprefix("cross-")
    folds = _left_out(trials, role, has_eeg)
    scope = {"session": own, "person": group_codes(trials, "task"), "task": np.zeros_like(own)}[
        role
    ]
    return Split(folds, _inner_folds(folds, own, 2), scope, personal=role == "session")


def pooled_split(trials: pd.DataFrame, has_eeg: BoolArray) -> Split:
    """For one model of everyone: five groups of people, or runs of one person's trials."""
    alone = trials["person"][has_eeg].nunique() < 2
    folds = assign_folds(trials, 5) if alone else _left_out(trials, "person", has_eeg) % 5
    inner = np.where(folds == np.arange(folds.max() + 1)[:, None], -1, 0)
    return Split(folds, inner, np.zeros_like(folds), personal=False)


def elapsed(groups: IntArray) -> FloatArray:
    """How far into its group each row comes, from 0 to 1."""
    return (positions(groups) + 0.5) / np.bincount(groups)[groups]


def _runs(groups: IntArray) -> IntArray:
    return (elapsed(groups) * _INNER_FOLDS).astype(np.int64)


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
        for held_out in range(inner.max() + 1 if nested else 0):
            yield fold, (inner >= 0) & (inner != held_out), inner == held_out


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
