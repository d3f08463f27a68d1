import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from covote.decoders import Asgc, Sgc
from covote.decoders.networks.graph import nearness
from covote.decoders.targets import as_target

EPOCHS = np.random.default_rng(0).normal(size=(40, 4, 300))
RATING = np.arange(40) % 5 + 1


@pytest.mark.parametrize("model", [Sgc, Asgc])
def test_the_network_is_equations_1_to_5(model):
    decoder = model(hops=3, max_epochs=1).fit(EPOCHS, RATING)
    rng = np.random.default_rng(1)
    for name in ("adjacency", "output.weight", "output.bias"):
        decoder.weights_[f"net.{name}"][:] = rng.normal(size=decoder.weights_[f"net.{name}"].shape)
    net = {name.removeprefix("net."): array for name, array in decoder.weights_.items()}
    a = np.abs(np.triu(net["adjacency"], 1))
    a = a + a.T + np.eye(4)
    root = np.diag(a.sum(axis=1) ** -0.5)
    s = root @ a @ root
    logits = []
    for x in decoder._inputs(decoder.weights_, decoder._read(EPOCHS[:1]))[0]:
        spread = s @ s @ s @ x
        z = spread @ net["projection"]
        nodes = softmax(z @ z.T, axis=1) @ spread if model is Asgc else z
        logits.append(nodes.ravel() @ net["output.weight"] + net["output.bias"])
    expected = softmax(np.mean(logits, axis=0))
    np.testing.assert_allclose(decoder.predict_proba(EPOCHS[:1])[0], expected, atol=1e-5)


def test_the_soft_target_is_equations_6_and_7_and_only_for_a_scale():
    density = stats.norm(2, 0.6).pdf(np.arange(1, 6))
    np.testing.assert_allclose(
        Sgc(sigma=0.6)._target_distributions(as_target(RATING))[1], density / density.sum()
    )
    for decoder, labels in ((Sgc(soft_target=False), RATING), (Sgc(), RATING.astype(str))):
        assert decoder._target_distributions(as_target(labels))[1].tolist() == [0, 1, 0, 0, 0]


def test_the_graph_starts_from_the_distances_between_electrodes():
    links = nearness(("Cz", "C1", "C3", "Oz", "unknown"))[0]
    assert links[1] > links[2] > links[3] == links[4] > 0


def test_the_penalty_thins_the_graph():
    free = Sgc(sparsity=0, max_epochs=1).fit(EPOCHS, RATING).weights_["net.adjacency"]
    thinned = Sgc(sparsity=1.0, max_epochs=1).fit(EPOCHS, RATING).weights_["net.adjacency"]
    assert np.abs(thinned).sum() < 0.6 * np.abs(free).sum()
