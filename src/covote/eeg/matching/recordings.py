"""A study's recordings: find them, describe them, and line them up with its trials."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from covote import limits, notes
from covote.arrays import Array, BoolArray, FloatArray, IntArray
from covote.eeg.channel_map import common_channels, make_channel_map
from covote.eeg.channels import short_name
from covote.eeg.io import bids
from covote.eeg.io.events_table import is_pause, read_events
from covote.eeg.io.files import format_of
from covote.eeg.io.formats import is_events_table, one_per_recording, open_recording
from covote.eeg.locking import mark_epochs
from covote.eeg.markers import DROPPED, Events, MarkedTrials, Markers, mark_trials
from covote.eeg.matching.events import (
    Matched,
    Source,
    match_log,
    match_markers,
    trials_from_markers,
)
from covote.eeg.settings import OUTCOMES, EegSettings
from covote.errors import InputError, count, listing
from covote.paths import PLACE_ROLES, Found, find_files, roles_in_name
from covote.trials.roles import ID_ROLES, ROLES
from covote.trials.sittings import id_in_study
from covote.trials.values import label_key

_BIDS_PREFIX = re.compile(r"^(sub|ses|run|task)-")
_ID_PREFIX = re.compile(r"^(sub|subj|subject|participant|s|p|pp|vp|id)[-_ ]?(?=\d+$)", re.I)


@dataclass(frozen=True)
class Description:
    """A recording at a glance. An events table has markers only, and a rate of 0."""

    markers: dict[str, int]  # how often each code occurs
    times: FloatArray  # of each marker: seconds on the markers' clock
    codes: Array  # of each marker
    rate: float = 0  # Hz
    duration: float = 0  # seconds
    channels: list[str] = field(default_factory=list)  # the EEG
    eog: list[str] = field(default_factory=list)
    other: list[str] = field(default_factory=list)
    bads: list[str] = field(default_factory=list)
    epoched: bool = False


@dataclass(frozen=True)
class MatchedStudy:
    trials: pd.DataFrame
    recordings: list[Matched]
    channels: list[str]  # the electrodes that all of them are mapped onto
    problems: list[InputError]


def find_recordings(settings: EegSettings, folder: Path) -> list[Found]:
    """The recordings that `[eeg]` names, each once, with the roles that their paths fill."""
    if not settings.files and settings.bids is None:
        raise InputError("[eeg] names no recordings.", "Set eeg.files or eeg.bids.")
    files = find_files(settings.files, folder)
    if settings.bids is not None:
        files += bids.find_bids(folder / Path(settings.bids).expanduser(), settings.bids)
    # Backwards, so that a file that is named twice keeps the roles of its first pattern.
    unique = {file.path.resolve(): file for file in reversed(files)}
    files = [
        replace(file, roles=roles_in_name(file.name) | file.roles)
        for file in one_per_recording([*reversed(unique.values())])
    ]
    return [own for file in files for own in _per_person(file, settings)]


def _per_person(file: Found, settings: EegSettings) -> list[Found]:
    """An XDF file that names no person is a recording of everyone who is given a stream."""
    if not isinstance(settings.stream, dict) or "person" in file.roles:
        return [file]
    if format_of(file.path) != "xdf" or not settings.stream:
        return [file]
    return [
        Found(file.path, f"{file.name} ({stream})", file.roles | {"person": person})
        for person, stream in settings.stream.items()
    ]


def describe(file: Found, settings: EegSettings | None = None) -> Description:
    settings = settings or EegSettings()
    if is_events_table(file):
        markers, _ = read_events(file.path, file.name)
        return Description(markers.counts(), markers.times, markers.codes)
    recording = open_recording(file, settings.stream_of(file))
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, file.name)
    markers = recording.markers[recording.markers.codes != DROPPED]
    n_samples = recording.segments.lengths.sum() if recording.segments else recording.n_samples
    bads = [channel_map.find(label) for label in dict.fromkeys(recording.bads)]
    return Description(
        markers.counts(),
        markers.times,
        markers.codes,
        rate=recording.rate,
        duration=float(n_samples / recording.rate),
        channels=[short_name(name) for name in channel_map.of_kind("eeg")],
        eog=[short_name(name) for name in channel_map.of_kind("eog")],
        other=[short_name(name) for name in channel_map.of_kind("other")],
        bads=[short_name(name) for name in bads if name],
        epoched=recording.epoched,
    )


def match_study(trials: pd.DataFrame | None, settings: EegSettings, folder: Path) -> MatchedStudy:
    """Line up every recording with the trials, or make the trials from the markers.

    A recording that cannot be used is listed in `problems`, and costs no other.
    """
    files = find_recordings(settings, folder)
    if trials is not None:
        ids = trials["person"].unique().tolist()
        files = [_with_id_in_study(file, ids) for file in files]
    sources, problems = _read_sources(files, settings)
    if trials is not None:
        matched, refusals = _match_with_log(trials, sources)
        problems += refusals
        _note_unrecorded(trials, files)
    elif sources:
        trials, matched = _match_without_log(sources, settings.events)
    else:
        raise InputError(*dict.fromkeys(line for error in problems for line in error.args))
    if strangers := set(settings.bads) - {"*", *trials["person"]}:
        notes.warn(f"eeg.bads names {listing(sorted(strangers))}, who are not in the study.")

    channel_maps = {
        source.file.name: source.channel_map for source in sources if source.channel_map
    }
    with_eeg = [one for one in matched if one.file.name in channel_maps]
    if not with_eeg:
        return MatchedStudy(trials, [], [], problems)
    try:
        in_use = [channel_maps[one.file.name] for one in with_eeg]
        channels = common_channels(in_use, settings.channels)
    except InputError as error:
        return MatchedStudy(trials, [], [], [*problems, error])
    return MatchedStudy(trials, with_eeg, channels, problems)


def _with_id_in_study(file: Found, ids: list[str]) -> Found:
    if "person" not in file.roles:
        return file
    person = id_in_study(file.roles["person"], file.path, ids)
    return replace(file, roles=file.roles | {"person": person})


def _read_sources(
    files: list[Found], settings: EegSettings
) -> tuple[list[Source], list[InputError]]:
    sources = []
    problems = []
    for done, file in enumerate(files):
        notes.progress("Reading markers", done, len(files))
        try:
            sources.append(_read_source(file, settings))
        except InputError as error:
            problems.append(error)
    notes.progress("Reading markers", len(files), len(files))
    return sources, problems


def _read_source(file: Found, settings: EegSettings) -> Source:
    if is_events_table(file):
        markers, _ = read_events(file.path, file.name)
        marked = _marked_trials(markers, settings.events, file.name)
        return Source(file, marked, rate=0.0, channel_map=None, from_events_table=True)
    recording = open_recording(file, settings.stream_of(file))
    channel_map = make_channel_map(recording.labels, settings, recording.kinds, file.name)
    epoch_spans = {}
    if span := recording.epoch_span:
        marked, locked_to = mark_epochs(recording, settings.events)
        _tell_of_markers(recording.markers, marked, settings.events, file.name)
        epoch_spans = {locked_to: span} if locked_to else {}
    else:
        marked = _marked_trials(recording.markers, settings.events, file.name)
    return Source(
        file, marked, recording.rate, channel_map, recording.from_events_table, epoch_spans
    )


def _marked_trials(markers: Markers, events: Events, name: str) -> MarkedTrials:
    marked = mark_trials(markers, events, name)
    _tell_of_markers(markers, marked, events, name)
    return marked


def _tell_of_markers(markers: Markers, marked: MarkedTrials, events: Events, name: str) -> None:
    """Of those that are absent, doubled, or named like a pause."""
    for event in ("response", "feedback", "rating"):
        if event in events and not markers.among(events[event]).any():
            notes.warn(
                f"{name} has no {event} marker {listing(events[event])}. {markers.overview()}"
            )
    if like_gaps := [code for codes in events.values() for code in codes if is_pause(code)]:
        notes.warn(
            f"Markers called {listing(like_gaps)} count as bad spans or pauses, as in MNE-Python, "
            "and give no trials. If they are conditions, rename them."
        )
    if marked.n_doubled:
        notes.say(f"{name}: {count(marked.n_doubled, 'doubled marker')} counted once.")


def _match_without_log(sources: list[Source], events: Events) -> tuple[pd.DataFrame, list[Matched]]:
    """A trials table made from the markers, and the rows that each recording gave."""
    tables = []
    matched = []
    n_rows = 0
    for source in map(_with_person, sources):
        table = trials_from_markers(source.marked).assign(kind="human", **source.file.roles)
        matched.append(match_markers(source, n_rows + np.arange(len(table))))
        tables.append(table)
        n_rows += len(table)
        if n_rows > limits.ROWS:
            raise InputError(
                f"The markers make more than covote's limit of {limits.ROWS:,} trials."
            )
    trials = pd.concat(tables, ignore_index=True)
    if trials["correct"].isna().all():
        raise InputError(
            "There is no log, and no marker tells right answers from wrong ones.",
            "Add a [trials] section, or set eeg.events.correct and eeg.events.error.",
        )
    outcomes = [outcome for outcome in OUTCOMES if outcome in events]
    if len(outcomes) == 1:
        notes.say(f"Only {outcomes[0]} trials have a marker, so all others count as the opposite.")
    ids = [role for role in ID_ROLES if role in trials]
    trials[ids] = trials[ids].fillna("").astype("str")
    trials = trials[[role for role in ROLES if role in trials]]
    trials.attrs = {"rt_unit": "s", "confidence_range": None}
    return trials, matched


def _with_person(source: Source) -> Source:
    if "person" in source.file.roles:
        return source
    notes.say("A recording whose path names no person counts as one, named by the file.")
    roles = source.file.roles | {"person": _bare_name(source.file)}
    return replace(source, file=replace(source.file, roles=roles))


def _match_with_log(
    trials: pd.DataFrame, sources: list[Source]
) -> tuple[list[Matched], list[InputError]]:
    """The matches, in the order of the sources, and why the other sources have none."""
    problems = []
    # Recordings that may hold the same rows are runs that share them. Bytes, as arrays are no keys.
    runs_by_rows: dict[bytes, list[Source]] = defaultdict(list)
    for source in sources:
        try:
            runs_by_rows[rows_of(source.file, trials).tobytes()].append(source)
        except InputError as error:
            problems.append(error)
    matched = []
    taken = np.zeros(len(trials), bool)
    # The fewest rows first: a file that names its run comes before one that does not.
    for key in sorted(runs_by_rows, key=len):
        runs = runs_by_rows[key]
        rows = np.frombuffer(key, np.intp)
        free = rows[~taken[rows]]
        if not len(free):
            names = listing(run.file.name for run in runs)
            problems.append(
                InputError(f"The log has no trials left for {names}.", "Check eeg.files.")
            )
            continue
        matched_runs, refusals = match_log(trials, free, runs)
        for one in matched_runs:
            taken[one.rows] = True
        matched += matched_runs
        problems += refusals
    order = {source.file.name: i for i, source in enumerate(sources)}
    matched.sort(key=lambda one: order[one.file.name])
    return matched, problems


def rows_of(file: Found, trials: pd.DataFrame, setting: str = "eeg.files") -> IntArray:
    """The rows of people, not agents, that agree with every role in the file's path."""
    fits = _is_human(trials)
    roles = dict(file.roles)
    if "person" not in roles and trials["person"][fits].nunique() > 1:
        roles["person"] = _bare_name(file)
    for role in PLACE_ROLES:
        if role not in roles or role not in trials:
            continue
        in_log = list(trials[role][fits].unique())
        if in_log == [""]:
            continue
        in_path = roles[role]
        same = [in_path] if in_path in in_log else [one for one in in_log if _same_id(one, in_path)]
        if len(same) != 1:
            if role == "person":
                lack = "for whom the log has no trials"
            else:
                lack = "which this person's log lacks"
            raise InputError(
                f"{file.name} is of {role} '{in_path}', {lack}.",
                f"The log has: {listing(in_log)}.",
                f"Check that {{{role}}} in {setting} takes the right part of the name.",
            )
        fits &= np.array(trials[role] == same[0])
    return np.flatnonzero(fits)


def _note_unrecorded(trials: pd.DataFrame, files: list[Found]) -> None:
    people = trials["person"][_is_human(trials)]
    recorded = {file.roles.get("person") or _bare_name(file) for file in files}
    unrecorded = [
        person
        for person in people.unique()
        if person not in recorded and not any(_same_id(person, other) for other in recorded)
    ]
    if unrecorded and people.nunique() > 1:
        notes.say(f"No recording for {listing(unrecorded)}: they vote without EEG.")


def _is_human(trials: pd.DataFrame) -> BoolArray:
    return np.array(trials["kind"] != "agent") if "kind" in trials else np.ones(len(trials), bool)


def _bare_name(file: Found) -> str:
    """The file's name without any suffix. It stands for the person where the path names none."""
    return file.path.name.split(".")[0]


def _same_id(one: str, other: str) -> bool:
    """`sub-01`, `P01` and `1` are one id. `P01` and `S01` may be a patient and a student."""
    one = _BIDS_PREFIX.sub("", one)
    other = _BIDS_PREFIX.sub("", other)
    if one.isdecimal() or other.isdecimal():
        one = _ID_PREFIX.sub("", one)
        other = _ID_PREFIX.sub("", other)
    return label_key(one) == label_key(other)
