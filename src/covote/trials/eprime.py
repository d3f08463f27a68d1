"""E-Prime's own text logs: a header, then nested frames of `name: value` lines."""

import re
from typing import NamedTuple

from covote import limits, notes
from covote.trials.text import too_large

_SESSION_LEVEL = 1


class _Frame(NamedTuple):
    line: int
    level: int  # 1 for the session, and more for the blocks and trials inside it
    values: dict[str, str]


def is_eprime_log(text: str) -> bool:
    return text.lstrip().startswith("*** Header Start ***")


def read_rows(text: str, name: str) -> list[tuple[int, list[str]]]:
    """The column names, then a row per innermost frame, each with its line number."""
    header, frames = _parse(text, name)
    trials = _innermost(frames)
    columns = list(dict.fromkeys([*header, *(key for trial in trials for key in trial.values)]))
    if len(columns) * len(trials) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    rows = [(0, columns)]
    for trial in trials:
        values = header | trial.values
        rows.append((trial.line, [values.get(column, "") for column in columns]))
    return rows


def _parse(text: str, name: str) -> tuple[dict[str, str], list[_Frame]]:
    """The header's values, and the frames in the order of the file."""
    header: dict[str, str] = {}
    frames = []
    values: dict[str, str] | None = None  # of the header or frame that is open
    level = start = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.strip()
        key, colon, value = line.partition(":")
        if line == "*** Header Start ***":
            values = header
        elif line == "*** Header End ***":
            values = None
        elif line == "*** LogFrame Start ***":
            values = {}
            start = number
        elif line == "*** LogFrame End ***" and values is not None:
            frames.append(_Frame(start, level, values))
            values = None
        elif colon and values is not None:
            if key != "LevelName":
                values[key] = value.strip()
        elif key == "Level" and re.fullmatch("[0-9]{1,2}", value.strip()):
            level = int(value.strip())
    if values is not None:
        notes.warn(f"{name} ends inside the frame at line {start}, which was left out.")
    return header, frames


def _innermost(frames: list[_Frame]) -> list[_Frame]:
    """The frames without children, with the values of the frames around them added.

    E-Prime writes a parent after its children, so a frame waits until one of a lower level comes.
    """
    innermost = []
    waiting: list[_Frame] = []  # each at the level of its latest parent
    for frame in frames:
        children = []
        while waiting and waiting[-1].level > frame.level:
            children.append(waiting.pop())
        if not children:
            innermost.append(frame)
            waiting.append(frame)
        for child in children:
            _inherit(child, frame)
            waiting.append(child._replace(level=frame.level))
    return innermost


def _inherit(child: _Frame, parent: _Frame) -> None:
    """The session's key presses, such as `Goodbye.RESP`, belong to no trial and stay behind."""
    for attribute, value in parent.values.items():
        if parent.level > _SESSION_LEVEL or "." not in attribute:
            child.values.setdefault(attribute, value)
