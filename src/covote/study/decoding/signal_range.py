"""What a model's training epochs looked like, and whether a new epoch is like them.

A decoder gives a number for any input, and for a broken signal often a sure one. So each new epoch
is judged first, by itself, live and offline alike. Three measures of each channel tell:

level   the median change from one sample to the next. A blink hardly moves it; lasting noise does
swing   from the lowest value to the highest, which shows a step or a burst
offset  the size of the mean, which shows a railed electrode where there is no high-pass filter
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from covote.arrays import BoolArray, FloatArray
from covote.decoders.base import Weights
from covote.decoders.samples import Layout, Samples
from covote.eeg.channels import is_near_eyes, short_name
from covote.eeg.settings import Chain
from covote.errors import listing

TOO_LARGE = "signal too large"
TOO_SMALL = "signal too small"

# Multiples of what was usual in training. docs/models.md has the false alarms that they give.
_HIGHEST_LEVEL = 8.0
_LOWEST_LEVEL = 0.1  # of one channel
_LOWEST_MEDIAN_LEVEL = 1 / 3  # of the median channel
_HIGHEST_SWING = (10.0, 30.0)  # between these two, it is twice the 99th percentile
_HIGHEST_OFFSET = 6.0
_FEATURE_MARGIN = 3.0  # beyond the middle 98% of a feature's values, in widths of that range
_LOWEST_FEATURES = 1e-4

# In µV:
_BLINK_NEAR_EYES = 400.0
_BLINK_ELSEWHERE = 150.0
_HIGHEST_OF_ANY_EEG = (50.0, 800.0, 100_000.0)  # level, swing and offset
_LOWEST_LEVEL_OF_ANY_EEG = 0.01

_BLINK_SHARE = 0.25  # of its swing: the most that a blink adds to an epoch's mean
_HIGHEST_LIKENESS = 0.6
_TWINS = 0.001  # of their swing: two channels that differ by less carry one signal
_FEWEST_SAMPLES = 8  # fewer have no level to speak of
_MOST_CHANGES = 128  # per channel: enough for a median


class Flaw(NamedTuple):
    """Why an epoch is not decoded."""

    reason: str
    channels: tuple[str, ...] = ()  # none unless a few are to blame

    def __str__(self) -> str:
        return f"{self.reason} on {listing(self.channels, 6)}" if self.channels else self.reason


@dataclass(frozen=True)
class EpochRange:
    """Limits in the unit of the epochs. A model file holds them under these names."""

    highest: FloatArray  # (3, channels): of level, swing and offset
    lowest_level: FloatArray  # (channels,)
    lowest_median_level: float
    highest_likeness: float = np.inf
    allows_twins: bool = True

    def flaw(self, epoch: FloatArray, channels: Sequence[str]) -> Flaw | None:
        """`epoch` is (channels, samples). None if it may be decoded."""
        measured = _measure(epoch)
        if not (measured <= self.highest).all():
            excess = (measured / np.maximum(self.highest, 1e-30)).max(axis=0)
            # The reference and the ocular regression pass a part of it on to the other channels.
            return _blame(TOO_LARGE, excess >= max(1, excess.max() / 3), channels)
        level, swing, _ = measured
        if _median(level) < self.lowest_median_level:
            return Flaw(TOO_SMALL)
        is_dead = level < self.lowest_level
        if not self.allows_twins:
            is_dead |= _twins(epoch, swing)
        if is_dead.any():
            return _blame(TOO_SMALL, is_dead, channels)
        if self.highest_likeness < np.inf and _likeness(epoch, level) > self.highest_likeness:
            return Flaw(TOO_LARGE)
        return None


@dataclass(frozen=True)
class FeatureRange:
    """The same for feature columns, and for epochs of only a few samples."""

    lowest: FloatArray  # both in the shape of a trial
    highest: FloatArray
    lowest_size: float  # of a trial's largest value, without its sign

    def flaw(self, values: FloatArray, channels: Sequence[str]) -> Flaw | None:
        is_outside = (values < self.lowest) | (values > self.highest)
        if is_outside.any():
            n_outside = is_outside.reshape(len(channels), -1).sum(axis=1)
            return _blame(TOO_LARGE, n_outside > 0, channels)
        if np.abs(values).max() < self.lowest_size:
            return Flaw(TOO_SMALL)
        return None


SignalRange = EpochRange | FeatureRange


def learn_range(samples: Samples, chain: Chain | None) -> SignalRange:
    """From the training trials. `chain` made their epochs, and is None for feature columns."""
    if chain is None or samples.data.shape[-1] < _FEWEST_SAMPLES:
        return _learn_feature_range(samples)
    return _learn_epoch_range(samples, chain)


def range_of_any_eeg(layout: Layout, chain: Chain) -> EpochRange | None:
    """For a model that holds no range of its own: it keeps out only what no scalp gives."""
    n_channels, n_samples = layout.shape
    if chain.standardise or n_samples < _FEWEST_SAMPLES:
        return None
    highest = np.outer(_HIGHEST_OF_ANY_EEG, np.ones(n_channels))
    return EpochRange(highest, np.zeros(n_channels), _LOWEST_LEVEL_OF_ANY_EEG)


def range_to_arrays(signal_range: SignalRange) -> Weights:
    return {name: np.asarray(value, float) for name, value in vars(signal_range).items()}


def range_from_arrays(arrays: Weights) -> SignalRange:
    limits: dict[str, Any] = {name: array[()] for name, array in arrays.items()}
    return FeatureRange(**limits) if "lowest_size" in limits else EpochRange(**limits)


def _learn_feature_range(samples: Samples) -> FeatureRange:
    low, high = np.quantile(samples.data, [0.01, 0.99], axis=0)
    margin = np.where(high > low, _FEATURE_MARGIN * (high - low), np.inf)
    small = np.quantile(np.abs(samples.flat()).max(axis=1), 0.01)
    return FeatureRange(low - margin, high + margin, _LOWEST_FEATURES * float(small))


def _learn_epoch_range(samples: Samples, chain: Chain) -> EpochRange:
    """By medians, so that bad epochs, or one person's bad electrode, hardly widen it."""
    measured = np.array([_measure(epoch) for epoch in samples.data], float)
    level, swing, offset = measured.transpose(1, 0, 2)
    usual_level = np.median(level, axis=0)
    median_level = float(_median(usual_level))

    least, most = np.outer(_HIGHEST_SWING, _at_least_median(np.median(swing, axis=0)))
    highest_swing = np.clip(2 * np.quantile(swing, 0.99, axis=0), least, most)
    if not chain.standardise:  # the training people may have blinked less than new ones do
        near_eyes = [is_near_eyes(name) for name in samples.layout.channels]
        blinks = np.where(near_eyes, _BLINK_NEAR_EYES, _BLINK_ELSEWHERE)
        highest_swing = np.maximum(highest_swing, blinks)
    # The large offsets fall on other electrodes each time that a cap is put on.
    usual_offset = np.median(offset.max(axis=1))
    highest_offset = np.maximum(_HIGHEST_OFFSET * usual_offset, _BLINK_SHARE * highest_swing)
    highest_level = _HIGHEST_LEVEL * _at_least_median(usual_level)
    highest = np.array([highest_level, highest_swing, highest_offset])

    allows_twins = True  # with the recorded reference, a dead electrode shows by its level
    if chain.reference:
        has_twins = [each.any() for each in map(_twins, samples.data, swing)]
        allows_twins = bool(np.median(has_twins))
    if not chain.standardise:
        lowest_level = _LOWEST_LEVEL * np.minimum(usual_level, median_level)
        lowest_median = _LOWEST_MEDIAN_LEVEL * median_level
        return EpochRange(highest, lowest_level, lowest_median, allows_twins=allows_twins)
    # Z-scores shrink wherever a channel drifts, and they hide the size of a lasting fault. But once
    # the average reference has spread a loud electrode's noise, all other channels are alike.
    usual_likeness = float(np.median(list(map(_likeness, samples.data, level))))
    highest_likeness = max(_HIGHEST_LIKENESS, 2 * usual_likeness)
    no_limit = np.zeros_like(usual_level)
    lowest_median = _LOWEST_LEVEL * median_level
    return EpochRange(highest, no_limit, lowest_median, highest_likeness, allows_twins)


