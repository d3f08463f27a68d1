"""Cross-validation as a plan of independent fits, and their outputs put back together.

1. `plan_fits` lists the fits. A round (see `protocols.py`) says which trials may train. Within it,
   each scope, such as one person in one task, gets a fit of its own. The pool is a further fit on
   the trials of all scopes. It stands in where a scope has too few trials to train on. A decoder
   may also ask for the pool's scores beside each person's own.
2. A study runs the fits, on any worker, and takes the `outputs` of each for its test trials.
3. `assemble` puts those into one table of (folds, trials, columns).
4. `decode` turns that table into one estimate per trial.

A trial's outputs are one row of numbers, so that they can be cached as one array. Its columns:

LEVEL  the most probable level, as in `Labels.values`
VALUE  the decoder's own number: the rating, the log odds, or the neural feature of Poli 2014
BASE   the mean target in the fit's training trials
SCORES this column and all after it: the decoder's scores, which are higher for a higher level and
       free of how common that was in training. `stacking.py` joins them into one
"""

from collections.abc import Sequence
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
    from covote.decoders.base import Decoder

LEVEL, VALUE, BASE, SCORES = range(4)
POOL = -1  # the scope of a fit on everyone


class Fit(NamedTuple):
    round: int  # an index into the rounds
    scope: int  # or POOL
    train: IntArray  # rows of the trials table
    test: IntArray


class FitPlan(NamedTuple):
    fits: list[Fit]
    pools: bool  # whether the pool's scores stand beside a person's own
    borrowed: BoolArray  # (trials,): tested by the pool alone, as their scope could not train


@dataclass(frozen=True)
class Decoded:
    """Out-of-fold results per trial, NaN where a trial has none."""

    score: FloatArray  # the probability of the upper level, or the rating
    level: FloatArray  # the level chosen, as in `Labels.values`
    value: FloatArray  # the decoder's own output, such as the neural feature of Poli 2014
    base: FloatArray  # the mean target in the training trials of the fit that gave `value`
    evidence: FloatArray | None  # (folds, trials): the stacked score, held out in training rows too


def plan_fits(
    split: Split,
    rounds: Sequence[Round],
    labels: Labels,
    usable: BoolArray,
    spans: FloatArray | None,
    pools: bool,
    most: int | None,
) -> FitPlan:
    """A fit per round and scope, and one of the pool where it is asked for or must stand in.

    `usable` marks the trials that have data, and `spans` are their epochs' times as `overlapping`
    takes them. `pools` asks for the pool's scores beside each person's own. No fit gets more than
    `most` training trials.
    """
    scopes = _rows_by_scope(split)
    pools = pools and split.personal and len(np.unique(split.scope[usable])) > 1
    fits = []
    borrowed = np.zeros(len(usable), dtype=bool)
    for index, round_ in enumerate(rounds):
        test = np.any([scored.rows for scored in round_.scored], axis=0) & usable
        train = round_.train & usable & labels.known
        if spans is not None:
            held_out = test | np.isin(split.folds, [scored.fold for scored in round_.scored])
            train &= ~overlapping(spans, held_out)

        without_fit = np.zeros_like(test)
        for scope, rows in enumerate(scopes):
            scope_train = rows[train[rows]]
            scope_test = rows[test[rows]]
            if len(scope_test) and labels.can_train(scope_train):
                fits.append(Fit(index, scope, thinned(scope_train, most), scope_test))
            else:
                without_fit[scope_test] = True
        for fold, rows in round_.scored:
            borrowed |= without_fit & rows & (split.folds == fold)

        pool_train = thinned(np.flatnonzero(train), most)
        pool_test = np.flatnonzero(test if pools else without_fit)
        if len(pool_test) and labels.can_train(pool_train):
            fits.append(Fit(index, POOL, pool_train, pool_test))
    return FitPlan(fits, pools, borrowed)


def _rows_by_scope(split: Split) -> list[IntArray]:
    order = np.argsort(split.scope, kind="stable")
    starts = np.flatnonzero(np.diff(split.scope[order])) + 1
    return np.split(order, starts)


def thinned(rows: IntArray, most: int | None) -> IntArray:
    """At most so many rows, evenly spread."""
    if most is None or len(rows) <= most:
        return rows
    return rows[np.linspace(0, len(rows) - 1, most).round().astype(np.int64)]


