import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from covote import notes
from covote.decoders import DeSvm
from covote.decoders.parts.entropy import differential_entropy
from covote.decoders.samples import Layout, Window, as_samples
from covote.errors import Unavailable


def test_margins_are_scikit_learns_for_each_level_against_the_rest():
    labels = np.array(list("aaaabbc") * 10)
    epochs = np.random.default_rng(0).normal(size=(70, 3, 200))
    epochs[labels == "b"] *= 2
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
