"""What the cells of a log mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from covote.errors import InputError
from covote.trials.reading import from_frame, read_trials

MISS = np.nan


def log(header, *rows):
    """One person's CSV."""
    return "\n".join([f"person,{header}", *(f"p,{row}" for row in rows)])


def test_spellings_of_one_answer(read):
    trials = read(log("truth,choice", "1,1.0", "left, Left", "left,LEFT", "1,left"))
    assert trials["correct"].tolist() == [1, 1, 1, 0]
    assert set(trials["choice"]) == {"1", "left"}


def test_spellings_of_correct(read):
    trials = read(log("correct", "TRUE", "yes", "1", "1.0", "False", "no", "0", ""))
    assert_array_equal(trials["correct"], [1, 1, 1, 1, 0, 0, 0, MISS])


@pytest.mark.parametrize("word", ["None", "NA"])
def test_none_is_an_option_only_if_it_is_a_truth(read, word):
    rows = (f"{word},{word}", f"few,{word}", "few,few")
    assert read(log("truth,choice", *rows))["correct"].tolist() == [1, 0, 1]
    assert_array_equal(read(log("truth,choice", *rows[1:]))["correct"], [MISS, 1])


@pytest.mark.parametrize("blank", ["NaN", "NA"])
def test_a_row_of_missing_values_is_not_a_right_answer(read, blank):
    header = "Subj_idx,Stimulus,Response,Confidence,RT_decConf"
    trials = read(f"{header}\n1,1,1,3,X\n1,X,X,X,X\n1,2,1,2,X\n1,2,X,X,X".replace("X", blank))
    assert_array_equal(trials["correct"], [1, 0, MISS])


def test_keys_against_words_are_refused_until_recoded(read):
    content = log("truth,choice", "old,z", "new,m", "new,z")
    with pytest.raises(InputError, match=r"(?s)Choices: m, z\. Truths: new, old.*--recode"):
        read(content)
    assert read(content, recode={"choice": {"z": "old", "m": "new"}})["correct"].sum() == 2


@pytest.mark.parametrize("rows", [("0,1", "1,2", "0,1"), ("0,49", "1,50", "1,0")])
def test_codes_that_only_partly_agree_are_refused(read, rows):
    with pytest.raises(InputError, match="not coded like the truths"):
        read(log("truth,choice", *rows * 3))


def test_one_person_with_other_keys_is_refused(read):
    content = log("truth,choice", *["old,old", "new,new"] * 9) + "\nq,old,z" * 6
    with pytest.raises(InputError, match="choices of person q"):
        read(content)


def test_a_code_that_never_has_an_rt_is_a_miss(read, said):
    trials = read(log("truth,choice,rt", "1,1,0.5", "2,1,0.6", "2,-1,-1", "2,2,0.4"))
    assert_array_equal(trials["correct"], [1, 0, MISS, 1])
    assert "read as no response in 1 trial" in said()


def test_a_timed_answer_that_is_never_true_is_wrong(read, said):
    trials = read(log("truth,choice,rt", "1,1,0.5", "2,3,0.6", "2,2,0"))
    assert trials["correct"].tolist() == [1, 0, 1]
    assert "warning: The choice 3 is never a truth" in said()


def test_rt_units(read, said):
    assert read(log("correct,rt", "1,512", "0,1250"))["rt"].tolist() == [0.512, 1.25]
    assert "milliseconds" in said()
    with pytest.raises(InputError, match="s or ms"):
        read(log("correct,rt", "1,45"))
    assert read(log("correct,rt", "1,45"), rt_unit="s")["rt"].tolist() == [45]


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (("856", '"1,234"'), [0.856, 1.234]),
        (("856", "1.234"), [0.856, 1.234]),
        (('"0,856"', '"1,234"'), [0.856, 1.234]),
        (("[0.5]", '"[0.25,0.75]"'), [0.5, 0.25]),
        (("0", "-1", "0.5"), [MISS, MISS, 0.5]),
    ],
)
def test_ways_to_write_an_rt(read, cells, seconds):
    assert_array_equal(read(log("correct,rt", *(f"1,{cell}" for cell in cells)))["rt"], seconds)


