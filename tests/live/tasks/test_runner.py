import pytest

from covote.live.journal import Vote


def events(task, seat):
    return [message["event"] for message in task.heard[seat]]


def finish_trial(task, **rts):
    """Both seats vote, and their pages are done."""
    team_trial = task.runner.current
    for seat in "ab":
        task.cast(Vote(team_trial.trial.id, seat, team_trial.options[0], rt=rts.get(seat)))
    task.attendance.playing.clear()
    task.tick()


def test_a_block_waits_for_the_start_and_for_every_open_page(browser_task, audience):
    task = browser_task()
    task.attendance.ready.add("a")
    task.sitting.set_state("running")
    task.tick()
    assert (task.runner.current, task.attendance.awaited) == (None, ["b"])
    del audience.pages["b"]
    task.sitting.set_state("paused")
    task.tick()
    assert task.runner.current is None
    task.sitting.set_state("running")
    task.tick()
    assert task.runner.current.expected == {"a"}


def test_trials_have_pauses_between_them_and_blocks_have_breaks(browser_task, clock):
    task = browser_task(blocks=2, trials=2, pause=1)
    for block in (1, 2):
        task.start()
        finish_trial(task)
        clock.now += 0.9
        task.tick()
        assert task.runner.current is None
        clock.now += 0.2
        task.tick()
        assert task.runner.current.trial.block == block
        finish_trial(task)
        clock.now += 60
        task.tick()
        assert (task.runner.current, task.attendance.awaited) == (None, ["a", "b"])
    assert task.sitting.state == "finished"
    assert events(task, "a") == ["trial", "trial", "status", "trial", "trial", "status", "status"]


def test_a_page_that_hangs_is_not_waited_for_and_learns_no_truth(browser_task, clock):
    task = browser_task(feedback=True)
    task.start()
    task.cast(Vote("1", "a", "left"))
    clock.now += 60
    task.tick()
    assert task.runner.current is None
    assert (events(task, "a"), events(task, "b")) == (["trial", "result"], ["trial"])


def test_the_first_agent_gives_the_advice(browser_task):
    task = browser_task("pandemic", agents=["one", "two"])
    task.start()
    team_trial = task.runner.current
    assert list(team_trial.votes) == ["one", "two"]
    vote = team_trial.votes["one"]
    assert team_trial.trial.advice == vote.choice
    assert team_trial.trial.advice_confidence == vote.confidence


def test_flankers_urge_each_member_to_beat_their_own_practice(browser_task, clock):
    task = browser_task(practice=2)
    for rt in (0.4, 0.6):
        task.start()
        finish_trial(task, a=rt)
        clock.now += 60
    task.start()
    assert task.heard["a"][-1]["hurry"] == pytest.approx(0.5)
    assert task.heard["b"][-1]["hurry"] is None


def test_a_restarted_runner_takes_up_its_trial_and_gives_pages_time(browser_task, audience, clock):
    browser_task(agents=["bot"]).start()
    task = browser_task(agents=["bot"])
    assert task.runner.current.trial.id == "1"
    finish_trial(task)
    del audience.pages["b"]
    task.attendance.ready.add("a")
    clock.now += 9
    task.tick()
    assert task.runner.current is None
    clock.now += 2
    task.tick()
    assert task.runner.current.expected == {"a", "bot"}


def test_an_absent_member_is_left_out_until_back_and_ready(browser_task, clock):
    task = browser_task(blocks=1, trials=4, feedback=True)
    task.start()
    task.cast(Vote("1", "a", "left"))
    task.attendance.playing.discard("a")
    task.team.set_absent("b", True)
    task.runner.tell_status()
    task.tick()
    assert task.runner.current is None  # although b's page is open, and still in the trial
    assert task.heard["b"][-1]["absent"] is True

    def next_trial():
        clock.now += 5
        task.tick()
        expected = task.runner.current.expected
        finish_trial(task)
        return expected

    assert next_trial() == {"a"}
    assert events(task, "b") == ["trial", "status"]
    task.team.set_absent("b", False)
    task.runner.tell_status()
    assert task.heard["b"][-1]["absent"] is False
    assert next_trial() == {"a"}
    task.attendance.ready.add("b")
    assert next_trial() == {"a", "b"}


def test_a_block_waits_for_no_absent_seat_and_an_absent_agent_casts_no_vote(browser_task):
    task = browser_task(agents=["bot"])
    for member in ("b", "bot"):
        task.team.set_absent(member, True)
    task.attendance.ready.add("a")
    task.sitting.set_state("running")
    task.tick()
    assert (task.runner.current.expected, task.runner.current.votes) == ({"a"}, {})


@pytest.mark.parametrize("leaver", ["b", "lsl"])
def test_one_who_has_left_is_waited_for_only_a_moment(browser_task, clock, leaver):
    task = browser_task(voters=["lsl"], limit=50)
    task.start()
    team_trial = task.runner.current
    for member in {"a", "b", "lsl"} - {leaver}:
        task.cast(Vote("1", member, "left"))
        task.attendance.playing.discard(member)
    there = task.streaming if leaver == "lsl" else task.attendance.ready

    def wait(seconds):
        task.tick()
        clock.now += seconds
        task.tick()
        task.tick()

    there.discard(leaver)
    wait(1.5)
    there.add(leaver)
    wait(10)
    there.discard(leaver)
    wait(1.5)
    assert team_trial.decision is None
    wait(1)
    assert team_trial.decision.reason == "all"
    assert task.runner.current is None


def test_pages_are_not_taken_for_leavers_while_they_return_to_a_restarted_hub(browser_task, clock):
    browser_task(limit=50).start()
    task = browser_task(limit=50)
    for _ in range(9):
        clock.now += 1
        task.tick()
    assert task.runner.current.not_heard_from == {"a", "b"}
