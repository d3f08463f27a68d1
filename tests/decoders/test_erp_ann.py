from dataclasses import replace

import numpy as np
import pytest

from covote import notes
from covote.decoders import ErpAnn
from covote.decoders.erp_ann import _features, likeliest_mean
from covote.decoders.samples import Layout, Samples, Window
from covote.errors import Unavailable

WINDOWS = (Window("stimulus", 0.0, 97), Window("response", -1.25, 164))


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    rating = rng.integers(1, 11, 100) / 10
    rt = 2 - rating + 0.05 * rng.normal(size=100)
    layout = Layout(("Cz", "Pz"), 128.0, WINDOWS)
    return Samples(rng.normal(size=(100, 2, 261)), layout, rt, np.full(100, "")), rating


def test_features_are_the_papers_two_amplitudes_and_rt(study):
    samples, rating = study
    features = _features(ErpAnn(max_epochs=1).fit(samples, rating).weights_, samples)
    stimulus, response = np.split(samples.data, [97], axis=2)
    late = stimulus[:, :, 64:96].mean(axis=2) - stimulus[:, :, :64].mean(axis=2)
    np.testing.assert_allclose(features[:, [0, 2]], late)
    np.testing.assert_allclose(features[:, [1, 3]], response[:, :, :96].mean(axis=2))
    np.testing.assert_allclose(features[:, 4], samples.rt)


def test_the_prediction_is_the_weighted_mean_of_half_the_mass(study):
    probabilities = np.array([[0.1, 0.3, 0.2, 0.4], [0.5, 0.2, 0.2, 0.1], [0.3, 0.26, 0.2, 0.24]])
    expected = [(0.4 * 4 + 0.3 * 2) / 0.7, 1, (0.3 + 0.26 * 2) / 0.56]
    np.testing.assert_allclose(likeliest_mean(probabilities, np.arange(1.0, 5)), expected)
    decoder = ErpAnn(max_epochs=3).fit(*study)
    np.testing.assert_allclose(
        decoder.decision_function(study[0]),
        likeliest_mean(decoder.predict_proba(study[0]), decoder.classes_),
    )


def test_rt_is_used_only_if_asked_and_may_be_missing(study):
    samples, rating = study
    untimed = replace(samples, rt=samples.rt * np.nan)
    with_rt = ErpAnn(use_rt=True, max_epochs=30).fit(samples, rating)
    without = ErpAnn(use_rt=False, max_epochs=30).fit(samples, rating)
    assert np.corrcoef(with_rt.decision_function(samples), rating)[0, 1] > 0.9
    assert np.isfinite(with_rt.decision_function(untimed)).all()
    assert np.array_equal(without.predict_proba(samples), without.predict_proba(untimed))


def test_the_chosen_network_has_one_of_the_sizes_on_offer(study):
    weights = ErpAnn(n_features=3, hidden=[2, 7], max_epochs=5).fit(*study).weights_
    assert weights["net.hidden.weight"].shape[1] == 3
    assert weights["net.output.weight"].any(axis=0).sum() in (2, 7)


def test_training_stops_early_and_keeps_the_best_epoch(study):
    samples, rating = study
    short = ErpAnn(use_rt=False, max_epochs=100).fit(samples, rating)
    long = ErpAnn(use_rt=False, max_epochs=10**9).fit(samples, rating)
    assert np.array_equal(short.predict_proba(samples), long.predict_proba(samples))


def test_other_windows_give_what_they_cover():
    with notes.collect() as said:
        ErpAnn()._check(Layout(("Cz",), 128.0, WINDOWS[1:]), True)
    assert "only its response-locked" in said[0].text
    with pytest.raises(Unavailable, match=r"0\.75 s"):
        ErpAnn()._check(Layout(("Cz",), 128.0, (Window("stimulus", 0.0, 77),)), True)
