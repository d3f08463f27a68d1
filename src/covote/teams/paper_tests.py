"""The tests of Poli et al. (2014) and Valeriani et al. (2022), for comparison with their results.

They take teams as independent although teams share members and items, so they overstate.
"""

from math import comb

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray
from covote.errors import listing
from covote.teams.engine.enumeration import team_accuracies
from covote.teams.votes import Votes

_CAUTION = "overstates: teams share members and items"
_MOST_TEAMS = 200_000  # per size
_DIGITS = 10  # ranks must see equal accuracies as equal, whatever the order of their sums
_COLUMNS = ["rule", "size", "teams", "wilcoxon_p", "kruskal_p", "caution"]


def across_teams(
    votes: Votes, n_people: int, weights: pd.DataFrame, sizes: list[int]
) -> pd.DataFrame | None:
    """`paper_tests.csv`: each rule against majority. None unless everyone saw every item.

    `weights` has a column per rule and a row per trial.
    """
    if votes.n_people.min() < n_people:
        notes.warn("The papers' tests were left out: they need everyone to have seen every item.")
        return None
    if too_large := [size for size in sizes if comb(n_people, size) > _MOST_TEAMS]:
        notes.say(
            f"The papers' tests leave out sizes with over {_MOST_TEAMS:,} teams: "
            f"{listing(too_large)}."
        )
    sizes = [size for size in sizes if 1 < size < n_people and size not in too_large]
    notes.warn(
        "The papers' tests across teams overstate the evidence: teams share members and items."
    )
    by_rule = {rule: _accuracies(votes, weights[rule].to_numpy(), sizes) for rule in weights}
    majority = by_rule.pop("majority")
    rows = []
    for rule, by_size in by_rule.items():
        for size, accuracy in by_size.items():
            wilcoxon_p, kruskal_p = _p_values(accuracy, majority[size])
            rows.append((rule, size, len(accuracy), wilcoxon_p, kruskal_p, _CAUTION))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _accuracies(votes: Votes, weights: FloatArray, sizes: list[int]) -> dict[int, FloatArray]:
    """Per size: each team's accuracy over all team trials."""
    rows = np.concatenate([grid.rows for grid in votes.grids])
    options = np.concatenate([grid.options for grid in votes.grids])
    chances = np.concatenate([grid.chance for grid in votes.grids])
    weights = np.nan_to_num(weights[rows])
    accuracy = {size: np.zeros(comb(rows.shape[1], size)) for size in sizes}
    for chance in np.unique(chances):  # tasks may differ in their number of options
        alike = chances == chance
        part = team_accuracies(options[alike].T, weights[alike].T, chance, sizes)
        for size in sizes:
            accuracy[size] += part[size] * alike.mean()
    return accuracy


def _p_values(accuracy: FloatArray, majority: FloatArray) -> tuple[float, float]:
    """Those of Wilcoxon's signed-rank test and of the Kruskal-Wallis test."""
    from scipy.stats import kruskal, wilcoxon  # slow to load, and few runs ask for these tests

    gains = np.round(accuracy - majority, _DIGITS)
    if not gains.any():
        return 1.0, 1.0
    unpaired = kruskal(np.round(accuracy, _DIGITS), np.round(majority, _DIGITS))
    return wilcoxon(gains).pvalue, unpaired.pvalue
