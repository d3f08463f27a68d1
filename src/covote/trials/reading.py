"""The ways in: files, a study's logs or a DataFrame, each to the trials table."""

import os
from collections.abc import Iterable, Mapping, Sequence
from io import IOBase
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from covote import limits
from covote.errors import InputError, listing
from covote.paths import PLACE_ROLES, Found, PathLike, find_files
from covote.trials import sittings
from covote.trials.account import LogAccount
from covote.trials.assembly import assemble
from covote.trials.header import is_row_index
from covote.trials.key import KEY_NAMES, Key
from covote.trials.labels import with_labels
from covote.trials.log import interpret
from covote.trials.roles import ROLES, USUAL_NAMES
from covote.trials.rows import keep_rows
from covote.trials.settings import TrialSettings
from covote.trials.spss import LABELS
from covote.trials.tables import read_table
from covote.trials.text import too_large
from covote.trials.values import convert, looks_like_number, squash
from covote.trials.wide import person_pattern

_STORED_SETTINGS = ("rt_unit", "confidence_range")  # in the `attrs` of a trials table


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
    truths: PathLike | pd.DataFrame | pd.Series | Mapping[Any, Any] | None = None,
) -> pd.DataFrame:
    """Read behavioural logs into the trials table: one row per person and trial.

    A log needs columns for ``truth`` and ``choice``, or one for ``correct``. Usual names such as
    ``Subject``, ``Response`` or ``Accuracy`` are recognised, and so are the columns of E-Prime,
    PsychoPy, jsPsych, lab.js, Gorilla and BIDS. Guesses go to the logger ``covote``. What may
    change how results should be read is raised as a `CovoteWarning`.

    Parameters
    ----------
    files : path, list of paths or pandas.DataFrame
        CSV, TSV, xlsx, JSON, SPSS, MATLAB or E-Prime text logs, gzipped or not, or journals of
        ``covote live``. A path may hold ``*``, ``?`` and ``**/``. It may also hold ``{person}``,
        ``{task}``, ``{session}`` and ``{run}``, which fill those roles, as in
        ``"logs/sub-{person}.csv"``. A file that does not say who answered counts as one person.
    columns : dict, optional
        The column of each role (see Returns), such as ``{"rt": "RT_ms"}``. Of a list of columns,
        the first that is not empty counts in each row. ``""`` keeps a role from being guessed.
        ``{person}`` in a name, as in ``{"choice": "answer_{person}"}``, reads a wide table with
        columns for each person. By default, roles are guessed from the columns' names.
    missing : list, optional
        Values that mean "empty" in every column but the ids, such as ``[-1, 999]``. ``NA``,
        ``n/a``, ``NaN``, ``None`` and the like need not be listed.
    rt_unit : {"s", "ms"}, optional
        The unit of the log's response times. By default, a unit at the end of the column's name
        counts. Failing that, a median up to 20 means seconds and one from 100 milliseconds; one
        in between is refused.
    confidence_range : (float, float), optional
        The ends of the rating scale. A rating outside them is refused. By default, analyses take
        the lowest and highest rating given.
    where : dict, optional
        Keep only the rows with these values, by column: ``{"stage": ["test", "retest"]}``.
    where_not : dict, optional
        Leave out the rows with these values, by column: ``{"block": 0}``.
    recode : dict, optional
        Translations of a role's values: ``{"choice": {"z": "old", "m": "new"}}``.
    extract : dict, optional
        The part of a role's cells to keep: ``"stem"`` for a file name without its folder and
        ending, or a regular expression, whose first group counts if it has one. The row filters
        come first, then `extract`, `recode` and `missing`.
    encoding : str, optional
        The encoding of text files, such as ``"cp1251"``. By default it is detected.
    sheet : str, optional
        The sheet of a workbook, by default the first like a log. In a MATLAB or JSON file,
        the variable or field that holds the trials, such as ``"results.test"``.
    truths : path, pandas.DataFrame, pandas.Series or dict, optional
        An answer key, for logs without truths: columns ``item`` and ``truth``, or truths by item.
        Trials whose item it lacks are left out, with a warning; `decide` keeps them.

    Returns
    -------
    pandas.DataFrame
        The trials in the order of the input. The roles come first, then the log's other columns.
        Only ``person``, ``kind`` and ``correct`` are always there. Ids and answers are text.

        - ``person``: who answered. ``kind``: ``"human"`` or ``"agent"``.
        - ``task``, ``session``, ``run``: where the trial belongs.
        - ``item``: what was shown, with one id for all who saw it.
        - ``truth``, ``choice``: the right answer, and the one given.
        - ``correct``: 1.0, 0.0, or NaN for a miss (a trial without an answer).
        - ``rt``: the response time in seconds; NaN where the log has zero or less.
        - ``confidence``: the rating, on the log's own scale.
        - ``advice``, ``advice_confidence``, ``final_choice``, ``trust``: an agent's answer and
          rating, the person's second decision, and their rating of trust in the agent.
        - ``onset``, ``marker``: the time of the stimulus, and the code sent with it.

    Raises
    ------
    InputError
        If a log cannot be read, does not tell right from wrong, codes its choices unlike its
        truths, or gives an item two truths. The message names the cause and the remedy.

    Examples
    --------
    >>> import covote
    >>> import pandas as pd
    >>> log = pd.DataFrame(
    ...     {
    ...         "person": ["ann", "ann", "bo", "bo"],
    ...         "truth": ["old", "new", "old", "new"],
    ...         "key": ["z", "m", "m", None],
    ...         "rt": [512, 640, 1250, None],
    ...     }
    ... )
    >>> keys = {"z": "old", "m": "new"}
    >>> covote.read_trials(log, columns={"choice": "key"}, recode={"choice": keys}, rt_unit="ms")
      person   kind truth choice  correct     rt
    0    ann  human   old    old      1.0  0.512
    1    ann  human   new    new      1.0  0.640
    2     bo  human   old    new      0.0  1.250
    3     bo  human   new    NaN      NaN    NaN
    """
    given = {key: value for key, value in locals().items() if key != "files" and value is not None}
    given.pop("truths", None)
    settings = TrialSettings.parse(given, "An argument of read_trials")
    key = None if truths is None else key_from_argument(truths, settings)
    if isinstance(files, pd.DataFrame):
        return from_frame(files, settings, key)
    return read_logs(find_files(as_patterns(files, "read_trials")), settings, key)


