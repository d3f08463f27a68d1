import shutil

import numpy as np
import pandas as pd
import pytest

from covote.eeg.matching.recordings import rows_of
from covote.errors import InputError
from covote.paths import Found
from covote.study.drafting.marker_roles import guess_events
from covote.study.drafting.patterns import families, pattern_of


@pytest.mark.parametrize(
    "settings",
    [{}, {"format": "bids"}, {"format": "brainvision", "tasks": 2, "sessions": 2}, {"people": 1}],
)
def test_init_then_run_equals_the_simulators_own_study(
    command, run, simulated, request, tmp_path, settings
):
    study = simulated(**{"people": 2, "trials": 60} | settings)
    folder = shutil.copytree(study.parent, tmp_path / "é study")
    (folder / "study.toml").unlink()
    assert command("init", folder)[0] == 0
    code, out, err = command("check", folder)
    if settings.get("format") == "bids":  # its tables have rows for responses and feedback too
        assert "of a trial_type that is never answered left out" in err
    assert (code, out.splitlines()[-1]) == (0, "No problems found.")
    drafted = run(folder)
    for saving in ("no_team_science", "one_condition"):  # one whole run shows that they cope
        request.getfixturevalue(saving)
    pd.testing.assert_series_equal(
        drafted.trials["decoded_auto"], run(study).trials["decoded_auto"]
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
        (["1_x_2024_Jan_31_1022.csv", "2_x_2024_Feb_04_0900.csv"], "{person}_x_*.csv"),
        (["AB1_2024-01-03_10h22.11.123.csv", "CD2_2024-01-04_09h00.00.001.csv"], "{person}_*.csv"),
        (["2024-01-03/01.csv", "2024-01-04/02.csv"], "*/{person}.csv"),
        (["anna_1.csv", "anna_2.csv", "ben_1.csv"], "{person}_{run}.csv"),
        (["anna/run1.csv", "anna/run2.csv", "ben/run1.csv"], "{person}/run{run}.csv"),
        (["s1_pre.csv", "s1_post.csv", "s2_pre.csv"], "s{person}_{session}.csv"),
        (["s1_rest.bdf", "s2_rest.bdf", "s1_go.bdf", "s2_go.bdf"], "s{person}_go.bdf"),
        (["raw/s1.csv", "raw/s2.csv", "clean/s1.csv"], "raw/s{person}.csv"),
        (["P1_raw.set", "P2_raw.set", "P1_ica.set", "P2_ica.set"], "P{person}_raw.set"),
        (["a7f3k2.csv", "9bb21x.csv"], "{person}.csv"),
        (["all.csv"], "all.csv"),
    ],
)
def test_patterns(names, pattern):
    assert pattern_of(families(names)[0]) == pattern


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


@pytest.mark.parametrize(
    ("files", "people"),
    [
        ({"data1.csv": "subject,acc\na,1\nb,0", "data2.csv": "subject,acc\nc,1\nd,0"}, 4),
        ({"s1.csv": "acc\n1\n0", "s2.csv": "acc\n1\n1", "summary.csv": "n,mean\n2,3"}, 2),
        ({"s1_go.csv": "acc\n1", "s2_go.csv": "acc\n0", "s1_survey.csv": "age\n20"}, 2),
    ],
)
def test_a_draft_takes_all_logs_and_nothing_else(command, tmp_path, files, people):
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert command("init", tmp_path)[0] == 0
    code, out, _ = command("check", tmp_path)
    assert code == 0
    assert f"of {people} people" in out


def test_a_damaged_log_is_not_left_out_of_the_draft(command, tmp_path):
    for name, text in {"s1.csv": "", "s2.csv": "acc\n1", "s3.csv": "acc\n0"}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert "s{person}.csv" in command("init", tmp_path)[1]
    assert command("check", tmp_path)[0] == 2


def test_the_letters_before_a_number_need_not_be_in_the_recordings_pattern(tmp_path):
    trials = pd.DataFrame({"person": ["P01", "P02", "P02", "S03", "P03"]})
    assert rows_of(Found(tmp_path, "P02.bdf", {"person": "02"}), trials).tolist() == [1, 2]
    for person in ("03", "S02"):
        with pytest.raises(InputError, match="no trials"):
            rows_of(Found(tmp_path, "x.bdf", {"person": person}), trials)
