"""A whole hub, without its server. `mark` hands it a marker as its inlets would."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pylsl
import pytest

import covote
from covote import notes
from covote.errors import InputError
from covote.live.hub import Hub
from covote.live.settings.setup import read_setup
from covote.live.streams import lsl
from covote.live.streams.connections import Connection
from covote.study.training import train

STORED = Path(__file__).parents[1] / "stored"


def mark(hub, member, event, trial=1, **content):
    marker = json.dumps({"event": event, "trial": trial, **content})
    hub.marker_handler.receive(member, marker, lsl.now())
    assert not any("was refused" in fault.text for fault in hub.faults.newest_first())
    hub.tick()


@pytest.mark.parametrize(
    ("decision", "needed", "reason"),
    [({}, 4, "all"), ({"fastest": 3}, 3, "fastest"), ({"threshold": 0.8}, 2, "threshold")],
)
def test_when_the_team_decides(setup_of, rows, decision, needed, reason):
    with Hub(setup_of("abcd", decision=decision | {"deadline": 600})) as hub:
        for n, member in enumerate("abcd", 1):
            mark(hub, member, "vote", choice="LEFT")
            assert len(hub.team.decided) == (n >= needed)
    assert rows("SELECT choice, reason FROM decisions") == [("left", reason)]
    assert rows("SELECT count(*), sum(counted) FROM votes") == [(4, needed)]


def test_a_late_vote_is_kept_and_changes_nothing(setup_of, rows, until):
    with Hub(setup_of(decision={"deadline": 0.01})) as hub:
        mark(hub, "a", "vote", choice="left")
        until(lambda: hub.team.decided, hub.tick)
        for member in "bc":
            mark(hub, member, "vote", choice="right")
        assert "came late" in hub.overview()["faults"][0]["text"]
    assert rows("SELECT choice, reason FROM decisions") == [("left", "deadline")]
    assert rows("SELECT confidence FROM decisions")[0][0] == pytest.approx(0.75)
    assert rows("SELECT member, counted FROM votes") == [("a", 1), ("b", 0), ("c", 0)]


def test_a_pause_holds_decisions_and_a_stop_settles_them(setup_of, rows):
    with Hub(setup_of("ab", decision={"rule": "reported", "deadline": 600})) as hub:
        hub.controls.command("pause")
        mark(hub, "a", "vote", choice="left", confidence=2)
        mark(hub, "b", "vote", choice="right", confidence=3)
        assert not hub.team.decided
        hub.controls.command("start")
        mark(hub, "a", "vote", 2, choice="left")
        hub.controls.command("stop")
    assert rows("SELECT choice, reason FROM decisions") == [("right", "all"), ("left", "stopped")]
    assert rows("SELECT weight FROM votes") == [(2,), (3,), (2,)]


def test_without_a_model_the_team_learns_whom_to_follow(setup_of, until):
    random = np.random.default_rng(0)
    skill = {"a": 0.97, "b": 0.55, "c": 0.55}
    with Hub(setup_of(decision={"deadline": 600, "rule": "calibrated"})) as hub:
        for trial in range(60):
            for member, chance in skill.items():
                choice = "left" if random.random() < chance else "right"
                mark(hub, member, "vote", trial, choice=choice)
            mark(hub, "a", "truth", trial, truth="left")
        until(lambda: hub.overview()["fitted"], hub.tick)
        for member, choice in zip("abc", ["right", "left", "left"], strict=True):
            mark(hub, member, "vote", "last", choice=choice)
        assert hub.team.trials["last"].decision.choice == "right"
        assert len({vote.weight for vote in hub.team.trials["0"].weighed}) == 1


def test_bad_markers_are_shown_and_the_decision_goes_out_on_lsl(setup_of, name, until, rows):
    outlet = lsl.marker_outlet(f"{name}-a-votes")
    heard = []
    vote = {"event": "vote", "trial": 7, "choice": "left"}
    with Hub(setup_of("a", decision={"deadline": 600})) as hub:
        inlet = Connection(pylsl.resolve_byprop("name", f"{name}-decisions", timeout=60)[0])
        until(hub.inlets.streaming, hub.tick)
        for raw in (
            b"\xff\0",
            "12",
            "[" * 4000,
            "x" * 5000,
            '{"event": "vote", "trial": "\\ud800"}',
        ):
            outlet.push_sample([raw])
        for change in ({"choice": "up"}, {"rt": float("nan")}, {"choice": "right"}):
            lsl.send(outlet, vote | change)

        def listen():
            hub.tick()
            heard.extend(json.loads(sample[0]) for sample in inlet.pull(10).samples)

        until(lambda: len(heard) == 3, listen)
        shown = " ".join(fault["text"] for fault in hub.overview()["faults"])
    assert sorted(message["event"] for message in heard) == ["ack", "ack", "decision"]
    (decision,) = (message for message in heard if message["event"] == "decision")
    assert (decision["choice"], decision["confidence"]) == ("left", pytest.approx(0.75))
    assert shown.count("was refused") == 6
    assert "Another vote" in shown and 'senseless "rt"' in shown
    assert rows("SELECT choice, rt FROM votes") == [("left", None)]
    assert rows("SELECT count(*) FROM faults") == [(8,)]


def test_a_second_afternoon_with_the_same_trial_numbers_loses_no_vote(setup_of, name, until, rows):
    outlet = lsl.marker_outlet(f"{name}-a-votes")

    def afternoon(rt):
        acks = []
        with Hub(setup_of("a")) as hub:
            hub.audience.dashboards.append(lambda m: m["event"] == "ack" and acks.append(m))
            until(hub.inlets.streaming, hub.tick)
            for trial in (1, 2, 3, 3):
                lsl.send(outlet, {"event": "vote", "trial": trial, "choice": "left", "rt": rt})
            until(lambda: len(acks) == 4, hub.tick)
            return [(ack["stored"], ack["counts"]) for ack in acks], hub.overview()

    acks, shown = afternoon(rt=0.5)
    assert acks == [("first", True)] * 3 + [("already", True)]
    assert (shown["opening"], shown["repeats"]) == ("This is a new sitting.", 0)
    acks, shown = afternoon(rt=0.6)
    assert acks == [("repeat", False)] * 3 + [("already", False)]
    assert "3 votes stored and 3 trials decided" in shown["opening"] and shown["repeats"] == 3
    assert rows("SELECT rt FROM votes") == [(0.5,)] * 3
    assert rows("SELECT rt FROM repeats") == [(0.6,)] * 3
    with notes.collect() as said:
        covote.read_trials(
            Path(setup_of("a").folder, "journal.sqlite"), truths=dict.fromkeys("123", "left")
        )
    assert any("3 votes left out" in note.text for note in said)


def test_a_sitting_has_one_hub_and_one_team(setup_of):
    with Hub(setup_of()), pytest.raises(InputError, match="Another hub"):
        Hub(setup_of())
    with pytest.raises(InputError, match="differs in its members"):
        Hub(setup_of("ab"))


def test_a_zero_phase_model_is_refused(simulated, setup_of, tmp_path):
    with notes.collect():
        train(simulated(effect=3), tmp_path / "m.covote", jobs=1)
    with pytest.raises(
        InputError, match=r"(?s)zero-phase.*covote train STUDY --out m.covote --causal"
    ):
        Hub(setup_of(model=str(tmp_path / "m.covote")))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("version = 2", "Update covote"),
        ("members = [{id = 1}]", "either a"),
        ("options = [1, 2]\nmembers = [{id = 1}]", "must name a stream"),
        ("task.name = 'shapes'\nmembers = [{id = 1}, {id = '1'}]", "given twice"),
        ("task.name = 'shapes'\nmembers = [{id = 1}]\ndecision.fastes = 1", "mean 'fastest'"),
        (
            "task.name = 'shapes'\nmembers = [{id = '../x', eeg = 'e'}]\nrecord = true",
            "cannot name",
        ),
    ],
)
def test_a_bad_setup_is_explained(command, tmp_path, text, complaint):
    (tmp_path / "live.toml").write_text(text, encoding="utf-8")
    code, _, error = command("live", "--port", 0)
    assert code == 2 and complaint in error


def test_a_journal_and_a_setup_of_format_1_still_serve(tmp_path, name):
    shutil.copy(STORED / "setup-1.toml", tmp_path)
    (tmp_path / "sitting").mkdir()
    journal = shutil.copy(STORED / "journal-1.sqlite", tmp_path / "sitting/journal.sqlite")
    with notes.collect() as said:
        trials = covote.read_trials(journal)
    assert trials.groupby("person")["correct"].sum().to_dict() == {"01": 12, "02": 6, "bot": 8}
    assert any("1 vote left out" in note.text for note in said)
    assert any("simulated sitting" in note.text for note in said)
    with Hub(read_setup(tmp_path / "setup-1.toml").changed(name=name)) as hub:
        assert (len(hub.team.decided), list(hub.team.undecided)) == (12, ["13"])
    with closing(sqlite3.connect(journal)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
    with notes.collect():
        migrated = covote.read_trials(journal)
    pd.testing.assert_frame_equal(migrated, trials)
    with closing(sqlite3.connect(journal)) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="format version 3"):
        covote.read_trials(journal)


def test_a_journal_of_format_2_still_serves(tmp_path, name):
    shutil.copy(STORED / "setup-1.toml", tmp_path)
    (tmp_path / "sitting").mkdir()
    journal = shutil.copy(STORED / "journal-2.sqlite", tmp_path / "sitting/journal.sqlite")
    with notes.collect():
        trials = covote.read_trials(journal)
    assert trials.groupby("person")["correct"].sum().to_dict() == {"01": 12, "02": 8, "bot": 9}
    with Hub(read_setup(tmp_path / "setup-1.toml").changed(name=name)) as hub:
        assert (hub.team.absent, list(hub.team.repeats)) == ({"bot"}, [("02", "1")])
        assert hub.team.undecided["13"].support["01"] == pytest.approx([0, 1.76], abs=0.01)


@pytest.mark.usefixtures("blank_figures")
def test_covote_teams_reports_on_a_journal(command, tmp_path):
    code, printed, _ = command("teams", shutil.copy(STORED / "journal-1.sqlite", tmp_path / "j.db"))
    assert code == 0 and "majority" in printed