def as_patterns(files: Any, function: str) -> list[str]:
    if isinstance(files, str | IOBase) or not isinstance(files, Iterable):
        files = [files]
    patterns = []
    for pattern in files:
        if not isinstance(pattern, str | os.PathLike):
            raise InputError(
                f"{function} needs paths or one DataFrame, and got a {type(pattern).__name__}.",
                "Join several DataFrames with pandas.concat.",
            )
        patterns.append(os.fspath(pattern))
    if not patterns:
        raise InputError("No log was named.", "Give at least one file, or set trials.files.")
    return patterns


def key_from_argument(truths: object, settings: TrialSettings) -> Key:
    if isinstance(truths, Mapping | pd.Series):
        truths = pd.DataFrame(list(truths.items()), columns=["item", "truth"], dtype=object)
    if isinstance(truths, pd.DataFrame):
        frame = _numbered_like_a_log(truths)
        return Key("The key", pd.DataFrame({name: _as_cells(frame[name]) for name in frame}))
    if not isinstance(truths, str | os.PathLike):
        raise InputError(
            f"truths needs a path, a DataFrame, a Series or a dict, not a {type(truths).__name__}."
        )
    return _read_key(os.fspath(truths), Path(), settings)


def _read_key(path: str, folder: Path, settings: TrialSettings) -> Key:
    file, *others = find_files([path], folder)
    if others:
        raise InputError(f"The answer key must be one file, and {path} matches several.")
    of_key = settings.model_copy(update={"sheet": None})
    return Key(file.name, read_cells(file, of_key, KEY_NAMES))


def from_argument(trials: object, function: str) -> pd.DataFrame:
    """The trials table from what a user gave to that function."""
    if not isinstance(trials, pd.DataFrame):
        raise InputError(
            f"{function} needs a DataFrame, not a {type(trials).__name__}.",
            "Read files with covote.read_trials first.",
        )
    return from_frame(trials)


def read_study_logs(
    settings: TrialSettings, folder: Path, key: Key | None = None
) -> tuple[pd.DataFrame, list[Found]]:
    """The trials table of the study in that folder, and the logs that it came from."""
    trials, files, _ = read_study_logs_with_accounts(settings, folder, key)
    return trials, files


def read_study_logs_with_accounts(
    settings: TrialSettings, folder: Path, key: Key | None = None
) -> tuple[pd.DataFrame, list[Found], list[LogAccount]]:
    """As `read_study_logs`, and how each of the logs was read."""
    files = find_files(settings.files, folder)
    if settings.truths:  # a pattern such as *.csv may match the key too
        key = key or _read_key(settings.truths, folder, settings)
        key_path = (folder / settings.truths).resolve()
        files = [file for file in files if file.path.resolve() != key_path] or files
    trials, accounts = _read_with_accounts(files, settings, key)
    return trials, files, accounts


def read_logs(
    files: Sequence[Found], settings: TrialSettings, key: Key | None = None
) -> pd.DataFrame:
    """The trials table of those files."""
    trials, _ = _read_with_accounts(files, settings, key)
    return trials