def test_an_item_with_two_truths_is_refused(read):
    content = log("item,truth,choice", "a,1,1", "b,2,2", "a,2,1")
    with pytest.raises(InputError, match=r"Item 'a'.*line 2.*line 4"):
        read(content)
    assert "item" not in read(content, columns={"item": ""})


def test_ids_stay_text(read):
    people = ["01", "<b>x</b>", "=1+1", "NA", "1e3"]
    assert read("person,correct\n" + ",1\n".join([*people, ""]))["person"].tolist() == people
    assert read("person,correct\n7.0,1\n10.0,1")["person"].tolist() == ["7", "10"]


def test_a_mapped_column_is_not_guessed_for_another_role(read):
    trials = read(log("correct,response", "1,1", "2,1"), columns={"truth": "Correct"})
    assert trials["correct"].tolist() == [1, 0]
    with pytest.raises(InputError, match="Did you mean 'response'"):
        read(log("correct,response", "1,1"), columns={"choice": "respnse"})


def test_filters_and_an_item_cut_from_a_file_name(read):
    content = log("stage,image,correct", r"warm,a\x1.png,1", r"test,a\x2.png,0", "Test,b/x3.png,1")
    options = {"columns": {"item": "image"}, "extract": {"item": "stem"}}
    assert read(content, where={"stage": "test"}, **options)["item"].tolist() == ["x2", "x3"]
    options["extract"] = {"item": r"x(\d)"}
    assert read(content, where_not={"stage": "test"}, **options)["item"].tolist() == ["1"]
    with pytest.raises(InputError, match="That column holds: warm, test"):
        read(content, where={"stage": "main"})


def test_a_wide_table(read):
    columns = {"item": "n", "truth": "answer", "choice": "c{person}", "confidence": "conf{person}"}
    trials = read(
        "n,answer,c1,c2,conf1,conf2\na,1,1,-1,3,-1\nb,2,1,2,1,4",
        columns=columns,
        missing=[-1],
    )
    assert trials["person"].tolist() == ["1", "1", "2", "2"]
    assert_array_equal(trials[["correct", "confidence"]].T, [[1, 0, MISS, 1], [3, 1, MISS, 4]])


def test_ratings_outside_the_scale(read, said):
    content = log("correct,confidence", "1,1", "1,2", "0,4", "0,-1")
    with pytest.raises(InputError, match=r"outside confidence_range.*line 5"):
        read(content, confidence_range=(1, 4))
    read(content + "\np,1,-2")
    assert "lies apart" not in said()
    read(content)
    assert "The rating -1 lies apart" in said()


def test_agents(read):
    trials = read("person,kind,correct\np,,1\nnet,Agent,0")
    assert trials["kind"].tolist() == ["human", "agent"]


@pytest.mark.parametrize(
    "content",
    [
        "subj_idx,stimulus,response,confidence,RT_decision\n1,1,1,3,0.5\n1,2,1,2,0.6",
        "Subject_idx,Stimulus,Response,Confidence,RT_conf,RT_dec\n1,1,1,3,9,500\n1,2,1,2,9,600",
        "Subj_idx,Stimulus,Response,Confidence,RT_dec,Accuracy\n1,-4.5,1,3,.5,1\n1,2.5,1,2,.6,0",
        '"","Subj_idx","Accuracy","Confidence","RT_decConf"\n"1",1,TRUE,3,.5\n"2",1,FALSE,2,.6',
    ],
)
def test_forms_of_the_confidence_database(read, content):
    trials = read(content)[["person", "correct", "confidence", "rt"]]
    assert trials.to_numpy().tolist() == [["1", 1, 3, 0.5], ["1", 0, 2, 0.6]]


def test_a_graded_accuracy_gives_way_to_truth_and_choice(read):
    trials = read(log("Stimulus,Response,Accuracy", "1,1,1", "2,1,0", "2,2,1", "2,,-99"))
    assert_array_equal(trials["correct"], [1, 0, 1, MISS])


def test_estimates_get_a_warning(read, said):
    read(log("Stimulus,Response", *(f"{n},{n + n % 2}" for n in range(60))))
    assert "like estimates" in said()


