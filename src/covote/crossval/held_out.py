"""A decoder's score among trials that are alike in something else, from its held-out outputs.

The controls ask whether a decoder still tells trials apart if it may compare only those with the
same answer, say. Such a group of trials is a stratum, and `strata` number each trial's stratum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from covote.arrays import Array, FloatArray, IntArray
from covote.crossval.labels import Labels
from covote.stats import stratified
from covote.stats.over_people import t_half_width
from covote.trials.items import elapsed, group_codes, pair_codes, positions
from covote.trials.order import chronological

_FEWEST_UNITS = 5  # with fewer people, intervals are over stretches of their trials
_BINS = 8  # of a continuous value; within one, a twentieth of its variance is left
_NEIGHBOURS = 10  # trials in a row
_SELDOM = 0.05  # as in two kinds of block that last over 40 trials


class Estimate(NamedTuple):
    """A mean over units, with its 95% t interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, per_unit: pd.Series) -> Self:
        mean = per_unit.mean()
        half_width = t_half_width(per_unit.sem(), per_unit.count())
        return cls(float(mean), float(mean - half_width), float(mean + half_width))


@dataclass(frozen=True)
class HeldOut:
    """A decoder's outputs on the trials that have a label. Arrays have a value for each of them."""

    labels: Labels
    rows: IntArray  # in the trials table, in the order of time
    person_task: IntArray  # a number for each person in each task
    fold: IntArray  # of that person and task
    unit: IntArray  # what an interval is over: a person, or a stretch of their trials
    true: FloatArray  # as in `Labels.values`
    score: FloatArray  # in SDs from its fold's mean, or the class chosen

    @classmethod
    def of(cls, trials: pd.DataFrame, labels: Labels, score: FloatArray, folds: IntArray) -> Self:
        """`score` and `folds` are given for all trials."""
        rows = chronological(trials)
        rows = rows[(labels.known & np.isfinite(score))[rows]]
        person_task = group_codes(trials.iloc[rows], "person", "task")
        person = group_codes(trials.iloc[rows], "person")
        n_people = person.max(initial=0) + 1
        n_stretches = np.ceil(_FEWEST_UNITS / n_people)
        stretch = (elapsed(person_task) * n_stretches).astype(np.int64)
        unit = pair_codes(person, stretch)
        fold = pair_codes(person_task, folds[rows])
        held = cls(labels, rows, person_task, fold, unit, labels.values[rows], score[rows])
        return held.scored_by(score)

    def scored_by(self, score: FloatArray) -> Self:
        """The same trials with another decoder's score, which is given for all trials."""
        score = score[self.rows]
        if self.labels.kind == "classes":
            return replace(self, score=np.nan_to_num(score))
        present = np.isfinite(score)
        centred = np.zeros(len(score))
        centred[present] = stratified.centred(score[present], self.fold[present])
        # A fold's few errors would set its spread, so only a scale is standardised fold by fold.
        within = self.fold if self.labels.kind == "scale" else self.person_task
        return replace(self, score=stratified.standardised(centred, within))

    def _with_stretches(self) -> tuple[Self, Self]:
        """This twice: as it is, and with stretches of each person's trials for units.

        With the second, what only some people show is beyond doubt too, as it is in a team's gain
        over items.
        """
        stretch = (elapsed(self.person_task) * _FEWEST_UNITS).astype(np.int64)
        return self, replace(self, unit=pair_codes(self.person_task, stretch))

    def is_above_chance(self) -> bool:
        return any(Estimate.of(held.margins()).low > 0 for held in self._with_stretches())

    def loses_beyond_doubt(self, strata: IntArray) -> bool:
        """Whether the score is lower within these strata, with the whole 95% interval."""
        losses = (held.margins() - held.margins(strata) for held in self._with_stretches())
        return any(Estimate.of(loss).low > 0 for loss in losses)

    def comes_in_blocks(self) -> bool:
        """Whether a label differs from the one before far less often than shuffled labels would."""
        labels = self.labels.values[self.rows]
        steps = pd.Series(labels).groupby(self.person_task).diff().dropna()
        with_label = self.same(labels)
        n_with_label = np.bincount(with_label)[with_label]
        n_trials = np.bincount(self.person_task)[self.person_task]
        changes_if_shuffled = np.sum(1 - n_with_label / n_trials)
        return bool(np.count_nonzero(steps) < _SELDOM * changes_if_shuffled)

    @property
    def chance(self) -> float:
        """What no information scores: as an AUC, a correlation or a balanced accuracy."""
        if self.labels.kind == "binary":
            return 0.5
        if self.labels.kind == "scale":
            return 0.0
        return 1 / len(self.labels.levels)

    def same(self, values: Array) -> IntArray:
        """Strata of a person's trials with one value."""
        codes, _ = pd.factorize(values, use_na_sentinel=False)
        return pair_codes(self.person_task, codes)

    def similar(self, values: FloatArray) -> IntArray:
        """Strata of a person's trials with like values."""
        quantile = pd.Series(values).groupby(self.person_task).rank(pct=True)
        return self.same(np.ceil(quantile.to_numpy() * _BINS))

    def neighbours(self) -> IntArray:
        """Strata of a person's trials that are close in time."""
        return self.same(positions(self.person_task) // _NEIGHBOURS)

    def detrended(self) -> Self:
        """For a scale, without each fold's trend over time, as its correlation is reported."""
        if self.labels.kind != "scale":
            return self
        time = positions(self.person_task).astype(float)
        score = stratified.detrended(self.score, time, self.fold)
        true = stratified.detrended(self.true, time, self.fold)
        return replace(self, score=score, true=true)

    def margins(self, strata: IntArray | None = None) -> pd.Series:
        """Per unit: how far above chance the score is when trials are compared within strata."""
        if strata is None:
            strata = self.person_task
        if self.labels.kind == "binary":
            per_unit = self._aucs(strata)
        elif self.labels.kind == "scale":
            per_unit = self._correlations(strata)
        else:
            per_unit = self._balanced_accuracies(strata)
        return per_unit.dropna() - self.chance

    def _aucs(self, strata: IntArray) -> pd.Series:
        in_order, pairs = stratified.ordered_pairs(self.score, self.true, strata)
        sums = pd.DataFrame({"in_order": in_order, "pairs": pairs}).groupby(self.unit).sum()
        return sums["in_order"] / sums["pairs"]

    def _correlations(self, strata: IntArray) -> pd.Series:
        score = stratified.centred(self.score, strata)
        true = stratified.centred(stratified.centred(self.true, self.fold), strata)
        return self._per_unit(stratified.correlation, score, true, self.person_task)

    def _balanced_accuracies(self, strata: IntArray) -> pd.Series:
        true = self.true.astype(np.int64)
        chosen = self.score.astype(np.int64)
        within = pair_codes(self.fold, strata)
        return self._per_unit(stratified.balanced_accuracy, true, chosen, within)

    def _per_unit(self, measure: Callable[..., float], *arrays: Array) -> pd.Series:
        """The measure of each unit's part of the arrays."""
        units = pd.Series(self.unit).groupby(self.unit).indices
        values = [measure(*(array[rows] for array in arrays)) for rows in units.values()]
        return pd.Series(values, list(units), dtype=float)
