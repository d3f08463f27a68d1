from collections import Counter

import numpy as np
import pytest

from covote.live.settings.task import TaskSettings
from covote.live.tasks.plan import TaskPlan


def plan(name, seed=0, **settings):
    task = TaskSettings(name=name, **{"blocks": 2, "practice": 0} | settings)
    return TaskPlan(task, seed, n_agents=1).trials


@pytest.mark.parametrize("name", ["shapes", "pandemic", "flanker"])
def test_the_seed_fixes_the_trials(name):
    assert plan(name, trials=8) == plan(name, trials=8) != plan(name, 1, trials=8)


def test_shapes_share_each_number_of_features_equally_often():
    shared = Counter()
    for trial in plan("shapes"):
        assert [screen["ms"] for screen in trial.screens] == [1000, 1000, 83, 250, 1000, 100]
        one, two = (np.array([s["sides"], s["grey"]]) for s in trial.screens if "sides" in s)
        assert (trial.truth == "same") == (one == two).all()
        shared[trial.block, (one == two).sum()] += 1
    assert shared == {(block, n): 4 for block in (1, 2) for n in range(7)}


def test_the_region_in_danger_has_the_greater_severity():
    trials = plan("pandemic")
    assert set(Counter((trial.block, trial.truth) for trial in trials).values()) == {15}
    for trial in trials:
        border_x, border_y = np.transpose(trial.screens[-1]["border"])
        x, y, severity = np.transpose(trial.screens[-1]["dots"])
        east = x > np.interp(y, border_y, border_x)
        excess = severity[east].sum() - severity[~east].sum()
        assert 15 <= len(severity) <= 40
        assert 103 <= excess * (1 if trial.truth == "2" else -1) <= 998


def test_flankers_disagree_on_half_of_the_trials():
    texts = Counter((trial.screens[-1]["text"], trial.truth) for trial in plan("flanker"))
    kinds = [("LLLLL", "left"), ("RRLRR", "left"), ("RRRRR", "right"), ("LLRLL", "right")]
    assert texts == dict.fromkeys(kinds, 50)