def _read_with_accounts(
    files: Sequence[Found], settings: TrialSettings, key: Key | None
) -> tuple[pd.DataFrame, list[LogAccount]]:
    """Every file is tried before giving up, so that all problems show at once."""
    if not files:
        raise InputError("No log was named.", "Give at least one file, or set trials.files.")
    logs = {}
    accounts = []
    problems: list[str] = []
    n_rows = 0
    needs_truths = key is None and not settings.keeps_unknown
    unscored = []
    of_sittings = {}
    unnamed_items = key is None  # a key that lists the trials says that they are the same for all
    for file, default_person in zip(files, _default_people(files), strict=True):
        try:
            cells = read_cells(file, settings)
            if sittings.is_sitting(cells):
                if needs_truths and not sittings.has_truths(cells):
                    unscored.append(file.name)
                    continue
                of_sittings[file.name] = file.path
                unnamed_items &= sittings.names_no_items(cells)
                cells = sittings.with_truths_only(cells, file.name) if needs_truths else cells
                sittings.tell_of_late_votes(cells, file.name)
            logs[file.name], account = interpret(
                cells, file.name, file.roles, settings, default_person, has_key=key is not None
            )
            accounts.append(account)
            n_rows += len(logs[file.name])
        except InputError as error:
            problems.extend(error.args)
        if n_rows > limits.ROWS:
            raise too_large("The set of logs", limits.ROWS, "rows")
    if problems:
        raise InputError(*dict.fromkeys(problems))
    if unscored:
        sittings.leave_out_unscored(unscored, are_all=not logs)
    if len(of_sittings) > 1:
        logs |= sittings.keep_apart(logs, of_sittings, unnamed_items, settings.same_people)
    return assemble(logs, settings, key), accounts


def _default_people(files: Sequence[Found]) -> list[str]:
    """What to call each file's person if nothing else does: its stem, unless two share one."""
    stems = [Path(file.name.removesuffix(".gz")).stem for file in files]
    if len(set(stems)) == len(stems):
        return stems
    return [file.name for file in files]


def read_cells(file: Found, settings: TrialSettings, names: Iterable[str] = ()) -> pd.DataFrame:
    """One log as text cells. Its header is found by the usual names and those in the settings."""
    named = [name for names in settings.columns.values() for name in names]
    known = USUAL_NAMES | {squash(name) for name in (*named, *names)}
    patterns = [person_pattern(name) for name in named if "{person}" in name]

    def is_known(cell: str) -> bool:
        return squash(cell) in known or any(pattern.fullmatch(cell) for pattern in patterns)

    table = read_table(file.path, file.name, is_known, settings.encoding, settings.sheet)
    if labels := table.attrs.pop(LABELS, None):
        return with_labels(table, labels, settings, file.name)
    return table


def from_frame(
    frame: pd.DataFrame, settings: TrialSettings | None = None, key: Key | None = None
) -> pd.DataFrame:
    """Check a DataFrame as if it were a log. One that came from here passes unchanged."""
    if settings is None:
        settings = TrialSettings()
    frame = _numbered_like_a_log(frame)
    given = settings.model_dump(exclude_defaults=True, exclude={"truths"})
    untouched = []
    if "rt_unit" in frame.attrs and not given:
        # It was read before, so its roles are settled: no other column may be taken for one now.
        given = {"columns": {role: [role] for role in ROLES if role in frame}}
        # So are its rows, and an empty filter keeps a task called "practice" from being left out.
        given["where_not"] = {role: [] for role in PLACE_ROLES if role in frame}
        untouched = [name for name in frame if name not in ROLES]
    stored = {name: value for name, value in frame.attrs.items() if name in _STORED_SETTINGS}
    settings = settings.model_copy(update=stored | given)
    frame.attrs = {}
    cells = {name: _as_cells(column) for name, column in frame.drop(columns=untouched).items()}
    table = _without_repeats_of_header(pd.DataFrame(cells, frame.index, dtype=object))
    log, _ = interpret(table, "the table", {}, settings, has_key=key is not None)
    return assemble({"the table": log.join(frame[untouched])}, settings, key)


def _without_repeats_of_header(table: pd.DataFrame) -> pd.DataFrame:
    """`pandas.read_csv` keeps them as rows, where files were joined end to end."""
    named = [name for name in table if not is_row_index(name) and not looks_like_number(name)]
    if len(named) < 2:
        return table
    repeats = table
    for name in named:
        repeats = repeats[repeats[name].to_numpy() == name]
    return keep_rows(table, ~table.index.isin(repeats.index), "the table", "repeating the header")


def _numbered_like_a_log(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy with rows numbered from 1, text for column names, and a named index as columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if levels:
        frame = frame.reset_index(levels)
    frame = frame.set_axis(range(1, len(frame) + 1)).rename(columns=str)
    if frame.columns.has_duplicates:
        twice = listing(frame.columns[frame.columns.duplicated()])
        raise InputError(f"The table has two columns called {twice}.", "Rename one of them.")
    if len(frame) > limits.ROWS:
        raise too_large("The table", limits.ROWS, "rows")
    return frame


def _as_cells(column: pd.Series) -> pd.Series:
    """The column as the text that a log would hold, with durations in seconds."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype == object:  # it may hold lists, or both 1 and True
        column = column.astype("str")
    cells = convert(column, lambda cell: str(cell).strip())
    return cells.mask(column.isna(), "")
