"""Each person's averages and the cluster tests, as cached jobs. No job holds everyone's epochs."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.correlates import clusters
from covote.correlates.averages import Averages, Group, average_levels, centre, gather
from covote.correlates.clusters import Clusters, Grid
from covote.correlates.contrasts import Contrast
from covote.decoders.samples import Layout
from covote.eeg.settings import Chain
from covote.errors import Unavailable, listing
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job
from covote.study.context import Context
from covote.study.decoding.epoching import Recipe, choose_recipe, cut_recordings
from covote.study.decoding.stores import Store, bare_store

_WINDOWS = {"stimulus": (-0.2, 1.0), "response": (-0.6, 0.6), "feedback": (-0.2, 0.8)}
_BASELINES = {"stimulus": (-0.2, 0.0), "response": (-0.4, -0.2), "feedback": (-0.2, 0.0)}
_BAND, _RATE = (0.15, 30.0), 100.0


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
    codes: IntArray


class Comparison(NamedTuple):
    """Everyone's averages, and the job that tests them or else why there is none."""

    measure: Measure
    group: Group
    test: Job | None = None
    untested: str = ""


def erp_recipe(context: Context) -> Recipe:
    """The study's steps hold here too, but for those that distort a waveform's size or timing."""
    eeg, own = context.settings.eeg, context.settings.correlates
    assert eeg is not None
    rate = min(_RATE, *(recording.rate for recording in context.inputs.recordings))
    steps = {"rate": rate, "ocular": True, "baseline": _BASELINES}
    distorting = {"standardise", "causal", "minimum_phase"}
    steps |= eeg.preprocessing.model_dump(exclude_unset=True, exclude=distorting)
    steps |= own.preprocessing.model_dump(exclude_unset=True)
    slow = isinstance(steps["rate"], float) and steps["rate"] < 2.5 * _BAND[1]
    steps.setdefault("band", (_BAND[0], None) if slow else _BAND)
    bare = eeg.model_copy(update={"preprocessing": Chain()})
    return choose_recipe(steps, _WINDOWS, own.windows, bare, context.inputs)


def erp_store(context: Context, recipe: Recipe) -> Store:
    """Unlike a decoder's, it keeps a trial that lacks one of its events."""
    cuts, found = cut_recordings(context, recipe, "ERPs", context.inputs.channels)
    place, layouts, lost = np.full((len(context.trials), 2), -1), set(), Counter[str]()
    answered = context.trials["correct"].notna().to_numpy()
    problems = [values["problem"][0] for values in found if "problem" in values]
    for index, (cut, values) in enumerate(zip(cuts, found, strict=True)):
        if "problem" not in values:
            rows = cut.matched.rows
            place[rows] = np.column_stack([np.full(len(rows), index), np.arange(len(rows))])
            layouts.add(Layout.from_json(values["layout"]))
            lost.update(filter(None, np.array(values["reasons"], dtype=object)[answered[rows]]))
    if not layouts:
        raise Unavailable(problems[0], "Set correlates.windows and correlates.preprocessing.")
    if len(layouts) > 1:
        raise Unavailable("The recordings differ in rate.", "Set correlates.preprocessing.rate.")
    for problem in problems:
        notes.warn(f"Left out of the ERPs and spectra: {problem}")
    if lost:
        why = listing(f"{reason} ({number:,})" for reason, number in lost.most_common())
        notes.say(f"In the ERPs and spectra, some trials lack an epoch: {why}.")
    store = bare_store(context.trials, layouts.pop(), place[:, 0] >= 0)
    return replace(store, cuts=tuple(cuts), place=place)


def rows_by_person(trials: pd.DataFrame, rows: IntArray) -> dict[str, dict[str, IntArray]]:
    """Those rows by person and task."""
    names = trials.iloc[rows].reindex(columns=["person", "task"], fill_value="").astype(str)
    found: dict[str, dict[str, IntArray]] = {}
    for (person, task), own in names.groupby(["person", "task"]).indices.items():
        found.setdefault(person, {})[task] = rows[own]
    return found


def compare(context: Context, store: Store, measure: Measure, contrast: Contrast) -> Comparison:
    average, jobs = context.settings.correlates.average, []
    rows = np.flatnonzero(store.usable & (contrast.codes >= 0))
    everyone = {
        person: [PersonTask(task, store[own], contrast.codes[own]) for task, own in tasks.items()]
        for person, tasks in rows_by_person(context.trials, rows).items()
    }
    for parts in everyone.values():
        how = (len(contrast.levels), average)
        jobs.append(Job(_key("average", measure, parts, how), _average, (measure, parts, *how)))
    entries = context.workers.map(f"Averaging {measure.name}: {contrast.name}", jobs)
    found = {
        person: {
            part.task: Averages(values, trials)
            for part, values, trials in zip(
                parts, e.arrays["values"], e.arrays["trials"], strict=True
            )
        }
        for (person, parts), e in zip(everyone.items(), entries, strict=True)
    }
    group = gather(found, contrast, average)
    if left := [person for person in everyone if person not in group.people]:
        notes.say(
            f"The EEG contrast {contrast.name} has too few trials for person {listing(left)}."
        )
    if not contrast.effects:
        return Comparison(measure, group)
    try:
        test = _test_job(context, measure, group, everyone[group.people[0]])
    except Unavailable as reason:
        return Comparison(measure, group, untested=reason.sentence)
    return Comparison(measure, group, test)


def run_tests(context: Context, comparisons: list[Comparison]) -> list[Clusters | None]:
    """All at once, so that they spread over the workers."""
    jobs = [one.test for one in comparisons if one.test]
    entries = iter(context.workers.map("Testing EEG contrasts", jobs))
    return [Clusters(**next(entries).arrays) if one.test else None for one in comparisons]


def _key(step: str, measure: Measure, parts: list[PersonTask], how: tuple[Any, ...]) -> str:
    data = [(part.store.key, part.codes) for part in parts]
    return content_key(step, measure.name, measure.arguments, data, how)


def _average(
    cache: Cache, measure: Measure, parts: list[PersonTask], n_levels: int, average: str
) -> Entry:
    found = [average_levels(measure.of(p.store, cache), p.codes, n_levels, average) for p in parts]
    values, trials = zip(*found, strict=True)
    return Entry({"values": np.array(values, dtype=np.float32), "trials": np.array(trials)})


def _test_job(context: Context, measure: Measure, group: Group, first: list[PersonTask]) -> Job:
    grid = measure.grid
    how = (grid.near, grid.breaks, context.settings.correlates.permutations, context.seed)
    if len({recording.person for recording in context.inputs.recordings}) == 1:
        return Job(_key("trials", measure, first, how), _across_trials, (measure, first, *how))
    clusters.check_people(group)
    return Job(content_key("people", group.effects, how), _across_people, (group.effects, *how))


def _across_people(cache: Cache, *arguments: Any) -> Entry:
    return Entry(clusters.across_people(*arguments)._asdict())


def _across_trials(cache: Cache, measure: Measure, parts: list[PersonTask], *how: Any) -> Entry:
    """Each task loses its mean, so that tasks cannot mimic an effect."""
    values = [(own := measure.of(part.store, cache)) - centre(own) for part in parts]
    codes = np.concatenate([part.codes for part in parts])
    return Entry(clusters.across_trials(np.concatenate(values), codes, *how)._asdict())
