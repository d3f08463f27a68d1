"""What one team decides. A live team and a saved model's team come to the same decisions."""

import zlib
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeGuard, TypeVar

import numpy as np
import pandas as pd

from covote.trials.items import team_trials

Option = TypeVar("Option", bound=Hashable)

# An option ties with the leader if it has this share of the leader's weight. The gap is far wider
# than the rounding of any sum, and far narrower than the lightest vote of the calibrated rule.
TIE = 1 - 1e-11


class Tally(NamedTuple, Generic[Option]):
    winners: list[Option]  # several in a tie; none if nobody voted
    totals: dict[Option, float]


def is_cast(choice: Option | None) -> TypeGuard[Option]:
    """Whether a choice is a vote. None and NaN abstain."""
    return choice is not None and choice == choice  # only NaN differs from itself


def vote(choices: Iterable[Option | None], weights: Iterable[float]) -> Tally[Option]:
    """Sum the weights of each option's votes. The largest sum wins."""
    totals: dict[Option, float] = {}
    for choice, weight in zip(choices, weights, strict=True):
        if not is_cast(choice):
            continue
        if not 0 < weight < float("inf"):
            raise ValueError(f"A cast vote needs a finite weight above zero, not {weight}.")
        totals[choice] = totals.get(choice, 0.0) + float(weight)
    needed = TIE * max(totals.values(), default=0.0)
    winners = [option for option, total in totals.items() if total >= needed]
    return Tally(winners, totals)


def draw(winners: Sequence[str], trial: str) -> str | None:
    """One of the tied options, by a lot that depends on the trial's name alone."""
    if not winners:
        return None
    if len(winners) == 1:
        return winners[0]
    rng = np.random.default_rng(zlib.crc32(trial.encode()))
    return sorted(winners)[rng.integers(len(winners))]


def team_votes(trials: pd.DataFrame, pseudo: bool) -> pd.DataFrame:
    """Per row: its team `trial`, from 1, with its `task` and `item`, `truth` and `choice`.

    Where people share no truth or the log has none, the options are `right` and `wrong`.
    """
    table = trials.reindex(columns=["task", "item", "truth", "choice"])
    if pseudo or not {"item", "truth", "choice"} <= set(trials):
        table = table.assign(truth="right", choice=trials["correct"].map({1: "right", 0: "wrong"}))
    table["choice"] = table["choice"].where(trials["correct"].notna())
    team_trial, _ = team_trials(trials, pseudo)
    table.insert(0, "trial", team_trial + 1)
    return table
