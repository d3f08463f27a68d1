"""Tested EEG contrasts as tables, MNE objects and FIF files."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import BoolArray
from covote.correlates import spectra
from covote.correlates.averages import Group, centre
from covote.correlates.clusters import Clusters, cluster_table
from covote.correlates.erps import Erps, as_erps
from covote.correlates.scalp import as_evokeds
from covote.correlates.settings import CorrelateSettings
from covote.correlates.tables import average_table, grid_rows, paper_tests
from covote.report.blocks import file_stem
from covote.study.analyses.contrasting import AveragedContrast
from covote.study.analyses.erp_epochs import ErpEpochs
from covote.study.analysis_result import AnalysisResult, stack


def describe_comparisons(
    epochs: ErpEpochs,
    comparisons: list[AveragedContrast],
    tests: list[Clusters | None],
    settings: CorrelateSettings,
) -> AnalysisResult:
    """`tests` holds each comparison's clusters. A table without rows is left out."""
    parts = []
    shown: dict[str, BoolArray] = {}  # per contrast; its controls show the same channels
    for comparison, clusters in zip(comparisons, tests, strict=True):
        table = cluster_table(comparison.group, comparison.measure.grid, clusters)
        parts.append(_test(comparison, clusters, table))
        if comparison.measure.name == "bands":
            parts.append(_band_power(comparison, clusters))
        elif comparison.measure.name == "time-frequency":
            parts.append(_time_frequency(epochs, comparison, clusters))
        else:
            contrast = comparison.control_of or comparison.group.contrast.name
            if not comparison.control_of:
                shown[contrast] = _shown_channels(epochs, comparison.group, clusters)
            parts += _erps(epochs, comparison, clusters, table, shown[contrast], settings)
    return stack(map(_without_empty_tables, parts))


def _without_empty_tables(part: AnalysisResult) -> AnalysisResult:
    return replace(part, tables={name: rows for name, rows in part.tables.items() if len(rows)})


def _test(
    comparison: AveragedContrast, clusters: Clusters | None, table: pd.DataFrame
) -> AnalysisResult:
    measure = comparison.measure.name
    summary = {
        "measure": measure,
        "contrast": comparison.group.contrast.name,
        "control": bool(comparison.control_of),
        "people": len(comparison.group.people),
        "p": clusters.p.min() if clusters else np.nan,
        "untested": comparison.untested,
    }
    named = table.assign(measure=measure)[["measure", *table]]
    return AnalysisResult(tables={"eeg_clusters": named, "eeg_tests": pd.DataFrame([summary])})


def _shown_channels(epochs: ErpEpochs, group: Group, clusters: Clusters | None) -> BoolArray:
    """(n_channels, n_times): the chosen channels, or per event the one with the largest effect.

    A significant cluster goes first, since the noisiest channel often has the largest value.
    """
    shown = np.zeros(epochs.layout.shape, dtype=bool)
    if epochs.chosen_channels:
        shown[np.isin(epochs.layout.channels, epochs.chosen_channels)] = True
        return shown
    size = np.abs(np.nan_to_num(centre(group.effects))).max(axis=0)
    if clusters:
        size += size.max() * clusters.significant
    for window in epochs.layout.slices():
        largest = size[:, window].max(axis=1).argmax()
        shown[largest, window] = True
    return shown


def _erps(
    epochs: ErpEpochs,
    comparison: AveragedContrast,
    clusters: Clusters | None,
    table: pd.DataFrame,
    shown: BoolArray,
    settings: CorrelateSettings,
) -> list[AnalysisResult]:
    """A control gets no files, and none of the papers' tests."""
    group = comparison.group
    name = group.contrast.name
    is_control = bool(comparison.control_of)
    erps = as_erps(group, epochs.layout, epochs.info, table)
    averages = average_table(group, comparison.measure.grid, shown, clusters, not is_control)
    parts = [AnalysisResult(tables={"erps": averages}, objects={"erps": {name: erps}})]
    if is_control:
        return parts
    files = {f"erps/{file_stem(name)}_{event}-ave.fif": _as_fif(erps[event]) for event in erps}
    parts.append(AnalysisResult(files=files))
    if settings.wants("paper-tests") and group.contrast.effects:
        parts.append(_add_paper_tests(epochs, comparison, shown, erps))
    return parts


def _add_paper_tests(
    epochs: ErpEpochs, comparison: AveragedContrast, shown: BoolArray, erps: dict[str, Erps]
) -> AnalysisResult:
    """The uncorrected p values as a table. They go into `erps` too."""
    name = comparison.group.contrast.name
    grid = comparison.measure.grid
    tests = paper_tests(comparison.group, grid)
    if not tests:
        reason = "They need three people with enough trials at every level."
        return AnalysisResult(skipped={f"eeg/The papers' tests for {name}": reason})
    rows = []
    for test, p in tests.items():
        for event, evoked in as_evokeds(p, epochs.layout, epochs.info, test).items():
            erps[event].uncorrected[test] = evoked
        rows.append(grid_rows(grid, shown).assign(test=test, p_uncorrected=p[shown]).dropna())
    table = pd.concat(rows, ignore_index=True)
    table.insert(0, "contrast", name)
    return AnalysisResult(tables={"erp_paper_tests": table})


def _band_power(comparison: AveragedContrast, clusters: Clusters | None) -> AnalysisResult:
    group = comparison.group
    table = average_table(group, comparison.measure.grid, _everywhere(group), clusters)
    return AnalysisResult(tables={"band_power": table})


def _time_frequency(
    epochs: ErpEpochs, comparison: AveragedContrast, clusters: Clusters | None
) -> AnalysisResult:
    group = comparison.group
    grid = comparison.measure.grid
    name = group.contrast.name
    tfrs = spectra.as_tfrs(group, grid, epochs.layout)
    parts = [AnalysisResult(objects={"time_frequency": {name: tfrs}})]
    where = grid_rows(grid, _everywhere(group))
    in_cluster = clusters.significant.ravel() if clusters else False
    effects = centre(group.effects, group.average)
    for effect, values in zip(group.contrast.effects, effects, strict=False):
        table = where.assign(effect=effect, value=values.ravel().round(4), in_cluster=in_cluster)
        table.insert(0, "contrast", name)
        parts.append(AnalysisResult(tables={"time_frequency": table.dropna()}))
    return stack(parts)


def _everywhere(group: Group) -> BoolArray:
    return np.ones(group.values.shape[2:], dtype=bool)


def _as_fif(erps: Erps) -> bytes:
    import mne

    evokeds: list[Any] = [*erps.averages.values(), *erps.effects.values()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "erps-ave.fif"
        mne.write_evokeds(path, evokeds, verbose="error")
        return path.read_bytes()
