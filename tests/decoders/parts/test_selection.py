import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from covote.decoders.parts.selection import select_backward


@settings(max_examples=6)
@given(st.integers(0, 999), st.integers(2, 8), st.integers(1, 2), st.sampled_from([None, 1, 2]))
def test_selection_chooses_what_refitting_would(seed, size, outputs, keep):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(45, size)) @ rng.normal(size=(size, size)) + 3
    values = features[:, :outputs] + 2 * rng.normal(size=(45, outputs))
    folds = np.arange(45) // 15

    def error(columns):
        total = 0
        for test in (folds == fold for fold in range(3)):
            model = LinearRegression().fit(features[~test][:, columns], values[~test])
            total += np.sum((model.predict(features[test][:, columns]) - values[test]) ** 2)
        return total

    rounds = [np.arange(size)]
    fewest = 1 if keep is None else keep
    while len(rounds[-1]) > fewest:
        left = rounds[-1]
        errors = [error(np.delete(left, place)) for place in range(len(left))]
        rounds.append(np.delete(left, np.argsort(errors)[: min(2, len(left) - fewest)]))
    expected = rounds[-1] if keep else min(rounds, key=error)
    assert select_backward(features, values, folds, keep).tolist() == expected.tolist()


def test_selection_finds_the_signal_among_more_features_than_trials():
    features = np.random.default_rng(0).normal(size=(60, 129))
    values = features[:, 7] + 0.1 * np.random.default_rng(1).normal(size=60)
    assert 7 in select_backward(features, values, np.arange(60) // 12)
