"""The fitted evidence model, and the support that it gives to votes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from covote.arrays import Array, FloatArray, IntArray
from covote.teams.calibration.observations import places_among
from covote.teams.evidence.certainty import Certainty
from covote.teams.evidence.coding import CodedVotes, Names, Options, chosen_options, code_votes
from covote.teams.evidence.confusions import Confusions
from covote.teams.evidence.cues import CueLeads
from covote.teams.support import Support
from covote.trials.values import label_key

_NEW = -1  # a task or option that the model has not seen
_LEAST_SHARE = 0.1
_PREFIX = "evidence/"  # of its arrays in a model file


@dataclass(frozen=True)
class EvidenceModel:
    """Arrays over people have one more row, for any stranger."""

    names: Names
    leads: FloatArray  # (n_people + 1, n_tasks, n_options)
    general_leads: FloatArray  # (n_people + 1,): for an answer that the model has not seen
    confusions: Confusions
    cues: CueLeads
    log_prior: FloatArray  # (n_tasks, n_options)
    weights: FloatArray  # (n_people + 1,): the discounts of voters who err together
    certainty: Certainty

    def support(self, votes: CodedVotes) -> Support:
        """For votes that are coded by the model's own names."""
        _, n_tasks, n_options = self.leads.shape
        choice = np.maximum(votes.choice, 0)
        cell = (votes.person * n_tasks + votes.task) * n_options + choice
        support = self.confusions.log_shares.take(self.confusions.row.take(cell), axis=0)
        own = np.arange(0, support.size, n_options) + choice
        support.put(own, self.leads.take(cell) + self.cues.leads(votes))
        support *= (self.weights.take(votes.person) * votes.is_cast)[:, None]
        prior = self.log_prior.take(votes.task, axis=0)
        return Support(self.names.options, support, prior, votes.choice)

    def apply(
        self,
        trials: pd.DataFrame,
        same_people: bool,
        options: Mapping[str, Sequence[str]] | None = None,
    ) -> Support:
        """For any trials. Each vote is judged by itself.

        `options` are those of each task, if they are stated. An option that the model has not seen
        is as rare as its rarest, and a vote for it counts by the voter's general skill.
        """
        options = options or self._options_for(trials)
        votes = code_votes(trials, self.names.further, options, np.arange(len(trials)))
        task_of = np.array([self._find_task(name) for name in votes.names.options])
        places = self._places(votes.names, task_of)
        stranger = len(self.names.people)
        person_of = places_among(votes.names.people, self.names.people)
        person = np.where(same_people & (person_of != _NEW), person_of, stranger)[votes.person]

        rows = np.arange(len(votes))
        place = places[votes.task]
        choice = place[rows, votes.choice]
        cell = person, task_of[votes.task], choice
        is_seen = (choice != _NEW)[:, None] & (place != _NEW)
        support = np.take_along_axis(self.confusions.of(*cell), place, axis=1) * is_seen
        lead = np.where(choice == _NEW, self.general_leads[person], self.leads[cell])
        as_trained = replace(votes, person=person, task=task_of[votes.task])
        with_cues = lead + self.cues.leads(as_trained)
        # A stranger's habits are unknown, so their cues may weaken a vote but not turn it round.
        least = np.where(person == stranger, np.minimum(lead, _LEAST_SHARE * lead), -np.inf)
        support[rows, votes.choice] = np.maximum(with_cues, least)
        support *= (self.weights[person] * votes.is_cast)[:, None]

        log_prior = np.where(places == _NEW, np.inf, self.log_prior[task_of[:, None], places])
        rarest = np.minimum(log_prior.min(axis=1, keepdims=True), 0)
        log_prior = np.where(places == _NEW, rarest, log_prior)
        log_prior[~votes.names.exists] = -np.inf
        return Support(votes.names.options, support, log_prior[votes.task], votes.choice)

    def unseen_options(self, trials: pd.DataFrame) -> Options:
        """Per task: the answers given that the model has not seen. Tasks with none are left out."""
        unseen = {}
        for task, labels in chosen_options(trials).items():
            seen = set(map(label_key, self._labels(self._find_task(task))))
            if new := [label for label in labels if label_key(label) not in seen]:
                unseen[task] = new
        return unseen

    def _options_for(self, trials: pd.DataFrame) -> Options:
        """The answers given. If the model knows any of them, its other options count too."""
        options = {}
        for task, labels in chosen_options(trials).items():
            given = set(map(label_key, labels))
            seen = self._labels(self._find_task(task))
            others = [label for label in seen if label_key(label) not in given]
            is_alike = len(others) < len(seen) or not labels
            options[task] = sorted([*labels, *others]) if is_alike else labels
        return options

    def _find_task(self, name: str) -> int:
        """A task without a name stands for the model's only one, and the other way round."""
        tasks = list(self.names.options)
        if name in tasks:
            return tasks.index(name)
        return 0 if len(tasks) == 1 and "" in (name, tasks[0]) else _NEW

    def _labels(self, task: int) -> list[str]:
        return [] if task == _NEW else list(self.names.options.values())[task]

    def _places(self, names: Names, task_of: IntArray) -> IntArray:
        """(n_tasks, n_options): each of those options' number in the model, or _NEW."""
        places = np.full(names.exists.shape, _NEW)
        for row, task, labels in zip(places, task_of, names.options.values(), strict=True):
            numbers = {label_key(label): place for place, label in enumerate(self._labels(task))}
            row[: len(labels)] = [numbers.get(label_key(label), _NEW) for label in labels]
        return places

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The model as JSON values, and arrays."""
        described = {"names": self.names._asdict(), "certainty": self.certainty._asdict()}
        arrays = {
            "leads": self.leads,
            "general_leads": self.general_leads,
            "log_prior": self.log_prior,
            "weights": self.weights,
            **self.confusions._asdict(),
            **vars(self.cues),
        }
        return described, {_PREFIX + name: array for name, array in arrays.items()}

    @classmethod
    def from_state(cls, described: dict[str, Any], arrays: dict[str, Array]) -> Self:
        """Takes its own out of `arrays`."""
        own = {
            name.removeprefix(_PREFIX): arrays.pop(name)
            for name in list(arrays)
            if name.startswith(_PREFIX)
        }
        return cls(
            names=Names(**described["names"]),
            leads=own["leads"],
            general_leads=own["general_leads"],
            confusions=Confusions(own["log_shares"], own["row"]),
            cues=CueLeads(own["used"], own["centre"], own["scale"], own["pooled"], own["personal"]),
            log_prior=own["log_prior"],
            weights=own["weights"],
            certainty=Certainty(**described["certainty"]),
        )
