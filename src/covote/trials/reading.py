"""Logs to the trials table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from io import IOBase
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from covote import limits, notes
from covote.errors import InputError, count, listing
from covote.paths import Found, find_files
from covote.trials.answers import lines, score_answers
from covote.trials.log import interpret
from covote.trials.plausibility import warn_of_doubts
from covote.trials.roles import ANSWER_ROLES, ID_ROLES, ROLES, USUAL_NAMES, squash
from covote.trials.settings import TrialSettings
from covote.trials.tables import read_table
from covote.trials.text import too_large
from covote.trials.values import convert, label_key
from covote.trials.wide import person_pattern

PathLike = str | os.PathLike[str]


def read_trials(
    files: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    missing: Iterable[object] | None = None,
    rt_unit: Literal["s", "ms"] | None = None,
    confidence_range: tuple[float, float] | None = None,
    where: Mapping[str, object] | None = None,
    where_not: Mapping[str, object] | None = None,
    recode: Mapping[str, Mapping[Any, object]] | None = None,
    extract: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read logs into the trials table: one row per person and trial, in input order.

    `files` is a path, a pattern such as `"logs/sub-{person}.csv"`, a list of those, or a DataFrame.
    The other arguments are the keys of a study file's `[trials]` section. In the result ids and
    answers are text, `rt` is in seconds, and `correct` is 1, 0, or NaN for a miss.
    """
    given = {key: value for key, value in locals().items() if key != "files" and value is not None}
    settings = TrialSettings.parse(given, "An argument of read_trials")
    if isinstance(files, pd.DataFrame):
        return from_frame(files, settings)
    patterns: list[Any] = [files]
    if isinstance(files, Iterable) and not isinstance(files, str | IOBase):
        patterns = list(files)
    if wrong := [one for one in patterns if not isinstance(one, str | os.PathLike)]:
        raise InputError(
            f"read_trials needs paths or one DataFrame, and got a {type(wrong[0]).__name__}.",
            "Join several DataFrames with pandas.concat.",
        )
    return read_logs(find_files(map(os.fspath, patterns)), settings)


def from_argument(trials: object, function: str) -> pd.DataFrame:
    """The trials table from what a user gave to that function."""
    if not isinstance(trials, pd.DataFrame):
        raise InputError(
            f"{function} needs a DataFrame, not a {type(trials).__name__}.",
            "Read files with covote.read_trials first.",
        )
    return from_frame(trials)


def read_study_logs(settings: TrialSettings, folder: Path) -> tuple[pd.DataFrame, list[Found]]:
    files = find_files(settings.files, folder)
    return read_logs(files, settings), files


def read_cells(file: Found, settings: TrialSettings) -> pd.DataFrame:
    named = [name for names in settings.columns.values() for name in names]
    known = USUAL_NAMES | {squash(name) for name in named}
    patterns = [person_pattern(name) for name in named if "{person}" in name]

    def is_known(cell: str) -> bool:
        return squash(cell) in known or any(pattern.fullmatch(cell) for pattern in patterns)

    return read_table(file.path, file.name, is_known, settings.encoding, settings.sheet)


def read_logs(files: Sequence[Found], settings: TrialSettings) -> pd.DataFrame:
    """Read every file before giving up, so that all problems are shown at once."""
    if not files:
        raise InputError("No log was named.", "Give at least one file, or set trials.files.")
    logs, problems, rows = {}, [], 0
    stems = [Path(file.name.removesuffix(".gz")).stem for file in files]
    unique = len(set(stems)) == len(stems)
    for file, stem in zip(files, stems, strict=True):
        try:
            cells, owner = read_cells(file, settings), stem if unique else file.name
            logs[file.name] = interpret(cells, file.name, file.roles, settings, owner)
            rows += len(logs[file.name])
        except InputError as error:
            problems.append(error)
        if rows > limits.ROWS:
            raise too_large("The set of logs", limits.ROWS, "rows")
    if problems:
        raise InputError(*dict.fromkeys(line for error in problems for line in error.args))
    return assemble(logs, settings)


