"""Live votes as a trials table, which is what the rules and the calibration read."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from covote.live.journal import Trial, Vote
from covote.live.settings.members import Member


def vote_table(votes: Sequence[tuple[Trial, Vote]], members: Sequence[Member]) -> pd.DataFrame:
    """One row per vote. It holds no truth, so that none can reach a weight."""
    kinds = {member.id: member.kind for member in members}
    return pd.DataFrame(
        {
            "person": [vote.member for _, vote in votes],
            "kind": [kinds[vote.member] for _, vote in votes],
            "task": [trial.task for trial, _ in votes],
            "choice": [vote.choice for _, vote in votes],
            "rt": np.array([vote.rt for _, vote in votes], float),
            "confidence": np.array([vote.confidence for _, vote in votes], float),
        }
    )
