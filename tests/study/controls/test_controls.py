"""Each way in which a decoder can mislead fails its control, and a real signal fails none."""

import numpy as np
import pandas as pd
import pytest

import covote
from covote import InputError, notes

from ..lab import (
    CHANNELS,
    Bump,
    controls,
    decisions,
    eeg_gain,
    failed,
    score,
    wandering,
    with_features,
    with_recordings,
    wrong,
)

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")


def blurred(values):
    values = np.asarray(values, dtype=float)
    return values / values.std() + np.random.default_rng(3).normal(0, 0.4, len(values))


def error_wave(trials, height=-9):
    return Bump("response", 0.02, 0.12, {"Cz": 1, "Fp1": 0.3, "Fp2": 0.3}, height * wrong(trials))


@pytest.mark.usefixtures("blank_figures")
def test_a_real_signal_fails_no_control(run, tmp_path):
    trials = decisions()
    study = with_recordings(tmp_path, trials, [error_wave(trials)], {30: 1.0}, "feedback = 30")
    results = run(study, tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "controls.csv").set_index("control")
    assert list(table) == ["decoder", "verdict", "value", "low", "high", "reason"]
    assert set(table.drop("rating")["verdict"]) == {"passed"}
    assert table.loc["rating", "verdict"] == "not run"
    assert table.loc["rt", "value"] == pytest.approx(score(results), abs=0.04)
    assert eeg_gain(results)["gain_low"] > 0
    assert "doubt" not in " ".join(results.answer)


def test_the_hand_that_moved_adds_nothing_to_the_answer_given(run, tmp_path):
    trials = decisions(lean=0.9)
    results = run(with_features(tmp_path, trials, blurred(trials["choice"] == "old")))
    assert score(results) > 0.6
    assert failed(results) == {"choice"}
    assert controls(results).loc["choice", "value"] == pytest.approx(0.5, abs=0.05)
    assert eeg_gain(results)["gain"] == 0


@pytest.mark.parametrize("control", ["truth", "rt", "difficulty"])
def test_a_decoder_of_something_else_fails_that_control(run, tmp_path, control):
    trials = decisions(people=8, items=200, lean=0.6 * (control == "truth"))
    held = {"truth": trials["truth"] == "old", "rt": trials["rt"], "difficulty": trials["clarity"]}
    expected = {control, "difficulty"} if control == "truth" else {control}  # an item has one truth
    assert failed(run(with_features(tmp_path, trials, blurred(held[control])))) == expected


def test_a_column_of_difficulty_serves_where_no_item_is_shared(run, tmp_path):
    trials = decisions(people=8, items=200).drop(columns="item")
    values = blurred(trials["clarity"])
    unknown = controls(run(with_features(tmp_path, trials, values))).loc["difficulty"]
    assert (unknown["verdict"], "no column difficulty" in unknown["reason"]) == ("not run", True)
    trials = trials.rename(columns={"clarity": "Difficulty"})
    assert failed(run(with_features(tmp_path, trials, values))) == {"difficulty"}


@pytest.mark.parametrize("target", ["correct", "confidence"])
def test_fatigue_in_both_the_eeg_and_the_behaviour_fails_drift(run, tmp_path, target):
    trials = decisions(people=10, items=400)
    random = np.random.default_rng(4)
    tired = wandering(trials)[:, 0]
    errs = random.normal(tired) > 0.8
    other = trials["truth"].map({"old": "new", "new": "old"})
    trials["choice"] = trials["truth"].mask(errs, other)
    trials["confidence"] = np.digitize(random.normal(-tired), [-1, 0, 1])
    study = with_features(tmp_path, trials, blurred(tired), f'target = "{target}"')
    assert failed(run(study)) == {"drift"}


@pytest.mark.parametrize(
    ("gains", "channels"),
    [
        ({"F7": 1, "F8": -1}, CHANNELS),
        ({"F7": 1, "F8": -1}, [*CHANNELS, "VEOG"]),
        ({"Fp1": 1, "Fp2": 1, "Cz": 0.3}, CHANNELS),
    ],
)
def test_glances_and_blinks_after_errors_fail_eyes(run, tmp_path, gains, channels):
    trials = decisions()
    moves = np.random.default_rng(5).random(len(trials)) < 0.15 + 0.6 * wrong(trials)
    eyes = Bump("response", 0.15, 0.3, gains, 30 * moves)
    assert failed(run(with_recordings(tmp_path, trials, [eyes], channels=channels))) == {"eyes"}


