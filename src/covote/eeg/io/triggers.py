"""Markers from a trigger channel, whose level is the code for as long as a marker lasts.

This file finds the levels: it undoes a scale, and takes out the amplifier's status and whatever the
channel holds at rest. `trigger_lines` then tells the codes from what their bits do on the way.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from covote import notes
from covote.arrays import Array, FloatArray, IntArray
from covote.eeg.io.trigger_lines import Levels, separate_inputs, without_glitches
from covote.errors import count

_CODE_BITS = 0xFFFF  # those above are the amplifier's status
_LOW_BYTE = 0x00FF
_HIGH_BYTE = 0xFF00  # inputs 9 to 16, which read as ones if nothing is connected to them
_NEW_STRETCH = 1 << 16  # BioSemi sets this for a second whenever saving starts or resumes
_UNITS = (1e6, 1e3)  # codes that were taken for a voltage are off by one of these
_OFF_WHOLE = 0.25  # further from a whole number than this, a value is no code
_LONGEST_PULSE = 0.1  # seconds


@dataclass(frozen=True)
class Steps:
    """A channel as its changes: it holds `values[i]` from `samples[i]` on, up to `n_samples`."""

    samples: IntArray
    values: FloatArray
    n_samples: int

    @classmethod
    def of(cls, values: Array) -> Self:
        finite = np.nan_to_num(values, posinf=0, neginf=0)
        samples = np.flatnonzero(np.r_[True, finite[1:] != finite[:-1]][: len(finite)])
        return cls(samples, finite[samples].astype(float), len(finite))

    @classmethod
    def joined(cls, parts: "list[Steps]") -> Self:
        """Of a channel that was read in parts."""
        firsts = np.cumsum([0, *(part.n_samples for part in parts)])
        samples = [part.samples + first for part, first in zip(parts, firsts, strict=False)]
        values = [part.values for part in parts]
        return cls(np.concatenate(samples), np.concatenate(values), int(firsts[-1]))


class Triggers(NamedTuple):
    samples: IntArray
    codes: IntArray
    resumptions: IntArray  # the samples at which saving went on after a pause


def read_triggers(steps: Steps, rate: float, label: str, name: str) -> Triggers:
    """The markers in the channel `label` of the recording `name`.

    A level that is already there at the first sample has no onset.
    """
    nothing = np.empty(0, np.int64)
    channel = f"{name}, channel {label}"
    numbers = _whole_numbers(steps, channel)
    if numbers is None:
        return Triggers(nothing, nothing, nothing)
    levels = _without_idle_mark(Levels(steps.samples, numbers, steps.n_samples).merged())
    resumptions = nothing
    if _is_bit_field(levels, label):
        resumptions = _resumptions(levels)
        levels = _without_unused_inputs(levels.holding(levels.values & _CODE_BITS))
    levels = _resting_at_zero(levels, rate, channel)
    inputs = [levels]
    if levels.values.min() >= 0:
        levels, n_glitches = without_glitches(levels, rate)
        if n_glitches:
            notes.say(f"{channel}: {count(n_glitches, 'brief level')} ignored as glitches.")
        inputs = separate_inputs(levels)
    if len(inputs) > 1:
        notes.say(f"{channel}: codes of separate inputs overlap, and each was read by itself.")
    onsets = [one.onsets() for one in inputs]
    samples = np.concatenate([samples for samples, _ in onsets])
    codes = np.concatenate([codes for _, codes in onsets])
    order = np.argsort(samples, kind="stable")
    return Triggers(samples[order], codes[order], resumptions)


def _whole_numbers(steps: Steps, channel: str) -> IntArray | None:
    """The values as codes; None if the channel holds a signal, or nothing."""
    if not len(steps.values):
        return None
    values = _unscaled(steps.values).clip(-(2**53), 2**53)
    numbers = np.rint(values)
    is_change = np.diff(numbers, prepend=np.nan) != 0
    is_fraction = np.abs(values - numbers) > _OFF_WHOLE
    if is_change.sum() > 1 and is_fraction[is_change].mean() > 0.1:
        notes.warn(
            f"{channel} holds fractions, such as {values[is_change & is_fraction][0]:.4g}, and so "
            "gives no markers. If it was filtered, resampled or scaled with the EEG, use the "
            "original recording, or store its events as annotations."
        )
        return None
    return numbers.astype(np.int64)


def _unscaled(values: FloatArray) -> FloatArray:
    """Codes that were converted between volts, millivolts and microvolts, as they were."""
    sizes = np.abs(values[values != 0])
    if not len(sizes):
        return values
    if sizes.max() < 0.5:
        factors = sorted(_UNITS)
    elif sizes.min() > _UNITS[0] / 2:  # codes of 1000, 2000 and so on are codes
        factors = [1 / _UNITS[0]]
    else:
        return values
    for factor in factors:
        codes = sizes * factor
        if codes.min() > 0.5 and np.abs(codes - np.rint(codes)).max() < 0.01:
            return values * factor
    return values


def _without_idle_mark(levels: Levels) -> Levels:
    """Brain Products' LSL programs send a level once, when it changes, and -1 in between."""
    if levels.commonest() != -1:
        return levels
    is_sent = levels.values != -1
    sent = levels.values[is_sent]
    sends_every_change = len(sent) and (sent == 0).mean() >= 0.25 and np.diff(sent).all()
    if sends_every_change:
        samples = np.r_[0, levels.samples[is_sent]]
        return Levels(samples, np.r_[0, sent], levels.n_samples).merged()
    return levels.holding(np.where(is_sent, levels.values, 0))


