"""Windows stop before the feedback and the rating's key press, and within the data."""

import mne
import numpy as np
import pandas as pd
import pytest

import covote
from covote import InputError, notes

from ..lab import Bump, controls, decisions, eeg_gain, failed, score, with_recordings, wrong

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")

RATINGS = 'target = "confidence"\nsettings.auto.use_rt = false\n'


def told(trials, delay=0.2):
    """So large that the least of it would show, from the very moment of the feedback."""
    return Bump("response", delay, 0.3, {"Cz": 1, "Pz": 1}, 150 * wrong(trials))


@pytest.mark.parametrize("decoder", ["auto", "rlda"])
def test_default_windows_end_before_the_feedback(run, tmp_path, decoder):
    trials = decisions(items=240)
    decode = f'decoders = ["{decoder}"]'
    results = run(
        with_recordings(tmp_path, trials, [told(trials)], {30: 0.2}, "feedback = 30", decode)
    )
    assert score(results, decoder) == pytest.approx(0.5, abs=0.06)
    assert eeg_gain(results)["gain_low"] <= 0
    assert controls(results).loc["feedback", "verdict"] == "passed"


def test_zero_phase_filters_would_carry_the_feedback_back(run, tmp_path):
    trials = decisions()
    events = "feedback = 30\n[eeg.preprocessing]\nminimum_phase = false"
    results = run(with_recordings(tmp_path, trials, [told(trials)], {30: 0.2}, events))
    assert score(results) > 0.9
    assert failed(results) == {"feedback"}
    assert "zero-phase" in controls(results).loc["feedback", "reason"]


def test_no_filter_carries_back_an_unnamed_marker_just_past_the_window(run, tmp_path):
    trials = decisions()
    results = run(with_recordings(tmp_path, trials, [told(trials, 0.6)], {30: 0.6}))
    assert score(results) == pytest.approx(0.5, abs=0.06)


def test_a_window_that_was_set_is_obeyed_and_fails(run, tmp_path):
    trials = decisions()
    decode = "windows.response = [0, 0.5]"
    results = run(
        with_recordings(tmp_path, trials, [told(trials)], {30: 0.2}, "feedback = 30", decode)
    )
    assert score(results) > 0.95
    assert failed(results) == {"feedback"}


@pytest.mark.parametrize("events", ["", "error = 30"])
def test_an_unnamed_marker_after_errors_only_fails_feedback(run, tmp_path, events):
    trials = decisions()
    delays = np.where(wrong(trials), 0.2, np.nan)
    results = run(with_recordings(tmp_path, trials, [told(trials)], {30: delays}, events))
    assert failed(results) == {"feedback"}
    assert "marker 30" in controls(results).loc["feedback", "reason"]


def test_an_unnamed_marker_in_some_blocks_fails_and_in_scattered_trials_warns(run, tmp_path):
    trials = decisions(people=4, items=80)
    in_blocks, scattered = (
        np.where(has, 0.2, np.nan) for has in (trials["item"] < 25, trials["item"] % 4 == 0)
    )
    assert failed(run(with_recordings(tmp_path, trials, later={30: in_blocks}))) == {"feedback"}
    results = run(with_recordings(tmp_path, trials, later={30: scattered}))
    assert not failed(results)
    assert any("marker 30" in text for text in results.warnings)


@pytest.mark.parametrize(("time_out", "expected"), [(1.0, {"feedback"}), (0.0, set())])
def test_a_time_out_after_errors_is_feedback_and_a_quick_pace_is_not(
    run, tmp_path, time_out, expected
):
    trials = decisions(people=4, items=60)
    trials["length"] = trials["rt"] + 0.25 + time_out * wrong(trials)
    seen = Bump("stimulus", 0.05, 0.15, {"Pz": 1}, 15)
    assert failed(run(with_recordings(tmp_path, trials, [seen]))) - {"rt"} == expected


def test_a_decoder_too_good_for_its_unmarked_feedback_is_warned_of(run, tmp_path):
    trials = decisions(people=4, items=60)
    results = run(with_recordings(tmp_path, trials, [told(trials)]))
    assert any("better than error signals usually allow" in text for text in results.warnings)


def test_a_marker_that_comes_at_any_time_is_not_taken_for_feedback(run, tmp_path):
    trials = decisions(people=4, items=40)
    ticks = np.random.default_rng(3).uniform(-0.4, 0.5, len(trials))
    results = run(with_recordings(tmp_path, trials, later={128: ticks}))
    assert controls(results).loc["feedback", "verdict"] == "not run"


@pytest.mark.usefixtures("blank_figures")
def test_a_few_early_feedbacks_lose_their_eeg_and_shorten_no_window(run, tmp_path):
    trials = decisions(people=4, items=50)
    delays = np.where(trials.index % 100 == 7, 0.1, 1.0)
    results = run(
        with_recordings(tmp_path, trials, [], {30: delays}, "feedback = 30"), tmp_path / "o"
    )
    assert results.trials["decoded_auto"].isna().tolist() == (delays < 1).tolist()
    assert any("the feedback came unusually soon (2)" in text for text in results.notes)
    assert "-0.5 to 0.5 s around the response" in results.report.read_text(encoding="utf-8")


