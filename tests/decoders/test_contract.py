"""What every decoder in the catalogue must do, on simulated epochs."""

import json
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from safetensors.numpy import load, save
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score

from covote.decoders.catalogue import HOMES, decoder_class, make_decoder
from covote.decoders.samples import Layout, Samples, Window
from covote.errors import InputError, MissingExtraError, Unavailable

CHANNELS = ("Fz", "Cz", "Pz", "C3", "C4", "Oz")
RATE = 200.0
LENGTH = 170
LAYOUT = Layout(CHANNELS, RATE, (Window("stimulus", 0.0, LENGTH),))
TRAIN = slice(0, 120)
TEST = slice(120, None)
KINDS = {
    "correct": (np.array([0, 1]), [0.25, 0.75]),
    "rating": (np.array([1.0, 2.0, 3.0, 4.0]), [0.2, 0.3, 0.3, 0.2]),
    "classes": (np.array(["left", "down", "right"]), [0.3, 0.3, 0.4]),
}
SKILLED = [name for name in HOMES if name != "mean"]
NETWORKS = [name for name in HOMES if "max_epochs" in make_decoder(name).get_params()]
every = pytest.mark.parametrize("name", HOMES)
skilled = pytest.mark.parametrize("name", SKILLED)


def quick(name, epochs=None):
    if name not in NETWORKS:
        return make_decoder(name)
    if epochs is None:
        epochs = 10 if name == "deep4" else 25
    return make_decoder(name, max_epochs=epochs)


@cache
def simulate(kind, n=320):
    """The level sets the size of a late wave, the power of an alpha rhythm, and RT."""
    rng = np.random.default_rng(1)
    levels, shares = KINDS[kind]
    codes = rng.choice(len(levels), n, p=shares)
    times = np.arange(LENGTH) / RATE
    wave = np.exp(-(((times - 0.6) / 0.08) ** 2)) * codes[:, None]
    rhythm = np.sin(2 * np.pi * (10 * times + rng.random((n, 1)))) * 0.3 * 1.8 ** codes[:, None]
    data = rng.normal(size=(n, len(CHANNELS), LENGTH))
    data += 2 * wave[:, None] * np.array([0.5, 1, 1, 0, 0, -0.5])[:, None]
    data += rhythm[:, None] * np.array([0, 0, 0.5, 1, 1, 1])[:, None]
    rt = np.exp(-0.3 * codes + 0.1 * rng.normal(size=n))
    return Samples(5 * data.astype(np.float32), LAYOUT, rt, np.full(n, "one")), levels[codes]


@cache
def fitted(name, kind):
    samples, labels = simulate(kind)
    return quick(name).fit(samples[TRAIN], labels[TRAIN])


def held_out_auc(name, samples, labels):
    decoder = quick(name).fit(samples[TRAIN], labels[TRAIN])
    return roc_auc_score(labels[TEST], decoder.predict_proba(samples[TEST])[:, 1])


@every
def test_has_json_settings_and_a_valid_chain(name):
    from covote.eeg.settings import EVENTS, Chain

    decoder = make_decoder(name)
    assert clone(decoder).get_params() == decoder.get_params()
    make_decoder(name, **json.loads(json.dumps(decoder.get_params())))._check(LAYOUT, True)
    assert Chain.parse(decoder.preprocessing, "chain").rate
    assert set(decoder.windows) <= set(EVENTS)
    with pytest.raises(NotFittedError):
        decoder.predict(simulate("correct")[0])


@every
def test_a_clone_learns_the_same_and_leaves_data_and_generators_alone(name):
    samples, labels = simulate("correct")
    before = torch.get_rng_state()
    data = samples.data.copy()
    again = clone(fitted(name, "correct")).fit(samples[TRAIN], labels[TRAIN])
    assert np.array_equal(
        again.predict_proba(samples[TEST]), fitted(name, "correct").predict_proba(samples[TEST])
    )
    assert torch.equal(before, torch.get_rng_state())
    assert np.array_equal(data, samples.data)


def test_a_decoder_whose_fit_failed_is_not_fitted():
    decoder = make_decoder("erp-ann", use_rt=False)
    with pytest.raises(InputError, match="too few"):
        decoder.fit(np.eye(2), [0, 1])
    with pytest.raises(NotFittedError):
        decoder.predict(np.eye(2))


