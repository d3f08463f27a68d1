import numpy as np
import pytest
from scipy import stats
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from covote import notes
from covote.decoders import DeSvm
from covote.decoders.parts.entropy import differential_entropy, smoothed
from covote.decoders.samples import Layout, Window, as_samples
from covote.errors import Unavailable


def test_entropy_is_that_of_a_normal_signal_with_the_bands_variance():
    hertz, amplitudes = np.array([2, 6, 11, 20, 40]), np.array([9.0, 5, 7, 2, 1])
    signal = 100 + amplitudes @ np.sin(2 * np.pi * hertz[:, None] * np.arange(400) / 200)
    entropy = differential_entropy(as_samples(signal[None, None], 200, 0))
    assert entropy.shape == (1, 3, 1, 5)
    expected = stats.norm(scale=amplitudes / np.sqrt(2)).entropy()
    np.testing.assert_allclose(entropy[0, :, 0], np.tile(expected, (3, 1)), atol=1e-6)


def test_smoothing_is_a_kalman_smoother_that_stays_within_the_trial():
    series = np.random.default_rng(0).normal(size=(2, 6))
    means, variances = [series[0, 0]], [10.0]
    for observed in series[0, 1:]:
        gain = (variances[-1] + 1) / (variances[-1] + 11)
        means.append(means[-1] + gain * (observed - means[-1]))
        variances.append((1 - gain) * (variances[-1] + 1))
    for step in range(4, -1, -1):
        means[step] += variances[step] / (variances[step] + 1) * (means[step + 1] - means[step])
    np.testing.assert_allclose(smoothed(series)[0], means)


def test_margins_are_scikit_learns_for_each_level_against_the_rest():
    labels = np.array(list("aaaabbc") * 10)
    epochs = (
        np.random.default_rng(0).normal(size=(70, 3, 200)) * (1 + (labels == "b"))[:, None, None]
    )
    decoder = DeSvm().fit(epochs, labels)
    entropy = differential_entropy(decoder._read(epochs)).mean(axis=1).reshape(70, -1)
    features = StandardScaler().fit_transform(entropy)
    expected = SVC(class_weight="balanced").fit(features, labels == "b").decision_function(features)
    margins = decoder._margins(decoder.weights_, as_samples(entropy, 0, 0))
    np.testing.assert_allclose(margins[:, 1], expected, atol=2e-3)


def test_short_windows_are_refused_and_lost_bands_are_named():
    with pytest.raises(Unavailable, match=r"0\.5 s or more"):
        DeSvm()._check(Layout(("Cz",), 200.0, (Window("stimulus", 0, 60),)), True)
    with notes.collect() as said:
        DeSvm()._check(Layout(("Cz",), 50.0, (Window("stimulus", 0, 60),)), True)
    assert "up to 25 Hz" in said[0].text
