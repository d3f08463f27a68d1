"""Whether a column with value labels, as SPSS has them, is read by its codes or by its labels."""

from collections.abc import Iterable

import pandas as pd

from covote import notes
from covote.errors import listing
from covote.trials.roles import ANSWER_ROLES, ROLES, names_for
from covote.trials.settings import TrialSettings
from covote.trials.spss import Labels
from covote.trials.stages import names_practice
from covote.trials.values import convert, label_key, squash, truth_value
from covote.trials.wide import person_pattern


def with_labels(
    table: pd.DataFrame, labels: Labels, settings: TrialSettings, name: str
) -> pd.DataFrame:
    """The table with labels where they, and not the codes, carry the meaning.

    Ids, times and ratings keep their codes, and so does a code that a setting names.
    """
    roles = {column: _role_by_name(column, settings) for column in table}
    answers = [column for column in table if roles[column] in ANSWER_ROLES]
    answers_agree = _share_labels(table[answers], labels)
    labelled = {}
    for column in table.columns.intersection(list(labels)):
        role = roles[column]
        used = set(table[column].unique()) - {""}
        if role in ANSWER_ROLES:
            needs_labels = answers_agree
        elif role == "correct":
            needs_labels = _contradict_codes(labels[column])
        else:
            is_category = role in (None, "kind", "task") and used <= labels[column].keys()
            if role in (None, "task", "session", "run"):
                is_category |= any(names_practice(labels[column].get(code, "")) for code in used)
            needs_labels = is_category and used.isdisjoint(_filter_values(column, settings))
        if needs_labels:
            named = set(map(label_key, [*settings.missing, *settings.recode.get(role or "", {})]))
            texts = {code: labels[column].get(code, code).strip() for code in used - named}
            labelled[column] = _translated(table[column], texts)
    if labelled:
        notes.say(f"{name}: {listing(labelled)} read by their value labels, the rest by codes.")
    return pd.DataFrame({column: labelled.get(column, table[column]) for column in table})


def _translated(column: pd.Series, texts: dict[str, str]) -> pd.Series:
    return convert(column, lambda cell: texts.get(cell, cell))


def _role_by_name(column: str, settings: TrialSettings) -> str | None:
    for role, names in settings.columns.items():
        for named in names:
            is_template = "{person}" in named and person_pattern(named).fullmatch(column)
            if is_template or squash(named) == squash(column):
                return role
    return next((role for role in ROLES if squash(column) in names_for(role)), None)


def _share_labels(answers: pd.DataFrame, labels: Labels) -> bool:
    """Whether truth and choice can be compared by their labels, whatever codes each gives them."""
    meanings = [
        {label_key(labels.get(column, {}).get(cell, cell)) for cell in answers[column].unique()}
        for column in answers
    ]
    if len(meanings) < 2:
        return False
    return bool(set.intersection(*meanings) - {""})


def _contradict_codes(labels: dict[str, str]) -> bool:
    """As with 1 for "correct" and 2 for "incorrect", or 1 for "error"."""
    return any(truth_value(text) not in (None, truth_value(code)) for code, text in labels.items())


def _filter_values(column: str, settings: TrialSettings) -> Iterable[str]:
    for filters in (settings.where, settings.where_not):
        for key, values in filters.items():
            if squash(key) == squash(column):
                yield from map(label_key, values)
