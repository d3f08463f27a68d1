"""Find a folder's logs and recordings, and a path pattern that covers each kind."""

import os
import re
from collections import defaultdict
from pathlib import Path

from covote.eeg.io.files import format_of, start_of
from covote.eeg.io.formats import one_per_recording
from covote.errors import InputError
from covote.paths import Found, natural_key

_LOG_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".xlsx", ".csv.gz", ".tsv.gz", ".txt.gz"),
    *(".json", ".jsonl", ".sav", ".zsav", ".mat"),
)
_NOT_DATA = ("derivatives", "sourcedata", "code", "__pycache__", "node_modules", "venv")
_NOT_LOGS = re.compile(
    r"(readme|license|changes|participants|brainflow-raw)\b|.*_(channels|electrodes|scans)\.tsv",
    re.I,
)
_MOST_FILES = 200_000
_ASIDE = re.compile(r"(?<![a-z])(prac(ti[cs]e)?|training|rest(ing)?|backup|copy)(?![a-z])", re.I)
_DATE = (
    r"(?:19|20)\d\d[-_.]?(?:[01]\d|[A-Za-z]{3})[-_.]?[0-3]\d"
    r"(?:[-_T ][0-2]\d[h.-]?[0-5]\d(?:[.-]?[0-5]\d(?:\.\d{3})?)?)?(?![^\W_])"
)
_WORD = re.compile(rf"{_DATE}|[^\W_]+|.", re.DOTALL)
_PIECE = re.compile(r"\d+|\D+")
# These tell what a file is, or how far it was processed, and never whose or when.
_KIND = re.compile(
    "sub|ses|task|run|events|beh|eeg|raw|epo(ch(s|ed)?)?|filt(ered)?|ica|clean(ed)?|preproc(essed)?",
    re.I,
)
_ROLE_WORDS = {
    "person": "sub subj subject participant person pp p s vp id",
    "session": "ses sess session day visit",
    "task": "task exp experiment",
    "run": "run block part",
}

Column = tuple[str, ...]  # one piece of each name in a family, such as ("01", "02", "03")


def survey(folder: Path) -> tuple[list[str], list[str]]:
    """The paths of what may be logs, and of recordings, relative to the folder."""
    names: list[str] = []
    for place, folders, files in os.walk(folder):
        if ".covote-results.json" in files and Path(place) != folder:
            folders.clear()
            continue
        files += [name for name in folders if name.casefold().endswith(".mff")]  # one recording
        skipped = {*files, *_NOT_DATA}
        folders[:] = [name for name in folders if name not in skipped and name[0] != "."]
        visible = [name for name in files if name[0] not in ".~"]
        names += [Path(place, name).relative_to(folder).as_posix() for name in visible]
        if len(names) > _MOST_FILES:
            raise InputError(
                f"{folder} holds over {_MOST_FILES:,} files.", "Name one study's folder."
            )
    names.sort(key=natural_key)
    readable = {name: Found(folder / name, name, {}) for name in names if format_of(folder / name)}
    recordings = [file.name for file in one_per_recording(list(readable.values()))]
    tables = [name for name in names if name.casefold().endswith(_LOG_SUFFIXES)]
    logs = [
        name for name in tables if name not in readable and not _NOT_LOGS.match(Path(name).name)
    ]
    if recordings:
        logs = [name for name in logs if not _holds_only_markers(folder / name)]
    return logs, recordings


def _holds_only_markers(path: Path) -> bool:
    """Whether it is a BIDS events table with no column of behaviour."""
    if not path.name.endswith("_events.tsv"):
        return False
    header = start_of(path).decode("utf-8-sig", "replace").partition("\n")[0]
    return set(header.split()) <= {"onset", "duration", "trial_type", "value", "sample"}


def families(names: list[str]) -> list[list[str]]:
    """Groups of files that are named alike, the largest first, with practice and rest last.

    Folders named by words, such as raw and clean, hold different families, unless they are all
    that is left to name the people.
    """
    groups = _grouped(names, any_folder=False)
    if groups and "{person}" not in pattern_of(groups[0]):
        return _grouped(names, any_folder=True)
    return groups


def outline(name: str) -> str:
    """What names that differ only in their numbers share."""
    return re.sub(r"\d+", "0", name)


def _grouped(names: list[str], any_folder: bool) -> list[list[str]]:
    groups = defaultdict(list)
    for name in names:
        folder = re.sub(r"\b(sub|ses)-[^\W_]+", r"\1-0", name.rpartition("/")[0])
        *words, suffix = _WORD.findall(name)
        shape = ["" if word[0].isalnum() and not _KIND.fullmatch(word) else word for word in words]
        aside = bool(_ASIDE.search(name))
        groups[aside, "" if any_folder else outline(folder), suffix, *shape].append(name)

    def rank(key: tuple[object, ...]) -> tuple[object, int]:
        aside, *_ = key
        return aside, -len(groups[key])

    return [groups[key] for key in sorted(groups, key=rank)]


def pattern_of(family: list[str]) -> str:
    """What varies becomes a role, named by the word before it, or `*` if no role is left."""
    columns = _columns(family)
    roles = _roles(_varying(columns))
    pattern = ""
    for column in columns:
        if column in roles:
            pattern += "{" + roles[column] + "}"
        elif len(set(column)) > 1:
            pattern += "*"
        else:
            pattern += column[0]
    return pattern


def _varying(columns: list[Column]) -> dict[Column, str]:
    """The columns that differ between names, each with the word before its first appearance.

    They come in the order of their last appearance, which is nearest to the file's own name.
    """
    varying: dict[Column, str] = {}
    word = ""
    for column in columns:
        if len(set(column)) > 1:
            varying[column] = varying.pop(column, word)
        if column[0].isalnum():
            word = column[0].casefold()
    return varying


def _roles(varying: dict[Column, str]) -> dict[Column, str]:
    """By the word before, where that names a role. The rest take what is free, dates last."""
    dates = [column for column in varying if re.fullmatch(_DATE, column[0])]
    others = [column for column in varying if column not in dates]
    roles: dict[Column, str] = {}
    for column in others:
        for role, words in _ROLE_WORDS.items():
            if varying[column] in words.split() and role not in roles.values():
                roles[column] = role
    for column in [*others, *dates]:
        possible = ["person", "session"]
        if column[0].isdigit() and column in others:
            possible = ["person", "run", "session"]
        free = [role for role in possible if role not in roles.values()]
        if free and _told_apart([*roles, column]) > _told_apart(list(roles)):
            roles.setdefault(column, free[0])
    return roles


def _told_apart(columns: list[Column]) -> int:
    return len(set(zip(*columns, strict=True)))


def _columns(family: list[str]) -> list[Column]:
    """The names side by side. A word such as P01 is split where all share its letters."""
    columns: list[Column] = []
    for words in zip(*map(_WORD.findall, family), strict=True):
        if len(set(map(outline, words))) == 1 and not re.fullmatch(_DATE, words[0]):
            columns += zip(*map(_PIECE.findall, words), strict=True)
        else:
            columns.append(words)
    return columns
