"""A wide table, with columns for each person, as a long one."""

import re
from collections.abc import Mapping

import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.trials.header import is_row_index
from covote.trials.roles import USUAL_NAMES
from covote.trials.text import too_large
from covote.trials.values import squash

PERSON_COLUMN = "(person of the wide table)"


def person_pattern(template: str) -> re.Pattern[str]:
    """An expression for the columns like `c{person}`, whose one group is the person."""
    return re.compile("(.+)".join(map(re.escape, template.split("{person}", 1))), re.IGNORECASE)


def to_long(table: pd.DataFrame, explicit: Mapping[str, list[str]], name: str) -> pd.DataFrame:
    """One block of rows per person. Their columns are named by the template, as `c{person}`."""
    matches = _match_templates(table, explicit, name)
    people = _people(matches, explicit)
    if len(people) > limits.PEOPLE:
        raise too_large(name, limits.PEOPLE, "people")
    if len(people) * len(table) > limits.ROWS:
        raise too_large(name, limits.ROWS, "rows")
    for template, by_person in matches.items():
        if lacking := [person for person in people if person not in by_person]:
            notes.warn(f"{name} has no '{template}' column for person {listing(lacking)}.")
    notes.say(f"{name} has columns for {count(len(people), 'person')}: {listing(people, 30)}.")

    personal = {by_person.get(person) for by_person in matches.values() for person in people}
    shared = table[[column for column in table.columns if column not in personal]]
    blocks = []
    for person in people:
        theirs = {
            template: table[by_person[person]] if person in by_person else ""
            for template, by_person in matches.items()
        }
        blocks.append(shared.assign(**theirs, **{PERSON_COLUMN: person}))
    return pd.concat(blocks)


def _match_templates(
    table: pd.DataFrame, explicit: Mapping[str, list[str]], name: str
) -> dict[str, dict[str, str]]:
    """For each template, each person's column: `{"c{person}": {"1": "c1", "2": "c2"}}`."""
    named = {column for columns in explicit.values() for column in columns}
    taken = {column.casefold() for column in named}
    free = [
        column
        for column in table.columns
        if column.casefold() not in taken and squash(column) not in USUAL_NAMES
        if not is_row_index(column)
    ]
    templates = sorted(column for column in named if "{person}" in column)
    matches = {}
    # The longest goes first, so that `conf1` is not read as `c{person}` of person `onf1`.
    for template in sorted(templates, key=len, reverse=True):
        by_person = _columns_by_person(template, free)
        if not by_person:
            raise InputError(
                f"{name} has no column like '{template}'.",
                f"Its columns: {listing(table.columns)}.",
            )
        matches[template] = by_person
        free = [column for column in free if column not in by_person.values()]
    return matches


def _columns_by_person(template: str, columns: list[str]) -> dict[str, str]:
    pattern = person_pattern(template)
    by_person = {
        match[1].strip(): column for column in columns if (match := pattern.fullmatch(column))
    }
    are_numbered = sum(map(str.isdigit, by_person)) >= 2
    if not are_numbered or not template[0].isalpha():
        return by_person
    # Beside `P1` and `P2`, `Phase` is a word and not the column of person `hase`.
    return {
        person: column
        for person, column in by_person.items()
        if not (column.isalpha() and person.islower())
    }


def _people(matches: dict[str, dict[str, str]], explicit: Mapping[str, list[str]]) -> list[str]:
    """Those who have a column of answers, or failing that, one of the first template."""
    candidates = [*explicit.get("choice", []), *explicit.get("correct", []), *matches]
    template = next(column for column in candidates if column in matches)
    return list(matches[template])
