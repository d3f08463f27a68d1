"""The columns that E-Prime and PsychoPy write.

Both collect answers with named objects, and log each object in columns such as `key.RESP`.
"""

import re

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import count
from covote.trials.values import BLANKS, convert, filled, label_key

_ROLE_OF_SUFFIX = {
    # E-Prime
    ".CRESP": "truth",
    ".RESP": "choice",
    ".RT": "rt",
    ".OnsetTime": "onset",
    # PsychoPy
    ".corr": "correct",
    ".keys": "choice",
    ".rt": "rt",
    ".started": "onset",
}
_PRACTICE = re.compile("prac|train", re.IGNORECASE)


def named_objects(columns: list[str]) -> list[str]:
    """The objects whose answers those columns hold, such as `key` of `key.corr`."""
    answers = (".RESP", ".ACC", ".keys", ".corr")
    return [column.rpartition(".")[0] for column in columns if column.endswith(answers)]


def scored_objects(table: pd.DataFrame, name: str) -> list[str]:
    """The objects that the software scored, without the practice ones. None if they share rows."""
    stages = table[[column for column in table if column.startswith(("Procedure", "Running"))]]
    for suffix in (".CRESP", ".corr"):
        scored_rows = {
            column.removesuffix(suffix): rows
            for column in table
            if column.endswith(suffix) and (rows := filled(table[column]).to_numpy()).any()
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
    for column in table:
        if column.endswith((".RESP", ".keys")):
            responses = convert(table[column], label_key)[filled(table[column])]
            if responses.isin(truths).mean() > 0.8:
                objects.append(column.rpartition(".")[0])
    return objects if len(objects) == 1 else []


def object_columns(
    table: pd.DataFrame, objects: list[str], free: list[str]
) -> dict[str, list[str]]:
    """Those objects' columns by role, from among the `free` ones."""
    by_role: dict[str, list[str]] = {}
    for object_name in objects:
        for suffix, role in _ROLE_OF_SUFFIX.items():
            column = object_name + suffix
            # E-Prime leaves CRESP empty for an object that it does not score.
            if column in free and (role != "truth" or filled(table[column]).any()):
                by_role.setdefault(role, []).append(column)
    return by_role
