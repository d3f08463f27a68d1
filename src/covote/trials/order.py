"""The order in which people did their trials, where a table was sorted afterwards."""

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, IntArray
from covote.trials.items import group_codes
from covote.trials.values import squash

_COUNTERS = ("onset", "trial", "trialnumber", "trialnum", "trialnr", "trialno", "trialindex")


def order_column(trials: pd.DataFrame) -> str | None:
    """The column that counts or times each run's trials, if the rows are not in its order."""
    run = _runs(trials)
    for name in trials.columns:
        if squash(name) not in _COUNTERS:
            continue
        values = pd.to_numeric(trials[name], errors="coerce")
        if values.isna().any() or pd.MultiIndex.from_arrays([run, values]).has_duplicates:
            continue
        goes_back = (values.groupby(run).diff() < 0).any()
        if not goes_back:
            return None
        # A number that each item keeps for everyone is its id, and says nothing of the order.
        names_the_item = "item" in trials and values.groupby(trials["item"]).nunique().max() == 1
        if not names_the_item:
            return str(name)
    return None


def follows_previous(trials: pd.DataFrame) -> BoolArray:
    """The rows whose trial number is one more than the last row's, so none is missing there."""
    for name in trials.columns:
        if squash(name) in _COUNTERS and name != "onset":
            return (pd.to_numeric(trials[name], errors="coerce").diff() == 1).to_numpy(bool)
    return np.zeros(len(trials), bool)


def chronological(trials: pd.DataFrame) -> IntArray:
    """Row numbers that put each run's trials in the order of time, and leave the runs in place."""
    rows = np.arange(len(trials))
    column = order_column(trials)
    if column is not None:
        run = _runs(trials)
        by_run = np.argsort(run, kind="stable")
        by_run_and_time = np.lexsort((pd.to_numeric(trials[column]), run))
        rows[by_run] = by_run_and_time
    return rows


def _runs(trials: pd.DataFrame) -> IntArray:
    return group_codes(trials, "person", "task", "session", "run")
