import numpy as np
import pytest
from pyriemann.estimation import XdawnCovariances
from pyriemann.spatialfilters import Xdawn
from pyriemann.tangentspace import TangentSpace
from sklearn.covariance import shrunk_covariance
from sklearn.svm import SVC

from covote.decoders import XdawnSvm
from covote.decoders.parts.linear import matrix_power, spatial_covariance
from covote.decoders.parts.xdawn import prototype_covariances, tangent_vectors, xdawn_filters


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    labels = (rng.random(150) < 0.7).astype(int)
    epochs = rng.normal(size=(8, 8)) @ rng.normal(size=(150, 8, 40))
    epochs += 0.3 * (rng.normal(size=(2, 8, 1)) * rng.normal(size=(2, 1, 40)))[labels]
    return epochs - epochs.mean(axis=2, keepdims=True), labels


def unit(filters):
    return filters / np.linalg.norm(filters, axis=1, keepdims=True)


def test_filters_are_pyriemanns(study):
    epochs, labels = study
    ours = xdawn_filters(epochs[labels == 1].mean(axis=0), spatial_covariance(epochs), 3)
    theirs = Xdawn(3, classes=[1]).fit(epochs, labels).filters_
    np.testing.assert_allclose(np.abs(np.sum(unit(ours) * unit(theirs), axis=1)), 1, atol=1e-8)


def test_covariances_and_tangent_vectors_are_pyriemanns(study):
    epochs, labels = study
    peer = XdawnCovariances(2).fit(epochs, labels)
    ours = prototype_covariances(epochs, peer.Xd_.filters_, peer.Xd_.evokeds_)
    np.testing.assert_allclose(ours, shrunk_covariance(peer.transform(epochs), 0.02), atol=1e-10)
    space = TangentSpace().fit(ours)
    vectors = tangent_vectors(ours, matrix_power(space.reference_, -0.5))
    np.testing.assert_allclose(vectors, space.transform(ours), atol=1e-8)


def test_the_levels_share_the_components(study):
    theirs = Xdawn(2).fit(*study).filters_[[0, 2, 1, 3]]
    ours = XdawnSvm(4).fit(*study).weights_["filters"]
    np.testing.assert_allclose(np.abs(np.sum(unit(ours) * unit(theirs), axis=1)), 1, atol=1e-8)


def test_margins_are_scikit_learns(study):
    epochs, labels = study
    decoder = XdawnSvm(4).fit(epochs[:100], labels[:100])
    features = (decoder.weights_["filters"] @ epochs).reshape(150, -1)
    expected = SVC(C=1000).fit(features[:100], labels[:100]).decision_function(features[100:])
    margins = decoder._margins(decoder.weights_, decoder._read(epochs[100:]))
    np.testing.assert_allclose(margins[:, 0], expected, atol=2e-3)


def test_the_search_prefers_the_few_components_that_hold_the_signal():
    rng = np.random.default_rng(0)
    labels = np.arange(200) % 2
    epochs = rng.normal(size=(200, 16, 20))
    epochs[:, 0] += 0.5 * labels[:, None]
    assert len(XdawnSvm([20, 2]).fit(epochs, labels).weights_["filters"]) == 2
