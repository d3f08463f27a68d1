"""The journal of a live sitting, as a log with a row per vote."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from covote import limits, notes
from covote.errors import InputError, count
from covote.trials.text import read_bytes

MAGIC = b"SQLite format 3\0"
APPLICATION = int.from_bytes(b"cvte")  # tells a journal from other SQLite files
FORMAT = 2
_READINGS = 20  # of a journal that a hub is writing, until two in a row agree

_VOTES = """
SELECT member AS person, kind, task, session, block, item, truth, choice, rt, confidence, onset,
    advice, advice_confidence, final_choice, final_rt, rating AS trust,
    p_correct AS live_p_correct, weight AS live_weight, counted, no_eeg, clock_error, dropped_frames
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
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise InputError(
            f"{name} has format version {version}; this covote reads up to {FORMAT}.",
            "Update covote.",
        )


def read_journal(path: Path, name: str) -> list[list[str]]:
    """A header and rows of text, without practice trials and without columns that are empty."""
    try:
        with _opened_copy(path, name) as database:
            check_format(database, name)
            cursor = database.execute(_VOTES, [limits.ROWS + 1])
            header = [column for column, *_ in cursor.description]
            votes = cursor.fetchall()
            simulated = database.execute(_SIMULATED).fetchone()
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{name} cannot be read as a journal: {error}.") from None
    truth_at = header.index("truth")
    known = [vote for vote in votes if vote[truth_at] is not None]
    if not known:
        raise InputError(f"{name} has no vote, outside practice, on a trial whose truth is known.")
    if simulated:
        notes.warn(f"{name} is of a simulated sitting, so it is no evidence about people.")
    if unknown := len(votes) - len(known):
        notes.say(f"{name}: {count(unknown, 'vote')} left out, since no truth was sent.")
    rows = [["" if cell is None else str(cell) for cell in vote] for vote in known]
    used = [at for at in range(len(header)) if any(row[at] for row in rows)]
    return [[row[at] for at in used] for row in (header, *rows)]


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
