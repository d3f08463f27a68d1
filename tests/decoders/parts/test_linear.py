import numpy as np
import pytest
from scipy.linalg import fractional_matrix_power
from sklearn.covariance import ledoit_wolf, shrunk_covariance

from covote.decoders.parts.linear import linear_score, shrinkage_regression, shrunk_inverse_root


@pytest.mark.parametrize("shape", [(80, 6), (25, 60)])
def test_shrinkage_regression_equals_ledoit_wolf_and_refitting(shape):
    random = np.random.default_rng(0)
    x = random.normal(size=shape) @ random.normal(size=(shape[1], shape[1]))
    y = x[:, 0] + random.normal(size=shape[0])
    coefficients, held_out = shrinkage_regression(x, y)
    covariance, amount = ledoit_wolf(x)
    expected = np.linalg.solve(covariance, (x - x.mean(0)).T @ y)
    np.testing.assert_allclose(coefficients[:-1] / coefficients[0], expected / expected[0])

    penalty = len(x) * x.var(0).mean() * amount / (1 - amount)
    refitted = []
    for left in range(len(x)):
        rest = np.delete(x, left, 0)
        centred = rest - rest.mean(0)
        slopes = np.linalg.solve(
            centred.T @ centred + penalty * np.eye(shape[1]), centred.T @ np.delete(y, left)
        )
        refitted.append((x[left] - rest.mean(0)) @ slopes)
    np.testing.assert_allclose(held_out, refitted / np.std(refitted), atol=1e-8)
    assert linear_score(coefficients, x).mean() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (2, 1), (8, 8), (64, 1), (64, 63), (128, 20)])
@pytest.mark.parametrize("unit", [1e-6, 1e4])
def test_the_inverse_root_is_that_of_scipy(size, rank, unit):
    mixing = np.random.default_rng(0).normal(size=(size, rank)) * np.geomspace(1, 1e-3, rank)
    covariance = unit**2 * mixing @ mixing.T
    expected = fractional_matrix_power(shrunk_covariance(covariance, 0.1), -0.5).real
    found = shrunk_inverse_root(covariance, 0.1)
    np.testing.assert_allclose(found, expected, atol=2e-5 * expected.max())
