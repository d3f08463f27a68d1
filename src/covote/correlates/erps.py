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

_VOLTS = 1e-6  # per µV
_UNNAMED = ""  # the one event and the one task of a user's own epochs


@dataclass(frozen=True, repr=False)
class Erps:
    """The ERPs of one contrast around one event, as MNE Evokeds in volts.

    Attributes
    ----------
    averages : dict of mne.Evoked
        The grand average of each level. Its ``nave`` counts people.
    effects : dict of mne.Evoked
        The grand average of each effect: every level against the first, such as
        ``"wrong minus correct"``, or ``"change per level"`` for three or more numeric levels.
    people : dict of dict of mne.Evoked
        Each person's average of each level, as ``people[person][level]``. Its ``nave`` counts
        trials. A level with fewer than three trials is absent.
    tasks : dict of dict of mne.Evoked
        The grand averages within each task, as ``tasks[task][level]``. Empty for one task.
    clusters : pandas.DataFrame
        For each effect, every significant cluster and the next best up to five in all, by their
        corrected ``p``. ``start``, ``end`` and ``peak_time`` are in seconds, and ``peak_value`` is
        the mean effect at ``peak_channel`` in µV. ``channels`` lists the cluster's channels, and
        ``across`` says whether people or trials were permuted. Empty if there was no test or no
        cluster.
    uncorrected : dict of mne.Evoked
        The uncorrected p values of each of the papers' tests, by its name. Filled only by a study
        that asks for the analysis ``"paper-tests"``.
    """

    averages: dict[str, Any]
    effects: dict[str, Any]
    people: dict[str, dict[str, Any]]
    tasks: dict[str, dict[str, Any]]
    clusters: pd.DataFrame
    uncorrected: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Erps of {listing(self.averages)}; people: {len(self.people)}>"


def erp_grid(layout: Layout, near: BoolArray) -> Grid:
    return Grid(pd.DataFrame({"channel": layout.channels}), time_points(layout), near)


