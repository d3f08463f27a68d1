"""Which column plays which role."""

from collections.abc import Iterable, Mapping

import pandas as pd

from covote import notes
from covote.errors import InputError, did_you_mean, listing
from covote.trials import software
from covote.trials.values import (
    BLANKS,
    convert,
    holds_only_truth_values,
    holds_truth_values,
    label_key,
    squash,
)

# Names beside the role's own, best first, without case or punctuation. `trial` is absent on
# purpose: trial 5 is the same item for everyone only if the order was fixed.
_ALIASES = {
    "person": "subjidx subjectidx participantid participant subjectid subjid subid subject "
    "subjectnr subj sub pid workerid participantprivateid",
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
# What tables of votes without truths call them too. In a lab's log they mean other things.
_CROWD_NAMES = {
    "person": ("worker", "annotator", "annotatorid", "rater", "raterid", "voter", "judge", "user"),
    "item": ("question", "questionid", "taskid", "task", "stimulus"),
    "choice": ("answer", "label", "vote"),
}

RoleColumns = dict[str, list[str]]  # in each row, the first of a role's columns with a value counts


def names_for(role: str) -> list[str]:
    return [squash(role), *_ALIASES[role].split()]


USUAL_NAMES = frozenset(name for role in ROLES for name in names_for(role))


def find_column(column: str, columns: Iterable[str], name: str, setting: str) -> str:
    """The column that a setting names in the log `name`, whatever its case and punctuation."""
    columns = list(columns)
    matches = [one for one in columns if one == column]
    if not matches:
        matches = [one for one in columns if squash(one) == squash(column)]
    if len(matches) != 1:
        raise InputError(
            f"{name} has no column '{column}', which {setting} names.",
            did_you_mean(column, columns),
        )
    return matches[0]


def assign_roles(
    table: pd.DataFrame, explicit: Mapping[str, list[str]], name: str, recoded: bool = False
) -> RoleColumns:
    """The columns of each role.

    A role that is explicitly given no column is not guessed either. Where answers are to be
    `recoded`, their values say nothing yet of whether truth and choice belong together.
    """
    stated = {
        role: [find_column(one, table.columns, name, f"columns.{role}") for one in columns if one]
        for role, columns in explicit.items()
    }
    guessed = _guess(table, stated, name)
    stated = {role: columns for role, columns in stated.items() if columns}
    if not recoded:
        _withdraw_unfit_guess(table, stated, guessed, name)
    roles = stated | guessed
    _check_named_once(table, roles, name)
    return roles


def with_crowd_names(table: pd.DataFrame, roles: RoleColumns, stated: Iterable[str]) -> RoleColumns:
    """Further guesses for a table of votes. A task or a stimulus may then be the item."""
    by_name = {squash(column): column for column in reversed(table.columns)}
    stated = set(stated)
    roles = dict(roles)
    for role in ("person", "choice", "item"):
        if role == "item" and "truth" not in stated and _is_only_shown(table, roles):
            del roles["truth"]
        taken = {one for key in roles if key != "task" or key in stated for one in roles[key]}
        found = [by_name[name] for name in _CROWD_NAMES[role] if name in by_name]
        found = [column for column in found if column not in taken]
        if found and role not in roles and role not in stated:
            roles = {key: columns for key, columns in roles.items() if columns != found[:1]}
            roles[role] = found[:1]
    return roles


def _is_only_shown(table: pd.DataFrame, roles: RoleColumns) -> bool:
    """Whether the supposed truth is a column `stimulus` whose values mostly are no answers."""
    if "choice" not in roles or squash(roles.get("truth", [""])[0]) != "stimulus":
        return False
    answers = convert(table[roles["choice"][0]], label_key).unique()
    return bool(convert(table[roles["truth"][0]], label_key).isin(answers).mean() < 0.5)


def tell_of_guesses(roles: RoleColumns, stated: Iterable[str]) -> None:
    """Name the columns that were taken for a role which they are not called."""
    guesses = [
        f"{role} = {' or '.join(columns)}"
        for role, columns in roles.items()
        if role not in stated and squash(columns[0]) != squash(role)
    ]
    if guesses:
        notes.say(f"Columns taken by their names: {', '.join(guesses)}.")


def can_score(roles: RoleColumns) -> bool:
    return "correct" in roles or {"truth", "choice"} <= roles.keys()


def columns_without_role(table: pd.DataFrame, roles: RoleColumns) -> list[str]:
    taken = {column for columns in roles.values() for column in columns}
    return [column for column in table.columns if column not in taken]


def _guess(table: pd.DataFrame, stated: RoleColumns, name: str) -> RoleColumns:
    """Columns for the roles that are not stated: by name, then by the software that wrote them."""
    # A "#" marks the second of two columns with one name.
    free = [column for column in columns_without_role(table, stated) if "#" not in column]
    guessed = guess_by_name(table, free, [role for role in ROLES if role not in stated])
    # A stimulus is often a picture's name, so it is the truth only beside a choice.
    has_choice = "choice" in stated or "choice" in guessed
    if not has_choice and "truth" in guessed and squash(guessed["truth"][0]) == "stimulus":
        del guessed["truth"]
    objects = _response_objects(table, stated, guessed, name)
    for role, columns in software.object_columns(table, objects, free).items():
        if role not in stated:
            guessed[role] = columns
    if "rt" not in stated | guessed and software.is_labjs(table):
        durations = [column for column in free if squash(column) == "duration"]
        if durations:
            guessed["rt"] = durations[:1]
    return guessed


def guess_by_name(table: pd.DataFrame, columns: list[str], roles: list[str]) -> RoleColumns:
    """For each role, the best-named of those columns whose values could be that role's."""
    by_name: dict[str, str] = {}
    for column in columns:
        by_name.setdefault(squash(column), column)
    guessed: RoleColumns = {}
    for role in roles:
        for alias in names_for(role):
            if alias in by_name and _could_be(role, table[by_name[alias]]):
                guessed[role] = [by_name[alias]]
                break
    return guessed


def _could_be(role: str, column: pd.Series) -> bool:
    if role == "correct":
        return holds_truth_values(column)
    if role == "kind":
        return bool(convert(column, label_key).isin(["human", "agent"]).any())
    return role == "person" or any(cell.casefold() not in BLANKS for cell in column)


def _response_objects(
    table: pd.DataFrame, stated: RoleColumns, guessed: RoleColumns, name: str
) -> list[str]:
    """The E-Prime or PsychoPy objects that hold the answers, if they were named or are needed."""
    answer_role = "choice" if stated.get("choice") else "correct"
    objects = software.named_objects(stated.get(answer_role, []))
    roles = stated | guessed
    if objects or can_score(roles):
        return objects
    objects = software.scored_objects(table, name)
    if not objects and roles.get("truth"):
        return software.matching_objects(table, table[roles["truth"][0]])
    return objects


def _withdraw_unfit_guess(
    table: pd.DataFrame, stated: RoleColumns, guessed: RoleColumns, name: str
) -> None:
    """Where both truth and correct are there, take out of `guessed` one whose values do not fit."""
    roles = stated | guessed
    if not {"truth", "correct"} <= roles.keys():
        return
    if "choice" not in roles:
        guessed.pop("truth", None)
        return
    truth = table[roles["truth"][0]]
    choice = table[roles["choice"][0]]
    correct = table[roles["correct"][0]]
    if "truth" in guessed and not _holds_the_answers(truth, choice, correct):
        del guessed["truth"]
        notes.say(
            f"{name}: '{truth.name}' does not hold the answers chosen, so "
            f"{listing(roles['correct'])} alone tells right from wrong."
        )
    elif "correct" in guessed and not holds_only_truth_values(correct):
        del guessed["correct"]


def _holds_the_answers(truth: pd.Series, choice: pd.Series, correct: pd.Series) -> bool:
    """Whether the supposed truths are coded like the choices."""
    truths = convert(truth, label_key)
    choices = convert(choice, label_key)
    if squash(str(truth.name)) == "stimulus":
        # It may be a strength, such as 1 to 4, that shares values with the answers by accident.
        right = convert(correct, label_key).isin(["1", "true"])
        if (truths != choices)[right].mean() > 0.2:
            return False
    shared = set(truths.unique()) & set(choices.unique())
    return bool(shared - BLANKS)


def _check_named_once(table: pd.DataFrame, roles: RoleColumns, name: str) -> None:
    for role, columns in roles.items():
        for column in columns:
            second = f"{column}#2"
            if second in table and not table[column].equals(table[second]):
                raise InputError(
                    f"{name} has two columns called '{column}'.",
                    f"Rename the one that is not the {role}.",
                )
