"""The probability that a single decision is right, from rating, RT and decoder scores."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from covote import notes
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.errors import InputError
from covote.teams.cue_model import FIRST_SCORE, CueModel, Observations
from covote.trials.items import assign_folds

FORMAT = 1
N_FOLDS = 10
_ENTRY_Z = 2.5  # a decoder's score enters once it tells right from wrong by this many SE


@dataclass(frozen=True)
class Evidence:
    """Decoder scores, arranged so that no fold is calibrated on what it is tested on."""

    folds: IntArray  # (n_trials,): the fold that tests each trial, or -1
    training: BoolArray  # (n_folds, n_trials): the rows that a fold may be fitted on
    scores: FloatArray  # (n_folds, n_trials, n_cues): nested out-of-fold ones in training rows


@dataclass(frozen=True)
class Calibration:
    """A model for the people it was fitted on, and one for anybody else.

    A stranger's habits are unknown, so their cues say less. The second model learns how much less
    from the same trials with the names taken off.
    """

    members: CueModel
    strangers: CueModel

    @classmethod
    def fit(cls, trials: pd.DataFrame, scores: FloatArray | None = None) -> Self:
        """`scores` is (n_trials, n_cues), out of fold; higher means surer, NaN means no EEG."""
        correct = trials["correct"].to_numpy(dtype=float)
        cast = ~np.isnan(correct)
        seen, correct = _observe(trials, scores).take(cast), correct[cast]
        used = _useful_cues(seen, correct)
        return cls(CueModel.fit(seen, correct, used), CueModel.fit(seen.anonymous(), correct, used))

    def predict(self, trials: pd.DataFrame, scores: FloatArray | None = None) -> FloatArray:
        """Each trial's probability of being right, from that trial alone. Any cue may be absent."""
        seen = _observe(trials, scores)
        lacking = max(self.members.used, default=0) + 1 - seen.cues.shape[1]
        if lacking > 0:
            seen = seen._replace(
                cues=np.pad(seen.cues, ((0, 0), (0, lacking)), constant_values=np.nan)
            )
        known = self.members.knows(seen)
        log_odds = self.strangers.log_odds(seen.anonymous())
        log_odds[known] = self.members.log_odds(seen.take(known))
        return expit(log_odds)

    def state(self) -> dict[str, Any]:
        """The model as JSON values."""
        models = {"members": self.members.state(), "strangers": self.strangers.state()}
        return {"format": FORMAT, **models}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        try:
            if state["format"] != FORMAT:
                raise InputError(
                    f"The saved calibration has format {state['format']}, not {FORMAT}.",
                    "Update covote, or train the model again.",
                )
            model = cls(*(CueModel.from_state(state[key]) for key in ("members", "strangers")))
            model.predict(pd.DataFrame({"person": ["", *model.members.people]}))
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                "The saved calibration is damaged.", "Train the model again."
            ) from error
        return model


def out_of_fold(
    trials: pd.DataFrame, evidence: Evidence | None, use_eeg: bool = True, pseudo: bool = False
) -> FloatArray:
    """Each trial's probability of being right, from a model fitted without its fold.

    NaN for misses and untested trials. Without `evidence`, the folds are ten runs of items.
    """
    if evidence is None:
        folds = assign_folds(trials, N_FOLDS, pseudo)
        training = folds != np.arange(folds.max() + 1)[:, None]
    else:
        folds, training = evidence.folds, evidence.training
    correct = trials["correct"].to_numpy(dtype=float)
    cast, behaviour = ~np.isnan(correct), _observe(trials, None)
    p_correct = np.full(len(trials), np.nan)
    for fold, allowed in enumerate(training):
        notes.progress("Calibrating", fold, len(training))
        seen = behaviour
        if evidence is not None and use_eeg:
            seen = _with_scores(behaviour, evidence.scores[fold])
        train, test = allowed & cast, (folds == fold) & cast
        if test.any():
            p_correct[test] = _fit_predict(seen.take(train), correct[train], seen.take(test))
    notes.progress("Calibrating", len(training), len(training))
    return p_correct


def _fit_predict(train: Observations, correct: FloatArray, test: Observations) -> FloatArray:
    """As `Calibration`, without fitting a model that no test trial needs."""
    used = _useful_cues(train, correct)
    known = np.isin(test.person.codes, train.person.codes)
    log_odds = np.empty(len(known))
    if known.any():
        log_odds[known] = CueModel.fit(train, correct, used).log_odds(test.take(known))
    if not known.all():
        strangers = CueModel.fit(train.anonymous(), correct, used)
        log_odds[~known] = strangers.log_odds(test.take(~known).anonymous())
    return expit(log_odds)


def _observe(trials: pd.DataFrame, scores: FloatArray | None) -> Observations:
    def ids(role: str) -> pd.Categorical:
        return pd.Categorical(
            trials[role].astype(str).fillna("") if role in trials else [""] * len(trials)
        )

    rating, rt = trials.reindex(columns=["confidence", "rt"]).astype(float).to_numpy().T
    cues = np.column_stack([rating, np.log(np.where(rt > 0, rt, np.nan))])
    seen = Observations(ids("person"), ids("task"), np.asarray(ids("kind") == "agent"), cues)
    return _with_scores(seen, np.empty((len(trials), 0)) if scores is None else scores)


def _with_scores(seen: Observations, scores: FloatArray) -> Observations:
    cues = np.column_stack([seen.cues, scores])
    return seen._replace(cues=np.where(np.isfinite(cues), cues, np.nan))


def _useful_cues(seen: Observations, correct: FloatArray) -> list[int]:
    """Cues that vary. A score must also show its worth, so that noise changes no weight at all."""
    unit = seen.person.codes.astype(np.int64) * len(seen.task.categories) + seen.task.codes
    used = []
    for cue, values in enumerate(seen.cues.T):
        present = ~np.isnan(values)
        if not present.any() or np.ptp(values[present]) < 1e-9:
            continue
        if (
            cue < FIRST_SCORE
            or _separation(values[present], correct[present], unit[present]) > _ENTRY_Z
        ):
            used.append(cue)
    return used


def _separation(score: FloatArray, correct: FloatArray, unit: IntArray) -> float:
    """The z of "right trials score higher" against shuffling within each unit (Mantel, 1963)."""
    n = np.maximum(np.bincount(unit), 1)
    score, correct = (x - (np.bincount(unit, x) / n)[unit] for x in (score, correct))
    variance = np.sum(
        np.bincount(unit, score**2) * np.bincount(unit, correct**2) / np.maximum(n - 1, 1)
    )
    return float(score @ correct / np.sqrt(variance)) if variance > 1e-18 else 0.0