def test_feedback_that_leaves_no_window_is_refused(run, tmp_path):
    trials = decisions(people=4, items=20).assign(rt=0.1)
    study = with_recordings(
        tmp_path, trials, [], {30: 0.02}, "feedback = 30", 'decoders = ["xdawn-svm"]'
    )
    with pytest.raises(InputError, match="feedback comes too early"):
        run(study)


def test_a_decoder_of_ratings_does_not_see_the_hand_that_gives_them(run, tmp_path):
    trials = decisions()
    hand = Bump(
        "response", 0.25, 0.2, {"C3": 1, "C4": -1}, np.where(trials["confidence"] > 2, 9, -9)
    )
    unnamed = run(with_recordings(tmp_path, trials, [hand], {40: 0.45}, decode=RATINGS))
    assert score(unnamed, metric="correlation") > 0.5
    assert "rating" in failed(unnamed)
    unmarked = run(with_recordings(tmp_path, trials, [hand], decode=RATINGS))
    assert any("may read the hand" in text for text in unmarked.warnings)
    named = run(with_recordings(tmp_path, trials, [hand], {40: 0.45}, "rating = 40", RATINGS))
    assert score(named, metric="correlation") == pytest.approx(0, abs=0.1)
    assert controls(named).loc["rating", "verdict"] == "passed"
    assert not failed(named)


def test_one_key_press_for_answer_and_rating_fails_rating(run, tmp_path):
    trials = decisions(people=4, items=60)
    keys = {20 + level: np.where(trials["confidence"] == level, 0, np.nan) for level in range(1, 5)}
    study = with_recordings(tmp_path, trials, later=keys, decode=RATINGS)
    text = study.read_text(encoding="utf-8").replace("response = 20", f"response = {list(keys)}")
    study.write_text(text, encoding="utf-8")
    assert failed(run(study)) == {"rating"}


def test_a_saved_model_keeps_its_windows_and_is_judged_by_the_new_study(tmp_path):
    trials = decisions(people=4, items=60)
    late, soon = (
        with_recordings(tmp_path / str(delay), trials, [], {30: delay}, "feedback = 30")
        for delay in (1.0, 0.2)
    )
    with notes.collect():
        covote.train(late, tmp_path / "model", jobs=1)
        results = covote.predict(tmp_path / "model", soon, jobs=1)
    assert results.trials["decoded_auto"].notna().all()
    assert failed(results) == {"feedback"}


def test_rlda_decodes_a_single_channel(run, tmp_path):
    trials = decisions(people=4)
    wave = Bump("response", 0.02, 0.2, {"Cz": 1}, 15 * wrong(trials))
    results = run(
        with_recordings(tmp_path, trials, [wave], decode='decoders = ["rlda"]', channels=["Cz"])
    )
    assert score(results, "rlda") > 0.8
    assert any("single channel keeps its recorded reference" in text for text in results.notes)


def test_the_eyes_are_read_from_epochs_that_just_hold_the_window(run, tmp_path):
    random = np.random.default_rng(0)
    info = mne.create_info(["Fp1", "Fp2", "Cz"], 250, "eeg")
    for person in range(2):
        correct = random.integers(2, size=80)
        data = random.normal(0, 1e-5, (80, 3, 201))
        data[correct == 0, :2, 50:100] += 3e-5
        mne.EpochsArray(data, info, verbose="error").save(
            tmp_path / f"{person}-epo.fif", verbose="error"
        )
        pd.DataFrame({"correct": correct}).to_csv(tmp_path / f"{person}.csv")
    text = '[trials]\nfiles = "{person}.csv"\n[eeg]\nfiles = "{person}-epo.fif"\n'
    text += "[correlates]\nanalyses = []"
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    assert failed(run(tmp_path)) == {"eyes"}


def test_epochs_a_sample_short_of_the_window_are_all_used_and_not_extended(run, tmp_path):
    random = np.random.default_rng(0)
    info = mne.create_info(["Fz", "Cz", "Pz"], 250 / 3, "eeg")
    for person in range(2):
        data = random.normal(0, 1e-5, (80, 3, 100))
        epochs = mne.EpochsArray(data, info, tmin=-0.2, verbose="error")
        epochs.save(tmp_path / f"{person}-epo.fif", verbose="error")
        pd.DataFrame({"correct": random.integers(2, size=80)}).to_csv(tmp_path / f"{person}.csv")
    text = '[trials]\nfiles = "{person}.csv"\n[eeg]\nfiles = "{person}-epo.fif"\n'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    results = run(tmp_path)
    assert not any("cut too short" in text for text in results.notes + results.warnings)
    assert results.tables["erps"]["time"].max() == pytest.approx(epochs.tmax, abs=1e-4)
