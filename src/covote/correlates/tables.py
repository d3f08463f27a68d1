"""Grand averages as long tables, and the uncorrected tests of the papers."""

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray
from covote.correlates.averages import Group, centre, interval
from covote.correlates.clusters import Clusters, Grid

ACROSS_TASKS = "all"
_FEWEST_PEOPLE = 3
_MOST_EXACT = 50  # people for whom Wilcoxon's p is exact


def grid_rows(grid: Grid, shown: BoolArray) -> pd.DataFrame:
    """A row for each (node, point) that is `shown`."""
    nodes, points = np.nonzero(shown)
    node_names = grid.nodes.iloc[nodes].reset_index(drop=True)
    point_names = grid.points.iloc[points].reset_index(drop=True)
    table = pd.concat([node_names, point_names], axis=1)
    return table[["event", *table.columns.drop("event")]]


def average_table(
    group: Group, grid: Grid, shown: BoolArray, clusters: Clusters | None, by_task: bool = False
) -> pd.DataFrame:
    """Each level's grand average with its 95% interval over people, where (nodes, points) is shown.

    With `by_task`, each task's rows follow those of all tasks together.
    """
    where = grid_rows(grid, shown)
    in_cluster = clusters.significant[shown] if clusters else False
    tasks = {ACROSS_TASKS: list(group.values)}
    if by_task:
        tasks |= group.tasks
    parts = []
    for task, people in tasks.items():
        values = np.array([person[:, shown] for person in people], dtype=float)
        for index, level in enumerate(group.contrast.levels):
            low, high, n = interval(values[:, index], group.average)
            part = where.assign(
                level=level,
                value=centre(values[:, index], group.average),
                low=low,
                high=high,
                people=n,
                in_cluster=in_cluster if task == ACROSS_TASKS else False,
            )
            part.insert(0, "task", task)
            parts.append(part[n > 0].round({"value": 4, "low": 4, "high": 4}))
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "contrast", group.contrast.name)
    return table


def paper_tests(group: Group, grid: Grid) -> dict[str, FloatArray]:
    """Uncorrected p values (nodes, points) on the averages of the people who have every level.

    Kruskal-Wallis, beside Wilcoxon's signed ranks for two levels or Friedman's test for more.
    """
    from scipy import stats

    paired = "Wilcoxon" if len(group.contrast.levels) == 2 else "Friedman"
    p = {name: np.full(group.values.shape[2:], np.nan) for name in (paired, "Kruskal-Wallis")}
    for points in np.split(np.arange(len(grid.points)), grid.breaks):
        values = group.values[..., points].astype(float)
        complete = np.isfinite(values).all(axis=(1, 2, 3))
        n_people = complete.sum()
        if n_people < _FEWEST_PEOPLE:
            continue
        levels = values[complete].swapaxes(0, 1)  # (levels, people, nodes, points)
        with np.errstate(invalid="ignore", divide="ignore"):  # a flat channel has no p
            if paired == "Wilcoxon":
                method = "exact" if n_people <= _MOST_EXACT else "approx"
                result = stats.wilcoxon(*levels, method=method)
            else:
                result = stats.friedmanchisquare(*levels)
            p[paired][:, points] = result.pvalue
            p["Kruskal-Wallis"][:, points] = stats.kruskal(*levels).pvalue
    return {name: values for name, values in p.items() if np.isfinite(values).any()}
