"""One look for all figures, in colours that survive colour blindness (Okabe and Ito, 2008)."""

import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from covote.decoders.catalogue import BASELINES
from covote.teams.rules import RULES

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PINK = "#CC79A7"
SKY = "#56B4E9"
INK = "#222222"
GREY = "#777777"
FAINT = "#DDDDDD"
WIDTH = 7.0  # inches: a journal's two columns
WIDE = 9.4  # inches: the check page
MOST_MARKERS = 20  # on one line; more would run together
# Keyword arguments of `plot` for a line to compare with, such as chance or equality.
GUIDE = {"color": GREY, "linewidth": 0.8, "linestyle": ":"}


class _Look(NamedTuple):
    colour: str
    marker: str
    line: str = "-"


_RULE_LOOKS = {
    "majority": _Look(INK, "o"),
    "reported": _Look(ORANGE, "s"),
    "rt": _Look(GREEN, "^"),
    "neural": _Look(PINK, "v"),
    "rt-neural": _Look("#882255", "<"),
    "decoded": _Look(RED, "P"),
    "calibrated": _Look(BLUE, "D"),
    "calibrated-no-eeg": _Look(SKY, "d", "--"),
    "evidence": _Look("#6A3D9A", "H"),
    "evidence-no-eeg": _Look("#B294CC", "p", "--"),
}
# For any other rule. Three colours and four markers, each taken in turn, make twelve looks.
_SPARE_COLOURS = ("#332288", "#999933", "#44AA99")
_SPARE_MARKERS = ("X", "*", "h", ">")
_RC_PARAMS = {
    "font.size": 9.5,
    "font.family": "sans-serif",
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#EAEAEA",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "svg.hashsalt": "covote",  # or the ids in the file would be random
    "svg.image_inline": True,
    "text.parse_math": False,  # a $ in a name is a $
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))  # a date would change the file


def rule_style(rule: str, n_points: int = 1) -> dict[str, Any]:
    """Keyword arguments of `plot` for a line of `n_points`: each rule looks the same throughout."""
    look = _rule_look(rule)
    marker = look.marker if n_points <= MOST_MARKERS else ""
    return {"color": look.colour, "marker": marker, "linestyle": look.line, "label": rule}


def rule_colour(rule: str) -> str:
    return _rule_look(rule).colour


def decoder_colour(name: str) -> str:
    """The colour of the rule of that name, or else of `decoded`. Other baselines are grey."""
    if name in RULES:
        return rule_colour(name)
    return GREY if name in BASELINES else rule_colour("decoded")


def _rule_look(rule: str) -> _Look:
    if rule in _RULE_LOOKS:
        return _RULE_LOOKS[rule]
    place = [name for name in RULES if name not in _RULE_LOOKS].index(rule)
    colour = _SPARE_COLOURS[place % len(_SPARE_COLOURS)]
    marker = _SPARE_MARKERS[place % len(_SPARE_MARKERS)]
    return _Look(colour, marker, "-.")


def panel_row(figure: Any, n_panels: int, **options: Any) -> Any:
    """Axes side by side: an array, even of one. `options` are those of `subplots`."""
    return figure.subplots(1, n_panels, squeeze=False, **options)[0]


def shade(axes: Any, x: Any, low: Any, high: Any, colour: str, alpha: float = 0.12) -> None:
    """Draw a line's interval as a band."""
    axes.fill_between(x, low, high, color=colour, alpha=alpha, linewidth=0)


def size_axis(axes: Any, label: str = "Team size (members)") -> None:
    """Make x an axis of team sizes, with ticks at whole numbers."""
    axes.set_xlabel(label)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.grid(axis="y")


def to_svg(draw: Callable[..., None], data: tuple[Any, ...], simulated: bool) -> str:
    """The text of the SVG file that `draw(figure, *data)` gives."""
    import matplotlib.style
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    svg = io.StringIO()
    with matplotlib.style.context(["default", _RC_PARAMS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names whole
        figure = Figure(figsize=(WIDTH, 3.4), dpi=150, layout="constrained")
        draw(figure, *data)
        if simulated:
            figure.supxlabel("Simulated data", x=0.995, ha="right", size=7.5, color=GREY)
        # `savefig` gives the same file, but draws everything twice.
        FigureCanvasSVG(figure).print_svg(svg, metadata=_NO_METADATA)
    return svg.getvalue()
