"""Learning curves: how decoding grows with the people, or a person's own trials, in training."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from covote import notes
from covote.crossval import fits
from covote.crossval.measures import measure
from covote.crossval.protocols import Split
from covote.crossval.summary import mean_over_people
from covote.errors import Unavailable
from covote.study.analysis_result import AnalysisResult
from covote.study.decoding.candidates import Candidate
from covote.study.decoding.crossvalidation import Decoding
from covote.trials.items import group_codes, positions

_OWN_TRIALS = (0, 20, 50, 100)
_FEWEST_TESTED = 30
_EQUAL_AT = 200  # own trials at which a person's model counts as much as the pool's

Points = Iterator[tuple[int, pd.DataFrame]]  # an amount of training, and each person's measures


def analyse_curves(decoding: Decoding) -> AnalysisResult:
    curves = {"people": _by_people, "own-trials": _by_own_trials}
    points = [
        measures.assign(curve=curve, decoder=candidate.name, amount=amount)
        for curve in dict.fromkeys(decoding.settings.decode.curves)
        for candidate in decoding.eeg_candidates
        for amount, measures in curves[curve](decoding, candidate)
    ]
    if not points:
        return AnalysisResult()
    table = mean_over_people(pd.concat(points), ["curve", "decoder", "amount", "metric"])
    return AnalysisResult(tables={"learning_curves": table})


def _decode_quietly(
    decoding: Decoding, candidate: Candidate, split: Split, step: str
) -> fits.Decoded | None:
    """Without nested folds or warnings; None if there is too little to train on."""
    try:
        with notes.collect():
            outputs = decoding.held_out(candidate, split, step, nested=False)
    except Unavailable:
        return None
    return fits.decode(split, outputs, decoding.labels, nested=False, restack=False)


def _by_people(decoding: Decoding, candidate: Candidate) -> Points:
    """Each fold trains on a seeded draw of the other people; a larger draw holds the smaller."""
    trials = decoding.context.trials
    split = decoding.split("cross-person")
    person = group_codes(trials, "person")
    usable = decoding.store(candidate).usable & decoding.labels.known
    random = np.random.default_rng(decoding.context.seed)
    orders = [random.permutation(np.unique(person[train & usable])) for train in split.training]
    most = min(map(len, orders))
    doublings = [2**power for power in range(most.bit_length())]
    for amount in sorted({*doublings, most} - {0}):
        drawn = np.array([np.isin(person, order[:amount]) for order in orders])
        smaller = replace(split, inner=np.where(drawn & split.training, 0, -1))
        step = f"Learning curve: {candidate.name}, {amount} of {most} people"
        decoded = _decode_quietly(decoding, candidate, smaller, step)
        if decoded:
            yield (
                amount,
                measure(trials, decoding.labels, decoded.score, decoded.level, split.folds),
            )


def _by_own_trials(decoding: Decoding, candidate: Candidate) -> Points:
    """The others' model, blended with one of the person's first trials, on their later ones."""
    trials = decoding.context.trials
    person_task = group_codes(trials, "person", "task")
    position = positions(person_task)
    amounts = _amounts(usual_trials=float(np.median(np.bincount(person_task))))
    later = position >= amounts[-1]
    step = f"Learning curve: {candidate.name}, own trials"
    across_people = decoding.split("cross-person")
    pooled = _decode_quietly(decoding, candidate, across_people, step)
    if not pooled:
        return
    for amount in amounts:
        score = np.where(later, pooled.score, np.nan)
        if amount:
            inner = np.where(position < amount, 0, -1)[None]
            split = Split(np.where(later, 0, -1), inner, scope=person_task, personal=False)
            personal = _decode_quietly(decoding, candidate, split, step)
            if personal:
                score += np.nan_to_num(personal.score - score) * amount / (amount + _EQUAL_AT)
        level = score if decoding.labels.kind == "scale" else pooled.level
        measures = measure(trials, decoding.labels, score, level, across_people.folds)
        yield amount, measures[measures["metric"].isin(["auc", "brier", "correlation", "mae"])]


def _amounts(usual_trials: float) -> list[int]:
    """The numbers of own trials that leave enough to test on."""
    amounts = [n for n in _OWN_TRIALS if n == 0 or n + _FEWEST_TESTED <= usual_trials]
    if len(amounts) < len(_OWN_TRIALS):
        notes.say(f"The curve of own trials stops at {amounts[-1]}, to leave trials to test on.")
    return amounts
