from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covote import InputError, every_team
from covote.teams.decisions import vote
from covote.teams.engine import enumeration

TENTHS = [0.1, 0.2, 0.3, 0.6, 0.7]  # their sums tie on paper and not in floating point


def random_votes(seed, n_people, n_items, n_options):
    rng = np.random.default_rng(seed)
    truth = rng.integers(n_options, size=n_items)
    choices = rng.choice([None, *range(n_options)], (n_people, n_items))
    choices[0, 0] = truth[0]
    return choices, truth, rng.choice(TENTHS, choices.shape)


def brute_force(team_scores, choices, truth, weights, n_options, size):
    items = zip(choices.T, weights.T, truth, strict=True)
    return np.mean([team_scores(*item, n_options, size) for item in items], axis=0)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 10), st.integers(1, 4), st.integers(2, 4))
def test_equals_brute_force(team_scores, seed, n_people, n_items, n_options):
    votes = random_votes(seed, n_people, n_items, n_options)
    by_size = every_team(*votes, n_options=n_options)
    assert list(by_size) == list(range(1, n_people + 1))
    for size, accuracy in by_size.items():
        np.testing.assert_allclose(accuracy, brute_force(team_scores, *votes, n_options, size))


@pytest.mark.parametrize("n_options", [2, 3])
def test_a_few_sizes_of_a_large_pool(team_scores, n_options):
    votes = random_votes(1, 40, 3, n_options)
    for size, accuracy in every_team(*votes, sizes="2,39").items():
        np.testing.assert_allclose(accuracy, brute_force(team_scores, *votes, n_options, size))


@pytest.mark.parametrize("n_options", [2, 5])
def test_threads_and_chunks_keep_the_order(monkeypatch, n_options):
    votes = random_votes(2, 13, 300, n_options)
    monkeypatch.setattr(enumeration, "_JOB_STEPS", 3 * 2**16)
    joined = every_team(*votes)
    monkeypatch.setattr(enumeration, "_WALK_COST", 0)
    for size, walked in every_team(*votes).items():
        np.testing.assert_allclose(joined[size], walked)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_single_vote_agrees_with_the_engine_at_any_scale(scale):
    choices, truth, weights = random_votes(3, 7, 1, 3)
    weights = weights * scale
    for size, accuracy in every_team(choices, truth, weights, n_options=3).items():
        for team, expected in zip(combinations(range(7), size), accuracy, strict=True):
            winners = vote(choices[team, 0], weights[team, 0]).winners or [0, 1, 2]
            assert winners.count(truth[0]) / len(winners) == pytest.approx(expected)


def test_rounding_neither_makes_nor_breaks_a_tie():
    assert vote("aab", [0.1, 0.2, 0.3]).winners == ["a", "b"]
    assert vote("aab", [0.1, 0.2, 0.300000001]).winners == ["b"]
    assert every_team([[1], [1], [0]], [1], [[0.1], [0.2], [0.3]])[3] == 0.5


def test_text_labels_and_misses():
    choices = [["a", np.nan], [None, "a"]]
    np.testing.assert_allclose(every_team(choices, ["a", "b"])[1], [0.75, 0.25])
    masked = np.ma.masked_equal([[1, -1], [-1, 1]], -1)
    np.testing.assert_allclose(every_team(masked, [1, 2])[1], [0.75, 0.25])


def test_unknown_and_zero_weights_still_vote():
    by_size = every_team([[1], [0], [0]], [1], [[np.nan], [2], [3]])
    assert by_size[2].tolist() == [0.5, 0, 0]
    by_size = every_team([[1], [1], [0]], [1], [[0], [2], [2]])
    assert (by_size[1][0], by_size[3][0]) == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"choices": [[1, 0], [1]]}, "differ in length"),
        ({"choices": [1, 0]}, "a row per person"),
        ({"truth": [1, 0, 1]}, "a row per person"),
        ({"truth": [1, np.nan]}, "missing at index 1"),
        ({"choices": [["z", "m"]] * 3}, "No choice is ever a truth"),
        ({"weights": [1, 1]}, "weights has shape"),
        ({"weights": [[1, -1], [1, 1]]}, r"weights\[0, 1\] is -1"),
        ({"weights": [[1, np.inf], [1, 1]]}, "finite"),
        ({"weights": [[1, "sure"], [1, 1]]}, "numbers"),
        ({"sizes": 3}, "from 2 people"),
        ({"sizes": [0]}, "no team size"),
        ({"n_options": 1}, "at least 2"),
        ({"choices": np.ones((40, 2))}, "too many"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        every_team(**{"choices": [[1, 0], [1, 1]], "truth": [1, 0]} | arguments)
