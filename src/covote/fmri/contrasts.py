"""From trials or events files to the regressors and weights of each contrast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covote import notes
from covote.behaviour.levels import has
from covote.errors import Unavailable, did_you_mean, listing
from covote.fmri.settings import FmriSettings, weights

# The named contrasts: the first side minus the second. Any other is a trial-wise regressor.
SIDES = {
    "accuracy": ("correct", "incorrect"),
    "confidence": ("confident", "not confident"),
    "trust": ("trust", "distrust"),
}
_COLUMNS = {"accuracy": "correct", "confidence": "confidence", "trust": "trusting"}
# Columns that covote derives, and what a study needs to have them.
_DERIVED_FROM = {"trusting": "advice and final choices", "decoded": "decoder's output"}
_FEWEST_TRIALS = 5  # of one person, on each side of a contrast


@dataclass(frozen=True)
class ContrastDesign:
    """One contrast in one run. `events` has onset, duration, trial_type and modulation."""

    events: pd.DataFrame
    weights: dict[str, float]  # by trial_type


def usual_contrasts(trials: pd.DataFrame) -> list[str]:
    """The contrasts to run where the study file names none."""
    columns = _COLUMNS | {"decoded": "decoded"}
    return [name for name, column in columns.items() if has(trials, column)]


def of_events(contrast: str, tables: list[pd.DataFrame], duration: float) -> list[ContrastDesign]:
    """A design for each of one person's events files. Events without a length last `duration`."""
    condition_weights = weights(contrast)
    present = {name for table in tables for name in table["trial_type"]}
    for name in condition_weights:
        if name not in present:
            hint = did_you_mean(name, sorted(present))
            raise Unavailable(f"The events files have no condition '{name}'.", hint)
    designs = []
    for table in tables:
        durations = table["duration"].where(table["duration"] > 0, duration)
        events = table.assign(duration=durations, modulation=1.0)
        designs.append(ContrastDesign(events, condition_weights))
    return designs


def trial_values(contrast: str, trials: pd.DataFrame) -> pd.Series:
    """Per trial: 1 or -1 for the sides of a named contrast, or else that column's numbers."""
    values = _numbers(trials, _COLUMNS.get(contrast, contrast))
    if contrast not in SIDES:
        return values
    middle = 0.5
    if contrast == "confidence":
        stated = trials.attrs.get("confidence_range")
        middle = np.mean(stated if stated else (values.min(), values.max()))
    return (values - middle).apply(np.sign)


def _numbers(trials: pd.DataFrame, column: str) -> pd.Series:
    """A column as floats, with NaN for whatever is not a finite number."""
    if column not in trials:
        if column in _DERIVED_FROM:
            raise Unavailable(f"The study has no {_DERIVED_FROM[column]}.")
        raise Unavailable(f"The trials have no column '{column}'.", did_you_mean(column, trials))
    values = pd.to_numeric(trials[column], errors="coerce").astype(float)
    if not np.isfinite(values).any():
        raise Unavailable(f"The trials' column '{column}' holds no numbers.")
    return values.where(np.isfinite(values))


def of_trials(
    contrast: str, values: pd.Series, runs: list[pd.DataFrame], settings: FmriSettings
) -> list[ContrastDesign]:
    """A design for each run, from one person's trials in it. `values` are those of `trial_values`.

    A trial-wise regressor is scaled by the person's standard deviation, beside one of constant
    height. Trials on neither side of a named contrast, such as misses, have their own regressor.
    """
    trials = pd.concat(runs)
    if contrast == "trust" and not settings.advice_onset:
        notes.say("Trust was modelled at the trials' onsets; fmri.advice_onset names the advice's.")
    onsets = {"trial": _numbers(trials, settings.onset)}
    if settings.advice_onset:
        onsets["advice"] = _numbers(trials, settings.advice_onset)
    locked_to = "advice" if contrast == "trust" and settings.advice_onset else "trial"
    values = values[trials.index].where(onsets[locked_to].notna())

    conditions = {event: pd.Series(event, trials.index) for event in onsets}
    modulators = {name: _numbers(trials, name) for name in settings.covariates if name != contrast}
    if contrast in SIDES:
        positive, negative = SIDES[contrast]
        conditions[locked_to] = values.map({1.0: positive, -1.0: negative}).fillna(locked_to)
        _check_sides(contrast, conditions[locked_to])
        contrast_weights = {positive: 1.0, negative: -1.0}
    else:
        if values.count() < 2 * _FEWEST_TRIALS or values.nunique() < 2:
            raise Unavailable(f"Too few trials differ in {contrast}.")
        modulators[contrast] = values
        contrast_weights = {f"by {contrast}": 1.0}

    parts = [_events(onsets[event], conditions[event], 1.0) for event in onsets]
    run_of_trial = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    for name, heights in modulators.items():
        centred = heights - heights.groupby(run_of_trial).transform("mean")
        parts.append(_events(onsets[locked_to], f"by {name}", centred / heights.std()))
    events = pd.concat(parts).dropna().assign(duration=settings.duration)
    return [ContrastDesign(events[events.index.isin(run.index)], contrast_weights) for run in runs]


def _check_sides(contrast: str, conditions: pd.Series) -> None:
    if few := [side for side in SIDES[contrast] if (conditions == side).sum() < _FEWEST_TRIALS]:
        raise Unavailable(f"Fewer than {_FEWEST_TRIALS} trials are '{listing(few)}'.")


def _events(
    onsets: pd.Series, condition: pd.Series | str, height: pd.Series | float
) -> pd.DataFrame:
    return pd.DataFrame({"onset": onsets, "trial_type": condition, "modulation": height})
