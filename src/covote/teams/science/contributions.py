"""What a person or an agent adds to a team. *Guests* join teams of *hosts*."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.stats.over_items import paired_gain
from covote.teams.engine.errors import method_columns
from covote.teams.science.arrival_kernels import SCORE
from covote.teams.science.team_samples import (
    FEWEST_TEAMS,
    OrderedVotes,
    order_votes,
    sampling_error,
    team_samples,
    teams_within_budget,
)
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.votes import VoteGrid

BUDGET = 3e6  # votes counted per rule and table
ALL_AGENTS = "all agents together"
_MOST_AGENTS = 20  # that are also tried singly
_MOST_SHARES = 3  # of the budget; more agents take longer rather than being sampled more coarsely


class _Effect(NamedTuple):
    """What guests do for their hosts, as means over teams of hosts."""

    error_without: FloatArray
    gain: FloatArray
    gain_squared: FloatArray


def contributions(timed_votes: TimedVotes, size: int) -> pd.DataFrame:
    """`contributions.csv`: the error that each person saves by joining `size - 1` of the others."""
    grids = [grid for grid in timed_votes.grids if grid.n_people >= size]
    item = np.zeros(len(timed_votes.person), dtype=np.int64)  # per trial
    for grid in grids:
        item[grid.rows] = timed_votes.item[grid.team_trials, None]
    rows = []
    for rule in timed_votes.compared_rules:
        effects, n_drawn = _effect_of_each_vote(timed_votes, grids, rule, size)
        scored = np.flatnonzero(~np.isnan(effects.gain))
        for person, trials in pd.Series(scored).groupby(timed_votes.person[scored]):
            effect = _Effect(*(values[trials][:, None] for values in effects))
            sampled = _sampling_error(effect, n_drawn[trials])
            columns = _effect_columns(effect, item[trials], sampled, timed_votes.seed)
            row = {"rule": rule, "size": size, "person": timed_votes.names[person]}
            rows.append(row | {name: values[0] for name, values in columns.items()})
    return pd.DataFrame(rows)


def _effect_of_each_vote(
    timed_votes: TimedVotes, grids: list[VoteGrid], rule: str, size: int
) -> tuple[_Effect, IntArray]:
    """Per trial: its effect as the guest, NaN outside these grids; and the teams drawn for it."""
    n_votes = sum(grid.rows.size for grid in grids)
    most_teams = max(int(BUDGET / (size * n_votes)), FEWEST_TEAMS)
    effects = np.full((len(_Effect._fields), len(timed_votes.person)), np.nan)
    n_drawn = np.zeros(len(timed_votes.person), dtype=np.int64)
    for grid in grids:
        by_name = np.argsort(timed_votes.person[grid.rows], axis=1)
        votes = order_votes(timed_votes, grid, rule, by_name)
        rows = np.take_along_axis(grid.rows, by_name, axis=1)
        guests = np.arange(grid.n_people)[:, None, None]  # each column in turn
        for sample in team_samples(
            [grid], size - 1, most_teams, timed_votes.seed, n_left_out=1, copies=grid.n_people
        ):
            # One sample serves every guest: hosts from the guest's column on move up by one.
            teams = sample.teams[:, None]
            hosts = teams + (teams >= guests)
            effects[:, rows[sample.part]] = _effect(votes.take(sample.part), hosts, guests)
            n_drawn[rows[sample.part]] = sample.n_drawn
    return _Effect(*effects), n_drawn


def agent_gains(timed_votes: TimedVotes, sizes: list[int]) -> pd.DataFrame | None:
    """`agent_gain.csv`: teams of humans, with and without each agent and all of them together."""
    agents = np.flatnonzero(timed_votes.agent)
    guests_by_name = {}
    if len(agents) <= _MOST_AGENTS:
        guests_by_name = {timed_votes.names[agent]: [agent] for agent in agents}
    if len(agents) > 1:
        guests_by_name[ALL_AGENTS] = list(agents)

    parts = []
    for name, guests in guests_by_name.items():
        is_guest = np.isin(timed_votes.person, guests)
        grids = list(_humans_then_guests(timed_votes, is_guest, len(guests)))
        most_humans = max((grid.n_people - len(guests) for grid in grids), default=0)
        possible = sorted(size for size in sizes if size <= most_humans)
        if not possible:
            continue
        budget = BUDGET / min(len(guests_by_name), _MOST_SHARES)
        most_teams = teams_within_budget(grids, possible, budget)
        for rule in timed_votes.compared_rules:
            columns = _agent_columns(timed_votes, grids, len(guests), rule, most_teams)
            parts.append(pd.DataFrame({"rule": rule, "agent": name, "humans": possible, **columns}))
    return pd.concat(parts, ignore_index=True) if parts else None


def _humans_then_guests(
    timed_votes: TimedVotes, is_guest: BoolArray, n_guests: int
) -> Iterator[VoteGrid]:
    """Grids of the team trials that hold all guests: humans first, guests last, no other agent."""
    is_human = ~timed_votes.agent[timed_votes.person]
    is_other_agent = ~is_human & ~is_guest
    for grid in timed_votes.grids:
        keys = timed_votes.person, is_guest, is_other_agent  # the last sorts first
        order = np.lexsort([key[grid.rows] for key in keys])
        rows = np.take_along_axis(grid.rows, order, axis=1)
        options = np.take_along_axis(grid.options, order, axis=1)
        n_humans = is_human[rows].sum(axis=1)
        usable = (n_humans > 0) & (is_guest[rows].sum(axis=1) == n_guests)
        for n_hosts in np.unique(n_humans[usable]):
            alike = usable & (n_humans == n_hosts)
            columns = slice(n_hosts + n_guests)
            yield VoteGrid(
                team_trials=grid.team_trials[alike],
                rows=rows[alike, columns],
                options=options[alike, columns],
                chance=grid.chance[alike],
                two_sided=grid.two_sided,
            )


def _agent_columns(
    timed_votes: TimedVotes,
    grids: list[VoteGrid],
    n_guests: int,
    rule: str,
    most_teams: dict[int, int],
) -> dict[str, Array]:
    """The table's columns for one set of guests, with a value per size in `most_teams`."""
    by_grid = [
        order_votes(timed_votes, grid, rule, order=np.arange(grid.n_people)[None]) for grid in grids
    ]
    effects = np.full((len(_Effect._fields), timed_votes.n_team_trials, len(most_teams)), np.nan)
    sampled = np.empty(len(most_teams))
    for column, size in enumerate(sorted(most_teams)):
        n_drawn = np.zeros(timed_votes.n_team_trials, dtype=np.int64)
        for sample in team_samples(grids, size, most_teams[size], timed_votes.seed, n_guests):
            votes = by_grid[sample.grid_index].take(sample.part)
            guests = np.arange(grids[sample.grid_index].n_people)[-n_guests:]
            effects[:, sample.team_trials, column] = _effect(votes, sample.teams, guests)
            n_drawn[sample.team_trials] = sample.n_drawn
        sampled[column] = _sampling_error(_Effect(*effects[:, :, [column]]), n_drawn)[0]
    return _effect_columns(_Effect(*effects), timed_votes.item, sampled, timed_votes.seed)