def outputs(decoder: "Decoder", samples: Samples, kind: str, followed: bool = False) -> FloatArray:
    """A fitted decoder's outputs as (trials, columns), for a target of this `Labels.kind`.

    Trials that arrive one by one are `followed`: they have been through `decoder._follow()`.
    """
    compute = decoder._followed_outputs if followed else decoder._outputs
    probabilities, value, scores = compute(samples)
    levels = decoder.classes_.astype(float)
    level = levels[probabilities.argmax(axis=1)]
    base = np.full(len(samples), decoder.shares_ @ levels)
    if kind == "scale":
        if len(levels) == 2:  # someone who used two points of the scale
            value = probabilities @ levels
        if not decoder.stacks:
            scores = (value - base)[:, None]
    elif kind == "classes":  # unordered, so no score can point to a higher level
        scores = np.zeros((len(samples), 1))
    return np.column_stack([level, value, base, scores])


def assemble(
    split: Split, rounds: Sequence[Round], plan: FitPlan, results: Sequence[FloatArray]
) -> FloatArray:
    """The fits' `outputs` as (folds, trials, columns), NaN where a fold has none for a trial.

    With `plan.pools`, the scores come twice: the person's own, and then the pool's. Where one of
    the two is missing, the other stands in.
    """
    width = results[0].shape[1]
    n_pool_scores = width - SCORES if plan.pools else 0
    table = np.full((*split.inner.shape, width + n_pool_scores), np.nan)
    # The pool's fits go first, so that a scope's own fit overwrites them.
    for index in np.argsort([fit.scope for fit in plan.fits], kind="stable"):
        fit = plan.fits[index]
        result = results[index]
        if plan.pools:
            result = np.column_stack([result, result[:, SCORES:]])
        for fold, scored in rounds[fit.round].scored:
            in_fold = scored[fit.test]
            rows = fit.test[in_fold]
            new = result[in_fold]
            if plan.pools and fit.scope != POOL:
                pool_scores = table[fold, rows, width:]
                new[:, width:] = np.where(np.isnan(pool_scores), new[:, width:], pool_scores)
            table[fold, rows] = new
    return table


def decode(split: Split, table: FloatArray, labels: Labels, nested: bool, restack: bool) -> Decoded:
    """Turn the table from `assemble` into an estimate for each trial, from the fold that tests it.

    `nested` says that each fold has held-out outputs for its training trials too. The scores are
    then joined by a regression on those. `restack` replaces a decoded rating by that regression's.
    """
    tested = np.flatnonzero(split.folds >= 0)
    out_of_fold = np.full(table.shape[1:], np.nan)
    out_of_fold[tested] = table[split.folds[tested], tested]
    score = out_of_fold[:, VALUE].copy()
    level = out_of_fold[:, LEVEL].copy()
    if labels.kind == "classes":
        return Decoded(level, level, level, out_of_fold[:, BASE], None)

    evidence = np.full(split.inner.shape, np.nan)
    for fold, train in enumerate(split.training):
        test = split.folds == fold
        trained_on = labels.values[train & labels.known]
        if nested:
            evidence[fold] = _stacked_scores(table[fold], labels, train)
        if labels.kind == "binary":
            rate = _base_rate(trained_on)
            if not nested:
                evidence[fold] = table[fold, :, SCORES:].mean(axis=1) + logit(rate)
            score[test] = expit(evidence[fold, test])
            # The cut is at the base rate: at 0.5, a rare error would never be chosen. Rounding
            # keeps a score without information from landing on either side by chance.
            level[test] = np.heaviside(np.round(score[test] - rate, 12), 0)
        elif restack and len(trained_on):
            rating = table[fold, test, BASE] + evidence[fold, test]
            score[test] = level[test] = np.clip(rating, trained_on.min(), trained_on.max())
    value = out_of_fold[:, VALUE]
    return Decoded(score, level, value, out_of_fold[:, BASE], evidence if nested else None)


def _stacked_scores(fold_outputs: FloatArray, labels: Labels, train: BoolArray) -> FloatArray:
    """For each trial: the log odds of the upper level, or the rating's distance from BASE."""
    scores = fold_outputs[:, SCORES:]
    is_binary = labels.kind == "binary"
    values = labels.values if is_binary else labels.values - fold_outputs[:, BASE]
    return stacked(fit_stack(scores[train], values[train], logistic=is_binary), scores)


def _base_rate(values: FloatArray) -> float:
    """The share of ones, never quite 0 or 1."""
    return float((values.sum() + 0.5) / (len(values) + 1))


def standardised(evidence: FloatArray, training: BoolArray) -> FloatArray:
    """Each fold's evidence in SDs of its training rows. All three are (folds, trials)."""
    result = np.full_like(evidence, np.nan)
    for fold, train in enumerate(training & np.isfinite(evidence)):
        if train.any():
            known = evidence[fold, train]
            sd = known.std() if np.ptp(known) else np.inf
            result[fold] = (evidence[fold] - known.mean()) / sd
    return result
