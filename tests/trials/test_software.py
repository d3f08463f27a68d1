"""Logs as experiment software writes them: small ones made here, and real ones."""

import tomllib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from covote.errors import InputError
from covote.trials.reading import from_frame, read_study_logs, read_trials
from covote.trials.settings import TrialSettings

MISS = np.nan
PSYCHOPY = """participant,hello.keys,corrAns,prac.thisN,prac_key.keys,prac_key.corr,\
main.thisN,key.keys,key.corr,key.rt,score
7,space,,,,,,,,,
7,,left,0,left,1,,,,,
7,,left,,,,0,left,1,0.5,1
7,,right,,,,1,None,0,,
7,,right,,,,2,left,0,0.7,0
7,space,,,,,,,,,
"""


def counts(trials):
    """Trials, right answers and misses."""
    return len(trials), trials["correct"].sum(), trials["correct"].isna().sum()


@pytest.mark.parametrize(
    "columns",
    [
        None,
        {"correct": "key.corr"},
        {"correct": "score", "truth": "", "rt": "key.rt"},
        {"choice": "key.keys", "correct": ""},
    ],
)
def test_psychopy_rows_of_other_loops_are_not_misses(read, columns):
    trials = read(PSYCHOPY, columns=columns)
    assert_array_equal(trials[["correct", "rt"]].T, [[1, MISS, 0], [0.5, MISS, 0.7]])


def test_psychopy_without_scores(read):
    trials = read("participant,corrAns,go.keys,key.keys,key.rt\n1,f,space,f,.5\n1,j,space,f,.6")
    assert trials["correct"].tolist() == [1, 0]


def test_jspsych_rows_without_a_score_are_not_trials(read):
    trials = read(
        "subject,trial_type,time_elapsed,stimulus,response,rt,correct\n"
        "1,html,1,<p>+</p>,null,null,\n1,html,2,a.png,f,400,true\n1,html,3,b.png,null,null,false"
    )
    assert_array_equal(trials["correct"], [1, MISS])


def test_eprime_frames_inherit_from_their_parents(read):
    def frame(level, *lines):
        return [f"Level: {level}", "*** LogFrame Start ***", *lines, "*** LogFrame End ***"]

    lines = ["*** Header Start ***", "Subject: 04", "*** Header End ***"]
    for block, answer in (("easy", "f"), ("hard", "")):
        trial = ("stimulus: a.bmp", "S.CRESP: f", f"S.RESP: {answer}", "S.OnsetTime: 1500")
        lines += frame(3, *trial) + frame(2, f"Block: {block}")
    trials = read("\r\n".join(lines + frame(1, "Bye.RESP: x")).encode("utf-16"))
    assert trials[["person", "Block"]].to_numpy().tolist() == [["04", "easy"], ["04", "hard"]]
    assert_array_equal(trials[["correct", "onset"]], [[1, 1.5], [MISS, 1.5]])


def test_bids_rows_without_an_onset_are_dropped_and_counted(read, said):
    rows = [f"{onset}\t1\tgo\t1" for onset in ("1.5", "n/a", "nan", "", "4")] + ["5\t1\trest\tn/a"]
    content = "\n".join(["onset\tduration\ttrial_type\taccuracy", *rows])
    trials = read(content, "sub-03_task-go_run-2_events.tsv")
    assert trials["onset"].tolist() == [1.5, 4]
    assert trials.loc[0, ["person", "task", "run"]].tolist() == ["03", "go", "2"]
    assert "3 rows with no onset left out" in said()


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("logs/eprime-log.txt", {}, (80, 80, 0)),
        ("logs/opensesame.csv", {}, (272, 226, 0)),
        ("logs/jspsych-stroop.csv", {"where": {"exp_stage": "test"}}, (96, 89, 0)),
        ("logs/bids-classification_events.tsv", {"missing": [-1]}, (80, 26, 41)),
        ("recognition/data_Hetland_unpub.csv", {}, (3150, 2447, 0)),
        ("advice/trials.csv", {}, (2400, 1791, 0)),
        ("silhouettes/humans.csv", {}, (1600, 1205, 22)),
    ],
)
def test_real_logs(data, said, name, options, expected):
    trials = read_trials(data / name, **options)
    assert counts(trials) == expected
    assert_frame_equal(from_frame(trials), trials, check_exact=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("logs/eprime-export.txt", r"72 rows.*Crave\.RESP"),
        ("logs/psychopy.csv", r"808 rows.*Partz_no_partm\.keys \(96\)"),
        ("logs/bids-stopsignal_events.tsv", r"Choices: 49, 50\. Truths: 0, 1"),
        ("logs/bids-classification_events.tsv", "'-1' in column 'Correct'.*--missing"),
        ("erp-core-events/sub-001_task-flankers_events.tsv", r"markers.*\[eeg\] files.*eeg.events"),
        ("pandemic/decisions.csv", "choice=d{person}"),
    ],
)
def test_real_logs_that_lack_something(data, said, name, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read_trials(data / name)


def test_real_practice_trials(data, said):
    read_trials(data / "logs/eprime-log.txt")
    read_trials(data / "logs/jspsych-stroop.csv")
    assert "12 practice trials" in said()
    assert "--where exp_stage=test" in said()


def test_real_stop_signal_task(data, said):
    path = data / "logs/bids-stopsignal_events.tsv"
    for options in ({"recode": {"choice": {49: 0, 50: 1}}}, {"columns": {"correct": "CorrectGo"}}):
        assert counts(read_trials(path, **options)) == (128, 105, 17)


def test_real_psychopy_loop(data, said):
    # The log holds no truth, so any scoring will do to find the loop's rows.
    columns = {"correct": "Partz_no_partm.keys", "confidence": "security_1_7.keys"}
    recode = {"correct": {"z": 1, "m": 0}}
    trials = read_trials(data / "logs/psychopy.csv", columns=columns, recode=recode)
    assert counts(trials) == (96, 40, 0)
    assert trials[["rt", "confidence"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("name", "people", "rows", "accuracy"),
    [("pandemic", 14, 2520, 0.637), ("flanker", 56, 53_760, 0.94), ("ratings", 30, 18_953, 0.83)],
)
def test_real_studies(data, said, name, people, rows, accuracy):
    study = tomllib.loads((data / name / "study.toml").read_text(encoding="utf-8"))
    trials, _ = read_study_logs(TrialSettings(**study["trials"]), data / name)
    assert (trials["person"].nunique(), len(trials)) == (people, rows)
    assert trials["correct"].mean() == pytest.approx(accuracy, abs=0.002)
    assert_frame_equal(from_frame(trials), trials, check_exact=True)


def test_software_is_recognised_in_any_letter_case(read):
    header, body = PSYCHOPY.split("\n", 1)
    assert_array_equal(read(f"{header.upper()}\n{body}")["correct"], [1, MISS, 0])
    trials = read("ONSET\tDURATION\tCORRECT\tRESPONSE_TIME\n1\t1\t1\t0.5\n2\t1\t0\t0")
    assert_array_equal(trials["correct"], [1, MISS])


def test_bids_rows_of_responses_are_no_trials_that_lack_a_truth(read, said):
    rows = ["onset\tduration\ttrial_type\ttruth\tchoice", "1\t0\tstimulus\tl\tl"]
    assert len(read("\n".join([*rows, "2\t0\tresponse\tn/a\tn/a"]), "sub-1_events.tsv")) == 1
    assert "warning" not in said()
