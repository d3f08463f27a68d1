"""Backward selection over 129 simulated features, against refitting with scikit-learn."""

import numpy as np
from measure import best_time, show
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from covote.decoders.parts.selection import select_backward

TRIALS = 300
FEATURES = 129
FOLDS = 5


def simulate():
    """Correlated features, as of neighbouring electrodes, of which ten bear on the rating."""
    rng = np.random.default_rng(0)
    features = rng.normal(size=(TRIALS, FEATURES))
    features += rng.normal(size=(TRIALS, 8)) @ rng.normal(size=(8, FEATURES)) / 2
    rating = features[:, ::13] @ rng.normal(size=10) + 4 * rng.normal(size=TRIALS)
    return features, rating, np.arange(TRIALS) * FOLDS // TRIALS


def refit(features, rating, folds):
    """The features kept by trying each removal with a new regression."""

    def error(columns):
        chosen = features[:, columns]
        total = 0.0
        for fold in range(FOLDS):
            test = folds == fold
            model = LinearRegression().fit(chosen[~test], rating[~test])
            total += np.sum((model.predict(chosen[test]) - rating[test]) ** 2)
        return total

    rounds = [np.arange(FEATURES)]
    while len(rounds[-1]) > 1:
        left = rounds[-1]
        errors = [error(np.delete(left, place)) for place in range(len(left))]
        rounds.append(np.delete(left, np.argsort(errors)[:2]))
    return min(rounds, key=error)


if __name__ == "__main__":
    problem = simulate()
    with threadpool_limits(1):
        ours, kept = best_time(lambda: select_backward(*problem))
        theirs, expected = best_time(lambda: refit(*problem), repeats=1)
    show(f"covote, {TRIALS} simulated trials x {FEATURES} features", f"{ours:.3f} s")
    show("refitting with scikit-learn", f"{theirs:.1f} s")
    show("times faster", f"{theirs / ours:.0f}")
    same = np.array_equal(kept, expected)
    show(f"the same {len(kept)} features", same)
    if not same:
        raise SystemExit("The two chose different features.")
