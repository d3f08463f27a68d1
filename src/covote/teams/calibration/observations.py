"""What is known of trials before their truth, as the arrays that the calibration reads."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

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


@dataclass(frozen=True)
class Texts:
    """A text per trial, as codes. A `pandas.Categorical` takes too long to make for a live vote."""

    codes: IntArray  # places in `names`
    names: list[str]  # sorted

    @classmethod
    def blank(cls, n_trials: int) -> Self:
        return cls(np.zeros(n_trials, dtype=np.int64), [""])

    @classmethod
    def of_column(cls, trials: pd.DataFrame, role: str) -> Self:
        """They are empty where the column is missing or absent."""
        if role not in trials:
            return cls.blank(len(trials))
        codes, values = trials[role].array.factorize()
        texts = [*map(str, values), ""]  # a missing value has the code -1
        names = sorted(set(texts))
        return cls(places_among(texts, names)[codes], names)

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(self.codes[rows], self.names)

    def places_among(self, known: Sequence[str]) -> IntArray:
        """Per trial: its text's place among the known ones, or -1."""
        return places_among(self.names, known)[self.codes]

    def equal(self, name: str) -> BoolArray:
        return self.places_among([name]) == 0

    def in_order_of_appearance(self) -> list[str]:
        return [self.names[code] for code in pd.unique(self.codes)]


class Observations(NamedTuple):
    """Every array has a row per trial."""

    person: Texts
    task: Texts
    choice: Texts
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
        columns: list[Any] = [column[rows] for column in self]
        return Observations(*columns)

    def with_scores(self, scores: FloatArray) -> "Observations":
        """The same trials with further cues, (n_trials, n_scores)."""
        cues = np.column_stack([self.cues, scores])
        return self._replace(cues=np.where(np.isfinite(cues), cues, np.nan))

    def anonymous(self) -> "Observations":
        """The same trials as if one person had made them all."""
        return self._replace(person=Texts.blank(self.n_trials))

    def made_by(self, people: list[str]) -> BoolArray:
        return self.person.places_among(people) >= 0

    def common_answers(self) -> list[Answer]:
        """The answers that were given most often, sorted by task and choice."""
        n_choices = len(self.choice.names)
        answer = self.task.codes * n_choices + self.choice.codes
        answers, counts = np.unique(answer, return_counts=True)
        commonest = answers[np.argsort(-counts, kind="stable")[:_MOST_ANSWERS]]
        pairs = (divmod(code, n_choices) for code in np.sort(commonest))
        return [(self.task.names[task], self.choice.names[choice]) for task, choice in pairs]


def observe(
    trials: pd.DataFrame, scores: FloatArray | None = None, further: Sequence[str] = ()
) -> Observations:
    """From a trials table, in which any column may be absent, and (n_trials, n_scores) scores."""
    behaviour = behaviour_cues(trials, further)
    observed = Observations(
        person=Texts.of_column(trials, "person"),
        task=Texts.of_column(trials, "task"),
        choice=Texts.of_column(trials, "choice"),
        item=group_codes(trials, "item") if "item" in trials else np.arange(len(trials)),
        agent=Texts.of_column(trials, "kind").equal("agent"),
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


def places_among(names: Iterable[str], known: Sequence[str]) -> IntArray:
    """Each name's place among the known ones, or -1."""
    places = {name: place for place, name in enumerate(known)}
    return np.array([places.get(name, -1) for name in names], dtype=np.int64)
