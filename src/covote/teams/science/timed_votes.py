"""Who voted what, how heavily and when: the common ground of the team science."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.calibration.probability import N_FOLDS
from covote.teams.settings import lead_rule
from covote.teams.votes import Votes, collect_votes
from covote.trials.items import assign_folds

_EVERY_SIZE_TO = 16
_LANDMARKS = (20, 30, 50, 100, 200, 500)


class Wait(NamedTuple):
    """When a vote's epoch is complete, in seconds. Without EEG there is no wait."""

    after_response: float = 0.0
    after_stimulus: float = 0.0


@dataclass(frozen=True)
class TimedVotes:
    ballots: Votes
    names: list[str]  # sorted, so that the order of rows decides nothing
    agent: BoolArray  # per name
    person: IntArray  # per trial: an index into `names`
    weights: dict[str, FloatArray]  # per rule and trial; zero for a miss
    arrivals: dict[str, FloatArray]  # per rule that can be timed and trial, in seconds
    timed: BoolArray  # per meeting: somebody has an RT
    folds: IntArray  # per meeting
    seed: int

    @property
    def lead(self) -> str:
        return lead_rule(self.weights)

    @property
    def compared(self) -> list[str]:
        return list(dict.fromkeys(["majority", self.lead]))

    def per_meeting(self, *shape: int) -> FloatArray:
        return np.full((len(self.folds), *shape), np.nan)


def gather(
    trials: pd.DataFrame,
    weights: Mapping[str, FloatArray],
    waits: Mapping[str, Wait],
    pseudo: bool,
    seed: int,
) -> TimedVotes:
    """`weights` starts with majority. A rule without an entry in `waits` is not timed."""
    ballots = collect_votes(trials, pseudo)
    meeting = np.empty(len(trials), dtype=np.int64)
    for pool in ballots.pools:
        meeting[pool.rows] = pool.meetings[:, None]
    person, names = pd.factorize(trials["person"], sort=True)
    is_agent = trials.reindex(columns=["kind"])["kind"].eq("agent").to_numpy()
    rt = trials.reindex(columns=["rt"])["rt"].astype(float).where(trials["correct"].notna())
    slowest = rt.groupby(meeting).max().to_numpy()
    timed = ~np.isnan(slowest)
    # An agent without an RT is there at once. A person without one is as late as the item's last.
    stand_in = np.where(is_agent & trials["correct"].notna(), 0, np.nan_to_num(slowest)[meeting])
    answered = np.where(rt.isna(), stand_in, rt)
    arrivals = {
        rule: np.where(is_agent, answered, np.maximum(answered + after, earliest))
        for rule, (after, earliest) in waits.items()
        if timed.any()
    }
    folds = np.empty(len(timed), dtype=np.int64)
    paired = trials.drop(columns="item", errors="ignore") if pseudo else trials
    folds[meeting] = assign_folds(paired, N_FOLDS, pseudo)
    return TimedVotes(
        ballots=ballots,
        names=list(names),
        agent=np.bincount(person, is_agent) > 0,
        person=person,
        weights={rule: np.nan_to_num(np.asarray(w, dtype=float)) for rule, w in weights.items()},
        arrivals=arrivals,
        timed=timed,
        folds=folds,
        seed=seed,
    )


def landmark_sizes(sizes: list[int]) -> list[int]:
    """All of a short list; of a long one the small sizes, some round ones and the ends."""
    if len(sizes) <= _EVERY_SIZE_TO + len(_LANDMARKS):
        return sizes
    kept = (*_LANDMARKS, *sizes[:2], sizes[-1])
    return [size for size in sizes if size <= _EVERY_SIZE_TO or size in kept]
