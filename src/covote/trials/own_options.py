"""Items that differ in their options, as in a quiz. Only a sitting's log says which each had.

Their answers are analysed by their places among their item's options. By their own names, the
options of all items would count as possible on each, and two people who agree would seem to have
hit on one answer among hundreds.
"""

import json
from collections.abc import Iterable

import pandas as pd

from covote import notes
from covote.trials.journal import OPTIONS
from covote.trials.values import label_key

FIRST_PLACE = "option 1"
_ANSWERS = ["choice", "truth", "decision"]

Names = dict[tuple[str, str], str]  # by the item's options as stated, and an answer


def places(options: Iterable[str]) -> dict[str, str]:
    """What each option is called by its place."""
    return {option: f"option {place}" for place, option in enumerate(sorted(options), 1)}


def by_place(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials, unchanged unless their items differ in their options."""
    names = {
        (stated, label_key(option)): place
        for stated, options in _differing_options(trials).items()
        for option, place in places(options).items()
    }
    if not names:
        return trials
    notes.say("Items differ in their options, so answers are compared by their alphabetical place.")
    return _renamed(trials, trials[OPTIONS], names)


def by_name(table: pd.DataFrame, trials: pd.DataFrame) -> pd.DataFrame:
    """Undo `by_place` in a table of results that has a row per trial or per item."""
    names = {
        (stated, place): option
        for stated, options in _differing_options(trials).items()
        for option, place in places(options).items()
    }
    if not names or "item" not in table:
        return table
    ids = list(table.filter(["task", "item"]))
    of_items = trials.drop_duplicates(ids)[[*ids, OPTIONS]]
    return _renamed(table, table[ids].merge(of_items, how="left", on=ids)[OPTIONS], names)


def _renamed(table: pd.DataFrame, stated: pd.Series, names: Names) -> pd.DataFrame:
    """An answer that is none of its item's options keeps its name."""
    columns = {}
    for column, answers in table.filter(_ANSWERS).items():
        renamed = [
            answer if pd.isna(answer) else names.get((options, label_key(answer)), answer)
            for options, answer in zip(stated, answers, strict=True)
        ]
        columns[column] = pd.Series(renamed, table.index, dtype="str")
    return table.assign(**columns)


def _differing_options(trials: pd.DataFrame) -> dict[str, frozenset[str]]:
    """By their text in the log. Empty if all items have the same, or if some state none."""
    if OPTIONS not in trials:
        return {}
    options = {stated: _parsed(stated) for stated in trials[OPTIONS].unique()}
    return options if len(set(options.values())) > 1 and all(options.values()) else {}


def _parsed(stated: object) -> frozenset[str]:
    """Empty unless it is a list in JSON."""
    try:
        return frozenset(map(str, json.loads(stated))) if isinstance(stated, str) else frozenset()
    except (ValueError, TypeError):
        return frozenset()
