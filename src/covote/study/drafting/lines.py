"""Lines of TOML that the sections of a draft share."""

import json
from pathlib import Path
from textwrap import wrap
from typing import Any

from covote import notes
from covote.errors import count, listing
from covote.paths import PLACE_ROLES, Found, find_files


def comment(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return [
        "# " + line for line in wrap(printable, 96, break_long_words=False, break_on_hyphens=False)
    ]


def toml_value(value: Any) -> str:
    """JSON's strings and lists are TOML's too."""
    if isinstance(value, dict):
        pairs = (f"{toml_value(key)} = {toml_value(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def one_or_list(texts: list[str]) -> str:
    return toml_value(texts[0] if len(texts) == 1 else texts)


def files_lines(
    folder: Path, patterns: list[str], names: list[str], files: list[Found] | None = None
) -> list[str]:
    """The key `files`, what the paths are taken to say, and which of `names` it leaves out.

    `files` are those that count, if not all that match do.
    """
    files = files or find_files(patterns, folder)
    value = one_or_list(patterns)
    lines = [f"files = {value}  # {count(len(files), 'file')}"]
    taken = "; ".join(
        f"{role} {listing(dict.fromkeys(file.roles[role] for file in files), 6)}"
        for role in PLACE_ROLES
        if role in files[0].roles
    )
    if taken:
        text = f"Confirm what {patterns[0]} takes from the paths: {taken}."
        notes.say(text)
        lines += comment(text)
    if others := sorted(set(names) - {file.name for file in files}):
        text = f"Of another name or kind, and so not used: {listing(others, 8)}."
        notes.warn(text)
        lines += comment(text)
    return lines
