"""Make people alike without their labels: Euclidean alignment (He and Wu, 2020).

A source is a person, or one of their sessions or tasks. Each source loses its mean trial and is
whitened by its own covariance over channels. Feature columns are standardised.

That takes three moments, which model files hold under these names:

typical  the median over trials of a trial's RMS
mean     the mean trial
spread   the covariance of the channels, or the variance of each feature column

The pool's moments are the training sources' together.
"""

import json

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.decoders.base import Weights, part, prefixed
from covote.decoders.parts.linear import shrunk_inverse_root, spatial_covariance
from covote.decoders.samples import Samples

_POOL_TRIALS = 5  # a new source starts from the pool, worth this many trials
_SHRINKAGE = 0.1
_LOUDEST = 1.5  # times the typical RMS: louder trials are scaled down, as artefacts


def learn_alignment(samples: Samples, per_source: bool) -> Weights:
    """The moments of the `pool` and of `each` training source, and the names of those `sources`."""
    if not per_source:
        return prefixed("pool", _moments(samples.data)) | {"sources": _as_bytes([])}
    rows_of = _rows_by_source(samples)
    sizes = [len(rows) for rows in rows_of.values()]
    per_source_moments = [_moments(samples.data[rows]) for rows in rows_of.values()]
    pool = {}
    for name in per_source_moments[0]:
        values = [moments[name] for moments in per_source_moments]
        pool[name] = np.asarray(np.average(values, axis=0, weights=sizes))
    blended = [
        _blend(moments, size, pool) for moments, size in zip(per_source_moments, sizes, strict=True)
    ]
    each = {name: np.array([moments[name] for moments in blended], np.float32) for name in pool}
    return prefixed("pool", pool) | prefixed("each", each) | {"sources": _as_bytes(list(rows_of))}


def align(samples: Samples, learned: Weights, mode: str) -> FloatArray:
    """The aligned data. A source seen in training keeps its moments from there.

    For a new source, `mode` says which of its trials give them: "all", the "past" ones, or "none".
    """
    known = json.loads(learned["sources"].tobytes())
    pool = part("pool", learned)
    aligned = np.empty(samples.data.shape, dtype=np.float32)
    for source, rows in _rows_by_source(samples).items():
        data = samples.data[rows]
        if source in known:
            moments = {name: learned[f"each.{name}"][known.index(source)] for name in pool}
            aligned[rows] = _standardise(data, moments)
        elif mode == "all":
            aligned[rows] = _standardise(data, _blend(_moments(data), len(data), pool))
        elif mode == "past":
            aligned[rows] = RunningAlignment(pool)(data)
        else:
            aligned[rows] = _standardise(data, pool)
    return aligned


class RunningAlignment:
    """Aligns each trial of one new source by that trial and those before it."""

    def __init__(self, pool: Weights) -> None:
        self._moments = {name: np.array(array, dtype=float) for name, array in pool.items()}
        self._n_trials = _POOL_TRIALS

    def __call__(self, data: FloatArray) -> FloatArray:
        return np.concatenate([self._next(trial[None]) for trial in data])

    def _next(self, trial: FloatArray) -> FloatArray:
        self._n_trials += 1
        moments = self._moments
        quiet = _quieten(trial, float(moments["typical"]))
        of_trial = {
            "typical": _rms(quiet).item(),
            "mean": quiet[0],
            "spread": _spread(quiet - moments["mean"].astype(quiet.dtype)),
        }
        for name, value in of_trial.items():
            moments[name] += (value - moments[name]) / self._n_trials
        return _standardise(trial, moments)


def _rows_by_source(samples: Samples) -> dict[str, IntArray]:
    names, codes = np.unique(samples.source, return_inverse=True)
    order = np.argsort(codes, kind="stable")
    ends = np.cumsum(np.bincount(codes))
    return dict(zip(names.tolist(), np.split(order, ends[:-1]), strict=True))


def _as_bytes(sources: list[str]) -> IntArray:
    """Weights can hold only numbers, so names go in as the bytes of their JSON."""
    return np.frombuffer(json.dumps(sources).encode(), dtype=np.uint8)


def _rms(data: FloatArray) -> FloatArray:
    """(trials,)."""
    rows = data.reshape(len(data), -1)
    return np.sqrt(np.vecdot(rows, rows) / rows.shape[1])


def _quieten(data: FloatArray, typical: float) -> FloatArray:
    """Epochs with the loud ones scaled down. Feature columns pass as they are."""
    if data.ndim == 2:
        return data
    rms = _rms(data)
    if rms.max() <= _LOUDEST * typical:
        return data
    gain = np.minimum(1, _LOUDEST * typical / np.maximum(rms, 1e-30))
    return data * gain.astype(data.dtype)[:, None, None]


def _spread(centred: FloatArray) -> FloatArray:
    return spatial_covariance(centred) if centred.ndim == 3 else np.mean(centred**2, axis=0)


def _moments(data: FloatArray) -> Weights:
    typical = float(np.median(_rms(data)))
    data = _quieten(data, typical)
    mean = data.mean(axis=0)
    return {"typical": np.array(typical), "mean": mean, "spread": _spread(data - mean)}


def _blend(moments: Weights, n_trials: int, pool: Weights) -> Weights:
    """A source's moments, drawn toward the pool's the more, the fewer trials it has."""
    share = n_trials / (n_trials + _POOL_TRIALS)
    return {name: share * moments[name] + (1 - share) * pool[name] for name in moments}


def _standardise(data: FloatArray, moments: Weights) -> FloatArray:
    centred = _quieten(data, float(moments["typical"])) - moments["mean"].astype(data.dtype)
    spread = moments["spread"]
    if data.ndim == 2:
        return centred / np.where(spread > 0, np.sqrt(spread), np.inf)
    if not spread.any():
        return np.zeros_like(centred)
    return shrunk_inverse_root(spread, _SHRINKAGE).astype(data.dtype) @ centred
