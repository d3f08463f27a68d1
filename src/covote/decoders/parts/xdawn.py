"""xDAWN spatial filters (Rivet et al., 2009) and tangent vectors (Barachant et al., 2012).

They are written out because pyRiemann imports PyTorch and keeps no state as plain arrays; the tests
compare the two.
"""

import numpy as np

from covote.arrays import FloatArray
from covote.decoders.parts.linear import shrunk, whitener

_SHRINKAGE = 0.02  # keeps every covariance positive definite


def xdawn_filters(evoked: FloatArray, covariance: FloatArray, n_filters: int) -> FloatArray:
    """The (filters, channels) that best raise an evoked response above the signal's covariance.

    `evoked` is (channels, times). Data of lower rank give fewer filters.
    """
    white = whitener(covariance)
    directions = np.linalg.svd(white @ evoked, full_matrices=False).U
    return directions[:, :n_filters].T @ white


def prototype_covariances(
    epochs: FloatArray, filters: FloatArray, prototypes: FloatArray
) -> FloatArray:
    """(trials, rows, rows): the covariance of each filtered trial below the prototypes.

    `prototypes` are filtered class means over time. So the covariance also tells how much a
    trial looks like them.
    """
    above = np.broadcast_to(prototypes, (len(epochs), *prototypes.shape))
    stacked = np.concatenate([above, filters.astype(epochs.dtype) @ epochs], axis=1, dtype=float)
    stacked -= stacked.mean(axis=2, keepdims=True)
    return shrunk(stacked @ stacked.transpose(0, 2, 1) / stacked.shape[2], _SHRINKAGE)


def tangent_vectors(covariances: FloatArray, inverse_root: FloatArray) -> FloatArray:
    """Covariances as vectors in the tangent space at the matrix with that inverse square root."""
    values, vectors = np.linalg.eigh(inverse_root @ covariances @ inverse_root)
    logs = (vectors * np.log(values)[:, None]) @ vectors.transpose(0, 2, 1)
    rows, columns = np.triu_indices(len(inverse_root))
    # An entry off the diagonal stands for two, so its weight keeps distances as they were.
    return logs[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
