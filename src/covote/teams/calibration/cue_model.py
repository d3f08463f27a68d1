"""From a trial's cues to its log-odds of being right, for the people that a model was fitted on."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.teams.calibration.logistic import Coefficients, fit_logistic

RATING, LOG_RT, FIRST_SCORE = 0, 1, 2  # columns of `Observations.cues`

_BENDS = {RATING: (0.0,), LOG_RT: (-1.0, 0.0, 1.0)}  # in SD: fast guesses, slow errors
_CLIP = 4.0  # SD; one wild value must not decide for a team
_CENTRE_TRIALS = 1.0  # the pool counts as this many trials toward a person's mean
_PERSONAL_TASKS = 8  # up to this many tasks, a person's skill may differ between them
_MOST_ANSWERS = 32  # the commonest get a term each; rarer ones count as average
_FEW_ANSWERS = 8  # up to this many, people may differ in which answers they get right

Answer = tuple[str, str]  # the task, and the choice


class Observations(NamedTuple):
    """What is known of trials before their truth. Every array has a row per trial."""

    person: pd.Categorical
    task: pd.Categorical
    answer: pd.Categorical  # the choice
    item: IntArray
    agent: BoolArray
    cues: FloatArray  # (n_trials, n_cues): rating, log RT, decoder scores; NaN where missing

    def take(self, rows: Array) -> "Observations":
        return Observations(*(column[rows] for column in self))

    def made_by(self, people: list[str]) -> BoolArray:
        return _codes(self.person, people) >= 0

    def common_answers(self) -> list[Answer]:
        n_choices = len(self.answer.categories)
        pairs = self.task.codes.astype(np.int64) * n_choices + self.answer.codes
        pairs, counts = np.unique(pairs, return_counts=True)
        commonest = np.sort(pairs[np.argsort(-counts, kind="stable")[:_MOST_ANSWERS]])
        tasks, choices = np.divmod(commonest, n_choices)
        return list(zip(self.task.categories[tasks], self.answer.categories[choices], strict=True))

    def anonymous(self) -> "Observations":
        """The same trials as if one person had made them all."""
        nobody = pd.Categorical.from_codes(np.zeros(len(self.agent), dtype=int), pd.Index([""]))
        return self._replace(person=nobody)


class _Term(NamedTuple):
    values: Array
    pooled_sd: float  # of the prior, in log-odds
    personal_sd: float = 0.0  # first guess at the spread between people; 0 if there is none


@dataclass(frozen=True)
class CueModel:
    """A hierarchical logistic model. Cues are measured against the person's habit in the task."""

    people: list[str]
    tasks: list[str]
    used: list[int]  # the columns of the cues that enter
    answers: list[Answer]  # those that have a term
    centre: FloatArray  # (n_people, n_tasks + 1, n_used); the last task stands for any new one
    scale: FloatArray  # (n_tasks + 1, n_used)
    pooled: FloatArray
    personal: FloatArray

    @classmethod
    def fit(
        cls, seen: Observations, correct: FloatArray, used: list[int], answers: list[Answer]
    ) -> Self:
        people, tasks = (list(map(str, ids.unique())) for ids in (seen.person, seen.task))
        order = np.argsort(_codes(seen.person, people), kind="stable")
        seen, correct = seen.take(order), correct[order]
        person, task = _codes(seen.person, people), _codes(seen.task, tasks)
        shape = (max(len(people), 1), len(tasks) + 1, len(used))
        centre, scale = np.zeros(shape), np.ones(shape[1:])
        for at, cue in enumerate(used):
            centre[:, :, at], scale[:, at] = _habits(seen.cues[:, cue], person, task, shape[:2])
        model = cls(people, tasks, used, answers, centre, scale, np.empty(0), np.empty(0))
        terms = model._terms(seen, person)
        pooled_sd = np.array([term.pooled_sd for term in terms])
        personal_sd = np.array([t.personal_sd for t in terms if t.personal_sd and len(people) > 1])
        fit = fit_logistic(_design(terms), correct, person, pooled_sd, personal_sd)
        return replace(model, pooled=fit.pooled, personal=fit.personal)

    def log_odds(self, seen: Observations) -> FloatArray:
        person = _codes(seen.person, self.people)
        design = _design(self._terms(seen, person))
        return Coefficients(self.pooled, self.personal).log_odds(design, person)

    def _terms(self, seen: Observations, person: IntArray) -> list[_Term]:
        """The model's terms, those that vary between people first."""
        task = _codes(seen.task, self.tasks)
        terms = [_Term(np.ones(len(person)), 2.5, 0.5), _Term(seen.agent, 1.0)]
        if len(self.tasks) > 1:
            spread = 0.25 if len(self.tasks) <= _PERSONAL_TASKS else 0.0
            terms += [_Term(task == code, 1.0, spread) for code in range(len(self.tasks))]
        # Each of many answers rests on few items, so its term is held closer to zero.
        prior = (1.0, 0.25) if len(self.answers) <= _FEW_ANSWERS else (0.5, 0.0)
        for name, choice in self.answers:
            given = (task == self.tasks.index(name)) & (_codes(seen.answer, [choice]) == 0)
            terms.append(_Term(given, *prior))
        for at, cue in enumerate(self.used):
            z = (seen.cues[:, cue] - self.centre[person, task, at]) / self.scale[task, at]
            missing = np.isnan(z)
            z = np.where(missing, 0.0, np.clip(z, -_CLIP, _CLIP))
            # That an epoch was lost, as after a blink, must not count as what the EEG added.
            terms += [_Term(z, 1.0, 0.2), _Term(missing & (cue < FIRST_SCORE), 0.5)]
            for bend in _BENDS.get(cue, ()):
                terms.append(_Term(np.maximum(bend - z if bend < 0 else z - bend, 0), 0.25))
        return sorted(terms, key=lambda term: not term.personal_sd)

    def state(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in values.items()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        arrays = [
            np.array(state[k], dtype=float) for k in ("centre", "scale", "pooled", "personal")
        ]
        people, tasks, used = (list(state[k]) for k in ("people", "tasks", "used"))
        answers = [(task, choice) for task, choice in state.get("answers", [])]  # none in format 1
        return cls(people, tasks, used, answers, *arrays)


def _codes(ids: pd.Categorical, known: list[str]) -> IntArray:
    """Each id's place among the known ones, or -1."""
    return pd.Index(known, dtype=object).get_indexer(ids.categories)[ids.codes]


def _design(terms: list[_Term]) -> FloatArray:
    return np.array([term.values for term in terms], dtype=float).T


def _habits(
    values: FloatArray, person: IntArray, task: IntArray, shape: tuple[int, int]
) -> tuple[FloatArray, FloatArray]:
    """Per task: each person's mean of a cue, shrunk toward everyone's, and the SD around it."""
    present = ~np.isnan(values)
    values, cell = values[present], (person * shape[1] + task)[present]

    def sums(of: FloatArray) -> FloatArray:
        table = np.bincount(cell, of, shape[0] * shape[1]).reshape(shape)
        table[:, -1] = table.sum(axis=1)
        return table

    n, total = sums(np.ones(len(values))), sums(values)
    pool = (total.sum(axis=0) + values.mean()) / (n.sum(axis=0) + 1)
    centre = (total + _CENTRE_TRIALS * pool) / (n + _CENTRE_TRIALS)
    centre = np.where(n > 0, centre, centre[:, -1:] + pool - pool[-1])
    squares = sums((values - centre.ravel()[cell]) ** 2)
    common = (squares.sum(axis=0) + values.var()) / (n.sum(axis=0) + 1)
    return centre, np.sqrt(common)
