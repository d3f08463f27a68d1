"""The figures of the section on single decisions."""

from typing import Any

import numpy as np
import pandas as pd

from covote.report import style
from covote.report.blocks import number


def draw_comparison(
    figure: Any, rows: pd.DataFrame, means: pd.DataFrame, label: str, chance: float | None
) -> None:
    decoders, protocols = list(rows["decoder"].unique()), list(rows["protocol"].unique())
    figure.set_figheight(1.15 + 0.34 * len(decoders))
    panels = figure.subplots(1, len(protocols), sharex=True, sharey=True, squeeze=False)[0]
    for axes, protocol in zip(panels, protocols, strict=True):
        for mean in means[means["protocol"] == protocol].itertuples():
            place, colour = decoders.index(mean.decoder), style.rule_colour(mean.decoder)
            own = rows["value"][(rows["protocol"] == protocol) & (rows["decoder"] == mean.decoder)]
            spread = place + (np.arange(len(own)) * 0.618 % 1 - 0.5) * 0.5
            axes.plot(own, spread, ".", color=colour, alpha=0.45, markeredgewidth=0, markersize=6)
            axes.plot(
                [mean.low, mean.high], [place, place], color=style.INK, linewidth=1.2, scalex=False
            )
            axes.plot(
                mean.mean, place, "o", color=colour, markeredgecolor=style.INK, markersize=6.5
            )
        if chance is not None:
            axes.axvline(chance, color=style.GREY, linewidth=0.8, linestyle=":")
        axes.set_title(protocol)
        axes.grid(axis="x")
    panels[0].set(
        yticks=range(len(decoders)), yticklabels=decoders, ylim=(len(decoders) - 0.4, -0.6)
    )
    panels[(len(panels) - 1) // 2].set_xlabel(label)


def _series(name: str, index: int) -> dict[str, Any]:
    if name.startswith("calibrated"):
        return style.rule_style(name)
    colours = (style.RED, style.ORANGE, style.GREEN, style.PINK, style.GREY)
    return {"color": colours[index % len(colours)], "marker": "os^v<>PX"[index % 8], "label": name}


def draw_reliability(figure: Any, bins: pd.DataFrame) -> None:
    figure.set_size_inches(5.9, 3.4)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, linestyle=":")
    for index, (name, rows) in enumerate(bins.groupby("decoder", sort=False)):
        label = f"{name} ({number(rows['calibration_error'].iloc[0], 3)})"
        axes.plot(rows["predicted"], rows["observed"], **_series(name, index) | {"label": label})
    axes.set(
        xlabel="Predicted probability", ylabel="Observed share", xlim=(0, 1.02), ylim=(0, 1.02)
    )
    figure.legend(
        loc="outside right upper", title="Calibration error, all trials", alignment="left"
    )


def draw_confusion(figure: Any, counts: pd.DataFrame, target: str) -> None:
    figure.set_size_inches(4.6, 3.6)
    matrix = counts.pivot_table("trials", "true", "chosen", "sum", sort=False)
    names = [f"{level:.3g}" if isinstance(level, float) else str(level) for level in matrix.index]
    axes = figure.subplots()
    shares = 100 * matrix.div(matrix.sum(axis=1), axis=0)
    mesh = axes.pcolormesh(shares.to_numpy(dtype=float), cmap="Blues", vmin=0)
    ticks = np.arange(len(names)) + 0.5
    axes.set(xticks=ticks, yticks=ticks, xticklabels=names, yticklabels=names)
    axes.set(xlabel=f"Decoded {target}", ylabel=f"True {target}")
    figure.colorbar(mesh, label="Share of the true level (%)")


def draw_curves(figure: Any, curves: pd.DataFrame, label: str) -> None:
    kinds = list(curves["curve"].unique())
    panels = figure.subplots(1, len(kinds), sharey=True, squeeze=False)[0]
    for axes, kind in zip(panels, kinds, strict=True):
        own = curves[curves["curve"] == kind]
        for index, (name, rows) in enumerate(own.groupby("decoder", sort=False)):
            look = _series(name, index)
            axes.plot(rows["amount"], rows["mean"], **look)
            axes.fill_between(
                rows["amount"],
                rows["low"],
                rows["high"],
                color=look["color"],
                alpha=0.12,
                linewidth=0,
            )
        axes.set_xlabel("Training people" if kind == "people" else "The new person's own trials")
        axes.set_xticks(own["amount"].unique())
        axes.grid(axis="y")
    panels[0].set_ylabel(label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
