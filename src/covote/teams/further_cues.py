"""The columns that `teams.cues` names."""

from collections.abc import Sequence

import pandas as pd

from covote import notes
from covote.errors import InputError, listing
from covote.trials.roles import ROLES, find_column

_BEFORE_THE_VOTE = ("advice_confidence", "onset")  # the roles that may serve as a further cue
_GIVES_AWAY = 0.95  # a correlation with being right that no cue reaches


def further_cues(trials: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Their names in the table. Refuses a column that cannot be a cue."""
    columns = [find_column(name, trials.columns, "The table", "teams.cues") for name in names]
    for column in columns:
        if column in ROLES and column not in _BEFORE_THE_VOTE:
            raise InputError(
                f"teams.cues names {column}, which cannot be a further cue.",
                "The person, the answer, its RT and its rating are cues already, and the others "
                "are not known at the vote.",
            )
        cells = trials[column]
        if cells.dtype.kind not in "biuf":
            raise InputError(
                f"teams.cues names {column}, which holds {listing(cells.dropna().unique(), 3)}.",
                "A cue needs numbers. If some value means missing, add it to trials.missing.",
            )
        scored = trials[[column, "correct"]].astype(float).dropna()
        if cells.nunique() < 2:
            notes.warn(f"The cue {column} never varies, so it plays no part.")
        elif scored.nunique().min() > 1 and abs(scored.corr().iloc[0, 1]) > _GIVES_AWAY:
            notes.warn(
                f"The cue {column} all but equals being right. If it was not known when the vote "
                "was cast, as with feedback or a score, every weighted result is wrong."
            )
    return list(dict.fromkeys(columns))
