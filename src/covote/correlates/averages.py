"""Trials to each person's averages and effects, and those to grand averages.

Values are (..., nodes, points): channels by times for ERPs, with the events one after another.
NaN stands where a trial lacks an event, or a level lacks trials.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.correlates.contrasts import Contrast
from covote.errors import Unavailable
from covote.stats.over_people import t_reach

FEWEST_TRIALS = 3


class Averages(NamedTuple):
    """Of one person in one task."""

    values: FloatArray  # (levels, nodes, points)
    trials: IntArray  # (levels, points)


@dataclass(frozen=True)
class Group:
    """The people who have enough trials. Tasks count equally within a person."""

    contrast: Contrast
    people: list[str]
    values: FloatArray  # (people, levels, nodes, points)
    trials: IntArray  # (people, levels, points)
    effects: FloatArray  # (people, effects, nodes, points)
    tasks: dict[str, list[FloatArray]]  # each person's values, if there are several tasks
    average: str


@contextmanager
def _gaps_expected() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def centre(values: FloatArray, average: str = "mean") -> FloatArray:
    """Over the first axis, without the NaNs."""
    if len(values) and not np.isnan(values).any():
        return np.median(values, axis=0) if average == "median" else values.mean(axis=0)
    with _gaps_expected():
        return (np.nanmedian if average == "median" else np.nanmean)(values, axis=0)


def interval(values: FloatArray, average: str) -> tuple[FloatArray, FloatArray, IntArray]:
    """The 95% t interval over the first axis, and how many it rests on.

    A median's standard error is that of a normal sample: √(π/2) times the mean's.
    """
    n = np.isfinite(values).sum(axis=0)
    with _gaps_expected():
        reach = t_reach(np.nanstd(values, axis=0, ddof=1) / np.sqrt(n), n)
    reach *= np.sqrt(np.pi / 2) if average == "median" else 1
    middle = centre(values, average)
    return middle - reach, middle + reach, n


def average_levels(values: FloatArray, codes: IntArray, n_levels: int, average: str) -> Averages:
    """`values` is (trials, nodes, points)."""
    averages = np.full((n_levels, *values.shape[1:]), np.nan, dtype=values.dtype)
    trials = np.zeros((n_levels, values.shape[2]), dtype=np.int64)
    for level in range(n_levels):
        own = values[codes == level]
        counts = np.isfinite(own[:, 0]).sum(axis=0)
        if (enough := counts >= FEWEST_TRIALS).any():
            averages[level] = np.where(enough, centre(own, average), np.nan)
            trials[level] = counts * enough
    return Averages(averages, trials)


def effects_of(averages: Averages, contrast: Contrast) -> FloatArray:
    """(effects, nodes, points). The trend weighs levels by their trials; one level is itself."""
    values, trials = averages
    if len(values) == 1:
        return values
    if len(contrast.effects) == len(values) - 1:
        return values[1:] - values[0]
    steps = np.arange(len(values))[:, None]
    with _gaps_expected():
        steps = steps - (steps * trials).sum(axis=0) / trials.sum(axis=0)
        weights = steps * trials / (steps**2 * trials).sum(axis=0)
    return np.einsum("lp,lnp->np", weights, np.nan_to_num(values))[None]


def gather(found: Mapping[str, Mapping[str, Averages]], contrast: Contrast, average: str) -> Group:
    """`found` is by person and task. Effects are taken within tasks, so tasks cannot mimic them."""
    people, values, trials, effects = [], [], [], []
    tasks: dict[str, list[FloatArray]] = {}
    for person, by_task in found.items():
        own = {task: effects_of(averages, contrast) for task, averages in by_task.items()}
        if not (own := {task: e for task, e in own.items() if np.isfinite(e).any()}):
            continue
        people.append(person)
        values.append(centre(np.array([by_task[task].values for task in own])))
        trials.append(sum(by_task[task].trials for task in own))
        effects.append(centre(np.array(list(own.values()))))
        for task in own:
            tasks.setdefault(task, []).append(by_task[task].values)
    if not people:
        where = " at two levels" if contrast.effects else ""
        raise Unavailable(f"Nobody has {FEWEST_TRIALS} trials with EEG{where} in one task.")
    arrays = np.array(values), np.array(trials), np.array(effects)
    return Group(contrast, people, *arrays, tasks if len(tasks) > 1 else {}, average)
