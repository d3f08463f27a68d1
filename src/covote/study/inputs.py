"""A study's logs and recordings, read and lined up."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from covote import notes
from covote.errors import InputError
from covote.jobs.cache import content_key, file_hash
from covote.paths import Found
from covote.study.settings import Study
from covote.trials.account import LogAccount
from covote.trials.key import Key
from covote.trials.reading import read_study_logs_with_accounts

if TYPE_CHECKING:
    from covote.eeg.matching.events import Matched


@dataclass(frozen=True)
class Inputs:
    trials: pd.DataFrame
    logs: list[Found]
    recordings: "list[Matched]" = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    problems: list[InputError] = field(default_factory=list)
    accounts: list[LogAccount] = field(default_factory=list)  # how each log was read

    def recording_table(self) -> pd.DataFrame:
        """How each recording was matched to the log."""
        rows = []
        for matched in self.recordings:
            row = {"recording": matched.file.name, "person": matched.person}
            for column, value in matched.summary.items():
                row[column] = " ".join(map(str, value)) if isinstance(value, list) else value
            rows.append(row)
        return pd.DataFrame(rows)


@dataclass(frozen=True)
class Hashes:
    files: dict[str, str]  # name -> SHA-256
    recordings: dict[str, str]  # name -> a key for all of a recording's files
    of_data: list[str]  # one per log and recording, without the sidecars that studies may share


def read_inputs(study: Study, key: Key | None = None) -> Inputs:
    settings = study.settings
    if not settings.has_trials:
        raise InputError(f"{study.file} has no trials.", "Add a [trials] or an [eeg] section.")
    trials = None
    logs: list[Found] = []
    accounts: list[LogAccount] = []
    if settings.trials:
        notes.progress("Reading logs")
        trials, logs, accounts = read_study_logs_with_accounts(settings.trials, study.folder, key)
        notes.progress("Reading logs", 1)
    if settings.eeg is None:
        return Inputs(trials, logs, accounts=accounts)
    from covote.eeg.matching.recordings import match_study

    matched = match_study(trials, settings.eeg, study.folder)
    return Inputs(
        matched.trials, logs, matched.recordings, matched.channels, matched.problems, accounts
    )


def settle(problems: list[InputError], keep_going: bool) -> None:
    """Stop with all the recordings' problems at once, or go on without those recordings."""
    if problems and not keep_going:
        lines = dict.fromkeys(line for problem in problems for line in problem.args)
        raise InputError(*lines, "With --keep-going, such recordings' trials vote without EEG.")
    for problem in problems:
        notes.warn(f"Left out: {problem.sentence}")


def hash_inputs(study: Study, inputs: Inputs) -> Hashes:
    names = {log.path: log.name for log in inputs.logs}
    if study.file:
        names[study.file] = study.file.name
    if (trials := study.settings.trials) and trials.truths:
        key = study.folder / trials.truths
        names |= {key: key.name} if key.is_file() else {}
    parts: dict[str, list[Path]] = {}  # per recording: its data, header and sidecars
    if inputs.recordings:
        from covote.eeg.io.formats import files_of

        parts = {recording.file.name: files_of(recording.file) for recording in inputs.recordings}
    for path in chain.from_iterable(parts.values()):
        inside = path.is_relative_to(study.folder)
        names[path] = (path.relative_to(study.folder) if inside else path).as_posix()
    with ThreadPoolExecutor(4) as threads:
        hashes = dict(zip(names, threads.map(file_hash, names), strict=True))
    largest_parts = [max(paths, key=lambda path: path.stat().st_size) for paths in parts.values()]
    data_files = [log.path for log in inputs.logs] + largest_parts
    return Hashes(
        files={name: hashes[path] for path, name in names.items()},
        recordings={
            name: content_key(name, [hashes[path] for path in paths])
            for name, paths in parts.items()
        },
        of_data=sorted(hashes[path] for path in data_files),
    )
