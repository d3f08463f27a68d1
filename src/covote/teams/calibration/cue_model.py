"""From a trial's cues to its log odds of being right, for the people that a model was fitted on."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from covote.arrays import Array, FloatArray, IntArray
from covote.teams.calibration.logistic import Coefficients, fit_logistic
from covote.teams.calibration.observations import (
    FIRST_SCORE,
    LOG_RT,
    RATING,
    Answer,
    Observations,
)

# Where a cue's slope may change, in SD: both fast guesses and slow answers tend to be wrong.
_BENDS = {RATING: (0.0,), LOG_RT: (-1.0, 0.0, 1.0)}
_CLIP = 4.0  # SD; one wild value must not decide for a team
_CENTRE_TRIALS = 1.0  # everyone's mean counts as this many trials toward a person's
_FEW_TASKS = 8  # up to this many, a person's skill may differ between them
_FEW_ANSWERS = 8  # up to this many, people may differ in which answers they get right


class Term(NamedTuple):
    """A column of the design, with the priors of its coefficient in log odds."""

    values: Array
    pooled_sd: float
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
    pooled: FloatArray  # this and the next are the `Coefficients` of `_terms`
    personal: FloatArray

    @classmethod
    def fit(
        cls, observed: Observations, correct: FloatArray, used: list[int], answers: list[Answer]
    ) -> Self:
        people = observed.person.in_order_of_appearance()
        tasks = observed.task.in_order_of_appearance()
        by_person = np.argsort(observed.person.places_among(people), kind="stable")
        observed = observed.take(by_person)
        correct = correct[by_person]
        person = observed.person.places_among(people)
        task = observed.task.places_among(tasks)

        shape = (max(len(people), 1), len(tasks) + 1)
        centre = np.zeros((*shape, len(used)))
        scale = np.ones((len(tasks) + 1, len(used)))
        for place, cue in enumerate(used):
            values = observed.cue(cue)
            centre[:, :, place], scale[:, place] = habits(values, person, task, shape)
        unfitted = cls(people, tasks, used, answers, centre, scale, np.empty(0), np.empty(0))

        terms = unfitted._terms(observed, person)
        pooled_sd = np.array([term.pooled_sd for term in terms])
        personal_sd = np.empty(0)
        if len(people) > 1:
            personal_sd = np.array([term.personal_sd for term in terms if term.personal_sd])
        fit = fit_logistic(design_of(terms), correct, person, pooled_sd, personal_sd)
        return replace(unfitted, pooled=fit.pooled, personal=fit.personal)

    def log_odds(self, observed: Observations) -> FloatArray:
        person = observed.person.places_among(self.people)
        design = design_of(self._terms(observed, person))
        return Coefficients(self.pooled, self.personal).log_odds(design, person)

    def _terms(self, observed: Observations, person: IntArray) -> list[Term]:
        """Those that vary between people come first. Saved coefficients rely on this order."""
        task = observed.task.places_among(self.tasks)  # -1, the last, for a new task
        terms = [
            Term(np.ones(len(person)), pooled_sd=2.5, personal_sd=0.5),
            Term(observed.agent, pooled_sd=1.0),
            *self._task_terms(task),
            *self._answer_terms(observed, task),
        ]
        for place, cue in enumerate(self.used):
            z = (observed.cue(cue) - self.centre[person, task, place]) / self.scale[task, place]
            terms += cue_terms(cue, z)
        return sorted(terms, key=lambda term: not term.personal_sd)

    def _task_terms(self, task: IntArray) -> list[Term]:
        n_tasks = len(self.tasks)
        if n_tasks < 2:
            return []
        personal_sd = 0.25 if n_tasks <= _FEW_TASKS else 0.0
        return [Term(task == code, 1.0, personal_sd) for code in range(n_tasks)]

    def _answer_terms(self, observed: Observations, task: IntArray) -> list[Term]:
        terms = []
        for task_name, choice in self.answers:
            in_task = task == self.tasks.index(task_name)
            given = in_task & observed.choice.equal(choice)
            if len(self.answers) <= _FEW_ANSWERS:
                terms.append(Term(given, pooled_sd=1.0, personal_sd=0.25))
            else:  # each of many answers rests on few items, so its term is held closer to zero
                terms.append(Term(given, pooled_sd=0.5))
        return terms

    def state(self) -> dict[str, Any]:
        """The model as JSON values."""
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else list(value)
            for name, value in vars(self).items()
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        return cls(
            people=list(state["people"]),
            tasks=list(state["tasks"]),
            used=list(state["used"]),
            answers=[
                (task, choice) for task, choice in state.get("answers", [])
            ],  # none in format 1
            centre=np.array(state["centre"], dtype=float),
            scale=np.array(state["scale"], dtype=float),
            pooled=np.array(state["pooled"], dtype=float),
            personal=np.array(state["personal"], dtype=float),
        )


def cue_terms(cue: int, z: FloatArray) -> list[Term]:
    """A slope, an offset for a missing value, and the bends. `z` is in SD from the habit."""
    missing = np.isnan(z)
    z = np.where(missing, 0.0, np.clip(z, -_CLIP, _CLIP))
    if cue >= FIRST_SCORE:
        # That an epoch was lost, as after a blink, must not count as what the EEG added.
        missing = np.zeros_like(missing)
    terms = [Term(z, pooled_sd=1.0, personal_sd=0.2), Term(missing, pooled_sd=0.5)]
    for bend in _BENDS.get(cue, ()):
        beyond_bend = bend - z if bend < 0 else z - bend
        terms.append(Term(np.maximum(beyond_bend, 0), pooled_sd=0.25))
    return terms


def design_of(terms: list[Term]) -> FloatArray:
    return np.array([term.values for term in terms], dtype=float).T


def habits(
    values: FloatArray, person: IntArray, task: IntArray, shape: tuple[int, int]
) -> tuple[FloatArray, FloatArray]:
    """Per task: each person's mean of a cue, shrunk toward everyone's, and the SD around it.

    The means have that `shape`, (n_people, n_tasks + 1). The last column is of all tasks together.
    """
    n_people, n_columns = shape
    known = ~np.isnan(values)
    values = values[known]
    cell = (person * n_columns + task)[known]

    def sums(per_trial: FloatArray) -> FloatArray:
        table = np.bincount(cell, per_trial, n_people * n_columns).reshape(shape)
        table[:, -1] = table.sum(axis=1)
        return table

    # Every task gets one more trial with the overall mean and variance, so that none is empty.
    n_trials = sums(np.ones(len(values)))
    totals = sums(values)
    n_in_task = n_trials.sum(axis=0) + 1
    task_mean = (totals.sum(axis=0) + values.mean()) / n_in_task
    centre = (totals + _CENTRE_TRIALS * task_mean) / (n_trials + _CENTRE_TRIALS)
    # In a task that a person never did, they differ from the others as they do overall.
    centre = np.where(n_trials > 0, centre, centre[:, -1:] + task_mean - task_mean[-1])
    squares = sums((values - centre.ravel()[cell]) ** 2)
    variance = (squares.sum(axis=0) + values.var()) / n_in_task
    return centre, np.sqrt(variance)