@pytest.mark.parametrize("name", NETWORKS)
def test_another_seed_gives_another_network(name):
    samples, labels = simulate("correct")
    one, other = (
        quick(name, 1).set_params(random_state=seed).fit(samples[:40], labels[:40])
        for seed in (1, 2)
    )
    assert not np.allclose(one.predict_proba(samples[:9]), other.predict_proba(samples[:9]))


@every
@pytest.mark.parametrize("kind", KINDS)
def test_the_state_survives_json_and_safetensors(name, kind):
    decoder = fitted(name, kind)
    samples = simulate(kind)[0][-20:]
    described, weights = decoder._state()
    assert all(array.dtype.kind in "fiub" for array in weights.values())
    stored = save({key: np.ascontiguousarray(array) for key, array in weights.items()})
    loaded = decoder_class(name)._from_state(json.loads(json.dumps(described)), load(stored))
    for new, old in zip(loaded._outputs(samples), decoder._outputs(samples), strict=True):
        np.testing.assert_allclose(new, old, rtol=1e-4, atol=1e-5)
    assert np.array_equal(loaded.predict(samples), decoder.predict(samples))


SVM = "dual gamma intercept platt vectors"
OUTPUT = "net.output.bias net.output.weight"
GRAPH = f"scaling net.adjacency net.projection {OUTPUT}"
NORMS = " ".join(f"net.{i}.{n}" for i in range(4) for n in ("mean", "variance", "gain", "shift"))
STORED = {
    "pca-lars": "0.line 0.linear",
    "rlda": "0.channels 0.line 0.linear",
    "xdawn-svm": f"filters {SVM}",
    "de-svm": f"scaling {SVM}",
    "erp-ann": f"contrasts kept mean_rt scaling net.hidden.bias net.hidden.weight {OUTPUT}",
    "sgc": GRAPH,
    "asgc": GRAPH,
    "deep4": "net.temporal net.spatial net.1.kernel net.2.kernel net.3.kernel net.batches "
    f"{NORMS} {OUTPUT}",
}


@pytest.mark.parametrize("name", STORED)
def test_the_arrays_keep_the_names_that_model_files_hold(name):
    assert set(fitted(name, "correct").weights_) == set(STORED[name].split())


@every
@pytest.mark.parametrize("kind", KINDS)
def test_one_trial_gets_what_it_gets_among_others(name, kind):
    decoder = fitted(name, kind)
    samples = simulate(kind)[0][-20:]
    together = decoder.predict_proba(samples)
    assert decoder.n_features_in_ == len(CHANNELS)
    assert together.shape == (20, len(KINDS[kind][0]))
    np.testing.assert_allclose(together.sum(axis=1), 1)
    np.testing.assert_allclose(decoder.predict_proba(samples[3:4]), together[3:4], atol=1e-4)


@skilled
def test_finds_errors_and_knows_how_rare_they_are(name):
    samples, labels = simulate("correct")
    decoder = fitted(name, "correct")
    assert roc_auc_score(labels[TEST], decoder.decision_function(samples[TEST])) > 0.9
    assert roc_auc_score(labels[TEST], decoder._outputs(samples[TEST]).scores.mean(axis=1)) > 0.9
    right = decoder.predict_proba(samples[TEST])[:, 1]
    assert right.mean() == pytest.approx(labels[TEST].mean(), abs=0.12)


@skilled
def test_finds_a_rating(name):
    samples, labels = simulate("rating")
    decoded = fitted(name, "rating").decision_function(samples[TEST])
    assert np.corrcoef(decoded, labels[TEST])[0, 1] > 0.8
    assert np.abs(decoded - labels[TEST]).mean() < 0.6


@skilled
def test_finds_unordered_classes(name):
    samples, labels = simulate("classes")
    assert fitted(name, "classes").score(samples[TEST], labels[TEST]) > 0.6


@every
def test_is_at_chance_and_near_the_base_rate_on_shuffled_labels(name):
    samples, labels = simulate("correct")
    labels = np.random.default_rng(2).permutation(labels)
    right = quick(name).fit(samples[TRAIN], labels[TRAIN]).predict_proba(samples[TEST])[:, 1]
    assert roc_auc_score(labels[TEST], right) == pytest.approx(0.5, abs=0.14)  # 3 SD
    assert right.mean() == pytest.approx(labels[TRAIN].mean(), abs=0.1)


