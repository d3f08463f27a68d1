"""What the whole team decides on each item. A live team comes to the same decisions."""

import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.teams.rules import vote
from covote.trials.items import team_trials


def draw(winners: Sequence[str], trial: str) -> str | None:
    """One of the tied options, by a lot that depends on the trial's name alone."""
    if len(winners) < 2:
        return winners[0] if winners else None
    lot = np.random.default_rng(zlib.crc32(trial.encode()))
    return sorted(winners)[lot.integers(len(winners))]


def team_votes(trials: pd.DataFrame, pseudo: bool) -> pd.DataFrame:
    """Per row: the team's `trial`, from 1, with its `task` and `item`, `truth` and `choice`.

    Where people share no truth or the log has none, the options are `right` and `wrong`.
    """
    table = trials.reindex(columns=["task", "item", "truth", "choice"])
    if pseudo or not {"item", "truth", "choice"} <= set(trials):
        table = table.assign(truth="right", choice=trials["correct"].map({1: "right", 0: "wrong"}))
    table["choice"] = table["choice"].where(trials["correct"].notna())
    table.insert(0, "trial", team_trials(trials, pseudo)[0] + 1)
    return table


def team_decisions(trials: pd.DataFrame, weights: FloatArray, pseudo: bool) -> pd.DataFrame:
    """A row per trial of the team of everyone. `weights` are per row, and NaN for a miss."""
    table = team_votes(trials, pseudo)
    choices, decided = table["choice"].to_numpy(), []
    for trial, rows in table.groupby("trial").indices.items():
        winners = vote(choices[rows], weights[rows]).winners
        decided.append((draw(winners, str(trial)), len(winners) > 1))
    first = table.drop(columns="choice").groupby("trial", as_index=False).first()
    return first.dropna(axis=1, how="all").join(pd.DataFrame(decided, columns=["decision", "tie"]))
