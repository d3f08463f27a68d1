"""The logs of a study that could not be read as a whole, as far as each of them can."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from covote.errors import CovoteError
from covote.paths import Found, find_files
from covote.report.check.facts import RefusedLog
from covote.trials.account import LogAccount
from covote.trials.log import interpret
from covote.trials.reading import read_cells, read_study_logs_with_accounts
from covote.trials.settings import TrialSettings
from covote.trials.text import decode

_FIRST_ROWS = 8
_FIRST_VALUES = 4
_MOST_LISTED = 3  # logs whose columns are listed; those of a study are mostly alike
_FIRST_BYTES = 16_000


def salvage_logs(
    settings: TrialSettings, folder: Path
) -> tuple[pd.DataFrame | None, list[LogAccount], list[RefusedLog]]:
    """The trials, if the fault lay elsewhere; the logs that can be read; and the others."""
    with suppress(CovoteError):
        trials, _, accounts = read_study_logs_with_accounts(settings, folder)
        return trials, accounts, []
    files = []
    with suppress(CovoteError):
        files = find_files(settings.files, folder)
    key = (folder / settings.truths).resolve() if settings.truths else None
    accounts = []
    refused: list[RefusedLog] = []
    for file in files:
        if file.path.resolve() == key:
            continue
        log = _read_alone(file, settings, list_columns=len(refused) < _MOST_LISTED)
        if isinstance(log, LogAccount):
            accounts.append(log)
        else:
            refused.append(log)
    return None, accounts, refused


def _read_alone(
    file: Found, settings: TrialSettings, list_columns: bool
) -> LogAccount | RefusedLog:
    try:
        cells = read_cells(file, settings)
    except CovoteError:
        return RefusedLog(file.name, _first_lines(file, settings), [])
    try:
        has_key = bool(settings.truths)
        _, account = interpret(cells, file.name, file.roles, settings, file.name, has_key=has_key)
    except CovoteError:
        columns = _columns(cells) if list_columns else []
        return RefusedLog(file.name, cells.head(_FIRST_ROWS), columns)
    return account


def _columns(cells: pd.DataFrame) -> list[tuple[str, int, list[str]]]:
    """In a sparse log, such as PsychoPy's, the first rows show nothing of most columns."""
    filled = {name: column[column != ""] for name, column in cells.items()}
    return [
        (name, len(column), column.unique()[:_FIRST_VALUES].tolist())
        for name, column in filled.items()
    ]


def _first_lines(file: Found, settings: TrialSettings) -> pd.DataFrame:
    """By line number; none unless the file is text."""
    text = ""
    with suppress(CovoteError, OSError), file.path.open("rb") as opened:
        text = decode(opened.read(_FIRST_BYTES), file.name, settings.encoding)
    lines = text.replace("\t", " ⇥ ").splitlines()[:_FIRST_ROWS]
    return pd.DataFrame({"Text": lines}, index=range(1, len(lines) + 1))
