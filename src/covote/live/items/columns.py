"""Which column of a table of items holds what."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

from covote import notes
from covote.errors import listing
from covote.live.items.problems import Problems
from covote.trials.header import is_row_index

# Each role, with what else a lab might call it. Those names are only suggested, since a column
# called `correct` or `stimulus` may hold something else.
_ROLES = {
    "item": ("name", "itemname", "itemnumber", "stimulusid"),
    "image": ("file", "filename", "path", "picture", "photo", "img", "imagefile", "stimulus"),
    "text": ("question", "prompt", "word", "sentence", "statement"),
    "options": ("choices", "alternatives", "answers", "responses"),
    "truth": (
        *("answer", "correct", "correctanswer", "correctresponse", "correctoption", "corrans"),
        *("rightanswer", "groundtruth", "key", "solution", "label"),
    ),
    "block": (),
    "practice": ("ispractice", "training"),
}
_IDS = ("id", "itemid")
_ONE_OPTION = re.compile(r"option(\d+|[a-j])")


class Columns(NamedTuple):
    by_role: dict[str, str]
    of_options: list[str]  # each holds one option; in the table's order


def _plain(column: str) -> str:
    return re.sub(r"[\s_-]", "", column.casefold())


def is_known(column: str) -> bool:
    plain = _plain(column)
    return plain in _ROLES or plain in _IDS or _ONE_OPTION.fullmatch(plain) is not None


def find_columns(header: Sequence[str], name: str, problems: Problems) -> Columns:
    """A column that seems meant for a role which none has is a problem. Others are left unused."""
    by_role: dict[str, str] = {}
    of_options = []
    others = []
    has_item = "item" in map(_plain, header)
    for column in header:
        plain = _plain(re.sub(r"#\d+$", "", column))  # the reader's mark on a name's second use
        role = "item" if plain in _IDS and not has_item else plain
        if role in by_role:
            problems.add("columns", None, f"Two columns give the {role}. Keep one.")
        elif role in _ROLES:
            by_role[role] = column
        elif _ONE_OPTION.fullmatch(plain):
            of_options.append(column)
        elif not is_row_index(column):
            others.append(column)

    lacking = _ROLES.keys() - by_role.keys() - ({"options"} if of_options else set())
    meant = {column: _role_meant(column, lacking) for column in others}
    for column, role_meant in meant.items():
        if role_meant:
            hint = f"Did you mean '{role_meant}'? If not, give it quite another name."
            problems.add("columns", None, f"The column '{column}' is unknown. {hint}")
    if unused := [column for column, role_meant in meant.items() if not role_meant]:
        notes.warn(f"{name}: unused columns: {listing(unused)}. Known are {listing(_ROLES)}.")

    lacking -= set(meant.values())
    if {"image", "text"} <= lacking:
        problems.add("columns", None, "It needs a column 'image' or 'text'.")
    if "options" in lacking:
        problems.add("columns", None, "It needs a column 'options', with cells such as cat|dog.")
    if "options" in by_role and of_options:
        problems.add("columns", None, f"Give either 'options' or {listing(of_options)}, not both.")
    return Columns(by_role, of_options)


def _role_meant(column: str, lacking: set[str]) -> str | None:
    plain = _plain(column)
    for role in lacking:
        if plain in _ROLES[role]:
            return role
    close = get_close_matches(plain, sorted(lacking), n=1, cutoff=0.75)
    return close[0] if close else None
