"""What to tell someone whose table does not say which answers were right."""

import re
from collections import Counter

import pandas as pd

from covote.errors import InputError, count, listing
from covote.trials.roles import RoleColumns
from covote.trials.rows import is_bids_events
from covote.trials.values import filled

_ANSWER_WORDS = re.compile("resp|key|corr|acc|answ|choice|deci|button|stimulus|target", re.I)
_TIMES = re.compile(r"[._](rt|rttime|started|stopped|duration)$|time", re.I)


def cannot_score(table: pd.DataFrame, roles: RoleColumns, name: str) -> InputError:
    lacking = " and ".join(role for role in ("truth", "choice") if role not in roles)
    cause = (
        f"{name} ({count(len(table), 'row')}) does not tell right from wrong: "
        f"it has no column for {lacking}, and none for correct."
    )
    candidates = answer_columns(table)
    if is_bids_events(table, name) and "value" in table and not candidates:
        codes = [f"{code} ({n})" for code, n in table["value"].value_counts().sort_index().items()]
        return InputError(
            cause,
            f"Its rows are markers, not trials: {listing(codes, 20)}.",
            "In a study file, name it in [eeg] files, and say in eeg.events which codes are the "
            "stimulus, and which a correct response or an error.",
        )
    suggestion = ""
    if candidates:
        suggestion = (
            f"Columns that may hold answers, with their filled rows: {listing(candidates, 8)}."
        )
    return InputError(
        cause,
        suggestion,
        f"Its columns: {listing(table.columns, 12 if candidates else 40)}.",
        "Name them with --column truth=NAME --column choice=NAME (or correct=NAME), "
        "or in trials.columns.",
        "If the truths are in a file of their own, give --truths FILE. If nobody knows them, "
        "`covote decide` gives the team's answer to each item.",
        _wide_hint(table),
    )


def cannot_decide(table: pd.DataFrame, roles: RoleColumns, name: str) -> InputError:
    lacking = [role for role in ("item", "choice") if role not in roles]
    options = " ".join(f"--column {role}=NAME" for role in lacking)
    return InputError(
        f"{name} does not say what was answered to which item: it has no column for the "
        f"{' or the '.join(lacking)}, or only an empty one.",
        f"Its columns: {listing(table.columns, 40)}.",
        f"Give {options}, or set trials.columns.",
        _wide_hint(table),
    )


def answer_columns(table: pd.DataFrame) -> list[str]:
    """Columns named like answers whose values vary, the fullest first, as in `key.keys (96)`."""
    sizes: Counter[str] = Counter()
    for column in table:
        if _ANSWER_WORDS.search(column) and not _TIMES.search(column):
            cells = table[column][filled(table[column]).to_numpy()]
            if cells.nunique() > 1:
                sizes[column] = len(cells)
    return [f"{column} ({size:,})" for column, size in sizes.most_common()]


def _wide_hint(table: pd.DataFrame) -> str:
    """How to read a wide table, if most columns come in series such as `d1`, `d2`, `d3`; or ""."""
    stems = Counter(match[1] for column in table if (match := re.fullmatch(r"(\D+)\d+", column)))
    series = [stem for stem, n in stems.items() if n > 2]
    if not series or sum(stems[stem] for stem in series) < 0.6 * len(table.columns):
        return ""
    return (
        f'If each person has columns of their own, write --column "choice={series[0]}{{person}}".'
    )
