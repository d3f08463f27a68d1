"""Draft a study file from what a folder holds. Every guess is marked as one."""

import json
from collections import Counter
from pathlib import Path
from textwrap import wrap
from typing import Any

import pandas as pd

from covote import notes
from covote.eeg.settings import EegSettings
from covote.eeg.study import describe, find_recordings
from covote.errors import InputError, count, listing
from covote.paths import find_files
from covote.study.marker_roles import guess_events
from covote.study.patterns import families, survey
from covote.study.settings import FORMAT, STUDY_FILE
from covote.trials.items import meetings
from covote.trials.reading import read_cells, read_logs
from covote.trials.roles import ROLES, assign_roles
from covote.trials.settings import TrialSettings

_FAMILIES_TRIED = 10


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
    return "item" in trials and bool(pd.Series(meetings(trials, False)[0]).duplicated().any())


def _comment(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return [
        "# " + line for line in wrap(printable, 96, break_long_words=False, break_on_hyphens=False)
    ]


def _toml(value: Any) -> str:
    """JSON's strings and lists are TOML's too."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _trials_section(folder: Path, logs: list[str]) -> tuple[list[str], pd.DataFrame | None]:
    """The largest family of files whose first reads as a log; failing that, the largest."""
    found, failure = families(logs)[:_FAMILIES_TRIED], None
    for pattern, names in found:
        file = find_files([pattern], folder)[0]
        try:
            with notes.collect() as said:
                trials = read_logs([file], TrialSettings())
                cells = read_cells(file, TrialSettings())
                roles = assign_roles(cells, {}, file.name)[0]
        except InputError as error:
            failure = failure or (pattern, names, error.sentence)
            continue
        notes.repeat(said)
        lines = ["", "[trials]", f"files = {_toml(pattern)}  # {count(len(names), 'file')}"]
        lines += _others(logs, names) + _comment(f"Columns found: {listing(cells.columns, 60)}.")
        lines += [
            '# rt_unit = "ms"  # by default, told from the size',
            "# missing = [-1]",
            '# where = { stage = "test" }',
        ]
        lines += _comment("Columns taken by their names; to change one, remove its # sign:")
        lines.append("[trials.columns]")
        lines += [
            f"# {role} = {_toml(c[0] if len(c) == 1 else c)}"
            for role, c in roles.items()
            if role not in file.roles
        ]
        lines += _comment(f"Not found: {listing(r for r in ROLES if r not in trials)}.")
        return lines, _all_or_first(pattern, folder, trials)
    if failure is None:
        return [], None
    pattern, names, cause = failure
    notes.warn(f"The logs cannot be read yet. {cause}")
    lines = [
        "[trials]",
        f"files = {_toml(pattern)}  # {count(len(names), 'file')}",
        "[trials.columns]",
    ]
    lines += [
        '# truth = ""',
        '# choice = ""',
        '# correct = ""  # in place of those two',
        '# item = ""',
        '# rt = ""',
    ]
    return ["", *_comment(f"To settle: {cause}"), *lines], None


def _all_or_first(pattern: str, folder: Path, first: pd.DataFrame) -> pd.DataFrame:
    try:
        with notes.collect():
            return read_logs(find_files([pattern], folder), TrialSettings())
    except InputError as error:
        notes.warn(f"Some logs cannot be read yet. {error.sentence}")
        return first


def _others(names: list[str], used: list[str]) -> list[str]:
    if not (others := sorted(set(names) - set(used))):
        return []
    notes.warn(text := f"Named differently, and so not used: {listing(others, 8)}.")
    return _comment(text)


def _eeg_section(
    folder: Path, recordings: list[str], trials: pd.DataFrame | None, has_logs: bool
) -> list[str]:
    if (folder / "dataset_description.json").is_file():
        settings, lines = EegSettings(bids="."), ['bids = "."']
    else:
        pattern, names = families(recordings)[0]
        settings = EegSettings(files=[pattern])
        lines = [
            f"files = {_toml(pattern)}  # {count(len(names), 'file')}",
            *_others(recordings, names),
        ]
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
