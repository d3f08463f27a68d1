"""Whitening, and a linear model that needs no search for its penalty."""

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


def whitener(covariance: FloatArray, ridge: float = 0.0, most: int | None = None) -> FloatArray:
    """(components, variables), strongest first. Directions without variance are left out."""
    values, vectors = np.linalg.eigh(covariance.astype(float))
    values, vectors = values[::-1], vectors[:, ::-1]
    if values[0] <= 0:
        return np.eye(len(values))[:1]
    kept = np.flatnonzero(values > _RANK_TOLERANCE * values[0])[:most]
    return (vectors[:, kept] / np.sqrt(values[kept] + ridge * values.mean())).T


def spatial_covariance(epochs: FloatArray) -> FloatArray:
    """The mean product of channels over (trials, channels, times), which are not centred here."""
    products = (epochs @ epochs.transpose(0, 2, 1)).sum(axis=0, dtype=float)
    return products / (epochs.shape[0] * epochs.shape[2])


def shrinkage_regression(
    features: FloatArray, values: FloatArray, least: float = 0.0
) -> tuple[FloatArray, FloatArray]:
    """Least squares with the covariance shrunk as by Ledoit and Wolf (2004), by `least` or more.

    For two classes this is shrinkage LDA. Returns the coefficients with the intercept last, and the
    leave-one-out score of each trial; both are scaled to give those scores unit variance.
    """
    n, size = features.shape
    mean = features.mean(axis=0)
    centred, wanted = features - mean, values - values.mean()
    product = (centred @ centred.T if n < size else centred.T @ centred).astype(float)
    level = np.trace(product) / (n * size)
    if level <= 1e-200:
        return np.zeros(size + 1), np.zeros(n)
    squares = np.sum(product**2) / n**2
    noise = (np.mean(np.einsum("ij,ij->i", centred, centred).astype(float) ** 2) - squares) / n
    amount = np.clip(noise / max(squares - size * level**2, 1e-200), max(least, 1e-4), 0.99)
    penalty = n * level * amount / (1 - amount)
    product[np.diag_indices_from(product)] += penalty
    root = linalg.lapack.dtrtri(linalg.cholesky(product, lower=True, check_finite=False), lower=1)[
        0
    ]
    if n < size:
        coefficients = (root.T @ (root @ wanted)).astype(centred.dtype) @ centred
        leverage = 1 - penalty * np.sum(root**2, axis=0)
    else:
        coefficients = root.T @ (root @ (wanted.astype(centred.dtype) @ centred))
        leverage = np.sum((centred @ root.T.astype(centred.dtype)) ** 2, axis=1)
    fitted = centred @ coefficients.astype(centred.dtype)
    leverage = np.minimum(leverage, 1 - 1 / n - 1e-9)
    # The left-out trial also moves the intercept; a score that kept that move would rank backwards.
    held_out = wanted - (wanted - fitted) / (1 - leverage - 1 / n) + wanted / (n - 1)
    scale = max(held_out.std(), 1e-200)
    coefficients = coefficients.astype(float)
    return np.append(coefficients, -mean @ coefficients) / scale, held_out / scale


def linear_score(coefficients: FloatArray, features: FloatArray) -> FloatArray:
    return features.astype(float) @ coefficients[:-1] + coefficients[-1]
