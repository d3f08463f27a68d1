"""Cluster permutation tests (Maris and Oostenveld, 2007), by MNE.

One test covers all channels, times and events of a contrast, so its p values are corrected for all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.correlates.averages import FEWEST_TRIALS, Group, centre
from covote.decoders.samples import Layout
from covote.errors import Unavailable, count

ALPHA = 0.05
FEWEST_PEOPLE = 6  # with five, the smallest two-sided p is 1/16
_LISTED = 5  # clusters, and more if they are significant
COLUMNS = [
    "contrast",
    "effect",
    "event",
    "band",
    "start",
    "end",
    "channels",
    "peak_channel",
    "peak_time",
    "peak_frequency",
    "peak_value",
    "p",
    "across",
]


@dataclass(frozen=True)
class Grid:
    """Names the axes of a measure, and says what may join in a cluster."""

    nodes: pd.DataFrame  # `channel`, and perhaps `frequency`
    points: pd.DataFrame  # `event`, and `time` or `band`
    near: BoolArray  # (nodes, nodes): which are neighbours

    @property
    def breaks(self) -> IntArray:
        """The points that do not follow on from the one before."""
        names = self.points.drop(columns="time", errors="ignore").to_numpy()
        return np.flatnonzero((names[1:] != names[:-1]).any(axis=1)) + 1


class Clusters(NamedTuple):
    """Where the clusters of each effect lie, and their p values."""

    labels: IntArray  # (effects, nodes, points): a cluster's number, or -1
    p: FloatArray  # (effects, nodes, points): that cluster's corrected p, or 1

    @property
    def significant(self) -> BoolArray:
        """(nodes, points): where any effect has a significant cluster."""
        return self.p.min(axis=0) < ALPHA


def time_points(layout: Layout) -> pd.DataFrame:
    """A row for each sample: its event, and its time in seconds."""
    rows = []
    for window in layout.windows:
        _, times = layout.locate(window.event)
        rows += [(window.event, time) for time in times.round(6)]
    return pd.DataFrame(rows, columns=["event", "time"])


def check_people(group: Group) -> None:
    if len(group.people) < FEWEST_PEOPLE:
        raise Unavailable(
            f"Only {count(len(group.people), 'person')} had enough trials, and a corrected test "
            f"across people needs {FEWEST_PEOPLE} to be able to reach p < {ALPHA}."
        )


def across_people(
    effects: FloatArray, near: BoolArray, breaks: IntArray, permutations: int, seed: int
) -> Clusters:
    """Flip the signs of (people, effects, nodes, points). Several effects share alpha equally.

    Someone who lacks an event counts as showing no effect there.
    """
    from mne.stats import permutation_cluster_1samp_test

    tests = [
        _test(permutation_cluster_1samp_test, _for_mne(effect, breaks), near, permutations, seed)
        for effect in effects.swapaxes(0, 1)
    ]
    clusters = _from_mne(tests, breaks)
    return Clusters(clusters.labels, np.minimum(clusters.p * len(tests), 1))


def across_trials(
    values: FloatArray,
    codes: IntArray,
    near: BoolArray,
    breaks: IntArray,
    permutations: int,
    seed: int,
) -> Clusters:
    """Shuffle the levels of one person's (trials, nodes, points), for an F test."""
    from mne.stats import permutation_cluster_test

    levels, counts = np.unique(codes[codes >= 0], return_counts=True)
    values = values - centre(values[codes >= 0])  # so that a gap, filled with 0, is typical
    samples = [
        _for_mne(values[codes == level], breaks) for level in levels[counts >= FEWEST_TRIALS]
    ]
    return _from_mne([_test(permutation_cluster_test, samples, near, permutations, seed)], breaks)


class _Test(NamedTuple):
    """One effect's clusters, in MNE's order of axes and with the blank points."""

    labels: IntArray  # (points, nodes)
    p: FloatArray


