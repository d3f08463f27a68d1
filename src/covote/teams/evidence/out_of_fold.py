"""Support for each vote from models that never saw the truth of its item."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.arrays import BoolArray, IntArray
from covote.teams.evidence.certainty import Certainty
from covote.teams.evidence.coding import CodedVotes, Names, chosen_options, code_truths, code_votes
from covote.teams.evidence.fitting import fit_evidence
from covote.teams.evidence.model import EvidenceModel
from covote.teams.evidence.prior import key_is_a_sample
from covote.teams.support import NO_OPTION, Support

_FOLDS = 10
_FOLDS_IF_LARGE = 3  # where each still trains on plenty
_LARGE = 50_000  # votes
_FEWEST_TO_CALIBRATE = 10  # items with a truth


class Judged(NamedTuple):
    """The evidence on items that are to be decided."""

    support: Support
    certainty: Certainty  # per item, or for all


def why_no_support(trials: pd.DataFrame, pseudo: bool) -> str:
    """Why a vote can only count for its own option; or an empty text."""
    if pseudo or "item" not in trials:
        return "the members did not answer the same items"
    if not {"truth", "choice"} <= set(trials):
        return "the log does not hold both the truth and the choice"
    names = Names(list(trials["person"].unique()), chosen_options(trials), further=[])
    return "" if is_affordable(names, len(trials)) else "there are too many options and votes"


def is_affordable(names: Names, n_votes: int) -> bool:
    n_tasks, n_options = names.exists.shape
    n_rows = max(n_votes, n_tasks * max(len(names.people), n_options))
    return n_rows * n_options <= limits.EVIDENCE_CELLS


def support_out_of_fold(
    trials: pd.DataFrame,
    folds: IntArray,
    training: BoolArray,
    further: Sequence[str] = (),
    as_strangers: bool = False,
) -> Support:
    """`folds` and `training` are as in `Evidence`. For strangers, no own record counts."""
    votes = code_votes(trials, further)
    truth = code_truths(trials, votes.names.options)
    if as_strangers:
        nobody = np.zeros_like(votes.person)
        votes = replace(votes, names=votes.names._replace(people=[""]), person=nobody)
    support = blank_support(votes)
    for fold, rows in enumerate(training):
        model = fit_evidence(votes.take(rows), truth[rows], for_a_run=True)
        _fill_in(support, model, votes, folds == fold)
    return support


def judge_items(votes: CodedVotes, truth: IntArray) -> Judged:
    """An item with a known truth is judged by a model of the other items."""
    if (truth == NO_OPTION).all():
        model = fit_evidence(votes, truth)
        return Judged(model.support(votes), model.certainty)
    n_folds = _FOLDS if len(votes) <= _LARGE else _FOLDS_IF_LARGE
    item_folds = _folds_of_known(votes, truth, n_folds)
    folds = item_folds[votes.team_trial]
    support = blank_support(votes)
    certainty = np.empty((len(item_folds), len(Certainty._fields)))
    all_folds = np.unique(item_folds)
    for n_done, fold in enumerate(all_folds):
        notes.progress("Weighing the evidence", n_done, len(all_folds))
        training = (folds != fold) | (truth == NO_OPTION)
        model = fit_calibrated(votes.take(training), truth[training])
        _fill_in(support, model, votes, folds == fold)
        certainty[item_folds == fold] = model.certainty
    notes.progress("Weighing the evidence", len(all_folds), len(all_folds))
    return Judged(support, Certainty(*certainty.T))


def fit_calibrated(votes: CodedVotes, truth: IntArray) -> EvidenceModel:
    """The model, with a certainty that has been set right on the known truths, half by half."""
    model = fit_evidence(votes, truth)
    item_halves = _folds_of_known(votes, truth, 2)
    is_known = item_halves >= 0
    if is_known.sum() < _FEWEST_TO_CALIBRATE or not key_is_a_sample(votes, truth):
        return model
    halves = item_halves[votes.team_trial]
    support = blank_support(votes)
    for half in (0, 1):
        of_others = fit_evidence(votes.take(halves != half), truth[halves != half])
        _fill_in(support, of_others, votes, halves == half)
    totals, n_votes = support.totals(votes.team_trial)
    known = totals[:, is_known], n_votes[is_known], votes.per_team_trial(truth)[is_known]
    return replace(model, certainty=model.certainty.calibrated(*known))


def _folds_of_known(votes: CodedVotes, truth: IntArray, n_folds: int) -> IntArray:
    """Per team trial: its fold, or -1 if its truth is unknown.

    They are dealt by lot, since a key is often sorted by its truths.
    """
    known = np.flatnonzero(votes.per_team_trial(truth != NO_OPTION))
    known = known[np.argsort(votes.per_team_trial(votes.lot)[known], kind="stable")]
    folds = np.full(votes.team_trial.max(initial=-1) + 1, -1)
    folds[known] = np.arange(len(known)) % n_folds
    return folds


def blank_support(votes: CodedVotes) -> Support:
    """That of votes which say nothing."""
    prior = np.where(votes.names.exists, 0.0, -np.inf)[votes.task]
    return Support(votes.names.options, np.zeros(prior.shape), prior, votes.choice)


def _fill_in(support: Support, model: EvidenceModel, votes: CodedVotes, rows: BoolArray) -> None:
    part = model.support(votes.take(rows))
    support.votes[rows] = part.votes
    support.prior[rows] = part.prior
