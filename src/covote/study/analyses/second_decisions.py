"""Teams of first decisions against the same teams after advice (Valeriani et al., 2022)."""

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.report.findings import Findings
from covote.stats.over_items import paired_gain
from covote.teams.engine.errors import team_errors
from covote.teams.rules import Cues, with_lowest
from covote.teams.votes import collect_votes

_RULES = ("majority", "decoded", "calibrated")


def compare_decisions(findings: Findings, cues: Cues, seed: int) -> pd.DataFrame:
    """`trust_teams.csv`. A member who got no advice stays with their first choice."""
    assert findings.teams is not None
    teams, first = findings.tables["teams"], findings.tables["trials"]
    if cues.folds is not None:
        first = first[cues.folds >= 0]
    rules = [rule for rule in _RULES if rule in set(teams["rule"])]
    sizes = np.unique(teams["size"])
    final = first["final_choice"].fillna(first["choice"].where(first["advice"].isna()))
    second = first.assign(
        choice=final, correct=(final == first["truth"]).astype(float).where(final.notna())
    )
    errors = []
    for trials in (first, second):
        ballots = collect_votes(trials, findings.teams.pseudo)
        weights = np.array([_weights(trials, rule) for rule in rules])
        errors.append(team_errors(ballots, weights, sizes, seed).errors)
    parts = [
        pd.DataFrame(
            {
                "rule": rule,
                "size": sizes,
                "first_error": np.nanmean(before, axis=0),
                "final_error": np.nanmean(after, axis=0),
                **paired_gain(before - after, ballots.item, seed),
            }
        )
        for rule, before, after in zip(rules, *errors, strict=True)
    ]
    return pd.concat(parts, ignore_index=True)


def _weights(trials: pd.DataFrame, rule: str) -> FloatArray:
    """The first decision's weight, or the lowest where that was missed."""
    given = np.ones(len(trials)) if rule == "majority" else trials[f"weight_{rule}"].to_numpy()
    return np.where(trials["correct"].notna(), with_lowest(given), np.nan)
