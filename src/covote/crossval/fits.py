"""Cross-validation as a plan of independent fits, and their outputs put back together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit, logit

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.crossval.labels import Labels
from covote.crossval.protocols import Round, Split, overlapping
from covote.crossval.stacking import fit_stack, stacked
from covote.decoders.samples import Samples

if TYPE_CHECKING:
    from covote.decoders.base import Decoder, Outputs

LEVEL, VALUE, BASE, CUES = 0, 1, 2, 3  # the columns of a fit's output; the cues run to the end
POOL = -1


class Fit(NamedTuple):
    round: int
    scope: int  # or POOL
    train: IntArray
    test: IntArray


class FitPlan(NamedTuple):
    fits: list[Fit]
    pools: bool  # whether the pool's cues stand beside a person's own
    borrowed: BoolArray  # trials tested by the pool alone, for want of own training trials


@dataclass(frozen=True)
class Decoded:
    """Out-of-fold results per trial, NaN where a trial has none."""

    score: FloatArray  # the probability of the upper level, or the rating
    level: FloatArray  # the level chosen, as in `Labels.values`
    value: FloatArray  # the decoder's own output, such as the neural feature of Poli 2014
    base: FloatArray  # the mean target in the training trials of the fit that gave `value`
    evidence: FloatArray | None  # (folds, trials): one cue, nested out-of-fold in training rows


def plan_fits(
    split: Split,
    rounds: Sequence[Round],
    labels: Labels,
    usable: BoolArray,
    spans: FloatArray | None,
    pools: bool,
    most: int | None,
) -> FitPlan:
    """A fit per round and scope, and of the pool where it is wanted or a scope has too little."""
    order = np.argsort(split.scope, kind="stable")
    scopes = np.split(order, np.flatnonzero(np.diff(split.scope[order])) + 1)
    pools = pools and split.personal and len(np.unique(split.scope[usable])) > 1
    fits, borrowed = [], np.zeros(len(usable), dtype=bool)
    for index, (train, scored) in enumerate(rounds):
        test = np.any([rows for _, rows in scored], axis=0) & usable
        if spans is not None:
            held_out = test | np.isin(split.folds, [fold for fold, _ in scored])
            train = train & ~overlapping(spans, held_out)
        train = train & usable & labels.known
        left = np.zeros_like(test)
        for scope, rows in enumerate(scopes):
            own_train, own_test = rows[train[rows]], rows[test[rows]]
            if len(own_test) and labels.can_train(own_train):
                fits.append(Fit(index, scope, thinned(own_train, most), own_test))
            else:
                left[own_test] = True
        for fold, rows in scored:
            borrowed |= left & rows & (split.folds == fold)
        pool_train, pool_test = np.flatnonzero(train), np.flatnonzero(test if pools else left)
        if len(pool_test) and labels.can_train(pool_train := thinned(pool_train, most)):
            fits.append(Fit(index, POOL, pool_train, pool_test))
    return FitPlan(fits, pools, borrowed)


def thinned(rows: IntArray, most: int | None) -> IntArray:
    """At most so many rows, evenly spread."""
    if most is None or len(rows) <= most:
        return rows
    return rows[np.linspace(0, len(rows) - 1, most).round().astype(np.int64)]


def outputs(
    decoder: "Decoder",
    samples: Samples,
    kind: str,
    follower: "Callable[[Samples], Outputs] | None" = None,
) -> FloatArray:
    """`follower` is from `decoder._follow()`, for trials that arrive one by one."""
    levels = decoder.classes_.astype(float)
    probabilities, value, cues = (follower or decoder._outputs)(samples)
    base = np.full(len(samples), decoder.shares_ @ levels)
    if kind == "scale" and len(levels) == 2:  # someone who used two points of the scale
        value = probabilities @ levels
    if kind == "scale" and not decoder.stacks:
        cues = (value - base)[:, None]
    if kind == "classes":
        cues = np.zeros((len(samples), 1))
    return np.column_stack([levels[probabilities.argmax(axis=1)], value, base, cues])


def assemble(
    split: Split, rounds: Sequence[Round], plan: FitPlan, results: Sequence[FloatArray]
) -> FloatArray:
    """(folds, trials, 3 + cues). The pool's outputs stand in where a scope has none."""
    width = results[0].shape[1]
    table = np.full((*split.inner.shape, width + (width - CUES) * plan.pools), np.nan)
    for fit, result in sorted(zip(plan.fits, results, strict=True), key=lambda pair: pair[0].scope):
        if plan.pools:
            result = np.column_stack([result, result[:, CUES:]])
        for fold, scored in rounds[fit.round].scored:
            mine = scored[fit.test]
            rows, new = fit.test[mine], result[mine]
            if plan.pools and fit.scope != POOL:
                pooled = table[fold, rows, width:]
                new[:, width:] = np.where(np.isnan(pooled), new[:, width:], pooled)
            table[fold, rows] = new
    return table


def decode(split: Split, table: FloatArray, labels: Labels, nested: bool, restack: bool) -> Decoded:
    """Turn the outputs into estimates. `restack` replaces a rating by one stacked from the cues."""
    tested = np.flatnonzero(split.folds >= 0)
    own = np.full(table.shape[1:], np.nan)
    own[tested] = table[split.folds[tested], tested]
    score, level = own[:, VALUE].copy(), own[:, LEVEL].copy()
    if labels.kind == "classes":
        return Decoded(level, level, level, own[:, BASE], None)
    evidence = np.full(split.inner.shape, np.nan)
    for fold, train in enumerate(split.training):
        test, cues, base = split.folds == fold, table[fold, :, CUES:], table[fold, :, BASE]
        seen = labels.values[train & labels.known]
        if nested:
            wanted = labels.values - (0 if labels.kind == "binary" else base)
            stack = fit_stack(cues[train], wanted[train], labels.kind == "binary")
            evidence[fold] = stacked(stack, cues)
        elif labels.kind == "binary":
            evidence[fold] = cues.mean(axis=1) + logit(base_rate(seen))
        if labels.kind == "binary":
            score[test] = expit(evidence[fold, test])
            level[test] = np.heaviside(np.round(score[test] - base_rate(seen), 12), 0)
        elif restack and len(seen):
            score[test] = level[test] = np.clip(base + evidence[fold], seen.min(), seen.max())[test]
    return Decoded(score, level, own[:, VALUE], own[:, BASE], evidence if nested else None)


def base_rate(values: FloatArray) -> float:
    """The share of ones, never quite 0 or 1."""
    return float((values.sum() + 0.5) / (len(values) + 1))


def standardised(evidence: FloatArray, training: BoolArray) -> FloatArray:
    """Each fold's evidence in SDs of its training rows."""
    result = np.full_like(evidence, np.nan)
    for fold, train in enumerate(training & np.isfinite(evidence)):
        if train.any():
            known = evidence[fold, train]
            spread = known.std() if np.ptp(known) else np.inf
            result[fold] = (evidence[fold] - known.mean()) / spread
    return result
