"""Apply a saved model to a study. No estimate is fitted on that study's answers."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray
from covote.behaviour.levels import has
from covote.crossval.fits import LEVEL
from covote.crossval.held_out import HeldOut
from covote.crossval.labels import Labels, read_labels
from covote.crossval.settings import DecodeSettings
from covote.errors import InputError, Unavailable, listing
from covote.jobs.workers import open_workers
from covote.report.findings import Findings
from covote.study.context import Context
from covote.study.controls import run_controls
from covote.study.controls.eye_signals import decode_from_eyes
from covote.study.controls.outcome import Subject
from covote.study.decoding.candidates import Candidate, describe_decoders
from covote.study.decoding.crossvalidation import Decoding
from covote.study.decoding.epoching import Recipe, epoch_store
from covote.study.decoding.estimates import Estimates
from covote.study.decoding.fitting import score_store
from covote.study.decoding.stores import Store, feature_store, without_eeg
from covote.study.decoding.windows import warn_of_feedback
from covote.study.inputs import settle
from covote.study.model import Model, load_model
from covote.study.results import Results
from covote.study.running import PathLike, run_study
from covote.study.settings import read_study
from covote.teams.calibration.cue_model import RATING
from covote.teams.decisions import team_decisions
from covote.teams.evaluation import check_rules
from covote.teams.rules import weigh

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
    """Like `run`, with every estimate from the model that `train` saved.

    Everyone counts as new unless `same_people` says that equal ids are the people of the training
    study, whose skill and habits then apply.
    """
    estimate = partial(_apply, load_model(Path(model)), same_people)
    with open_workers(cache, jobs) as workers:
        return run_study(read_study(study), out, workers, seed, keep_going, estimate)


def _apply(model: Model, same_people: bool, context: Context, findings: Findings) -> Estimates:
    trials, name = context.trials, model.decoder.name
    check_rules(trials, context.settings.teams, True, model.gives_nf)
    _tell_of_training(model, same_people, context)
    _warn_of_rating_scale(model, trials)
    if context.settings.correlates.model_fields_set and context.settings.correlates.analyses:
        notes.say("The analyses of [correlates] were left out; `covote run` gives them.")
    store, outputs = _store(model, context), model.no_outputs(len(trials))
    notes.progress(f"Applying {name}")
    if store.usable.any():
        outputs[store.usable] = score_store(
            model.decoder, store[store.usable], model.kind, context.workers.cache
        )
    cues, missed = model.cues(trials, outputs, same_people), trials["correct"].isna().to_numpy()
    cues = replace(
        cues, **{k: np.where(missed, np.nan, v) for k, v in vars(cues).items() if v is not None}
    )
    if not model.decoder.reads_eeg:
        cues = replace(cues, p_correct_no_eeg=None)
    estimates = Estimates(trials, cues, {f"decoded_{name}": model.decoded(outputs)})
    labels = _record(estimates, model, outputs)
    if model.decoder.reads_eeg and (names := context.settings.decode.controls):
        one_fold = np.zeros(len(trials), dtype=np.int64)
        held = HeldOut.of(trials, labels, model.decoded(outputs), one_fold)
        subject = Subject(name, held, model.recipe, partial(_from_eyes, context, model.target))
        findings.tables["controls"] = run_controls(names, [subject], context.inputs)
    if (pseudo := context.settings.teams.pseudo) or "item" in trials:
        weights = weigh("calibrated", trials, cues)
        findings.tables["decisions"] = team_decisions(trials, weights, pseudo)
    candidates = [Candidate(name, model.decoder, model.recipe)]
    findings.decoding = describe_decoders(
        candidates, model.target, model.kind, model.channels, [PROTOCOL], folds=0
    )
    return estimates


def _from_eyes(context: Context, target: str, recipe: Recipe) -> FloatArray:
    """This is fitted on the study's own answers, for the control alone."""
    decode = DecodeSettings(target=target, windows=recipe.windows)
    with notes.collect():
        decoding = Decoding(replace(context, settings=context.settings.changed(decode=decode)), {})
    return decode_from_eyes(decoding, decoding.split("within-person"), recipe)


