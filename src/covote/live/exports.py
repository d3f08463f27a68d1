"""What the dashboard offers for download. Each takes a while, so the hub's thread calls none."""

import os
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd

from covote.errors import InputError
from covote.study.results import csv_bytes
from covote.trials.journal import select_votes

_DECISIONS = """
SELECT trial, task, block, item, choice AS decision, tie, confidence,
    (SELECT count(*) FROM votes WHERE votes.trial = trials.id AND counted) AS votes, truth, reason
FROM decisions JOIN trials ON trials.id = trial
WHERE NOT practice
ORDER BY decisions.rowid
"""
_REPEATS = """
SELECT member AS person, trial, item, session, choice, rt, confidence, onset FROM repeats
"""
_TRUTHS = "SELECT count(truth), count(*) FROM trials WHERE NOT practice"


def _table(select: Callable[[sqlite3.Connection], sqlite3.Cursor], journal: Path) -> bytes:
    with closing(sqlite3.connect(journal)) as database:
        cursor = select(database)
        columns = [column for column, *_ in cursor.description]
        return csv_bytes(pd.DataFrame(cursor.fetchall(), columns=columns, dtype=object))


def _report(journal: Path) -> bytes:
    """That of `covote teams` if most truths are known, and else that of `covote decide`.

    It is made by a process of its own, which cannot hold up a decision.
    """
    with closing(sqlite3.connect(journal)) as database:
        n_known, n_trials = database.execute(_TRUTHS).fetchone()
    command = "teams" if 2 * n_known > n_trials else "decide"
    done = subprocess.run(
        # -P: a file in the sitting's folder must not stand in for a module.
        [sys.executable, "-P", "-m", "covote", command, journal.name, "--out", "report"],
        cwd=journal.parent,
        env=os.environ | {"PYTHONUTF8": "1", "NO_COLOR": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        _progress, _, cause = done.stderr.rpartition("error: ")
        raise InputError(f"covote {command} made no report:", " ".join(cause.split()))
    return (journal.parent / "report" / "report.html").read_bytes()


# By the file's name: what makes it from the journal.
EXPORTS: dict[str, Callable[[Path], bytes]] = {
    "votes.csv": partial(_table, select_votes),
    "decisions.csv": partial(_table, lambda database: database.execute(_DECISIONS)),
    "repeats.csv": partial(_table, lambda database: database.execute(_REPEATS)),
    "report.html": _report,
}
