"""Everything that a sitting must not lose, in SQLite. A write returns once it is on disk."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from covote.errors import InputError
from covote.folders import probe
from covote.trials.journal import APPLICATION, FORMAT, check_format

JOURNAL = "journal.sqlite"
_SCHEMA = f"""
BEGIN;
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE members (id TEXT PRIMARY KEY, kind TEXT);
CREATE TABLE trials (
    id TEXT PRIMARY KEY, task TEXT, item TEXT, block INTEGER, practice INTEGER, truth TEXT,
    advice TEXT, advice_confidence INTEGER, shown TEXT);
CREATE TABLE votes (
    trial TEXT, member TEXT, choice TEXT, rt REAL, confidence REAL, session TEXT, onset REAL,
    response REAL, clock_error REAL, dropped_frames INTEGER, final_choice TEXT, final_rt REAL,
    p_correct REAL, weight REAL, no_eeg TEXT, counted INTEGER, PRIMARY KEY (trial, member));
CREATE TABLE decisions (
    trial TEXT PRIMARY KEY, choice TEXT, confidence REAL, tie INTEGER, majority TEXT, reason TEXT,
    time REAL);
CREATE TABLE trust (member TEXT, block INTEGER, rating INTEGER, PRIMARY KEY (member, block));
CREATE TABLE faults (time TEXT, member TEXT, text TEXT);
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""

Reason = Literal["all", "fastest", "threshold", "deadline", "stopped"]  # why a trial closed

# The fields of the next three classes are their tables' columns, in the same order.


@dataclass
class Trial:
    id: str
    task: str = ""
    item: str = ""
    block: int | None = None
    practice: bool = False
    truth: str | None = None
    advice: str | None = None
    advice_confidence: int | None = None
    shown: str | None = None  # the screens of a browser task, as JSON


@dataclass
class Vote:
    """A choice of None is a miss. `onset` and `response` are on the hub's LSL clock."""

    trial: str
    member: str
    choice: str | None = None
    rt: float | None = None
    confidence: float | None = None
    session: str = ""
    onset: float | None = None
    response: float | None = None
    clock_error: float | None = None  # the most seconds by which a page's stamps may be off
    dropped_frames: int | None = None
    final_choice: str | None = None  # after advice
    final_rt: float | None = None
    p_correct: float | None = None
    weight: float | None = None
    no_eeg: str | None = None  # why it was weighed without
    counted: bool = False  # in the team's decision


@dataclass
class Decision:
    trial: str
    choice: str | None
    confidence: float
    tie: bool
    majority: str  # the options that led on a plain count of the same votes, as JSON
    reason: Reason
    time: float  # on the hub's LSL clock


class _Table(NamedTuple):
    name: str
    key: str


Row = TypeVar("Row", Trial, Vote, Decision)
_TABLES = {
    Trial: _Table("trials", "id"),
    Vote: _Table("votes", "trial, member"),
    Decision: _Table("decisions", "trial"),
}


class Journal:
    def __init__(self, folder: Path) -> None:
        self.path = folder / JOURNAL
        self._lock = _lock_folder(folder)
        try:
            self._db = _open(self.path)
        except (InputError, sqlite3.DatabaseError) as error:
            self._lock.close()
            cause = error.args if isinstance(error, InputError) else [f"{self.path}: {error}."]
            raise InputError(*cause, "For a new sitting, name another folder with --out.") from None

    def save(self, *rows: Trial | Vote | Decision) -> None:
        """Add or update them, all or none."""
        with self._db:
            for row in rows:
                table = _TABLES[type(row)]
                values = asdict(row)
                columns = ", ".join(values)
                placeholders = ", ".join(f":{name}" for name in values)
                updates = ", ".join(f"{name} = :{name}" for name in values)
                # Not REPLACE, which would move the row to the end of the order that `load` gives.
                self._db.execute(
                    f"INSERT INTO {table.name} ({columns}) VALUES ({placeholders}) "
                    f"ON CONFLICT ({table.key}) DO UPDATE SET {updates}",
                    values,
                )

    def load(self, kind: type[Row]) -> list[Row]:
        """All of that kind, in the order in which they were first saved."""
        rows = self._db.execute(f"SELECT * FROM {_TABLES[kind].name} ORDER BY rowid")
        return [kind(*row) for row in rows]

    def fact(self, key: str) -> Any:
        """None if it was never set."""
        row = self._db.execute("SELECT value FROM facts WHERE key = ?", [key]).fetchone()
        return json.loads(row[0]) if row else None

    def set_fact(self, key: str, value: Any) -> None:
        self._write("REPLACE INTO facts VALUES (?, ?)", [(key, json.dumps(value))])

    def add_members(self, members: Iterable[tuple[str, str]]) -> None:
        self._write("INSERT OR IGNORE INTO members VALUES (?, ?)", members)

    def add_trust(self, member: str, block: int, rating: int) -> None:
        self._write("INSERT OR IGNORE INTO trust VALUES (?, ?, ?)", [(member, block, rating)])

    def has_trust(self, member: str, block: int) -> bool:
        query = "SELECT 1 FROM trust WHERE member = ? AND block = ?"
        return self._db.execute(query, [member, block]).fetchone() is not None

    def add_faults(self, faults: Iterable[tuple[str, str]]) -> None:
        """Each is a member and a text."""
        time = datetime.now(UTC).isoformat(timespec="seconds")
        self._write("INSERT INTO faults VALUES (?, ?, ?)", [(time, *fault) for fault in faults])

    def _write(self, statement: str, rows: Iterable[tuple[Any, ...]]) -> None:
        with self._db:
            self._db.executemany(statement, rows)

    def close(self) -> None:
        self._db.close()
        self._lock.close()


def _open(path: Path) -> sqlite3.Connection:
    with ExitStack() as on_failure:
        database = on_failure.enter_context(closing(sqlite3.connect(path)))
        # Without fullfsync, macOS leaves a commit in the drive's cache, which a power cut loses.
        database.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;")
        (n_tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if n_tables == 0:
            database.executescript(_SCHEMA)
        check_format(database, str(path))
        database.execute("PRAGMA journal_mode = WAL")
        # SQLite opens a read-only file without complaint, and fails only at the first write.
        database.executescript("BEGIN; DELETE FROM facts WHERE 0; ROLLBACK;")
        on_failure.pop_all()
    return database


def _lock_folder(folder: Path) -> sqlite3.Connection:
    """A connection that keeps other hubs out until it is closed, or this process ends or dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe(folder)
        lock = sqlite3.connect(folder / "journal.lock", timeout=0)
    except (OSError, sqlite3.Error) as error:
        raise _unwritable(folder, error) from None
    try:
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise _unwritable(folder, error) from None
        raise InputError(f"Another hub is using {folder}.", "Stop it first.") from None
    return lock


def _unwritable(folder: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"{folder} cannot be written to: {cause}.", "Name another folder with --out.")
