"""Cluster permutation tests (Maris and Oostenveld, 2007), by MNE.

One test covers all channels, times and events of a contrast, so its p values are corrected for all.
"""

from collections.abc import Sequence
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
    *("contrast", "effect", "event", "band", "start", "end", "channels"),
    *("peak_channel", "peak_time", "peak_frequency", "peak_value", "p", "across"),
]


@dataclass(frozen=True)
class Grid:
    """Names the axes of a measure, and says what may join in a cluster."""

    nodes: pd.DataFrame  # `channel`, and perhaps `frequency`
    points: pd.DataFrame  # `event`, and `time` or `band`
    near: BoolArray  # (nodes, nodes)

    @property
    def breaks(self) -> IntArray:
        """The points that do not follow on from the one before."""
        names = self.points.drop(columns="time", errors="ignore").to_numpy()
        return np.flatnonzero((names[1:] != names[:-1]).any(axis=1)) + 1


class Clusters(NamedTuple):
    """Each field has a row per effect."""

    labels: IntArray  # (effects, nodes, points): a cluster's number, or -1
    p: FloatArray  # (effects, nodes, points): that cluster's corrected p, or 1

    @property
    def significant(self) -> BoolArray:
        return self.p.min(axis=0) < ALPHA


def time_points(layout: Layout) -> pd.DataFrame:
    rows = [(w.event, time) for w in layout.windows for time in layout.locate(w.event)[1].round(6)]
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

    found = [
        _test(permutation_cluster_1samp_test, _apart(one, breaks), near, permutations, seed)
        for one in effects.swapaxes(0, 1)
    ]
    labels, p = (_together(np.array(part), breaks) for part in zip(*found, strict=True))
    return Clusters(labels, np.minimum(p * len(found), 1))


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

    levels = [
        level for level in np.unique(codes[codes >= 0]) if sum(codes == level) >= FEWEST_TRIALS
    ]
    values = values - centre(values[codes >= 0])
    samples = [_apart(values[codes == level], breaks) for level in levels]
    found = _test(permutation_cluster_test, samples, near, permutations, seed)
    return Clusters(*(_together(part[None], breaks) for part in found))


def _apart(values: FloatArray, breaks: IntArray) -> FloatArray:
    """As (samples, points, nodes), with a blank point that no cluster can cross at each break."""
    return np.insert(np.nan_to_num(values).astype(float), breaks, 0, axis=2).swapaxes(1, 2).copy()


def _together(values: FloatArray, breaks: IntArray) -> FloatArray:
    return np.delete(values, breaks + np.arange(len(breaks)), axis=1).swapaxes(1, 2)


def _test(
    test: Any, samples: Any, near: BoolArray, permutations: int, seed: int
) -> tuple[IntArray, FloatArray]:
    """Stepping down keeps a large effect from hiding a small one beside it."""
    from scipy.sparse import coo_array

    with np.errstate(invalid="ignore", divide="ignore"):  # blank points have no statistic
        statistic, members, p_values, _ = test(
            samples,
            n_permutations=permutations,
            adjacency=coo_array(near),
            step_down_p=ALPHA,
            buffer_size=None,
            rng=np.random.default_rng(seed),
            verbose="error",
        )
    labels, p = np.full(statistic.shape, -1), np.ones(statistic.shape)
    for number, (where, value) in enumerate(zip(members, p_values, strict=True)):
        labels[where], p[where] = number, value
    return labels, p


def cluster_table(group: Group, grid: Grid, clusters: Clusters | None) -> pd.DataFrame:
    """A row per cluster, by p and then by size. The peak is where the mean effect is largest."""
    rows: list[dict[str, Any]] = []
    if clusters is not None:
        means, names = np.nan_to_num(centre(group.effects)), group.contrast.effects
        if len(clusters.p) < len(names):  # one F test stood for them all
            largest = np.abs(means).argmax(axis=0)[None]
            means, names = np.take_along_axis(means, largest, 0), ["any difference"]
        for name, mean, labels, p in zip(names, means, *clusters, strict=True):
            rows += [{"effect": name} | row for row in _describe(mean, labels, p, grid)]
    across = "people" if len(group.people) > 1 else "trials"
    return pd.DataFrame(rows, columns=COLUMNS).assign(contrast=group.contrast.name, across=across)


def _describe(
    mean: FloatArray, labels: IntArray, p: FloatArray, grid: Grid
) -> Sequence[dict[str, Any]]:
    inside = labels >= 0
    sizes = pd.DataFrame({"label": labels[inside], "p": p[inside], "mass": -np.abs(mean[inside])})
    ranked = sizes.groupby("label").agg({"p": "min", "mass": "sum"}).sort_values(["p", "mass"])
    rows = []
    for label, value in ranked["p"].iloc[: max(_LISTED, sum(ranked["p"] < ALPHA))].items():
        nodes, points = np.nonzero(labels == label)
        peak = np.abs(mean[nodes, points]).argmax()
        node, point = grid.nodes.iloc[nodes[peak]], grid.points.iloc[points[peak]]
        rows.append(
            {
                "event": point["event"],
                "band": point.get("band", ""),
                "start": grid.points.iloc[points.min()].get("time", np.nan),
                "end": grid.points.iloc[points.max()].get("time", np.nan),
                "channels": " ".join(grid.nodes["channel"].iloc[nodes].unique()),
                "peak_channel": node["channel"],
                "peak_time": point.get("time", np.nan),
                "peak_frequency": node.get("frequency", np.nan),
                "peak_value": float(mean[nodes[peak], points[peak]]),
                "p": value,
            }
        )
    return rows
