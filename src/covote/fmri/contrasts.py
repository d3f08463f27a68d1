"""From trials or events files to the regressors and weights of each contrast."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import Unavailable, did_you_mean, listing
from covote.fmri.settings import FmriSettings, weights

SIDES = {
    "accuracy": ("correct", "incorrect"),
    "confidence": ("confident", "not confident"),
    "trust": ("trust", "distrust"),
}
_SOURCES = {"accuracy": "correct", "confidence": "confidence", "trust": "trusting"}
_FEWEST_TRIALS = 5  # of one person, on each side of a contrast


@dataclass(frozen=True)
class ContrastDesign:
    """One contrast in one run. `events` has onset, duration, trial_type and modulation."""

    events: pd.DataFrame
    weights: dict[str, float]


def usual_contrasts(trials: pd.DataFrame) -> list[str]:
    sources = _SOURCES | {"decoded": "decoded"}
    return [name for name, c in sources.items() if c in trials and trials[c].notna().any()]


def of_events(contrast: str, tables: list[pd.DataFrame], duration: float) -> list[ContrastDesign]:
    """One person's models from their events files. Events without a length last `duration`."""
    wanted, present = weights(contrast), {name for t in tables for name in t["trial_type"]}
    for name in wanted:
        if name not in present:
            hint = did_you_mean(name, sorted(present))
            raise Unavailable(f"The events files have no condition '{name}'.", hint)
    lengths = [table["duration"].where(table["duration"] > 0, duration) for table in tables]
    return [
        ContrastDesign(table.assign(duration=length, modulation=1.0), wanted)
        for table, length in zip(tables, lengths, strict=True)
    ]


def trial_values(contrast: str, trials: pd.DataFrame) -> pd.Series:
    """Per trial: 1 or -1 for the sides of a named contrast, or else that column's numbers."""
    values = numbers(trials, _SOURCES.get(contrast, contrast))
    if contrast not in SIDES:
        return values
    scale = trials.attrs.get("confidence_range") or (values.min(), values.max())
    return (values - (np.mean(scale) if contrast == "confidence" else 0.5)).apply(np.sign)


def numbers(trials: pd.DataFrame, column: str) -> pd.Series:
    if column not in trials:
        needs = {"trusting": "advice and final choices", "decoded": "decoder's output"}
        if column in needs:
            raise Unavailable(f"The study has no {needs[column]}.")
        raise Unavailable(f"The trials have no column '{column}'.", did_you_mean(column, trials))
    values = pd.to_numeric(trials[column], errors="coerce").astype(float)
    if not np.isfinite(values).any():
        raise Unavailable(f"The trials' column '{column}' holds no numbers.")
    return values.where(np.isfinite(values))


def of_trials(
    contrast: str, values: pd.Series, runs: list[pd.DataFrame], settings: FmriSettings
) -> list[ContrastDesign]:
    """One person's models from their trials in each run. `values` are those of `trial_values`.

    A trial-wise regressor is scaled by the person's standard deviation, beside one of constant
    height. Trials on neither side of a named contrast, such as misses, have their own regressor.
    """
    own = pd.concat(runs)
    values = values[own.index]
    clocks = {"trial": settings.onset}
    if settings.advice_onset:
        clocks["advice"] = settings.advice_onset
    elif contrast == "trust":
        notes.say("Trust was modelled at the trials' onsets; fmri.advice_onset names the advice's.")
    lead = "advice" if contrast == "trust" and settings.advice_onset else "trial"
    times = {event: numbers(own, column) for event, column in clocks.items()}
    values = values.where(times[lead].notna())
    kinds = {event: pd.Series(event, own.index) for event in clocks}
    heights = {name: numbers(own, name) for name in settings.covariates if name != contrast}
    if contrast in SIDES:
        sides = dict(zip((1.0, -1.0), SIDES[contrast], strict=True))
        kinds[lead], wanted = values.map(sides).fillna(lead), {v: k for k, v in sides.items()}
        if few := [name for name in wanted if (kinds[lead] == name).sum() < _FEWEST_TRIALS]:
            raise Unavailable(f"Fewer than {_FEWEST_TRIALS} trials are '{listing(few)}'.")
    elif values.count() < 2 * _FEWEST_TRIALS or values.nunique() < 2:
        raise Unavailable(f"Too few trials differ in {contrast}.")
    else:
        heights[contrast], wanted = values, {f"by {contrast}": 1.0}
    parts = [_events(times[event], kinds[event], 1.0) for event in clocks]
    places = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    for name, height in heights.items():
        centred = height - height.groupby(places).transform("mean")
        parts.append(_events(times[lead], f"by {name}", centred / height.std()))
    events = pd.concat(parts).dropna().assign(duration=settings.duration)
    return [ContrastDesign(events[events.index.isin(run.index)], wanted) for run in runs]


def _events(onsets: pd.Series, kind: pd.Series | str, height: pd.Series | float) -> pd.DataFrame:
    return pd.DataFrame({"onset": onsets, "trial_type": kind, "modulation": height})
