"""Who voted what, how heavily and when: the common ground of the team science."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.teams.calibration.probability import N_FOLDS
from covote.teams.settings import lead_rule
from covote.teams.support import GradedSupport
from covote.teams.votes import VoteGrid, Votes, collect_votes
from covote.trials.items import assign_folds

_EVERY_SIZE_TO = 16
_ROUND_SIZES = (20, 30, 50, 100, 200, 500)


class Wait(NamedTuple):
    """When a vote's epoch is complete, in seconds. Without EEG there is no wait."""

    after_response: float = 0.0
    after_stimulus: float = 0.0


@dataclass(frozen=True)
class TimedVotes(Votes):
    """The votes, with their people, weights and times of arrival."""

    names: list[str]  # sorted, so that the order of rows decides nothing
    agent: BoolArray  # per name
    person: IntArray  # (n_trials,): an index into `names`
    weights: dict[str, FloatArray]  # per rule, (n_trials,); zero for a miss
    supports: dict[str, GradedSupport]  # of the rules that have one; their weights are all 1
    arrivals: dict[str, FloatArray]  # per rule that can be timed, (n_trials,), in seconds
    timed: BoolArray  # (n_team_trials,): somebody has an RT
    folds: IntArray  # (n_team_trials,)
    seed: int

    @property
    def lead_rule(self) -> str:
        return lead_rule(self.weights, has_support=bool(self.supports))

    @property
    def studied_rules(self) -> list[str]:
        """The lead rule, after calibrated where that runs too."""
        has_both = "calibrated" in self.weights and self.lead_rule != "calibrated"
        return ["calibrated", self.lead_rule] if has_both else [self.lead_rule]

    @property
    def compared_rules(self) -> list[str]:
        return list(dict.fromkeys(["majority", *self.studied_rules]))

    def fold_and_person(self, grid: VoteGrid) -> tuple[IntArray, IntArray]:
        """The index of each of the grid's votes into an array of shape (n_folds, n_people)."""
        return self.folds[grid.team_trials, None], self.person[grid.rows]

    def per_team_trial(self, *shape: int) -> FloatArray:
        """An array of NaN to fill in, (n_team_trials, *shape)."""
        return np.full((self.n_team_trials, *shape), np.nan)


def collect_timed_votes(
    trials: pd.DataFrame,
    weights: Mapping[str, FloatArray],
    waits: Mapping[str, Wait],
    pseudo: bool,
    seed: int,
    supports: Mapping[str, GradedSupport] | None = None,
) -> TimedVotes:
    """`weights` starts with majority. A rule without an entry in `waits` is not timed."""
    votes = collect_votes(trials, pseudo)
    supports = dict(supports or {})
    weights = {rule: weights["majority" if rule in supports else rule] for rule in weights}
    team_trial = np.empty(len(trials), dtype=np.int64)
    for grid in votes.grids:
        team_trial[grid.rows] = grid.team_trials[:, None]
    person, names = pd.factorize(trials["person"], sort=True)
    is_agent = trials.reindex(columns=["kind"])["kind"].eq("agent").to_numpy()

    answered, timed = _answer_times(trials, team_trial, is_agent)
    arrivals = {}
    if timed.any():
        for rule, wait in waits.items():
            with_eeg = np.maximum(answered + wait.after_response, wait.after_stimulus)
            arrivals[rule] = np.where(is_agent, answered, with_eeg)

    if pseudo:  # folds must then follow the order of trials, as the team trials do
        trials = trials.drop(columns="item", errors="ignore")
    folds = np.empty(votes.n_team_trials, dtype=np.int64)
    folds[team_trial] = assign_folds(trials, N_FOLDS, pseudo)
    return TimedVotes(
        **vars(votes),
        names=list(names),
        agent=np.bincount(person, is_agent) > 0,
        person=person,
        weights={rule: np.nan_to_num(np.asarray(w, dtype=float)) for rule, w in weights.items()},
        supports=supports,
        arrivals=arrivals,
        timed=timed,
        folds=folds,
        seed=seed,
    )


def _answer_times(
    trials: pd.DataFrame, team_trial: IntArray, is_agent: BoolArray
) -> tuple[FloatArray, BoolArray]:
    """Per trial: its RT or a stand-in. And per team trial: whether anyone has an RT."""
    cast = trials["correct"].notna()
    rt = trials.reindex(columns=["rt"])["rt"].astype(float).where(cast)
    slowest = rt.groupby(team_trial).max().to_numpy()
    # An agent without an RT is there at once. A person without one is as late as the item's last.
    stand_in = np.where(is_agent & cast, 0, np.nan_to_num(slowest)[team_trial])
    return np.where(rt.isna(), stand_in, rt), ~np.isnan(slowest)


def landmark_sizes(sizes: list[int]) -> list[int]:
    """All of a short list; of a long one the small sizes, some round ones and the ends."""
    if len(sizes) <= _EVERY_SIZE_TO + len(_ROUND_SIZES):
        return sizes
    kept = (*_ROUND_SIZES, *sizes[:2], sizes[-1])
    return [size for size in sizes if size <= _EVERY_SIZE_TO or size in kept]
