"""The order in which people did their trials, where a table was sorted afterwards."""

import numpy as np
import pandas as pd

from covote.arrays import IntArray
from covote.trials.items import group_codes
from covote.trials.roles import squash

_COUNTERS = ("onset", "trial", "trialnumber", "trialnum", "trialnr", "trialno", "trialindex")


def order_column(trials: pd.DataFrame) -> str | None:
    """The column that counts or times each run's trials, if the rows are not in its order."""
    run = group_codes(trials, "person", "task", "session", "run")
    for name in (name for name in trials.columns if squash(name) in _COUNTERS):
        values = pd.to_numeric(trials[name], errors="coerce")
        if values.isna().any() or pd.MultiIndex.from_arrays([run, values]).has_duplicates:
            continue
        if not (values.groupby(run).diff() < 0).any():
            return None
        names_the_item = "item" in trials and values.groupby(trials["item"]).nunique().max() == 1
        if not names_the_item:
            return str(name)
    return None


def chronological(trials: pd.DataFrame) -> IntArray:
    """Row numbers that put each run's trials in the order of time, and leave the runs in place."""
    rows = np.arange(len(trials))
    if (column := order_column(trials)) is not None:
        run = group_codes(trials, "person", "task", "session", "run")
        rows[np.argsort(run, kind="stable")] = np.lexsort((pd.to_numeric(trials[column]), run))
    return rows
