"""A draft's `[trials]` section: which files are the logs, and what their columns are taken for."""

from collections.abc import Container
from pathlib import Path

import pandas as pd

from covote import notes
from covote.errors import CovoteError, MissingExtraError, listing
from covote.paths import Found, find_files
from covote.study.drafting.lines import comment, files_lines, one_or_list
from covote.study.drafting.patterns import families, outline, pattern_of
from covote.trials.hints import answer_columns
from covote.trials.reading import read_cells, read_logs
from covote.trials.roles import ROLES, assign_roles
from covote.trials.settings import TrialSettings

_FAMILIES_TRIED = 10
_FILES_TRIED = 20
_SELDOM_LOGS = (".json", ".mat")


def trials_section(folder: Path, logs: list[str]) -> tuple[list[str], pd.DataFrame | None]:
    """The section's lines, and its trials if they can be read.

    It names the largest family of files that read as logs; failing that, the largest.
    """
    all_families = families(logs)
    # Most JSON and MATLAB files are settings or signals, so they count only if they read as logs.
    doubtful = [one for one in all_families if one[0].casefold().endswith(_SELDOM_LOGS)]
    candidates = [one for one in all_families if one not in doubtful][:_FAMILIES_TRIED]
    tried = candidates + doubtful[:_FAMILIES_TRIED]
    for family in sorted(tried, key=all_families.index):
        if readable := _readable(folder, family):
            patterns = _log_patterns(folder, family, readable)
            return _log_lines(folder, logs, patterns, readable)
    candidates = candidates or [one for one in tried if _may_be_log(folder, one[0])]
    if not candidates:
        return [], None
    cause = _read_alone(folder, candidates[0][0])
    notes.warn(f"The logs cannot be read yet. {cause}")
    return [
        "",
        *comment(f"To settle: {cause}"),
        "[trials]",
        *files_lines(folder, [pattern_of(candidates[0])], logs),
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
    except CovoteError as error:
        return error.sentence


def _may_be_log(folder: Path, name: str) -> bool:
    """Whether it holds a table with columns named like answers, or its reader is missing."""
    try:
        with notes.collect():
            cells = read_cells(Found(folder / name, name, {}), TrialSettings())
    except CovoteError as error:
        return isinstance(error, MissingExtraError)
    return bool(answer_columns(cells))


def _readable(folder: Path, family: list[str]) -> dict[str, int]:
    """The files that are logs, each with the number of people in it."""
    people: dict[str, int] = {}
    for tried, name in enumerate(family):
        if tried == _FILES_TRIED and not people:
            break
        trials = _read_alone(folder, name)
        if isinstance(trials, pd.DataFrame):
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
        roles = assign_roles(cells, {role: [] for role in first.roles}, first.name)
    trials = read_logs([first], TrialSettings())
    try:
        with notes.collect():
            trials = read_logs(files, TrialSettings())
    except CovoteError as error:
        notes.warn(f"Some logs cannot be read yet. {error.sentence}")
    return [
        "",
        "[trials]",
        *files_lines(folder, patterns, logs),
        *comment(f"Columns found: {listing(cells.columns, 60)}."),
        '# rt_unit = "ms"  # by default, told from the size',
        "# missing = [-1]",
        '# where = { stage = "test" }',
        *comment("Columns taken by their names; to change one, remove its # sign:"),
        "[trials.columns]",
        *(f"# {role} = {one_or_list(names)}" for role, names in roles.items()),
        *comment(f"Not found: {listing(role for role in ROLES if role not in trials)}."),
    ], trials
