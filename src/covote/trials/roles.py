"""Which column plays which role."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from covote import notes
from covote.errors import InputError, count, did_you_mean, listing
from covote.trials.values import (
    BLANKS,
    convert,
    filled,
    holds_only_truth_values,
    holds_truth_values,
    label_key,
)

# Names beside the role's own, best first, without case or punctuation. `trial` is absent on
# purpose: trial 5 is the same item for everyone only if the order was fixed.
_ALIASES = {
    "person": "subjidx subjectidx participantid participant subjectid subjid subid subject "
    "subjectnr subj sub pid workerid",
    "kind": "",
    "task": "",
    "session": "ses",
    "run": "",
    "item": "itemid stimulusid stimid stimfile",
    "truth": "correctresponse correctanswer correctkey corrans correctans cresp stimulus",
    "choice": "response resp keypress decision",
    "correct": "accuracy acc iscorrect corr",
    "rt": "rtdec rtdecision rtdecconf responsetime reactiontime rtms rts rtsec",
    "confidence": "conf confidencerating rating",
    "advice": "",
    "advice_confidence": "",
    "final_choice": "",
    "trust": "",
    "onset": "stimulusonset stimonset",
    "marker": "trigger",
}
ROLES = tuple(_ALIASES)
ID_ROLES = ("person", "kind", "task", "session", "run", "item", "marker")
ANSWER_ROLES = ("truth", "choice", "advice", "final_choice")
NUMBER_ROLES = ("rt", "confidence", "advice_confidence", "trust", "onset")

# What E-Prime and PsychoPy append to the name of the object that collects responses.
_SUFFIXES = {
    **{".CRESP": "truth", ".RESP": "choice", ".RT": "rt", ".OnsetTime": "onset"},
    **{".corr": "correct", ".keys": "choice", ".rt": "rt", ".started": "onset"},
}

Mapped = dict[str, list[str]]


def squash(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _names(role: str) -> list[str]:
    return [squash(role), *_ALIASES[role].split()]


USUAL_NAMES = frozenset(name for role in ROLES for name in _names(role))


def find_column(name: str, columns: Iterable[str], place: str, setting: str) -> str:
    """The column of that name, in any letter case."""
    columns = list(columns)
    same = [c for c in columns if c == name] or [c for c in columns if squash(c) == squash(name)]
    if len(same) != 1:
        raise InputError(
            f"{place} has no column '{name}', which {setting} names.", did_you_mean(name, columns)
        )
    return same[0]


def assign_roles(
    table: pd.DataFrame, explicit: Mapping[str, list[str]], place: str, recoded: bool = False
) -> tuple[Mapped, Mapped]:
    """The columns of each role, and the part of that which is guesswork.

    A role that is explicitly given no column is not guessed either. Where answers are to be
    `recoded`, their values say nothing yet of whether truth and choice belong together.
    """
    mapped = {
        role: [find_column(name, table.columns, place, f"columns.{role}") for name in names if name]
        for role, names in explicit.items()
    }
    taken = {column for columns in mapped.values() for column in columns}
    free = [column for column in table.columns if column not in taken and "#" not in column]
    guessed = by_name(table, free, [role for role in ROLES if role not in mapped])
    # A stimulus is often a picture's name, so it is the truth only beside a choice.
    if "choice" not in mapped | guessed and squash(guessed.get("truth", [""])[0]) == "stimulus":
        del guessed["truth"]
    objects = _named_objects(mapped)
    if not objects and not can_score(mapped | guessed):
        objects = _scored_objects(table, place) or _matching_object(table, mapped | guessed)
    guessed |= {r: c for r, c in _object_columns(table, objects, free).items() if r not in mapped}
    mapped = {role: columns for role, columns in mapped.items() if columns}
    if not recoded:
        _settle_doubts(table, mapped, guessed, place)
    for role, columns in (mapped | guessed).items():
        for column in columns:
            if f"{column}#2" in table and not table[column].equals(table[f"{column}#2"]):
                raise InputError(
                    f"{place} has two columns called '{column}'.",
                    f"Rename the one that is not the {role}.",
                )
    return mapped | guessed, {r: c for r, c in guessed.items() if squash(c[0]) != squash(r)}


def can_score(roles: Mapped) -> bool:
    return "correct" in roles or {"truth", "choice"} <= roles.keys()


def by_name(table: pd.DataFrame, columns: list[str], roles: list[str]) -> Mapped:
    free: dict[str, str] = {}
    for column in columns:
        free.setdefault(squash(column), column)
    guessed: Mapped = {}
    for role in roles:
        for column in (free[name] for name in _names(role) if name in free):
            if _could_be(role, table[column]):
                guessed[role] = [column]
                break
    return guessed


def _could_be(role: str, column: pd.Series) -> bool:
    if role == "correct":
        return holds_truth_values(column)
    if role == "kind":
        return bool(convert(column, label_key).isin(["human", "agent"]).any())
    return role == "person" or bool(filled(column).any())


def _named_objects(mapped: Mapped) -> list[str]:
    """The E-Prime or PsychoPy objects whose answers the user named, such as `key` of `key.corr`."""
    columns = mapped.get("choice") or mapped.get("correct") or []
    answers = (".RESP", ".ACC", ".keys", ".corr")
    return [column.rpartition(".")[0] for column in columns if column.endswith(answers)]


def _scored_objects(table: pd.DataFrame, place: str) -> list[str]:
    """The objects that the software scored, without the practice ones. None if they share rows."""
    stages = table[[c for c in table if c.startswith(("Procedure", "Running"))]]
    for key in (".CRESP", ".corr"):
        rows = {c.removesuffix(key): filled(table[c]).to_numpy() for c in table if c.endswith(key)}
        rows = {name: scored for name, scored in rows.items() if scored.any()}
        practice = [
            name
            for name, scored in rows.items()
            if any(
                re.search("prac|train", text, re.IGNORECASE)
                for text in (name, *stages[scored].mode().iloc[:1].to_numpy().ravel())
            )
        ]
        objects = [name for name in rows if name not in practice]
        if objects and np.sum([rows[name] for name in objects], axis=0).max() == 1:
            for name in practice:
                notes.say(
                    f"{place}: {count(rows[name].sum(), 'practice trial')} of {name} left out."
                )
            return objects
    return []


def _matching_object(table: pd.DataFrame, roles: Mapped) -> list[str]:
    """The one object, if there is just one, whose responses are mostly among the truths."""
    if not roles.get("truth"):
        return []
    truths = set(convert(table[roles["truth"][0]], label_key)) - BLANKS
    objects = [
        column.rpartition(".")[0]
        for column in table
        if column.endswith((".RESP", ".keys"))
        and convert(table[column], label_key)[filled(table[column])].isin(truths).mean() > 0.8
    ]
    return objects if len(objects) == 1 else []


def _object_columns(table: pd.DataFrame, objects: list[str], free: list[str]) -> Mapped:
    found: Mapped = {}
    for name in objects:
        for suffix, role in _SUFFIXES.items():
            # E-Prime leaves CRESP empty for an object that it does not score.
            if name + suffix in free and (role != "truth" or filled(table[name + suffix]).any()):
                found.setdefault(role, []).append(name + suffix)
    return found


def _settle_doubts(table: pd.DataFrame, mapped: Mapped, guessed: Mapped, place: str) -> None:
    """Where both ways of scoring are there, withdraw a guess whose values do not fit its role."""
    roles = mapped | guessed
    if not {"truth", "correct"} <= roles.keys():
        return
    if "choice" not in roles:
        guessed.pop("truth", None)
        return
    truth, correct = table[roles["truth"][0]], table[roles["correct"][0]]
    truths, choices = convert(truth, label_key), convert(table[roles["choice"][0]], label_key)
    unrelated = not (set(truths.unique()) & set(choices.unique())) - BLANKS
    if squash(str(truth.name)) == "stimulus":
        right = convert(correct, label_key).isin(["1", "true"])
        unrelated |= (truths != choices)[right].mean() > 0.2
    if unrelated and "truth" in guessed:
        del guessed["truth"]
        notes.say(
            f"{place}: '{truth.name}' does not hold the answers chosen, so "
            f"{listing(roles['correct'])} alone tells right from wrong."
        )
    elif "correct" in guessed and not holds_only_truth_values(correct):
        del guessed["correct"]
