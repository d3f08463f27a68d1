"""`controls.csv`: whether something other than the brain's own judgement explains a decoder."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import pandas as pd

from covote.arrays import FloatArray
from covote.crossval.held_out import HeldOut
from covote.crossval.protocols import Split
from covote.errors import InputError
from covote.study.analysis_result import AnalysisResult
from covote.study.controls import scores, timing
from covote.study.controls.eye_signals import decode_from_eyes
from covote.study.controls.outcome import NOT_RUN, Outcome, Subject
from covote.study.decoding.crossvalidation import Decoding
from covote.study.inputs import Inputs

_CONTROLS: dict[str, Callable[[Subject, Inputs], Outcome]] = {
    "choice": scores.choice,
    "truth": scores.truth,
    "difficulty": scores.difficulty,
    "rt": scores.rt,
    "eyes": scores.eyes,
    "feedback": timing.feedback,
    "rating": timing.rating,
    "drift": scores.drift,
}


def analyse_controls(
    decoding: Decoding, held_out_scores: Mapping[str, FloatArray], split: Split | None = None
) -> AnalysisResult:
    """For every decoder that reads EEG, from its score for each trial.

    `split` is what the scores were held out by; by default, the first protocol.
    """
    settings = decoding.settings.decode
    split = split or decoding.split(settings.protocols[0])
    from_eyes = partial(decode_from_eyes, decoding, split)
    subjects = []
    for candidate in decoding.eeg_candidates:
        score = held_out_scores[candidate.name]
        held_out = HeldOut.of(decoding.inputs.trials, decoding.labels, score, split.folds)
        subjects.append(Subject(candidate.name, held_out, candidate.recipe, from_eyes))
    return run_controls(settings.controls, subjects, decoding.inputs)


def run_controls(
    names: Sequence[str], subjects: Sequence[Subject], inputs: Inputs
) -> AnalysisResult:
    """There is no table without a control or a subject."""
    rows = []
    for subject in subjects:
        for name in names:
            try:
                outcome = _CONTROLS[name](subject, inputs)
            except InputError as obstacle:
                outcome = Outcome(NOT_RUN, obstacle.args[0])
            rows.append((name, subject.name, outcome.verdict, *outcome.score, outcome.reason))
    if not rows:
        return AnalysisResult()
    columns = ["control", "decoder", "verdict", "value", "low", "high", "reason"]
    return AnalysisResult(tables={"controls": pd.DataFrame(rows, columns=columns)})
