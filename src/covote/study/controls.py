"""`controls.csv`: whether something other than the brain's own judgement explains a decoder."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.behaviour.levels import has
from covote.decoders.controls import Estimate, HeldOut
from covote.decoders.validation import Decoded
from covote.eeg.channels import short_name
from covote.errors import Unavailable, listing
from covote.study.decoding import Decoding
from covote.study.epoching import Recipe
from covote.study.eyes import decode_from_eyes, eye_channels
from covote.study.inputs import Inputs
from covote.study.windows import event_times, has_unnamed_marker, reaches
from covote.trials.items import group_codes

PASSED, FAILED, NOT_RUN = "passed", "failed", "not run"
_MOST = 0.5  # of a score's margin over chance
_NEARLY_ALL = 0.9
_FEW_TRIALS = 0.01  # a window may hold an event in this share of trials
_MOST_LEVELS = 12  # a difficulty with more values is continuous
_KEY_TRAVEL = 0.1  # seconds before a key's marker at which the hand is already moving
_MEASURES = {"binary": "AUC", "scale": "correlation", "classes": "balanced accuracy"}
_AT_CHANCE = "The decoder is not clearly above chance, so there is nothing to explain."
_REMEDIES = {
    "choice": "It mostly reads which answer was given, as from the hand that moved. Balance the "
    "answers, or vary which key means which.",
    "truth": "It mostly reads which kind of stimulus was shown. Balance the errors over the "
    "kinds, or decode each kind apart.",
    "difficulty": "It mostly reads what the item was like, such as how hard, and not how this "
    "decision went. Say so, or make the items more alike.",
    "rt": "It mostly reads the RT, which the log has anyway. Judge the EEG by what it adds to RT.",
    "drift": "It mostly reads slow changes, such as fatigue or drying electrodes. Make no claim "
    "about single decisions from it.",
    "eyes": "It mostly reads blinks or glances. Record EOG, leave those trials out, or end "
    "decode.windows before them.",
}


class Outcome(NamedTuple):
    verdict: str
    reason: str
    score: Estimate = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Subject:
    """A decoder under test."""

    name: str
    held: HeldOut
    recipe: Recipe | None  # None for feature columns
    from_eyes: Callable[[Recipe], FloatArray]  # each trial's held-out score from the eyes alone


def control_decoders(decoding: Decoding, decoded: Mapping[str, Decoded]) -> pd.DataFrame:
    """For every decoder that reads EEG, from its results under the first protocol."""
    settings, trials = decoding.settings.decode, decoding.inputs.trials
    split, subjects = decoding.split(settings.protocols[0]), []
    from_eyes = partial(decode_from_eyes, decoding, split)
    for candidate in decoding.candidates:
        if candidate.decoder.reads_eeg:
            held = HeldOut.of(trials, decoding.labels, decoded[candidate.name].score, split.folds)
            subjects.append(Subject(candidate.name, held, candidate.recipe, from_eyes))
    return run_controls(settings.controls, subjects, decoding.inputs)


def run_controls(names: Sequence[str], subjects: Sequence[Subject], inputs: Inputs) -> pd.DataFrame:
    rows = []
    for subject in subjects:
        for name in names:
            try:
                outcome = _CONTROLS[name](subject, inputs)
            except Unavailable as obstacle:
                outcome = Outcome(NOT_RUN, obstacle.args[0])
            rows.append((name, subject.name, outcome.verdict, *outcome.score, outcome.reason))
    columns = ["control", "decoder", "verdict", "value", "low", "high", "reason"]
    return pd.DataFrame(rows, columns=columns)


def _choice(subject: Subject, inputs: Inputs) -> Outcome:
    strata = subject.held.same(_column(subject.held, inputs, "choice").to_numpy())
    return _among(subject.held.detrended(), strata, "choice", "trials with the same answer")


def _truth(subject: Subject, inputs: Inputs) -> Outcome:
    strata = subject.held.same(_column(subject.held, inputs, "truth").to_numpy())
    return _among(subject.held.detrended(), strata, "truth", "trials with the same true answer")


def _rt(subject: Subject, inputs: Inputs) -> Outcome:
    strata = subject.held.similar(_column(subject.held, inputs, "rt").to_numpy(float))
    return _among(subject.held.detrended(), strata, "rt", "trials with like RTs")


def _drift(subject: Subject, inputs: Inputs) -> Outcome:
    """Against the score with its trends left in, as trials.csv has it."""
    return _among(subject.held, subject.held.neighbours(), "drift", "trials close in time")


def _difficulty(subject: Subject, inputs: Inputs) -> Outcome:
    """By the log's column, or else among all trials of one item, whoever did them."""
    held, trials = subject.held.detrended(), inputs.trials
    if names := [name for name in trials.columns if name.casefold() == "difficulty"]:
        cells = _column(held, inputs, names[0])
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        is_graded = len(np.unique(numbers[np.isfinite(numbers)])) > _MOST_LEVELS
        strata = held.similar(numbers) if is_graded else held.same(cells.to_numpy())
        return _among(held, strata, "difficulty", "trials of the same difficulty")
    item = group_codes(trials, "task", "item")[held.rows]
    if "item" not in trials or np.bincount(item, minlength=1).max() < 2:
        raise Unavailable("The log has no column difficulty, and no item that was seen twice.")
    if held.labels.kind == "classes":
        raise Unavailable("The log has no column difficulty.")
    return _among(held, item, "difficulty", "trials of the same item")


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
    score, measure = _score(held, left), _MEASURES[held.labels.kind]
    if not _is_above_chance(held):
        return Outcome(NOT_RUN, _AT_CHANCE, score)
    if left.mean() >= _MOST * plain.mean():
        return Outcome(PASSED, f"Among {alike}, the {measure} is still {score.value:z.2f}.", score)
    before = plain.mean() + held.chance
    fall = f"Among {alike}, the {measure} falls from {before:z.2f} to {score.value:z.2f}"
    if Estimate.of(plain - left).low > 0:
        return Outcome(FAILED, f"{fall}. {_REMEDIES[control]}", score)
    return Outcome(NOT_RUN, f"{fall}, but the trials are too few to tell that from luck.", score)


