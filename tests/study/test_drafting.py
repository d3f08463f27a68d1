import shutil

import numpy as np
import pandas as pd
import pytest

from covote.study.marker_roles import guess_events
from covote.study.patterns import families


@pytest.mark.parametrize(
    "settings",
    [{}, {"format": "bids"}, {"format": "brainvision", "tasks": 2, "sessions": 2}, {"people": 1}],
)
def test_init_then_run_equals_the_simulators_own_study(command, run, simulated, tmp_path, settings):
    study = simulated(**{"people": 2, "trials": 60} | settings)
    folder = shutil.copytree(study.parent, tmp_path / "é study")
    (folder / "study.toml").unlink()
    assert command("init", folder)[0] == 0
    code, out, _ = command("check", folder)
    assert (code, out.splitlines()[-1]) == (0, "No problems found.")
    pd.testing.assert_series_equal(
        run(folder).trials["decoded_auto"], run(study).trials["decoded_auto"]
    )
    assert command("init", folder)[0] == 2


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        (
            ["a/sub-x_run-1.edf", "a/sub-x_run-2.edf", "a/sub-y_run-1.edf"],
            "a/sub-{person}_run-{run}.edf",
        ),
        (
            ["P01/P01_day1.bdf", "P01/P01_day2.bdf", "P02/P02_day1.bdf"],
            "P{person}/P{person}_day{session}.bdf",
        ),
        (["7_stroop_2024.csv", "8_stroop_2025.csv", "key.csv"], "{person}_stroop_*.csv"),
        (["eeg/anna.bdf", "eeg/ben.bdf"], "eeg/{person}.bdf"),
        (["all.csv"], "all.csv"),
    ],
)
def test_patterns(names, pattern):
    assert families(names)[0][0] == pattern


def test_markers_of_a_real_flanker_task_are_told_apart(data):
    events = pd.read_csv(data / "erp-core-events/sub-001_task-flankers_events.tsv", sep="\t")
    guessed = guess_events(events["onset"].to_numpy(), events["value"].to_numpy(), None)
    assert guessed["stimulus"] == ["11", "12", "21", "22"]
    assert {"111", "121", "212", "222"} <= set(guessed["response"])


def test_a_fixation_marker_is_not_taken_for_the_stimulus():
    rt = np.random.default_rng(0).lognormal(-0.5, 0.3, 50)
    times = np.arange(50)[:, None] * 4 + np.column_stack([0 * rt, 0.5 + 0 * rt, 0.5 + rt, 1.5 + rt])
    guessed = guess_events(times.ravel(), np.tile(["fix", "s", "r", "fb"], 50), 0.6)
    assert guessed == {"stimulus": ["s"], "response": ["r"], "feedback": ["fb"]}


def test_init_drafts_what_it_can_of_logs_that_it_cannot_read(command, tmp_path):
    (tmp_path / "s1.csv").write_text("a,b\n1,2\n", encoding="utf-8")
    code, out, err = command("init", tmp_path)
    assert code == 0
    assert 'files = "s1.csv"' in out
    assert "does not tell right from wrong" in err
