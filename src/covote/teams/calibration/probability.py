"""The probability that a single decision is right, from answer, rating, RT and decoder scores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from covote import notes
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.errors import InputError
from covote.teams.calibration.answers import Answers
from covote.teams.calibration.cue_model import CueModel
from covote.teams.calibration.cue_selection import useful_cues
from covote.teams.calibration.observations import FIRST_SCORE, Observations, observe
from covote.trials.items import assign_folds

FORMAT = 3  # of `Calibration.state`
N_FOLDS = 10


@dataclass(frozen=True)
class Evidence:
    """Decoder scores, arranged so that no fold is calibrated on what it is tested on."""

    folds: IntArray  # (n_trials,): the fold that tests each trial, or -1
    training: BoolArray  # (n_folds, n_trials): the rows that a fold may be fitted on
    # (n_folds, n_trials, n_scores). A fold's training rows have scores from a cross-validation
    # within them, so that they are no better than those of its test rows.
    scores: FloatArray

    @classmethod
    def of_items(cls, trials: pd.DataFrame, pseudo: bool = False) -> Self:
        """Ten folds of items, and no scores."""
        folds = assign_folds(trials, N_FOLDS, pseudo)
        training = folds != np.arange(folds.max() + 1)[:, None]
        return cls(folds, training, np.empty((*training.shape, 0)))

    def without_scores(self) -> Self:
        return replace(self, scores=self.scores[..., :0])


class OutOfFold(NamedTuple):
    """The fields of `Cues` with these names, each (n_trials,)."""

    p_correct: FloatArray  # NaN for misses and untested trials
    commonness: FloatArray


class Estimates(NamedTuple):
    """The fields of `Cues` with these names, each (n_trials,)."""

    p_correct: FloatArray
    p_correct_no_eeg: FloatArray | None  # None unless there are scores
    commonness: FloatArray


class _Case(NamedTuple):
    """What is known about a trial. Each case has its own model, which is calibrated for it."""

    member: bool  # the person's habits were learned; a stranger's cues say less
    eeg: bool

    @property
    def name(self) -> str:
        """Its key in `Calibration.models`."""
        people = "members" if self.member else "strangers"
        return f"{people}-eeg" if self.eeg else people


@dataclass(frozen=True)
class Calibration:
    """The fitted models behind the `calibrated` rule."""

    used: list[int]  # numbers for `Observations.cue`
    answers: Answers
    models: dict[str, CueModel]
    further: list[str]  # the columns of `teams.cues`

    @classmethod
    def fit(
        cls, trials: pd.DataFrame, scores: FloatArray | None = None, further: Sequence[str] = ()
    ) -> Self:
        """`scores` is (n_trials, n_scores), out of fold; higher means surer, NaN means no EEG."""
        correct = trials["correct"].to_numpy(dtype=float)
        cast = ~np.isnan(correct)
        observed = observe(trials, scores, further).take(cast)
        correct = correct[cast]
        used = useful_cues(observed, correct)
        answers = Answers.fit(observed, correct)
        models = {case.name: _fit(observed, correct, used, answers, case) for case in _cases(used)}
        return cls(used, answers, models, list(further))

    @property
    def people(self) -> list[str]:
        return self.models["members"].people

    def predict(self, trials: pd.DataFrame, scores: FloatArray | None = None) -> FloatArray:
        """Each trial's probability of being right, from that trial alone. Any cue may be absent."""
        return self._predict(observe(trials, further=self.further), scores)

    def estimates(self, trials: pd.DataFrame, scores: FloatArray | None = None) -> Estimates:
        """All that the rules need, from one reading of the table."""
        behaviour = observe(trials, further=self.further)
        return Estimates(
            p_correct=self._predict(behaviour, scores),
            p_correct_no_eeg=None if scores is None else self._predict(behaviour, None),
            commonness=self.answers.commonness_of(behaviour),
        )

    def _predict(self, behaviour: Observations, scores: FloatArray | None) -> FloatArray:
        if scores is None:
            scores = np.full((behaviour.n_trials, max([0, *self.used])), np.nan)
        observed = behaviour.with_scores(scores)
        is_member = observed.made_by(self.people)
        return _predict(observed, is_member, self.used, lambda case: self.models[case.name])

    def state(self) -> dict[str, Any]:
        """The models as JSON values."""
        models = {name: model.state() for name, model in self.models.items()}
        return {
            "format": FORMAT,
            "used": list(self.used),
            "answers": self.answers.state(),
            "models": models,
            "further": self.further,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        if state.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"The saved calibration has format {state.get('format')}, not {FORMAT}.",
                "Update covote, or train the model again.",
            )
        try:
            names = [case.name for case in _cases(state["used"])]
            models = {name: CueModel.from_state(state["models"][name]) for name in names}
            answers = Answers.from_state(state["answers"] if state["format"] > 1 else [])
            return cls(state["used"], answers, models, state.get("further", []))
        except (LookupError, TypeError, ValueError):
            raise InputError(
                "The saved calibration is damaged.", "Train the model again."
            ) from None


