import pytest

from covote.errors import InputError
from covote.live.members.pages import PageHandler


@pytest.fixture
def task(browser_task):
    """In its first trial, of a block of one."""
    task = browser_task("pandemic", trials=1)
    task.start()
    return task


@pytest.fixture
def markers():
    return []


@pytest.fixture
def handler(task, audience, journal, faults, markers):
    return PageHandler(
        runner=task.runner,
        sitting=task.sitting,
        team=task.team,
        cast=task.cast,
        audience=audience,
        journal=journal,
        faults=faults,
        send_marker=lambda *arguments: markers.append(arguments),
    )


@pytest.fixture
def send(handler):
    return lambda seat, event, **content: handler.receive(seat, {"event": event, **content})


def test_advice_goes_only_to_one_whose_vote_is_on_disk(send, task, audience, rows):
    seen = []
    audience.pages["a"] = lambda told: seen.append(
        (told["event"], rows("SELECT choice FROM votes"))
    )
    send("a", "vote", trial="1", choice="2")
    assert seen == [("advice", [("2",)])]
    assert [message["event"] for message in task.heard["b"]] == ["trial"]


def test_a_second_decision_needs_a_first_and_is_made_once(send, rows):
    with pytest.raises(InputError, match="needs a first"):
        send("a", "second", trial="1", choice="1")
    send("a", "vote", trial="1", choice="2")
    for stored in ("first", "already"):
        assert send("a", "second", trial="1", choice="1", rt=0.4) == {"stored": stored}
    for other in ({"choice": "2", "rt": 0.4}, {"choice": "1", "rt": 0.9}):
        with pytest.raises(InputError, match="already has another second decision"):
            send("a", "second", trial="1", **other)
    assert rows("SELECT choice, final_choice, final_rt FROM votes") == [("2", "1", 0.4)]


def test_a_page_that_has_lost_its_trial_misses_it(send, rows, fault_texts):
    send("a", "idle", trial="an earlier one")
    send("b", "idle")
    assert rows("SELECT member, choice FROM votes") == [("b", None)]
    assert fault_texts() == ["b: The page broke off trial 1: a miss."]


def test_a_vote_that_follows_the_hubs_miss_is_stored_beside_it(send, rows):
    send("b", "idle")
    ack = send("b", "vote", trial="1", choice="2", rt=0.5)
    assert ack == {"stored": "repeat", "counts": False}
    assert rows("SELECT member, choice, rt FROM repeats") == [("b", "2", 0.5)]


def test_an_absent_member_cannot_get_ready_and_is_given_no_miss(send, task, rows):
    task.team.set_absent("b", True)
    task.runner.tell_status()
    send("b", "ready", block=1)
    send("b", "idle")
    assert task.attendance.ready == {"a"}
    assert rows("SELECT * FROM votes") == []


def test_trust_is_asked_for_after_a_block_until_it_is_given(send, task, rows):
    with pytest.raises(InputError, match="a block that is over"):
        send("a", "trust", block=1, rating=3)
    for seat in "ab":
        send(seat, "vote", trial="1", choice="1")
        send(seat, "idle", trial="1")
    task.tick()
    assert task.heard["a"][-1]["trust"] == 1
    assert send("a", "trust", block=1, rating=3) == {"stored": "first"}
    assert task.heard["a"][-1]["trust"] is None
    assert send("a", "trust", block=1, rating=3) == {"stored": "already"}
    with pytest.raises(InputError, match="already has another rating"):
        send("a", "trust", block=1, rating=4)
    assert rows("SELECT * FROM trust") == [("a", 1, 3)]


def test_known_markers_are_passed_on_with_their_stamps(send, markers):
    send("a", "mark", mark="stimulus", trial="1", time=20.5)
    with pytest.raises(InputError, match="no known marker"):
        send("a", "mark", mark="truth", trial="1")
    assert markers == [("a", {"event": "stimulus", "trial": "1"}, 20.5)]


def test_a_replaced_page_does_not_take_the_new_one_with_it(handler, task, audience, fault_texts):
    older = audience.pages["a"]
    heard = []
    handler.join("a", heard.append)
    assert task.heard["a"][-1] == {"event": "replaced"}
    assert [message["event"] for message in heard] == ["status"]
    assert task.attendance.ready == {"b"}
    handler.leave("a", older)
    assert "a" in audience.pages and fault_texts() == []
    handler.leave("a", heard.append)
    assert "a" not in audience.pages and "was closed" in fault_texts()[0]