def as_erps(group: Group, layout: Layout, info: Any, clusters: pd.DataFrame) -> dict[str, Erps]:
    """A group's averages in µV, and its table of clusters, as the `Erps` of each event."""

    def evokeds(names: list[str], values: FloatArray, counts: IntArray) -> dict[str, Any]:
        """(names, channels, points) as Evokeds, by event and then name."""
        by_event: dict[str, Any] = {window.event: {} for window in layout.windows}
        # A plain average has no named effect, so `names` may be the shorter.
        for name, wave, n in zip(names, values, counts, strict=False):
            for event, evoked in as_evokeds(wave * _VOLTS, layout, info, name, n).items():
                by_event[event][name] = evoked
        return by_event

    def grand(names: list[str], values: FloatArray) -> dict[str, Any]:
        """The same for the average of (people, names, channels, points)."""
        n_people = np.isfinite(values[:, :, 0]).sum(axis=0)
        return evokeds(names, centre(values, group.average), n_people)

    levels = group.contrast.levels
    averages = grand(levels, group.values)
    effects = grand(group.contrast.effects, group.effects)
    people = {
        person: evokeds(levels, values, trials)
        for person, values, trials in zip(group.people, group.values, group.trials, strict=True)
    }
    tasks = {task: grand(levels, np.array(values)) for task, values in group.tasks.items()}
    return {
        event: Erps(
            averages=averages[event],
            effects=effects[event],
            people={person: by_event[event] for person, by_event in people.items()},
            tasks={task: by_event[event] for task, by_event in tasks.items()},
            clusters=clusters[clusters["event"] == event].reset_index(drop=True),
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

    The test is a cluster permutation test over all channels and times, so its p values are
    corrected for them. For six or more people it flips the signs of their effects, and for one
    person it shuffles the trials, with an F test. Two to five people get averages and a warning,
    but no test. A significant cluster shows that the levels differ, not exactly where or when.

    Parameters
    ----------
    epochs : mne.Epochs, or a list or dict of them
        One person's epochs, or everyone's. A dict's keys name the people; a list numbers them
        from ``"1"``. All need the same window and rate. The EEG channels that are good for
        everyone are used as they are, with no further filter or baseline.
    by : str, optional
        A column of the epochs' metadata, or ``"event"`` for their event names. It may hold two to
        six different values; more numbers than that are split into each person's quarters. By
        default, all trials make one ERP and nothing is tested.
    average : {"mean", "median"}, default "mean"
        How trials are averaged within a person, and then people.
    permutations : int, default 1000
        From 100 to 100,000. With few people, every possible flip is made instead.
    seed : int, default 0
        Seeds the permutations.

    Returns
    -------
    Erps
        ``averages[level]``, ``effects[name]`` and ``people[person][level]`` are MNE Evokeds in
        volts. An effect is a level minus the first, or the slope over three or more numeric
        levels. ``clusters`` is a DataFrame with each cluster's ``start`` and ``end`` in seconds,
        its ``channels``, its peak in µV and its corrected ``p``.

    Raises
    ------
    InputError
        If the epochs differ in window or rate, share no good EEG channel, or cannot be divided by
        `by`, or if nobody has three trials at each of two levels.

    References
    ----------
    Maris and Oostenveld (2007). Nonparametric statistical testing of EEG- and MEG-data. Journal of
    Neuroscience Methods, 164, 177-190.

    Examples
    --------
    One person, whose errors add 3 µV at Cz from 0.2 to 0.3 s:

    >>> import mne, numpy as np, pandas as pd
    >>> from covote.correlates import compare_erps
    >>> correct = np.arange(40) % 2
    >>> data = np.random.default_rng(0).normal(size=(40, 3, 25))
    >>> data[correct == 0, 1, 10:16] += 3
    >>> info = mne.create_info(["Fz", "Cz", "Pz"], 50, "eeg")
    >>> metadata = pd.DataFrame({"correct": correct})
    >>> epochs = mne.EpochsArray(data * 1e-6, info, metadata=metadata, verbose="error")
    >>> erps = compare_erps(epochs, by="correct", permutations=100)
    >>> list(erps.effects)
    ['wrong minus correct']
    >>> erps.clusters.query("p < 0.05")[["channels", "start", "end"]]
      channels  start  end
    0       Cz    0.2  0.3
    """
    import mne

    CorrelateSettings.parse({"average": average, "permutations": permutations}, "An argument")
    check_seed(seed)
    if not isinstance(by, str | None):
        raise InputError('by names a column of the metadata, or is "event".')
    everyone = _by_person(epochs)
    info, layout = _shared_layout(everyone)
    tables = [_trial_table(one).assign(person=person) for person, one in everyone.items()]
    trials = pd.concat(tables, ignore_index=True)
    contrast = make_contrast(trials, by or ALL)

    averages = {}
    for person, one in everyone.items():
        with mne.use_log_level("error"):
            data = one.get_data(picks=list(layout.channels)) / _VOLTS
        codes = contrast.codes[trials["person"] == person]
        averages[person] = {_UNNAMED: average_levels(data, codes, len(contrast.levels), average)}
    group = gather(averages, contrast, average)
    if left_out := [person for person in everyone if person not in group.people]:
        notes.warn(f"Left out for too few trials: person {listing(left_out)}.")

    grid = erp_grid(layout, neighbours(info))
    clusters: Clusters | None = None
    if contrast.effects and len(everyone) == 1:  # so `data` holds all the trials
        clusters = across_trials(data, contrast.codes, grid.near, grid.breaks, permutations, seed)
    elif contrast.effects:
        try:
            check_people(group)
            clusters = across_people(group.effects, grid.near, grid.breaks, permutations, seed)
        except Unavailable as reason:
            notes.warn(f"The levels were not tested. {reason.sentence}")
    return as_erps(group, layout, info, cluster_table(group, grid, clusters))[_UNNAMED]


def _by_person(epochs: Any) -> dict[str, Any]:
    import mne

    if not isinstance(epochs, Mapping):
        listed = epochs if isinstance(epochs, Sequence) else [epochs]
        epochs = dict(enumerate(listed, start=1))
    if not epochs or not all(isinstance(one, mne.BaseEpochs) for one in epochs.values()):
        raise InputError(
            "compare_erps takes MNE Epochs, or a list or dict of them, one per person."
        )
    # Epochs that are not loaded do not yet know which of their trials will be rejected.
    return {
        str(person): one if one.preload else one.copy().drop_bad(verbose="error")
        for person, one in epochs.items()
    }


def _shared_layout(everyone: dict[str, Any]) -> tuple[Any, Layout]:
    """The MNE Info and the layout of the EEG channels that are good for everyone."""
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
    shared = set.intersection(*good)
    kept = [name for name in names if name in shared]
    if not kept:
        raise InputError("No EEG channel is present and good for everyone.")
    if lost := [name for name in names if name not in kept]:
        notes.say(f"Left out, as bad or absent for someone: {listing(lost)}.")
    info = mne.pick_info(first.info, [first.ch_names.index(n) for n in kept], verbose="error")
    window = Window(_UNNAMED, float(first.tmin), len(first.times))
    return info, Layout(tuple(kept), float(info["sfreq"]), (window,))


def _trial_table(epochs: Any) -> pd.DataFrame:
    """The metadata, with each trial's event name unless it has a column `event` already."""
    names = {code: name for name, code in epochs.event_id.items()}
    events = pd.DataFrame({"event": [names[code] for code in epochs.events[:, 2]]})
    if epochs.metadata is None:
        return events
    metadata = epochs.metadata.reset_index(drop=True)
    return metadata if "event" in metadata else metadata.join(events)
