"""A study's recordings: find them, describe them, and line them up with its trials."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.arrays import Array, FloatArray, IntArray
from covote.eeg.channel_map import common_channels, make_channel_map
from covote.eeg.channels import short_name
from covote.eeg.io import bids
from covote.eeg.io.formats import files_of, is_events_table, open_recording
from covote.eeg.markers import DROPPED, mark_trials
from covote.eeg.matching.events import (
    Matched,
    Source,
    match_log,
    match_markers,
    trials_from_markers,
)
from covote.eeg.settings import EegSettings
from covote.errors import InputError, count, listing
from covote.paths import PLACE_ROLES, Found, find_files, roles_in_name
from covote.trials.roles import ID_ROLES, ROLES
from covote.trials.values import label_key

__all__ = [
    "Description",
    "Matched",
    "MatchedStudy",
    "describe",
    "files_of",
    "find_recordings",
    "match_study",
    "rows_of",
]

_ID_PREFIX = re.compile(r"^(sub|subj|subject|participant|s|p|pp|vp|id)[-_ ]?(?=\d+$)", re.I)


@dataclass(frozen=True)
class Description:
    """A recording at a glance. An events table has markers only, and a rate of 0."""

    rate: float
    duration: float  # seconds
    channels: list[str]  # the EEG
    eog: list[str]
    other: list[str]
    bads: list[str]
    markers: dict[str, int]
    times: FloatArray
    codes: Array
    epoched: bool = False


@dataclass(frozen=True)
class MatchedStudy:
    trials: pd.DataFrame
    recordings: list[Matched]
    channels: list[str]
    problems: list[InputError]


def find_recordings(settings: EegSettings, folder: Path) -> list[Found]:
    if not settings.files and settings.bids is None:
        raise InputError("[eeg] names no recordings.", "Set eeg.files or eeg.bids.")
    files = find_files(settings.files, folder)
    if settings.bids is not None:
        files += bids.find_bids(folder / Path(settings.bids).expanduser(), settings.bids)
    unique = {file.path.resolve(): file for file in reversed(files)}
    return [replace(f, roles=roles_in_name(f.name) | f.roles) for f in reversed(unique.values())]


def describe(file: Found, settings: EegSettings | None = None) -> Description:
    settings = settings or EegSettings()
    if is_events_table(file):
        markers = bids.read_events(file.path, file.name)[0]
        return Description(0, 0, [], [], [], [], markers.counts(), markers.times, markers.codes)
    recording = open_recording(file, settings.stream)
    layout = make_channel_map(recording.labels, settings, recording.kinds, file.name)
    markers = recording.markers[recording.markers.codes != DROPPED]
    eeg, eog, other = ([*map(short_name, layout.of_kind(k))] for k in ("eeg", "eog", "other"))
    samples = recording.segments.lengths.sum() if recording.segments else recording.n_samples
    return Description(
        recording.rate,
        float(samples / recording.rate),
        eeg,
        eog,
        other,
        [
            short_name(name)
            for label in dict.fromkeys(recording.bads)
            if (name := layout.find(label))
        ],
        markers.counts(),
        markers.times,
        markers.codes,
        recording.epoched,
    )


def match_study(trials: pd.DataFrame | None, settings: EegSettings, folder: Path) -> MatchedStudy:
    """Line up every recording with the trials, or make the trials from the markers.

    A recording that cannot be used is listed in `problems`, and costs no other.
    """
    files = find_recordings(settings, folder)
    sources, problems = [], []
    for done, file in enumerate(files):
        notes.progress("Reading markers", done, len(files))
        try:
            sources.append(_read_source(file, settings))
        except InputError as error:
            problems.append(error)
    notes.progress("Reading markers", len(files), len(files))
    if trials is None:
        if not sources:
            raise InputError(*dict.fromkeys(line for error in problems for line in error.args))
        trials, matched = _from_markers(sources, settings)
    else:
        matched = _with_log(trials, sources, problems)
        _note_absent(trials, files)
    if strangers := set(settings.bads) - {"*", *trials["person"]}:
        notes.warn(f"eeg.bads names {listing(sorted(strangers))}, who are not in the study.")
    layouts = {source.file.path: source.layout for source in sources if source.layout}
    matched = [one for one in matched if one.file.path in layouts]
    channels = []
    if matched:
        try:
            channels = common_channels(
                [layouts[one.file.path] for one in matched], settings.channels
            )
        except InputError as error:
            problems.append(error)
            matched = []
    return MatchedStudy(trials, matched, channels, problems)


def _read_source(file: Found, settings: EegSettings) -> Source:
    events = settings.events
    if is_events_table(file):
        markers = bids.read_events(file.path, file.name)[0]
        source = Source(file, mark_trials(markers, events, file.name), 0.0, None, True)
    else:
        recording = open_recording(file, settings.stream)
        markers = recording.markers
        if recording.epoched and not {"stimulus", "response"} & set(events):
            notes.say("Epochs that were already cut are taken as locked to the stimulus.")
            events = events | {"stimulus": list(markers.counts())}
        layout = make_channel_map(recording.labels, settings, recording.kinds, file.name)
        marked = mark_trials(markers, events, file.name)
        source = Source(
            file, marked, recording.rate, layout, recording.tabled, recording.epoch_span
        )
    for event in ("response", "feedback", "rating"):
        if event in events and not markers.among(events[event]).any():
            notes.warn(
                f"{file.name} has no {event} marker {listing(events[event])}. {markers.found()}"
            )
    if source.marked.doubled:
        notes.say(f"{file.name}: {count(source.marked.doubled, 'doubled marker')} counted once.")
    return source


def _from_markers(
    sources: list[Source], settings: EegSettings
) -> tuple[pd.DataFrame, list[Matched]]:
    tables, matched, n_rows = [], [], 0
    for source in sources:
        if "person" not in source.file.roles:
            notes.say("A recording whose path names no person counts as one, named by the file.")
            roles = source.file.roles | {"person": source.file.path.name.split(".")[0]}
            source = replace(source, file=replace(source.file, roles=roles))
        table = trials_from_markers(source.marked).assign(kind="human", **source.file.roles)
        matched.append(match_markers(source, n_rows + np.arange(len(table))))
        tables.append(table)
        if (n_rows := n_rows + len(table)) > limits.ROWS:
            raise InputError(
                f"The markers make more than covote's limit of {limits.ROWS:,} trials."
            )
    trials = pd.concat(tables, ignore_index=True)
    if trials["correct"].isna().all():
        raise InputError(
            "There is no log, and no marker tells right answers from wrong ones.",
            "Add a [trials] section, or set eeg.events.correct and eeg.events.error.",
        )
    if len(outcomes := {"correct", "error"} & set(settings.events)) == 1:
        notes.say(
            f"Only {outcomes.pop()} trials have a marker, so all others count as the opposite."
        )
    ids = [role for role in ID_ROLES if role in trials]
    trials[ids] = trials[ids].fillna("").astype("str")
    trials = trials[[role for role in ROLES if role in trials]]
    trials.attrs = {"rt_unit": "s", "confidence_range": None}
    return trials, matched


def _same_id(one: str, other: str) -> bool:
    """`sub-01`, `P01` and `1` are one id. `P01` and `S01` may be a patient and a student."""
    bare = [re.sub(r"^(sub|ses|run|task)-", "", text) for text in (one, other)]
    if any(text.isdecimal() for text in bare):
        bare = [_ID_PREFIX.sub("", text) for text in bare]
    return label_key(bare[0]) == label_key(bare[1])


def rows_of(file: Found, trials: pd.DataFrame, setting: str = "eeg.files") -> IntArray:
    """The rows of people, not agents, that agree with every role in the file's path."""
    fits = np.array(trials["kind"] != "agent") if "kind" in trials else np.ones(len(trials), bool)
    roles = dict(file.roles)
    if "person" not in roles and trials["person"][fits].nunique() > 1:
        roles["person"] = file.path.name.split(".")[0]
    for role in (role for role in PLACE_ROLES if role in roles and role in trials):
        known = list(trials[role][fits].unique())
        if known == [""]:
            continue
        same = [v for v in known if v == roles[role]] or [
            v for v in known if _same_id(v, roles[role])
        ]
        if len(same) != 1:
            raise InputError(
                f"{file.name} is of {role} '{roles[role]}', for whom the log has no trials."
                if role == "person"
                else f"{file.name} is of {role} '{roles[role]}', which this person's log lacks.",
                f"The log has: {listing(known)}.",
                f"Check that {{{role}}} in {setting} takes the right part of the name.",
            )
        fits &= np.array(trials[role] == same[0])
    return np.flatnonzero(fits)


