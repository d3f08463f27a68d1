"""A decoder's score among trials that are alike in something else, from its held-out outputs."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from covote.arrays import Array, FloatArray, IntArray
from covote.crossval.labels import Labels
from covote.stats import stratified
from covote.stats.over_people import t_reach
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
        mean, reach = per_unit.mean(), t_reach(per_unit.sem(), per_unit.count())
        return cls(float(mean), float(mean - reach), float(mean + reach))


@dataclass(frozen=True)
class HeldOut:
    """A decoder's outputs on the trials that have a label. Arrays have a value for each of them."""

    labels: Labels
    rows: IntArray  # in the trials table, in the order of time
    own: IntArray  # the person and task
    fold: IntArray  # of that person and task
    unit: IntArray  # what an interval is over
    true: FloatArray  # as in `Labels.values`
    score: FloatArray  # in SDs from its fold's mean, or the class chosen

    @classmethod
    def of(cls, trials: pd.DataFrame, labels: Labels, score: FloatArray, folds: IntArray) -> Self:
        rows = chronological(trials)
        rows = rows[(labels.known & np.isfinite(score))[rows]]
        own = group_codes(trials.iloc[rows], "person", "task")
        unit = group_codes(trials.iloc[rows], "person")
        stretches = np.ceil(_FEWEST_UNITS / (unit.max(initial=0) + 1))
        unit = pair_codes(unit, (elapsed(own) * stretches).astype(np.int64))
        fold = pair_codes(own, folds[rows])
        held = cls(labels, rows, own, fold, unit, labels.values[rows], score[rows])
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
        within = self.fold if self.labels.kind == "scale" else self.own
        return replace(self, score=stratified.standardised(centred, within))

    def _with_stretches(self) -> tuple[Self, Self]:
        """As it is, and with stretches of trials for units: what only some people show is then
        beyond doubt too, as it is in a team's gain over items.
        """
        stretch = (elapsed(self.own) * _FEWEST_UNITS).astype(np.int64)
        return self, replace(self, unit=pair_codes(self.own, stretch))

    def is_above_chance(self) -> bool:
        return any(Estimate.of(held.margins()).low > 0 for held in self._with_stretches())

    def loses_beyond_doubt(self, strata: IntArray) -> bool:
        losses = (held.margins() - held.margins(strata) for held in self._with_stretches())
        return any(Estimate.of(loss).low > 0 for loss in losses)

    def comes_in_blocks(self) -> bool:
        """Whether a label differs from the one before far less often than shuffled labels would."""
        labels = self.labels.values[self.rows]
        changes = np.count_nonzero(pd.Series(labels).groupby(self.own).diff().dropna())
        alike = self.same(labels)
        share = np.bincount(alike)[alike] / np.bincount(self.own)[self.own]
        return bool(changes < _SELDOM * np.sum(1 - share))

    @property
    def chance(self) -> float:
        by_kind = {"binary": 0.5, "scale": 0.0}
        return by_kind.get(self.labels.kind, 1 / len(self.labels.levels))

    def same(self, values: Array) -> IntArray:
        """Strata of a person's trials with one value."""
        return pair_codes(self.own, pd.factorize(values, use_na_sentinel=False)[0])

    def similar(self, values: FloatArray) -> IntArray:
        """Strata of a person's trials with like values."""
        share = pd.Series(values).groupby(self.own).rank(pct=True)
        return self.same(np.ceil(share.to_numpy() * _BINS))

    def neighbours(self) -> IntArray:
        """Strata of a person's trials that are close in time."""
        return self.same(positions(self.own) // _NEIGHBOURS)

    def detrended(self) -> Self:
        """For a scale, without each fold's trend over time, as its correlation is reported."""
        if self.labels.kind != "scale":
            return self
        time = positions(self.own).astype(float)
        score, true = (stratified.detrended(v, time, self.fold) for v in (self.score, self.true))
        return replace(self, score=score, true=true)

    def margins(self, strata: IntArray | None = None) -> pd.Series:
        """Per unit: how far above chance the score is when trials are compared within strata."""
        strata = self.own if strata is None else strata
        true = self.true
        if self.labels.kind == "binary":
            in_order, pairs = stratified.ordered_pairs(self.score, true, strata)
            sums = pd.DataFrame({"in_order": in_order, "pairs": pairs}).groupby(self.unit).sum()
            return (sums["in_order"] / sums["pairs"]).dropna() - self.chance
        units = pd.Series(self.unit).groupby(self.unit).indices
        if self.labels.kind == "scale":
            score = stratified.centred(self.score, strata)
            true = stratified.centred(stratified.centred(true, self.fold), strata)
            values = [
                stratified.correlation(score[at], true[at], self.own[at]) for at in units.values()
            ]
        else:
            classes, chosen = true.astype(np.int64), self.score.astype(np.int64)
            strata = pair_codes(self.fold, strata)
            values = [
                stratified.balanced_accuracy(classes[at], chosen[at], strata[at])
                for at in units.values()
            ]
        return pd.Series(values, list(units), dtype=float).dropna() - self.chance
