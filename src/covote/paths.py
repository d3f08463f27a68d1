"""Find files by patterns such as `eeg/sub-{person}_run-{run}.bdf`."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from covote.errors import InputError, did_you_mean, listing

PathLike = str | os.PathLike[str]
PLACE_ROLES = ("person", "task", "session", "run")
_BIDS_ROLES = {"sub": "person", "task": "task", "ses": "session", "run": "run"}
_WILDCARD = re.compile(r"(\{\w*\}|\*\*/|\*|\?)")


@dataclass(frozen=True)
class Found:
    """A file, the name that messages call it by, and the roles that its path fills."""

    path: Path
    name: str
    roles: dict[str, str]


def natural_key(text: object) -> list[tuple[int, str]]:
    """Sort key that puts 'run-2' before 'run-10'."""
    parts = re.split(r"([0-9]{1,18})", str(text))
    return [(int(part), part) if i % 2 else (0, part) for i, part in enumerate(parts)]


def find_files(patterns: Iterable[str], folder: Path = Path()) -> list[Found]:
    """The files that match, pattern by pattern, in natural order."""
    found: dict[Path, Found] = {}
    for pattern in patterns:
        for file in _matches(pattern, folder):
            found.setdefault(file.path.resolve(), file)
    return list(found.values())


def _matches(pattern: str, folder: Path) -> list[Found]:
    if pattern and os.path.exists(folder / pattern):  # noqa: PTH110 (Path raises on long names)
        return [Found(folder / pattern, pattern, {})]
    pattern = Path(pattern.replace("\\", "/")).expanduser().as_posix()
    wildcard, expression = _translate(pattern)
    names = glob.glob(wildcard, root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
    matches = [
        Found(folder / name, match.string, match.groupdict())
        for name in sorted(names, key=natural_key)
        if (match := expression.fullmatch(Path(name).as_posix()))
        and not Path(name).name.startswith("~$")  # Excel's lock files
    ]
    if not matches:
        place = (folder / (_WILDCARD.split(pattern)[0] + "_")).parent
        there = sorted(path.name for path in place.iterdir()) if place.is_dir() else []
        content = f"holds: {listing(there)}" if there else "is empty or absent"
        raise InputError(
            f"No file matches {pattern}.",
            f"The folder {place} {content}.",
            "Check the path; in a study file it is relative to that file.",
        )
    return matches


def _translate(pattern: str) -> tuple[str, re.Pattern[str]]:
    """The pattern for `glob`, and as an expression whose groups are the roles."""
    wildcard = ""
    expression = ""
    seen = set()
    for index, part in enumerate(_WILDCARD.split(pattern)):
        if index % 2 == 0:
            wildcard += glob.escape(part)
            expression += re.escape(part)
        elif part.startswith("{"):
            role = part[1:-1]
            if role not in PLACE_ROLES:
                raise InputError(f"{pattern} holds {part}.", did_you_mean(role, PLACE_ROLES))
            if not wildcard.endswith("*"):
                wildcard += "*"
            expression += f"(?P={role})" if role in seen else f"(?P<{role}>[^/]+?)"
            seen.add(role)
        else:
            wildcard += part
            expression += {"*": "[^/]*", "?": "[^/]", "**/": "(?:.*/)?"}[part]
    return wildcard, re.compile(expression, re.IGNORECASE if os.name == "nt" else 0)


def roles_in_name(name: str) -> dict[str, str]:
    """The roles that a BIDS file name such as `sub-01_task-go_events.tsv` states."""
    entities = dict(re.findall(r"(?:^|_)(sub|task|ses|run)-([^_.]+)", Path(name).name))
    return {_BIDS_ROLES[entity]: value for entity, value in entities.items()}