def _for_mne(values: FloatArray, breaks: IntArray) -> FloatArray:
    """As (samples, points, nodes), with a blank point that no cluster can cross at each break."""
    filled = np.nan_to_num(values).astype(float)
    return np.insert(filled, breaks, 0, axis=2).swapaxes(1, 2).copy()


def _from_mne(tests: list[_Test], breaks: IntArray) -> Clusters:
    """Stack the effects' tests, and undo `_for_mne`."""
    blanks = breaks + np.arange(len(breaks))
    labels = np.delete([test.labels for test in tests], blanks, axis=1)
    p = np.delete([test.p for test in tests], blanks, axis=1)
    return Clusters(labels.swapaxes(1, 2), p.swapaxes(1, 2))


def _test(
    mne_test: Callable[..., Any], samples: Any, near: BoolArray, permutations: int, seed: int
) -> _Test:
    from scipy.sparse import coo_array

    with np.errstate(invalid="ignore", divide="ignore"):  # blank points have no statistic
        statistic, clusters, p_values, _ = mne_test(
            samples,
            n_permutations=permutations,
            adjacency=coo_array(near),
            step_down_p=ALPHA,  # keeps a large effect from hiding a small one beside it
            buffer_size=None,
            rng=np.random.default_rng(seed),
            verbose="error",
        )
    labels = np.full(statistic.shape, -1)
    p = np.ones(statistic.shape)
    for label, (inside, p_value) in enumerate(zip(clusters, p_values, strict=True)):
        labels[inside] = label
        p[inside] = p_value
    return _Test(labels, p)


def cluster_table(group: Group, grid: Grid, clusters: Clusters | None) -> pd.DataFrame:
    """A row per cluster, by p and then by size. The peak is where the mean effect is largest."""
    rows: list[dict[str, Any]] = []
    if clusters is not None:
        names = group.contrast.effects
        means = np.nan_to_num(centre(group.effects))
        if len(clusters.p) < len(names):  # one F test stood for them all
            names = ["any difference"]
            largest = np.abs(means).argmax(axis=0, keepdims=True)
            means = np.take_along_axis(means, largest, axis=0)
        for name, mean, labels, p in zip(names, means, clusters.labels, clusters.p, strict=True):
            for label, p_value in _listed(mean, labels, p).items():
                rows.append({"effect": name, "p": p_value} | _extent(mean, labels == label, grid))
    across = "people" if len(group.people) > 1 else "trials"
    return pd.DataFrame(rows, columns=COLUMNS).assign(contrast=group.contrast.name, across=across)


def _listed(mean: FloatArray, labels: IntArray, p: FloatArray) -> pd.Series:
    """The p of each cluster that the table lists, by its label and in the table's order."""
    inside = labels >= 0
    cells = pd.DataFrame({"label": labels[inside], "p": p[inside], "mass": np.abs(mean[inside])})
    clusters = cells.groupby("label").agg({"p": "min", "mass": "sum"})
    ranked = clusters.sort_values(["p", "mass"], ascending=[True, False])["p"]
    return ranked.iloc[: max(_LISTED, sum(ranked < ALPHA))]


def _extent(mean: FloatArray, inside: BoolArray, grid: Grid) -> dict[str, Any]:
    """The cells of the table that say where one cluster lies and peaks."""
    nodes, points = np.nonzero(inside)
    values = mean[nodes, points]
    peak = np.abs(values).argmax()
    peak_node = grid.nodes.iloc[nodes[peak]]
    peak_point = grid.points.iloc[points[peak]]
    return {
        "event": peak_point["event"],
        "band": peak_point.get("band", ""),
        "start": grid.points.iloc[points.min()].get("time", np.nan),
        "end": grid.points.iloc[points.max()].get("time", np.nan),
        "channels": " ".join(grid.nodes["channel"].iloc[nodes].unique()),
        "peak_channel": peak_node["channel"],
        "peak_time": peak_point.get("time", np.nan),
        "peak_frequency": peak_node.get("frequency", np.nan),
        "peak_value": float(values[peak]),
    }