def from_frame(frame: pd.DataFrame, settings: TrialSettings | None = None) -> pd.DataFrame:
    """Check a DataFrame as if it were a log. One that came from here passes unchanged."""
    settings = settings or TrialSettings()
    if named := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(named)
    frame = frame.set_axis(range(1, len(frame) + 1)).rename(columns=str)
    if frame.columns.has_duplicates:
        twice = listing(frame.columns[frame.columns.duplicated()])
        raise InputError(f"The table has two columns called {twice}.", "Rename one of them.")
    if len(frame) > limits.ROWS:
        raise too_large("The table", limits.ROWS, "rows")
    given, others = settings.model_dump(exclude_defaults=True), []
    if "rt_unit" in frame.attrs and not given:  # read before: its roles are settled
        others = [name for name in frame if name not in ROLES]
        given = {"columns": {role: [role] for role in ROLES if role in frame}}
    inherited = {k: v for k, v in frame.attrs.items() if k in ("rt_unit", "confidence_range")}
    settings = settings.model_copy(update=inherited | given)
    frame.attrs = {}
    cells = {name: _as_cells(column) for name, column in frame.drop(columns=others).items()}
    log = interpret(pd.DataFrame(cells, frame.index, dtype=object), "the table", {}, settings)
    return assemble({"the table": log.join(frame[others])}, settings)


def _as_cells(column: pd.Series) -> pd.Series:
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype == object:  # it may hold lists, or both 1 and True
        column = column.astype("str")
    cells = convert(column, lambda cell: str(cell).strip())
    return cells.mask(column.isna(), "")


def assemble(logs: Mapping[str, pd.DataFrame], settings: TrialSettings) -> pd.DataFrame:
    for role in ("item", "truth", "choice", "task"):
        lacking = [name for name, log in logs.items() if role not in log]
        if 0 < len(lacking) < len(logs):
            raise InputError(
                f"{listing(lacking, 4)} lacks the {role} column that the other logs have.",
                "Give the logs the same columns, or run them separately.",
            )
    for role in ("rt", "confidence"):
        lacking = [name for name, log in logs.items() if role not in log]
        if 0 < len(lacking) < len(logs):
            notes.warn(f"{listing(lacking, 4)} lacks the {role} column that the other logs have.")
    trials = _check_ids(pd.concat(logs))
    trials = score_answers(trials)
    if trials["correct"].isna().all():
        raise InputError(
            f"{listing(logs, 4)} has no usable trials: no row holds an answer.",
            "Check the columns for truth and choice (or correct), and the missing values.",
        )
    if settings.confidence_range and "confidence" in trials:
        low, high = settings.confidence_range
        if (outside := (trials["confidence"] < low) | (trials["confidence"] > high)).any():
            raise InputError(
                f"The rating {listing(trials['confidence'][outside].unique(), 4)} lies outside "
                f"confidence_range {low:g} to {high:g}: {lines(trials.index[outside])}.",
                "Widen the range, or add the value to trials.missing.",
            )
    warn_of_doubts(trials, settings.confidence_range is not None)
    order = [role for role in ROLES if role in trials] + [c for c in trials if c not in ROLES]
    trials = trials[order].reset_index(drop=True)
    trials = trials.astype({r: "str" for r in (*ID_ROLES, *ANSWER_ROLES) if r in trials})
    trials.attrs = {"rt_unit": "s", "confidence_range": settings.confidence_range}
    return trials


def _check_ids(trials: pd.DataFrame) -> pd.DataFrame:
    ids = [role for role in ID_ROLES if role in trials]
    trials = trials.assign(**{role: trials[role].fillna("") for role in ids})
    for role in ("person", "item"):
        if role in trials and (blank := trials[role] == "").any():
            notes.warn(
                f"{count(blank.sum(), 'row')} with no {role} left out: "
                f"{lines(trials.index[blank])}."
            )
            trials = trials[~blank]
    if trials["person"].nunique() > limits.PEOPLE:
        raise too_large("The set of logs", limits.PEOPLE, "people")
    for role in ("person", "item"):
        if role in trials:
            names = pd.Series(trials[role].unique(), dtype=object)
            if (alike := convert(names, label_key).duplicated(keep=False)).any():
                notes.warn(
                    f"These {role} ids look alike but count as different: {listing(names[alike])}."
                )
    if "kind" not in trials:
        return trials.assign(kind="human")
    kinds = convert(trials["kind"], lambda cell: label_key(cell) or "human")
    if (strange := ~kinds.isin(["human", "agent"])).any():
        raise InputError(
            f"The kind '{kinds[strange].iloc[0]}' is neither human nor agent: "
            f"{lines(trials.index[strange])}.",
            "Translate it with trials.recode.kind.",
        )
    return trials.assign(kind=kinds.to_numpy())