def test_blinks_of_a_few_people_fail_eyes_in_a_run_in_training_and_under_a_model(run, tmp_path):
    def blinking(seed):
        trials = decisions(people=8, seed=seed)
        blinks = wrong(trials) * trials["person"].isin(["s0", "s1", "s2"])
        eyes = Bump("response", 0.15, 0.3, {"Fp1": 1, "Fp2": 1}, 40 * blinks)
        return with_recordings(tmp_path / str(seed), trials, [eyes])

    study = blinking(0)
    results = run(study)
    assert "cannot be told from chance" in " ".join(results.answer)
    assert failed(results) == {"eyes"}
    with notes.collect() as said:
        covote.train(study, tmp_path / "model", jobs=1)
        assert any("Control eyes failed" in note.text for note in said)
        assert failed(covote.predict(tmp_path / "model", blinking(1), jobs=1)) == {"eyes"}


def test_a_condition_in_two_blocks_fails_drift(run, tmp_path):
    trials = decisions().assign(load=lambda table: np.where(table["item"] < 60, "low", "high"))
    study = with_features(tmp_path, trials, blurred(trials["item"]), 'target = "load"')
    assert failed(run(study)) == {"drift"}


def test_a_coarse_column_of_difficulty_does_not_hide_what_the_items_show(run, tmp_path):
    trials = decisions(people=8, items=200).assign(difficulty=lambda table: table["item"] % 2)
    assert failed(run(with_features(tmp_path, trials, blurred(trials["clarity"])))) == {
        "difficulty"
    }


def test_epochs_lost_on_errors_are_not_what_the_eeg_added(run, tmp_path):
    trials = decisions(people=8, items=200)
    random = np.random.default_rng(7)
    values = random.normal(-0.5 * wrong(trials))
    lost = random.random(len(trials)) < 0.03 + 0.5 * wrong(trials)
    results = run(with_features(tmp_path, trials, np.where(lost, np.nan, values)))
    assert score(results, "calibrated") > score(results, "calibrated-no-eeg")
    p_correct = results.trials["p_correct"][~lost]
    assert p_correct.mean() < 1 - wrong(trials).mean() + 0.03 < 1 - wrong(trials)[~lost].mean()


@pytest.mark.usefixtures("blank_figures")
def test_a_failure_is_said_in_the_same_breath_as_the_finding(command, tmp_path):
    trials = decisions()
    told = Bump("response", 0.3, 0.15, {"Cz": 1}, 20 * wrong(trials))
    study = with_recordings(tmp_path, trials, [told], later={77: 0.2})
    code, printed, _ = command("run", study, "--out", "out", "--jobs", 1)
    opening = " ".join(printed.split())
    assert code == 0
    assert opening.count("but that is in doubt: the decoder failed the control feedback") == 3
    assert "marker 77" in opening
    assert "name it in eeg.events.feedback" in opening
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert '<tr class="failed"><th scope="row">feedback' in page.partition("</header>")[0]


def test_a_decoder_at_chance_neither_passes_nor_fails(run, tmp_path):
    trials = decisions()
    values = np.random.default_rng(6).normal(size=len(trials))
    assert set(controls(run(with_features(tmp_path, trials, values)))["verdict"]) == {"not run"}


def test_one_person_and_unordered_classes_are_controlled_too(run, tmp_path):
    trials = decisions(people=1, items=600)
    trials["pace"] = pd.qcut(blurred(trials["rt"]), 3, ["quick", "usual", "slow"])
    assert failed(run(with_features(tmp_path, trials, trials["rt"] * 2, 'target = "pace"'))) == {
        "rt"
    }


def test_controls_can_be_chosen_or_switched_off(run, tmp_path):
    trials = decisions(people=4, items=40)

    def tables(value):
        return run(with_features(tmp_path, trials, wrong(trials), f"controls = {value}")).tables

    assert "controls" not in tables("false")
    assert list(tables('["rt", "drift"]')["controls"]["control"]) == ["rt", "drift"]
    with pytest.raises(InputError, match="Did you mean 'eyes'"):
        tables('["eye"]')
