"""What the trials table holds, by role and by person."""

import numpy as np
import pandas as pd

from covote.behaviour.levels import find_column, has
from covote.paths import natural_key
from covote.report.check.facts import TrialFacts, Values
from covote.trials.roles import ROLES

_MOST_VALUES = 8
_STRAY = 0.05  # of the answers: one that is rarer, and never right, is a slip and no option
_Z = 1.959964  # for 95%
_RT_QUANTILES = {"rt_5": 0.05, "rt_25": 0.25, "median_rt": 0.5, "rt_75": 0.75, "rt_95": 0.95}


def describe_trials(trials: pd.DataFrame, counts: pd.DataFrame, features: list[str]) -> TrialFacts:
    """`counts` has a row per person. It gains `kind`, accuracy's interval, and quantiles of RT."""
    person = counts["person"]
    low, high = _wilson_interval(counts["accuracy"], counts["trials"] - counts["misses"])
    kinds = trials.groupby("person")["kind"].first()
    people = counts.assign(kind=person.map(kinds), accuracy_low=low, accuracy_high=high)
    answered = trials[trials["correct"].notna()]
    if has(answered, "rt"):
        rts = answered.groupby("person")["rt"]
        for column, quantile in _RT_QUANTILES.items():
            people[column] = person.map(rts.quantile(quantile))

    values = {role: _values(trials[role], role) for role in ROLES if role in trials}
    if (kinds == "human").all():
        del values["kind"]
    found = (find_column(trials, name) for name in features)
    columns = [column for column in found if column and column not in ROLES]
    for column in columns:
        values[column] = _spread(pd.to_numeric(trials[column], errors="coerce"))
    never_chosen = 0.0
    if has(trials, "truth") and has(trials, "choice"):
        never_chosen = float((~trials["truth"].dropna().isin(trials["choice"].unique())).mean())
    accuracy = float(answered["correct"].mean())
    return TrialFacts(people, values, columns, accuracy, _count_options(trials), never_chosen)


def _wilson_interval(share: pd.Series, n: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The 95% score interval (Wilson, 1927), without loading `scipy.stats` for it."""
    centre = n * share + _Z**2 / 2
    half_width = _Z * np.sqrt(n * share * (1 - share) + _Z**2 / 4)
    return (centre - half_width) / (n + _Z**2), (centre + half_width) / (n + _Z**2)


def _count_options(trials: pd.DataFrame) -> int:
    """By the answers given, since a column that was mistaken for the truth may hold anything."""
    if not has(trials, "choice"):
        return max(2, trials["truth"].nunique()) if "truth" in trials else 2
    shares = trials["choice"].value_counts(normalize=True)
    ever_right = shares.index.isin(trials["choice"][trials["correct"] == 1])
    return max(2, int((ever_right | (shares >= _STRAY)).sum()))


def _values(column: pd.Series, role: str) -> Values:
    if role == "correct":
        column = column.map({1.0: "right", 0.0: "wrong"})
    if column.dtype.kind == "f":
        if role in ("rt", "onset") or column.nunique() > _MOST_VALUES:
            return _spread(column)
        column = column.map("{:g}".format, na_action="ignore")
    counts = column[column != ""].value_counts()
    commonest = sorted(counts.index[:_MOST_VALUES], key=natural_key)
    n_empty = len(column) - int(counts.sum())
    return Values(n_empty, len(counts), {str(text): int(counts[text]) for text in commonest}, [])


def _spread(column: pd.Series) -> Values:
    numbers = column[np.isfinite(column)]
    spread = numbers.quantile([0, 0.5, 1]).tolist() if len(numbers) else []
    return Values(len(column) - len(numbers), numbers.nunique(), {}, spread)
