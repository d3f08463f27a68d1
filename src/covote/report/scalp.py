"""Figures of waveforms, spectra and scalp maps."""

from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.correlates.clusters import ALPHA
from covote.correlates.scalp import placed
from covote.eeg.channels import make_info, short_name
from covote.eeg.settings import EVENTS
from covote.report import style

_ORDERED = ("#D55E00", "#E69F00", "#56B4E9", "#0072B2", "#003A5C", "#000000")
_PAIR = (style.BLUE, style.RED)
_MAP_ROW, _TRACE_ROW = 1.25, 1.85  # inches


def snapshots(
    evokeds: dict[str, Any], scale: float, timed_by: dict[str, Any] | None = None
) -> pd.DataFrame:
    """A column per scalp map and a row per placed channel, at each event's strongest moments."""
    maps = {}
    for event, evoked in evokeds.items():
        if len(known := placed(evoked.info)):
            data = np.nan_to_num(evoked.data[known]) * scale
            size = np.abs(np.nan_to_num((timed_by or evokeds)[event].data[known])).max(axis=0)
            for index in _peaks(size, evoked.times, max(2, 4 // len(evokeds))):
                title = f"{event}\n{evoked.times[index]:+z.2f} s".replace("-", "−")
                maps[title] = pd.Series(data[:, index], np.array(evoked.ch_names)[known])
    return pd.DataFrame(maps)


def _peaks(size: FloatArray, times: FloatArray, number: int) -> list[int]:
    """The largest values that lie 0.15 s apart or more."""
    found: list[int] = []
    for index in np.argsort(-size, kind="stable"):
        if len(found) < number and all(abs(times[index] - times[i]) >= 0.15 for i in found):
            found.append(int(index))
    return sorted(found)


def draw_maps(figure: Any, maps: pd.DataFrame, label: str) -> None:
    figure.set_size_inches(min(style.WIDTH, 1.6 + 1.3 * maps.shape[1]), _MAP_ROW + 0.55)
    _maps(figure, maps, label)


def _maps(figure: Any, maps: pd.DataFrame, label: str) -> None:
    """Values that never fall below zero get one hue."""
    from mne.viz import plot_topomap

    info, top = make_info(list(maps.index), 1.0), float(maps.abs().max(axis=None)) or 1.0
    colours, low = ("RdBu_r", -top) if maps.min(axis=None) < 0 else ("Purples", 0.0)
    panels = figure.subplots(1, maps.shape[1], squeeze=False)[0]
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        image, _ = plot_topomap(
            values.to_numpy(),
            info,
            axes=axes,
            cmap=colours,
            vlim=(low, top),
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


def _panels(figure: Any, rows: pd.DataFrame, by: str, **share: Any) -> list[tuple[Any, Any]]:
    """A column per event and a row per value of `by`, each with its rows."""
    events = [own for event in EVENTS if len(own := rows[rows["event"] == event])]
    height = max(own[by].nunique() for own in events)
    grid, found = figure.subplots(height, len(events), squeeze=False, **share), []
    for column, of_event in zip(grid.T, events, strict=True):
        parts = [own for _, own in of_event.groupby(by, sort=False)]
        for axes, own in zip(column, parts, strict=False):
            name = f"{own[by].iloc[0]}: " * (by != "channel")
            axes.set_title(name + short_name(own["channel"].iloc[0]))
            axes.set_xlim(own["time"].min(), own["time"].max())
            axes.axvline(0, color=style.GREY, linewidth=0.6)
            axes.locator_params(axis="x", nbins=4)
            found.append((axes, own))
        for axes in column[len(parts) :]:
            axes.set_axis_off()
        column[len(parts) - 1].set_xlabel(f"Time from {of_event['event'].iloc[0]} (s)")
    return found


def _n_rows(rows: pd.DataFrame, by: str) -> int:
    return int(rows.groupby("event")[by].nunique().max())


def draw_erps(
    figure: Any, waves: pd.DataFrame, by: str, maps: pd.DataFrame, map_label: str
) -> None:
    heights = [0.65 + (_TRACE_ROW - 0.4) * _n_rows(waves, by), _MAP_ROW][: 1 + bool(maps.size)]
    figure.set_figheight(sum(heights) + 0.35)
    # An empty last row leaves room for the label of simulated data.
    parts = figure.subfigures(len(heights) + 1, height_ratios=[*heights, 0.12])
    levels = list(waves["level"].unique())
    colours = _PAIR if len(levels) <= 2 else _ORDERED
    panels, lines = _panels(parts[0], waves, by, sharey=True), {}
    for axes, rows in panels:
        axes.axhline(0, color=style.FAINT, linewidth=0.6, zorder=0)
        for level, own in rows.groupby("level", sort=False):
            colour = colours[levels.index(level)]
            (lines[level],) = axes.plot(own["time"], own["value"], color=colour, linewidth=1.2)
            axes.fill_between(own["time"], own["low"], own["high"], color=colour, alpha=0.15, lw=0)
        marked = own["in_cluster"].to_numpy()
        bar = {"transform": axes.get_xaxis_transform(), "color": style.INK, "lw": 0}
        axes.fill_between(own["time"], 0.01, 0.035, where=marked, **bar)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("Voltage (µV)")
    if len(lines) > 1:
        parts[0].legend(lines.values(), lines, loc="outside upper right", ncols=len(lines))
    if maps.size:
        _maps(parts[1], maps, map_label)


def draw_p_values(figure: Any, tests: pd.DataFrame, maps: pd.DataFrame) -> None:
    heights = [0.65 + _MAP_ROW * _n_rows(tests, "channel"), _MAP_ROW][: 1 + bool(maps.size)]
    figure.set_figheight(sum(heights) + 0.35)
    parts = figure.subfigures(len(heights) + 1, height_ratios=[*heights, 0.12])
    for axes, rows in _panels(parts[0], tests, "channel", sharey=True):
        for colour, (name, own) in zip(_PAIR, rows.groupby("test", sort=False), strict=False):
            axes.semilogy(own["time"], own["p_uncorrected"], color=colour, lw=1, label=name)
        axes.axhline(ALPHA, color=style.GREY, linewidth=0.8, linestyle=":")
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("Uncorrected p")
    axes.invert_yaxis()
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    parts[0].legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=2)
    if maps.size:
        _maps(parts[1], maps, "−log₁₀ p")


def draw_time_frequency(figure: Any, power: pd.DataFrame) -> None:
    figure.set_figheight(0.7 + 1.35 * _n_rows(power, "channel"))
    top, panels = power["value"].abs().max(), _panels(figure, power, "channel", sharey=True)
    for axes, rows in panels:
        values, marked = (
            rows.pivot(index="frequency", columns="time", values=name).astype(float)
            for name in ("value", "in_cluster")
        )
        places = values.columns, values.index
        mesh = axes.pcolormesh(*places, values, cmap="RdBu_r", vmin=-top, vmax=top, rasterized=True)
        if marked.stack().nunique() > 1:
            axes.contour(*places, marked, [0.5], colors=style.INK, linewidths=0.8)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel("Frequency (Hz)")
    figure.colorbar(mesh, ax=[axes for axes, _ in panels], label="Power (dB)", shrink=0.8)


def draw_bands(figure: Any, power: pd.DataFrame) -> None:
    events, levels = power.groupby("event", sort=False), list(power["level"].unique())
    figure.set_figheight(2.4)
    panels = figure.subplots(1, len(events), sharey=True, squeeze=False)[0]
    colours, bands = _PAIR if len(levels) <= 2 else _ORDERED, list(power["band"].unique())
    for axes, (event, rows) in zip(panels, events, strict=True):
        for level, own in rows.groupby("level", sort=False):
            index = levels.index(level)
            x = np.arange(len(own)) + 0.6 * ((index + 0.5) / len(levels) - 0.5)
            axes.vlines(x, 100 * own["low"], 100 * own["high"], colours[index], linewidth=1.2)
            axes.plot(x, 100 * own["value"], "o", color=colours[index], label=level)
        names = [band + "*" * marked for band, marked in zip(bands, own["in_cluster"], strict=True)]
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
    step = -(-len(channels) // 40)
    grid[0].set_yticks(range(0, len(channels), step), channels[::step], size=7)
    grid[0].invert_yaxis()
    figure.colorbar(mesh, ax=list(grid), label="Correlation with the output", shrink=0.8)
