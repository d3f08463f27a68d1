"""The figures of the section on single decisions."""

from typing import Any

import numpy as np
import pandas as pd

from covote.report import style
from covote.report.blocks import number
from covote.teams.rules import RULES

_COLOURS = (style.RED, style.ORANGE, style.GREEN, style.PINK, style.GREY)
_MARKERS = "os^v<>PX"
_GOLDEN_RATIO = 0.618  # its multiples spread evenly between whole numbers, with no random draw


def draw_comparison(
    figure: Any, rows: pd.DataFrame, means: pd.DataFrame, label: str, chance: float | None
) -> None:
    decoders = list(rows["decoder"].unique())
    protocols = list(rows["protocol"].unique())
    figure.set_figheight(1.15 + 0.34 * len(decoders))
    panels = style.panel_row(figure, len(protocols), sharex=True, sharey=True)
    for axes, protocol in zip(panels, protocols, strict=True):
        of_protocol = rows[rows["protocol"] == protocol]
        for summary in means[means["protocol"] == protocol].itertuples():
            scores = of_protocol["value"][of_protocol["decoder"] == summary.decoder]
            _plot_decoder(axes, decoders.index(summary.decoder), scores, summary)
        if chance is not None:
            axes.axvline(chance, **style.GUIDE)
        axes.set_title(protocol)
        axes.grid(axis="x")
    panels[0].set(
        yticks=range(len(decoders)), yticklabels=decoders, ylim=(len(decoders) - 0.4, -0.6)
    )
    panels[(len(panels) - 1) // 2].set_xlabel(label)


def _plot_decoder(axes: Any, y: int, scores: pd.Series, summary: Any) -> None:
    """A dot for each person's score, and over them the mean with its interval."""
    colour = style.decoder_colour(summary.decoder)
    jitter = (np.arange(len(scores)) * _GOLDEN_RATIO % 1 - 0.5) * 0.5
    axes.plot(scores, y + jitter, ".", color=colour, alpha=0.45, markeredgewidth=0, markersize=6)
    axes.plot([summary.low, summary.high], [y, y], color=style.INK, linewidth=1.2, scalex=False)
    axes.plot(summary.mean, y, "o", color=colour, markeredgecolor=style.INK, markersize=6.5)


def _line_style(name: str, index: int) -> dict[str, Any]:
    """Decoders take looks in turn. A calibrated estimate has that of its rule."""
    if name in RULES and RULES[name].is_calibrated:
        return style.rule_style(name)
    colour = _COLOURS[index % len(_COLOURS)]
    return {"color": colour, "marker": _MARKERS[index % len(_MARKERS)], "label": name}


def draw_reliability(figure: Any, bins: pd.DataFrame) -> None:
    figure.set_size_inches(5.9, 3.4)
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], **style.GUIDE)
    for index, (name, rows) in enumerate(bins.groupby("decoder", sort=False)):
        look = _line_style(name, index)
        look["label"] = f"{name} ({number(rows['calibration_error'].iloc[0], 3)})"
        axes.plot(rows["predicted"], rows["observed"], **look)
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
    panels = style.panel_row(figure, len(kinds), sharey=True)
    for axes, kind in zip(panels, kinds, strict=True):
        of_kind = curves[curves["curve"] == kind]
        for index, (name, rows) in enumerate(of_kind.groupby("decoder", sort=False)):
            look = _line_style(name, index)
            axes.plot(rows["amount"], rows["mean"], **look)
            style.shade(axes, rows["amount"], rows["low"], rows["high"], look["color"])
        axes.set_xlabel("Training people" if kind == "people" else "The new person's own trials")
        axes.set_xticks(of_kind["amount"].unique())
        axes.grid(axis="y")
    panels[0].set_ylabel(label)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
