"""One look for all figures, in colours that survive colour blindness (Okabe and Ito, 2008)."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from covote.teams.rules import RULES

BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY, FAINT = "#222222", "#777777", "#DDDDDD"
SERIES = (BLUE, ORANGE, GREEN, RED, PINK, SKY, INK)  # for things other than rules
WIDTH = 7.0  # inches: a journal's two columns

# Colour, marker and line. A rule that is not listed takes a spare look, by its place in `RULES`.
_RULE_LOOKS = {
    "majority": (INK, "o", "-"),
    "reported": (ORANGE, "s", "-"),
    "rt": (GREEN, "^", "-"),
    "neural": (PINK, "v", "-"),
    "rt-neural": ("#882255", "<", "-"),
    "decoded": (RED, "P", "-"),
    "calibrated": (BLUE, "D", "-"),
    "calibrated-no-eeg": (SKY, "d", "--"),
}
_SPARE_LOOKS = (("#332288", "X", "-."), ("#999933", "*", "-."), ("#44AA99", "h", "-."))
_LOOK = {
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
    "svg.hashsalt": "covote",  # the same data give the same file
    "svg.image_inline": True,
    "text.parse_math": False,  # a $ in a name is a $
}


def rule_style(rule: str) -> dict[str, Any]:
    """Keyword arguments of `plot`: each rule looks the same throughout."""
    colour, marker, line = _rule_look(rule)
    return {"color": colour, "marker": marker, "linestyle": line, "label": rule}


def rule_colour(name: str) -> str:
    """A rule's colour. Decoders take that of the rule `decoded`, and the training mean is grey."""
    if name == "mean":
        return GREY
    return _rule_look(name if name in RULES else "decoded")[0]


def _rule_look(rule: str) -> tuple[str, str, str]:
    if rule in _RULE_LOOKS:
        return _RULE_LOOKS[rule]
    unlisted = [name for name in RULES if name not in _RULE_LOOKS]
    return _SPARE_LOOKS[unlisted.index(rule) % len(_SPARE_LOOKS)]


def to_svg(draw: Callable[..., None], data: tuple[Any, ...], simulated: bool) -> str:
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such names whole
        figure = Figure(figsize=(WIDTH, 3.4), layout="constrained")
        draw(figure, *data)
        if simulated:
            figure.supxlabel("Simulated data", x=0.995, ha="right", size=7.5, color=GREY)
        figure.savefig(
            text := io.StringIO(), format="svg", dpi=150, metadata=dict.fromkeys(_STAMPS)
        )
    return text.getvalue()


_STAMPS = ("Creator", "Date", "Format", "Type")
