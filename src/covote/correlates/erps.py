"""ERPs as MNE objects, for a study or for a user's own epochs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray, FloatArray, IntArray
from covote.correlates.averages import Group, average_levels, centre, gather
from covote.correlates.clusters import (
    Clusters,
    Grid,
    across_people,
    across_trials,
    check_people,
    cluster_table,
    time_points,
)
from covote.correlates.contrasts import ALL, make_contrast
from covote.correlates.scalp import as_evokeds, neighbours
from covote.correlates.settings import CorrelateSettings
from covote.decoders.samples import Layout, Window
from covote.errors import InputError, Unavailable, listing
from covote.settings import check_seed

_VOLTS = 1e-6


@dataclass(frozen=True, repr=False)
class Erps:
    """The ERPs of one contrast around one event. Each dict ends in MNE Evokeds, in volts."""

    averages: dict[str, Any]  # level -> the grand average
    effects: dict[str, Any]  # such as "wrong minus correct" -> the grand average
    people: dict[str, dict[str, Any]]  # person -> level -> their average
    tasks: dict[str, dict[str, Any]]  # task -> level -> the grand average; empty for one task
    clusters: pd.DataFrame  # corrected; empty if there was no test or no cluster
    uncorrected: dict[str, Any] = field(default_factory=dict)  # a paper's test -> its p values

    def __repr__(self) -> str:
        return f"<Erps of {listing(self.averages)}; people: {len(self.people)}>"


def erp_grid(layout: Layout, near: BoolArray) -> Grid:
    return Grid(pd.DataFrame({"channel": layout.channels}), time_points(layout), near)


def as_erps(group: Group, layout: Layout, info: Any, clusters: pd.DataFrame) -> dict[str, Erps]:
    """By event."""

    def evokeds(names: list[str], values: FloatArray, counts: IntArray) -> dict[str, Any]:
        found: dict[str, Any] = {window.event: {} for window in layout.windows}
        for name, value, n in zip(names, values, counts, strict=False):
            for event, evoked in as_evokeds(value * _VOLTS, layout, info, name, n).items():
                found[event][name] = evoked
        return found

    def grand(names: list[str], values: FloatArray) -> dict[str, Any]:
        return evokeds(names, centre(values, group.average), np.isfinite(values[:, :, 0]).sum(0))

    levels = group.contrast.levels
    averages, effects = grand(levels, group.values), grand(group.contrast.effects, group.effects)
    people = {
        person: evokeds(levels, values, trials)
        for person, values, trials in zip(group.people, group.values, group.trials, strict=True)
    }
    tasks = {task: grand(levels, np.array(values)) for task, values in group.tasks.items()}
    return {
        event: Erps(
            averages[event],
            effects[event],
            {person: own[event] for person, own in people.items()},
            {task: own[event] for task, own in tasks.items()},
            clusters[clusters["event"] == event].reset_index(drop=True),
        )
        for event in averages
        if averages[event]
    }


def compare_erps(
    epochs: Any,
    by: str | None = None,
    *,
    average: str = "mean",
    permutations: int = 1000,
    seed: int = 0,
) -> Erps:
    """Average each person's MNE Epochs by level, and test whether the levels differ.

    `epochs` is one person's, or a list or dict with everyone's. `by` is a column of their metadata,
    or "event" for their event names; without it, all trials make one ERP. The cluster test runs
    across people if there are six or more, and across trials if there is one.
    """
    import mne

    CorrelateSettings.parse({"average": average, "permutations": permutations}, "An argument")
    check_seed(seed)
    if not isinstance(by, str | None):
        raise InputError('by names a column of the metadata, or is "event".')
    everyone = _by_person(epochs)
    info, layout = _shared_layout(everyone)
    tables = [_describe(one).assign(person=person) for person, one in everyone.items()]
    trials = pd.concat(tables, ignore_index=True)
    contrast, found = make_contrast(trials, by or ALL), {}
    for person, one in everyone.items():
        with mne.use_log_level("error"):
            data = one.get_data(picks=list(layout.channels)) / _VOLTS
        codes = contrast.codes[trials["person"] == person]
        found[person] = {"": average_levels(data, codes, len(contrast.levels), average)}
    group, grid = gather(found, contrast, average), erp_grid(layout, neighbours(info))
    if left := [person for person in everyone if person not in group.people]:
        notes.warn(f"Left out for too few trials: person {listing(left)}.")
    clusters: Clusters | None = None
    how = (grid.near, grid.breaks, permutations, seed)
    if contrast.effects and len(everyone) == 1:
        clusters = across_trials(data, contrast.codes, *how)
    elif contrast.effects:
        try:
            check_people(group)
            clusters = across_people(group.effects, *how)
        except Unavailable as reason:
            notes.warn(f"The levels were not tested. {reason.sentence}")
    return as_erps(group, layout, info, cluster_table(group, grid, clusters))[""]


def _by_person(epochs: Any) -> dict[str, Any]:
    import mne

    if not isinstance(epochs, Mapping):
        epochs = dict(enumerate(epochs if isinstance(epochs, Sequence) else [epochs], start=1))
    if not epochs or not all(isinstance(one, mne.BaseEpochs) for one in epochs.values()):
        raise InputError(
            "compare_erps takes MNE Epochs, or a list or dict of them, one per person."
        )
    return {
        str(person): one if one.preload else one.copy().drop_bad(verbose="error")
        for person, one in epochs.items()
    }


def _shared_layout(everyone: dict[str, Any]) -> tuple[Any, Layout]:
    """The EEG channels that are good for everyone."""
    import mne

    first = next(iter(everyone.values()))
    names = [first.ch_names[index] for index in mne.pick_types(first.info, eeg=True, exclude=())]
    for person, one in everyone.items():
        if one.times.shape != first.times.shape or not np.allclose(one.times, first.times):
            raise InputError(
                f"The epochs of person {person} differ from the first in window or rate.",
                "Crop and resample them alike.",
            )
    good = [set(one.ch_names) - set(one.info["bads"]) for one in everyone.values()]
    if not (kept := [name for name in names if all(name in own for own in good)]):
        raise InputError("No EEG channel is present and good for everyone.")
    if lost := [name for name in names if name not in kept]:
        notes.say(f"Left out, as bad or absent for someone: {listing(lost)}.")
    info = mne.pick_info(first.info, [first.ch_names.index(n) for n in kept], verbose="error")
    window = Window("", float(first.tmin), len(first.times))
    return info, Layout(tuple(kept), float(info["sfreq"]), (window,))


def _describe(epochs: Any) -> pd.DataFrame:
    names = {code: name for name, code in epochs.event_id.items()}
    events = pd.DataFrame({"event": [names[code] for code in epochs.events[:, 2]]})
    if epochs.metadata is None:
        return events
    own = epochs.metadata.reset_index(drop=True)
    return own if "event" in own else own.join(events)
