"""What a control is given, and what it finds. One that cannot run raises an `InputError`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray
from covote.crossval.held_out import Estimate, HeldOut
from covote.errors import Unavailable
from covote.study.decoding.epoching import Recipe

PASSED, FAILED, NOT_RUN = "passed", "failed", "not run"


@dataclass(frozen=True)
class Subject:
    """A decoder under test."""

    name: str
    held: HeldOut
    recipe: Recipe | None  # None for feature columns
    from_eyes: Callable[[Recipe], FloatArray]  # each trial's held-out score from the eyes alone

    def require_recipe(self, for_what: str) -> Recipe:
        if self.recipe is None:
            raise Unavailable(f"It needs the recordings: feature columns hold no {for_what}.")
        return self.recipe


class Outcome(NamedTuple):
    verdict: str
    reason: str
    score: Estimate = Estimate(np.nan, np.nan, np.nan)
