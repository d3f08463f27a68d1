"""Trials to each person's averages and effects, and those to grand averages.

Values are (..., nodes, points), with the events one after another along the last axis.
A node is a channel, or a channel at one frequency; a point is a time or a band around an event.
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
from covote.stats.over_people import t_half_width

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
    average: str  # over trials and over people: "mean" or "median"


@contextmanager
def _gaps_expected() -> Iterator[None]:
    """Silence NumPy's warnings about slices that hold only NaN."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def centre(values: FloatArray, average: str = "mean") -> FloatArray:
    """The mean or median over the first axis, without the NaNs."""
    if len(values) and not np.isnan(values).any():  # much faster
        return np.median(values, axis=0) if average == "median" else values.mean(axis=0)
    with _gaps_expected():
        return np.nanmedian(values, axis=0) if average == "median" else np.nanmean(values, axis=0)


def interval(values: FloatArray, average: str) -> tuple[FloatArray, FloatArray, IntArray]:
    """The two ends of the 95% t interval over the first axis, and how many values it rests on.

    A median's standard error is that of a normal sample: √(π/2) times the mean's.
    """
    n = np.isfinite(values).sum(axis=0)
    with _gaps_expected():
        half_width = t_half_width(np.nanstd(values, axis=0, ddof=1) / np.sqrt(n), n)
    if average == "median":
        half_width *= np.sqrt(np.pi / 2)
    middle = centre(values, average)
    return middle - half_width, middle + half_width, n


def average_levels(values: FloatArray, codes: IntArray, n_levels: int, average: str) -> Averages:
    """Average (trials, nodes, points) within each level. `codes` gives each trial's level."""
    averages = np.full((n_levels, *values.shape[1:]), np.nan, dtype=values.dtype)
    trials = np.zeros((n_levels, values.shape[2]), dtype=np.int64)
    for level in range(n_levels):
        of_level = values[codes == level]
        counts = np.isfinite(of_level[:, 0]).sum(axis=0)  # a trial has all of its nodes or none
        enough = counts >= FEWEST_TRIALS
        if enough.any():
            averages[level] = np.where(enough, centre(of_level, average), np.nan)
            trials[level] = np.where(enough, counts, 0)
    return Averages(averages, trials)


def effects_of(averages: Averages, contrast: Contrast) -> FloatArray:
    """The contrast's effects, as (effects, nodes, points). A single level stands for itself."""
    values, trials = averages
    if len(values) == 1:
        return values
    if not contrast.is_trend:
        return values[1:] - values[0]
    # The least-squares slope over the levels' ranks, in which each level counts by its trials.
    ranks = np.arange(len(values))[:, None]
    with _gaps_expected():
        centred = ranks - (ranks * trials).sum(axis=0) / trials.sum(axis=0)
        weights = centred * trials / (centred**2 * trials).sum(axis=0)
    return np.einsum("lp,lnp->np", weights, np.nan_to_num(values))[None]


def gather(
    averages: Mapping[str, Mapping[str, Averages]], contrast: Contrast, average: str
) -> Group:
    """Join `averages`, which are by person and then task, over each person's tasks.

    Effects are taken within tasks, so a difference between tasks cannot mimic one.
    """
    people = []
    values = []
    trials = []
    effects = []
    tasks: dict[str, list[FloatArray]] = {}
    for person, by_task in averages.items():
        task_effects = {task: effects_of(one, contrast) for task, one in by_task.items()}
        usable = [task for task in by_task if np.isfinite(task_effects[task]).any()]
        if not usable:
            continue
        people.append(person)
        values.append(centre(np.array([by_task[task].values for task in usable])))
        trials.append(sum(by_task[task].trials for task in usable))
        effects.append(centre(np.array([task_effects[task] for task in usable])))
        for task in usable:
            tasks.setdefault(task, []).append(by_task[task].values)
    if not people:
        where = " at two levels" if contrast.effects else ""
        raise Unavailable(f"Nobody has {FEWEST_TRIALS} trials with EEG{where} in one task.")
    return Group(
        contrast=contrast,
        people=people,
        values=np.array(values),
        trials=np.array(trials),
        effects=np.array(effects),
        tasks=tasks if len(tasks) > 1 else {},
        average=average,
    )
