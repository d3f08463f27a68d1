import json
from pathlib import Path

import pytest

from covote.live.deciding.weighing import ReadyVote, Weigher
from covote.live.journal import Trial, Vote
from covote.live.overview import overview
from covote.live.streams.quality import Signal
from covote.live.streams.status import EegStatus, SampleCounts, StreamStatus

NO_STREAMS = StreamStatus(votes={}, eeg={}, in_sight=None)


def shown(setup, team, runner=None, streams=NO_STREAMS):
    """As the dashboard gets it."""
    message = overview(
        setup=setup,
        state="running",
        journal_path=Path("journal.sqlite"),
        opening="",
        team=team,
        weigher=Weigher(setup, None),
        runner=runner,
        streams=streams,
        faults=[],
    )
    return json.loads(json.dumps(message, allow_nan=False))


def test_each_members_streams_are_shown(plain_setup, team_of):
    eeg = EegStatus(Signal("good", "Good, 9 µV"), "8 channels at 128 Hz", SampleCounts(100, 3))
    streams = StreamStatus({"a": "connected", "b": "not found"}, {"a": eeg}, in_sight=["other"])
    message = shown(plain_setup("ab"), team_of("ab"), streams=streams)
    a, b = message["members"]
    assert a["connection"] == {"level": "good", "text": "Votes stream connected"}
    assert a["signal"] == {"level": "good", "text": "Good, 9 µV", "facts": "8 channels at 128 Hz"}
    assert a["samples"] == {"received": 100, "lost": 3}
    assert (b["connection"]["level"], b["signal"], b["samples"]) == ("bad", None, None)
    assert (message["streams"], message["trial"], message["decision"]) == (["other"], None, None)


def test_the_table_follows_the_latest_decision_and_marks_late_votes(plain_setup, team_of):
    team = team_of("ab", decision={"fastest": 1})
    for trial_id, choice in [("1", "left"), ("2", "right"), ("3", "left")]:
        team_trial = team.open(Trial(trial_id, truth="left"))
        vote = Vote(trial_id, "a", choice)
        team.add_vote(vote)
        team.weigh([ReadyVote(team_trial, vote)])
        team.decide_due()
    team.add_vote(Vote("3", "b", "right"))
    team.open(Trial("4"))

    message = shown(plain_setup("ab"), team)
    assert (message["trial"], message["decided"], message["undecided"]) == ("3", 3, 1)
    assert [member["vote"]["late"] for member in message["members"]] == [False, True]
    assert message["decision"]["truth"] == "left"
    assert message["accuracy"]["team"] == pytest.approx([1, 1 / 2, 2 / 3])


def test_a_browser_task_shows_who_is_awaited(browser_task, audience):
    task = browser_task(agents=["bot"])

    def connections():
        members = shown(task.setup, task.team, task.runner)["members"]
        return [member["connection"]["text"] for member in members]

    assert shown(task.setup, task.team, task.runner)["deserted"]
    task.attendance.ready.add("a")
    message = shown(task.setup, task.team, task.runner)
    assert (message["awaited"], message["deserted"], message["planned"]) == (["b"], False, 4)
    assert connections() == ["Ready", "Page open, not ready", "Scripted"]
    del audience.pages["b"]
    assert connections() == ["Ready", "Page not open", "Scripted"]
