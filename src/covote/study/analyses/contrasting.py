"""Each person's averages and the cluster tests, as cached jobs. No job holds everyone's epochs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.correlates import clusters
from covote.correlates.averages import Averages, Group, average_levels, centre, gather
from covote.correlates.clusters import Clusters, Grid
from covote.correlates.contrasts import Contrast
from covote.errors import Unavailable, listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job
from covote.study.context import Context
from covote.study.decoding.stores import Store


@dataclass(frozen=True)
class Measure:
    """`function(epochs, layout, *arguments)` gives (trials, nodes, points); None is the voltage."""

    name: str
    grid: Grid
    function: Callable[..., FloatArray] | None = None
    arguments: tuple[Any, ...] = ()

    def of(self, store: Store, cache: Cache) -> FloatArray:
        data = store.load(cache).data
        return self.function(data, store.layout, *self.arguments) if self.function else data


class PersonTask(NamedTuple):
    """One person's trials in one task."""

    task: str
    store: Store
    codes: IntArray  # each trial's level of the contrast


class AveragedContrast(NamedTuple):
    """Everyone's averages, and the job that tests them or else why there is none."""

    measure: Measure
    group: Group
    test: Job | None = None
    untested: str = ""
    control_of: str = ""  # the contrast, if this repeats one on a subset of its trials


def rows_by_person(trials: pd.DataFrame, rows: IntArray) -> dict[str, dict[str, IntArray]]:
    """Those rows by person and task."""
    names = trials.iloc[rows].reindex(columns=["person", "task"], fill_value="").astype(str)
    grouped: dict[str, dict[str, IntArray]] = {}
    for (person, task), indices in names.groupby(["person", "task"]).indices.items():
        grouped.setdefault(person, {})[task] = rows[indices]
    return grouped


def compare(
    context: Context, store: Store, measure: Measure, contrast: Contrast
) -> AveragedContrast:
    """Average each level of the contrast now, and prepare its test for `run_tests`."""
    compared = np.flatnonzero(store.usable & (contrast.codes >= 0))
    everyone = {
        person: [
            PersonTask(task, store[rows], contrast.codes[rows]) for task, rows in tasks.items()
        ]
        for person, tasks in rows_by_person(context.trials, compared).items()
    }
    group = _grand_average(context, measure, contrast, everyone)
    if left_out := [person for person in everyone if person not in group.people]:
        notes.say(
            f"The EEG contrast {contrast.name} has too few trials for person {listing(left_out)}."
        )
    if not contrast.effects:
        return AveragedContrast(measure, group)
    try:
        test = _test_job(context, measure, group, everyone[group.people[0]])
    except Unavailable as reason:
        return AveragedContrast(measure, group, untested=reason.sentence)
    return AveragedContrast(measure, group, test)


def run_tests(context: Context, comparisons: list[AveragedContrast]) -> list[Clusters | None]:
    """All at once, so that they spread over the workers."""
    jobs = [comparison.test for comparison in comparisons if comparison.test]
    entries = iter(context.workers.map("Testing EEG contrasts", jobs))
    return [Clusters(**next(entries).arrays) if each.test else None for each in comparisons]


def _grand_average(
    context: Context, measure: Measure, contrast: Contrast, everyone: dict[str, list[PersonTask]]
) -> Group:
    average = context.settings.correlates.average
    options = (len(contrast.levels), average)
    jobs = [
        Job(_key("average", measure, tasks, options), _average, (measure, tasks, *options))
        for tasks in everyone.values()
    ]
    entries = context.workers.map(f"Averaging {measure.name}: {contrast.name}", jobs)
    averages = {}
    for (person, tasks), entry in zip(everyone.items(), entries, strict=True):
        per_task = zip(tasks, entry.arrays["values"], entry.arrays["trials"], strict=True)
        averages[person] = {part.task: Averages(values, n) for part, values, n in per_task}
    return gather(averages, contrast, average)


def _key(step: str, measure: Measure, tasks: list[PersonTask], options: tuple[Any, ...]) -> str:
    data = [(task.store.key, task.codes) for task in tasks]
    return content_key(step, measure.name, measure.arguments, data, options)


def _average(
    cache: Cache, measure: Measure, tasks: list[PersonTask], n_levels: int, average: str
) -> Entry:
    per_task = [
        average_levels(measure.of(task.store, cache), task.codes, n_levels, average)
        for task in tasks
    ]
    values, trials = zip(*per_task, strict=True)
    return Entry({"values": np.array(values, dtype=np.float32), "trials": np.array(trials)})


def _test_job(context: Context, measure: Measure, group: Group, first: list[PersonTask]) -> Job:
    """Over people; in a study of one person, over the trials of that `first` person."""
    grid = measure.grid
    options = (grid.near, grid.breaks, context.settings.correlates.permutations, context.seed)
    if len({recording.person for recording in context.inputs.recordings}) == 1:
        key = _key("trials", measure, first, options)
        return Job(key, _across_trials, (measure, first, *options))
    clusters.check_people(group)
    key = content_key("people", group.effects, options)
    return Job(key, _across_people, (group.effects, *options))


def _across_people(cache: Cache, effects: FloatArray, *options: Any) -> Entry:
    return Entry(clusters.across_people(effects, *options)._asdict())


def _across_trials(cache: Cache, measure: Measure, tasks: list[PersonTask], *options: Any) -> Entry:
    """Each task loses its mean, so that tasks cannot mimic an effect."""
    centred = []
    for task in tasks:
        values = measure.of(task.store, cache)
        centred.append(values - centre(values))
    codes = np.concatenate([task.codes for task in tasks])
    return Entry(clusters.across_trials(np.concatenate(centred), codes, *options)._asdict())
