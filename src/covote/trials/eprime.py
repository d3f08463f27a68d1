"""E-Prime's own text logs: nested frames of `name: value` lines."""

import re

from covote import limits, notes
from covote.trials.text import too_large

Frame = dict[str, str]


def is_eprime_log(text: str) -> bool:
    return text.lstrip().startswith("*** Header Start ***")


def read_frames(text: str, name: str) -> list[tuple[int, list[str]]]:
    """Numbered rows, header first: one per innermost frame, with its parents' values added.

    E-Prime writes a parent frame after its children. Of the outermost frame, which describes the
    session, only plain attributes are inherited: its key presses are not trials.
    """
    header: Frame = {}
    rows: list[tuple[int, int, Frame]] = []  # line, level, values
    waiting: list[tuple[int, Frame]] = []  # rows whose parent is still to come, by their top level
    frame: Frame | None = None
    level = start = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.strip()
        key, colon, value = line.partition(":")
        if line == "*** Header Start ***":
            frame = header
        elif line == "*** LogFrame Start ***":
            frame, start = {}, number
        elif line == "*** Header End ***":
            frame = None
        elif line == "*** LogFrame End ***" and frame is not None:
            children = []
            while waiting and waiting[-1][0] > level:
                children.append(waiting.pop()[1])
            if not children:
                rows.append((start, level, frame))
                waiting.append((level, frame))
            for child in children:
                for attribute, inherited in frame.items():
                    if level > 1 or "." not in attribute:
                        child.setdefault(attribute, inherited)
                waiting.append((level, child))
            frame = None
        elif colon and frame is not None:
            if key != "LevelName":
                frame[key] = value.strip()
        elif key == "Level" and re.fullmatch("[0-9]{1,2}", value.strip()):
            level = int(value)
    if frame is not None:
        notes.warn(f"{name} ends inside the frame at line {start}, which was left out.")
    columns = list(dict.fromkeys([*header, *(key for _, _, row in rows for key in row)]))
    if len(columns) * len(rows) > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    body = [(line, [row.get(c, header.get(c, "")) for c in columns]) for line, _, row in rows]
    return [(0, columns), *body]
