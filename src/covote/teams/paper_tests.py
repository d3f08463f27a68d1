"""The tests of Poli et al. (2014) and Valeriani et al. (2022), for comparison with their results.

They take teams as independent although teams share members and items, so they overstate.
"""

from math import comb

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.errors import listing
from covote.teams.engine.enumeration import team_accuracies
from covote.teams.votes import Votes

CAUTION = "overstates: teams share members and items"
_MOST_TEAMS = 200_000  # per size
_COLUMNS = ["rule", "size", "teams", "wilcoxon_p", "kruskal_p", "caution"]


def across_teams(
    ballots: Votes, person: IntArray, weights: pd.DataFrame, sizes: list[int]
) -> pd.DataFrame | None:
    """Each rule against majority, by Wilcoxon's signed-rank test and the Kruskal-Wallis test."""
    n_people = int(person.max()) + 1
    if ballots.n_people.min() < n_people:
        notes.warn("The papers' tests were left out: they need everyone to have seen every item.")
        return None
    if large := [size for size in sizes if comb(n_people, size) > _MOST_TEAMS]:
        notes.say(
            f"The papers' tests leave out sizes with over {_MOST_TEAMS:,} teams: {listing(large)}."
        )
    sizes = [size for size in sizes if 1 < size < n_people and size not in large]
    notes.warn(
        "The papers' tests across teams overstate the evidence: teams share members and items."
    )
    accuracy = {rule: _accuracies(ballots, weights[rule].to_numpy(), sizes) for rule in weights}
    majority = accuracy.pop("majority")
    rows = [
        (rule, size, len(teams), *_compare(teams, majority[size]), CAUTION)
        for rule, by_size in accuracy.items()
        for size, teams in by_size.items()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _accuracies(ballots: Votes, weights: FloatArray, sizes: list[int]) -> dict[int, FloatArray]:
    rows = np.concatenate([pool.rows for pool in ballots.pools])
    options = np.concatenate([pool.options for pool in ballots.pools])
    chances = np.concatenate([pool.chance for pool in ballots.pools])
    accuracy = {size: np.zeros(comb(rows.shape[1], size)) for size in sizes}
    for chance in np.unique(chances):
        some = chances == chance
        part = team_accuracies(options[some].T, np.nan_to_num(weights[rows[some]]).T, chance, sizes)
        for size in sizes:
            accuracy[size] += part[size] * some.mean()
    return accuracy


def _compare(teams: FloatArray, majority: FloatArray) -> tuple[float, float]:
    from scipy.stats import kruskal, wilcoxon

    # Ranks must see equal accuracies as equal, whatever the order of their sums.
    gains = np.round(teams - majority, 10)
    if not gains.any():
        return 1.0, 1.0
    return wilcoxon(gains).pvalue, kruskal(np.round(teams, 10), np.round(majority, 10)).pvalue
