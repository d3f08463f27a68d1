"""`covote check` and its page, on files whose contents the tests plant."""

import base64
import html
import re

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest

from covote import notes
from covote.jobs.workers import open_workers
from covote.report.check import page
from covote.report.check.facts import CheckFacts
from covote.report.templating import group_alike
from covote.study.checking import check_study, count_trials
from covote.study.inputs import Inputs
from covote.study.inspection.recordings import inspect_recordings
from covote.study.inspection.trials import describe_trials
from covote.study.results import write_results
from covote.study.settings import read_study

RATE = 100
N = 40
SHOWN = 3 + 3.0 * np.arange(N) + np.random.default_rng(0).uniform(0, 0.5, N).round(2)
RT = np.random.default_rng(1).uniform(0.4, 0.9, N).round(2)
RIGHT = np.arange(N) % 4 > 0
STUDY = '[eeg]\nfiles = "{person}_raw.fif"\n[eeg.events]\nstimulus = 10\nresponse = [20, 21]\n'


def write_recording(folder, person="ann", markers=None, change=None):
    """Cz peaks 0.2 s after each response: at 20 µV if it was right, and else at -20. Oz is flat."""
    times = np.arange(130 * RATE) / RATE
    microvolts = np.random.default_rng(2).normal(0, 2, (4, len(times)))
    for response, right in zip(SHOWN + RT, RIGHT, strict=True):
        microvolts[1] += (20 if right else -20) * np.exp(-(((times - response - 0.2) / 0.05) ** 2))
    microvolts[3] = 0
    if change:
        change(microvolts)
    usual = {"10": SHOWN, "20": (SHOWN + RT)[RIGHT], "21": (SHOWN + RT)[~RIGHT]}
    info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], RATE, "eeg")
    raw = mne.io.RawArray(microvolts * 1e-6, info, verbose="error")
    for code, onsets in (usual | (markers or {})).items():
        raw.annotations.append(onsets, [0.1 * code.startswith("BAD")] * len(onsets), code)
    raw.save(folder / f"{person}_raw.fif", verbose="error")


def write_study(folder, rt=RT, log=True):
    pd.DataFrame({"person": "ann", "correct": RIGHT, "rt": rt}).to_csv(folder / "log.csv")
    text = STUDY + ('[trials]\nfiles = "log.csv"' if log else "error = 21")
    (folder / "study.toml").write_text(text, encoding="utf-8")


def inspected(folder):
    """The facts of the study's recordings, and what the page marks about them."""
    study = read_study(folder)
    with notes.collect(), open_workers(jobs=1) as workers:
        checked = check_study(study, workers)
        recordings = inspect_recordings(study, checked.inputs, checked.with_eeg, workers)
    _, marks = page.sections(CheckFacts("x", "", [], [], [], recordings=recordings))
    return recordings, {mark.what for mark in marks} - {"Many bad channels"}


