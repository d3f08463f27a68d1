"""BIDS: finding a data set's recordings, and the tables that describe them."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from covote import notes
from covote.eeg.markers import Markers, tagged
from covote.eeg.recording import Gap, Recording, split_annotations
from covote.errors import InputError, count, listing
from covote.paths import Found, natural_key, roles_in_name

if TYPE_CHECKING:
    import pandas as pd

_SUFFIXES = (".vhdr", ".bdf", ".edf", ".set", ".fif")
_BLANKS = ("", "n/a", "nan")
_CODE_COLUMNS = ("trial_type", "value")


def find_bids(root: Path, name: str) -> list[Found]:
    paths = [path for path in root.glob("sub-*/**/sub-*_eeg.*") if path.suffix in _SUFFIXES]
    if not paths:
        raise InputError(
            f"{name} holds no BIDS recording such as sub-01/eeg/sub-01_task-x_eeg.vhdr.",
            "Set eeg.bids to the folder that has dataset_description.json.",
        )
    return [
        Found(path, (name / path.relative_to(root)).as_posix(), roles_in_name(path.name))
        for path in sorted(paths, key=natural_key)
    ]


def sidecar(path: Path, suffix: str) -> Path | None:
    """The `events` or `channels` table of a recording: beside it, or inherited from above."""
    match = re.fullmatch(r"(?P<entities>sub-.+)_eeg\.\w+", path.name)
    if not match:
        return None
    beside = path.with_name(f"{match['entities']}_{suffix}.tsv")
    if beside.is_file():
        return beside
    # The root of the data set is at most as far up as in root/sub-01/ses-1/eeg.
    if not any((folder / "dataset_description.json").is_file() for folder in path.parents[:4]):
        return None
    from mne_bids import get_bids_path_from_fname

    try:
        bids_path = get_bids_path_from_fname(path, check=False, verbose="error")
        inherited = bids_path.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    except (KeyError, ValueError):  # a name that only looks like BIDS
        return None
    return Path(inherited) if inherited else None


def apply_sidecars(recording: Recording, path: Path) -> None:
    """Change the recording in place: the tables win over its own header, as BIDS prescribes."""
    if channels := sidecar(path, "channels"):
        table = _read(channels, channels.name, "name")
        for row in table.to_dict("records"):
            kind = row.get("type", "").upper()
            if kind == "EEG":
                recording.kinds.pop(row["name"], None)
            elif kind not in ("", "N/A"):
                recording.kinds[row["name"]] = "eog" if kind.endswith("EOG") else "other"
            if row.get("status", "").casefold() == "bad":
                recording.bads.append(row["name"])
    if events := sidecar(path, "events"):
        markers, gaps = read_events(events, events.name)
        recording.gaps += gaps
        if len(markers):
            recording.markers = markers
            recording.from_events_table = True


def read_events(path: Path, name: str) -> tuple[Markers, list[Gap]]:
    """The markers and the bad spans of an events table."""
    table = _read(path, name, "onset")
    onsets = _seconds(table["onset"], name)
    if n_untimed := int(onsets.isna().sum()):
        notes.warn(f"{name}: {count(n_untimed, 'row')} with no onset left out.")
    table = table.reindex(columns=["duration", *_CODE_COLUMNS], fill_value="")[onsets.notna()]
    table = table.map(lambda cell: "" if cell.casefold() in _BLANKS else cell)
    texts = map(_annotation_text, table["trial_type"], table["value"])
    durations = _seconds(table["duration"], name).fillna(0)
    timed_codes, gaps = split_annotations(zip(onsets.dropna(), durations, texts, strict=True))
    times = [time for time, _ in timed_codes]
    codes = [code for _, code in timed_codes]
    return Markers.of(times, codes, name), gaps


def _annotation_text(trial_type: str, value: str) -> str:
    if trial_type.startswith(("BAD", "boundary")):  # with its value it would not count as a gap
        return trial_type
    return tagged(trial_type, value) or "event"


def _seconds(column: "pd.Series", name: str) -> "pd.Series":
    from covote.trials.values import to_numbers

    try:
        return to_numbers(column, name)
    except InputError as error:
        raise InputError(error.args[0], "Write seconds there, or n/a.") from None


def _read(path: Path, name: str, needed: str) -> "pd.DataFrame":
    """A BIDS table as texts, with its headings in lower case. It must have the column `needed`."""
    from covote.trials.tables import read_table

    known = (needed, "duration", "type", "status", *_CODE_COLUMNS)
    table = read_table(path, name, lambda cell: cell.casefold() in known)
    table = table.rename(columns=str.casefold)
    if needed not in table or table.columns.duplicated().any():
        raise InputError(
            f"{name} needs one column called '{needed}', and no column twice.",
            f"Columns found: {listing(table.columns)}.",
        )
    return table
