"""The columns that E-Prime, PsychoPy and lab.js write.

The first two collect answers with named objects, and log each object in columns such as `key.RESP`.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import count
from covote.trials.values import BLANKS, convert, filled, label_key, squash

_ROLE_OF_SUFFIX = {
    # E-Prime
    ".cresp": "truth",
    ".resp": "choice",
    ".onsettime": "onset",
    # PsychoPy
    ".corr": "correct",
    ".keys": "choice",
    ".started": "onset",
    # Both
    ".rt": "rt",
}
_PRACTICE = re.compile(r"prac|(?<!s)train|warm_?up|tutorial", re.IGNORECASE)
_LOOP_COUNTER = re.compile(r"(.+)[._ ]this[_ ]?(trial[_ ]?)?n", re.IGNORECASE)


def loop_of(column: str) -> str:
    """The PsychoPy loop whose rounds the column counts, as `trials.thisN` does; or ""."""
    counter = _LOOP_COUNTER.fullmatch(column)
    return counter[1] if counter else ""


def named_like(table: pd.DataFrame, names: str) -> list[str]:
    """The columns with those names, which R and spreadsheets may have spelt otherwise."""
    return [column for column in table if squash(column) in names.split()]


def is_labjs(table: pd.DataFrame) -> bool:
    return bool(named_like(table, "sender") and named_like(table, "endedon"))


def _with_suffix(columns: Iterable[str], *suffixes: str) -> list[str]:
    return [column for column in columns if column.casefold().endswith(suffixes)]


def named_objects(columns: list[str]) -> list[str]:
    """The objects whose answers those columns hold, such as `key` of `key.corr`."""
    answers = _with_suffix(columns, ".resp", ".acc", ".keys", ".corr")
    return [column.rpartition(".")[0] for column in answers]


def scored_objects(table: pd.DataFrame, name: str) -> list[str]:
    """The objects that the software scored, without the practice ones. None if they share rows."""
    stages = table[[one for one in table if one.casefold().startswith(("procedure", "running"))]]
    for suffix in (".cresp", ".corr"):
        scored_rows = {
            column.rpartition(".")[0]: rows
            for column in _with_suffix(table, suffix)
            if (rows := filled(table[column]).to_numpy()).any()
        }
        practice = [one for one, rows in scored_rows.items() if _is_practice(one, stages[rows])]
        objects = [one for one in scored_rows if one not in practice]
        if objects and np.sum([scored_rows[one] for one in objects], axis=0).max() == 1:
            for one in practice:
                trials = count(scored_rows[one].sum(), "practice trial")
                notes.say(f"{name}: {trials} of {one} left out.")
            return objects
    return []


def _is_practice(object_name: str, stages: pd.DataFrame) -> bool:
    """Whether the object, or the procedure or list that it mostly runs in, is named as practice."""
    usual_stages = stages.mode().iloc[:1].to_numpy().ravel()
    return any(_PRACTICE.search(text) for text in (object_name, *usual_stages))


def matching_objects(table: pd.DataFrame, truth: pd.Series) -> list[str]:
    """The object whose responses are mostly among the truths. None unless there is just one."""
    truths = set(convert(truth, label_key)) - BLANKS
    objects = []
    for column in _with_suffix(table, ".resp", ".keys"):
        responses = convert(table[column], label_key)[filled(table[column])]
        if responses.isin(truths).mean() > 0.8:
            objects.append(column.rpartition(".")[0])
    return objects if len(objects) == 1 else []


def object_columns(
    table: pd.DataFrame, objects: list[str], free: list[str]
) -> dict[str, list[str]]:
    """Those objects' columns by role, from among the `free` ones."""
    by_role: dict[str, list[str]] = {}
    by_name = {column.casefold(): column for column in free}
    for object_name in objects:
        for suffix, role in _ROLE_OF_SUFFIX.items():
            column = by_name.get(object_name.casefold() + suffix)
            # E-Prime leaves CRESP empty for an object that it does not score.
            if column and (role != "truth" or filled(table[column]).any()):
                by_role.setdefault(role, []).append(column)
    return by_role