AWKWARD = """Subject,session,item,truth,choice,rt,code,stimulus,Rating,conf
=1+1,,007,-1,-1,512,01,1,,
@b,2,007,-1,None,48000,02,2,3,x
@b,2,8,None,None,700,,1,2,
@b,2,9,-1,,,,1,,
"""


def test_a_table_that_was_read_passes_unchanged(read):
    trials = read(AWKWARD, columns={"confidence": "Rating"}, confidence_range=(1, 4))
    trials = trials.assign(response_time=[1, 2, 3, 4], tags=[[1], [], [], []], trust=np.nan)
    again = from_frame(trials)
    assert_frame_equal(again, trials, check_exact=True, check_like=True)
    assert again.attrs == trials.attrs


def test_a_table_that_was_changed_is_checked_again(read):
    trials = read(log("item,truth,choice", "a,1,1", "b,2,2", "c,2,1"))
    trials.loc[0, "truth"] = "2"
    assert from_frame(trials.iloc[[1, 0]].drop(columns="correct"))["correct"].tolist() == [1, 0]


def test_any_data_frame(said):
    frame = pd.DataFrame(
        {"Subject": [7.0, 8.0], "acc": [True, None], "RT": [512, 600], 3: [[], []]}
    )
    trials = read_trials(frame.set_axis([5, 5]))
    assert trials["person"].tolist() == ["7", "8"]
    assert_array_equal(trials[["correct", "rt"]], [[1, 0.512], [MISS, 0.6]])
    with pytest.raises(InputError, match="two columns called a"):
        read_trials(pd.DataFrame([[1, 2]], columns=["a", "a"]))
    with pytest.raises(InputError, match="no rows"):
        read_trials(pd.DataFrame())


def test_the_trials_csv_of_a_run_reads_back(read):
    trials = read(AWKWARD, columns={"confidence": "Rating"})
    trials = trials.assign(p_correct=[1 / 3, 0.9, 0.5, MISS], decoded_auto=[-1e-7, 2.5, 0, MISS])
    escaped = trials.replace(r"^([-=+@])", r"'\1", regex=True).to_csv(index=False)
    assert "'=1+1" in escaped
    assert_frame_equal(read(escaped), trials, check_exact=True)


@pytest.mark.parametrize(
    ("header", "pattern", "people"),
    [("Ann,Bo,session", "{person}", ["Ann", "Bo"]), ("P1,P2,Phase", "P{person}", ["1", "2"])],
)
def test_only_people_become_people_in_a_wide_table(read, header, pattern, people):
    trials = read(f"item,truth,{header}\n1,a,a,b,x", columns={"choice": pattern})
    assert trials["person"].tolist() == people
    assert trials["correct"].tolist() == [1, 0]


def test_a_column_called_correct_that_holds_the_right_answer(read):
    rows = ["a,1,yes,yes", "a,2,no,no", "a,3,no,yes", "b,1,yes,no", "b,2,no,yes", "b,3,no,no"]
    content = "\n".join(["person,item,correct,response", *rows])
    with pytest.raises(InputError, match="seems to hold the right answer"):
        read(content)
    assert read(content, columns={"truth": "correct"})["correct"].tolist() == [1, 1, 0, 0, 0, 1]


def test_the_remedy_for_units_in_cells_works(read):
    text = "person,correct,confidence\na,1,80%\na,0,55%\n"
    with pytest.raises(InputError, match="drop its unit"):
        read(text)
    assert read(text, extract={"confidence": "[-0-9.,]+"})["confidence"].tolist() == [80, 55]


@pytest.mark.parametrize(("name", "seconds"), [("rt_s", 50), ("RT (ms)", 0.05)])
def test_a_unit_in_the_columns_name_counts(read, name, seconds):
    assert read(f"person,correct,{name}\na,1,50\n")["rt"].tolist() == [seconds]


def test_a_space_before_the_person_in_a_wide_header(read):
    trials = read("truth,c1,c 2\nl,l,l", columns={"choice": "c{person}"})
    assert trials["person"].tolist() == ["1", "2"]
