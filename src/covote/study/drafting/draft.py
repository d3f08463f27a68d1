"""Draft a study file from what a folder holds. Every guess is marked as one."""

import json
from collections import Counter
from collections.abc import Container
from pathlib import Path
from textwrap import wrap
from typing import Any

import pandas as pd

from covote import notes
from covote.eeg.matching.recordings import describe, find_recordings
from covote.eeg.settings import EegSettings
from covote.errors import InputError, count, listing
from covote.paths import PLACE_ROLES, Found, find_files
from covote.study.drafting.marker_roles import guess_events
from covote.study.drafting.patterns import families, outline, pattern_of, survey
from covote.study.settings import FORMAT, STUDY_FILE
from covote.trials.items import team_trials
from covote.trials.reading import read_cells, read_logs
from covote.trials.roles import ROLES, assign_roles
from covote.trials.settings import TrialSettings

_FAMILIES_TRIED, _FILES_TRIED = 10, 20


def write_draft(folder: Path) -> Path:
    path = folder / STUDY_FILE
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder.", "Name the folder that holds the logs and recordings."
        )
    if path.exists():
        raise InputError(f"{path} exists, and was left as it is.", "Rename it to get a new draft.")
    text = draft(folder)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    return path


def draft(folder: Path) -> str:
    logs, recordings = survey(folder)
    if not logs and not recordings:
        raise InputError(f"{folder} holds no log and no recording that covote reads.")
    log_lines, trials = _trials_section(folder, logs)
    lines = [
        *_comment("Drafted by covote init. Confirm the guesses, then run covote check."),
        f"version = {FORMAT}",
    ]
    if (folder / ".covote-simulation.json").is_file():
        lines.append("simulated = true")
    lines += log_lines
    if recordings:
        lines += _eeg_section(folder, recordings, trials, bool(log_lines))
        lines += ["", "[decode]", 'decoders = ["auto"]']
        lines += [
            'protocols = ["within-person"]  # temporal, cross-session, cross-person, cross-task'
        ]
    else:
        lines += [
            "",
            "# [decode]",
            '# features = ["ern", "pe"]  # single-trial EEG measures in the logs',
        ]
    lines += [
        "",
        "[teams]",
        '# rules = ["majority", "calibrated"]  # by default, all that the data allow',
        '# sizes = "1-8"',
    ]
    if trials is not None and not _share_items(trials):
        lines += _comment(
            "No shared items were found. Name the item column above, or pair trials by their order:"
        )
        lines.append("# pseudo = true")
    return "\n".join(lines) + "\n"


def _share_items(trials: pd.DataFrame) -> bool:
    return "item" in trials and bool(pd.Series(team_trials(trials, False)[0]).duplicated().any())


