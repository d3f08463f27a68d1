"""Finds the file that a cell names, also where the table was written on another system."""

import os
import unicodedata
from functools import cache
from pathlib import Path, PureWindowsPath

from covote import notes
from covote.errors import InputError


class FileFinder:
    """`table` is the file whose folder the paths start from."""

    def __init__(self, table: Path) -> None:
        self._table = table
        self._names_in = cache(_names_in)

    def find(self, written: str) -> Path:
        """Windows and macOS ignore case, so a table from there is read alike everywhere."""
        path = self._table.parent / written
        if os.path.isfile(path):  # noqa: PTH113 (Path raises on long names)
            return path
        if "://" in written:
            raise InputError("is an address. Download it, and name the file.")
        if PureWindowsPath(written).drive:
            raise InputError("does not exist. Give its path from the table's folder.")
        found = Path(path.anchor)
        for part in path.parts[1:] if path.anchor else path.parts:
            found /= self._spelling(found, part)
        if not found.is_file():
            raise InputError("is not a file.")
        notes.say(f"{self._table.name}: some paths were matched to files that differ in case.")
        return found

    def _spelling(self, folder: Path, part: str) -> str:
        if os.path.exists(folder / part):  # noqa: PTH110
            return part
        names = self._names_in(folder)
        alike = names.get(_folded(part), [])
        if len(alike) == 1:
            return alike[0]
        if alike:
            raise InputError(f"may be {' or '.join(alike)}. Spell it as the file is.")
        raise InputError(f"does not exist: {folder} has no '{part}'.", _hint(part, names))


def _names_in(folder: Path) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    if os.path.isdir(folder) and os.access(folder, os.R_OK):  # noqa: PTH112
        for path in sorted(folder.iterdir()):
            names.setdefault(_folded(path.name), []).append(path.name)
    return names


def _folded(name: str) -> str:
    """macOS may store an é as an e and an accent."""
    return unicodedata.normalize("NFC", name).casefold()


def _hint(part: str, names: dict[str, list[str]]) -> str:
    """Windows hides the endings of names, so those are most often wrong."""
    stem = _folded(part).rsplit(".", 1)[0]
    with_stem = [alike[0] for name, alike in names.items() if name.startswith(f"{stem}.")]
    return f"Did you mean '{with_stem[0]}'?" if with_stem else ""
