"""The sittings of one setup: a first folder, and those that `--new` put beside it."""

import re
from pathlib import Path

from covote.trials.journal import JOURNAL

# A later sitting's folder holds the first one's name in this file. So a folder that someone happens
# to call team-2 is never taken for the successor of team.
_MARK = "follows.txt"


def sitting_folder(first: Path, new: bool) -> Path:
    """The folder of the latest sitting, or one for a `new` sitting after it."""
    first = first.resolve() if first.name in ("", "..") else first
    later = _later_sittings(first)
    number = max(later, default=1)
    latest = later.get(number, first)
    if not new or not (latest / JOURNAL).exists():
        return latest
    while (folder := first.with_name(f"{first.name}-{number + 1}")).exists():
        number += 1
    return folder


def add_to_series(folder: Path, first: Path) -> None:
    """From now on `sitting_folder` knows the folder, which exists."""
    first = first.resolve()
    if folder.resolve() != first:
        (folder / _MARK).write_text(first.name, encoding="utf-8")


def _later_sittings(first: Path) -> dict[int, Path]:
    """By their numbers."""
    later = {}
    for mark in first.parent.glob(f"*-*/{_MARK}"):
        numbered = re.fullmatch(rf"{re.escape(first.name)}-([0-9]+)", mark.parent.name)
        if numbered and mark.read_bytes() == first.resolve().name.encode():
            later[int(numbered[1])] = mark.parent
    return later
