import numpy as np

from covote.decoders import Auto
from covote.decoders.samples import Layout, Samples, Window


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
    followed = [follow(new[[i]]) for i in range(len(new))]
    singly = np.concatenate([decoder._followed_outputs(each).probabilities for each in followed])
    np.testing.assert_allclose(singly, decoder.predict_proba(new), atol=1e-5)
