"""Which column plays which role."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from covote import notes
from covote.errors import InputError, count, did_you_mean, listing
from covote.trials.values import BLANKS, convert, holds_truth_values, label_key

# Names beside the role's own, best first, without case or punctuation. `trial` is absent on
# purpose: trial 5 is the same item for everyone only if the order was fixed.
_ALIASES = {
    "person": "subjidx participantid participant subjectid subject subjectnr subj sub pid workerid",
    "kind": "",
    "task": "",
    "session": "ses",
    "run": "",
    "item": "itemid stimulusid stimid stimfile",
    "truth": "correctresponse correctanswer correctkey corrans correctans cresp stimulus",
    "choice": "response resp keypress decision",
    "correct": "accuracy acc iscorrect corr",
    "rt": "rtdec rtdecconf responsetime reactiontime rtms rts rtsec",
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
_SUFFIXES = (
    {"truth": ".CRESP", "choice": ".RESP", "rt": ".RT", "onset": ".OnsetTime"},
    {"correct": ".corr", "choice": ".keys", "rt": ".rt", "onset": ".started"},
)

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
    table: pd.DataFrame, explicit: Mapping[str, list[str]], place: str
) -> tuple[Mapped, Mapped]:
    """The columns of each role, and the part of that which is guesswork."""
    mapped = {
        role: [find_column(name, table.columns, place, f"columns.{role}") for name in names]
        for role, names in explicit.items()
    }
    taken = {column for columns in mapped.values() for column in columns}
    free: dict[str, str] = {}
    for column in table.columns:
        if column not in taken and "#" not in column:
            free.setdefault(squash(column), column)
    guessed: Mapped = {}
    for role in ROLES:
        if role not in mapped:
            for column in (free[name] for name in _names(role) if name in free):
                if _could_be(role, table[column]):
                    guessed[role] = [column]
                    break
    if not {"truth", "correct"} & {*mapped, *guessed}:
        guessed |= {r: c for r, c in _response_objects(table, place).items() if r not in mapped}
    _settle_doubts(table, mapped, guessed, place)
    for role, columns in (mapped | guessed).items():
        for column in columns:
            if f"{column}#2" in table and not table[column].equals(table[f"{column}#2"]):
                raise InputError(
                    f"{place} has two columns called '{column}'.",
                    f"Rename the one that is not the {role}.",
                )
    return mapped | guessed, {r: c for r, c in guessed.items() if squash(c[0]) != squash(r)}


def _filled(column: pd.Series) -> pd.Series:
    return ~convert(column, label_key).isin(BLANKS)


def _could_be(role: str, column: pd.Series) -> bool:
    if role == "correct":
        return holds_truth_values(column)
    if role == "kind":
        return bool(convert(column, label_key).isin(["human", "agent"]).any())
    return role == "person" or bool(_filled(column).any())


def _response_objects(table: pd.DataFrame, place: str) -> Mapped:
    """Columns of the scored objects of an E-Prime or PsychoPy log, without the practice ones."""
    for suffixes in _SUFFIXES:
        key = suffixes.get("truth") or suffixes["correct"]
        rows = {c.removesuffix(key): _filled(table[c]) for c in table if c.endswith(key)}
        rows = {name: filled for name, filled in rows.items() if filled.any()}
        stages = [c for c in table if c.startswith(("Procedure", "Running"))]
        practice = [
            name
            for name, filled in rows.items()
            if any(
                re.search("prac|train", text, re.IGNORECASE)
                for text in (name, *table.loc[filled, stages].mode().iloc[:1].to_numpy().ravel())
            )
        ]
        objects = [name for name in rows if name not in practice]
        if objects and (sum(rows[name] for name in objects) <= 1).all():
            for name in practice:
                notes.say(f"{place}: {count(rows[name].sum(), 'practice trial')} of {name} left out.")
            found = {
                role: [name + suffix for name in objects if name + suffix in table]
                for role, suffix in suffixes.items()
            }
            return {role: columns for role, columns in found.items() if columns}
    return {}


def _settle_doubts(table: pd.DataFrame, mapped: Mapped, guessed: Mapped, place: str) -> None:
    """Withdraw a guessed truth whose values are not answers."""
    roles = mapped | guessed
    if "truth" not in guessed:
        return
    truth = guessed["truth"][0]
    unrelated = "choice" not in roles
    if not unrelated:
        truths, choices = (convert(table[roles[r][0]], label_key) for r in ("truth", "choice"))
        unrelated = not (set(truths) & set(choices)) - BLANKS
        if "correct" in roles and squash(truth) == "stimulus":
            scored = convert(table[roles["correct"][0]], label_key)
            unrelated |= (truths != choices)[scored.isin(["1", "true"])].mean() > 0.2
    if unrelated and "correct" in roles:
        del guessed["truth"]
        notes.say(
            f"{place}: '{truth}' does not hold the answers chosen, so "
            f"{listing(roles['correct'])} alone tells right from wrong."
        )
