"""A wide table, with columns for each person, as a long one."""

import re
from collections.abc import Mapping

import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.trials.roles import USUAL_NAMES, squash
from covote.trials.text import too_large

PERSON_COLUMN = "(person of the wide table)"


def person_pattern(name: str) -> re.Pattern[str]:
    return re.compile("(.+)".join(map(re.escape, name.split("{person}", 1))), re.IGNORECASE)


def to_long(table: pd.DataFrame, columns: Mapping[str, list[str]], place: str) -> pd.DataFrame:
    """One block of rows per person. A column is named by its pattern, such as `c{person}`."""
    names = [name for role_names in columns.values() for name in role_names]
    whole = {name.casefold() for name in names}
    free = [c for c in table.columns if c.casefold() not in whole and squash(c) not in USUAL_NAMES]
    found: dict[str, dict[str, str]] = {}
    # The longest pattern goes first, so that `conf{person}` is not read as `c{person}`.
    for name in sorted({n for n in names if "{person}" in n}, key=lambda n: (-len(n), n)):
        found[name] = _columns_by_person(name, free)
        if not found[name]:
            raise InputError(
                f"{place} has no column like '{name}'.", f"Its columns: {listing(table.columns)}."
            )
        free = [column for column in free if column not in found[name].values()]
    answers = [n for role in ("choice", "correct") for n in columns.get(role, []) if n in found]
    people = list(found[(answers or list(found))[0]])
    if len(people) > limits.PEOPLE:
        raise too_large(place, limits.PEOPLE, "people")
    if len(people) * len(table) > limits.ROWS:
        raise too_large(place, limits.ROWS, "rows")
    for name, by_person in found.items():
        if lacking := [person for person in people if person not in by_person]:
            notes.warn(f"{place} has no '{name}' column for person {listing(lacking)}.")
    used = {by_person.get(person) for by_person in found.values() for person in people}
    shared = table[[column for column in table.columns if column not in used]]
    notes.say(f"{place} has columns for {count(len(people), 'person')}: {listing(people, 30)}.")
    return pd.concat(
        shared.assign(
            **{name: table[by[person]] if person in by else "" for name, by in found.items()},
            **{PERSON_COLUMN: person},
        )
        for person in people
    )


def _columns_by_person(name: str, columns: list[str]) -> dict[str, str]:
    """Beside `P1` and `P2`, `Phase` is a word and not the column of person `hase`."""
    pattern = person_pattern(name)
    found = {match[1].strip(): c for c in columns if (match := pattern.fullmatch(c))}
    if sum(map(str.isdigit, found)) < 2 or not name[0].isalpha():
        return found
    return {p: c for p, c in found.items() if not (c.isalpha() and p.islower())}
