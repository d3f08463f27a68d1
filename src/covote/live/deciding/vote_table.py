"""Live votes as a trials table, which is what the rules and the calibration read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.live.deciding.team_trial import TeamTrial
from covote.live.journal import Vote
from covote.live.settings.members import Member
from covote.study.model import Model
from covote.trials.own_options import FIRST_PLACE, places


class Question(NamedTuple):
    """A trial's task and options, by the names that its weights are learned under."""

    task: str
    options: tuple[str, ...]  # in the trial's own order

    def name_of(self, answer: str | None, team_trial: TeamTrial) -> str | None:
        """An answer that is none of the options keeps its name."""
        if answer is None or answer not in team_trial.options:
            return answer
        return self.options[team_trial.options.index(answer)]


def question(team_trial: TeamTrial, model: Model | None) -> Question:
    """A table's items may differ in their options, so those go by place, as in `own_options`.

    For a model they do so only if they did in its training.
    """
    task = team_trial.trial.task
    options = team_trial.options
    if team_trial.trial.options is None or (model and not _knows_places(model)):
        return Question(task, tuple(options))
    named = places(options)
    if model is None:  # it learns from trials with any number of options
        task = f"{task}, {len(options)} options"
    return Question(task, tuple(named[option] for option in options))


def _knows_places(model: Model) -> bool:
    known = model.evidence.names.options.values() if model.evidence else []
    return any(FIRST_PLACE in options for options in known)


def vote_table(
    votes: Sequence[tuple[TeamTrial, Vote]], members: Sequence[Member], model: Model | None
) -> pd.DataFrame:
    """One row per vote. It holds no truth, so that none can reach a weight."""
    kinds = {member.id: member.kind for member in members}
    asked = [question(team_trial, model) for team_trial, _ in votes]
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
