import json

import pytest

from covote.live.deciding.intake import Intake
from covote.live.members.markers import MarkerHandler


@pytest.fixture
def marked():
    return []


@pytest.fixture
def sender(team_of, audience, faults, marked):
    """Gives a function that sends a marker, by default from member a on trial 7."""

    def sender(opens_trials=True, **values):
        team = team_of("ab", **values)
        intake = Intake(team, faults, request_epochs={}, decode=None)
        handler = MarkerHandler(
            team, intake.cast, audience, faults, lambda *mark: marked.append(mark), opens_trials
        )

        def send(event, member="a", stamp=0.0, **content):
            handler.receive(member, json.dumps({"event": event, "trial": 7, **content}), stamp)

        return send

    return sender


def test_a_vote_takes_its_times_from_its_own_members_markers(sender, rows):
    send = sender()
    send("stimulus", member="b", stamp=19.0)
    send("stimulus", stamp=20.0)
    send("response", stamp=20.5)
    send("response", stamp=20.9)
    send("vote", choice="LEFT")
    assert rows("SELECT choice, onset, response, rt FROM votes") == [("left", 20.0, 20.5, 0.5)]


def test_a_vote_is_on_disk_before_its_ack(sender, audience, rows):
    seen = []
    audience.dashboards.append(lambda ack: seen.append((ack, rows("SELECT member FROM votes"))))
    sender()("vote", choice="left")
    ack = {"event": "ack", "trial": "7", "member": "a", "stored": "first", "counts": True}
    assert seen == [(ack, [("a",)])]


def test_the_first_marker_describes_the_trial(sender, rows, fault_texts):
    send = sender(options={"faces": ["old", "new"]})
    send("stimulus", task="words")
    send("stimulus", task="faces", item="f12", practice=True)
    send("stimulus", member="b", task="faces", item="other")
    assert rows("SELECT id, task, item, practice FROM trials") == [("7", "faces", "f12", 1)]
    (refusal,) = fault_texts()
    assert 'Its "task" must be one of faces' in refusal


def test_in_a_browser_task_markers_open_no_trial(sender, rows, fault_texts, announced):
    sender(opens_trials=False)("vote", choice="left")
    assert rows("SELECT * FROM trials") == announced == []
    assert "Trial 7 has not begun" in fault_texts()[0]


def test_the_first_truth_stands(sender, rows, fault_texts):
    send = sender()
    for truth in ("Left", "left", "right"):
        send("truth", truth=truth)
    assert rows("SELECT truth FROM trials") == [("left",)]
    (refusal,) = fault_texts()
    assert "already has another truth" in refusal


def test_a_senseless_rt_is_left_out_and_the_choice_counts(sender, rows, fault_texts):
    sender()("vote", choice="left", rt=-1, confidence=3)
    assert rows("SELECT choice, rt, confidence FROM votes") == [("left", None, 3)]
    assert fault_texts() == ['a: A vote had a senseless "rt", and counts without it.']


def test_a_rating_is_passed_on_for_the_recording(sender, marked):
    sender()("rating", member="b", stamp=21.0)
    assert [(who, trial.id, *rest) for who, trial, *rest in marked] == [("b", "7", "rating", 21.0)]


def test_a_trial_that_is_shown_again_takes_the_later_onset(sender, rows, fault_texts):
    send = sender()
    for event, stamp in [("stimulus", 20), ("response", 20.4), ("stimulus", 30), ("stimulus", 31)]:
        send(event, stamp=stamp)
    send("vote", choice="left", rt=0.5)
    assert rows("SELECT onset, response FROM votes") == [(30, 30.5)]
    assert fault_texts() == ["a: Trial 7 was shown again, and the later onset counts."]


def test_members_who_see_different_items_on_one_trial_are_told_of(sender, fault_texts):
    send = sender()
    for member, item in [("a", "cat"), ("b", "dog")]:
        send("stimulus", member, item=item)
        send("vote", member, choice="left")
    (fault,) = fault_texts()
    assert fault.startswith("b: The vote on trial 7 is on dog")


def test_a_later_sitting_gives_an_earlier_trial_neither_vote_nor_truth(sender, team_of, rows):
    sender()("vote", choice="left", item="old")
    team_of("ab").decide_all()
    send = sender()
    send("stimulus", "b", item="new")
    send("truth", "b", truth="right")
    send("vote", "b", choice="right")
    send("truth", "b", truth="right")
    send("truth", "a", truth="right", item="new")
    assert rows("SELECT item, truth FROM trials") == [("old", None)]
    assert rows("SELECT member, item FROM repeats") == [("b", "new")]


def test_one_who_changes_their_mind_may_still_send_the_truth(sender, rows):
    send = sender()
    for choice in ("left", "right"):
        send("vote", choice=choice)
    send("truth", truth="right")
    assert rows("SELECT truth FROM trials") == [("right",)]
