"""What is known of trials before their truth, as the arrays that the calibration reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.trials.items import group_codes

# The columns of `Observations.cues`. Saved models refer to them by these numbers, and to the
# further cues by -1, -2, ... So every cue below `FIRST_SCORE` is behaviour.
RATING = 0
LOG_RT = 1
FIRST_SCORE = 2

_MOST_ANSWERS = 32  # the commonest get a term each; rarer ones count as average

Answer = tuple[str, str]  # the task, and the choice


class Observations(NamedTuple):
    """Every array has a row per trial."""

    person: pd.Categorical
    task: pd.Categorical
    choice: pd.Categorical
    item: IntArray
    agent: BoolArray
    cues: FloatArray  # (n_trials, n_cues): rating, log RT, decoder scores; NaN where missing
    further: FloatArray  # (n_trials, n_further): the columns of `teams.cues`

    @property
    def n_trials(self) -> int:
        return len(self.item)

    @property
    def cue_numbers(self) -> range:
        return range(-self.further.shape[1], self.cues.shape[1])

    def cue(self, number: int) -> FloatArray:
        return self.cues[:, number] if number >= 0 else self.further[:, -1 - number]

    def take(self, rows: Array) -> "Observations":
        return Observations(*(column[rows] for column in self))

    def with_scores(self, scores: FloatArray) -> "Observations":
        """The same trials with further cues, (n_trials, n_scores)."""
        cues = np.column_stack([self.cues, scores])
        return self._replace(cues=np.where(np.isfinite(cues), cues, np.nan))

    def anonymous(self) -> "Observations":
        """The same trials as if one person had made them all."""
        nobody = pd.Categorical.from_codes(np.zeros(self.n_trials, dtype=int), pd.Index([""]))
        return self._replace(person=nobody)

    def made_by(self, people: list[str]) -> BoolArray:
        return places_among(self.person, people) >= 0

    def common_answers(self) -> list[Answer]:
        """The answers that were given most often, sorted by task and choice."""
        n_choices = len(self.choice.categories)
        answer = self.task.codes.astype(np.int64) * n_choices + self.choice.codes
        answers, counts = np.unique(answer, return_counts=True)
        commonest = answers[np.argsort(-counts, kind="stable")[:_MOST_ANSWERS]]
        tasks, choices = np.divmod(np.sort(commonest), n_choices)
        return list(zip(self.task.categories[tasks], self.choice.categories[choices], strict=True))


def observe(
    trials: pd.DataFrame, scores: FloatArray | None = None, further: Sequence[str] = ()
) -> Observations:
    """From a trials table, in which any column may be absent, and (n_trials, n_scores) scores."""
    behaviour = behaviour_cues(trials, further)
    observed = Observations(
        person=_names(trials, "person"),
        task=_names(trials, "task"),
        choice=_names(trials, "choice"),
        item=group_codes(trials, "item") if "item" in trials else np.arange(len(trials)),
        agent=np.asarray(_names(trials, "kind") == "agent"),
        cues=behaviour[:, :FIRST_SCORE],
        further=behaviour[:, FIRST_SCORE:],
    )
    if scores is None:
        scores = np.empty((len(trials), 0))
    return observed.with_scores(scores)


def behaviour_cues(trials: pd.DataFrame, further: Sequence[str]) -> FloatArray:
    """(n_trials, 2 + n_further): the rating, the log RT, and the `further` columns."""
    columns = ["confidence", "rt", *further]
    cues = np.full((len(columns), len(trials)), np.nan)
    for row, column in zip(cues, columns, strict=True):
        if column in trials:
            row[:] = trials[column].to_numpy(float, na_value=np.nan)
    if "rt" in trials:
        cues[LOG_RT] = np.log(np.where(cues[LOG_RT] > 0, cues[LOG_RT], np.nan))
    return cues.T


def places_among(names: pd.Categorical, known: list[str]) -> IntArray:
    """Each name's place among the known ones, or -1."""
    return pd.Index(known, dtype=object).get_indexer(names.categories)[names.codes]


def _names(trials: pd.DataFrame, role: str) -> pd.Categorical:
    """The column as texts, which are empty where it is missing or absent."""
    if role in trials:
        names = trials[role].astype(str).to_numpy(na_value="")
    else:
        names = np.full(len(trials), "", dtype=object)
    codes, categories = pd.factorize(names, sort=True)
    return pd.Categorical.from_codes(codes, pd.Index(categories, dtype=object), validate=False)
