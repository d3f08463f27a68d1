"""Brute force in exact fractions, and simulated trials whose true probabilities are known."""

from collections import Counter
from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit


def _team_scores(choices, weights, truth, n_options, size):
    """One item: every team's expected correctness. None is a miss."""
    scores = []
    for team in combinations(range(len(choices)), size):
        totals = Counter()
        for person in team:
            if choices[person] is not None:
                totals[choices[person]] += Fraction(str(weights[person]))
        winners = [option for option, total in totals.items() if total == max(totals.values())]
        scores.append(winners.count(truth) / len(winners) if winners else 1 / n_options)
    return np.array(scores)


def _simulate(n_people=8, n_items=100, n_options=2, seed=0):
    """Ratings, RTs and the column `score` each tell something; people differ in skill and habit."""
    rng = np.random.default_rng(seed)
    person, item = np.divmod(np.arange(n_people * n_items), n_items)
    skill, habit, pace = rng.normal(size=(3, n_people))[:, person]
    rating, slowness, score = rng.normal(size=(3, len(person)))
    p = expit(1.2 + 0.5 * skill + 0.7 * rating - 0.5 * slowness + score)
    truth = rng.integers(n_options, size=n_items)[item]
    wrong = rng.random(len(p)) > p
    choice = (truth + wrong * rng.integers(1, n_options, len(p))) % n_options
    labels = pd.DataFrame({"person": person, "item": item, "truth": truth, "choice": choice})
    return labels.astype(str).assign(
        correct=1.0 - wrong,
        rt=np.exp(0.3 * slowness + 0.2 * pace),
        confidence=10 + rating + habit,
        score=score,
        true_p=p,
    )


@pytest.fixture(scope="session")
def team_scores():
    return _team_scores


@pytest.fixture(scope="session")
def simulate():
    return _simulate
