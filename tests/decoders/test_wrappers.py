import numpy as np
import pytest
import torch
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.pipeline import make_pipeline
from torch import nn

from covote.decoders import Rlda
from covote.decoders.wrappers import as_decoder
from covote.errors import InputError

LEVELS = {"correct": [False, True], "rating": [1.0, 2.0, 5.0], "classes": ["b", "c", "a"]}
ESTIMATORS = {
    "flat classifier": lambda n: LogisticRegression(),
    "unseeded": lambda n: RandomForestClassifier(15),
    "no probabilities": lambda n: RidgeClassifier(100),
    "regressor": lambda n: Ridge(100),
    "on epochs": lambda n: make_pipeline(XdawnCovariances(1), TangentSpace(), LogisticRegression()),
    "flat module": lambda n: nn.Linear(60, n if n > 2 else 1),
    "module on epochs": lambda n: nn.Sequential(
        nn.Conv1d(3, 8, 3), nn.BatchNorm1d(8), nn.Dropout(0.2), nn.Flatten(), nn.LazyLinear(n)
    ),
}


def simulate(kind):
    rng = np.random.default_rng(0)
    codes = rng.integers(len(LEVELS[kind]), size=200)
    epochs = rng.normal(size=(200, 3, 20)) + rng.normal(size=(3, 3, 20))[codes]
    return epochs, np.array(LEVELS[kind])[codes]


@pytest.mark.parametrize("kind", LEVELS)
@pytest.mark.parametrize("name", ESTIMATORS)
def test_any_estimator_learns_any_target_the_same_way_twice(name, kind):
    epochs, labels = simulate(kind)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        decoder = as_decoder(ESTIMATORS[name](len(LEVELS[kind])))
    if "module" in name:
        decoder.set_params(max_epochs=10, learning_rate=0.01)
    one, other = (clone(decoder).fit(epochs[:150], labels[:150]) for _ in range(2))
    assert one.score(epochs[150:], labels[150:]) > 0.8
    assert np.array_equal(one.predict_proba(epochs), other.predict_proba(epochs))
    assert one._outputs(one._read(epochs[:1])).scores.shape == (1, 1)


def test_an_estimators_own_numbers_come_through():
    epochs, labels = simulate("rating")
    flat = epochs.reshape(200, -1)
    decoded = as_decoder(Ridge()).fit(epochs, labels).decision_function(epochs)
    np.testing.assert_allclose(decoded, Ridge().fit(flat, labels).predict(flat))
    probabilities = as_decoder(LogisticRegression()).fit(epochs, labels).predict_proba(epochs)
    np.testing.assert_allclose(
        probabilities, LogisticRegression().fit(flat, labels).predict_proba(flat)
    )


def test_the_users_module_is_left_as_it_was_and_is_not_saved():
    module = nn.Linear(60, 2)
    before = module.weight.detach().clone()
    decoder = as_decoder(module).set_params(max_epochs=2).fit(*simulate("correct"))
    assert torch.equal(before, module.weight)
    with pytest.raises(InputError, match="holds no code"):
        decoder._state()


def test_our_decoders_pass_and_other_things_are_refused():
    decoder = Rlda()
    assert as_decoder(decoder) is decoder
    for thing, message in ((PCA(), "cannot be"), ("rlda", "cannot be"), (Ridge, "an instance")):
        with pytest.raises(InputError, match=message):
            as_decoder(thing)
    with pytest.raises(InputError, match="into 3 logits"):
        as_decoder(nn.Linear(60, 2)).fit(*simulate("classes"))