def _at_least_median(usual: FloatArray) -> FloatArray:
    """A channel that was quiet in training, as beside the reference, need not be so in everyone."""
    return np.maximum(usual, _median(usual))


def _measure(epoch: FloatArray) -> FloatArray:
    """(3, channels): level, swing and offset."""
    by_time = np.ascontiguousarray(epoch.T)  # NumPy is quicker down columns than along short rows
    swing = by_time.max(axis=0) - by_time.min(axis=0)
    offset = np.abs(by_time.sum(axis=0)) / len(by_time)
    return np.array([_level(epoch), swing, offset])


def _level(epoch: FloatArray) -> FloatArray:
    step = epoch.shape[-1] // _MOST_CHANGES + 1
    return _median(np.abs(epoch[..., 1::step] - epoch[..., :-1:step]))


def _twins(epoch: FloatArray, swing: FloatArray) -> BoolArray:
    """Which channels copy another. Under a new reference, dead electrodes all show just that."""
    order = np.argsort(swing)
    ranked = swing[order]
    tolerance = _TWINS * ranked[1:]
    suspects = np.flatnonzero(ranked[1:] - ranked[:-1] < tolerance)
    first = order[suspects]
    second = order[suspects + 1]
    are_same = np.ptp(epoch[first] - epoch[second], axis=1) < tolerance[suspects]
    is_twin = np.zeros(len(epoch), bool)
    is_twin[first[are_same]] = True
    is_twin[second[are_same]] = True
    return is_twin


def _likeness(epoch: FloatArray, level: FloatArray) -> float:
    """Near 1 if all channels are alike, and near 0 if they cancel."""
    return float(_level(epoch.mean(axis=0))) / max(float(_median(level)), 1e-30)


def _median(values: FloatArray) -> FloatArray:
    """Along the last axis, and the upper of two middle values. It is far quicker than NumPy's."""
    return np.sort(values)[..., values.shape[-1] // 2]


def _blame(reason: str, is_bad: BoolArray, channels: Sequence[str]) -> Flaw:
    if is_bad.mean() > 0.5:
        return Flaw(reason)
    return Flaw(reason, tuple(map(short_name, compress(channels, is_bad))))
