"""`trials.csv`, and the tables on which trials and recordings went into it."""

import pandas as pd

from covote import notes
from covote.errors import listing
from covote.study.analysis_result import AnalysisResult
from covote.study.context import Context
from covote.study.decoding.estimates import Estimates


def estimates_per_trial(
    trials: pd.DataFrame, estimates: Estimates, weights: pd.DataFrame
) -> pd.DataFrame:
    """What the run adds to each trial: `p_correct`, the decoders' columns, and `weight_RULE`."""
    columns = dict(estimates.columns)
    for rule in weights.columns.drop("majority", errors="ignore"):
        columns[f"weight_{rule}"] = weights[rule]
    return pd.DataFrame(columns, index=trials.index)


def trials_table(trials: pd.DataFrame, per_trial: pd.DataFrame) -> pd.DataFrame:
    """The log's columns and the run's. Where both use a name, the log's gives way."""
    clashes = [name for name in per_trial if name in trials]
    if clashes:
        notes.say(f"In trials.csv, the log's own {listing(clashes)} got the ending _in_log.")
    renamed = {name: _free_name(name, trials) for name in clashes}
    return trials.rename(columns=renamed).assign(**per_trial)


def describe_trials(context: Context, trials: pd.DataFrame) -> AnalysisResult:
    tables = {"trials": trials}
    if context.exclusions is not None:
        tables["exclusions"] = context.exclusions
    if context.inputs.recordings:
        tables["recordings"] = context.inputs.recording_table()
    return AnalysisResult(tables=tables)


def _free_name(name: str, trials: pd.DataFrame) -> str:
    while name in trials:
        name += "_in_log"
    return name
