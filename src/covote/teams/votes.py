"""The trials table as arrays of votes, ready for the engine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.errors import Unavailable
from covote.teams.rules import count_options
from covote.trials.items import group_codes, team_trials

MISS, RIGHT = -1, 0  # wrong options count from 1 within each meeting


class Pool(NamedTuple):
    """Meetings with the same number of people. Arrays have a row per meeting."""

    meetings: IntArray
    rows: IntArray  # (n_meetings, n_people): each vote's row in the trials table, by person
    options: IntArray  # (n_meetings, n_people)
    chance: FloatArray  # the score of a team in which nobody voted
    two_sided: bool  # no meeting has votes for more than one wrong option

    @property
    def n_people(self) -> int:
        return self.rows.shape[1]

    def parts(self, n_meetings: int) -> list["Pool"]:
        cuts = [slice(at, at + n_meetings) for at in range(0, len(self.rows), n_meetings)]
        return [
            Pool(
                self.meetings[cut],
                self.rows[cut],
                self.options[cut],
                self.chance[cut],
                self.two_sided,
            )
            for cut in cuts
        ]


@dataclass(frozen=True)
class Votes:
    pools: list[Pool]
    item: IntArray  # per meeting; repeats share one
    n_people: IntArray  # per meeting
    n_options: int  # in the task that has most


def collect_votes(trials: pd.DataFrame, pseudo: bool) -> Votes:
    meeting, item = team_trials(trials, pseudo)
    n_people = np.bincount(meeting)
    _check_shared(trials, pseudo, n_people)
    n_options = count_options(trials, "truth", "choice")
    options = number_options(
        meeting, _answers(trials, pseudo, n_options), trials["correct"].to_numpy()
    )
    order = np.lexsort((group_codes(trials, "person"), meeting))
    start = np.cumsum(n_people) - n_people
    two_sided = np.maximum.reduceat(options[order], start) <= 1
    pools = []
    for n, sided in sorted(set(zip(n_people.tolist(), two_sided.tolist(), strict=True))):
        which = np.flatnonzero((n_people == n) & (two_sided == sided))
        rows = order[start[which, None] + np.arange(n)]
        pools.append(Pool(which, rows, options[rows], 1 / n_options[rows[:, 0]], sided))
    return Votes(pools, item[order[start]], n_people, int(n_options.max()))


def number_options(meeting: IntArray, answer: IntArray, correct: FloatArray) -> IntArray:
    """Per vote: MISS, RIGHT, or the number of its wrong answer among those of its meeting."""
    options = np.where(np.isnan(correct), MISS, RIGHT)
    wrong, span = correct == 0, int(answer.max()) + 1
    pairs, pair = np.unique(meeting[wrong] * span + answer[wrong], return_inverse=True)
    options[wrong] = pair - np.searchsorted(pairs, meeting[wrong] * span) + 1
    return options


def _answers(trials: pd.DataFrame, pseudo: bool, n_options: IntArray) -> IntArray:
    """Choices as numbers. Pseudo-teams saw different truths, so theirs count from the truth."""
    if "choice" not in trials or n_options.max() == 2:
        return np.zeros(len(trials), dtype=np.int64)
    if not pseudo or "truth" not in trials:
        return np.maximum(pd.factorize(trials["choice"])[0], 0)
    labels = pd.Series(pd.factorize(pd.concat([trials["choice"], trials["truth"]]), sort=True)[0])
    task = np.tile(group_codes(trials, "task"), 2)
    ranks = labels.where(labels >= 0).groupby(task).rank(method="dense").fillna(0)
    choice, truth = ranks.to_numpy(dtype=np.int64).reshape(2, -1)
    return (choice - truth) % n_options


def _check_shared(trials: pd.DataFrame, pseudo: bool, n_people: IntArray) -> None:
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
