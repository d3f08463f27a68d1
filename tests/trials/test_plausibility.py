import io

import numpy as np
import pandas as pd
import pytest

import covote
from covote.errors import InputError
from covote.trials.reading import read_trials


@pytest.fixture
def log():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "person": np.repeat(["a", "b", "c"], 20),
            "item": np.tile(np.arange(20), 3),
            "truth": np.tile(["x", "y"], 30),
            "choice": rng.choice(["x", "y"], 60),
            "rt": rng.uniform(0.3, 1.5, 60).round(3),
            "confidence": rng.integers(1, 7, 60),
        }
    )


DOUBTS = {
    "of b are right less often": lambda t: t.assign(
        choice=t["truth"].mask(t["person"] == "b", t["truth"].map({"x": "y", "y": "x"}))
    ),
    "runs the other way": lambda t: t.assign(confidence=np.where(t["choice"] == t["truth"], 1, 6)),
    "occur twice": lambda t: pd.concat([t, t[t["person"] == "b"]]),
    "mixes seconds": lambda t: t.assign(rt=t["rt"] * np.where(t["person"] == "c", 1000, 1)),
    "one scale": lambda t: t.assign(confidence=t["confidence"].where(t["person"] > "a", 0.7)),
    "their sign": lambda t: t.assign(
        confidence=t["confidence"].where(t["choice"] == "x", -t["confidence"])
    ),
}


@pytest.mark.parametrize("words", DOUBTS)
def test_each_doubt_is_raised_alone(log, said, words):
    read_trials(DOUBTS[words](log))
    assert [doubt for doubt in DOUBTS if doubt in said()] == [words]


def test_true_repeats_and_a_centred_scale_raise_no_doubt(log, said):
    log["confidence"] -= 3
    read_trials(pd.concat([log, log.assign(rt=log["rt"] + 0.01)]))
    assert "warning" not in said()


def test_the_remedy_for_signed_ratings_works(log, said):
    trials = read_trials(DOUBTS["their sign"](log), extract={"confidence": "[0-9.,]+"})
    assert trials["confidence"].tolist() == log["confidence"].tolist()


def test_the_remedy_for_units_in_cells_works(read):
    text = "person,correct,confidence\na,1,80%\na,0,55%\n"
    with pytest.raises(InputError, match="drop its unit"):
        read(text)
    assert read(text, extract={"confidence": "[-0-9.,]+"})["confidence"].tolist() == [80, 55]


@pytest.mark.parametrize(("name", "seconds"), [("rt_s", 50), ("RT (ms)", 0.05)])
def test_a_unit_in_the_columns_name_counts(read, name, seconds):
    assert read(f"person,correct,{name}\na,1,50\n")["rt"].tolist() == [seconds]


def test_a_path_that_hides_several_people_is_noticed(tmp_path, said):
    (tmp_path / "day1.csv").write_text("subject,correct\na,1\nb,0\n", encoding="utf-8")
    read_trials(tmp_path / "day{person}.csv")
    assert "yet 'subject' holds" in said()


@pytest.mark.parametrize(
    ("encoding", "words"), [("gbk", ["是", "否"]), ("gbk", ["左", "右"]), ("cp1252", ["ä", "früh"])]
)
def test_short_answers_in_a_code_page(read, said, encoding, words):
    rows = "".join(f"a,{word},{word}\n" for word in words)
    assert read(f"person,truth,choice\n{rows}".encode(encoding))["truth"].tolist() == words
    assert words[1] in said()


def test_stray_bytes_do_not_merge_answers(read, said):
    trials = read(
        "person,truth,choice\nZoë,A,B\nJosé,A,A\n".encode()
        .replace(b"A", b"\xe8")
        .replace(b"B", b"\xe9")
    )
    assert trials["correct"].tolist() == [0, 1]


def test_a_named_index_and_durations_are_read(log, said):
    other = log.assign(rt=pd.to_timedelta(log["rt"], unit="s")).set_index(["person", "item"])
    pd.testing.assert_frame_equal(read_trials(other, missing=[np.int64(-1)]), read_trials(log))


def test_wrong_arguments_are_refused(log):
    for files in (None, [log, log], io.StringIO("a,b")):
        with pytest.raises(InputError, match="paths or one DataFrame"):
            read_trials(files)
    for function in (covote.evaluate_teams, covote.evaluate_trust):
        with pytest.raises(InputError, match="seed"):
            function(log, seed=-1)
