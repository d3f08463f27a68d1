"""BIDS: finding a data set's recordings, and the tables that describe them."""

import re
from pathlib import Path

import numpy as np

from covote import notes
from covote.eeg.io import files
from covote.eeg.io.events_table import read_bids_table, read_events, share_near
from covote.eeg.markers import Markers, tags
from covote.eeg.recording import Recording
from covote.errors import InputError, count, listing
from covote.paths import Found, natural_key, roles_in_name

_RECORDING = re.compile(r"(sub-.+)_eeg\.[\w.]+", re.IGNORECASE)
_NOT_RAW = {"derivatives", "sourcedata"}
_FEWEST_COMPARED = 5  # fewer markers than this only mark a recording's start, and the like


def find_bids(root: Path, name: str) -> list[Found]:
    by_stem: dict[Path, Path] = {}
    for path in sorted(root.glob("sub-*/**/sub-*_eeg.*"), key=natural_key):
        if not _NOT_RAW.isdisjoint(path.relative_to(root).parts) or not files.format_of(path):
            continue
        first = by_stem.setdefault(path.with_name(path.name.split(".")[0]), path)
        if first != path:
            notes.warn(f"{path.name} was left out, as {first.name} in another format.")
    if not by_stem:
        raise InputError(
            f"{name} holds no BIDS recording such as sub-01/eeg/sub-01_task-x_eeg.vhdr.",
            "Set eeg.bids to the folder that has dataset_description.json.",
        )
    return [
        Found(path, (name / path.relative_to(root)).as_posix(), roles_in_name(path.name))
        for path in by_stem.values()
    ]


def sidecar(path: Path, suffix: str) -> Path | None:
    """The `events` or `channels` table of a recording, by the inheritance principle.

    A table applies if the recording's name has all of its entities. The nearest one wins.
    """
    tables = _nearest_tables(path, suffix)
    return tables[0] if tables else None


def _nearest_tables(path: Path, suffix: str) -> list[Path]:
    """Those that apply in the nearest folder that has any, and have the most entities."""
    match = _RECORDING.fullmatch(path.name)
    if not match:
        return []
    entities = _entities(match[1])
    table_name = re.compile(rf"(?:(.+)_)?{suffix}\.tsv(?:\.gz)?")
    for folder in _levels(path):
        applicable: dict[frozenset[str], Path] = {}
        for table in sorted(folder.glob(f"*{suffix}.tsv*")):
            named = table_name.fullmatch(table.name)
            if named and _entities(named[1] or "") <= entities:
                applicable.setdefault(_entities(named[1] or ""), table)
        if not _is_root(folder):  # elsewhere, a bare events.tsv may be anyone's
            applicable.pop(frozenset(), None)
        if applicable:
            most = max(map(len, applicable))
            return [table for own, table in applicable.items() if len(own) == most]
    return []


def _entities(text: str) -> frozenset[str]:
    """Such as `sub-01` and `run-2`, which may also be written `run-02`."""
    return frozenset(re.sub(r"^(run|split)-0+\B", r"\1-", part) for part in text.split("_") if part)


def _levels(path: Path) -> list[Path]:
    """The recording's folder, and those above it in its own data set.

    That ends at the folder of the subjects' folders, so derivatives inherit nothing from raw data.
    """
    folders = list(path.absolute().parents[:4])  # as in root/sub-01/ses-1/eeg
    subject = path.name.split("_")[0]
    for depth, folder in enumerate(folders[:3]):
        if folder.name == subject:
            above = [folder.parent] if _is_root(folder.parent) else []
            return [path.parent, *folders[1 : depth + 1], *above]
    return [path.parent]


def _is_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file()


def _only_table(path: Path, suffix: str) -> Path | None:
    tables = _nearest_tables(path, suffix)
    if len(tables) > 1:
        raise InputError(
            f"Several tables apply to {path.name}: {listing(table.name for table in tables)}.",
            "BIDS allows one in each folder. Remove the others.",
        )
    return tables[0] if tables else None


