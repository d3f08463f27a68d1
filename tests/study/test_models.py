import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy

import covote
from covote import InputError, notes

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")

STORED = Path(__file__).parents[1] / "stored"  # simulated data; never write these files anew
EXPECTED = {
    f"{file.parent.name}/{decoder}": columns
    for file in sorted(STORED.glob("models-*/expected.json"))
    for decoder, columns in json.loads(file.read_text(encoding="utf-8")).items()
}


@pytest.fixture(autouse=True)
def said():
    with notes.collect() as said:
        yield said


@pytest.fixture(scope="module")
def model(simulated, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "é model.covote"
    with notes.collect():
        covote.train(simulated(effect=2), path, jobs=1)
    return path


def test_a_model_carries_over_to_new_people(model, simulated, tmp_path):
    results = covote.predict(model, simulated(effect=2, seed=1), tmp_path, jobs=1)
    assert results.decoding.query("decoder == 'auto' and metric == 'auc'")["value"].mean() > 0.65
    assert pd.read_csv(tmp_path / "trials.csv")["p_correct"].between(0, 1).mean() > 0.9
    assert not any("flatter" in text for text in results.warnings)


def test_predicting_the_training_files_is_warned_of(model, simulated):
    assert any(
        "flatter" in text for text in covote.predict(model, simulated(effect=2), jobs=1).warnings
    )


def test_missing_channels_are_refused(model, simulated):
    with pytest.raises(InputError, match="needs channels that these recordings lack"):
        covote.predict(model, simulated(channels=4, people=2, trials=20))


@pytest.mark.parametrize("target", ["correct", "confidence"])
def test_no_prediction_depends_on_any_truth(feature_study, tmp_path, target):
    covote.train(feature_study(decode=f'target = "{target}"'), tmp_path / "m")
    before = covote.predict(tmp_path / "m", tmp_path, same_people=True).trials
    study = feature_study(change=lambda table: table.assign(truth=1 - table["truth"]))
    after = covote.predict(tmp_path / "m", study, same_people=True).trials
    for column in ("p_correct", "decoded_auto", "weight_calibrated"):
        np.testing.assert_array_equal(before[column], after[column])
    assert not covote.predict(tmp_path / "m", study).trials["p_correct"].equals(after["p_correct"])


def test_a_model_of_ratings_runs_where_there_are_none(feature_study, tmp_path):
    covote.train(feature_study(decode='target = "confidence"'), tmp_path / "m")
    study = feature_study(change=lambda table: table.drop(columns="confidence"))
    results = covote.predict(tmp_path / "m", study, tmp_path / "out")
    assert results.trials["decoded_auto"].between(1, 4).all()
    assert results.decoding.query("decoder == 'auto' and metric == 'auc'")["value"].mean() > 0.7


def test_any_damage_is_refused(model, simulated, tmp_path):
    content = model.read_bytes()
    random = np.random.default_rng(0)
    damaged = [b"", b"\x80\x04pickle", content[:100], content[:-1]]
    for place in [3, 200, *random.integers(len(content), size=30)]:
        damaged.append(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
    for variant in damaged:
        (tmp_path / "m").write_bytes(variant)
        with pytest.raises(InputError, match="damaged"):
            covote.predict(tmp_path / "m", simulated())


def test_a_newer_format_is_refused(simulated, tmp_path):
    safetensors.numpy.save_file({"a": np.zeros(1)}, tmp_path / "m", {"covote-model": "99"})
    with pytest.raises(InputError, match=r"format 99(?s:.*)Update covote"):
        covote.predict(tmp_path / "m", simulated())


def test_training_replaces_only_a_model(feature_study, tmp_path):
    study = feature_study()
    with pytest.raises(InputError, match="is no covote model"):
        covote.train(study, tmp_path / "trials.csv")
    for decoder in ("auto", "rt"):
        covote.train(study, tmp_path / "m", decoder=decoder)
        assert f"decoded_{decoder}" in covote.predict(tmp_path / "m", study).trials


@pytest.mark.parametrize("name", EXPECTED)
def test_stored_models_and_a_study_file_of_format_1_still_give_their_estimates(name):
    model = STORED / f"{name}.covote"
    trials = covote.predict(model, STORED / "study-1.toml", jobs=1).trials
    for column, values in EXPECTED[name].items():
        np.testing.assert_allclose(trials[column], values, atol=1e-3)
