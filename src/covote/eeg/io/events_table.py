"""A BIDS events table as markers and gaps. A number that a converter made up is never a code."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.eeg.markers import Markers, canonical, tagged
from covote.eeg.recording import Gap, split_annotations
from covote.errors import InputError, count, listing

if TYPE_CHECKING:
    import pandas as pd

_BLANKS = ("", "n/a", "nan")
_CODE_COLUMNS = ["trial_type", "value"]
_MNE_BIDS_COLUMNS = {"onset", "duration", "trial_type", "value", "sample"}
_BRAINVISION_MARKER = re.compile(r"(Stimulus/S|Response/R) *\d+|[SR](  \d| \d\d|\d{3})")
_WHAT_EEG_FILES_TAKES = (
    "A table in eeg.files is a list of events, or a recording from Muse or OpenBCI. "
    "Logs go in trials.files."
)
_NEAR = 0.1  # seconds; tables are often corrected for the delay of a screen


def read_events(path: Path, name: str, own: Markers | None = None) -> tuple[Markers, list[Gap]]:
    """The markers and the gaps. The recording's `own` markers can show that `value` is real."""
    table = read_bids_table(path, name, "onset")
    is_from_mne_bids = set(table.columns) >= _MNE_BIDS_COLUMNS
    onsets = _seconds(table["onset"], name)
    if n_untimed := int(onsets.isna().sum()):
        notes.warn(f"{name}: {count(n_untimed, 'row')} with no onset left out.")
    needed = ["duration", *_CODE_COLUMNS]
    table = table.assign(**{column: "" for column in needed if column not in table})[needed]
    table = table.map(lambda cell: "" if cell.casefold() in _BLANKS else cell)
    table = table.assign(onset=onsets)[onsets.notna()]
    doubtful_numbers = {}
    if _is_renumbered(table, is_from_mne_bids) and not _values_were_recorded(table, own):
        notes.say(
            f"{name}: the codes are those in trial_type. Its column value only numbers them, "
            "as converters do."
        )
        if not any(map(_is_code, set(table["trial_type"]))):  # a lab may count its names that way
            named = table[(table["trial_type"] != "") & (table["value"] != "")]
            numbers = map(canonical, named["value"])
            doubtful_numbers = dict(zip(numbers, named["trial_type"], strict=True))
        table["value"] = table["value"].where(table["trial_type"] == "", "")
    pairs = list(zip(table["trial_type"], table["value"], strict=True))
    text_of = {pair: _annotation_text(*pair) for pair in set(pairs)}
    durations = _seconds(table["duration"], name).fillna(0)
    annotations = zip(table["onset"], durations, map(text_of.__getitem__, pairs), strict=True)
    timed_codes, gaps = split_annotations(annotations)
    times = [time for time, _ in timed_codes]
    codes = [code for _, code in timed_codes]
    return replace(Markers.of(times, codes, name), doubtful_numbers=doubtful_numbers), gaps


def _is_renumbered(table: "pd.DataFrame", is_from_mne_bids: bool) -> bool:
    """Whether `value` gives each name a number of its own, the way that a converter does."""
    pairs = {
        (trial_type, canonical(value))
        for trial_type, value in table[_CODE_COLUMNS].drop_duplicates().to_numpy()
        if trial_type and canonical(value).isdecimal()
    }
    number_of = dict(pairs)
    is_one_to_one = len(pairs) == len(number_of) == len(set(number_of.values()))
    if not is_one_to_one:
        return False
    names_are_other_codes = any(
        _is_code(name) and canonical(name) != number for name, number in pairs
    )
    # MNE counts the names in alphabetical order.
    ranks = {name: str(rank) for rank, name in enumerate(sorted(number_of), 1)}
    all_named_so = all(canonical(name) == number for name, number in pairs)
    return names_are_other_codes or (is_from_mne_bids and number_of == ranks and not all_named_so)


def _is_code(trial_type: str) -> bool:
    return canonical(trial_type).isdecimal() or bool(_BRAINVISION_MARKER.fullmatch(trial_type))


def _values_were_recorded(table: "pd.DataFrame", own: Markers | None) -> bool:
    """Whether the recording has each value as a marker at its onsets, and no other marker there."""
    if own is None:
        return False
    for value, rows in table.groupby("value"):
        if not canonical(value).isdecimal() or is_pause(rows["trial_type"].iloc[0]):
            continue
        onsets = np.sort(rows["onset"].to_numpy())
        is_same = own.codes == canonical(value)
        if share_near(onsets, own.times[is_same]) < 0.9:
            return False
        if share_near(onsets, own.times[~is_same], within=0.005) > 0.9:
            return False
    return True


def share_near(times: FloatArray, others: FloatArray, within: float = _NEAR) -> float:
    """The fraction of the times that have one of the others, which ascend, close by."""
    next_other = np.append(others, np.inf)[np.searchsorted(others, times - within)]
    return float(np.mean(next_other <= times + within))


def _annotation_text(trial_type: str, value: str) -> str:
    # A condition may be called "bad", but then it has a code. MNE writes bad spans in capitals.
    is_condition = bool(value) and trial_type.startswith(("bad", "Bad"))
    if is_pause(trial_type) and not is_condition:
        return trial_type
    if is_pause(value):
        return value
    if is_condition:
        return f"{canonical(value)}/{trial_type}"
    if _BRAINVISION_MARKER.fullmatch(trial_type):  # it is the whole code
        return trial_type
    name = canonical(trial_type)
    if name.isdecimal() and canonical(value) not in ("", name):  # a condition's number, and a code
        return f"{name}/{canonical(value)}"
    return tagged(trial_type, value) or "event"


def is_pause(text: str) -> bool:
    markers, _ = split_annotations([(1, 0, text)])
    return not markers


def _seconds(column: "pd.Series", name: str) -> "pd.Series":
    from covote.trials.values import to_numbers

    try:
        return to_numbers(column, name)
    except InputError as error:
        raise InputError(error.args[0], "Write seconds there, or n/a.") from None


def read_bids_table(path: Path, name: str, needed: str) -> "pd.DataFrame":
    """The columns that covote knows, as texts, headed in lower case. `needed` must be there."""
    from covote.trials.tables import read_table

    known = (needed, "duration", "type", "status", "sample", *_CODE_COLUMNS)
    table = read_table(path, name, lambda cell: _heading(cell) in known)
    table = table.rename(columns=_heading)
    known_columns = table.loc[:, table.columns.isin(known)]
    if needed not in table or known_columns.columns.duplicated().any():
        raise InputError(
            f"{name} needs one column called '{needed}', and no column twice.",
            f"Columns found: {listing(table.columns)}.",
            _WHAT_EEG_FILES_TAKES if needed == "onset" else "",
        )
    return known_columns


def _heading(cell: str) -> str:
    """People and R write `trial_type` as `Trial Type` or `trial.type`, too."""
    return re.sub(r"^trial[ .-]?type$", "trial_type", cell.casefold())
