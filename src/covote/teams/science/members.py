"""What single members are worth: the best member, each person's contribution, and agents."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.stats.over_items import ALPHA, paired_gain
from covote.teams.engine.exact import log_comb
from covote.teams.science.arrival_kernels import SCORE
from covote.teams.science.team_samples import (
    Seats,
    allot,
    batches,
    method_columns,
    sampling_error,
    seat,
)
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.votes import MISS, RIGHT, Pool

VOTES = 3e6  # counted per rule and table
ALL_AGENTS = "all agents together"
_MOST_AGENTS = 20


def own_scores(pool: Pool) -> FloatArray:
    """Each member as a team of one, (n_meetings, n_people): a miss scores chance."""
    return np.where(pool.options == MISS, pool.chance[:, None], pool.options == RIGHT)


def skills(panel: TimedVotes) -> tuple[FloatArray, FloatArray]:
    """Accuracy on all items, (n_people,), and on those outside each fold, (n_folds, n_people).

    A person who has no such item counts as average, and so does everyone outside a fold if those
    items do not show that people differ. A choice would then follow luck, and the luck of the
    other folds runs against the fold's own.
    """
    right, shown = np.zeros((2, panel.folds.max() + 1, len(panel.names)))
    for pool in panel.ballots.pools:
        cells = panel.folds[pool.meetings, None], panel.person[pool.rows]
        np.add.at(right, cells, own_scores(pool))
        np.add.at(shown, cells, 1)
    right, shown = _all_and_outside(right), _all_and_outside(shown)
    average = right.sum(axis=1) / np.maximum(shown.sum(axis=1), 1)
    skill = np.where(shown > 0, right / np.maximum(shown, 1), average[:, None]).round(12)
    return skill[0], np.where(people_differ(panel)[1:, None], skill[1:], average[1:, None])


def people_differ(panel: TimedVotes) -> BoolArray:
    """By Cochran's (1950) Q at 5%: on all items, and then on those outside each fold."""
    surplus, variance = np.zeros((2, panel.folds.max() + 1, len(panel.names)))
    for pool in panel.ballots.pools:
        cells = panel.folds[pool.meetings, None], panel.person[pool.rows]
        scores = own_scores(pool)
        np.add.at(surplus, cells, scores - scores.mean(axis=1, keepdims=True))
        np.add.at(variance, cells, scores.var(axis=1, keepdims=True))
    surplus, variance = _all_and_outside(surplus), _all_and_outside(variance)
    compared = variance > 1e-9
    n_people = np.maximum(compared.sum(axis=1), 2)
    q = np.sum(surplus**2 / np.where(compared, variance, np.inf), axis=1) * (1 - 1 / n_people)
    return chdtrc(n_people - 1, q) < ALPHA


def _all_and_outside(per_fold: FloatArray) -> FloatArray:
    """Sums over all folds in the first row, then over all but each."""
    total = per_fold.sum(axis=0)
    return np.vstack([total, total - per_fold])


