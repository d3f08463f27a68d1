import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf

from covote import notes
from covote.decoders import Rlda
from covote.decoders.samples import Layout, Samples, Window
from covote.errors import InputError, Unavailable

MUSE = ("TP9", "AF7", "AF8", "TP10")


def layout(channels):
    return Layout(channels, 50.0, (Window("response", -0.5, 10),))


def test_is_fishers_discriminant_on_the_midline_with_ledoit_wolf_shrinkage():
    rng = np.random.default_rng(0)
    correct = rng.random(150) < 0.8
    data = rng.normal(size=(150, 3, 10)).cumsum(axis=2) + correct[:, None, None]
    samples = Samples(data, layout(("Fz", "C3", "Pz")), np.full(150, np.nan), np.full(150, ""))
    with notes.collect() as said:
        odds = Rlda().fit(samples, correct).decision_function(samples)
    midline = data[:, [0, 2]].reshape(150, -1)
    difference = midline[correct].mean(axis=0) - midline[~correct].mean(axis=0)
    expected = midline @ np.linalg.solve(ledoit_wolf(midline)[0], difference)
    assert np.corrcoef(odds, expected)[0, 1] == pytest.approx(1, abs=1e-9)
    assert "only Fz, Pz" in said[0].text


def test_a_cap_without_a_midline_needs_channels():
    with pytest.raises(Unavailable, match=r"decode\.settings\.rlda"):
        Rlda()._check(layout(MUSE), True)
    assert Rlda("all")._rows(layout(MUSE)) == [0, 1, 2, 3]
    assert Rlda(["tp10", "TP9"])._rows(layout(MUSE)) == [0, 3]
    assert Rlda(["A2"])._rows(layout(("biosemi128:A1", "biosemi128:A2"))) == [1]
    with pytest.raises(InputError, match="Cz, which the data lack"):
        Rlda(["TP9", "Cz"])._check(layout(MUSE), True)
