"""Rows that are no trials, headers that are not what they seem, and results that cannot be."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from covote.errors import InputError
from covote.trials.reading import from_frame, read_trials

MISS = np.nan

GORILLA = """Participant Private ID,Trial Number,Screen Number,Zone Type,Reaction Time,Response,\
Correct,Timed Out
7,BEGIN TASK,,,,,0,
7,1,1,timelimit_screen,500,,0,1
7,1,2,content_audio,300,AUDIO STARTED,0,
7,1,2,response_keyboard,610,f,1,
7,1,3,response_slider_endValue,900,55,0,
7,2,1,timelimit_screen,500,,0,1
7,2,2,timelimit_screen,2000,,0,1
7,3,1,timelimit_screen,500,,0,1
7,3,2,response_keyboard,720,j,0,
7,3,2,response_keyboard,950,f,1,
7,3,2,timelimit_screen,2000,,0,1
7,END TASK,,,9000,,0,
END OF FILE
"""
GORILLA_2 = """Event.Index,subject,Trial.Number,Screen,Response.Type,Reaction.Time,Response,Correct
1,7,,,info,,BEGIN,0
2,7,1,Intro,continue,4000,,1
3,7,1,Target,response,610,f,1
4,7,2,Cross,timedOut,500,,0
5,7,2,Target,timedOut,2000,,0
6,7,3,Target,response,720,j,0
"""
LABJS = """sender,ended_on,duration,participant,corrAns,response,correct
Form,form submission,4000,7,,,
Cross,timeout,500,,f,,
Target,response,610,,f,f,true
Trial,completion,1110,,f,,
Target,timeout,2000,,j,,
Target,skipped,,,j,,
Target,response,720,,f,j,false
"""
JSPSYCH = """subject,trial_type,time_elapsed,stimulus,correct_response,response,rt
7,html,1,+,f,null,null
7,html,2,a,f,f,610
7,html,3,+,j,null,null
7,html,4,b,j,null,null
7,call-function,5,,j,,
7,html,6,+,f,null,null
7,html,7,c,f,j,720
"""
OWN_SCRIPT = """subject,event,response,correct,rt
7,Instructions,space,1,4000
7,fixation,,0,
7,target,f,1,610
7,target,,0,
7,feedback,,0,
7,target,j,0,720
"""
SCREENS = {
    "Gorilla": GORILLA,
    "Gorilla 2": GORILLA_2,
    "lab.js": LABJS,
    "jsPsych": JSPSYCH,
    "own script": OWN_SCRIPT,
}


@pytest.mark.parametrize("software", SCREENS)
def test_only_the_screens_that_ask_are_trials(read, said, software):
    content = SCREENS[software]
    frame = pd.read_csv(io.StringIO(content))
    for trials in (read(content), read_trials(frame)):
        assert trials["person"].tolist() == ["7"] * 3
        assert_array_equal(trials[["correct", "rt"]].iloc[[0, 2]].T, [[1, 0], [0.61, 0.72]])
        assert_array_equal(trials["correct"], [1, MISS, 0])
    assert "left out" in said()


def test_the_misses_of_a_jspsych_log_survive_being_saved(read):
    assert_array_equal(read(read(JSPSYCH).to_csv(index=False))["correct"], [1, MISS, 0])


def test_a_condition_named_like_a_screen_stays(read, said):
    rows = ["feedback,f,0", "none,f,1", "feedback,j,1", "none,j,0"]
    assert len(read("\n".join(["person,group,choice,correct", *(f"p,{r}" for r in rows)]))) == 4
    assert not said()


@pytest.mark.parametrize(
    ("column", "of_errors", "of_the_rest"),
    [("feedback", "cross", "tick"), ("iti_type", "long ITI", "normal"), ("event", "cross.png", "")],
)
def test_errors_are_no_screens_whatever_followed_them(read, column, of_errors, of_the_rest):
    rows = [f"a,{of_errors},0", f"a,{of_the_rest},1", f"a,{of_the_rest},1"]
    assert read("\n".join([f"person,{column},correct", *rows]))["correct"].tolist() == [0, 1, 1]


@pytest.mark.parametrize("task", ["cross-modal", "cue"])
def test_a_task_with_keys_of_its_own_is_no_screen(read, task):
    rows = [f"a,{task},s,s", f"a,{task},d,d", "a,other,f,f", "a,other,j,f"]
    assert len(read("\n".join(["person,task,truth,choice", *rows]))) == 4


def test_screens_that_repeat_their_trials_score_get_a_warning(read, said):
    read("person,event,correct\na,target,1\na,feedback,1\na,target,0\na,feedback,0")
    assert "event is feedback in 2 rows, which count as trials" in said()


def test_a_zone_does_not_make_a_log_gorillas(read):
    assert len(read("person,zone_type,correct\na,response zone,1\na,safe zone,0")) == 2


def test_a_jspsych_item_that_everyone_missed_stays(read):
    rows = [f"{p},html,1,{row}" for p in "123" for row in ("a,f,f,610", "b,j,null,null")]
    header, *_ = JSPSYCH.splitlines()
    assert_array_equal(read("\n".join([header, *rows]))["correct"], [1, MISS] * 3)


def staged(column, practice, main, order="ppmmmm"):
    rows = [f"a,{practice},0" if stage == "p" else f"a,{main},1" for stage in order]
    return "\n".join([f"person,{column},correct", *rows])


@pytest.mark.parametrize(
    ("column", "practice", "main"),
    [
        ("phase", "Warm-up", "main"),
        ("block", "practice", "1"),
        ("block", "practice_no_feedback", "main"),
        ("block", "pracloop", "main"),
        ("task", "stroop_prac2", "stroop"),
        ("Procedure[Block]", "PracProc", "TrialProc"),
        ("trial_type", "DEMO", "test"),
        ("display", "tutorial", "trial"),
        ("is_practice", "1", "0"),
        ("practiceTrial", "TRUE", ""),
        ("practice_loop.thisN", "0", ""),
    ],
)
def test_practice_is_left_out_and_can_be_kept(read, said, column, practice, main):
    content = staged(column, practice, main)
    assert read(content)["correct"].tolist() == [1] * 4
    assert "2 trials, which were left out as practice" in said()
    assert len(read(content, where={column: main})) == 4
    assert len(from_frame(read(content, where_not={column: []}))) == 6


@pytest.mark.parametrize(
    "content",
    [
        staged("phase", "training", "test"),
        staged("condition", "warm-up", "easy"),
        staged("phase", "practice", "test", order="pmpmmm"),
        staged("phase", "practice", "test", order="ppppmm"),
        staged("practice", "yes", "yes"),
        staged("practice", "1", "2"),
        staged("task", "retrieval practice", "restudy"),
    ],
    ids=["training", "a condition", "mixed in", "most trials", "all trials", "1 or 2", "studied"],
)
def test_what_may_be_real_trials_stays_with_a_warning(read, said, content):
    assert len(read(content)) == 6
    assert "which were kept. To leave practice out" in said()


@pytest.mark.parametrize(
    ("column", "value"), [("phase", "post_practice"), ("picture", "train"), ("prac_correct", "1")]
)
def test_what_is_no_practice_gets_no_warning(read, said, column, value):
    assert len(read(staged(column, value, "0"))) == 6
    assert not said()


def test_a_file_or_an_item_named_like_practice(read, said):
    read("person,item,correct\na,practice_1,1\na,practice,1", "s1_practice.csv")
    assert "s1_practice.csv is named like practice" in said()
    assert "the items practice_1 are named like practice" in said()


R_TABLES = {
    "write.table": '"item" "person" "correct"\n"1" "i1" "a" 1\n"2" "i2" "b" 0',
    "without quotes": "person\titem\tcorrect\n4\ta\ti1\t1\n9\tb\ti2\t0",
    "joined": "\n".join(f'"person" "correct"\n"1" "{p}" {c}' for p, c in ("a1", "b0")),
    "decimal commas": "person;correct;rt\n1;a;1;0,52\n2;b;0;0,61",
    "write.csv": '"","person","correct"\n"1","a",1\n"2","b",0',
}


@pytest.mark.parametrize("how", R_TABLES)
def test_row_names_of_r(read, how):
    assert read(R_TABLES[how])[["person", "correct"]].to_numpy().tolist() == [["a", 1], ["b", 0]]


@pytest.mark.parametrize(
    "content", ["item,correct,rt\n1,1,0,52\n2,0,1,07", "person,correct,rt\na,1,0,52\na,0,1,07"]
)
def test_a_decimal_comma_is_no_row_name(read, content):
    with pytest.raises(InputError, match="4 cells, but the header has 3"):
        read(content)


def test_a_table_of_r_that_a_spreadsheet_saved_and_summed(read, said):
    trials = read("person,correct,rt,\n1,7,1,0.5\n2,7,0,0.6\n3,8,1,0.7")
    assert trials[["person", "correct"]].to_numpy().tolist() == [["7", 1], ["7", 0], ["8", 1]]
    assert "warning: " in said() and "the column to its right" in said()
    assert len(read("person,correct,rt\n7,1,0.5\n7,0,0.6\nTotal,1,1.1")) == 2


def test_an_index_column_is_no_person_and_no_truth(read, tmp_path):
    (tmp_path / "key.csv").write_text(",item,solution\n0,x,a\n1,y,b")
    options = {"columns": {"choice": "{person}"}, "truths": tmp_path / "key.csv"}
    trials = read(",item,ann\n0,x,a\n1,y,a", **options)
    assert trials[["person", "correct"]].to_numpy().tolist() == [["ann", 1], ["ann", 0]]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("p1 i0 1 620\np1 i1 1 790\np2 i0 0 530", {"person": "p1", "correct": "1"}),
        ("ann,x,wrong\nann,y,correct\nbo,x,correct\nbo,y,wrong\nbo,z,correct", None),
        ("1,1,0.52\n1,0,0.61\n2,1,0.7", None),
    ],
)
def test_a_first_trial_is_no_header(read, content, columns):
    with pytest.raises(InputError, match="no header"):
        read(content, columns=columns)


def test_numbers_may_be_a_header(read):
    assert len(read("0,1,2\n1,1,2\n1,0,3", columns={"person": "0", "correct": "1"})) == 2
    assert len(read("item,truth,1,2,3\n1,1,1,2,1", columns={"choice": "{person}"})) == 3


def test_headers_repeated_in_a_data_frame(said):
    frame = pd.read_csv(io.StringIO("person,correct\na,1\nperson,correct\nb,0"))
    assert read_trials(frame)["person"].tolist() == ["a", "b"]


def levels(n_levels, repeats=4):
    shown = np.tile(np.arange(1, n_levels + 1), repeats)
    return pd.DataFrame({"person": "a", "Stimulus": shown, "Response": 1 + (shown > n_levels / 2)})


@pytest.mark.parametrize("n_levels", [4, 7, 180])
def test_levels_of_a_stimulus_are_no_truths(said, n_levels):
    with pytest.raises(InputError, match=r"the truth 3, 4.* is never chosen"):
        read_trials(levels(n_levels))


def test_one_truth_that_is_never_chosen_gets_a_warning(said):
    read_trials(levels(3))
    assert "the truth 3 is never chosen, which makes 33% of the answers wrong" in said()


def test_a_truth_spelt_almost_like_a_choice(read, said):
    read("person,truth,choice\na,old.,old\na,old,old\na,new,new")
    assert "truth old. is never chosen, but a choice is spelt almost like it" in said()


@pytest.fixture
def right():
    truth = np.tile(["x", "y"], 40)
    log = {"person": np.repeat(["a", "b"], 40), "session": np.tile(np.repeat([1, 2], 20), 2)}
    return pd.DataFrame(log | {"truth": truth, "choice": truth})


def swapped(log, rows):
    return log.assign(choice=log["choice"].mask(rows, log["truth"].map({"x": "y", "y": "x"})))


def test_keys_swapped_in_one_session(right, said):
    read_trials(swapped(right, right.index >= 60))
    assert "b in session 2 are right less often than guesses among 2 options (0%)" in said()


def test_swapped_keys_show_in_someone_who_errs_now_and_then(right, said):
    read_trials(swapped(right, right.index >= 50))
    assert "answers of b are right less often than guesses among 2 options (25%)" in said()


def test_swapped_keys_show_in_few_trials_and_beside_stray_keys(right, said):
    log = swapped(right, right.index >= 40).iloc[:50]
    log.loc[:3, "choice"] = ["q", "w", "e", "r"]
    read_trials(log)
    assert "answers of b are right less often than guesses among 2 options" in said()


@pytest.mark.parametrize("column", ["event", "choice"])
def test_events_that_are_never_right(said, column):
    events = {column: ["sound", "f"] * 12, "correct": [0, 1] * 11 + [0, 0]}
    read_trials(pd.DataFrame(events).assign(person="a"))
    assert f"None of the 12 rows whose {column} is sound is right" in said()


def test_a_column_of_outcomes_is_no_sign_of_events(said):
    outcomes = {"response_type": ["miss", "hit"] * 12, "correct": [0, 1] * 12}
    read_trials(pd.DataFrame(outcomes).assign(person="a"))
    assert not said()


def test_a_log_that_is_half_unanswered(right, said):
    read_trials(right.assign(choice=right["choice"].where(right.index % 4 < 2)))
    assert "40 of 80 rows hold no answer" in said()


# Each of the rest is made from a public report; the paths are on github.com.


def test_joined_files_whose_columns_differ_in_order(read):
    # psychopy/psychopy/issues/1097: the RT column moves if the first trial had no response.
    first = "\ufeffparticipant,key.corr,key.rt,score.rt\n1,1,0.5,2.5\n"
    second = "\ufeffparticipant,key.corr,score.rt,key.rt\n2,0,2.6,0.6\n"
    trials = read(first + second)
    assert trials[["person", "rt"]].to_numpy().tolist() == [["1", 0.5], ["2", 0.6]]


def test_times_whose_decimal_point_excel_took_for_thousands(read, said):
    # psychopy/psychopy/issues/653
    read("person;correct;rt\na;1;123.867.465.232\na;0;152.867.465.232")
    assert "decimal marks a spreadsheet has removed" in said()
    with pytest.raises(InputError, match=r"line 2: '123\.867\.465\.232'"):
        read("person;correct;rt\na;1;123.867.465.232\na;0;0.52")


def test_ids_that_excel_rounded(read, said):
    # ejh243/BrainFANS/issues/84
    read("person,correct\n2.04571E+11,1\n2.04571E+11,0")
    assert "rounded these person ids, so several may have become one" in said()


def test_several_people_in_one_export_from_jatos(read):
    # JATOS/JATOS/issues/213: the export is not one JSON value, and has no ids.
    run = [
        {"trial_type": "html", "trial_index": n, "time_elapsed": 900 * n, "correct": n > 0}
        for n in range(2)
    ]
    trials = read(f"{json.dumps(run)}\n{json.dumps(run)}", "jatos.txt")
    assert trials["person"].tolist() == ["jatos-1", "jatos-1", "jatos-2", "jatos-2"]


def test_a_timeout_of_opensesame_is_a_miss(read):
    # shyras/osweb/issues/47: it has the response None, the time limit as its RT, and a score of 0.
    rows = ["1,z,z,1,512", "1,m,None,0,2000", "1,m,z,0,640"]
    trials = read("\n".join(["subject_nr,correct_response,response,correct,response_time", *rows]))
    assert_array_equal(trials["correct"], [1, MISS, 0])
