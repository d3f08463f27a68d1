import pytest

from covote.errors import InputError
from covote.live.controls import Controls
from covote.live.journal import Trial
from covote.live.sitting import Sitting


@pytest.fixture
def published():
    return []


@pytest.fixture
def team(team_of):
    return team_of("ab", decision={"deadline": 5})


@pytest.fixture
def controls(plain_setup, journal, team, published):
    """Of a task of the lab's own."""
    return Controls(Sitting(plain_setup("ab"), journal), team, None, published.extend)


def test_a_pause_holds_decisions_and_does_not_use_up_their_time(controls, team, clock):
    team.open(Trial("1"))
    controls.command("pause")
    assert not controls.allow_decisions
    clock.now += 60
    controls.command("start")
    assert controls.allow_decisions
    assert team.decide_due() == []


def test_a_stop_decides_what_is_open_and_is_final(controls, team, published, journal):
    team.open(Trial("1"))
    controls.command("stop")
    assert [each.decision.reason for each in published] == ["stopped"]
    controls.command("start")
    assert journal.fact("state") == "stopped"


def test_other_commands_are_refused(controls):
    with pytest.raises(InputError, match="start, pause and stop"):
        controls.command("vote")


def test_in_a_browser_task_a_second_start_goes_on_without_the_unready(browser_task, published):
    task = browser_task()
    controls = Controls(task.sitting, task.team, task.runner, published.extend)
    task.attendance.ready.add("a")
    controls.command("start")
    task.tick()
    assert task.runner.current is None
    assert [message["state"] for message in task.heard["b"]] == ["running"]
    controls.command("start")
    task.tick()
    assert task.runner.current.expected == {"a"}
    controls.command("pause")
    assert controls.allow_decisions
