import numpy as np

from covote.crossval.stacking import fit_stack


def test_stack_recovers_slopes_and_never_inverts_a_score():
    random = np.random.default_rng(1)
    scores = random.normal(size=(20_000, 2)) * [1, 10]
    drawn = random.random(len(scores)) < 1 / (1 + np.exp(-(scores @ [1.5, 0.05] + 1)))
    np.testing.assert_allclose(fit_stack(scores, drawn * 1.0, True), [1.5, 0.05, 1], rtol=0.08)
    assert (fit_stack(scores, 1.0 - drawn, True)[:2] > 0).all()
