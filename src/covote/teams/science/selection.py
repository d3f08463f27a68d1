"""The best team of each size, chosen on training items, and the smallest that is good enough."""

from itertools import combinations
from math import log2
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.stats.over_items import error_interval, mean_over_items, selected_gain
from covote.teams.engine.enumeration import team_accuracies
from covote.teams.science.members import people_differ, skills
from covote.teams.science.team_samples import order_votes
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.votes import MISS, VoteGrid

_SHORTLIST = (4, 14)  # the fewest and the most people among whom every team is tried
_SEARCH_STEPS = 2e7  # teams x team trials x sides per fold; more team trials shorten the list
_NEARLY_ALL = 0.9  # a fixed team makes sense if people were shown this share of the team trials
_NOT_IN_TEAM = -1.0  # a priority below that of any accuracy
_ROUND_TARGETS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01, 0.001)


class _Choice(NamedTuple):
    """Who is in the best team of one size."""

    selection: str  # how it was found
    members: str  # the names that all items would choose; empty if the team differs by item
    priority: FloatArray  # (n_folds, n_people): a team trial takes the highest of its people


class _Search(NamedTuple):
    """Teams are compared by majority, because other folds' weights have seen the held-out items."""

    options: IntArray  # (n_people, n_team_trials); MISS also where a person was not shown the item
    chance: FloatArray  # (n_team_trials,)
    n_shortlisted: int

    @classmethod
    def of(cls, timed_votes: TimedVotes) -> Self:
        options = np.full((len(timed_votes.names), timed_votes.n_team_trials), MISS)
        chance = timed_votes.per_team_trial()
        for grid in timed_votes.grids:
            options[timed_votes.person[grid.rows], grid.team_trials[:, None]] = grid.options
            chance[grid.team_trials] = grid.chance
        n_sides = options.max(axis=0) + 1
        steps_per_team = np.sum(n_sides + 1)
        if (chance == 0.5).all():
            steps_per_team /= 3  # two options have a faster kernel
        n_affordable = log2(_SEARCH_STEPS / steps_per_team)  # n people form 2**n teams
        return cls(options, chance, int(np.clip(n_affordable, *_SHORTLIST)))

    def best(self, skill: FloatArray, training: BoolArray, sizes: list[int]) -> dict[int, IntArray]:
        """Per size: the people of the best team on the `training` team trials.

        Of equally good teams it is the one whose members rank highest by `skill`. So is a team that
        is too large for the shortlist.
        """
        ranking = np.argsort(-skill, kind="stable")
        teams = {size: ranking[:size] for size in sizes}
        shortlist = ranking[: self.n_shortlisted]
        searched = [size for size in sizes if size < len(shortlist)]
        if not searched or not training.any():
            return teams
        options = self.options[shortlist][:, training]
        weights = (options != MISS).astype(float)
        chance = float(self.chance[training].mean())
        accuracy = team_accuracies(options, weights, chance, list(range(1, len(shortlist) + 1)))
        for size in searched:
            first_best = accuracy[size].round(12).argmax()
            teams[size] = np.array(list(combinations(shortlist, size))[first_best])
        return teams


def best_teams(
    timed_votes: TimedVotes, sizes: list[int], errors: dict[str, FloatArray]
) -> pd.DataFrame:
    """`best_team.csv`. `errors` are each rule's of the average team, (n_team_trials, n_sizes).

    Where the training items cannot tell people apart, the choice scores as the average team.
    """
    choices = _choose_teams(timed_votes, sizes)
    differ = people_differ(timed_votes)
    among_equals = ~differ.training[timed_votes.folds]
    item = timed_votes.item
    parts = []
    for rule, average_errors in errors.items():
        chosen_errors = timed_votes.per_team_trial(len(sizes))
        for column, (size, choice) in enumerate(zip(sizes, choices, strict=True)):
            for grid in timed_votes.grids:
                if grid.n_people >= size:
                    of_grid = _chosen_team_errors(timed_votes, grid, rule, choice.priority, size)
                    chosen_errors[grid.team_trials, column] = of_grid
        chosen_errors[among_equals] = average_errors[among_equals]
        average = mean_over_items(average_errors, item)
        gains = average_errors - chosen_errors
        columns = {
            "rule": rule,
            "size": sizes,
            "selection": [choice.selection for choice in choices],
            "members": [choice.members for choice in choices],
            **error_interval(chosen_errors, item),
            "average_error": average.value,
            **selected_gain(gains, item, timed_votes.seed, average.n_items, average.value),
            "people_differ": differ.overall,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _choose_teams(timed_votes: TimedVotes, sizes: list[int]) -> list[_Choice]:
    """Per size: a fixed team if people saw nearly the same items, else each item's best people."""
    skill = skills(timed_votes)
    if timed_votes.n_people.mean() < _NEARLY_ALL * len(timed_votes.names):
        return [_Choice("ranking", "", skill.training) for _ in sizes]

    search = _Search.of(timed_votes)
    overall = search.best(skill.overall, np.ones(timed_votes.n_team_trials, dtype=bool), sizes)
    by_fold = [
        search.best(training_skill, timed_votes.folds != fold, sizes)
        for fold, training_skill in enumerate(skill.training)
    ]
    choices = []
    for size in sizes:
        selection = "search" if size < search.n_shortlisted else "ranking"
        members = "; ".join(timed_votes.names[person] for person in sorted(overall[size]))
        priority = np.full(skill.training.shape, _NOT_IN_TEAM)
        for fold, teams in enumerate(by_fold):
            priority[fold, teams[size]] = 0
        choices.append(_Choice(selection, members, priority))
    return choices


def _chosen_team_errors(
    timed_votes: TimedVotes, grid: VoteGrid, rule: str, priority: FloatArray, size: int
) -> FloatArray:
    """Per team trial of the grid: the error of the people with the highest priority in its fold."""
    priority = priority[timed_votes.fold_and_person(grid)]
    team = np.lexsort((timed_votes.person[grid.rows], -priority))[:, :size]
    votes = order_votes(timed_votes, grid, rule, team)
    # Nobody stands in for a member of a fixed team who was not shown the item.
    votes.weights[np.take_along_axis(priority, team, axis=1) == _NOT_IN_TEAM] = 0
    as_one_team = np.arange(size)[None, None]
    return 1 - votes.means(as_one_team).score[:, -1]


def smallest_teams(teams: pd.DataFrame, targets: list[float]) -> pd.DataFrame:
    """`smallest_team.csv`, from `teams.csv`."""
    if not targets:
        targets = _default_targets(teams["error"].iloc[0])
    rows = []
    for rule, curve in teams.groupby("rule", sort=False):
        for target in sorted(targets, reverse=True):
            reached = curve[curve["error"] <= target + 1e-12]
            surely_reached = curve[curve["high"] <= target + 1e-12]
            rows.append(
                {
                    "rule": rule,
                    "target_error": target,
                    "size": reached["size"].min(),
                    "error": reached["error"].iloc[0] if len(reached) else np.nan,
                    "sure_size": surely_reached["size"].min(),
                }
            )
    return pd.DataFrame(rows).astype({"size": "Int64", "sure_size": "Int64"})


def _default_targets(first_error: float) -> list[float]:
    """Up to three round errors below that of the smallest team, or else the lowest round one."""
    below = [target for target in _ROUND_TARGETS if target < first_error]
    return below[:3] if below else [_ROUND_TARGETS[-1]]
