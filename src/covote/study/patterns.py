"""Find a folder's logs and recordings, and a path pattern that covers each kind."""

import os
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from covote.eeg.formats import SUFFIXES
from covote.errors import InputError
from covote.paths import natural_key

_LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".csv.gz", ".tsv.gz", ".txt.gz")
_NOT_DATA = ("derivatives", "sourcedata", "code", "__pycache__", "node_modules", "venv")
_NOT_LOGS = re.compile(
    r"(readme|license|changes|participants)\b|.*_(channels|electrodes|scans)\.tsv", re.I
)
_MOST_FILES = 200_000
_TOKEN = re.compile(
    r"(?:(?<=sub-)|(?<=ses-)|(?<=task-)|(?<=run-))[^\W_]+|\d+|[^\W\d_]+|.", re.DOTALL
)
_ROLE_WORDS = {
    "person": "sub subj subject participant person pp p s vp id",
    "session": "ses sess session day visit",
    "task": "task exp experiment",
    "run": "run block part",
}


def survey(folder: Path) -> tuple[list[str], list[str]]:
    """The paths of what may be logs, and of recordings, relative to the folder."""
    names: list[str] = []
    for place, folders, files in os.walk(folder):
        if ".covote-results.json" in files and Path(place) != folder:
            folders.clear()
            continue
        files += [name for name in folders if name.casefold().endswith(".mff")]
        folders[:] = [f for f in folders if f not in files and f not in _NOT_DATA and f[0] != "."]
        names += [Path(place, f).relative_to(folder).as_posix() for f in files if f[0] not in ".~"]
        if len(names) > _MOST_FILES:
            raise InputError(
                f"{folder} holds over {_MOST_FILES:,} files.", "Name one study's folder."
            )
    names.sort(key=natural_key)
    logs = [
        n
        for n in names
        if n.casefold().endswith(_LOG_SUFFIXES) and not _NOT_LOGS.match(Path(n).name)
    ]
    return logs, [name for name in names if name.casefold().endswith(SUFFIXES)]


def families(names: list[str]) -> list[tuple[str, list[str]]]:
    """Groups of files that are named alike, each with its pattern, the largest first."""
    groups = _grouped(
        names,
        lambda token, after: token.isdigit() or after.endswith(("sub-", "ses-", "task-", "run-")),
    )
    if all(len(group) == 1 for group in groups):  # named by words, such as anna.bdf and ben.bdf
        groups = _grouped(names, lambda token, after: token.isalnum() and "." not in after)
    return [(_pattern(group), group) for group in sorted(groups, key=len, reverse=True)]


def _grouped(names: list[str], may_vary: Callable[[str, str], bool]) -> list[list[str]]:
    groups = defaultdict(list)
    for name in names:
        start = name.rfind("/") + 1
        shape = [
            "" if may_vary(m[0], name[start if m.start() >= start else 0 : m.start()]) else m[0]
            for m in _TOKEN.finditer(name)
        ]
        groups[tuple(shape)].append(name)
    return list(groups.values())


def _pattern(names: list[str]) -> str:
    """What varies becomes a role, named by the word before it, or `*` if no role is left."""
    columns = list(zip(*(_TOKEN.findall(name) for name in names), strict=True))
    roles: dict[tuple[str, ...], str] = {}
    words = [
        next((c[0].casefold() for c in reversed(columns[:i]) if c[0].isalnum()), "")
        for i in range(len(columns))
    ]
    varying = [
        (word, column) for word, column in zip(words, columns, strict=True) if len(set(column)) > 1
    ]
    for word, column in varying:
        role = next((r for r, known in _ROLE_WORDS.items() if word in known.split()), None)
        if role and role not in roles.values():
            roles.setdefault(column, role)
    for _, column in varying:
        told_apart = len(set(zip(*roles, strict=True))) == len(
            names
        )  # the rest is a date or the like
        free = [role for role in ("person", "run") if role not in roles.values()]
        if free and not told_apart:
            roles.setdefault(column, free[0])
    parts = [f"{{{roles[c]}}}" if c in roles else "*" if len(set(c)) > 1 else c[0] for c in columns]
    return "".join(parts)
