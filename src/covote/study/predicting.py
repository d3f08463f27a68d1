"""Apply a saved model to a study. No estimate is fitted on that study's answers."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray
from covote.crossval.fits import LEVEL
from covote.crossval.held_out import HeldOut
from covote.crossval.labels import Labels, read_labels
from covote.crossval.settings import DecodeSettings
from covote.errors import Unavailable
from covote.jobs.workers import open_workers
from covote.paths import PathLike
from covote.study.analysis_result import AnalysisResult, combine
from covote.study.applying import (
    check_model_fits,
    decode_trials,
    model_cues,
    warn_of_rating_scale,
)
from covote.study.context import Context
from covote.study.controls import run_controls
from covote.study.controls.eye_signals import decode_from_eyes
from covote.study.controls.outcome import Subject
from covote.study.decoding.candidates import Candidate, describe_decoders
from covote.study.decoding.crossvalidation import Decoding
from covote.study.decoding.epoching import Recipe
from covote.study.decoding.estimates import Estimates
from covote.study.decoding.measuring import measure_calibrated, measure_decoder, summarised
from covote.study.model import Model, load_model
from covote.study.results import Results
from covote.study.running import run_study
from covote.study.settings import read_study
from covote.teams.deciding import Decided, by_weights
from covote.teams.decisions import team_votes
from covote.teams.evaluation import wants_support
from covote.teams.evidence.certainty import Certainty
from covote.teams.evidence.coding import code_votes
from covote.teams.evidence.out_of_fold import Judged, blank_support
from covote.teams.rules import RULES, Cues, weigh

PROTOCOL = "saved-model"


def predict(
    model: PathLike,
    study: PathLike,
    out: PathLike | None = None,
    *,
    same_people: bool = False,
    jobs: int | None = None,
    seed: int = 0,
    cache: PathLike | None = None,
    keep_going: bool = False,
) -> Results:
    """Apply a saved model to a study, and report as `run` does.

    Every trial's probability and weights come from the model, and none is fitted on this study's
    answers. The analyses that follow, such as team confidence and the controls, do use them. That
    decoders carry over to new people was shown by Völker et al. (2018) and Fernandez-Vargas et al.
    (2021). This is ``covote predict``.

    Parameters
    ----------
    model : path-like
        A file that `train` wrote. It brings its own preprocessing, windows and channels.
    study : path-like
        A study file, or the folder that holds its ``study.toml``.
    out : path-like, optional
        The folder for the report, tables and figures. By default, nothing is written.
    same_people : bool, default False
        Whether equal ids are the people of the training study, whose skill and habits then apply.
        Otherwise everyone counts as new.
    jobs : int, optional
        The number of local processes, as in `run`.
    seed : int, default 0
        Seeds everything random.
    cache : path-like, optional
        The folder for epochs, as in `run`.
    keep_going : bool, default False
        Let the trials of an unusable recording vote without EEG, where the run would stop.

    Returns
    -------
    Results
        As from `run`. Where people share items, ``tables["decisions"]`` holds the whole team's
        decision on each. A trial whose signal is unlike that of the model's training is weighed
        without EEG, and the column ``no_eeg`` of ``trials`` says why.

    Raises
    ------
    InputError
        If the model is damaged, or the study lacks the channels or columns that it reads.

    Examples
    --------
    Two simulated studies, in which an EEG amplitude is lower on errors:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import pandas as pd
    >>> import covote
    >>> random = np.random.default_rng(0)
    >>> for name in ("old", "new"):
    ...     log = pd.DataFrame({"person": np.repeat([1, 2, 3], 80), "item": [*range(80)] * 3})
    ...     log["correct"] = random.random(240) < 0.75
    ...     log["ern"] = random.normal(3 * log["correct"])
    ...     log.to_csv(f"{name}.csv", index=False)
    ...     text = f'trials.files = "{name}.csv"\\ndecode.features = ["ern"]'
    ...     _ = Path(f"{name}.toml").write_text(text)
    >>> _ = covote.train("old.toml", "model.covote")
    >>> results = covote.predict("model.covote", "new.toml")
    >>> results.tables["decisions"].columns.tolist()
    ['trial', 'item', 'truth', 'decision', 'tie', 'confidence', 'votes']
    """
    estimate = partial(_apply, load_model(Path(model)), same_people)
    with open_workers(cache, jobs) as workers:
        return run_study(read_study(study), out, workers, seed, keep_going, estimate)


def _apply(model: Model, same_people: bool, context: Context) -> tuple[Estimates, AnalysisResult]:
    trials = context.trials
    name = model.decoder.name
    check_model_fits(model, same_people, context)
    warn_of_rating_scale(model, trials)
    if context.settings.correlates.model_fields_set and context.settings.correlates.analyses:
        notes.say("The analyses of [correlates] were left out; `covote run` gives them.")

    outputs, no_eeg = decode_trials(model, context)
    score = model.decoded(outputs)
    cues = model_cues(model, trials, outputs, same_people)
    if not wants_support(trials, context.settings.teams):
        cues = replace(cues, evidence=None)
    decisions = _decisions(model, context, cues)
    if model.is_of_tables:
        measures = summarised([_measure_calibrated(model, trials, cues)], facts=None)
        return Estimates(cues, {"p_correct": cues.p_correct}, measures), combine(
            measures, decisions
        )
    candidates = [Candidate(name, model.decoder, model.recipe)]
    facts = describe_decoders(
        candidates, model.target, model.kind, model.channels, [PROTOCOL], folds=0
    )
    with_target = _with_target(model, trials)
    labels = _labels(model, with_target)
    measures = summarised(_measures(model, with_target, labels, outputs, score, cues), facts)
    controls = _controls(model, context, labels, score)
    columns = {"p_correct": cues.p_correct, f"decoded_{name}": score}
    if model.decoder.reads_eeg:
        columns["no_eeg"] = no_eeg
    estimates = Estimates(cues, columns, measures, {name: score}, facts)
    return estimates, combine(measures, controls, decisions)


def _decisions(model: Model, context: Context, cues: Cues) -> AnalysisResult:
    """Per team trial, as a live team would decide."""
    trials = context.trials
    pseudo = context.settings.teams.pseudo
    if not pseudo and "item" not in trials:
        return AnalysisResult()
    votes = team_votes(trials, pseudo).assign(person=trials["person"])
    team_trial = votes.pop("trial").to_numpy() - 1
    votes = votes.drop(columns=[role for role in ("task", "item") if role not in trials])
    support = RULES["evidence"].support(cues)
    if model.evidence and support:
        decided = Decided(votes, team_trial, Judged(support, model.evidence.certainty))
    else:
        weights = weigh("calibrated", trials, cues)
        blank = blank_support(code_votes(votes, team_trial=team_trial))
        judged = Judged(blank.with_weights(weights), Certainty())
        decided = Decided(votes, team_trial, judged, by_weights(blank, weights, team_trial))
    numbers = np.arange(team_trial.max() + 1) + 1
    table = decided.table(lots=numbers)
    table.insert(0, "trial", numbers)
    return AnalysisResult(tables={"decisions": table})


def _controls(model: Model, context: Context, labels: Labels, score: FloatArray) -> AnalysisResult:
    names = context.settings.decode.controls
    if not model.decoder.reads_eeg or not names:
        return AnalysisResult()
    one_fold = np.zeros(len(score), dtype=np.int64)
    held_out = HeldOut.of(context.trials, labels, score, one_fold)
    from_eyes = partial(_from_eyes, context, model.target)
    subject = Subject(model.decoder.name, held_out, model.recipe, from_eyes)
    return run_controls(names, [subject], context.inputs)


def _from_eyes(context: Context, target: str, recipe: Recipe) -> FloatArray:
    """This is fitted on the study's own answers, for the control alone."""
    decode = DecodeSettings(target=target, windows=recipe.windows)
    with notes.collect():
        decoding = Decoding(replace(context, settings=context.settings.changed(decode=decode)), {})
    return decode_from_eyes(decoding, decoding.split("within-person"), recipe)


