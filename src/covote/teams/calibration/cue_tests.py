"""Whether a cue has shown its worth in the training trials, so that noise changes no weight."""

import numpy as np
from scipy.special import chdtrc, ndtr

from covote.arrays import FloatArray, IntArray
from covote.teams.calibration.cue_model import FIRST_SCORE, Observations
from covote.trials.items import pair_codes, positions

_ENTRY_Z = 2.5  # a decoder's score enters once it tells right from wrong by this many SE
_ENTRY_P = 0.002  # for each of the two tests of the answer
_NEIGHBOURS = 25  # trials, among which slow drift makes little difference


def useful_cues(seen: Observations, correct: FloatArray) -> list[int]:
    """Cues that vary. A score must also say more than the answer given and slow drift do."""
    unit = pair_codes(seen.person.codes, seen.task.codes)
    alike = pair_codes(unit, seen.answer.codes)
    alike = pair_codes(alike, positions(alike) // _NEIGHBOURS)
    used = []
    for cue, values in enumerate(seen.cues.T):
        present = ~np.isnan(values)
        if not present.any() or np.ptp(values[present]) < 1e-9:
            continue
        tested = values[present], correct[present], alike[present]
        if cue < FIRST_SCORE or _separation(*tested) > _ENTRY_Z:
            used.append(cue)
    return used


def answer_matters(seen: Observations, correct: FloatArray) -> bool:
    """Whether some answer is right more often than another, for everyone or person by person."""
    if len(np.unique(seen.answer.codes)) < 2:
        return False
    unit = pair_codes(seen.person.codes, seen.task.codes)
    accuracy = (np.bincount(unit, correct) / np.bincount(unit))[unit]
    surplus = correct - accuracy
    return min(_p_shared(seen, surplus), _p_personal(seen, unit, surplus, accuracy)) < _ENTRY_P


def _p_shared(seen: Observations, surplus: FloatArray) -> float:
    """Of the answer that stands out most, corrected for their number. Errors cluster by item."""
    p_values = []
    for task, answer in seen.common_answers():
        in_task = np.asarray(seen.task == task)
        given = np.asarray(seen.answer == answer)[in_task]
        per_item = np.bincount(seen.item[in_task], (given - given.mean()) * surplus[in_task])
        if spread := np.linalg.norm(per_item):
            p_values.append(2 * ndtr(-abs(per_item.sum()) / spread))
    return float(min(p_values) * len(p_values)) if p_values else 1.0


def _p_personal(
    seen: Observations, unit: IntArray, surplus: FloatArray, accuracy: FloatArray
) -> float:
    """Pearson's test of answer against correctness, summed over people, less what they share."""
    answer = pair_codes(seen.task.codes, seen.answer.codes)
    surplus = surplus - (np.bincount(answer, surplus) / np.bincount(answer))[answer]
    varies = (accuracy > 0) & (accuracy < 1)
    cell = pair_codes(unit[varies], seen.answer.codes[varies])
    freedom = len(np.unique(cell)) - len(np.unique(unit[varies]))
    if not freedom:
        return 1.0
    variance = np.bincount(cell, (accuracy * (1 - accuracy))[varies])
    return float(chdtrc(freedom, np.sum(np.bincount(cell, surplus[varies]) ** 2 / variance)))


def _separation(score: FloatArray, correct: FloatArray, unit: IntArray) -> float:
    """The z of "right trials score higher" against shuffling within each unit (Mantel, 1963)."""
    n = np.maximum(np.bincount(unit), 1)
    score, correct = (x - (np.bincount(unit, x) / n)[unit] for x in (score, correct))
    variance = np.sum(
        np.bincount(unit, score**2) * np.bincount(unit, correct**2) / np.maximum(n - 1, 1)
    )
    return float(score @ correct / np.sqrt(variance)) if variance > 1e-18 else 0.0
