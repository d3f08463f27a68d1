import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf

from covote.crossval.stacking import fit_stack
from covote.decoders import Auto
from covote.decoders.parts.linear import linear_score, shrinkage_regression
from covote.decoders.samples import Layout, Samples, Window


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


def test_stack_recovers_slopes_and_never_inverts_a_cue():
    random = np.random.default_rng(1)
    cues = random.normal(size=(20_000, 2)) * [1, 10]
    drawn = random.random(len(cues)) < 1 / (1 + np.exp(-(cues @ [1.5, 0.05] + 1)))
    np.testing.assert_allclose(fit_stack(cues, drawn * 1.0, True), [1.5, 0.05, 1], rtol=0.08)
    assert (fit_stack(cues, 1.0 - drawn, True)[:2] > 0).all()


def person(seed, gain, n=150):
    random = np.random.default_rng(seed)
    y = random.integers(2, size=n)
    data = random.normal(size=(n, 4, 20))
    data[:, 0] += y[:, None] * np.hanning(20)
    layout = Layout(tuple("abcd"), 64.0, (Window("response", 0.0, 20),))
    data = data * np.array(gain)[:, None] + 3 * seed
    return Samples(data, layout, np.full(n, np.nan), np.full(n, str(seed))), y


def test_alignment_carries_a_decoder_to_a_differently_scaled_person():
    new, y = person(1, [0.5, 2, 1, 2])
    accuracy = {
        mode: Auto(alignment=mode).fit(*person(0, [1] * 4)).score(new, y)
        for mode in ("all", "none")
    }
    assert accuracy["all"] > 0.7 > 0.6 > accuracy["none"]


def test_only_alignment_all_looks_at_later_trials():
    new = person(1, [1, 2, 1, 1], n=30)[0]
    for mode in ("all", "past", "none"):
        decoder = Auto(alignment=mode).fit(*person(0, [1] * 4))
        early = decoder.predict_proba(new[:10])
        assert np.allclose(early, decoder.predict_proba(new)[:10], atol=1e-5) == (mode != "all")


def test_following_trial_by_trial_equals_the_past_alignment():
    new = person(1, [1, 2, 1, 1], n=20)[0]
    decoder = Auto(alignment="past").fit(*person(0, [1] * 4))
    follow = decoder._follow()
    singly = np.concatenate([follow(new[[i]]).probabilities for i in range(len(new))])
    np.testing.assert_allclose(singly, decoder.predict_proba(new), atol=1e-5)
