import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import Lars
from sklearn.pipeline import make_pipeline

from covote.decoders import PcaLars


def simulate(n, n_times):
    rng = np.random.default_rng(0)
    correct = rng.random(n) < 0.8
    return rng.normal(size=(n, 4, n_times)) + 20 + 0.3 * correct[:, None, None], correct


def paper(epochs, values, new):
    model = make_pipeline(PCA(24, svd_solver="full"), Lars()).fit(
        epochs.reshape(len(epochs), -1), values
    )
    return model.predict(new.reshape(len(new), -1))


@pytest.mark.parametrize(("n", "n_times"), [(90, 40), (200, 10)])
def test_nf_is_lars_on_24_components_with_plus_one_for_an_error(n, n_times):
    epochs, correct = simulate(n, n_times)
    decoder = PcaLars().fit(epochs[20:], correct[20:])
    nf = decoder._outputs(decoder._read(epochs[:20])).value
    expected = paper(epochs[20:], np.where(correct[20:], -1.0, 1.0), epochs[:20])
    np.testing.assert_allclose(nf, expected, atol=1e-8)


def test_a_rating_is_the_regression_itself():
    epochs, correct = simulate(120, 10)
    rating = 1.0 + 2 * correct + np.arange(120) % 2
    decoded = PcaLars().fit(epochs[20:], rating[20:]).decision_function(epochs[:20])
    np.testing.assert_allclose(decoded, paper(epochs[20:], rating[20:], epochs[:20]), atol=1e-8)
