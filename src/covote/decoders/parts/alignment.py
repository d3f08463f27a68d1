"""Make people alike without their labels: Euclidean alignment (He and Wu, 2020).

Each source loses its mean trial and is whitened by its own covariance over channels. Feature
columns are standardised.
"""

import json
from collections.abc import Iterator

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.decoders.base import Weights
from covote.decoders.parts.linear import matrix_power, shrunk, spatial_covariance
from covote.decoders.samples import Samples

_POOL_TRIALS = 5  # a new source starts from the pool, worth this many trials
_SHRINKAGE = 0.1
_LOUDEST = 1.5  # times the typical RMS: louder trials are scaled down, as artefacts


def _sources(samples: Samples) -> Iterator[tuple[str, IntArray]]:
    names, codes = np.unique(samples.source, return_inverse=True)
    order = np.argsort(codes, kind="stable")
    yield from zip(names.tolist(), np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True)


def _rms(data: FloatArray) -> FloatArray:
    return np.sqrt(np.mean(data**2, axis=tuple(range(1, data.ndim)), keepdims=True))


def _quieten(data: FloatArray, typical: float) -> FloatArray:
    if data.ndim == 2:
        return data
    return data * np.minimum(1, _LOUDEST * typical / np.maximum(_rms(data), 1e-30)).astype(
        data.dtype
    )


def _spread(centred: FloatArray) -> FloatArray:
    return spatial_covariance(centred) if centred.ndim == 3 else np.mean(centred**2, axis=0)


def _moments(data: FloatArray) -> Weights:
    typical = float(np.median(_rms(data)))
    data = _quieten(data, typical)
    mean = data.mean(axis=0)
    return {"typical": np.array(typical), "mean": mean, "spread": _spread(data - mean)}


def _standardise(data: FloatArray, moments: Weights) -> FloatArray:
    centred = _quieten(data, float(moments["typical"])) - moments["mean"].astype(data.dtype)
    if data.ndim == 2:
        return centred / np.where(moments["spread"] > 0, np.sqrt(moments["spread"]), np.inf)
    if not moments["spread"].any():
        return np.zeros_like(centred)
    return matrix_power(shrunk(moments["spread"], _SHRINKAGE), -0.5).astype(data.dtype) @ centred


def _blend(own: Weights, n_trials: int, pool: Weights) -> Weights:
    share = n_trials / (n_trials + _POOL_TRIALS)
    return {name: share * own[name] + (1 - share) * pool[name] for name in own}


def learn_alignment(samples: Samples, per_source: bool) -> Weights:
    """The moments of each training source, and of the pool."""
    if not per_source:
        return {f"pool.{k}": v for k, v in _moments(samples.data).items()} | _named([])
    rows = dict(_sources(samples))
    each = [_moments(samples.data[own]) for own in rows.values()]
    sizes = [len(own) for own in rows.values()]
    pool = {k: np.average([own[k] for own in each], axis=0, weights=sizes) for k in each[0]}
    each = [_blend(own, size, pool) for own, size in zip(each, sizes, strict=True)]
    stacked = {f"each.{k}": np.array([own[k] for own in each], dtype=np.float32) for k in pool}
    return {f"pool.{k}": np.asarray(v) for k, v in pool.items()} | stacked | _named(list(rows))


def _named(sources: list[str]) -> Weights:
    return {"sources": np.frombuffer(json.dumps(sources).encode(), dtype=np.uint8)}


class RunningAlignment:
    """Aligns each trial of one new source by that trial and those before it."""

    def __init__(self, pool: Weights) -> None:
        self._moments = {name: np.array(array, dtype=float) for name, array in pool.items()}
        self._seen = _POOL_TRIALS

    def __call__(self, data: FloatArray) -> FloatArray:
        return np.concatenate([self._next(trial[None]) for trial in data])

    def _next(self, trial: FloatArray) -> FloatArray:
        self._seen += 1
        moments = self._moments
        quiet = _quieten(trial, float(moments["typical"]))
        new = {
            "typical": _rms(quiet).item(),
            "mean": quiet[0],
            "spread": _spread(quiet - moments["mean"]),
        }
        for name, value in new.items():
            moments[name] += (value - moments[name]) / self._seen
        return _standardise(trial, moments)


def align(samples: Samples, learned: Weights, pool: Weights, mode: str) -> FloatArray:
    """A source seen in training keeps those moments. For a new one, `mode` says what is used."""
    known = json.loads(learned["sources"].tobytes())
    aligned = np.empty(samples.data.shape, dtype=np.float32)
    for source, rows in _sources(samples):
        data = samples.data[rows]
        if source in known:
            moments = {name: learned[f"each.{name}"][known.index(source)] for name in pool}
            aligned[rows] = _standardise(data, moments)
        elif mode == "past":
            aligned[rows] = RunningAlignment(pool)(data)
        else:
            moments = _blend(_moments(data), len(data), pool) if mode == "all" else pool
            aligned[rows] = _standardise(data, moments)
    return aligned
