"""The test against chance: all the decoding again, with labels shuffled."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray
from covote.crossval.labels import Labels
from covote.crossval.measures import measure
from covote.crossval.protocols import Split
from covote.errors import Unavailable
from covote.study.analysis_result import AnalysisResult
from covote.study.decoding.candidates import Candidate
from covote.study.decoding.crossvalidation import Decoding
from covote.trials.items import group_codes

_EVERYONE = ""  # in place of a person, for the mean over people


def analyse_permutations(decoding: Decoding) -> AnalysisResult:
    settings = decoding.settings.decode
    if not settings.permutations or not decoding.eeg_candidates:
        return AnalysisResult()
    tests = [
        _against_chance(decoding, candidate, protocol)
        for protocol in settings.protocols
        for candidate in decoding.eeg_candidates
    ]
    return AnalysisResult(tables={"permutations": pd.concat(tests, ignore_index=True)})


def _against_chance(decoding: Decoding, candidate: Candidate, protocol: str) -> pd.DataFrame:
    """`scipy.stats.permutation_test` cannot shuffle within people, or skip a failed shuffle."""
    split = decoding.split(protocol)
    metric = decoding.facts().metrics[0]
    n_shuffles = decoding.settings.decode.permutations
    random = np.random.default_rng(decoding.context.seed)
    observed = _per_person(decoding, candidate, split, decoding.labels, metric)
    shuffles = []
    for done in range(n_shuffles):
        notes.progress(f"Shuffling labels: {candidate.name}, {protocol}", done, n_shuffles)
        values = _shuffled(decoding.labels.values, decoding.context.trials, random)
        labels = replace(decoding.labels, values=values)
        shuffles.append(_per_person(decoding, candidate, split, labels, metric))
    null = pd.DataFrame(shuffles).reindex(columns=observed.index)
    p = (1 + null.ge(observed).sum()) / (1 + null.count())
    columns = {
        "decoder": candidate.name,
        "protocol": protocol,
        "metric": metric,
        "person": observed.index,
        "value": observed,
        "low": null.quantile(0.025),
        "high": null.quantile(0.975),
        "p": p.where(observed.notna()),
    }
    return pd.DataFrame(columns)


def _per_person(
    decoding: Decoding, candidate: Candidate, split: Split, labels: Labels, metric: str
) -> pd.Series:
    """The metric's mean over people, and then each person's, for these labels."""
    try:
        with notes.collect(), notes.watch(lambda *_: None):
            decoded = decoding.decode(candidate, split, "", labels)
    except Unavailable:  # a shuffle may leave too few errors to train on
        return pd.Series({_EVERYONE: np.nan})
    trials = decoding.context.trials
    if labels.column == "correct":
        trials = trials.assign(correct=labels.values)
    measures = measure(trials, labels, decoded.score, decoded.level, split.folds)
    values = measures[measures["metric"] == metric].groupby("person", sort=False)["value"].mean()
    return pd.concat([pd.Series({_EVERYONE: values.mean()}), values])


def _shuffled(values: FloatArray, trials: pd.DataFrame, random: np.random.Generator) -> FloatArray:
    """The known values in a random order within each person and task."""
    rows = np.flatnonzero(~np.isnan(values))
    person_task = group_codes(trials, "person", "task")[rows]
    in_order = rows[np.argsort(person_task, kind="stable")]
    at_random = rows[np.lexsort((random.random(len(rows)), person_task))]
    shuffled = values.copy()
    shuffled[in_order] = values[at_random]
    return shuffled
