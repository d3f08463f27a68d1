"""What a report is made of, and how it writes numbers. All text here is plain, never HTML."""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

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
class Table:
    caption: str
    cells: pd.DataFrame  # already formatted
    folded: bool = False  # shown only when the reader opens it


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Caution:
    text: str


@dataclass(frozen=True)
class Verdicts:
    title: str
    lines: list[tuple[str, str, str]]  # what was checked; passed, failed or not run; and why


Block = str | Heading | Caution | Figure | Table | Verdicts


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    blocks: list[Block]


def file_stem(name: str) -> str:
    """A user's name for something, as part of a file's name. Different names stay different."""
    if (plain := re.sub(r"[^0-9a-z_-]+", "_", name.casefold())[:40]) == name:
        return name
    return f"{plain}_{zlib.crc32(name.encode()):08x}"


def number(value: float, digits: int = 2) -> str:
    return "–" if pd.isna(value) else f"{value:z.{digits}f}".replace("-", "−")


def percent(fraction: float) -> str:
    return "–" if pd.isna(fraction) else f"{number(100 * fraction, 1)}%"


def points(fraction: float) -> str:
    return number(100 * fraction, 1)


def interval(low: float, high: float, show: Callable[[float], str] = number) -> str:
    return "–" if pd.isna(low) or pd.isna(high) else f"{show(low)} to {show(high)}"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else number(p, 3)
