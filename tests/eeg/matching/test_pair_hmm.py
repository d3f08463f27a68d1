import numpy as np
from scipy.special import logsumexp

from covote.eeg.matching import pair_hmm

N_TRIALS = 4
N_MARKERS = 5


def skip_price(n_skipped, at_an_end):
    if not n_skipped:
        return 0.0
    return np.log((0.3 if at_an_end else 0.03) * 0.8 ** (n_skipped - 1))


def price_of_moving(trial, marker, to_trial, to_marker):
    """Trials are skipped first, and then markers."""
    for_trials = skip_price(to_trial - trial, at_an_end=marker in (0, N_MARKERS))
    for_markers = skip_price(to_marker - marker, at_an_end=to_trial in (0, N_TRIALS))
    return for_trials + for_markers


def pairings(evidence, first_trial=0, first_marker=0):
    """Every pairing from that trial and marker on: its pairs, and its log weight."""
    yield [], price_of_moving(first_trial, first_marker, N_TRIALS, N_MARKERS)
    for trial in range(first_trial, N_TRIALS):
        for marker in range(first_marker, N_MARKERS):
            price = price_of_moving(first_trial, first_marker, trial, marker)
            for rest, weight in pairings(evidence, trial + 1, marker + 1):
                yield [(trial, marker), *rest], weight + evidence[trial, marker] + price


def test_posterior_equals_a_sum_over_every_pairing():
    evidence = np.random.default_rng(0).normal(-1, 3, (N_TRIALS, N_MARKERS)).astype(np.float32)
    every = list(pairings(evidence))
    total = logsumexp([weight for _, weight in every])
    expected = np.zeros(evidence.shape)
    for pairs, weight in every:
        for pair in pairs:
            expected[pair] += np.exp(weight - total)
    np.testing.assert_allclose(pair_hmm.posterior(evidence), expected, atol=1e-5)
