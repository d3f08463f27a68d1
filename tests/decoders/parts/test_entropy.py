import numpy as np
from scipy import stats

from covote.decoders.parts.entropy import differential_entropy, smoothed
from covote.decoders.samples import as_samples


def test_entropy_is_that_of_a_normal_signal_with_the_bands_variance():
    hertz = np.array([2, 6, 11, 20, 40])
    amplitudes = np.array([9.0, 5, 7, 2, 1])
    signal = 100 + amplitudes @ np.sin(2 * np.pi * hertz[:, None] * np.arange(400) / 200)
    entropy = differential_entropy(as_samples(signal[None, None], 200, 0))
    assert entropy.shape == (1, 3, 1, 5)
    expected = stats.norm(scale=amplitudes / np.sqrt(2)).entropy()
    np.testing.assert_allclose(entropy[0, :, 0], np.tile(expected, (3, 1)), atol=1e-6)


def test_smoothing_is_a_kalman_smoother_that_stays_within_the_trial():
    series = np.random.default_rng(0).normal(size=(2, 6))
    means = [series[0, 0]]
    variances = [10.0]
    for observed in series[0, 1:]:
        gain = (variances[-1] + 1) / (variances[-1] + 11)
        means.append(means[-1] + gain * (observed - means[-1]))
        variances.append((1 - gain) * (variances[-1] + 1))
    for step in range(4, -1, -1):
        means[step] += variances[step] / (variances[step] + 1) * (means[step + 1] - means[step])
    np.testing.assert_allclose(smoothed(series)[0], means)
