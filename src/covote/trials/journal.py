"""The journal of a live sitting, as a log with a row per vote."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from covote import limits, notes
from covote.errors import InputError, count, refuse_newer_format
from covote.trials.text import read_bytes

JOURNAL = "journal.sqlite"
TRIAL = "live_trial"  # the column by which a log is known to be of a sitting
OPTIONS = "live_options"  # as JSON, of the trials of a browser task
MAGIC = b"SQLite format 3\0"
APPLICATION = int.from_bytes(b"cvte")  # tells a journal from other SQLite files
FORMAT = 2
_READINGS = 20  # of a journal that a hub is writing, until two in a row agree

_VOTES = f"""
SELECT member AS person, kind, task, session, block, item, truth, choice, rt, confidence, onset,
    advice, advice_confidence, final_choice, final_rt, rating AS trust,
    p_correct AS live_p_correct, weight AS live_weight, counted, no_eeg, clock_error,
    dropped_frames, {{repaired}} AS repaired, trial AS {TRIAL}, {{options}} AS {OPTIONS}
FROM votes
    JOIN trials ON trials.id = trial
    JOIN members ON members.id = member
    LEFT JOIN trust USING (member, block)
WHERE NOT practice
ORDER BY members.rowid, votes.rowid
LIMIT ?
"""
_SIMULATED = """
SELECT 1 FROM facts, json_each(facts.value) AS setup
WHERE facts.key = 'setups' AND json_extract(setup.value, '$.simulated')
"""


def check_format(database: sqlite3.Connection, name: str) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise InputError(f"{name} is an SQLite file, but not a journal of covote live.")
    refuse_newer_format(name, _format(database), FORMAT)


def _format(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def select_votes(database: sqlite3.Connection) -> sqlite3.Cursor:
    """A row per vote outside practice."""
    added = {name: name if _format(database) > 1 else "NULL" for name in ("repaired", "options")}
    query = _VOTES.format(**added)
    return database.execute(query, [limits.ROWS + 1])


def read_journal(path: Path, name: str) -> list[list[str]]:
    """A header and rows of text, without practice trials and without columns that are empty."""
    try:
        with _opened_copy(path, name) as database:
            check_format(database, name)
            cursor = select_votes(database)
            header = [column for column, *_ in cursor.description]
            votes = cursor.fetchall()
            simulated = database.execute(_SIMULATED).fetchone()
            n_repeats = _count_repeats(database)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{name} cannot be read as a journal: {error}.") from None
    if not votes:
        raise InputError(f"{name} has no vote outside practice.")
    if simulated:
        notes.warn(f"{name} is of a simulated sitting, so it is no evidence about people.")
    if n_repeats:
        notes.warn(
            f"{name}: {count(n_repeats, 'vote')} left out, since the member had voted on a trial "
            "of that name before. They are in the journal's table repeats."
        )
    rows = [["" if cell is None else str(cell) for cell in vote] for vote in votes]
    used = [at for at in range(len(header)) if any(row[at] for row in rows)]
    return [[row[at] for at in used] for row in (header, *rows)]


def _count_repeats(database: sqlite3.Connection) -> int:
    if _format(database) == 1:  # it kept none
        return 0
    return int(database.execute("SELECT count(*) FROM repeats").fetchone()[0])


@contextmanager
def _opened_copy(path: Path, name: str) -> Iterator[sqlite3.Connection]:
    """Even to read a journal SQLite writes beside it, and shares memory through those files.

    That fails in a read-only folder and is unsafe on a network drive, so SQLite gets a copy.
    """
    with tempfile.TemporaryDirectory() as folder:
        for ending, content in _settled_files(path.resolve(), name).items():
            Path(folder, f"journal{ending}").write_bytes(content)
        with closing(sqlite3.connect(Path(folder, "journal"))) as database:
            yield database


def _settled_files(path: Path, name: str) -> dict[str, bytes]:
    """The journal's files at one moment, by their endings.

    While a hub runs, and after it has died, the latest votes are in the write-ahead log.
    """
    earlier = None
    for _ in range(_READINGS):
        files = {"": read_bytes(path, name)}
        if (log := path.with_name(f"{path.name}-wal")).exists():
            files["-wal"] = read_bytes(log, f"{name}-wal")
        if files == earlier:
            return files
        earlier = files
    raise InputError(f"{name} keeps changing as it is read.", "Pause the sitting and try again.")