def _with_log(
    trials: pd.DataFrame, sources: list[Source], problems: list[InputError]
) -> list[Matched]:
    groups: dict[bytes, list[Source]] = defaultdict(list)
    for source in sources:
        try:
            groups[rows_of(source.file, trials).tobytes()].append(source)
        except InputError as error:
            problems.append(error)
    matched, taken = [], np.zeros(len(trials), bool)
    for key in sorted(groups, key=len):  # a file that names its run comes before one that does not
        rows = np.frombuffer(key, np.intp)
        if not len(rows := rows[~taken[rows]]):
            names = listing(source.file.name for source in groups[key])
            problems.append(
                InputError(f"The log has no trials left for {names}.", "Check eeg.files.")
            )
            continue
        found, failed = match_log(trials, rows, groups[key])
        for one in found:
            taken[one.rows] = True
        matched += found
        problems += failed
    order = {source.file.path: i for i, source in enumerate(sources)}
    return sorted(matched, key=lambda one: order[one.file.path])


def _note_absent(trials: pd.DataFrame, files: list[Found]) -> None:
    people = trials["person"][trials["kind"] != "agent"] if "kind" in trials else trials["person"]
    recorded = {file.roles.get("person") or file.path.name.split(".")[0] for file in files}
    absent = [
        person
        for person in people.unique()
        if person not in recorded and not any(_same_id(person, other) for other in recorded)
    ]
    if absent and people.nunique() > 1:
        notes.say(f"No recording for {listing(absent)}: they vote without EEG.")
