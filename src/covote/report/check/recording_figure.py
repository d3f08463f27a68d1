"""A recording's markers in time, RTs and mean responses; and all recordings' means together."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from covote.arrays import BoolArray, FloatArray
from covote.report import style
from covote.report.check.facts import Code, MeanResponse, Pairing, Rts, Span, Swings

_MOST_LANES = 10  # of codes; more than that share a lane for each event
_LANE_HEIGHT = 0.17  # inches
_EVENT_COLOURS = {"stimulus": style.BLUE, "response": style.GREEN}
_WAVE_COLOURS = {"right": style.BLUE, "wrong": style.RED, "all": style.INK}
_OUTSIZE = 8  # times the typical swing
_BEYOND_BLINKS = 750  # µV
_ABREAST = 5  # recordings


class _Lane(NamedTuple):
    label: str
    times: FloatArray
    colour: str


def is_outsize(swings: Swings) -> BoolArray:
    return swings.microvolts > max(_OUTSIZE * swings.typical, _BEYOND_BLINKS)


def draw_recording(
    figure: Any,
    epoched: bool,
    stretches: list[Span],
    pauses: list[Span],
    codes: list[Code],
    pairing: Pairing | None,
    swings: Swings | None,
    rts: Rts | None,
    responses: list[MeanResponse],
) -> None:
    lanes = _code_lanes(codes) + _pairing_lanes(pairing)
    responses = [response for response in responses if response.waves]
    n_panels = bool(rts) + len(responses)
    heights = [_LANE_HEIGHT * max(len(lanes) + bool(stretches), 1), *([0.5] if swings else [])]
    upper_height = sum(heights) + 0.6
    lower_height = 2.1 if n_panels else 0
    figure.set_size_inches(style.WIDE, upper_height + lower_height)
    upper = figure
    if n_panels:
        upper, lower = figure.subfigures(2, height_ratios=[upper_height, lower_height])
        widths = [0.7] * bool(rts) + [1] * len(responses)
        spare = [1] if n_panels == 1 else []  # one panel is not drawn out
        grid = lower.add_gridspec(1, len(widths + spare), width_ratios=widths + spare)
        panels = [lower.add_subplot(grid[place]) for place in range(n_panels)]
        if rts:
            _draw_rts(panels.pop(0), rts)
        for axes, response in zip(panels, responses, strict=True):
            _draw_response(axes, response)
        _same_microvolts(panels)

    in_time = upper.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _draw_lanes(in_time[0], lanes, stretches, pauses)
    if swings:
        _draw_swings(in_time[1], swings)
    if epoched:  # the times between them are made up
        in_time[-1].set_xticks([])
    along = "Epochs, in the order of the file" if epoched else "Time in the recording (s)"
    in_time[-1].set_xlabel(along, size=8.5)
    for axes in in_time:
        axes.tick_params(labelsize=8.5)


def _code_lanes(codes: list[Code]) -> list[_Lane]:
    by_events = defaultdict(list)
    for code in codes:
        by_events[tuple(code.events)].append(code)
    lanes = []
    for events, alike in by_events.items():
        taken_for = ", ".join(events) or "unnamed"
        colour = _EVENT_COLOURS.get(events[0], style.PINK) if events else style.GREY
        groups = [[code] for code in alike] if len(codes) <= _MOST_LANES else [alike]
        for group in groups:
            times = np.concatenate([code.times for code in group])
            name = group[0].text[-24:] if len(group) == 1 else f"{len(group):,} codes"
            lanes.append(_Lane(f"{name}: {taken_for} ({len(times):,})", times, colour))
    return lanes


def _pairing_lanes(pairing: Pairing | None) -> list[_Lane]:
    if pairing is None:
        return []
    lanes = [
        _Lane("paired with a trial", pairing.paired, style.INK),
        _Lane("markers without a trial", pairing.without_trial, style.RED),
        _Lane("trials without a marker", pairing.without_marker, style.RED),
    ]
    return [
        lane._replace(label=f"{lane.label} ({len(lane.times):,})")
        for lane in lanes
        if len(lane.times)
    ]


def _draw_lanes(axes: Any, lanes: list[_Lane], stretches: list[Span], pauses: list[Span]) -> None:
    labels = [lane.label for lane in lanes]
    for place, lane in enumerate(lanes):
        look = {"color": lane.colour, "markersize": 8, "markeredgewidth": 0.8}
        # As pixels, since each of many thousand ticks would be an element of the SVG.
        axes.plot(lane.times, np.full(len(lane.times), place), "|", rasterized=True, **look)
    if stretches:
        bars = [(start, end - start) for start, end in stretches]
        axes.broken_barh(bars, (len(lanes) - 0.25, 0.5), color="#BBBBBB", rasterized=True)
        labels.append(f"signal; pauses and bad spans ({len(pauses):,})" if pauses else "signal")
    if pauses:
        bars = [(start, end - start) for start, end in pauses]
        look = {"color": style.ORANGE, "alpha": 0.6, "linewidth": 1.5}
        axes.broken_barh(bars, (-0.5, len(labels)), rasterized=True, **look)
    axes.set_yticks(range(len(labels)), labels)
    for label, lane in zip(axes.get_yticklabels(), lanes, strict=False):
        label.set_color(style.RED if lane.colour == style.RED else style.INK)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.margins(x=0.01)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _draw_swings(axes: Any, swings: Swings) -> None:
    outsize = is_outsize(swings)
    for shown, colour, size in ((~outsize, style.GREY, 2), (outsize, style.RED, 4)):
        look = {"color": colour, "markersize": size, "rasterized": True}
        axes.plot(swings.times[shown], swings.microvolts[shown], "o", **look)
    axes.set_ylim(0, 1.15 * swings.microvolts.max() or 1)
    axes.margins(x=0.01)
    axes.set_ylabel("epochs' swings (µV)", rotation=0, ha="right", va="center", size=8.5)


def _draw_rts(axes: Any, rts: Rts) -> None:
    if rts.by_log is None:
        longest = max(rts.by_markers.max(), 0.1)
        axes.hist(rts.by_markers, bins=30, range=(0, longest), color=style.GREEN)
        axes.set(title="RTs by the markers", xlabel="RT (s)", ylabel="Trials")
        return
    look = {"color": style.GREEN, "markersize": 2.5, "clip_on": False, "rasterized": True}
    axes.plot(rts.by_log, rts.by_markers, "o", **look)
    ends = (0, 1.05 * max(rts.by_log.max(), rts.by_markers.max()))
    axes.plot(ends, ends, **style.GUIDE)
    axes.set(title="RTs", xlabel="By the log (s)", ylabel="By the markers (s)")
    axes.set(xlim=ends, ylim=ends)


def _draw_response(axes: Any, response: MeanResponse) -> None:
    times = response.times
    lowest, highest = response.envelope
    style.shade(axes, times, lowest, highest, style.GREY, alpha=0.13)
    for wave in response.waves:
        colour = _WAVE_COLOURS[wave.trials]
        style.shade(axes, times, wave.mean - wave.error, wave.mean + wave.error, colour, 0.18)
        axes.plot(times, wave.mean, color=colour, label=f"{wave.trials} ({wave.n:,})")
    axes.axvline(0, **style.GUIDE)
    axes.axhline(0, **style.GUIDE)
    axes.set(title=f"Mean at {response.channel[-12:]}", ylabel="µV")
    axes.set(xlabel=f"Time from the {response.event} (s)", xlim=(times[0], times[-1]))
    _legend_above(axes)


def _same_microvolts(panels: list[Any]) -> None:
    """So that it shows to which event a wave is locked: around the other it is smaller."""
    limits = [limit for axes in panels for limit in axes.get_ylim()]
    for axes in panels:
        axes.set_ylim(min(limits), max(limits))


def _legend_above(axes: Any, **options: Any) -> None:
    spacing = {"handlelength": 0.8, "handletextpad": 0.3, "columnspacing": 0.7, "borderaxespad": 0}
    legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, **spacing, **options)
    legend.set_in_layout(False)  # it shares the title's line


def draw_side_by_side(figure: Any, means: list[tuple[str, list[MeanResponse]]]) -> None:
    """A cell of 1 by 1 for each recording, all in one pair of axes, since sixty would be slow."""
    n_rows = -(-len(means) // _ABREAST)
    figure.set_size_inches(style.WIDE, 0.3 + 0.95 * n_rows)
    axes = figure.subplots()
    axes.set(xlim=(0, _ABREAST), ylim=(-n_rows, 0))
    axes.set_axis_off()
    events = sorted({mean.event for _, responses in means for mean in responses}, reverse=True)
    width = 0.94 / len(events)
    lines = {}
    for place, (name, responses) in enumerate(means):
        row, column = divmod(place, _ABREAST)
        middle = -row - 0.65
        reach = max(np.abs(wave.mean).max() for mean in responses for wave in mean.waves)
        scale = 0.3 / reach if reach else 0
        shown = name if len(name) <= 28 else "…" + name[-27:]
        label = f"{shown}\n{responses[0].channel[-12:]}, ±{reach:,.{int(reach < 10)}f} µV"
        axes.text(column, -row - 0.04, label, size=7.5, va="top", in_layout=False)
        for mean in responses:
            left = column + width * events.index(mean.event)
            ends = (left, left + 0.93 * width)
            x = np.linspace(*ends, len(mean.times))
            zero = np.interp(0, mean.times, x, left=np.nan, right=np.nan)
            axes.plot([zero, zero], [middle - 0.3, middle + 0.3], **style.GUIDE)
            axes.plot(ends, [middle, middle], color=style.FAINT, linewidth=0.8)
            for wave in mean.waves:
                look = {"color": _WAVE_COLOURS[wave.trials], "linewidth": 0.9}
                (lines[wave.trials],) = axes.plot(x, middle + scale * wave.mean, **look)
    axes.set_title(f"Means around the {', then the '.join(events)} (dotted), each on its own scale")
    _legend_above(axes, handles=list(lines.values()), labels=list(lines))
