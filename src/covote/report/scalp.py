"""Figures of waveforms, spectra and scalp maps."""

import math
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.correlates.clusters import ALPHA
from covote.correlates.scalp import placed
from covote.eeg.channels import make_info, short_name
from covote.eeg.settings import EVENTS
from covote.report import style

_PAIR = (style.BLUE, style.RED)
_ORDERED = (style.RED, style.ORANGE, style.SKY, style.BLUE, "#003A5C", "#000000")
_MAP_ROW = 1.25  # inches
_TRACE_ROW = 1.85
_PEAK_GAP = 0.15  # seconds between the moments that get a map
_MOST_CHANNEL_LABELS = 40


def snapshots(
    evokeds: dict[str, Any], scale: float, timed_by: dict[str, Any] | None = None
) -> pd.DataFrame:
    """A column per scalp map and a row per placed channel, at each event's strongest moments.

    `evokeds` are by event, and their values are multiplied by `scale`. The moments are their own,
    or those of the Evokeds in `timed_by`.
    """
    if timed_by is None:
        timed_by = evokeds
    maps = {}
    for event, evoked in evokeds.items():
        channels = placed(evoked.info)
        if not len(channels):
            continue
        names = np.array(evoked.ch_names)[channels]
        data = np.nan_to_num(evoked.data[channels]) * scale
        strength = np.abs(np.nan_to_num(timed_by[event].data[channels])).max(axis=0)
        for sample in _peaks(strength, evoked.times, most=max(2, 4 // len(evokeds))):
            title = f"{event}\n{evoked.times[sample]:+z.2f} s".replace("-", "−")
            maps[title] = pd.Series(data[:, sample], names)
    return pd.DataFrame(maps)


def _peaks(strength: FloatArray, times: FloatArray, most: int) -> list[int]:
    """The strongest samples that lie far enough apart, in order of time."""
    peaks: list[int] = []
    for sample in np.argsort(-strength, kind="stable"):
        if len(peaks) == most:
            break
        if all(abs(times[sample] - times[peak]) >= _PEAK_GAP for peak in peaks):
            peaks.append(int(sample))
    return sorted(peaks)


def draw_maps(figure: Any, maps: pd.DataFrame, label: str) -> None:
    figure.set_size_inches(min(style.WIDTH, 1.6 + 1.3 * maps.shape[1]), _MAP_ROW + 0.55)
    _plot_maps(figure, maps, label)


def _plot_maps(figure: Any, maps: pd.DataFrame, label: str) -> None:
    """A row of `snapshots` with one colour bar. Values that never fall below zero get one hue."""
    from mne.viz import plot_topomap

    info = make_info(list(maps.index), 1.0)
    top = float(maps.abs().max(axis=None))
    if top == 0:
        top = 1.0
    signed = maps.min(axis=None) < 0
    panels = style.panel_row(figure, maps.shape[1])
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        image, _ = plot_topomap(
            values.to_numpy(),
            info,
            axes=axes,
            cmap="RdBu_r" if signed else "Purples",
            vlim=(-top if signed else 0.0, top),
            contours=0,
            res=40,
            sphere=0.095,
            show=False,
        )
        axes.set_title(title, loc="center", size=8.5)
        axes.set_axis_off()
    bar = figure.colorbar(image, ax=list(panels), shrink=0.8, aspect=12, pad=0.03)
    bar.ax.set_title(label, size=8.5)
    bar.ax.tick_params(labelsize=8, pad=1.5)
    # The layout misjudges labels beside axes of fixed aspect, so a blank one keeps room for them.
    bar.set_label(" ")


def _time_panels(figure: Any, table: pd.DataFrame, by: str) -> list[tuple[Any, pd.DataFrame]]:
    """Empty axes over time, each with the rows to draw: a column per event, a row per `by`."""
    events = [event for event in EVENTS if (table["event"] == event).any()]
    grid = figure.subplots(_n_rows(table, by), len(events), squeeze=False, sharey=True)
    panels = []
    for column, event in zip(grid.T, events, strict=True):
        groups = table[table["event"] == event].groupby(by, sort=False)
        for axes, (name, rows) in zip(column, groups, strict=False):
            channel = short_name(rows["channel"].iloc[0])
            axes.set_title(channel if by == "channel" else f"{name}: {channel}")
            axes.set_xlim(rows["time"].min(), rows["time"].max())
            axes.axvline(0, color=style.GREY, linewidth=0.6)
            axes.locator_params(axis="x", nbins=4)
            panels.append((axes, rows))
        for axes in column[len(groups) :]:
            axes.set_axis_off()
        column[len(groups) - 1].set_xlabel(f"Time from {event} (s)")
    return panels


def _n_rows(table: pd.DataFrame, by: str) -> int:
    return int(table.groupby("event")[by].nunique().max())


def _traces_above_maps(figure: Any, trace_height: float, maps: pd.DataFrame) -> tuple[Any, Any]:
    """Subfigures for the traces and for the maps, which take no room if there are none."""
    heights = [trace_height, _MAP_ROW] if maps.size else [trace_height]
    figure.set_figheight(sum(heights) + 0.35)
    # An empty last row leaves room for the label of simulated data.
    parts = figure.subfigures(len(heights) + 1, height_ratios=[*heights, 0.12])
    return parts[0], parts[1]


def _level_colours(levels: list[str]) -> tuple[str, ...]:
    return _PAIR if len(levels) <= 2 else _ORDERED


def draw_erps(
    figure: Any, waves: pd.DataFrame, by: str, maps: pd.DataFrame, map_label: str
) -> None:
    trace_height = 0.65 + (_TRACE_ROW - 0.4) * _n_rows(waves, by)
    traces, below = _traces_above_maps(figure, trace_height, maps)
    levels = list(waves["level"].unique())
    colours = _level_colours(levels)
    lines = {}
    for axes, rows in _time_panels(traces, waves, by):
        axes.axhline(0, color=style.FAINT, linewidth=0.6, zorder=0)
        for level, wave in rows.groupby("level", sort=False):
            colour = colours[levels.index(level)]
            (lines[level],) = axes.plot(wave["time"], wave["value"], color=colour, linewidth=1.2)
            style.shade(axes, wave["time"], wave["low"], wave["high"], colour, alpha=0.15)
        # The levels share their clusters, so the last one's marks serve for all.
        bar = {"transform": axes.get_xaxis_transform(), "color": style.INK, "linewidth": 0}
        axes.fill_between(wave["time"], 0.01, 0.035, where=wave["in_cluster"].to_numpy(), **bar)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("Voltage (µV)")
    if len(lines) > 1:
        traces.legend(lines.values(), lines, loc="outside upper right", ncols=len(lines))
    if maps.size:
        _plot_maps(below, maps, map_label)


def draw_p_values(figure: Any, tests: pd.DataFrame, maps: pd.DataFrame) -> None:
    traces, below = _traces_above_maps(figure, 0.65 + _MAP_ROW * _n_rows(tests, "channel"), maps)
    for axes, rows in _time_panels(traces, tests, "channel"):
        for colour, (name, test) in zip(_PAIR, rows.groupby("test", sort=False), strict=False):
            axes.semilogy(test["time"], test["p_uncorrected"], color=colour, lw=1, label=name)
        axes.axhline(ALPHA, **style.GUIDE)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("Uncorrected p")
    # The panels share their y axis, so setting the last sets all.
    axes.invert_yaxis()
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    traces.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    if maps.size:
        _plot_maps(below, maps, "−log₁₀ p")


def draw_time_frequency(figure: Any, power: pd.DataFrame) -> None:
    figure.set_figheight(0.7 + 1.35 * _n_rows(power, "channel"))
    top = power["value"].abs().max()
    look = {"cmap": "RdBu_r", "vmin": -top, "vmax": top, "rasterized": True}
    panels = _time_panels(figure, power, "channel")
    for axes, rows in panels:
        values = rows.pivot(index="frequency", columns="time", values="value").astype(float)
        marked = rows.pivot(index="frequency", columns="time", values="in_cluster").astype(float)
        mesh = axes.pcolormesh(values.columns, values.index, values, **look)
        if marked.stack().nunique() > 1:  # all or nothing has no outline
            axes.contour(
                values.columns, values.index, marked, [0.5], colors=style.INK, linewidths=0.8
            )
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("Frequency (Hz)")
    figure.colorbar(mesh, ax=[axes for axes, _ in panels], label="Power (dB)", shrink=0.8)


def draw_bands(figure: Any, power: pd.DataFrame) -> None:
    events = power.groupby("event", sort=False)
    levels = list(power["level"].unique())
    bands = list(power["band"].unique())
    colours = _level_colours(levels)
    figure.set_figheight(2.4)
    panels = style.panel_row(figure, len(events), sharey=True)
    for axes, (event, rows) in zip(panels, events, strict=True):
        for level, shares in rows.groupby("level", sort=False):
            index = levels.index(level)
            offset = 0.6 * ((index + 0.5) / len(levels) - 0.5)  # levels stand side by side
            x = np.arange(len(shares)) + offset
            axes.vlines(x, 100 * shares["low"], 100 * shares["high"], colours[index], linewidth=1.2)
            axes.plot(x, 100 * shares["value"], "o", color=colours[index], label=level)
        in_cluster = zip(bands, shares["in_cluster"], strict=True)  # the same for every level
        names = [f"{band}*" if marked else band for band, marked in in_cluster]
        axes.set_xticks(range(len(bands)), names)
        axes.set_title(f"{short_name(rows['channel'].iloc[0])}, around the {event}")
    panels[0].set_ylabel("Share of power (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=6)


def draw_perturbation(figure: Any, panels: dict[str, pd.DataFrame]) -> None:
    """Each table is channels by times or frequencies, under the label of its axis."""
    channels = [short_name(name) for name in next(iter(panels.values())).index]
    figure.set_figheight(min(1.6 + 0.1 * len(channels), 6))
    grid = figure.subplots(1, len(panels), sharey=True)
    top = max(values.abs().max(axis=None) for values in panels.values())
    look = {"cmap": "RdBu_r", "vmin": -top, "vmax": top, "rasterized": True}
    for axes, (label, values) in zip(grid, panels.items(), strict=True):
        mesh = axes.pcolormesh(values.columns, np.arange(len(channels)), values, **look)
        axes.set_xlabel(label)
    step = math.ceil(len(channels) / _MOST_CHANNEL_LABELS)
    grid[0].set_yticks(range(0, len(channels), step), channels[::step], size=7)
    grid[0].invert_yaxis()
    figure.colorbar(mesh, ax=list(grid), label="Correlation with the output", shrink=0.8)
