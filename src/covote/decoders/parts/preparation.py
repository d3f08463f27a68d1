"""Steps that the published decoders share: checks of settings, z-scores and inner folds."""

from collections.abc import Sequence
from math import inf, prod
from numbers import Integral, Real

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.decoders.base import Decoder
from covote.decoders.samples import Layout
from covote.errors import InputError

_MOST_VALUES = 200_000_000  # 800 MB of epochs


def check_counts(decoder: Decoder, *settings: str, least: int = 1) -> None:
    for setting in settings:
        if not _is_count(getattr(decoder, setting), least):
            raise bad_setting(decoder, setting, f"a whole number, {least} or more")


def check_positive(decoder: Decoder, *settings: str, or_zero: bool = False) -> None:
    for setting in settings:
        value = getattr(decoder, setting)
        if not isinstance(value, Real) or not (0 < float(value) < inf or (or_zero and value == 0)):
            raise bad_setting(decoder, setting, "0 or more" if or_zero else "a number above 0")


def choices(decoder: Decoder, setting: str) -> list[int]:
    """A setting that is a count, or several counts for the decoder to choose from."""
    value = getattr(decoder, setting)
    values = list(value) if isinstance(value, Sequence) else [value]
    if not values or not all(_is_count(each, 1) for each in values):
        raise bad_setting(decoder, setting, "a whole number above 0, or a list to choose from")
    return values


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def bad_setting(decoder: Decoder, setting: str, wanted: str) -> InputError:
    return InputError(
        f"The setting {setting} of the decoder {decoder.name} cannot be "
        f"{getattr(decoder, setting)!r}.",
        f"Give {wanted}.",
    )


def trials_in_memory(layout: Layout) -> int:
    return _MOST_VALUES // prod(layout.shape)


def learn_scaling(features: FloatArray) -> FloatArray:
    """The mean and 1 / SD over the first axis. A constant feature is scaled to nothing."""
    mean, spread = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float)
    return np.stack([mean, 1 / np.where(spread > 1e-9 * np.abs(mean), spread, np.inf)])


def scaled(features: FloatArray, scaling: FloatArray) -> FloatArray:
    return (features - scaling[0]) * scaling[1]


def inner_folds(codes: IntArray, n_folds: int) -> IntArray:
    """Each trial's fold. Every level is cut in order into equal stretches.

    So neighbours in time, and the trials of one person, mostly stay together, and each fold has its
    share of a rare level. The last fold gets a trial of every level that has two.
    """
    folds = np.zeros(len(codes), dtype=np.int64)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code)
        if len(rows) > 1:
            folds[rows] = (np.arange(1, len(rows) + 1) * n_folds - 1) // len(rows)
    if not folds.any():
        raise InputError(f"{len(codes)} trials, each of another level, are too few to train on.")
    return folds
