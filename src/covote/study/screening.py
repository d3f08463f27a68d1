"""What happens to a study's trials before anything is fitted: exclusions, and columns on trust."""

from dataclasses import replace

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray
from covote.behaviour.levels import has
from covote.behaviour.screening import screen
from covote.behaviour.settings import BehaviourSettings
from covote.behaviour.trust import trust_columns
from covote.errors import InputError, Unavailable, count, listing
from covote.study.inputs import Inputs


def screened(inputs: Inputs, settings: BehaviourSettings) -> tuple[Inputs, pd.DataFrame | None]:
    """The inputs that are analysed, and `exclusions.csv` if screening was asked for."""
    exclusions = None
    if settings.screen:
        keep, exclusions = screen(inputs.trials, settings)
        _tell_exclusions(inputs.trials, keep)
        inputs = _keep_trials(inputs, keep)
    return replace(inputs, trials=_with_trust(inputs.trials)), exclusions


def _tell_exclusions(trials: pd.DataFrame, keep: BoolArray) -> None:
    if keep.all():
        return
    if not has(trials[keep & (trials["kind"] == "human")], "correct"):
        raise InputError(
            "Screening excludes everyone.",
            'Choose fewer criteria, as in behaviour.screen = ["accuracy"]. With few trials, '
            "hardly anyone passes the test of their ratings.",
        )
    excluded = count(int((~keep).sum()), "trial")
    person = trials["person"]
    gone = person[~person.isin(person[keep])].unique()
    if len(gone):
        excluded += f", among them all those of person {listing(gone)}"
    notes.warn(
        f"Screening excluded {excluded}; see exclusions.csv. It looks at the same trials that are "
        "then scored, so it flatters the results."
    )


def _keep_trials(inputs: Inputs, keep: BoolArray) -> Inputs:
    new_row = np.cumsum(keep) - 1
    recordings = []
    for matched in inputs.recordings:
        kept = keep[matched.rows]
        if kept.any():
            rows = new_row[matched.rows[kept]]
            times = {event: seconds[kept] for event, seconds in matched.times.items()}
            recordings.append(
                replace(
                    matched, rows=rows, times=times, response_codes=matched.response_codes[kept]
                )
            )
    trials = inputs.trials[keep].reset_index(drop=True)
    return replace(inputs, trials=trials, recordings=recordings)


def _with_trust(trials: pd.DataFrame) -> pd.DataFrame:
    try:
        columns = trust_columns(trials).astype({"reaction": "str"})
    except Unavailable as reason:
        if has(trials, "advice"):
            notes.warn(f"Trust was not analysed. {reason.sentence}")
        return trials
    in_log = [name for name in columns if name in trials]
    if in_log:
        notes.say(f"trials.csv and decoding keep the log's own {listing(in_log)}.")
    return trials.assign(**columns.drop(columns=in_log))
