"""Fit one model on a whole study."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from covote import notes
from covote.arrays import FloatArray
from covote.crossval import fits
from covote.crossval.labels import Labels
from covote.crossval.measures import measure
from covote.crossval.protocols import pooled_split
from covote.crossval.stacking import fit_stack, stacked
from covote.crossval.summary import mean_over_people
from covote.decoders.catalogue import baselines_last
from covote.errors import InputError
from covote.jobs.workers import open_workers
from covote.study.context import open_study
from covote.study.controls import control_decoders
from covote.study.controls.outcome import FAILED
from covote.study.decoding.crossvalidation import Decoding
from covote.study.model import Model, Scaling
from covote.study.model_file import check_target
from covote.study.running import PathLike
from covote.study.settings import Study, read_study
from covote.teams.calibration.probability import Calibration


def train(
    study: PathLike,
    out: PathLike,
    *,
    decoder: str | None = None,
    causal: bool = False,
    jobs: int | None = None,
    seed: int = 0,
    cache: PathLike | None = None,
    keep_going: bool = False,
) -> pd.DataFrame:
    """Train the study's first decoder, or the one named, on everyone, and save it to `out`.

    `causal` uses only filters and alignment that can run live. Returns the decoder's measures on
    people held out of training, or on held-out trials if there is one person.
    """
    check_target(Path(out))
    loaded = _for_training(read_study(study), decoder, causal)
    with open_workers(cache, jobs) as workers:
        decoding = Decoding(open_study(loaded, workers, seed, keep_going), {})
        if not decoding.labels.is_confidence:
            raise InputError(
                "A model weights votes, so its target is correct or confidence, not "
                f"'{decoding.labels.column}'."
            )
        model, measures = _fit(decoding, loaded)
    model.save(Path(out))
    return measures


def _for_training(study: Study, decoder: str | None, causal: bool) -> Study:
    settings = study.settings
    if not settings.decodes:
        raise InputError(
            f"{study.file} has no EEG to train on.", "Add an [eeg] section, or decode.features."
        )
    name = decoder or baselines_last(settings.decode.decoders)[0]
    if not decoder and len(settings.decode.decoders) > 1:
        notes.say(f"The model is of {name}, the study's leading decoder; --decoder picks another.")
    own = {key: value for key, value in settings.decode.settings.items() if key == name}
    changes: dict[str, object] = {
        "decode": settings.decode.changed(
            decoders=[name], settings=own, protocols=["within-person"], curves=[]
        )
    }
    if causal and settings.eeg:
        changes["eeg"] = settings.eeg.changed(
            preprocessing=settings.eeg.preprocessing.changed(causal=True)
        )
    return replace(study, settings=settings.changed(**changes))


def _fit(decoding: Decoding, study: Study) -> tuple[Model, pd.DataFrame]:
    """The calibration is fitted on outputs for people whom the decoder had not seen."""
    context, candidate, labels = decoding.context, decoding.candidates[0], decoding.labels
    trials, store = context.trials, decoding.store(candidate)
    split = pooled_split(trials, store.usable)
    table = decoding.held_out(candidate, split, f"Calibrating {candidate.name}", nested=False)
    outputs = table[split.folds, np.arange(len(trials))]
    scaling = _scaling(outputs, labels, trials["correct"].to_numpy(dtype=float))
    notes.progress(f"Training {candidate.name}")
    rows = np.flatnonzero(store.usable & labels.known)
    rows = fits.thinned(rows, candidate.decoder._most_trials(store.layout))
    samples = store[rows].load(context.workers.cache)
    # Later studies number their sources from 0 too, and must not pass for these.
    samples = replace(samples, source=np.char.add("trained ", samples.source))
    fitted = clone(candidate.decoder).fit(samples, labels.for_fit(rows))
    scores = scaling.scores(outputs)
    trained_on = {
        "study": study.name,
        "simulated": study.settings.simulated,
        "trials": len(rows),
        "people": int(trials["person"][store.usable].nunique()),
        "accuracy": float(trials["correct"].mean()),
        "inputs": context.hashes.of_data,
    }
    calibration = Calibration.fit(trials, scores)
    model = Model(
        fitted, candidate.recipe, labels.column, labels.kind, scaling, calibration, trained_on
    )
    controls = control_decoders(decoding, split, {candidate.name: model.decoded(outputs)})
    for row in controls[controls["verdict"] == FAILED].itertuples():
        notes.warn(f"Control {row.control} failed. {row.reason}")
    level = outputs[:, fits.LEVEL]
    measures = measure(trials, labels, model.decoded(outputs), level, split.folds)
    ranking = measures[measures["metric"].isin(["auc", "correlation"])].assign(
        decoder=candidate.name
    )
    return model, mean_over_people(ranking, ["decoder", "metric"])


def _scaling(outputs: FloatArray, labels: Labels, correct: FloatArray) -> Scaling:
    binary = labels.kind == "binary"
    wanted = labels.values - (0 if binary else outputs[:, fits.BASE])
    if not binary and np.ptp(labels.values[np.isfinite(wanted)]) == 0:
        wanted = wanted * 0  # what is left is the folds' means, which no cue should be scaled to
    target = fit_stack(outputs[:, fits.CUES :], wanted, binary)
    evidence = stacked(target, outputs[:, fits.CUES :])[:, None]
    spread = np.nanstd(evidence) or np.inf
    right = (
        np.array([1.0, 0.0]) if labels.column == "correct" else fit_stack(evidence, correct, True)
    )
    return Scaling(target, np.array([1, -np.nanmean(evidence)]) / spread, right)