def _tell_of_training(model: Model, same_people: bool, context: Context) -> None:
    if set(model.trained_on["inputs"]) & set(context.hashes.of_data):
        notes.warn(
            "The model was trained on some of these very files, so its results here flatter it."
        )
    if model.trained_on["simulated"] and not context.settings.simulated:
        notes.warn("The model was trained on simulated data.")
    known = [
        person for person in context.trials["person"].unique() if person in model.calibration.people
    ]
    if known and not same_people:
        notes.say(
            f"The ids {listing(known, 4)} were in the training study too, but count as new people. "
            "If they are the same people, give --same-people."
        )


def _warn_of_rating_scale(model: Model, trials: pd.DataFrame) -> None:
    """A model reads ratings in the units of its training study."""
    learned = model.calibration.models["strangers"]
    if RATING not in learned.used or not has(trials, "confidence"):
        return
    place, mean = learned.used.index(RATING), trials["confidence"].mean()
    usual, spread = learned.centre[0, -1, place], learned.scale[-1, place]
    if abs(mean - usual) > spread:
        notes.warn(
            f"Ratings average {mean:.3g} here, but {usual:.3g} (SD {spread:.2g}) in the model's "
            "training study. If the scales differ, its probabilities are wrong: convert the "
            "ratings to that study's scale."
        )


def _store(model: Model, context: Context) -> Store:
    inputs, settings = context.inputs, context.settings
    if not model.decoder.reads_eeg:
        return without_eeg(feature_store(context.trials, []))
    if model.recipe is None:
        return feature_store(context.trials, model.channels, "The model")
    if not inputs.recordings or settings.eeg is None:
        settle(inputs.problems, keep_going=False)
        raise InputError(
            "The model reads recordings, and this study has none.", "Add an [eeg] section."
        )
    if lacking := [name for name in model.channels if name not in inputs.channels]:
        raise InputError(
            f"The model needs channels that these recordings lack: {listing(lacking, 20)}.",
            f"They have: {listing(inputs.channels, 20)}.",
            "Train on the channels that both have (eeg.channels), or list all the model's channels "
            "in this study's eeg.channels to have the missing ones interpolated.",
        )
    if settings.eeg.preprocessing.model_fields_set or settings.decode.windows:
        notes.say(
            "The model brings its own preprocessing and windows, so the study's are not used."
        )
    store = epoch_store(context, model.recipe, "the model", model.channels)
    warn_of_feedback(inputs, model.recipe.windows, store.usable, "the model")
    if store.layout.shape != model.decoder.layout_.shape:
        raise InputError("These epochs have another sampling rate than the model's.")
    return store


def _record(estimates: Estimates, model: Model, outputs: FloatArray) -> Labels:
    """A trial is called right if it is likelier to be than was usual in training."""
    cues, score = estimates.cues, model.decoded(outputs)
    if model.target not in estimates.trials:
        estimates.trials = estimates.trials.assign(confidence=np.nan)
        estimates.trials.attrs["confidence_range"] = tuple(model.decoder.classes_[[0, -1]].tolist())
    try:
        labels = read_labels(estimates.trials, model.target)
    except Unavailable:  # a decoder of ratings also runs where nobody gave any
        labels = None
    if labels is None or labels.kind != model.kind:
        levels = model.decoder.classes_
        labels = Labels(model.target, model.kind, levels, np.full(len(score), np.nan))
    level = outputs[:, LEVEL]
    if model.kind == "binary":
        level = np.heaviside(score - model.decoder.shares_[-1], 0)
    one_fold = np.zeros(len(score), dtype=np.int64)
    estimates.record(model.decoder.name, PROTOCOL, labels, score, level, one_fold)
    usual = np.array(model.trained_on["accuracy"])
    for name, p_correct in (
        ("calibrated", cues.p_correct),
        ("calibrated-no-eeg", cues.p_correct_no_eeg),
    ):
        if p_correct is not None:
            estimates.record_calibrated(name, PROTOCOL, p_correct, usual, one_fold)
    return labels
