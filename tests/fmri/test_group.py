import itertools

import numpy as np
import pytest
from scipy import ndimage, stats

from covote.fmri import group


def smooth_noise(seed, people):
    noise = np.random.default_rng(seed).normal(size=(people, 8, 8, 6))
    return ndimage.gaussian_filter(noise, (0, 1, 1, 1))


def test_cluster_p_equals_that_of_every_sign_flip():
    effects = smooth_noise(1, 7)
    effects[:, :3, :3, :3] -= 0.25
    mask = np.ones((8, 8, 6), bool)
    mask[0, 0] = False

    def largest(signs):
        t = stats.ttest_1samp(effects * np.reshape(signs, (-1, 1, 1, 1)), 0).statistic * mask
        sides = (ndimage.label(side * t > stats.t.isf(0.005, 6))[0] for side in (1, -1))
        return max(np.bincount(labels.ravel())[1:].max(initial=0) for labels in sides)

    null = np.array([largest(signs) for signs in itertools.product((1, -1), repeat=7)])
    table = group.over_people(effects[:, mask], mask, 0.01, 1000, 0).table(np.eye(4))
    assert table["peak_z"][0] < 0
    assert table["p_corrected"].tolist() == pytest.approx(
        [np.mean(null >= n) for n in table["voxels"]]
    )


def test_noise_gives_a_cluster_at_about_the_nominal_rate():
    mask = np.ones((8, 8, 6), bool)
    tests = [group.over_people(smooth_noise(n, 10)[:, mask], mask, 0.01, 100, n) for n in range(60)]
    assert sum((test.p <= 0.05).any() for test in tests) <= stats.binom.ppf(0.99, 60, 0.05)
    assert all(len(test.table(np.eye(4))) == len(test.p) for test in tests)
