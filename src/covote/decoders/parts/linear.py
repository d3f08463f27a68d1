"""Whitening, and a linear model that needs no search for its penalty."""

from math import sqrt

import numpy as np
from scipy import linalg

from covote.arrays import FloatArray

_RANK_TOLERANCE = 1e-7  # float32 data leave about this much in an empty direction


def shrunk(covariance: FloatArray, amount: float) -> FloatArray:
    """Move a covariance, or a stack of them, toward a multiple of the identity."""
    size = covariance.shape[-1]
    level = np.maximum(np.trace(covariance, axis1=-2, axis2=-1) / size, 1e-100)
    return (1 - amount) * covariance + amount * level[..., None, None] * np.eye(size)


def matrix_power(covariance: FloatArray, power: float) -> FloatArray:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * values**power) @ vectors.T


def shrunk_inverse_root(covariance: FloatArray, amount: float) -> FloatArray:
    """`matrix_power(shrunk(covariance, amount), -0.5)` in single precision, and half the time.

    This is Newton and Schulz's iteration, with each step stretched as far as the bounds on the
    eigenvalues allow. The shrinkage gives the lower bound, so that about six steps are enough.
    """
    matrix = shrunk(covariance, amount)
    size = len(matrix)
    highest = np.linalg.norm(matrix)
    # The roots of the eigenvalues of `product` lie from this to 1, and all go to 1.
    lowest = sqrt(amount * matrix.trace() / size / highest)
    root = (matrix / highest).astype(np.float32)
    inverse_root = np.eye(size, dtype=np.float32)
    product = root
    while True:
        stretch = sqrt(3 / (1 + lowest + lowest**2))
        step = product * (-0.5 * stretch**3)
        step.flat[:: size + 1] += 1.5 * stretch
        inverse_root = step @ inverse_root
        lowest *= 1.5 * stretch - 0.5 * stretch**3 * lowest**2
        if not lowest < 1 - 1e-6:  # also if it is NaN
            return inverse_root / np.sqrt(highest)
        root = root @ step
        product = inverse_root @ root


def whitener(covariance: FloatArray, ridge: float = 0.0, most: int | None = None) -> FloatArray:
    """(components, variables), strongest first. Directions without variance are left out.

    `ridge` times the mean variance is added to each variance. `most` limits the components.
    """
    ascending_values, ascending_vectors = np.linalg.eigh(covariance.astype(float))
    values = ascending_values[::-1]
    vectors = ascending_vectors[:, ::-1]
    if values[0] <= 0:
        return np.eye(len(values))[:1]
    kept = np.flatnonzero(values > _RANK_TOLERANCE * values[0])[:most]
    return (vectors[:, kept] / np.sqrt(values[kept] + ridge * values.mean())).T


def spatial_covariance(epochs: FloatArray) -> FloatArray:
    """The mean product of channels over (trials, channels, times), which are not centred here."""
    products = (epochs @ epochs.transpose(0, 2, 1)).sum(axis=0, dtype=float)
    return products / (epochs.shape[0] * epochs.shape[2])


def shrinkage_regression(features: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Least squares with the covariance shrunk as by Ledoit and Wolf (2004).

    That is ridge regression with a penalty from a formula, and for two classes shrinkage LDA.
    `features` is (trials, features). Returns the coefficients with the intercept last, and the
    leave-one-out score of each trial; both are scaled to give those scores unit variance.
    """
    n_trials, n_features = features.shape
    mean = features.mean(axis=0)
    centred = features - mean
    deviations = values - values.mean()
    dtype = centred.dtype  # products with all the data stay in its precision, for speed
    wide = n_trials < n_features  # then the product over trials is the smaller one
    product = (centred @ centred.T if wide else centred.T @ centred).astype(float)
    mean_variance = np.trace(product) / (n_trials * n_features)
    if mean_variance <= 1e-200:
        return np.zeros(n_features + 1), np.zeros(n_trials)

    amount = _ledoit_wolf_shrinkage(centred, product, mean_variance)
    penalty = n_trials * mean_variance * amount / (1 - amount)
    product[np.diag_indices_from(product)] += penalty
    cholesky = linalg.cholesky(product, lower=True, check_finite=False)
    root, _ = linalg.lapack.dtrtri(cholesky, lower=1)  # root.T @ root is the product's inverse
    if wide:
        coefficients = (root.T @ (root @ deviations)).astype(dtype) @ centred
        leverage = 1 - penalty * np.sum(root**2, axis=0)
    else:
        coefficients = root.T @ (root @ (deviations.astype(dtype) @ centred))
        leverage = np.sum((centred @ root.T.astype(dtype)) ** 2, axis=1)

    # A trial's leave-one-out error follows from its leverage, without refitting.
    residuals = deviations - centred @ coefficients.astype(dtype)
    leverage = np.minimum(leverage, 1 - 1 / n_trials - 1e-9)
    errors = residuals / (1 - leverage - 1 / n_trials)
    # The left-out trial also moves the intercept; a score that kept that move would rank backwards.
    held_out = deviations - errors + deviations / (n_trials - 1)
    scale = max(held_out.std(), 1e-200)
    coefficients = coefficients.astype(float)
    return np.append(coefficients, -mean @ coefficients) / scale, held_out / scale


def _ledoit_wolf_shrinkage(centred: FloatArray, product: FloatArray, mean_variance: float) -> float:
    """How far to shrink, from 0 to 1: the covariance's noise over its distance from the identity.

    scikit-learn's would form the product over features, which can be far larger than `product`.
    """
    n_trials, n_features = centred.shape
    squared_norm = np.sum(product**2) / n_trials**2  # of the covariance
    squared_lengths = np.einsum("ij,ij->i", centred, centred).astype(float)
    noise = (np.mean(squared_lengths**2) - squared_norm) / n_trials
    distance = max(squared_norm - n_features * mean_variance**2, 1e-200)
    return np.clip(noise / distance, 1e-4, 0.99)


def linear_score(coefficients: FloatArray, features: FloatArray) -> FloatArray:
    """(trials,), from coefficients with the intercept last."""
    return features.astype(float) @ coefficients[:-1] + coefficients[-1]