def _with_target(model: Model, trials: pd.DataFrame) -> pd.DataFrame:
    """A decoder of ratings also runs where nobody gave any. The model then gives the scale."""
    if model.target in trials:
        return trials
    unrated = trials.assign(confidence=np.nan)
    unrated.attrs["confidence_range"] = tuple(model.decoder.classes_[[0, -1]].tolist())
    return unrated


def _labels(model: Model, trials: pd.DataFrame) -> Labels:
    """The study's own values of the target; all unknown if they are not of the model's kind."""
    with suppress(Unavailable):
        labels = read_labels(trials, model.target)
        if labels.kind == model.kind:
            return labels
    return Labels(model.target, model.kind, model.decoder.classes_, np.full(len(trials), np.nan))


def _measures(
    model: Model,
    trials: pd.DataFrame,
    labels: Labels,
    outputs: FloatArray,
    score: FloatArray,
    cues: Cues,
) -> list[AnalysisResult]:
    """A trial is called right if it is likelier to be than was usual in training."""
    level = outputs[:, LEVEL]
    if model.kind == "binary":
        level = np.heaviside(score - model.decoder.shares_[-1], 0)
    one_fold = np.zeros(len(trials), dtype=np.int64)
    return [
        measure_decoder(trials, model.decoder.name, PROTOCOL, labels, score, level, one_fold),
        _measure_calibrated(model, trials, cues),
    ]


def _measure_calibrated(model: Model, trials: pd.DataFrame, cues: Cues) -> AnalysisResult:
    usual = np.array(model.trained_on["accuracy"])
    one_fold = np.zeros(len(trials), dtype=np.int64)
    return measure_calibrated(trials, PROTOCOL, cues, usual, one_fold)