def calibrate_out_of_fold(
    trials: pd.DataFrame, evidence: Evidence, further: Sequence[str] = ()
) -> OutOfFold:
    """Each trial's estimates, from models fitted without its fold.

    A fold gets those of a `Calibration`, but fits only the models that its test trials need.
    """
    correct = trials["correct"].to_numpy(dtype=float)
    cast = ~np.isnan(correct)
    behaviour = observe(trials, further=further)
    p_correct = np.full(len(trials), np.nan)
    commonness = np.zeros(len(trials))
    n_folds = len(evidence.training)
    for fold in range(n_folds):
        notes.progress("Calibrating", fold, n_folds)
        train_rows = evidence.training[fold] & cast
        test_rows = (evidence.folds == fold) & cast
        if not test_rows.any():
            continue
        observed = behaviour.with_scores(evidence.scores[fold])
        train = observed.take(train_rows)
        test = observed.take(test_rows)
        used = useful_cues(train, correct[train_rows])
        answers = Answers.fit(train, correct[train_rows])
        fit_model = partial(_fit, train, correct[train_rows], used, answers)
        is_member = np.isin(test.person.codes, train.person.codes)
        p_correct[test_rows] = _predict(test, is_member, used, fit_model)
        commonness[test_rows] = answers.commonness_of(test)
    notes.progress("Calibrating", n_folds, n_folds)
    return OutOfFold(p_correct, commonness)


def out_of_fold(trials: pd.DataFrame, evidence: Evidence) -> FloatArray:
    """Only the probabilities of `calibrate_out_of_fold`."""
    return calibrate_out_of_fold(trials, evidence).p_correct


def _cases(used: list[int]) -> list[_Case]:
    """Those that need a model: with EEG only if some decoder's score is among the `used` cues."""
    eeg_or_not = [False]
    if max(used, default=0) >= FIRST_SCORE:
        eeg_or_not.append(True)
    return [_Case(member, eeg) for member in (True, False) for eeg in eeg_or_not]


def _fit(
    observed: Observations, correct: FloatArray, used: list[int], answers: Answers, case: _Case
) -> CueModel:
    if not case.eeg:
        used = [cue for cue in used if cue < FIRST_SCORE]
    if not case.member:
        observed = observed.anonymous()
    return CueModel.fit(observed, correct, used, list(answers.commonness))


def _predict(
    observed: Observations,
    is_member: BoolArray,
    used: list[int],
    model_for: Callable[[_Case], CueModel],
) -> FloatArray:
    """Each trial's probability by the model of its case."""
    used_scores = [cue for cue in used if cue >= FIRST_SCORE]
    has_eeg = np.isfinite(observed.cues[:, used_scores]).any(axis=1)
    log_odds = np.empty(observed.n_trials)
    for case in _cases(used):
        rows = (is_member == case.member) & (has_eeg == case.eeg)
        if not rows.any():
            continue
        of_case = observed.take(rows)
        if not case.member:
            of_case = of_case.anonymous()
        log_odds[rows] = model_for(case).log_odds(of_case)
    return expit(log_odds)
