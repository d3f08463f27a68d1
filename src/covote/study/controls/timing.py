"""Controls of what came to pass inside a decoder's windows."""

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray, FloatArray
from covote.errors import Unavailable, listing
from covote.stats.scores import auc
from covote.study.controls.outcome import FAILED, NOT_RUN, PASSED, Outcome, Subject
from covote.study.decoding.stores import Windows
from covote.study.decoding.windows import event_times, has_unnamed_marker, reaches, window_ends
from covote.study.inputs import Inputs

_FEW_TRIALS = 0.01  # a window may hold an event in this share of trials
_SOME_TRIALS = 0.1  # a marker in this share of windows is worth a warning
_KEY_TRAVEL = 0.1  # seconds before a key's marker at which the hand is already moving
_TELLING = 0.15  # from an AUC of 0.5
_TOO_GOOD = 0.95  # an AUC for errors; the ERN and Pe of plain slips give about 0.9
_EVENTS = {
    "feedback": ("the feedback", "the reaction to being told, which no team has when it votes"),
    "rating": ("the rating's key press", "the hand that gives the rating"),
}


def feedback(subject: Subject, inputs: Inputs) -> Outcome:
    windows = subject.require_recipe("times").windows
    held = subject.held
    if held.labels.is_confidence and _next_stimulus_tells(inputs, windows):
        return Outcome(
            FAILED,
            "A window reaches the next stimulus, and when that comes depends on being right, as "
            "with a time-out after errors. That is feedback. End decode.windows before it.",
        )
    outcome = _before("feedback", subject, inputs, lead=0.0)
    is_unchecked = outcome.verdict == NOT_RUN and held.labels.column == "correct"
    if is_unchecked and held.chance + held.margins().mean() > _TOO_GOOD:
        notes.warn(
            f"The decoder {subject.name} tells errors apart better than error signals usually "
            "allow. If people were told the outcome, name that marker in eeg.events.feedback."
        )
    return outcome


def rating(subject: Subject, inputs: Inputs) -> Outcome:
    if subject.held.labels.column != "confidence":
        raise Unavailable("It is for decoders of ratings.")
    windows = subject.require_recipe("times").windows
    rows = subject.held.rows
    sees_response = _share(reaches(inputs, windows, "response", _KEY_TRAVEL)[rows]) > _FEW_TRIALS
    if sees_response and _response_gives_the_rating(inputs):
        return Outcome(
            FAILED,
            "The response's marker tells the rating, so one key press gave both, and the decoder "
            "may read that hand. Name those codes in eeg.events.rating too.",
        )
    outcome = _before("rating", subject, inputs, lead=_KEY_TRAVEL)
    if outcome.verdict == NOT_RUN and subject.held.is_above_chance():
        notes.warn(
            f"The decoder {subject.name} may read the hand that gives the rating, since no marker "
            "is named for that. Set eeg.events.rating: to the response's codes, if one key press "
            "gives both answer and rating."
        )
    return outcome


def _before(event: str, subject: Subject, inputs: Inputs, lead: float) -> Outcome:
    """Whether the windows end `lead` seconds before an event, and before what might be it."""
    recipe = subject.require_recipe("times")
    rows = subject.held.rows
    what, harm = _EVENTS[event]
    named = _share(reaches(inputs, recipe.windows, event, lead)[rows])
    unnamed = _share(reaches(inputs, recipe.windows, "unnamed", lead)[rows])
    if named > _FEW_TRIALS:
        return Outcome(
            FAILED,
            f"A window reaches {what} in {named:.0%} of trials, so the decoder may read {harm}. "
            "End decode.windows sooner, or leave it unset.",
        )
    codes = dict.fromkeys(code for matched in inputs.recordings for code in matched.unnamed_codes)
    marker = f"marker {listing(codes, 4)}"
    has_unnamed = has_unnamed_marker(inputs)
    suspicion = (
        f"A window reaches {marker}, which follows the response, in {unnamed:.0%} of trials. If "
        f"that is {what}, the decoder may read {harm}: name it in eeg.events.{event}."
    )
    if has_unnamed and unnamed > _FEW_TRIALS:
        return Outcome(FAILED, f"{suspicion} If not, leave {event} out of decode.controls.")
    if unnamed > _SOME_TRIALS:
        notes.warn(suspicion)
        return Outcome(NOT_RUN, suspicion)
    is_named = np.isfinite(event_times(inputs, event)[rows]).any()
    if not is_named and not has_unnamed:
        reason = f"No marker is named in eeg.events.{event}, and none clearly follows the response."
        return Outcome(NOT_RUN, reason)
    later = what if is_named else f"{marker}, which follows the response"
    if recipe.chain.looks_ahead and (recipe.chain.band or recipe.chain.smooth):
        return Outcome(
            FAILED if subject.held.is_above_chance() else NOT_RUN,
            f"The windows end before {later}, but zero-phase filters carry it back into them. "
            "Leave eeg.preprocessing.minimum_phase unset, and train a saved model again.",
        )
    return Outcome(PASSED, f"The windows end before {later}, and no filter carries it back.")


def _share(trials: BoolArray) -> float:
    return float(trials.sum() / max(len(trials), 1))


def _response_gives_the_rating(inputs: Inputs) -> bool:
    """Whether knowing the response's code saves nearly all wrong guesses at the rating."""
    blind = knowing = 0
    for matched in inputs.recordings:
        ratings = inputs.trials["confidence"].to_numpy()[matched.rows]
        counts = pd.crosstab(matched.response_codes, ratings).to_numpy()  # (codes, ratings)
        blind += counts.sum() - counts.sum(axis=0).max(initial=0)
        knowing += counts.sum() - counts.max(axis=1, initial=0).sum()
    return bool(knowing < 0.1 * blind)


def _next_stimulus_tells(inputs: Inputs, windows: Windows) -> bool:
    """Whether the next stimulus comes within the windows, at a time that shows who was right.

    A fixed pace makes its delay after either stimulus or response follow the RT, but not both.
    """
    following = _next_stimuli(inputs)
    if _share(following < window_ends(inputs, windows)) <= _FEW_TRIALS:
        return False
    correct = inputs.trials["correct"].to_numpy(dtype=float)
    distances = []
    for event in ("stimulus", "response"):
        delay = following - event_times(inputs, event)
        delay = delay.round(1)  # coarser than any jitter of frames
        timed = np.isfinite(delay)
        distances.append(abs(auc(delay[timed], correct[timed]) - 0.5))
    return all(distance > _TELLING for distance in distances)


def _next_stimuli(inputs: Inputs) -> FloatArray:
    following = np.full(len(inputs.trials), np.nan)
    for matched in inputs.recordings:
        shown = matched.times["stimulus"]
        in_order = np.append(np.sort(shown), np.nan)
        following[matched.rows] = in_order[np.searchsorted(in_order[:-1], shown, side="right")]
    return following
