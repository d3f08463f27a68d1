import json
import re
from collections import Counter
from pathlib import Path

import pytest

from covote import notes
from covote.errors import InputError
from covote.live import messages
from covote.live.journal import Vote
from covote.live.settings.setup import read_setup
from covote.live.settings.task import TaskSettings
from covote.live.tasks.plan import TaskPlan, check_task


@pytest.fixture(autouse=True)
def _notes():
    with notes.collect():
        yield


def plan(path, seed=0, n_agents=0, **settings):
    return TaskPlan(TaskSettings(items=str(path), **settings), seed, n_agents)


def sums(n):
    rows = [f"q{at},{at} + 1,{at}|{at + 1}|{at + 2},{at + 1}" for at in range(n)]
    return ["item,text,options,truth", *rows]


def test_the_manuals_example_runs(item_table, tmp_path):
    page = (Path(__file__).parents[3] / "docs/browser-tasks.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"```(csv|toml)\n(.*?)```", page, re.DOTALL))
    files = re.findall(r"pictures/\d+\.jpg", examples["csv"])
    item_table(examples["csv"], images=dict.fromkeys(files, "red"))
    (tmp_path / "live.toml").write_text(examples["toml"], encoding="utf-8")
    trials = TaskPlan(read_setup(tmp_path / "live.toml").task, seed=0, n_agents=0).trials
    truths = {trial.item: trial.truth for trial in trials if trial.block}
    assert truths == {"f1": "fake", "f2": "real", "f3": ""}


def test_items_are_shuffled_by_the_seed_into_even_blocks(item_table):
    path = item_table(*sums(102))
    in_order = [f"q{at}" for at in range(102)]
    items = [trial.item for trial in plan(path).trials]
    assert items != in_order and Counter(items) == Counter(in_order)
    assert plan(path).trials == plan(path).trials != plan(path, seed=1).trials
    assert [trial.item for trial in plan(path, shuffle=False).trials] == in_order
    assert Counter(trial.block for trial in plan(path).trials) == {1: 34, 2: 34, 3: 34}
    assert plan(path, blocks=2).n_blocks == 2


def test_the_tables_practice_comes_first_and_its_blocks_go_by_number(item_table):
    rows = ["ten,a|b,10,", "two,a|b,2,no", "try,a|b,,yes", "too,a|b,2.0,"]
    path = item_table("text,options,block,practice", *rows)
    trials = [(each.id, each.block, each.item) for each in plan(path, shuffle=False).trials]
    assert trials == [("practice-1", 0, "try"), ("1", 1, "two"), ("2", 1, "too"), ("3", 2, "ten")]
    with pytest.raises(InputError, match=r"leave out task\.blocks"):
        plan(path, blocks=2)


def test_the_settings_time_the_screens_and_the_deadline(item_table):
    path = item_table(*sums(1))
    timed = plan(path, fixation=0.3, duration=0.1, limit=2, rating=True)
    assert [screen["ms"] for screen in timed.trials[0].screens] == [300, 100]
    assert timed.terms(None).seconds_open == pytest.approx(0.3 + 2 + 5 + 3)
    assert [screen["ms"] for screen in plan(path, fixation=0).trials[0].screens] == [None]


def test_an_agent_follows_its_script_among_each_items_own_options(item_table):
    trials = plan(item_table(*sums(100)), n_agents=1).trials
    assert all(trial.advice.choice in trial.options for trial in trials)
    right = Counter(trial.block for trial in trials if trial.advice.choice == trial.truth)
    assert right == {1: 28, 2: 45}  # 56% and 90% of 50


def test_an_agent_is_refused_items_without_truths(item_table):
    settings = TaskSettings(items=str(item_table(*sums(2), "open,Why?,a|b,")))
    check_task(settings)
    with pytest.raises(InputError, match=r"scripted agent .* none in row 4"):
        check_task(settings, n_agents=1)


def test_a_sitting_is_known_by_its_items_and_images_wherever_they_lie(item_table, tmp_path):
    def identity(*lines, colour="red", **settings):
        item_table(*lines, images={"x.png": colour})
        return TaskSettings(items="items.csv", **settings).located(tmp_path).identity()

    lines = ("image,options,truth", "x.png,a|b,a")
    first = identity(*lines)
    assert str(tmp_path) not in json.dumps(first)
    assert identity("Truth;Image;Options", "a;x.png;a|b", limit=3) == first
    assert identity(lines[0], "x.png,a|b,b") != first
    assert identity(*lines, shuffle=False) != first
    assert identity(*lines, colour="gray") != first


def test_a_papers_identity_is_what_journals_already_hold():
    stored = {"name": "shapes", "blocks": 2, "trials": None, "practice": None, "seed": None}
    assert TaskSettings(name="shapes", blocks=2).identity() == stored


@pytest.mark.parametrize(
    ("values", "refusal"),
    [
        ({}, "it needs items"),
        ({"name": "flankers"}, "Did you mean 'flanker'"),
        ({"name": "shapes", "duration": 1}, "only a task with `items` takes duration"),
        ({"name": "shapes", "items": "x.csv"}, "either name or items"),
        ({"items": "x.csv", "practice": 4}, "leave out practice"),
        ({"items": "x.csv", "rating": 7}, "labels of 2 to 9 steps"),
    ],
)
def test_settings_that_would_do_nothing_are_refused(values, refusal):
    with pytest.raises(InputError, match=refusal):
        TaskSettings.parse(values, "The setup")


def test_only_the_journal_learns_an_items_id_and_file(browser_task, item_table, announced, rows):
    colours = {f"secret-{at}.png": (at, 0, 0) for at in range(8)}
    lines = [f"{file},yes|no|maybe,no" for file in colours]
    path = item_table("image,options,truth", *lines, images=colours)
    task = browser_task(items=str(path), shuffle=False)
    task.runner.tell_status()
    task.start()
    status, trial = task.heard["a"]
    assert "secret" not in json.dumps([status, trial, announced])
    assert "truth" not in trial
    in_order = [planned.screens[-1]["image"] for planned in task.runner.plan.trials]
    assert status["images"] == sorted(in_order) != in_order
    stored = [("secret-0.png", "no", '["yes", "no", "maybe"]')]
    assert rows("SELECT item, truth, options FROM trials") == stored


def test_without_a_truth_practice_has_no_result_and_feedback_gives_the_teams_choice(
    browser_task, item_table, clock
):
    path = item_table("text,options,practice", "try,a|b,yes", "real,c|d,")
    task = browser_task(items=str(path), feedback=True)
    for trial, choice in (("practice-1", "a"), ("1", "d")):
        task.start()
        for seat in "ab":
            task.cast(Vote(trial, seat, choice))
        task.attendance.playing.clear()
        task.tick()
        clock.now += 60
    (result,) = (message for message in task.heard["a"] if message["event"] == "result")
    assert (result["trial"], result["truth"], result["team"]) == ("1", None, "d")


def test_an_option_with_an_invisible_character_can_be_chosen(browser_task, item_table):
    option = "نمی\u200cدانم"
    task = browser_task(items=str(item_table("text,options", f"one,a|{option}")))
    task.start()
    assert messages.option({"choice": option}, "choice", task.runner.current.options) == option
