"""Team time, and teams in which only the m fastest vote (Poli et al., 2014, figure 9)."""

from functools import partial

import numpy as np
import pandas as pd

from covote.arrays import Array
from covote.stats.over_items import error_interval
from covote.teams.engine.kernels import in_threads
from covote.teams.science.team_samples import (
    Seats,
    allot,
    batches,
    method_columns,
    sampling_error,
    seat,
)
from covote.teams.science.timed_votes import TimedVotes, landmark_sizes

VOTES = 2.5e7  # counted per rule
_FEWEST_TEAMS = 16  # per meeting; if every size would leave fewer, sizes are left out


def fastest_voters(panel: TimedVotes, sizes: list[int]) -> pd.DataFrame:
    """`team_time.csv`: a row per timed rule, size and number of voters."""
    pools = panel.ballots.pools
    sizes = [size for size in sizes if size <= panel.ballots.n_people[panel.timed].max()]
    if sum(sizes) * len(panel.folds) * _FEWEST_TEAMS > VOTES:
        sizes = landmark_sizes(sizes)
    seats = {rule: [seat(panel, pool, rule) for pool in pools] for rule in panel.arrivals}
    found = in_threads(partial(_one_size, panel, seats, allot(pools, sizes, VOTES)), sizes)
    parts = [by_rule[rule] for rule in seats for by_rule in found]
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _one_size(
    panel: TimedVotes, seats: dict[str, list[Seats]], most: dict[int, int], size: int
) -> dict[str, dict[str, Array]]:
    means = {rule: panel.per_meeting(4, size) for rule in seats}
    drawn = np.zeros(len(panel.folds))
    for batch in batches(panel.ballots.pools, size, most[size], panel.seed):
        drawn[batch.meetings] = batch.sampled * most[size]
        for rule, pools in seats.items():
            sums = pools[batch.pool].take(batch.cut).sums(batch.teams)
            means[rule][batch.meetings] = sums / batch.teams.shape[1]
    used, found = panel.timed & (panel.ballots.n_people >= size), {}
    for rule, mean in means.items():
        score, time, score_squared, time_squared = mean.transpose(1, 0, 2)
        found[rule] = {
            "rule": np.full(size, rule),
            "size": np.full(size, size),
            "voters": np.arange(1, size + 1),
            "time": time[used].mean(axis=0),
            **error_interval(1 - score[used], panel.ballots.item[used]),
            **method_columns(sampling_error(score, score_squared, drawn, used)),
            "time_sampling_error": sampling_error(time, time_squared, drawn, used),
        }
    return found
