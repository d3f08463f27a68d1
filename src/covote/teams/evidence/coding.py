"""The trials table as the numbers that the evidence model reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.teams.calibration.observations import behaviour_cues, places_among
from covote.teams.support import NO_OPTION
from covote.trials.items import team_trials

Options = dict[str, list[str]]  # by task; the task is "" where the table names none
NOBODY_CHOSE = -2  # a known truth that is none of the options


class Names(NamedTuple):
    """What the numbers stand for."""

    people: list[str]
    options: Options
    further: list[str]  # the columns of `teams.cues`

    @property
    def n_options(self) -> IntArray:
        """Per task. Where everyone gave one answer, a second option has no name."""
        return np.array([max(len(labels), 2) for labels in self.options.values()])

    @property
    def exists(self) -> BoolArray:
        """(n_tasks, n_options): whether the task has that option."""
        n_options = self.n_options
        return np.arange(n_options.max()) < n_options[:, None]


@dataclass(frozen=True)
class CodedVotes:
    """Arrays have a row per trial."""

    names: Names
    person: IntArray
    task: IntArray
    choice: IntArray  # NO_OPTION for a miss
    team_trial: IntArray
    lot: Array  # orders the items for dealing them into folds, whatever the order of the rows
    cues: FloatArray  # (n_trials, n_cues), as from `behaviour_cues`

    def __len__(self) -> int:
        return len(self.choice)

    def take(self, rows: Array) -> "CodedVotes":
        arrays = {name: values[rows] for name, values in vars(self).items() if name != "names"}
        return replace(self, **arrays)

    @property
    def is_cast(self) -> BoolArray:
        return self.choice != NO_OPTION

    def cast(self) -> "CodedVotes":
        """Without the misses."""
        is_cast = self.is_cast
        return self if is_cast.all() else self.take(is_cast)

    def per_team_trial(self, values: Array) -> IntArray:
        """From a whole number that a team trial's votes share, such as their task."""
        shared = np.zeros(self.team_trial.max(initial=-1) + 1, dtype=np.int64)
        shared[self.team_trial] = values
        return shared


def code_votes(
    trials: pd.DataFrame,
    further: Sequence[str] = (),
    options: Mapping[str, Sequence[str]] | None = None,
    team_trial: IntArray | None = None,
) -> CodedVotes:
    """Unless `options` are stated, they are the answers given, so that no truth moves them."""
    person, people = _numbered(trials["person"])
    task, tasks = _tasks(trials)
    if options is None:
        options = chosen_options(trials)
    names = Names(people, {name: list(options[name]) for name in tasks}, list(further))
    choice = option_numbers(trials["choice"], task, names.options)
    if team_trial is None:
        team_trial, _ = team_trials(trials, pseudo=False)
    lot = team_trial
    if {"item", "truth"} <= set(trials):
        ids = trials.filter(["task", "item"])
        lot = pd.util.hash_pandas_object(ids, index=False).to_numpy().view(np.int64)
    cues = behaviour_cues(trials, further)
    return CodedVotes(names, person, task, choice, team_trial, lot, cues)


def chosen_options(trials: pd.DataFrame) -> Options:
    """Each task's answers that were given at least once, sorted."""
    if "task" not in trials:
        return {"": sorted(pd.Series(trials["choice"].unique()).dropna())}
    by_task = trials.groupby("task")["choice"].unique()
    return {str(task): sorted(pd.Series(labels).dropna()) for task, labels in by_task.items()}


def code_truths(trials: pd.DataFrame, options: Options) -> IntArray:
    """Per trial: the number of its truth, NOBODY_CHOSE, or NO_OPTION where it is unknown."""
    if "truth" not in trials:
        return np.full(len(trials), NO_OPTION)
    task, tasks = _tasks(trials)
    options = {name: options[name] for name in tasks}
    truth = option_numbers(trials["truth"], task, options)
    unchosen = trials["truth"].notna().to_numpy() & (truth == NO_OPTION)
    truth[unchosen] = NOBODY_CHOSE
    for number, labels in enumerate(options.values()):
        of_task = unchosen & (task == number)
        if len(labels) < 2 and trials["truth"][of_task].nunique() == 1:
            truth[of_task] = 1  # the option without a name
    return truth


def option_numbers(answers: pd.Series, task: IntArray, options: Options) -> IntArray:
    """Each answer's place among the options of its task, or NO_OPTION."""
    answer, labels = _numbered(answers)
    places = np.full((len(options), len(labels) + 1), NO_OPTION)  # the last is for no answer
    for number, of_task in enumerate(options.values()):
        places[number, :-1] = places_among(labels, of_task)
    return places[0].take(answer) if len(places) == 1 else places[task, answer]


def _tasks(trials: pd.DataFrame) -> tuple[IntArray, list[str]]:
    if "task" not in trials:
        return np.zeros(len(trials), dtype=np.int64), [""]
    return _numbered(trials["task"])


def _numbered(column: pd.Series) -> tuple[IntArray, list[str]]:
    """Each cell's place among the sorted labels, or -1; and those labels."""
    if isinstance(column.dtype, pd.CategoricalDtype):  # as from `plain_votes`
        return column.cat.codes.to_numpy(np.int64), column.cat.categories.tolist()
    codes, labels = pd.factorize(column, sort=True)
    return codes, labels.tolist()
