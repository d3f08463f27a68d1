"""Fit one model on behaviour alone."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from covote import notes
from covote.crossval.summary import mean_over_people
from covote.decoders.baselines import TrainingMean
from covote.errors import InputError, count
from covote.study.decoding.measuring import measure_calibrated, usual_accuracy
from covote.study.inputs import Inputs, hash_inputs, read_inputs
from covote.study.model import Model, Scaling
from covote.study.settings import Study
from covote.study.vote_checks import warn_of_key_and_copies
from covote.study.vote_inputs import Request, open_votes, requested_study
from covote.teams.calibration.probability import Calibration, Evidence, calibrate_out_of_fold
from covote.teams.evidence.coding import code_truths, code_votes
from covote.teams.evidence.model import EvidenceModel
from covote.teams.evidence.out_of_fold import fit_calibrated, why_no_support
from covote.teams.further_cues import further_cues
from covote.teams.rules import Cues
from covote.trials.items import group_codes, team_trials
from covote.trials.own_options import by_place
from covote.trials.reading import from_frame

_FEW_ITEMS = 20


def train_on_tables(request: Request) -> tuple[Model, pd.DataFrame]:
    """The model, and how well it tells right votes from wrong on held-out items."""
    study, inputs = _open(request)
    trials = by_place(inputs.trials)
    known = trials[trials["correct"].notna()]
    if known.empty:
        raise InputError(
            f"{study.name} holds no truths to train on.",
            "Give some with --truths FILE. `covote decide` needs neither truths nor a model.",
        )
    n_known = len(np.unique(team_trials(known, pseudo=False)[1]))
    if n_known < _FEW_ITEMS:
        notes.warn(f"The model rests on the truths of only {count(n_known, 'item')}.")
    further = further_cues(trials, study.settings.teams.cues)
    trained_on = {
        "study": study.name,
        "simulated": study.settings.simulated,
        "tables": True,
        "trials": len(known),
        "people": int(trials["person"].nunique()),
        "accuracy": float(known["correct"].mean()),
        "inputs": hash_inputs(study, inputs).of_data,
    }
    constant = np.zeros(2)
    model = Model(
        TrainingMean().fit(np.zeros((2, 1)), [0, 1]),
        recipe=None,
        target="correct",
        kind="binary",
        scaling=Scaling(constant, constant, constant),
        calibration=Calibration.fit(known, further=further),
        trained_on=trained_on,
        evidence=None if why_no_support(trials, pseudo=False) else train_evidence(trials, further),
    )
    return model, _held_out_auc(known, further)


def _open(request: Request) -> tuple[Study, Inputs]:
    """Votes on items; or failing that, a log that only tells right from wrong."""
    try:
        return open_votes(request)
    except InputError as error:
        study = requested_study(request)
        with suppress(InputError):
            if not isinstance(request.votes, pd.DataFrame):
                return study, read_inputs(study)
            if request.truths is None:
                return study, Inputs(from_frame(request.votes, study.settings.trials), logs=[])
        raise error


def train_evidence(trials: pd.DataFrame, further: Sequence[str]) -> EvidenceModel:
    votes = code_votes(trials, further, team_trial=group_codes(trials, "task", "item"))
    truth = code_truths(trials, votes.names.options)
    warn_of_key_and_copies(votes, truth)
    return fit_calibrated(votes, truth)


def _held_out_auc(trials: pd.DataFrame, further: Sequence[str]) -> pd.DataFrame:
    folds = Evidence.of_items(trials)
    cues = Cues(calibrate_out_of_fold(trials, folds, further).p_correct)
    usual = usual_accuracy(trials, folds.folds, folds.training)
    measured = measure_calibrated(trials, "within-person", cues, usual, folds.folds)
    rows = measured.tables["decoding"]
    return mean_over_people(rows[rows["metric"] == "auc"], ["decoder", "metric"])