@skilled
def test_copes_with_a_flat_channel(name):
    samples, labels = simulate("correct")
    data = samples.data.copy()
    data[:, 0] = 0
    assert held_out_auc(name, replace(samples, data=data), labels) > 0.9


@skilled
def test_copes_with_low_rank(name):
    samples, labels = simulate("correct")
    data = samples.data[:, [0, 1, 2, 3, 3, 5]]
    data = data - data.mean(axis=1, keepdims=True)
    assert held_out_auc(name, replace(samples, data=data), labels) > 0.85


@every
@pytest.mark.parametrize("gain", [0, 1])
def test_few_trials_with_one_error_give_probabilities_even_without_signal(name, gain):
    samples = simulate("correct")[0][:12]
    samples = replace(samples, data=samples.data * gain)
    decoder = quick(name, 1).fit(samples, np.arange(12) != 4)
    assert all(np.isfinite(output).all() for output in decoder._outputs(samples))


@skilled
def test_cross_validates_mne_epochs(name):
    samples, labels = simulate("correct")
    info = mne.create_info(list(CHANNELS), RATE, "eeg")
    metadata = pd.DataFrame({"rt": samples.rt[:160]})
    epochs = mne.EpochsArray(samples.data[:160] * 1e-6, info, metadata=metadata, verbose="error")
    folds = [(np.arange(120), np.arange(120, 160))]
    with mne.use_log_level("error"):
        scores = cross_val_score(
            quick(name), epochs, labels[:160], cv=folds, scoring="roc_auc", error_score="raise"
        )
    assert scores[0] > 0.85


@skilled
def test_takes_feature_columns_in_any_units_or_says_why_not(name):
    samples, labels = simulate("correct")
    columns = samples.data[:, :, 110:130].mean(axis=2) * np.logspace(-6, 3, 6)
    features = replace(samples, data=columns, layout=Layout(tuple("abcdef")))
    if make_decoder(name).takes_features:
        assert held_out_auc(name, features, labels) > 0.9
    else:
        with pytest.raises(Unavailable, match="needs waveforms"):
            make_decoder(name)._check(features.layout, True)


@every
def test_refuses_other_channels_and_missing_values(name):
    samples = simulate("correct")[0][:2]
    with pytest.raises(InputError, match="fitted on"):
        fitted(name, "correct").predict(samples.data[:, :3])
    with pytest.raises(InputError, match="NaN"):
        fitted(name, "correct").predict(samples.data * np.nan)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_a_missing_label_is_no_class(gap):
    labels = pd.Series(["left", "right", gap] * 10, dtype=object)
    with pytest.raises(InputError, match="none missing"):
        make_decoder("auto").fit(np.eye(30), labels)


def test_refuses_volts_and_another_window_after_fitting_on_epochs():
    samples, labels = simulate("correct")
    info = mne.create_info(list(CHANNELS), RATE, "eeg")
    epochs = mne.EpochsArray(samples.data * 1e-6, info, verbose="error")
    decoder = make_decoder("rlda", channels="all").fit(epochs, labels)
    assert np.allclose(decoder.predict_proba(epochs), decoder.predict_proba(samples.data))
    with pytest.raises(InputError, match="in volts"):
        decoder.predict(epochs.get_data())
    with pytest.raises(InputError, match=r"from 0 s, not from -0\.5 s"):
        decoder.predict(epochs.shift_time(-0.5))


@every
def test_refuses_bad_numbers_before_any_work(name):
    for key, default in make_decoder(name).get_params().items():
        if isinstance(default, bool):
            continue
        for bad in (-1, "many", float("nan"), []):
            with pytest.raises(InputError, match=key):
                make_decoder(name, **{key: bad})._check(LAYOUT, True)


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_asks_for_torch(name, monkeypatch):
    monkeypatch.setattr("covote.errors.find_spec", lambda module: None)
    with pytest.raises(MissingExtraError, match=r"\[deep\]"):
        make_decoder(name)._check(LAYOUT, True)
