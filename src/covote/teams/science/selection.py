"""The best team of each size, chosen on training items, and the smallest that is good enough."""

from itertools import combinations
from math import log2
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.stats.over_items import error_interval, mean_over_items, selected_gain
from covote.teams.engine.enumeration import team_accuracies
from covote.teams.science.members import people_differ, skills
from covote.teams.science.team_samples import seat
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.votes import MISS, Pool

SHORTLIST = 14  # the most accurate people, among whom every team is tried
_SEARCH_STEPS = 2e7  # teams x meetings x sides per fold; more meetings shorten the list
_NEARLY_ALL = 0.9  # a fixed team makes sense if people were shown this share of the meetings
_TARGETS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05, 0.02, 0.01, 0.001)


class _Search(NamedTuple):
    """Teams are compared by majority, because other folds' weights have seen the held-out items."""

    options: IntArray  # (n_people, n_meetings); MISS also where a person was not shown the item
    chance: FloatArray  # per meeting
    n_listed: int

    @classmethod
    def of(cls, panel: TimedVotes) -> "_Search":
        options, chance = np.full((len(panel.names), len(panel.folds)), MISS), panel.per_meeting()
        for pool in panel.ballots.pools:
            options[panel.person[pool.rows], pool.meetings[:, None]] = pool.options
            chance[pool.meetings] = pool.chance
        steps = np.sum(options.max(axis=0) + 2) * (1 if (chance == 0.5).all() else 3) / 3
        return cls(options, chance, int(np.clip(log2(_SEARCH_STEPS / steps), 4, SHORTLIST)))

    def best(self, skill: FloatArray, training: BoolArray, sizes: list[int]) -> dict[int, IntArray]:
        """Of equally good teams, the one whose members rank highest."""
        ranking = np.argsort(-skill, kind="stable")
        listed, teams = ranking[: self.n_listed], {size: ranking[:size] for size in sizes}
        if training.any() and (searched := [size for size in sizes if size < len(listed)]):
            options = self.options[listed][:, training]
            chance = float(self.chance[training].mean())
            every_size = list(range(1, len(listed) + 1))
            accuracy = team_accuracies(options, 1.0 * (options != MISS), chance, every_size)
            for size in searched:
                first = accuracy[size].round(12).argmax()
                teams[size] = np.array(list(combinations(listed, size))[first])
        return teams


def best_teams(panel: TimedVotes, sizes: list[int], errors: dict[str, FloatArray]) -> pd.DataFrame:
    """`best_team.csv`. `errors` are those of the average team, (n_meetings, n_sizes).

    Where the training items cannot tell people apart, the choice scores as the average team.
    """
    overall, training = skills(panel)
    fixed = panel.ballots.n_people.mean() >= _NEARLY_ALL * len(panel.names)
    search = _Search.of(panel) if fixed else None
    members, priority = [""] * len(sizes), [training] * len(sizes)
    if search:
        final = search.best(overall, np.ones(len(panel.folds), dtype=bool), sizes)
        members = ["; ".join(panel.names[p] for p in sorted(final[size])) for size in sizes]
        picks = [search.best(own, panel.folds != fold, sizes) for fold, own in enumerate(training)]
        people = np.arange(len(panel.names))
        priority = [np.array([np.isin(people, p[size]) - 1.0 for p in picks]) for size in sizes]
    differ, parts = people_differ(panel), []
    among_equals = ~differ[1:][panel.folds]
    for rule, average in errors.items():
        chosen = panel.per_meeting(len(sizes))
        for column, size in enumerate(sizes):
            for pool in (pool for pool in panel.ballots.pools if pool.n_people >= size):
                chosen[pool.meetings, column] = _errors(panel, pool, rule, priority[column], size)
        chosen[among_equals] = average[among_equals]
        item = panel.ballots.item
        usual = mean_over_items(average, item)
        columns = {
            "rule": rule,
            "size": sizes,
            "selection": ["search" if search and k < search.n_listed else "ranking" for k in sizes],
            "members": members,
            **error_interval(chosen, item),
            "average_error": usual.value,
            **selected_gain(average - chosen, item, panel.seed, usual.n_items, usual.value),
            "people_differ": differ[0],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _errors(
    panel: TimedVotes, pool: Pool, rule: str, priority: FloatArray, size: int
) -> FloatArray:
    """Of the team of those who come first in their fold. Below zero, a person may not vote."""
    person = panel.person[pool.rows]
    own = priority[panel.folds[pool.meetings, None], person]
    order = np.lexsort((person, -own))[:, :size]
    seats = seat(panel, pool, rule, order)
    seats.weights[np.take_along_axis(own, order, axis=1) < 0] = 0
    return 1 - seats.sums(np.arange(size)[None, None])[:, 0, -1]


def smallest_teams(teams: pd.DataFrame, targets: list[float]) -> pd.DataFrame:
    """`smallest_team.csv`, from `teams.csv`. By default for three round targets below its first."""
    targets = targets or [t for t in _TARGETS if t < teams["error"].iloc[0]][:3] or [_TARGETS[-1]]
    rows = []
    for rule, curve in teams.groupby("rule", sort=False):
        for target in sorted(targets, reverse=True):
            reached, surely = (curve[curve[c] <= target + 1e-12] for c in ("error", "high"))
            error = reached["error"].iloc[0] if len(reached) else np.nan
            rows.append((rule, target, reached["size"].min(), error, surely["size"].min()))
    table = pd.DataFrame(rows, columns=["rule", "target_error", "size", "error", "sure_size"])
    return table.astype({"size": "Int64", "sure_size": "Int64"})
