"""What to tell someone whose table does not say which answers were right."""

import re
from collections import Counter

import pandas as pd

from covote.errors import InputError, count, listing
from covote.trials.roles import Mapped
from covote.trials.rows import is_bids_events
from covote.trials.values import filled

_ANSWER_WORDS = re.compile("resp|key|corr|acc|answ|choice|deci|button|stimulus|target", re.I)
_TIMES = re.compile(r"[._](rt|rttime|started|stopped|duration)$|time", re.I)


def cannot_score(table: pd.DataFrame, mapped: Mapped, name: str) -> InputError:
    lacking = " and ".join(role for role in ("truth", "choice") if role not in mapped)
    cause = (
        f"{name} ({count(len(table), 'row')}) does not tell right from wrong: "
        f"it has no column for {lacking}, and none for correct."
    )
    candidates = _candidates(table)
    if is_bids_events(table, name) and "value" in table and not candidates:
        found = [f"{code} ({n})" for code, n in table["value"].value_counts().sort_index().items()]
        return InputError(
            cause,
            f"Its rows are markers, not trials: {listing(found, 20)}.",
            "In a study file, name it in [eeg] files, and say in eeg.events which codes are the "
            "stimulus, and which a correct response or an error.",
        )
    return InputError(
        cause,
        candidates and f"Columns that may hold answers, with their filled rows: {candidates}.",
        f"Its columns: {listing(table.columns, 12 if candidates else 40)}.",
        "Name them with --column truth=NAME --column choice=NAME (or correct=NAME), "
        "or in trials.columns.",
        _wide_hint(table),
    )


def _candidates(table: pd.DataFrame) -> str:
    """Columns named like answers whose values vary, the fullest first."""
    sizes = {}
    for column in table:
        if _ANSWER_WORDS.search(column) and not _TIMES.search(column):
            cells = table[column][filled(table[column]).to_numpy()]
            if cells.nunique() > 1:
                sizes[column] = len(cells)
    ranked = sorted(sizes, key=lambda column: -sizes[column])
    return listing((f"{column} ({sizes[column]:,})" for column in ranked), 8) if sizes else ""


def _wide_hint(table: pd.DataFrame) -> str:
    stems = Counter(m[1] for column in table if (m := re.fullmatch(r"(\D+)\d+", column)))
    series = [stem for stem, n in stems.items() if n > 2]
    if not series or sum(stems[stem] for stem in series) < 0.6 * len(table.columns):
        return ""
    return (
        f'If each person has columns of their own, write --column "choice={series[0]}{{person}}".'
    )