def text_of(path):
    source = re.sub(r"(?s)<style>.*?</style>", "", path.read_text(encoding="utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


def write_log(path, people=("a", "b"), right=lambda item: item % 5 > 0):
    rows = [
        (person, item, "xy"[item % 2], "xy"[(item + 1 - right(item)) % 2], 400 + item, "<i>")
        for person in people
        for item in range(40)
    ]
    columns = ["Subject", "item", "CorrectResponse", "Response", "RT", "<u>note"]
    pd.DataFrame(rows, columns=columns).to_csv(path, index=False)


def test_a_recording_shows_what_was_planted(tmp_path):
    markers = {"10": np.r_[np.delete(SHOWN, 7), 127], "99": [1.0], "BAD_pause": [SHOWN[20] + 0.1]}
    write_recording(tmp_path, markers=markers)
    write_study(tmp_path)
    [one], marks = inspected(tmp_path)
    codes = [(code.text, code.events, len(code.times)) for code in one.codes]
    assert codes == [
        ("10", ["stimulus"], 40),
        ("20", ["response"], 30),
        ("21", ["response"], 10),
        ("99", [], 1),
    ]
    assert one.pairing.without_trial == pytest.approx([127])
    assert one.pairing.without_marker == pytest.approx([SHOWN[7]], abs=0.5)
    assert one.pauses == [pytest.approx((SHOWN[20] + 0.1, SHOWN[20] + 0.2))]
    assert one.rts.by_markers == pytest.approx(np.delete(RT, 7), abs=1e-3)
    assert one.bads == ["Oz"]
    stimulus, response = one.responses
    assert stimulus.dropped == {"gap or bad span": 1}
    assert [wave.n for wave in stimulus.waves] == [29, 9]
    for wave, height in zip(response.waves, (20, -20), strict=True):
        peak = np.abs(wave.mean).argmax()
        assert response.times[peak] == pytest.approx(0.2, abs=0.011)
        assert wave.mean[peak] == pytest.approx(height, abs=2)
    assert (response.channel, marks) == ("Cz", set())


def jump(microvolts):
    microvolts[:3, round((SHOWN[9] + 0.3) * RATE) :] += 2000


@pytest.mark.parametrize(
    ("recording", "log", "mark"),
    [
        ({"change": jump}, True, "Outsize epochs"),
        ({"markers": {"21": SHOWN[:9] + 0.2}}, True, "RTs that differ from the log's"),
        ({"markers": {"10": np.r_[SHOWN, SHOWN[:9] + RT[:9] - 0.01]}}, False, "Responses that"),
        ({"markers": {"10": np.r_[SHOWN, SHOWN[:2] - 0.2]}}, False, "Trial markers in quick"),
    ],
)
def test_a_misread_is_marked(tmp_path, recording, log, mark):
    write_recording(tmp_path, **recording)
    write_study(tmp_path, log=log)
    _, marks = inspected(tmp_path)
    assert any(what.startswith(mark) for what in marks)


def test_trials_beyond_the_markers_are_told_of(tmp_path):
    write_recording(tmp_path, markers={"10": SHOWN[:30]})
    write_study(tmp_path)
    recordings, marks = inspected(tmp_path)
    [section], _ = page.sections(CheckFacts("x", "", [], [], [], recordings=recordings))
    assert "Many trials without a marker" in marks
    assert "The log has 10 more trials before or after" in str(section.blocks[-1].blocks)


def test_the_mean_is_not_shown_at_the_reference(tmp_path):
    write_recording(tmp_path)
    write_study(tmp_path)
    with (tmp_path / "study.toml").open("a", encoding="utf-8") as study:
        study.write('\n[eeg.preprocessing]\nreference = "Cz"')
    [one], _ = inspected(tmp_path)
    right, _ = one.responses[1].waves
    assert one.responses[1].channel == "Pz"
    assert right.mean.min() == pytest.approx(-20, abs=2)


def test_ready_cut_epochs_are_averaged_as_far_as_they_go(tmp_path):
    info = mne.create_info(["Fz", "Cz"], RATE, "eeg")
    microvolts = np.random.default_rng(0).normal(0, 1, (N, 2, 61))
    microvolts[:, 1, 35:45] += 10
    events = np.column_stack([200 * np.arange(1, N + 1), np.zeros(N, int), 1 + RIGHT])
    epochs = mne.EpochsArray(microvolts * 1e-6, info, events, tmin=-0.1, verbose="error")
    epochs.save(tmp_path / "ann-epo.fif", verbose="error")
    text = '[eeg]\nfiles = "{person}-epo.fif"\nevents = { correct = 2, error = 1 }'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    [one], _ = inspected(tmp_path)
    [mean] = one.responses
    assert [code.events for code in one.codes] == [["stimulus", "error"], ["stimulus", "correct"]]
    assert one.locked_to == "stimulus"
    assert [wave.n for wave in mean.waves] == [30, 10]
    assert mean.times[[0, -1]] == pytest.approx([-0.1, 0.5], abs=0.021)
    assert np.interp(0.3, mean.times, mean.waves[0].mean) == pytest.approx(10, abs=1)


def test_the_page_is_written_over_problems_with_what_could_be_read(command, tmp_path):
    write_recording(tmp_path, "ann")
    write_recording(tmp_path, "$a^$")
    (tmp_path / "bo_raw.fif").write_bytes(b"not a recording")
    write_study(tmp_path)
    code, _, err = command("check", ".", "--out", "out")
    assert (code, err.count("error:")) == (2, 2)
    text = text_of(tmp_path / "out/check.html")
    assert "2 problems to mend" in text
    assert "Cannot be read: bo_raw.fif" in text
    assert "Not paired with any trial: $a^$_raw.fif" in text
    assert text.count("Around the response, 40 epochs kept.") == 2
    assert text.index("bo_raw.fif") < text.index("ann_raw.fif")


def test_the_page_of_a_log_stands_alone_and_keeps_text_as_text(command, tmp_path):
    write_log(tmp_path / "log.csv", people=["<b>x</b>", "$a^$"])
    code, out, _ = command("check", "log.csv", "--out", "out")
    assert (code, out.splitlines()[-1]) == (0, "No problems found.")
    assert "80 trials of 2 people" in out
    assert [path.name for path in (tmp_path / "out").glob("[!.]*")] == ["check.html"]
    source = (tmp_path / "out/check.html").read_text(encoding="utf-8")
    assert not re.search(r"<b>x|<i>|<u>|<script|(src|href)=\"(?!data:|#)", source)
    [picture] = re.findall(r"base64,([^\"]*)", source)
    assert "$a^$" in base64.b64decode(picture).decode()
    text = text_of(tmp_path / "out/check.html")
    assert "No problems found." in text
    assert "Worth a look" not in text
    assert "truth “CorrectResponse” x (40×), y (40×)" in text
    assert "rt “RT” 0.4 to 0.439 s" in text
    assert "<u>note – 2 <b>x</b> 0 x y 400 <i>" in text
    assert "<b>x</b> 40 0 80.0% 0.42" in text


def test_hundreds_of_columns_are_no_trouble(command, tmp_path):
    log = pd.DataFrame(np.arange(1200).reshape(4, 300)).add_prefix("f")
    log.assign(correct=[1, 1, 1, 0], rt=0.5).to_csv(tmp_path / "log.csv", index=False)
    assert command("check", "log.csv", "--out", "out")[0] == 0
    assert "f299" in text_of(tmp_path / "out/check.html")


def test_no_problems_are_not_promised_over_a_warning(command, tmp_path):
    write_log(tmp_path / "log.csv", people=["a"])
    with (tmp_path / "log.csv").open("a", encoding="utf-8") as log:
        log.write("a,40,x,x,440\n")
    for options in ([], ["--out", "out"]):
        code, out, _ = command("check", "log.csv", *options)
        assert (code, out.splitlines()[-1]) == (0, "1 warning to read before you run this.")
    text = text_of(tmp_path / "out/check.html")
    assert "No problems found" not in text
    assert text.index("1 warning to read") < text.index("line 42") < text.index("Taken for")


def test_refused_logs_show_their_first_rows_beside_those_that_were_read(command, tmp_path):
    write_log(tmp_path / "good.csv")
    (tmp_path / "odd.csv").write_text("colour,size\nmauve,3\n", encoding="utf-8")
    (tmp_path / "torn.csv").write_text("person,correct\nann,1\nann,0,teal\n", encoding="utf-8")
    assert command("check", "*.csv", "--out", "out")[0] == 2
    text = text_of(tmp_path / "out/check.html")
    assert "odd.csv refused Its first rows. Line colour size 2 mauve 3" in text
    assert "First values colour 1 mauve size 1 3" in text
    assert "3 ann,0,teal" in text
    assert "good.csv 80 of 80 rows" in text


def test_the_page_replaces_only_itself_even_if_the_study_file_breaks(command, tmp_path):
    write_log(tmp_path / "log.csv", people=["a"])
    (tmp_path / "study.toml").write_text('trials.files = "log.csv"', encoding="utf-8")
    write_results(tmp_path / "out", {}, {"report.html": b"results"}, {})
    assert command("check", ".", "--out", "out")[0] == 0
    assert (tmp_path / "out/report.html").read_bytes() == b"results"
    write_results(tmp_path / "out", {}, {"report.html": b"later results"}, {})
    assert "No problems found" in text_of(tmp_path / "out/check.html")

    (tmp_path / "study.toml").write_text("trials.files = log.csv", encoding="utf-8")
    assert command("check", ".", "--out", "out")[0] == 2
    assert "is not valid TOML" in text_of(tmp_path / "out/check.html")

    (tmp_path / "out/check.html").write_text("mine", encoding="utf-8")
    code, _, err = command("check", "log.csv", "--out", "out")
    assert (code, "Nothing was overwritten" in err) == (2, True)
    assert (tmp_path / "out/check.html").read_text(encoding="utf-8") == "mine"


def test_accuracy_is_held_against_the_options_that_were_chosen():
    trials = pd.DataFrame({"truth": list("1234567") * 8, "choice": list("12") * 28})
    trials = trials.assign(person="a", kind="human", correct=1.0 * (trials.truth == trials.choice))
    facts = describe_trials(trials, count_trials(Inputs(trials, [])), features=[])
    interval = binomtest(8, 56).proportion_ci(method="wilson")
    assert facts.people.loc[0, ["accuracy_low", "accuracy_high"]].tolist() == pytest.approx(
        interval
    )
    _, marks = page.sections(CheckFacts("x", "", [], [], [], trials=facts))
    assert [(mark.what, mark.where) for mark in marks] == [
        ("Many right answers are never given by anyone", "truth"),
        ("Right less often than guesses", "person a"),
    ]


def test_one_fault_in_many_files_takes_the_room_of_one():
    lost = [f"sub-{n}.bdf: no certain marker for {n} trials (number 4, 5)." for n in range(2, 60)]
    other = "The answers of 7 are right less often than guesses."
    assert group_alike([*lost[:9], other, *lost[9:]]) == [lost, [other]]
