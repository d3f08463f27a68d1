"""Team time, and teams in which only the m fastest vote (Poli et al., 2014, figure 9)."""

import numpy as np
import pandas as pd

from covote.arrays import Array
from covote.stats.over_items import error_interval
from covote.teams.engine.errors import method_columns
from covote.teams.engine.kernels import in_threads
from covote.teams.science.team_samples import (
    OrderedVotes,
    ScoreAndTime,
    order_votes,
    sampling_error,
    team_samples,
    teams_within_budget,
)
from covote.teams.science.timed_votes import TimedVotes, landmark_sizes

BUDGET = 2.5e7  # votes counted per rule
_FEWEST_TEAMS = 16  # per team trial; if every size would leave fewer, sizes are left out


def fastest_voters(timed_votes: TimedVotes, sizes: list[int]) -> pd.DataFrame:
    """`team_time.csv`: a row per timed rule, size and number of voters."""
    most_people = timed_votes.n_people[timed_votes.timed].max()
    sizes = [size for size in sizes if size <= most_people]
    if sum(sizes) * timed_votes.n_team_trials * _FEWEST_TEAMS > BUDGET:
        sizes = landmark_sizes(sizes)
    most_teams = teams_within_budget(timed_votes.grids, sizes, BUDGET)
    ordered = {
        rule: [order_votes(timed_votes, grid, rule) for grid in timed_votes.grids]
        for rule in timed_votes.arrivals
    }
    by_size = in_threads(
        lambda size: _columns_by_rule(timed_votes, ordered, size, most_teams[size]), sizes
    )
    parts = [by_rule[rule] for rule in ordered for by_rule in by_size]
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _columns_by_rule(
    timed_votes: TimedVotes, ordered: dict[str, list[OrderedVotes]], size: int, most_teams: int
) -> dict[str, dict[str, Array]]:
    """Each rule's part of the table at one size. `ordered` has its votes, grid by grid."""
    shape = len(ScoreAndTime._fields), timed_votes.n_team_trials, size
    means = {rule: np.full(shape, np.nan) for rule in ordered}
    n_drawn = np.zeros(timed_votes.n_team_trials, dtype=np.int64)
    for sample in team_samples(timed_votes.grids, size, most_teams, timed_votes.seed):
        n_drawn[sample.team_trials] = sample.n_drawn
        for rule, by_grid in ordered.items():
            votes = by_grid[sample.grid_index].take(sample.part)
            means[rule][:, sample.team_trials] = votes.means(sample.teams)

    used = timed_votes.timed & (timed_votes.n_people >= size)
    columns = {}
    for rule in ordered:
        mean = ScoreAndTime(*means[rule])
        columns[rule] = {
            "rule": np.full(size, rule),
            "size": np.full(size, size),
            "voters": np.arange(1, size + 1),
            "time": mean.time[used].mean(axis=0),
            **error_interval(1 - mean.score[used], timed_votes.item[used]),
            **method_columns(sampling_error(mean.score, mean.score_squared, n_drawn, used)),
            "time_sampling_error": sampling_error(mean.time, mean.time_squared, n_drawn, used),
        }
    return columns
