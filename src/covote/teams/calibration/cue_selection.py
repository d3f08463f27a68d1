"""Whether a cue has shown its worth in the training trials, so that noise changes no weight.

SciPy has none of these tests: each is summed over strata, or clustered by item.
"""

import numpy as np
from scipy.special import chdtrc, ndtr

from covote.arrays import FloatArray, IntArray
from covote.teams.calibration.observations import FIRST_SCORE, Observations
from covote.trials.items import pair_codes, positions

_ENTRY_Z = 2.5  # a decoder's score enters once it tells right from wrong by this many SE
_ENTRY_P = 0.002  # for each of the two tests of the answer
_NEIGHBOURS = 25  # trials, among which slow drift makes little difference


def useful_cues(observed: Observations, correct: FloatArray) -> list[int]:
    """The cues that vary. A score must also say more than the answer given and slow drift do."""
    unit = pair_codes(observed.person.codes, observed.task.codes)
    same_answer = pair_codes(unit, observed.choice.codes)
    strata = pair_codes(same_answer, positions(same_answer) // _NEIGHBOURS)
    used = []
    for cue in observed.cue_numbers:
        values = observed.cue(cue)
        known = ~np.isnan(values)
        if not varies(values):
            continue
        if cue < FIRST_SCORE or _mantel_z(values[known], correct[known], strata[known]) > _ENTRY_Z:
            used.append(cue)
    return used


def varies(values: FloatArray) -> bool:
    """Whether a cue differs between the trials that have it."""
    known = values[~np.isnan(values)]
    return len(known) > 0 and np.ptp(known) >= 1e-9


def answer_matters(observed: Observations, correct: FloatArray) -> bool:
    """Whether some answer is right more often than another, for everyone or person by person."""
    if len(np.unique(observed.choice.codes)) < 2:
        return False
    unit = pair_codes(observed.person.codes, observed.task.codes)
    accuracy = _group_mean(correct, unit)
    residual = correct - accuracy
    p_shared = _p_for_everyone(observed, residual)
    p_personal = _p_person_by_person(observed, unit, residual, accuracy)
    return min(p_shared, p_personal) < _ENTRY_P


def _p_for_everyone(observed: Observations, residual: FloatArray) -> float:
    """The p value of the answer that stands out most, with Bonferroni's correction.

    People err on the same items, so each item is one piece of evidence.
    """
    p_values = []
    for task, choice in observed.common_answers():
        in_task = observed.task.equal(task)
        given = observed.choice.equal(choice)[in_task]
        per_item = np.bincount(observed.item[in_task], (given - given.mean()) * residual[in_task])
        se = np.linalg.norm(per_item)
        if se > 0:
            p_values.append(2 * ndtr(-abs(per_item.sum()) / se))
    return float(min(p_values) * len(p_values)) if p_values else 1.0


def _p_person_by_person(
    observed: Observations, unit: IntArray, residual: FloatArray, accuracy: FloatArray
) -> float:
    """That of Pearson's test of answer against correctness, summed over units.

    What an answer means for everyone is taken out first.
    """
    answer = pair_codes(observed.task.codes, observed.choice.codes)
    residual = residual - _group_mean(residual, answer)
    is_mixed = (accuracy > 0) & (accuracy < 1)
    cell = pair_codes(unit[is_mixed], observed.choice.codes[is_mixed])
    df = len(np.unique(cell)) - len(np.unique(unit[is_mixed]))
    if not df:
        return 1.0
    variance = np.bincount(cell, (accuracy * (1 - accuracy))[is_mixed])
    chi_squared = np.sum(np.bincount(cell, residual[is_mixed]) ** 2 / variance)
    return float(chdtrc(df, chi_squared))


def _mantel_z(score: FloatArray, correct: FloatArray, strata: IntArray) -> float:
    """The z of "right trials score higher" against shuffling within strata (Mantel, 1963)."""
    score = score - _group_mean(score, strata)
    correct = correct - _group_mean(correct, strata)
    df = np.maximum(np.bincount(strata) - 1, 1)
    variance = np.sum(np.bincount(strata, score**2) * np.bincount(strata, correct**2) / df)
    return float(score @ correct / np.sqrt(variance)) if variance > 1e-18 else 0.0


def _group_mean(values: FloatArray, groups: IntArray) -> FloatArray:
    """Per trial: the mean of its group."""
    return np.bincount(groups, values)[groups] / np.bincount(groups)[groups]