def _comment(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return [
        "# " + line for line in wrap(printable, 96, break_long_words=False, break_on_hyphens=False)
    ]


def _toml(value: Any) -> str:
    """JSON's strings and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _trials_section(folder: Path, logs: list[str]) -> tuple[list[str], pd.DataFrame | None]:
    """The largest family of files that read as logs; failing that, the largest."""
    found = families(logs)[:_FAMILIES_TRIED]
    for family in found:
        if readable := _readable(folder, family):
            return _log_lines(folder, logs, _log_patterns(folder, family, readable), readable)
    if not found:
        return [], None
    cause = _read_alone(folder, found[0][0])
    notes.warn(f"The logs cannot be read yet. {cause}")
    return [
        "",
        *_comment(f"To settle: {cause}"),
        "[trials]",
        *_files_lines(folder, [pattern_of(found[0])], logs),
        "[trials.columns]",
        '# truth = ""',
        '# choice = ""',
        '# correct = ""  # in place of those two',
        '# item = ""',
        '# rt = ""',
    ], None


def _read_alone(folder: Path, name: str) -> pd.DataFrame | str:
    """The file's trials, or why it has none."""
    try:
        with notes.collect():
            return read_logs([Found(folder / name, name, {})], TrialSettings())
    except InputError as error:
        return error.sentence


def _readable(folder: Path, family: list[str]) -> dict[str, int]:
    """The files that are logs, each with the number of people in it."""
    people: dict[str, int] = {}
    for tried, name in enumerate(family):
        if tried == _FILES_TRIED and not people:
            break
        if not isinstance(trials := _read_alone(folder, name), str):
            people[name] = trials["person"].nunique()
    return people


def _log_patterns(folder: Path, family: list[str], people: dict[str, int]) -> list[str]:
    """A pattern, or the names themselves if it would take in files of another kind.

    A damaged log that is named like the rest stays in, so that it is not overlooked.
    """
    outlines = set(map(outline, people))
    names = [name for name in family if outline(name) in outlines]
    pattern = pattern_of(names)
    if max(people.values()) > 1:
        pattern = pattern.replace("{person}", "*")
    return [pattern] if len(find_files([pattern], folder)) == len(names) else names


def _log_lines(
    folder: Path, logs: list[str], patterns: list[str], readable: Container[str]
) -> tuple[list[str], pd.DataFrame | None]:
    files = find_files(patterns, folder)
    first = next(file for file in files if file.name in readable)
    with notes.collect():
        cells = read_cells(first, TrialSettings())
        roles = assign_roles(cells, {role: [] for role in first.roles}, first.name)[0]
    trials = read_logs([first], TrialSettings())
    try:
        with notes.collect():
            trials = read_logs(files, TrialSettings())
    except InputError as error:
        notes.warn(f"Some logs cannot be read yet. {error.sentence}")
    return [
        "",
        "[trials]",
        *_files_lines(folder, patterns, logs),
        *_comment(f"Columns found: {listing(cells.columns, 60)}."),
        '# rt_unit = "ms"  # by default, told from the size',
        "# missing = [-1]",
        '# where = { stage = "test" }',
        *_comment("Columns taken by their names; to change one, remove its # sign:"),
        "[trials.columns]",
        *(f"# {role} = {_toml(c[0] if len(c) == 1 else c)}" for role, c in roles.items()),
        *_comment(f"Not found: {listing(r for r in ROLES if r not in trials)}."),
    ], trials


def _files_lines(folder: Path, patterns: list[str], names: list[str]) -> list[str]:
    """The key `files`, what the paths are taken to say, and which of `names` it leaves out."""
    files = find_files(patterns, folder)
    value = _toml(patterns[0] if len(patterns) == 1 else patterns)
    lines = [f"files = {value}  # {count(len(files), 'file')}"]
    taken = "; ".join(
        f"{role} {listing(dict.fromkeys(file.roles[role] for file in files), 6)}"
        for role in PLACE_ROLES
        if role in files[0].roles
    )
    if taken:
        notes.say(text := f"Confirm what {patterns[0]} takes from the paths: {taken}.")
        lines += _comment(text)
    if others := sorted(set(names) - {file.name for file in files}):
        notes.warn(text := f"Of another name or kind, and so not used: {listing(others, 8)}.")
        lines += _comment(text)
    return lines


def _eeg_section(
    folder: Path, recordings: list[str], trials: pd.DataFrame | None, has_logs: bool
) -> list[str]:
    if (folder / "dataset_description.json").is_file():
        settings, lines = EegSettings(bids="."), ['bids = "."']
    else:
        patterns = [pattern_of(families(recordings)[0])]
        settings, lines = EegSettings(files=patterns), _files_lines(folder, patterns, recordings)
    rt = trials["rt"].median() if trials is not None and "rt" in trials else None
    counts, events = Counter[str](), dict[str, list[str]]()
    for file in find_recordings(settings, folder):
        try:
            found = describe(file, settings)
        except InputError as error:
            notes.warn(error.sentence)
            continue
        if not counts:
            lines += _comment(
                f"{file.name}: {found.rate:g} Hz, {found.duration:.0f} s, EEG at "
                f"{listing(found.channels, 8)}."
            )
        counts.update(found.markers)
        events = events or guess_events(found.times, found.codes, None if pd.isna(rt) else rt)
    lines += _comment(
        f"Markers found: {listing((f'{code} ({n:,})' for code, n in counts.items()), 60)}."
    )
    lines += [
        "[eeg.events]",
        *_comment("Guessed from the markers' order and timing. Please confirm."),
    ]
    for event in ("stimulus", "response", "feedback"):
        codes = [int(code) if code.isdecimal() else code for code in events.get(event, [])]
        lines.append(f"{'' if codes else '# '}{event} = {_toml(codes)}")
    guesses = "; ".join(f"{event} {listing(codes)}" for event, codes in events.items())
    notes.say(f"Confirm the markers in eeg.events: {guesses or 'none could be guessed'}.")
    if not has_logs:
        notes.warn("There are no logs, so set eeg.events.correct and eeg.events.error.")
        lines += [
            *_comment("With no log, markers must tell right from wrong:"),
            "# correct = []",
            "# error = []",
        ]
    return ["", "[eeg]", *lines]