def _is_above_chance(held: HeldOut) -> bool:
    return Estimate.of(held.margins()).low > 0


def _score(held: HeldOut, margins: pd.Series) -> Estimate:
    lowest = -1 if held.labels.kind == "scale" else 0
    return Estimate(*np.clip(Estimate.of(margins + held.chance), lowest, 1))


def _eyes(subject: Subject, inputs: Inputs) -> Outcome:
    """Some of the brain's signal reaches the forehead too. So that the eyes alone reach most of
    the score is not enough: they must reach nearly all, or most must be gone where they are alike.
    """
    held, recipe = subject.held.detrended(), _recipe(subject, "eye signals")
    if not _is_above_chance(held):
        raise Unavailable(_AT_CHANCE)
    eyes = subject.held.scored_by(subject.from_eyes(recipe)).detrended()
    alike = held.same(eyes.score) if held.labels.kind == "classes" else held.similar(eyes.score)
    alone, plain = eyes.margins(), held.margins().mean()
    score, share = _score(held, alone), alone.mean() / plain
    explains = share > _NEARLY_ALL or held.margins(alike).mean() < _MOST * plain
    channels = listing(short_name(name) for names in eye_channels(inputs) for name in names)
    found = f"From {channels} alone, the {_MEASURES[held.labels.kind]} is {score.value:z.2f}."
    if share > _MOST and explains and _is_above_chance(eyes):
        return Outcome(FAILED, f"{found} {_REMEDIES['eyes']}", score)
    if share > _MOST:
        found += " The decoder keeps most of its score where those signals are alike."
    return Outcome(PASSED, found, score)


def _feedback(subject: Subject, inputs: Inputs) -> Outcome:
    harm = "The decoder may read the reaction to being told, which no team has when it votes."
    return _before(subject, inputs, "feedback", "the feedback", 0.0, harm)


def _rating(subject: Subject, inputs: Inputs) -> Outcome:
    if subject.held.labels.column != "confidence":
        raise Unavailable("It is for decoders of ratings.")
    harm = "The decoder may read the hand that gives the rating."
    return _before(subject, inputs, "rating", "the rating's key press", _KEY_TRAVEL, harm)


def _before(
    subject: Subject, inputs: Inputs, event: str, what: str, lead: float, harm: str
) -> Outcome:
    """Whether the windows end before an event, and before any marker that might be that event."""
    recipe, rows = _recipe(subject, "times"), subject.held.rows
    if _many(held := reaches(inputs, recipe.windows, event, lead)[rows]):
        found = f"A window reaches {what} in {held.mean():.0%} of trials."
        return Outcome(FAILED, f"{found} {harm} End decode.windows sooner, or leave it unset.")
    is_named = np.isfinite(event_times(inputs, event)[rows]).any()
    has_unnamed = has_unnamed_marker(inputs)
    codes = dict.fromkeys(code for matched in inputs.recordings for code in matched.unnamed)
    marker = f"marker {listing(codes, 4)}"
    if has_unnamed and _many(held := reaches(inputs, recipe.windows, "unnamed", lead)[rows]):
        return Outcome(
            FAILED,
            f"A window reaches {marker} in {held.mean():.0%} of trials. It follows the response, "
            f"and may be {what}. {harm} If so, name it in eeg.events.{event}.",
        )
    if not is_named and not has_unnamed:
        raise Unavailable(f"No marker tells when {what} came. If there is one: eeg.events.{event}.")
    later = what if is_named else f"{marker}, which follows the response"
    if recipe.chain.looks_ahead and (recipe.chain.band or recipe.chain.smooth):
        raise Unavailable(
            f"The windows end before {later}, but zero-phase filters may carry it back into them."
        )
    return Outcome(PASSED, f"The windows end before {later}, and no filter carries it back.")


def _recipe(subject: Subject, needs: str) -> Recipe:
    if subject.recipe is None:
        raise Unavailable(f"It needs the recordings: feature columns hold no {needs}.")
    return subject.recipe


def _many(trials: BoolArray) -> bool:
    return bool(trials.sum() > _FEW_TRIALS * len(trials))


_CONTROLS: dict[str, Callable[[Subject, Inputs], Outcome]] = {
    "choice": _choice,
    "truth": _truth,
    "difficulty": _difficulty,
    "rt": _rt,
    "eyes": _eyes,
    "feedback": _feedback,
    "rating": _rating,
    "drift": _drift,
}
