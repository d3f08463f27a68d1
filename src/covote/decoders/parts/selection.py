"""Backward selection under cross-validated linear regression (Fernandez-Vargas et al., 2021).

Nothing is refitted. Each fold inverts its Gram matrix once; what taking a feature out would do to
the held-out residuals follows from that inverse, and taking it out is a change of rank one.
"""

import numpy as np
from scipy import linalg

from covote.arrays import FloatArray, IntArray

_PER_ROUND = 2
_RIDGE = 1e-8  # of the mean variance: lets flat and dependent features through


class _Fold:
    """A regression on the features still in, seen from its held-out trials."""

    def __init__(self, train: FloatArray, test: FloatArray, size: int) -> None:
        mean = train.mean(axis=0)
        train, test = train - mean, test - mean
        if len(test) > test.shape[1]:
            test = np.asarray(np.linalg.qr(test, "r"))  # fewer rows, the same sums of squares
        products = train[:, :size].T @ train
        gram = products[:, :size]
        gram[np.diag_indices(size)] += _RIDGE * (np.trace(gram) / size or 1.0)
        self.inverse = linalg.cho_solve(linalg.cho_factor(gram), np.eye(size))
        self.slopes = self.inverse @ products[:, size:]
        self.effects = self.inverse @ test[:, :size].T  # (features, trials)
        self.residuals = test[:, size:] - test[:, :size] @ self.slopes

    def growth(self, features: IntArray) -> FloatArray:
        """How much the held-out squared error would grow without each of these features."""
        steps = self.slopes[features] / self.inverse[features, features][:, None]
        effects = self.effects[features]
        lengths = np.einsum("ij,ij->i", effects, effects)[:, None]
        return np.sum(steps * (2 * effects @ self.residuals + steps * lengths), axis=1)

    def remove(self, feature: int) -> None:
        pivot = self.inverse[feature, feature]
        self.residuals += np.outer(self.effects[feature], self.slopes[feature] / pivot)
        column = self.inverse[:, feature, None] / pivot
        for matrix in (self.slopes, self.effects, self.inverse):
            matrix -= column * matrix[feature]


def select_backward(
    features: FloatArray, wanted: FloatArray, folds: IntArray, keep: int | None = None
) -> IntArray:
    """The columns of `features` left by dropping the two least useful ones per round.

    `wanted` is (trials,) or (trials, outputs). Without `keep`, the round with the least held-out
    squared error wins.
    """
    size = features.shape[1]
    table = np.column_stack([features, wanted]).astype(float)
    held_out = [folds == fold for fold in np.unique(folds)]
    models = [_Fold(table[~test], table[test], size) for test in held_out if not test.all()]
    left, rounds = np.arange(size), []
    while True:
        rounds.append((sum(np.sum(model.residuals**2) for model in models), left))
        dropping = min(_PER_ROUND, len(left) - (keep or 1))
        if dropping <= 0:
            return left if keep else min(rounds, key=lambda each: each[0])[1]
        growth = sum((model.growth(left) for model in models), np.zeros(len(left)))
        least_useful = np.argsort(growth, kind="stable")[:dropping]
        for model in models:
            for feature in left[least_useful]:
                model.remove(feature)
        left = np.delete(left, least_useful)
