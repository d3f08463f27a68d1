"""The trials in logs that have a row for every screen or event: Gorilla, lab.js and jsPsych."""

from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from covote import notes
from covote.arrays import BoolArray, IntArray
from covote.errors import count, listing
from covote.trials.items import group_codes
from covote.trials.roles import RoleColumns
from covote.trials.software import is_labjs, named_like
from covote.trials.values import convert, filled, label_key, squash, truth_value

_FEWEST_SHOWINGS = 3  # of a screen without an answer, before it counts as one that asks for none


def trial_rows(table: pd.DataFrame, roles: RoleColumns, name: str) -> BoolArray | None:
    """Which rows are trials, answered or missed. None if the log is not of such software."""
    zones = [zone for column in named_like(table, "zonetype") for zone in table[column].unique()]
    if any(zone.casefold().startswith(("response_", "timelimit_")) for zone in zones):
        return _gorilla(table, roles, name, "zonetype")
    if named_like(table, "responsetype") and named_like(table, "eventindex participantprivateid"):
        return _gorilla(table, roles, name, "responsetype")
    if is_labjs(table):
        return _labjs(table, roles)
    if is_jspsych(table):
        return _jspsych(table, roles)
    return None


def is_jspsych(table: pd.DataFrame) -> bool:
    return bool(named_like(table, "trialtype") and named_like(table, "timeelapsed internalnodeid"))


def jspsych_runs(table: pd.DataFrame) -> pd.Series | None:
    """Each row's run of the experiment, from 1, if the log is several runs end to end."""
    columns = named_like(table, "trialindex")
    if not columns or not is_jspsych(table):
        return None
    index = pd.to_numeric(table[columns[0]], errors="coerce")
    restarts = index.diff() <= 0
    if not restarts.any() or (index[restarts] != index.iloc[0]).any() or restarts.mean() > 0.5:
        return None  # one run, or rows that were sorted or shuffled
    return restarts.cumsum() + 1


def _has(table: pd.DataFrame, roles: RoleColumns, role: str) -> BoolArray:
    nowhere = np.zeros(len(table), bool)
    return reduce(or_, (filled(table[one]).to_numpy() for one in roles.get(role, [])), nowhere)


def _codes(table: pd.DataFrame, names: str) -> IntArray:
    return group_codes(table, *named_like(table, names))


def _jspsych(table: pd.DataFrame, roles: RoleColumns) -> BoolArray:
    """A fixation or feedback often carries its trial's truth, and would pass for a miss."""
    answered = _has(table, roles, "correct" if "correct" in roles else "choice")
    if not answered.any():
        return ~answered
    plugins = table[named_like(table, "trialtype")[0]]
    answered &= convert(plugins, lambda plugin: squash(plugin) != "attentioncheck", bool).to_numpy()
    has_choice = _has(table, roles, "choice")
    scores_timeouts = (answered & ~has_choice).any()
    if "truth" not in roles or scores_timeouts:
        return answered
    screen = _codes(table, "trialtype stimulus")
    plugin = _codes(table, "trialtype")
    n_showings = np.bincount(screen)[screen]
    # An item that everyone missed comes no more often than others, and always with its own truth.
    n_truths = table[roles["truth"][0]].groupby(screen).transform("nunique").to_numpy()
    is_like_item = (n_showings <= np.median(n_showings[answered])) & (n_truths == 1)
    is_rare = (n_showings < _FEWEST_SHOWINGS) | is_like_item
    asks = np.isin(screen, screen[answered]) | (is_rare & np.isin(plugin, plugin[answered]))
    return answered | (asks & ~has_choice)


def _labjs(table: pd.DataFrame, roles: RoleColumns) -> BoolArray:
    """Every screen, sequence and loop has a row. Only a screen that was answered is scored."""
    answered = _has(table, roles, "correct" if "correct" in roles else "choice")
    sender = _codes(table, "sender")
    ending = convert(table[named_like(table, "endedon")[0]], label_key)
    was_shown = ~ending.isin(["skipped", "abort by sequence", "abort by frame"]).to_numpy()
    return (np.isin(sender, sender[answered]) & was_shown) | ~answered.any()


def _gorilla(table: pd.DataFrame, roles: RoleColumns, name: str, kind_name: str) -> BoolArray:
    """Gorilla writes `Correct` as 0 for every event: sounds, fixations, ratings and buttons."""
    kind = convert(table[named_like(table, kind_name)[0]], label_key)
    is_late = kind.isin(["timelimit_screen", "timedout"]).to_numpy()
    for column in named_like(table, "timedout"):
        is_late = is_late | (convert(table[column], truth_value) == 1).to_numpy()
    is_answer = kind.str.startswith("response").to_numpy(bool) & ~is_late
    if not is_answer.any():
        return np.ones(len(table), bool)
    is_answer &= ~_is_unscored(table, roles, is_answer, name)

    screen = _codes(table, "display screen screenname screennumber")
    trial = group_codes(table, *roles.get("person", []), *named_like(table, "trialnumber"))
    is_new = (np.diff(screen, prepend=-1) != 0) | (np.diff(trial, prepend=-1) != 0)
    showing = np.cumsum(is_new) if named_like(table, "trialnumber") else np.arange(len(table))
    is_miss = is_late & np.isin(screen, screen[is_answer]) & ~np.isin(showing, showing[is_answer])
    first_answers = _first_of_each(is_answer, showing)
    if n_later := (is_answer & ~first_answers).sum():
        notes.warn(
            f"{name}: where a screen was answered again ({count(n_later, 'time')}), the first "
            "answer was used. To use another, choose it with trials.where."
        )
    return first_answers | _first_of_each(is_miss, showing)


def _is_unscored(
    table: pd.DataFrame, roles: RoleColumns, is_answer: BoolArray, name: str
) -> BoolArray:
    """The answers to screens and zones that are never right, and ask something else."""
    if not {"correct", "choice"} <= roles.keys():
        return np.zeros(len(table), bool)
    is_right = is_answer & (convert(table[roles["correct"][0]], truth_value) == 1).to_numpy()
    question = _codes(table, "display screen screenname screennumber zonetype componentname")
    is_scored = np.isin(question, question[is_right])
    choice = table[roles["choice"][0]]
    is_like_scored = choice.isin(choice[is_answer & is_scored]).to_numpy()
    unscored = is_answer & is_right.any() & ~np.isin(question, question[is_like_scored & is_answer])
    if unscored.any():
        notes.say(
            f"{name}: Gorilla never scores answers such as {listing(choice[unscored].unique(), 4)} "
            "as right, so their screens count as no trials."
        )
    return unscored


def _first_of_each(chosen: BoolArray, groups: IntArray) -> BoolArray:
    first = np.zeros(len(chosen), bool)
    _, places = np.unique(groups[chosen], return_index=True)
    first[np.flatnonzero(chosen)[places]] = True
    return first
