"""Everything that a sitting must not lose, in SQLite. A write returns once it is on disk."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from covote.errors import InputError
from covote.folders import probe
from covote.trials.journal import APPLICATION, FORMAT, JOURNAL, check_format

_FIRST_FORMAT = f"""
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
PRAGMA user_version = 1;
COMMIT;
"""
# By the format that each leads to. A new journal goes through them too.
_MIGRATIONS = {
    2: """
ALTER TABLE votes ADD COLUMN repaired TEXT;
ALTER TABLE votes ADD COLUMN support TEXT;
ALTER TABLE trials ADD COLUMN options TEXT;
CREATE TABLE repeats (
    trial TEXT, member TEXT, choice TEXT, rt REAL, confidence REAL, session TEXT, onset REAL,
    response REAL, item TEXT);
CREATE TABLE absences (time TEXT, member TEXT, absent INTEGER, decided INTEGER);
""",
}

Reason = Literal["all", "fastest", "threshold", "deadline", "stopped"]  # why a trial closed

# The fields of the next four classes are their tables' columns, in the same order.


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
    options: str | None = None  # as JSON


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
    repaired: str | None = None  # what was done to its EEG before it was decoded
    support: str | None = None  # under an evidence rule: its own and the prior's, as JSON


@dataclass
class Repeat:
    """A vote that differs from the member's first on its trial, or is on another item."""

    trial: str
    member: str
    choice: str | None
    rt: float | None
    confidence: float | None
    session: str
    onset: float | None
    response: float | None
    item: str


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
    key: str  # empty if rows are only ever added


Row = TypeVar("Row", Trial, Vote, Repeat, Decision)
_TABLES = {
    Trial: _Table("trials", "id"),
    Vote: _Table("votes", "trial, member"),
    Repeat: _Table("repeats", ""),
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
            raise InputError(*cause, "For a fresh sitting, give --new.") from None

    def save(self, *rows: Trial | Vote | Repeat | Decision) -> None:
        """Add or update them, all or none."""
        with self._db:
            for row in rows:
                self._db.execute(_TO_SAVE[type(row)], vars(row))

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
        return self.trust(member, block) is not None

    def trust(self, member: str, block: int) -> int | None:
        query = "SELECT rating FROM trust WHERE member = ? AND block = ?"
        row = self._db.execute(query, [member, block]).fetchone()
        return row[0] if row else None

    def add_absence(self, member: str, is_absent: bool, n_decided: int) -> None:
        """That the member left or came back, after so many decisions."""
        row = (_now(), member, is_absent, n_decided)
        self._write("INSERT INTO absences VALUES (?, ?, ?, ?)", [row])

    def absent(self) -> set[str]:
        latest = dict(self._db.execute("SELECT member, absent FROM absences ORDER BY rowid"))
        return {member for member, is_absent in latest.items() if is_absent}

    def add_faults(self, faults: Iterable[tuple[str, str]]) -> None:
        """Each is a member and a text."""
        time = _now()
        self._write("INSERT INTO faults VALUES (?, ?, ?)", [(time, *fault) for fault in faults])

    def _write(self, statement: str, rows: Iterable[tuple[Any, ...]]) -> None:
        with self._db:
            self._db.executemany(statement, rows)

    def close(self) -> None:
        self._db.close()
        self._lock.close()


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _statement_to_save(kind: type) -> str:
    table = _TABLES[kind]
    names = [column.name for column in fields(kind)]
    placeholders = ", ".join(f":{name}" for name in names)
    insert = f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({placeholders})"
    if not table.key:
        return insert
    # Not REPLACE, which would move the row to the end of the order that `load` gives.
    updates = ", ".join(f"{name} = :{name}" for name in names)
    return f"{insert} ON CONFLICT ({table.key}) DO UPDATE SET {updates}"


_TO_SAVE = {kind: _statement_to_save(kind) for kind in _TABLES}


def _open(path: Path) -> sqlite3.Connection:
    with ExitStack() as on_failure:
        database = on_failure.enter_context(closing(sqlite3.connect(path)))
        # Without fullfsync, macOS leaves a commit in the drive's cache, which a power cut loses.
        database.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;")
        (n_tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        if n_tables == 0:
            database.executescript(_FIRST_FORMAT)
        check_format(database, str(path))
        database.execute("PRAGMA journal_mode = WAL")
        # SQLite opens a read-only file without complaint, and fails only at the first write.
        database.executescript("BEGIN; DELETE FROM facts WHERE 0; ROLLBACK;")
        _migrate(database)
        on_failure.pop_all()
    return database


def _migrate(database: sqlite3.Connection) -> None:
    """Each step only adds, and is done whole or not at all."""
    (found,) = database.execute("PRAGMA user_version").fetchone()
    for version in range(found + 1, FORMAT + 1):
        step = _MIGRATIONS[version]
        database.executescript(f"BEGIN; {step} PRAGMA user_version = {version}; COMMIT;")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe(folder)
    except OSError as error:
        raise _unwritable(folder, error) from None


def _lock_folder(folder: Path) -> sqlite3.Connection:
    """A connection that keeps other hubs out until it is closed, or this process ends or dies."""
    make_folder(folder)
    try:
        lock = sqlite3.connect(folder / "journal.lock", timeout=0)
    except sqlite3.Error as error:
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