def best_member(panel: TimedVotes, sizes: list[int], errors: dict[str, FloatArray]) -> pd.DataFrame:
    """`best_member.csv`. `errors` are each rule's team errors, (n_meetings, n_sizes)."""
    overall, training = skills(panel)
    ways = {"out-of-fold": training, "hindsight": np.broadcast_to(overall, training.shape)}
    parts = []
    for chosen, skill in ways.items():
        alone = _best_member_errors(panel, np.array(sizes), skill)
        for rule, together in errors.items():
            columns = {
                "rule": rule,
                "size": sizes,
                "chosen": chosen,
                "team_error": np.nanmean(together, axis=0),
                "member_error": np.nanmean(alone, axis=0),
                **paired_gain(alone - together, panel.ballots.item, panel.seed),
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _best_member_errors(panel: TimedVotes, sizes: IntArray, skill: FloatArray) -> FloatArray:
    """A person is the best of just those teams whose other members all rank lower."""
    errors = panel.per_meeting(len(sizes))
    for pool in panel.ballots.pools:
        own = skill[panel.folds[pool.meetings, None], panel.person[pool.rows]]
        order = np.argsort(own, axis=1)
        ranked, scores = (np.take_along_axis(x, order, axis=1) for x in (own, own_scores(pool)))
        equals = np.cumsum(np.diff(ranked, prepend=-1) != 0) - 1  # who share their ranks
        shared = (np.bincount(equals, scores.ravel()) / np.bincount(equals))[equals]
        lower, k = np.arange(pool.n_people)[:, None], sizes[sizes <= pool.n_people]
        ways = log_comb(np.maximum(lower, k - 1), k - 1) - log_comb(pool.n_people, k)
        is_best = np.exp(ways) * (lower >= k - 1)
        errors[pool.meetings, : len(k)] = (1 - shared.reshape(own.shape)) @ is_best
    return errors


def contributions(panel: TimedVotes, size: int) -> pd.DataFrame:
    """`contributions.csv`: what each person saves by joining `size - 1` of the others."""
    pools = [pool for pool in panel.ballots.pools if pool.n_people >= size]
    most = max(int(VOTES / (size * sum(pool.rows.size for pool in pools))), 2)
    parts = []
    for rule in panel.compared:
        means = np.full((len(panel.person), 3), np.nan)  # per trial: without, gain, its square
        item, drawn = np.zeros((2, len(panel.person)), dtype=np.int64)
        for pool in pools:
            people = np.arange(pool.n_people)
            order = np.argsort(panel.person[pool.rows], axis=1)
            seats, rows = seat(panel, pool, rule, order), np.take_along_axis(pool.rows, order, 1)
            item[pool.rows] = panel.ballots.item[pool.meetings, None]
            for batch in batches([pool], size - 1, most, panel.seed, absent=1, copies=len(people)):
                others = batch.teams[:, None] + (batch.teams[:, None] >= people[:, None, None])
                means[rows[batch.cut]] = _join(seats.take(batch.cut), others, people[:, None, None])
                drawn[rows[batch.cut]] = batch.sampled * most
        scored = np.flatnonzero(~np.isnan(means[:, 0]))
        for person, at in pd.Series(scored).groupby(panel.person[scored]):
            without, gain, squared = means[at].T[:, :, None]
            sampled = sampling_error(gain, squared, drawn[at], np.ones(len(at), dtype=bool))
            columns = _with_and_without(panel, without, gain, item[at], sampled)
            who = {"rule": rule, "size": size, "person": panel.names[person]}
            parts.append(who | {name: values[0] for name, values in columns.items()})
    return pd.DataFrame(parts)


def _join(seats: Seats, teams: IntArray, guests: IntArray) -> FloatArray:
    """Means over teams of their error, of what the guests' seats save, and of its square.

    `teams` is (n_meetings or 1, ..., n_teams, size), and the result (n_meetings, ..., 3).
    """
    added = np.broadcast_to(guests, (*teams.shape[:-1], guests.shape[-1]))
    before, after = (
        seats.states(t.reshape(len(t), -1, t.shape[-1]))[SCORE, ..., -1].reshape(-1, *t.shape[1:-1])
        for t in (teams, np.concatenate([teams, added], axis=-1))
    )
    found = 1 - before, after - before, (after - before) ** 2
    return np.stack([values.mean(axis=-1) for values in found], axis=-1)


def _with_and_without(
    panel: TimedVotes, without: FloatArray, gain: FloatArray, item: IntArray, sampled: FloatArray
) -> dict[str, FloatArray]:
    return {
        "error_without": np.nanmean(without, axis=0),
        "error_with": np.nanmean(without - gain, axis=0),
        **paired_gain(gain, item, panel.seed),
        **method_columns(sampled),
    }


def agent_gains(panel: TimedVotes, sizes: list[int]) -> pd.DataFrame | None:
    """`agent_gain.csv`: teams of humans, with and without each agent and all of them together."""
    agents = np.flatnonzero(panel.agent)
    guests = {panel.names[a]: [a] for a in agents if len(agents) <= _MOST_AGENTS}
    guests |= {ALL_AGENTS: list(agents)} if len(agents) > 1 else {}
    parts = []
    for name, who in guests.items():
        pools = list(_hosts(panel, np.isin(panel.person, who), len(who)))
        largest = max((pool.n_people - len(who) for pool in pools), default=0)
        if possible := [size for size in sizes if size <= largest]:
            most = allot(pools, possible, VOTES / min(len(guests), 3))
            for rule in panel.compared:
                columns = _hosting(panel, pools, len(who), rule, most)
                keys = {"rule": rule, "agent": name, "humans": sorted(most)}
                parts.append(pd.DataFrame(keys | columns))
    return pd.concat(parts, ignore_index=True) if parts else None


def _hosts(panel: TimedVotes, guest: BoolArray, n_guests: int) -> Iterator[Pool]:
    """The meetings that all guests came to, with the humans in the first seats and them last."""
    role = np.where(guest, 1, 2 * panel.agent[panel.person])
    for pool in panel.ballots.pools:
        roles = role[pool.rows]
        order = np.lexsort((panel.person[pool.rows], roles))
        rows, options = (np.take_along_axis(x, order, axis=1) for x in (pool.rows, pool.options))
        n_humans = np.sum(roles == 0, axis=1) * (np.sum(roles == 1, axis=1) == n_guests)
        for n in np.unique(n_humans[n_humans > 0]):
            at, seats = n_humans == n, slice(n + n_guests)
            yield Pool(
                pool.meetings[at], rows[at, seats], options[at, seats], pool.chance[at], False
            )


def _hosting(
    panel: TimedVotes, pools: list[Pool], n_guests: int, rule: str, most: dict[int, int]
) -> dict[str, FloatArray]:
    seats = [seat(panel, pool, rule, np.arange(pool.n_people)[None]) for pool in pools]
    means, sampled = panel.per_meeting(len(most), 3), []
    for column, size in enumerate(sorted(most)):
        drawn = np.zeros(len(means))
        for batch in batches(pools, size, most[size], panel.seed, absent=n_guests):
            n_people, some = pools[batch.pool].n_people, seats[batch.pool].take(batch.cut)
            guests = np.arange(n_people - n_guests, n_people)
            means[batch.meetings, column] = _join(some, batch.teams, guests)
            drawn[batch.meetings] = batch.sampled * most[size]
        _, gain, squared = means[:, column].T[:, :, None]
        sampled.append(sampling_error(gain, squared, drawn, ~np.isnan(gain[:, 0]))[0])
    item = panel.ballots.item
    return _with_and_without(panel, means[..., 0], means[..., 1], item, np.array(sampled))
