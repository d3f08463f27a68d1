"""Analyses that decode again and again: learning curves, and the test against chance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray, FloatArray
from covote.crossval import fits
from covote.crossval.labels import Labels
from covote.crossval.measures import measure
from covote.crossval.protocols import Split
from covote.crossval.summary import mean_over_people
from covote.errors import Unavailable
from covote.study.decoding.candidates import Candidate
from covote.study.decoding.crossvalidation import Decoding
from covote.trials.items import group_codes, positions

OWN_TRIALS = (0, 20, 50, 100)
_FEWEST_TESTED = 30
_EQUAL_AT = 200  # own trials at which a person's model counts as much as the pool's


def further_tables(decoding: Decoding) -> dict[str, pd.DataFrame]:
    settings, tables = decoding.context.settings.decode, {}
    readers = [candidate for candidate in decoding.candidates if candidate.decoder.reads_eeg]
    curves = {"people": _by_people, "own-trials": _by_own_trials}
    points = [
        measures.assign(curve=curve, decoder=candidate.name, amount=amount)
        for curve in dict.fromkeys(settings.curves)
        for candidate in readers
        for amount, measures in curves[curve](decoding, candidate)
    ]
    if points:
        keys = ["curve", "decoder", "amount", "metric"]
        tables["learning_curves"] = mean_over_people(pd.concat(points), keys)
    if settings.permutations and readers:
        tests = [_against_chance(decoding, c, p) for p in settings.protocols for c in readers]
        tables["permutations"] = pd.concat(tests, ignore_index=True)
    return tables


def _plainly(
    decoding: Decoding, candidate: Candidate, split: Split, step: str
) -> fits.Decoded | None:
    """Without nested folds or warnings; None if there is too little to train on."""
    try:
        with notes.collect():
            table = decoding.held_out(candidate, split, step, nested=False)
    except Unavailable:
        return None
    return fits.decode(split, table, decoding.labels, nested=False, restack=False)


def _by_people(decoding: Decoding, candidate: Candidate) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each fold trains on a seeded draw of the other people; a larger draw holds the smaller."""
    trials, split = decoding.context.trials, decoding.split("cross-person")
    person, random = group_codes(trials, "person"), np.random.default_rng(decoding.context.seed)
    usable = decoding.store(candidate).usable & decoding.labels.known
    orders = [random.permutation(np.unique(person[train & usable])) for train in split.training]
    most = min(map(len, orders))
    for amount in sorted({*(2**power for power in range(most.bit_length())), most} - {0}):
        drawn = np.array([np.isin(person, order[:amount]) for order in orders])
        step = f"Learning curve: {candidate.name}, {amount} of {most} people"
        if found := _plainly(
            decoding, candidate, replace(split, inner=np.where(drawn & split.training, 0, -1)), step
        ):
            yield amount, measure(trials, decoding.labels, found.score, found.level, split.folds)


def _by_own_trials(decoding: Decoding, candidate: Candidate) -> Iterator[tuple[int, pd.DataFrame]]:
    """The others' model, blended with one of the person's first trials, on their later ones."""
    trials, labels = decoding.context.trials, decoding.labels
    own = group_codes(trials, "person", "task")
    amounts = [n for n in OWN_TRIALS if n + _FEWEST_TESTED <= np.median(np.bincount(own))] or [0]
    if len(amounts) < len(OWN_TRIALS):
        notes.say(f"The curve of own trials stops at {amounts[-1]}, to leave trials to test on.")
    later: BoolArray = positions(own) >= amounts[-1]
    step = f"Learning curve: {candidate.name}, own trials"
    across_people = decoding.split("cross-person")
    if not (pool := _plainly(decoding, candidate, across_people, step)):
        return
    for amount in amounts:
        score, first = np.where(later, pool.score, np.nan), positions(own) < amount
        split = Split(np.where(later, 0, -1), np.where(first, 0, -1)[None], own, personal=False)
        if amount and (personal := _plainly(decoding, candidate, split, step)):
            score += np.nan_to_num(personal.score - score) * amount / (amount + _EQUAL_AT)
        level = score if labels.kind == "scale" else pool.level
        measures = measure(trials, labels, score, level, across_people.folds)
        yield amount, measures[measures["metric"].isin(["auc", "brier", "correlation", "mae"])]


def _against_chance(decoding: Decoding, candidate: Candidate, protocol: str) -> pd.DataFrame:
    """The whole analysis again with labels shuffled within each person and task. The row without
    a person is for the mean over people."""
    context, split, metric = decoding.context, decoding.split(protocol), decoding.facts().metrics[0]
    total, random = context.settings.decode.permutations, np.random.default_rng(context.seed)

    def per_person(labels: Labels) -> pd.Series:
        try:
            with notes.collect(), notes.watch(lambda *_: None):
                found = decoding.decode(candidate, split, "", labels)
        except Unavailable:  # a shuffle may leave too few errors to train on
            return pd.Series({"": np.nan})
        trials = (
            context.trials.assign(correct=labels.values)
            if labels.column == "correct"
            else context.trials
        )
        measures = measure(trials, labels, found.score, found.level, split.folds)
        values = (
            measures[measures["metric"] == metric].groupby("person", sort=False)["value"].mean()
        )
        return pd.concat([pd.Series({"": values.mean()}), values])

    observed, shuffles = per_person(decoding.labels), []
    for done in range(total):
        notes.progress(f"Shuffling labels: {candidate.name}, {protocol}", done, total)
        values = _shuffled(decoding.labels.values, context.trials, random)
        shuffles.append(per_person(replace(decoding.labels, values=values)))
    null = pd.DataFrame(shuffles).reindex(columns=observed.index)
    columns = {
        "value": observed,
        "low": null.quantile(0.025),
        "high": null.quantile(0.975),
        "p": ((1 + null.ge(observed).sum()) / (1 + null.count())).where(observed.notna()),
    }
    tests = pd.DataFrame(columns).rename_axis("person").reset_index()
    named = tests.assign(decoder=candidate.name, protocol=protocol, metric=metric)
    return named[["decoder", "protocol", "metric", *tests.columns]]


def _shuffled(values: FloatArray, trials: pd.DataFrame, random: np.random.Generator) -> FloatArray:
    rows = np.flatnonzero(~np.isnan(values))
    own, shuffled = group_codes(trials, "person", "task")[rows], values.copy()
    shuffled[rows[np.argsort(own, kind="stable")]] = values[
        rows[np.lexsort((random.random(len(rows)), own))]
    ]
    return shuffled