def apply_sidecars(recording: Recording, path: Path) -> None:
    """Change the recording in place: the tables win over its own header, as BIDS prescribes."""
    has_trigger_channel = False
    if channels := _only_table(path, "channels"):
        for row in read_bids_table(channels, channels.name, "name").to_dict("records"):
            kind = row.get("type", "").upper()
            has_trigger_channel |= kind == "TRIG"
            if kind == "EEG":
                recording.kinds.pop(row["name"], None)
            elif kind not in ("", "N/A"):
                recording.kinds[row["name"]] = "eog" if kind.endswith("EOG") else "other"
            if row.get("status", "").casefold() == "bad":
                recording.bads.append(row["name"])
    # Where MNE-BIDS converts a file, it writes the table's numbers in place of the markers.
    is_converted = bool(_RECORDING.fullmatch(path.name)) and files.is_from_pybv(path)
    events = _only_table(path, "events")
    if events and recording.epoched:
        notes.warn(
            f"{events.name} was not used: {recording.name} holds epochs, which keep their own "
            "markers, since the table's onsets cannot be placed in them."
        )
    elif events:
        _apply_events(recording, events, is_converted, has_trigger_channel)
    elif is_converted and len(recording.markers) and _is_by_mne_bids(path):
        notes.warn(
            f"{recording.name} has no events table. MNE-BIDS wrote its markers, and may have "
            "numbered them anew: check them against the codes that were sent."
        )


def _is_by_mne_bids(path: Path) -> bool:
    root = _levels(path)[-1]
    return _is_root(root) and b"MNE-BIDS" in (root / "dataset_description.json").read_bytes()


def _apply_events(
    recording: Recording, table: Path, is_converted: bool, has_trigger_channel: bool
) -> None:
    own = recording.markers
    is_witness = has_trigger_channel or not is_converted
    markers, gaps = read_events(table, table.name, own if is_witness else None)
    on_markers_clock = np.array(gaps).ravel()
    in_signal = recording.signal_times(on_markers_clock)
    recording.gaps += list(zip(in_signal[::2], in_signal[1::2], strict=True))
    if not len(markers):
        return
    if doubt := _disagreement(recording, markers, compare_codes=not is_converted):
        notes.warn(
            f"{table.name} replaces the markers of {recording.name}, but {doubt}. "
            "Check that it is this recording's table, with onsets in seconds."
        )
    recording.markers = markers
    recording.from_events_table = True


def _disagreement(recording: Recording, listed: Markers, compare_codes: bool) -> str | None:
    """What speaks against the table, if anything. It may well add, leave out or rename markers."""
    own = recording.markers
    n_outside = int((listed.times > recording.n_samples / recording.rate).sum())
    if not recording.segments and n_outside > len(listed) / 2:
        return f"{n_outside:,} of its {count(len(listed), 'event')} lie past the recording's end"
    if len(own) < _FEWEST_COMPARED:
        return None
    if max(share_near(own.times, listed.times), share_near(listed.times, own.times)) < 0.5:
        return f"few of its events fall on the file's own {count(len(own), 'marker')}"
    if not compare_codes:
        return None
    in_table = set().union(*map(tags, set(listed.codes)))
    shared = {code: n for code, n in own.counts().items() if tags(code) <= in_table}
    commonest = sorted(shared, key=shared.__getitem__, reverse=True)[:20]
    n_shared = sum(shared[code] for code in commonest)
    n_agreeing = sum(
        shared[code] * share_near(own.times[own.codes == code], listed.times[listed.among([code])])
        for code in commonest
    )
    if n_shared >= _FEWEST_COMPARED and n_agreeing < 0.75 * n_shared:
        return f"it has only {n_agreeing:,.0f} of the file's {n_shared:,} markers of the same codes"
    return None
