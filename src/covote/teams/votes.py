"""The trials table as arrays of votes, ready for the engine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.errors import Unavailable
from covote.trials.items import group_codes, team_trials

# Options are numbered afresh in each team trial. The wrong ones that got a vote count on from 1.
MISS = -1
RIGHT = 0
FIRST_WRONG = 1


class VoteGrid(NamedTuple):
    """The votes of team trials that have the same number of people, so that they fill a rectangle.

    It has a row per team trial and a column per person in it. Where people saw different items, a
    column is not the same person in every row.
    """

    team_trials: IntArray  # (n_team_trials,): their numbers in the whole study
    rows: IntArray  # (n_team_trials, n_people): each vote's row in the trials table
    options: IntArray  # (n_team_trials, n_people): see `number_options`
    chance: FloatArray  # (n_team_trials,): the score of a team in which nobody voted
    two_sided: bool  # no team trial has votes for more than one wrong option

    @property
    def n_team_trials(self) -> int:
        return self.rows.shape[0]

    @property
    def n_people(self) -> int:
        return self.rows.shape[1]

    def take(self, part: slice | BoolArray) -> "VoteGrid":
        arrays = self.team_trials[part], self.rows[part], self.options[part], self.chance[part]
        return VoteGrid(*arrays, self.two_sided)

    def split(self, n_team_trials: int) -> list["VoteGrid"]:
        """Smaller grids, each with at most so many team trials."""
        starts = range(0, self.n_team_trials, n_team_trials)
        return [self.take(slice(start, start + n_team_trials)) for start in starts]


@dataclass(frozen=True)
class Votes:
    """All the votes of a study. Every team trial is in one of the grids."""

    grids: list[VoteGrid]  # by their number of people, ascending
    item: IntArray  # (n_team_trials,); repeats share one
    n_people: IntArray  # (n_team_trials,)
    n_options: int  # in the task that has most

    @property
    def n_team_trials(self) -> int:
        return len(self.item)


def collect_votes(trials: pd.DataFrame, pseudo: bool) -> Votes:
    """The votes by team trial. Raises `Unavailable` if the trials form no teams."""
    team_trial, item = team_trials(trials, pseudo)
    n_people = np.bincount(team_trial)
    _check_teams_exist(trials, pseudo, n_people)
    n_options = count_options(trials, "truth", "choice")
    answer = _answer_codes(trials, pseudo, n_options)
    options = number_options(team_trial, answer, trials["correct"].to_numpy())

    order = np.lexsort((group_codes(trials, "person"), team_trial))  # by team trial, then person
    starts = np.cumsum(n_people) - n_people  # of each team trial in that order
    is_two_sided = np.maximum.reduceat(options[order], starts) <= FIRST_WRONG
    kinds = set(zip(n_people.tolist(), is_two_sided.tolist(), strict=True))
    grids = []
    for n_columns, two_sided in sorted(kinds):
        alike = np.flatnonzero((n_people == n_columns) & (is_two_sided == two_sided))
        rows = order[starts[alike, None] + np.arange(n_columns)]
        chance = 1 / n_options[rows[:, 0]]
        grids.append(VoteGrid(alike, rows, options[rows], chance, two_sided))
    return Votes(grids, item[order[starts]], n_people, int(n_options.max()))


def count_options(trials: pd.DataFrame, *roles: str) -> IntArray:
    """Per trial: the number of different answers that its task has in those roles, at least 2."""
    if "choice" not in trials:
        return np.full(len(trials), 2)
    task = group_codes(trials, "task")
    answers = pd.concat([trials[role].set_axis(task) for role in roles if role in trials])
    per_task = answers.groupby(level=0).nunique().to_numpy()
    return np.maximum(per_task, 2)[task]


def number_options(team_trial: IntArray, answer: IntArray, correct: FloatArray) -> IntArray:
    """Per vote: MISS, RIGHT, or the number of its wrong answer among those of its team trial."""
    options = np.where(np.isnan(correct), MISS, RIGHT)
    wrong = correct == 0
    # One key for team trial and answer together, so that a single sort serves all team trials.
    lowest_key = team_trial[wrong] * (int(answer.max()) + 1)
    keys, place = np.unique(lowest_key + answer[wrong], return_inverse=True)
    options[wrong] = FIRST_WRONG + place - np.searchsorted(keys, lowest_key)
    return options


def _answer_codes(trials: pd.DataFrame, pseudo: bool, n_options: IntArray) -> IntArray:
    """Per trial: a number that is the same for wrong votes that back the same option."""
    if "choice" not in trials or n_options.max() == 2:
        return np.zeros(len(trials), dtype=np.int64)
    if not pseudo or "truth" not in trials:
        return np.maximum(pd.factorize(trials["choice"])[0], 0)
    # The members of a pseudo-team saw different truths, so a choice counts by how many places it
    # comes after its truth among the task's sorted labels.
    labels = pd.concat([trials["choice"], trials["truth"]])
    codes = pd.Series(pd.factorize(labels, sort=True)[0])
    task = np.tile(group_codes(trials, "task"), 2)
    places = codes.where(codes >= 0).groupby(task).rank(method="dense").fillna(0)
    choice, truth = places.to_numpy(dtype=np.int64).reshape(2, -1)
    return (choice - truth) % n_options


def _check_teams_exist(trials: pd.DataFrame, pseudo: bool, n_people: IntArray) -> None:
    remedy = (
        "Name the column that says what was shown (trials.columns.item, or --column item=NAME), "
        "or pair trials by their order with teams.pseudo = true (or --pseudo)."
    )
    if trials["person"].nunique() < 2:
        raise Unavailable("A team needs two people, and the trials are those of one.")
    if "item" not in trials and not pseudo:
        raise Unavailable(
            "Teams need people who saw the same items, and no column names the item.", remedy
        )
    if n_people.max() < 2:
        if pseudo:
            raise Unavailable("Pseudo-teams need two people in one task, and no task has two.")
        raise Unavailable(
            "Teams need people who saw the same items, and no two people did.", remedy
        )
