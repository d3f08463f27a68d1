"""One level of trust for teammates whom no model has seen.

Each is judged by a model of the others, and the others are most accurate when the one left out is
least so. Taken as they are, those estimates would give the worst member the largest weight.
"""

import pandas as pd
from scipy.special import expit, logit

from covote.arrays import FloatArray
from covote.teams.calibration.probability import Evidence, out_of_fold

_WITHOUT_CUES = ["person", "kind", "task", "correct"]


def shared_rate(trials: pd.DataFrame, pseudo: bool) -> FloatArray:
    """Per trial: how often anyone is right on other items. Teammates get the same value."""
    anonymous = trials.filter(_WITHOUT_CUES).assign(person="")
    return out_of_fold(anonymous, Evidence.of_items(trials, pseudo))


def fold_rate(trials: pd.DataFrame, evidence: Evidence) -> FloatArray:
    """Per trial: what its fold's calibration expects before it has seen any cue."""
    return out_of_fold(trials.filter(_WITHOUT_CUES), evidence.without_scores())


def moved(p_correct: FloatArray, old_rate: FloatArray, new_rate: FloatArray) -> FloatArray:
    """The same evidence from the cues, starting from another rate."""
    return expit(logit(p_correct) - logit(old_rate) + logit(new_rate))
