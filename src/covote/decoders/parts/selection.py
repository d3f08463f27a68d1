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
    """A regression on the features still in, seen from its held-out trials.

    `train` and `test` have a row per trial: `n_features` features, and then the outputs.
    """

    def __init__(self, train: FloatArray, test: FloatArray, n_features: int) -> None:
        mean = train.mean(axis=0)
        train = train - mean
        test = test - mean
        if len(test) > test.shape[1]:
            test = np.asarray(np.linalg.qr(test, "r"))  # fewer rows, the same sums of squares
        test_features, test_outputs = np.hsplit(test, [n_features])
        gram, with_outputs = np.hsplit(train[:, :n_features].T @ train, [n_features])
        mean_square = np.trace(gram) / n_features
        gram[np.diag_indices(n_features)] += _RIDGE * (mean_square if mean_square else 1.0)
        self.inverse = linalg.cho_solve(linalg.cho_factor(gram), np.eye(n_features))
        self.slopes = self.inverse @ with_outputs  # (features, outputs)
        # (features, test rows): the direction in which the residuals move if a feature goes.
        self.effects = self.inverse @ test_features.T
        self.residuals = test_outputs - test_features @ self.slopes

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
    features: FloatArray, values: FloatArray, folds: IntArray, keep: int | None = None
) -> IntArray:
    """The columns of `features` left by dropping the two least useful ones per round.

    `values` is what to predict: (trials,) or (trials, outputs). Rounds go on until `keep` columns
    are left. Without it, the round with the least held-out squared error wins.
    """
    n_features = features.shape[1]
    table = np.column_stack([features, values]).astype(float)
    held_out = [folds == fold for fold in np.unique(folds)]
    models = [_Fold(table[~test], table[test], n_features) for test in held_out if not test.all()]
    fewest = 1 if keep is None else keep

    left = np.arange(n_features)
    rounds = [left]
    errors = [_squared_error(models)]
    while len(left) > fewest:
        growth = sum((model.growth(left) for model in models), np.zeros(len(left)))
        n_dropped = min(_PER_ROUND, len(left) - fewest)
        least_useful = np.argsort(growth, kind="stable")[:n_dropped]
        for model in models:
            for feature in left[least_useful]:
                model.remove(feature)
        left = np.delete(left, least_useful)
        rounds.append(left)
        errors.append(_squared_error(models))
    if keep is None:
        return rounds[errors.index(min(errors))]
    return left


def _squared_error(models: list[_Fold]) -> float:
    return sum(np.sum(model.residuals**2) for model in models)
