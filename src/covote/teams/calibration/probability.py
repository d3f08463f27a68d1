"""The probability that a single decision is right, from answer, rating, RT and decoder scores."""

from collections.abc import Callable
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
from covote.teams.calibration.cue_model import FIRST_SCORE, CueModel, Observations
from covote.teams.calibration.cue_tests import useful_cues
from covote.trials.items import assign_folds, group_codes

FORMAT = 2
N_FOLDS = 10


@dataclass(frozen=True)
class Evidence:
    """Decoder scores, arranged so that no fold is calibrated on what it is tested on."""

    folds: IntArray  # (n_trials,): the fold that tests each trial, or -1
    training: BoolArray  # (n_folds, n_trials): the rows that a fold may be fitted on
    scores: FloatArray  # (n_folds, n_trials, n_cues): nested out-of-fold ones in training rows

    @classmethod
    def of_items(cls, trials: pd.DataFrame, pseudo: bool = False) -> Self:
        """Ten folds of items, and no scores."""
        folds = assign_folds(trials, N_FOLDS, pseudo)
        training = folds != np.arange(folds.max() + 1)[:, None]
        return cls(folds, training, np.empty((*training.shape, 0)))

    def without_scores(self) -> Self:
        return replace(self, scores=self.scores[..., :0])


class _Case(NamedTuple):
    """What is known about a trial. Each case has its own model, which is calibrated for it."""

    member: bool  # the person's habits were learned; a stranger's cues say less
    eeg: bool

    @property
    def name(self) -> str:
        return ("members" if self.member else "strangers") + ("-eeg" if self.eeg else "")


@dataclass(frozen=True)
class Calibration:
    """The fitted models behind the `calibrated` rule."""

    used: list[int]  # columns of `Observations.cues`
    answers: Answers
    models: dict[str, CueModel]

    @classmethod
    def fit(cls, trials: pd.DataFrame, scores: FloatArray | None = None) -> Self:
        """`scores` is (n_trials, n_cues), out of fold; higher means surer, NaN means no EEG."""
        correct = trials["correct"].to_numpy(dtype=float)
        cast = ~np.isnan(correct)
        seen, correct = _observe(trials, scores).take(cast), correct[cast]
        used = useful_cues(seen, correct)
        answers = Answers.fit(seen, correct)
        models = {case.name: _fit(seen, correct, used, answers, case) for case in _cases(used)}
        return cls(used, answers, models)

    @property
    def people(self) -> list[str]:
        return self.models["members"].people

    def predict(self, trials: pd.DataFrame, scores: FloatArray | None = None) -> FloatArray:
        """Each trial's probability of being right, from that trial alone. Any cue may be absent."""
        if scores is None:
            scores = np.full((len(trials), max(self.used, default=0)), np.nan)
        seen = _observe(trials, scores)
        return _predict(seen, seen.made_by(self.people), self.used, lambda c: self.models[c.name])

    def commonness(self, trials: pd.DataFrame) -> FloatArray:
        """See `Cues.commonness`."""
        return self.answers.of(_observe(trials, None))

    def state(self) -> dict[str, Any]:
        """The models as JSON values."""
        models = {name: model.state() for name, model in self.models.items()}
        answers = self.answers.state()
        return {"format": FORMAT, "used": list(self.used), "answers": answers, "models": models}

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
            return cls(state["used"], answers, models)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                "The saved calibration is damaged.", "Train the model again."
            ) from None


def out_of_fold(trials: pd.DataFrame, evidence: Evidence) -> FloatArray:
    """Each trial's probability of being right, from a model fitted without its fold.

    NaN for misses and untested trials.
    """
    folds, training = evidence.folds, evidence.training
    correct = trials["correct"].to_numpy(dtype=float)
    cast, behaviour = ~np.isnan(correct), _observe(trials, None)
    p_correct = np.full(len(trials), np.nan)
    for fold, allowed in enumerate(training):
        notes.progress("Calibrating", fold, len(training))
        seen = _with_scores(behaviour, evidence.scores[fold])
        train, test = allowed & cast, (folds == fold) & cast
        if test.any():
            p_correct[test] = _fit_predict(seen.take(train), correct[train], seen.take(test))
    notes.progress("Calibrating", len(training), len(training))
    return p_correct


def commonness_out_of_fold(trials: pd.DataFrame, evidence: Evidence) -> FloatArray:
    """See `Cues.commonness`."""
    correct = trials["correct"].to_numpy(dtype=float)
    seen, commonness = _observe(trials, None), np.zeros(len(trials))
    for fold, allowed in enumerate(evidence.training):
        train, test = allowed & ~np.isnan(correct), evidence.folds == fold
        commonness[test] = Answers.fit(seen.take(train), correct[train]).of(seen.take(test))
    return commonness


def _fit_predict(train: Observations, correct: FloatArray, test: Observations) -> FloatArray:
    """As `Calibration`, without fitting a model that no test trial needs."""
    used = useful_cues(train, correct)
    fit = partial(_fit, train, correct, used, Answers.fit(train, correct))
    member = np.isin(test.person.codes, train.person.codes)
    return _predict(test, member, used, fit)


def _cases(used: list[int]) -> list[_Case]:
    eeg = (False, True) if max(used, default=0) >= FIRST_SCORE else (False,)
    return [_Case(member, has_eeg) for member in (True, False) for has_eeg in eeg]


def _fit(
    seen: Observations, correct: FloatArray, used: list[int], answers: Answers, case: _Case
) -> CueModel:
    cues = [cue for cue in used if case.eeg or cue < FIRST_SCORE]
    seen = seen if case.member else seen.anonymous()
    return CueModel.fit(seen, correct, cues, list(answers.commonness))


def _predict(
    seen: Observations, member: BoolArray, used: list[int], model: Callable[[_Case], CueModel]
) -> FloatArray:
    eeg = np.isfinite(seen.cues[:, [cue for cue in used if cue >= FIRST_SCORE]]).any(axis=1)
    log_odds = np.empty(len(member))
    for case in _cases(used):
        if (rows := (member == case.member) & (eeg == case.eeg)).any():
            some = seen.take(rows)
            log_odds[rows] = model(case).log_odds(some if case.member else some.anonymous())
    return expit(log_odds)


def _observe(trials: pd.DataFrame, scores: FloatArray | None) -> Observations:
    def ids(role: str) -> pd.Categorical:
        names = trials[role].astype(str).to_numpy(na_value="") if role in trials else nameless
        codes, categories = pd.factorize(names, sort=True)
        return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object), validate=False)

    nameless = np.full(len(trials), "", dtype=object)
    rating, rt = (
        trials[cue].to_numpy(float, na_value=np.nan)
        if cue in trials
        else np.full(len(trials), np.nan)
        for cue in ("confidence", "rt")
    )
    cues = np.column_stack([rating, np.log(np.where(rt > 0, rt, np.nan))])
    item = group_codes(trials, "item") if "item" in trials else np.arange(len(trials))
    agent = np.asarray(ids("kind") == "agent")
    seen = Observations(ids("person"), ids("task"), ids("choice"), item, agent, cues)
    return _with_scores(seen, np.empty((len(trials), 0)) if scores is None else scores)


def _with_scores(seen: Observations, scores: FloatArray) -> Observations:
    cues = np.column_stack([seen.cues, scores])
    return seen._replace(cues=np.where(np.isfinite(cues), cues, np.nan))
