"""Teams of first decisions against the same teams after advice (Valeriani et al., 2022)."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.stats.over_items import paired_gain
from covote.teams.engine.errors import team_errors
from covote.teams.evaluation import TeamResults
from covote.teams.rules import with_lowest
from covote.teams.votes import collect_votes

_COMPARED = ("majority", "decoded", "calibrated")  # the paper's two rules, and covote's


def compare_decisions(first: pd.DataFrame, teams: TeamResults, seed: int) -> pd.DataFrame:
    """`trust_teams.csv`. `first` holds the trials that `teams` were scored on."""
    rules = [rule for rule in _COMPARED if rule in teams.weights]
    sizes = np.unique(teams.table["size"])
    errors = []
    for trials in (first, _second_decisions(first)):
        votes = collect_votes(trials, teams.pseudo)
        weights = np.array([_carried_over(teams.weights[rule], trials) for rule in rules])
        errors.append(team_errors(votes, weights, sizes, seed).errors)
    parts = [
        pd.DataFrame(
            {
                "rule": rule,
                "size": sizes,
                "first_error": np.nanmean(before, axis=0),
                "final_error": np.nanmean(after, axis=0),
                **paired_gain(before - after, votes.item, seed),
            }
        )
        for rule, before, after in zip(rules, *errors, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def _second_decisions(first: pd.DataFrame) -> pd.DataFrame:
    """A member who got no advice stays with their first choice."""
    unadvised = first["choice"].where(first["advice"].isna())
    final = first["final_choice"].fillna(unadvised)
    correct = (final == first["truth"]).astype(float).where(final.notna())
    return first.assign(choice=final, correct=correct)


def _carried_over(weights: pd.Series, trials: pd.DataFrame) -> FloatArray:
    """The first decision's weight, or the lowest where that was missed."""
    return np.where(trials["correct"].notna(), with_lowest(weights.to_numpy()), np.nan)
