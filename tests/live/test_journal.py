"""The journal, and the two parts that do little but keep things in it: the sitting and faults."""

import os
import shutil
import sqlite3
from pathlib import Path

import pytest

from covote.errors import InputError
from covote.live.journal import Journal, Trial, Vote
from covote.live.sitting import Sitting
from covote.trials import journal as reading


def test_an_updated_row_keeps_its_place(journal):
    journal.save(Trial("2"), Trial("1"))
    journal.save(Trial("2", truth="left"))
    assert journal.load(Trial) == [Trial("2", truth="left"), Trial("1")]


def test_rows_are_saved_all_or_none(journal, rows):
    with pytest.raises(sqlite3.Error):
        journal.save(Vote("1", "a", "left"), Vote("1", "b", choice=object()))
    assert rows("SELECT * FROM votes") == []


def test_a_folder_is_free_again_once_its_journal_is_closed(journal):
    with pytest.raises(InputError, match="Another hub"):
        Journal(journal.path.parent)
    journal.close()
    Journal(journal.path.parent).close()


def test_a_commit_waits_for_the_drive_itself(journal):
    for pragma, expected in {"fullfsync": 1, "synchronous": 2, "journal_mode": "wal"}.items():
        assert journal._db.execute(f"PRAGMA {pragma}").fetchone() == (expected,)


def vote(journal, trial):
    journal.add_members([("a", "human")])
    journal.save(Trial(trial, item=trial, truth="left"), Vote(trial, "a", "left"))


def items_in(path):
    header, *rows = reading.read_journal(path, "it")
    return [row[header.index("item")] for row in rows]


def test_the_votes_of_a_hub_that_died_are_read_and_its_folder_left_alone(journal, tmp_path):
    vote(journal, "1")
    folder = tmp_path / "100% #1"
    folder.mkdir()
    names = {"journal.sqlite", "journal.sqlite-wal"}
    for name in names:
        shutil.copy(journal.path.with_name(name), folder)
    assert items_in(folder / "journal.sqlite") == ["1"]
    assert {path.name for path in folder.iterdir()} == names


@pytest.mark.skipif(os.name == "nt", reason="imitates a share by a POSIX path")
def test_a_journal_on_a_share_is_read(journal, monkeypatch):
    vote(journal, "1")
    monkeypatch.setattr(Path, "as_uri", lambda path: f"file://server{path}")  # as on Windows
    assert items_in(Path(f"/{journal.path}")) == ["1"]


def test_a_journal_is_read_whole_while_its_hub_moves_votes_out_of_the_log(journal, monkeypatch):
    vote(journal, "1")
    read_bytes = reading.read_bytes
    trials = ["2"]

    def interrupted(path, name):
        content = read_bytes(path, name)
        if trials:
            vote(journal, trials.pop())
            journal._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return content

    monkeypatch.setattr(reading, "read_bytes", interrupted)
    assert items_in(journal.path) == ["1", "2"]


def test_a_sitting_keeps_its_seed_and_comes_back_from_a_stop_as_paused(plain_setup, journal):
    setup = plain_setup([{"id": "a"}], task={"name": "shapes"})
    first = Sitting(setup, journal)
    assert first.state == "ready"
    first.set_state("stopped")
    second = Sitting(setup, journal)
    assert (second.seed, second.state) == (first.seed, "paused")


def test_a_sitting_may_change_its_timing_but_not_its_trials(plain_setup, journal):
    def take_up(**task):
        return Sitting(plain_setup([{"id": "a"}], task={"name": "shapes", **task}), journal)

    take_up()
    take_up(limit=9)
    with pytest.raises(InputError, match="differs in its task"):
        take_up(trials=5)
    assert len(journal.fact("setups")) == 2


def test_a_repeated_fault_is_shown_once_and_stored_each_time(faults, rows):
    for text in ("lost", "flat", "lost"):
        faults.add("a", text)
    assert [(f.text, f.times) for f in faults.newest_first()] == [("lost", 2), ("flat", 1)]
    faults.save()
    faults.save()
    assert rows("SELECT text FROM faults") == [("lost",), ("flat",), ("lost",)]


def test_only_the_latest_faults_are_shown(faults):
    for number in range(100):
        faults.add("", str(number))
    assert [int(fault.text) for fault in faults.newest_first()] == list(range(99, 39, -1))