def _effect(votes: OrderedVotes, hosts: IntArray, guests: IntArray) -> _Effect:
    """The effect of the `guests`' columns on those teams of `hosts`.

    `hosts` is (n_team_trials or 1, ..., n_teams, size), and `guests` must broadcast against it but
    for the last axis. Each result is (n_team_trials, ...).
    """
    guests = np.broadcast_to(guests, (*hosts.shape[:-1], guests.shape[-1]))
    without = _final_scores(votes, hosts)
    gain = _final_scores(votes, np.concatenate([hosts, guests], axis=-1)) - without
    return _Effect((1 - without).mean(axis=-1), gain.mean(axis=-1), (gain**2).mean(axis=-1))


def _final_scores(votes: OrderedVotes, teams: IntArray) -> FloatArray:
    """From teams of shape (n_team_trials or 1, ..., size) to their scores, (n_team_trials, ...)."""
    in_one_list = teams.reshape(len(teams), -1, teams.shape[-1])
    scores = votes.states(in_one_list)[SCORE, :, :, -1]
    return scores.reshape(-1, *teams.shape[1:-1])


def _sampling_error(effect: _Effect, n_drawn: IntArray) -> FloatArray:
    """That of the mean gain, for an effect of shape (n_team_trials, 1)."""
    used = ~np.isnan(effect.gain[:, 0])
    return sampling_error(effect.gain, effect.gain_squared, n_drawn, used)


def _effect_columns(
    effect: _Effect, item: IntArray, sampled: FloatArray, seed: int
) -> dict[str, Array]:
    return {
        "error_without": np.nanmean(effect.error_without, axis=0),
        "error_with": np.nanmean(effect.error_without - effect.gain, axis=0),
        **paired_gain(effect.gain, item, seed),
        **method_columns(sampled),
    }
