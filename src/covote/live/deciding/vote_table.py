"""Live votes as a trials table, which is what the rules and the calibration read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.live.deciding.team_trial import TeamTrial
from covote.live.journal import Vote
from covote.live.settings.members import Member


class Question(NamedTuple):
    """A trial's task and options, by the names that its weights are learned under."""

    task: str
    options: tuple[str, ...]  # in the trial's own order

    def name_of(self, answer: str | None, team_trial: TeamTrial) -> str | None:
        """An answer that is none of the options keeps its name."""
        if answer is None or answer not in team_trial.options:
            return answer
        return self.options[team_trial.options.index(answer)]


def question(team_trial: TeamTrial, for_a_model: bool) -> Question:
    """Where each item may have options of its own, a sitting learns of them by their places.

    Otherwise it would see each option once, and count those of all items as possible on each.
    """
    task = team_trial.trial.task
    options = team_trial.options
    if for_a_model or team_trial.trial.options is None:
        return Question(task, tuple(options))
    in_order = sorted(options)
    places = tuple(f"option {in_order.index(option) + 1}" for option in options)
    return Question(f"{task}, {len(options)} options", places)


def vote_table(
    votes: Sequence[tuple[TeamTrial, Vote]], members: Sequence[Member], for_a_model: bool
) -> pd.DataFrame:
    """One row per vote. It holds no truth, so that none can reach a weight."""
    kinds = {member.id: member.kind for member in members}
    asked = [question(team_trial, for_a_model) for team_trial, _ in votes]
    choices = [
        each.name_of(vote.choice, team_trial)
        for each, (team_trial, vote) in zip(asked, votes, strict=True)
    ]
    return pd.DataFrame(
        {
            "person": [vote.member for _, vote in votes],
            "kind": [kinds[vote.member] for _, vote in votes],
            "task": [each.task for each in asked],
            "choice": choices,
            "rt": np.array([vote.rt for _, vote in votes], float),
            "confidence": np.array([vote.confidence for _, vote in votes], float),
        }
    )
