"""Join the logs into the trials table, and check what no single log can show."""

import re
from collections.abc import Mapping

import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.trials.answers import name_lines, score_answers
from covote.trials.key import Key, with_key
from covote.trials.plausibility import warn_if_implausible
from covote.trials.roles import ANSWER_ROLES, ID_ROLES, ROLES
from covote.trials.settings import TrialSettings
from covote.trials.text import too_large
from covote.trials.unscored import score_known
from covote.trials.values import convert, label_key

_ROUNDED_BY_SPREADSHEET = re.compile(r"[1-9]([.,][0-9]{1,9})?E\+[0-9]{2}")


def assemble(
    logs: Mapping[str, pd.DataFrame], settings: TrialSettings, key: Key | None = None
) -> pd.DataFrame:
    """The trials table, from what `interpret` made of each file, by the file's name."""
    _check_same_columns(logs, needs_truths=key is None and not settings.keeps_unknown)
    trials = pd.concat(logs)  # indexed by (file, line), so that messages can name the rows
    trials = _without_blank_ids(trials)
    _check_ids(trials)
    trials = _with_kinds(trials)
    if key is not None:
        trials = with_key(trials, key, settings)
    score = score_known if settings.keeps_unknown else score_answers
    trials = score(trials, has_key=key is not None)
    if trials["choice" if settings.keeps_unknown else "correct"].isna().all():
        raise InputError(
            f"{listing(logs, 4)} has no usable trials: no row holds an answer.",
            "Check the columns for truth and choice (or correct), and the missing values.",
        )
    if settings.confidence_range and "confidence" in trials:
        _check_ratings(trials["confidence"], *settings.confidence_range)
    warn_if_implausible(trials, has_range=settings.confidence_range is not None)

    roles = [role for role in ROLES if role in trials]
    others = [column for column in trials if column not in ROLES]
    trials = trials[roles + others].reset_index(drop=True)
    trials = trials.astype({role: "str" for role in (*ID_ROLES, *ANSWER_ROLES) if role in trials})
    trials = trials.copy()  # in a few blocks, or pandas warns when columns are added to hundreds
    trials.attrs = {"rt_unit": "s", "confidence_range": settings.confidence_range}
    return trials


def _check_same_columns(logs: Mapping[str, pd.DataFrame], needs_truths: bool) -> None:
    """Some logs may lack RTs or ratings, but none what the others are matched and scored by."""
    for role in ("item", "truth", "choice", "task", "rt", "confidence"):
        lacking = [name for name, log in logs.items() if role not in log]
        if 0 < len(lacking) < len(logs) and (needs_truths or role != "truth"):
            cause = f"{listing(lacking, 4)} lacks the {role} column that the other logs have."
            if role not in ("rt", "confidence"):
                raise InputError(cause, "Give the logs the same columns, or run them separately.")
            notes.warn(cause)


def _without_blank_ids(trials: pd.DataFrame) -> pd.DataFrame:
    """The rows that name their person and item. Any other id that is missing becomes ""."""
    trials = trials.assign(**{role: trials[role].fillna("") for role in ID_ROLES if role in trials})
    for role in ("person", "item"):
        if role in trials and (blank := trials[role] == "").any():
            notes.warn(
                f"{count(blank.sum(), 'row')} with no {role} left out: "
                f"{name_lines(trials.index[blank])}."
            )
            trials = trials[~blank]
    return trials


def _check_ids(trials: pd.DataFrame) -> None:
    if trials["person"].nunique() > limits.PEOPLE:
        raise too_large("The set of logs", limits.PEOPLE, "people")
    for role in ("person", "item"):
        if role in trials:
            ids = pd.Series(trials[role].unique(), dtype=object)
            if rounded := [one for one in ids if _ROUNDED_BY_SPREADSHEET.fullmatch(one)]:
                notes.warn(
                    f"A spreadsheet seems to have rounded these {role} ids, so several may have "
                    f"become one: {listing(rounded, 4)}. Use the file as it was first saved."
                )
            alike = convert(ids, label_key).duplicated(keep=False)
            if alike.any():
                notes.warn(
                    f"These {role} ids look alike but count as different: {listing(ids[alike])}."
                )


def _with_kinds(trials: pd.DataFrame) -> pd.DataFrame:
    """The trials with `kind` as "human" or "agent". Where nothing is said, it is a human."""
    if "kind" not in trials:
        return trials.assign(kind="human")
    kinds = convert(trials["kind"], lambda cell: label_key(cell) or "human")
    unknown = ~kinds.isin(["human", "agent"])
    if unknown.any():
        raise InputError(
            f"The kind '{kinds[unknown].iloc[0]}' is neither human nor agent: "
            f"{name_lines(trials.index[unknown])}.",
            "Translate it with trials.recode.kind.",
        )
    return trials.assign(kind=kinds.to_numpy())


def _check_ratings(ratings: pd.Series, low: float, high: float) -> None:
    outside = (ratings < low) | (ratings > high)
    if outside.any():
        raise InputError(
            f"The rating {listing(ratings[outside].unique(), 4)} lies outside "
            f"confidence_range {low:g} to {high:g}: {name_lines(ratings.index[outside])}.",
            "Widen the range, or add the value to trials.missing.",
        )
