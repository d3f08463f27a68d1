"""What a report is made of, and how it writes numbers. All text here is plain, never HTML."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd


@dataclass(frozen=True)
class Figure:
    """`draw(figure, *data)` fills an empty Matplotlib figure. It may run elsewhere, or be cached.

    So `draw` is a module's function, and `data` holds only DataFrames, arrays and JSON values.
    """

    name: str
    caption: str
    draw: Callable[..., None]
    data: tuple[Any, ...]


@dataclass(frozen=True)
class Cell:
    """A table's cell that is more than its text."""

    text: str
    odd: bool = False  # marked for the eye
    link: str = ""  # the id of what it leads to
    wraps: bool = False  # prose, which may take several lines


@dataclass(frozen=True)
class Table:
    caption: str
    cells: pd.DataFrame  # already formatted, as texts or `Cell`s
    folded: bool = False  # shown only when the reader opens it


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Caution:
    text: str


class Verdict(NamedTuple):
    checked: str  # the names of one or more controls
    outcome: str  # passed, failed or not run
    reason: str


@dataclass(frozen=True)
class Verdicts:
    title: str
    lines: list[Verdict]


@dataclass(frozen=True)
class Card:
    """Blocks about one thing among many. Shut, it shows only its title and the `remark`."""

    id: str
    title: str
    remark: str
    blocks: "list[Block]"
    odd: bool
    open: bool


Block = str | Heading | Caution | Figure | Table | Verdicts | Card


@dataclass(frozen=True)
class Section:
    id: str  # its anchor in the page
    title: str
    blocks: list[Block]


def figures_in(blocks: list[Block]) -> Iterator[Figure]:
    for block in blocks:
        if isinstance(block, Figure):
            yield block
        elif isinstance(block, Card):
            yield from figures_in(block.blocks)


def file_stem(name: str) -> str:
    """A user's name for something, as part of a file's name. Different names stay different."""
    plain = re.sub(r"[^0-9a-z_-]+", "_", name.casefold())[:40]
    if plain == name:
        return name
    return f"{plain}_{zlib.crc32(name.encode()):08x}"


def number(value: float, digits: int = 2) -> str:
    return "–" if pd.isna(value) else f"{value:z.{digits}f}".replace("-", "−")


def percent(fraction: float) -> str:
    return "–" if pd.isna(fraction) else f"{number(100 * fraction, 1)}%"


def points(fraction: float) -> str:
    """A difference between two fractions, in percentage points."""
    return number(100 * fraction, 1)


def interval(low: float, high: float, show: Callable[[float], str] = number) -> str:
    return "–" if pd.isna(low) or pd.isna(high) else f"{show(low)} to {show(high)}"


def intervals(
    lows: Iterable[float], highs: Iterable[float], show: Callable[[float], str] = number
) -> list[str]:
    """A table's column of intervals."""
    return [interval(low, high, show) for low, high in zip(lows, highs, strict=True)]


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else number(p, 3)


def p_equals(p: float) -> str:
    """For a sentence: 'p = 0.030' or 'p < 0.001'."""
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"
