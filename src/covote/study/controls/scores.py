"""Controls that ask how much of a decoder's score is left once something else is held fixed."""

import numpy as np
import pandas as pd

from covote.arrays import IntArray
from covote.behaviour.levels import columns_called, has, is_continuous
from covote.crossval.held_out import Estimate, HeldOut
from covote.eeg.channels import short_name
from covote.errors import Unavailable, listing
from covote.study.controls.eye_signals import eye_channels
from covote.study.controls.outcome import FAILED, NOT_RUN, PASSED, Outcome, Subject
from covote.study.inputs import Inputs
from covote.trials.items import group_codes

_MOST = 0.5  # of a score's margin over chance
_BY_FAR_MOST = 0.7
_MEASURES = {"binary": "AUC", "scale": "correlation", "classes": "balanced accuracy"}
_AT_CHANCE = "The decoder is not clearly above chance, so there is nothing to explain."
_REMEDIES = {
    "choice": "It mostly reads which answer was given, as from the hand that moved. Balance the "
    "answers, or vary which key means which.",
    "truth": "It mostly reads which kind of stimulus was shown. Balance the errors over the "
    "kinds, or decode each kind apart.",
    "difficulty": "It mostly reads what the item was like, such as how hard, and not how this "
    "decision went. Say so, or make the items more alike.",
    "rt": "It mostly reads the RT, which the log has anyway. Judge the EEG by what it adds to RT, "
    "or set use_rt = false where the decoder is given the RT.",
    "drift": "It mostly reads slow changes, such as fatigue or drying electrodes. Make no claim "
    "about single decisions from it.",
    "eyes": "It mostly reads blinks or glances. Record EOG, leave those trials out, or end "
    "decode.windows before them.",
}


def choice(subject: Subject, inputs: Inputs) -> Outcome:
    strata = subject.held.same(_column(subject.held, inputs, "choice").to_numpy())
    return _among(subject.held.detrended(), strata, "choice", "trials with the same answer")


def truth(subject: Subject, inputs: Inputs) -> Outcome:
    strata = subject.held.same(_column(subject.held, inputs, "truth").to_numpy())
    return _among(subject.held.detrended(), strata, "truth", "trials with the same true answer")


def rt(subject: Subject, inputs: Inputs) -> Outcome:
    strata = subject.held.similar(_column(subject.held, inputs, "rt").to_numpy(float))
    return _among(subject.held.detrended(), strata, "rt", "trials with like RTs")


def drift(subject: Subject, inputs: Inputs) -> Outcome:
    """Against the score with its trends left in, as trials.csv has it."""
    held = subject.held
    if held.comes_in_blocks() and held.is_above_chance():
        return Outcome(
            FAILED,
            "What is decoded changes only between long blocks, so it cannot be told from slow "
            "drift. That takes many short blocks, or mixed trials.",
        )
    return _among(held, held.neighbours(), "drift", "trials close in time")


def difficulty(subject: Subject, inputs: Inputs) -> Outcome:
    """By the log's column, and among all trials of one item. A failure of either counts."""
    held = subject.held.detrended()
    trials = inputs.trials
    ways = {}
    for name in columns_called(trials, "difficulty"):
        cells = _column(held, inputs, name)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        is_graded = is_continuous(numbers[np.isfinite(numbers)])
        strata = held.similar(numbers) if is_graded else held.same(cells.to_numpy())
        ways["trials of the same difficulty"] = strata
    item = group_codes(trials, "task", "item")[held.rows]
    if "item" in trials and held.labels.kind != "classes" and len(held.margins(item)) > 1:
        ways["trials of the same item"] = item
    if not ways:
        raise Unavailable("The log has no column difficulty, and no items that could stand in.")
    outcomes = [_among(held, strata, "difficulty", alike) for alike, strata in ways.items()]
    failures = [outcome for outcome in outcomes if outcome.verdict == FAILED]
    return failures[0] if failures else outcomes[0]


def _column(held: HeldOut, inputs: Inputs, name: str) -> pd.Series:
    if name == held.labels.column:
        raise Unavailable(f"The {name} is what is decoded.")
    if not has(inputs.trials, name):
        raise Unavailable(f"The log has no column {name}.")
    cells = inputs.trials[name].iloc[held.rows]
    if cells.nunique() < 2:
        raise Unavailable(f"The {name} is the same in all trials that were decoded.")
    return cells


def _among(held: HeldOut, strata: IntArray, control: str, alike: str) -> Outcome:
    """Fails if most of the margin over chance is gone, and the loss is beyond doubt."""
    plain, left = held.margins().align(held.margins(strata), join="inner")
    if len(left) < 2:
        raise Unavailable(f"Too few {alike} differ in what is decoded.")
    score = _score(held, left)
    measure = _MEASURES[held.labels.kind]
    if not held.is_above_chance():
        return Outcome(NOT_RUN, _AT_CHANCE, score)
    if left.mean() >= _MOST * plain.mean():
        return Outcome(PASSED, f"Among {alike}, the {measure} is still {score.value:z.2f}.", score)
    before = plain.mean() + held.chance
    fall = f"Among {alike}, the {measure} falls from {before:z.2f} to {score.value:z.2f}"
    if held.loses_beyond_doubt(strata):
        return Outcome(FAILED, f"{fall}. {_REMEDIES[control]}", score)
    return Outcome(NOT_RUN, f"{fall}, but the trials are too few to tell that from luck.", score)


def _score(held: HeldOut, margins: pd.Series) -> Estimate:
    lowest = -1 if held.labels.kind == "scale" else 0
    return Estimate(*np.clip(Estimate.of(margins + held.chance), lowest, 1))


def eyes(subject: Subject, inputs: Inputs) -> Outcome:
    """Some of the brain's signal reaches the forehead too. So where the eyes alone reach little
    more than half of the score, most of it must also be gone among trials in which they are alike.
    """
    recipe = subject.require_recipe("eye signals")
    held = subject.held.detrended()
    if not held.is_above_chance():
        raise Unavailable(_AT_CHANCE)
    from_eyes = subject.held.scored_by(subject.from_eyes(recipe)).detrended()
    if held.labels.kind == "classes":
        eyes_alike = held.same(from_eyes.score)
    else:
        eyes_alike = held.similar(from_eyes.score)
    plain = held.margins().mean()
    eyes_alone = from_eyes.margins()
    share = eyes_alone.mean() / plain
    explains = share > _BY_FAR_MOST or held.margins(eyes_alike).mean() < _MOST * plain

    score = _score(held, eyes_alone)
    eog, frontal = eye_channels(inputs)
    channels = listing(map(short_name, [*eog, *frontal]))
    reason = f"From {channels} alone, the {_MEASURES[held.labels.kind]} is {score.value:z.2f}."
    if share > _MOST and explains and from_eyes.is_above_chance():
        return Outcome(FAILED, f"{reason} {_REMEDIES['eyes']}", score)
    if share > _MOST:
        reason += " The decoder keeps most of its score where those signals are alike."
    return Outcome(PASSED, reason, score)