def _is_bit_field(levels: Levels, label: str) -> bool:
    """Whether the levels are the lines of a port, and not codes too large or negative for one."""
    values = levels.values
    if label.strip().casefold() == "status" or levels.commonest() != 0:
        return True
    has_negative_codes = -_LOW_BYTE <= values.min() < 0
    is_large = values > _CODE_BITS
    status_changes_alone = (is_large & (values & _CODE_BITS == 0)).any()
    has_large_codes = is_large.any() and not status_changes_alone
    return not (has_negative_codes or has_large_codes)


def _resumptions(levels: Levels) -> IntArray:
    values = levels.values
    is_set = values & _NEW_STRETCH != 0
    rises = np.r_[False, is_set[1:] & ~is_set[:-1]]
    # The bit also rises when a number turns negative, with all above it.
    keeps_sign = np.r_[False, (values[1:] < 0) == (values[:-1] < 0)]
    # Or it is part of a code, and then comes and goes with that.
    outlasts_code = np.r_[is_set[1:], True] | (values & _LOW_BYTE == 0)
    comes_without_code = np.r_[False, np.diff(values & _CODE_BITS) == 0]
    return levels.samples[rises & keeps_sign & (outlasts_code | comes_without_code)]


def _without_unused_inputs(levels: Levels) -> Levels:
    """With inputs 9 to 16 at zero whenever they rest, though they may rest high."""
    values = levels.values
    rest = levels.commonest()
    if rest & _LOW_BYTE or levels.share_of(0) > 0.05:  # `rest` is a code, held for long
        rest = int(np.bitwise_and.reduce(values))
    unconnected = values >= _HIGH_BYTE
    return levels.holding(np.where(unconnected, values & _LOW_BYTE, values ^ (rest & _HIGH_BYTE)))


def _resting_at_zero(levels: Levels, rate: float, channel: str) -> Levels:
    """A level to which the channel returns after short pulses is no code, whatever it is."""
    rest = levels.commonest()
    is_pulse = levels.values != rest
    if rest == 0 or not is_pulse.any() or levels.share_of(rest) < 0.8 or 0 in levels.values:
        return levels
    if np.median(levels.lengths[is_pulse]) > _LONGEST_PULSE * rate:
        return levels
    notes.say(f"{channel} rests at {rest}, which is no marker.")
    return levels.holding(np.where(is_pulse, levels.values, 0))
