"""Hand a plan's fits to the workers: a job per person, or per fit where the data are large."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from covote.arrays import Array, FloatArray, IntArray
from covote.crossval.fits import POOL, Fit, outputs
from covote.crossval.labels import Labels
from covote.decoders.catalogue import HOMES, decoder_class
from covote.jobs.cache import Cache, Entry, content_key
from covote.jobs.workers import Job, Workers
from covote.study.decoding.stores import Store

if TYPE_CHECKING:
    from covote.decoders.base import Decoder

_SMALL_VALUES = 30_000_000


def run_fits(
    step: str,
    decoder: "Decoder",
    store: Store,
    labels: Labels,
    fits: Sequence[Fit],
    workers: Workers,
) -> list[FloatArray]:
    """Each fit's outputs for its test rows."""
    batches = defaultdict(list)
    for index, fit in enumerate(fits):
        small = (len(fit.train) + len(fit.test)) * np.prod(store.layout.shape) < _SMALL_VALUES
        together = small and fit.scope != POOL and not decoder.is_slow
        batches[(fit.scope, None if together else index)].append(index)
    jobs = [_job(decoder, store, labels, [fits[i] for i in batch]) for batch in batches.values()]
    results: dict[int, FloatArray] = {}
    for batch, entry in zip(batches.values(), workers.map(step, jobs), strict=True):
        results |= {index: entry.arrays[str(place)] for place, index in enumerate(batch)}
    return [results[index] for index in range(len(fits))]


def is_built_in(decoder: "Decoder") -> bool:
    """Only then do its name and settings say what it computes, so that it can be cached."""
    return decoder.name in HOMES and type(decoder) is decoder_class(decoder.name)


class _LocalFit(NamedTuple):
    """A fit's rows, numbered within the data of its job."""

    train: IntArray
    labels: Array  # of the training rows
    test: IntArray


def _job(decoder: "Decoder", store: Store, labels: Labels, fits: list[Fit]) -> Job:
    rows = np.unique(np.concatenate([part for fit in fits for part in (fit.train, fit.test)]))
    local_fits = [
        _LocalFit(
            np.searchsorted(rows, fit.train),
            labels.for_fit(fit.train),
            np.searchsorted(rows, fit.test),
        )
        for fit in fits
    ]
    data = store[rows]
    key = None
    if is_built_in(decoder):
        key = content_key(decoder.name, decoder.get_params(), data.key, labels.kind, local_fits)
    return Job(key, _fit_all, (decoder, data, labels.kind, local_fits))


def _fit_all(
    cache: Cache, decoder: "Decoder", store: Store, kind: str, fits: list[_LocalFit]
) -> Entry:
    from sklearn.base import clone

    if len(fits) == 1:  # its data may be large, so no more is loaded than one step needs
        (fit,) = fits
        fitted = clone(decoder).fit(store[fit.train].load(cache), fit.labels)
        return Entry({"0": score_store(fitted, store[fit.test], kind, cache)})
    samples = store.load(cache)
    results = {}
    for index, fit in enumerate(fits):
        fitted = clone(decoder).fit(samples[fit.train], fit.labels)
        results[str(index)] = outputs(fitted, samples[fit.test], kind)
    return Entry(results)


def score_store(decoder: "Decoder", store: Store, kind: str, cache: Cache) -> FloatArray:
    """A fitted decoder's outputs for every trial, with one chunk in memory at a time."""
    chunks = list(store.chunks())
    parts = [outputs(decoder, store[rows].load(cache), kind) for rows in chunks]
    return np.concatenate(parts)[np.argsort(np.concatenate(chunks))]
