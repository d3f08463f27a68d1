"""`predict` and `decide` on signals unlike those that the model was trained on."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import covote
from covote import notes
from covote.study.model import load_model

from .lab import CHANNELS, RATE, Bump, decisions, with_recordings, wrong

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")

STORED = Path(__file__).parents[1] / "stored"
N_SPOILT = 10  # the first trials of person s0


@pytest.fixture(autouse=True)
def said():
    with notes.collect() as said:
        yield said


def recorded(folder, trials):
    on_errors = Bump("response", 0, 0.3, {"Cz": 1}, -15 * wrong(trials))
    return with_recordings(folder, trials, [on_errors], decode="controls = false")


def spoil(file, change):
    """Up to a second before the stimulus that follows the spoilt trials."""
    raw = mne.io.read_raw_fif(file, preload=True, verbose="error")
    onsets = raw.annotations.onset[raw.annotations.description == "10"]
    end = int((onsets[N_SPOILT] - 1.5) * RATE)
    raw[:, :end] = change(raw.get_data()[:, :end])
    raw.save(file, overwrite=True, verbose="error")


def with_loud_electrodes(volts):
    noise = np.random.default_rng(0).normal(0, 2000e-6, volts.shape)
    fading = np.minimum(np.arange(volts.shape[1])[::-1] / RATE, 1)
    return volts + noise * fading * np.isin(CHANNELS, ["Cz", "Pz"])[:, None]


def test_bad_epochs_vote_without_eeg_and_leave_the_alignment_of_later_ones_alone(tmp_path, said):
    model = tmp_path / "model.covote"
    old = recorded(tmp_path / "old", decisions(people=3, items=50))
    covote.train(old, model, causal=True, jobs=1)
    new = recorded(tmp_path / "new", decisions(people=4, items=20, seed=1))
    spoil(new.parent / "s0_raw.fif", with_loud_electrodes)
    results = covote.predict(model, new, tmp_path / "out", jobs=1)

    trials = pd.read_csv(tmp_path / "out/trials.csv")
    bad = trials[:N_SPOILT]
    assert set(bad["no_eeg"]) == {"signal too large on Cz, Pz"}
    assert trials["no_eeg"][N_SPOILT:].isna().all()
    for rule in ("calibrated", "evidence"):
        np.testing.assert_allclose(bad[f"weight_{rule}"], bad[f"weight_{rule}-no-eeg"])
    counted = "s0: signal too large (10), mostly on Cz, Pz"
    assert any(counted in text for text in results.warnings)

    said.clear()
    covote.decide(new, model=model)
    assert any(counted in note.text for note in said)

    # Trials whose samples were lost never reach the decoder, so they cannot have aligned anyone.
    spoil(new.parent / "s0_raw.fif", lambda volts: volts * np.nan)
    without = covote.predict(model, new, jobs=1).trials
    assert set(without["no_eeg"][:N_SPOILT]) == {"no data"}
    np.testing.assert_allclose(trials["p_correct"], without["p_correct"], atol=0.02)


def test_features_in_volts_leave_every_vote_to_behaviour(feature_study, tmp_path):
    covote.train(feature_study(), tmp_path / "m", jobs=1)
    in_volts = {name: lambda table, name=name: table[name] / 1e6 for name in ("ern", "pe", "p3")}
    study = feature_study(change=lambda table: table.assign(**in_volts))
    trials = covote.predict(tmp_path / "m", study, tmp_path / "out", jobs=1).trials
    assert set(trials["no_eeg"]) == {"signal too small"}
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "of the votes were weighed without it (signal too small)" in report
    np.testing.assert_allclose(trials["weight_calibrated"], trials["weight_calibrated-no-eeg"])


def test_a_model_of_format_1_keeps_out_the_wrong_unit_and_says_how_little_it_knows(tmp_path, said):
    for name in ("sub-01.bdf", "sub-01.csv"):
        shutil.copy(STORED / name, tmp_path)
    text = (STORED / "study-1.toml").read_text(encoding="utf-8")
    text = text.replace("[eeg]", "[eeg]\nscale = 1e-6")
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    trials = covote.predict(STORED / "models-1/auto.covote", tmp_path, jobs=1).trials
    assert set(trials["no_eeg"]) == {"signal too small"}
    assert any("only grossly bad signals are kept out" in note.text for note in said)


def test_a_stored_model_of_format_4_still_holds_its_range():
    model = load_model(STORED / "models-4/pca-lars.covote")
    epoch = np.random.default_rng(0).normal(0, 4, model.decoder.layout_.shape)
    assert model.flaw(epoch) is None
    assert str(model.flaw(epoch / 10)) == "signal too small"
    assert str(model.flaw(epoch * [[1], [1], [15], [1]])) == "signal too large on Cz"
