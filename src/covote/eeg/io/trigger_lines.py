"""What the lines of a trigger port do besides sending codes: they glitch, and they overlap.

Each bit of a level is a wire. A code's wires need not all change within one sample, and some wires
may belong to another device, such as a response box or a photodiode.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from covote.arrays import BoolArray, IntArray

_SETTLING = 0.001  # seconds, or one sample, that a level of half-changed lines may last
_MOST_STEPS = 3  # such levels in a row
_BYTE = 8
_LINES = 16


@dataclass(frozen=True)
class Levels:
    """A channel holds `values[i]` from `samples[i]` on, up to `n_samples`. It has some."""

    samples: IntArray
    values: IntArray
    n_samples: int

    @property
    def lengths(self) -> IntArray:
        return np.diff(self.samples, append=self.n_samples)

    @property
    def before(self) -> IntArray:
        return np.r_[0, self.values[:-1]]

    @property
    def after(self) -> IntArray:
        return np.r_[self.values[1:], 0]

    @property
    def is_lone_pulse(self) -> BoolArray:
        return (self.values != 0) & (self.before == 0) & (self.after == 0)

    def merged(self) -> Self:
        """Without the steps at which nothing changes."""
        changes = np.r_[True, np.diff(self.values) != 0]
        return replace(self, samples=self.samples[changes], values=self.values[changes])

    def holding(self, values: IntArray) -> Self:
        return replace(self, values=values).merged()

    def commonest(self) -> int:
        """The level at which the channel spends the most time."""
        distinct, which = np.unique(self.values, return_inverse=True)
        return int(distinct[np.bincount(which, self.lengths).argmax()])

    def share_of(self, value: int) -> float:
        return float(self.lengths[self.values == value].sum() / self.n_samples)

    def onsets(self) -> tuple[IntArray, IntArray]:
        """The sample and the code of each marker."""
        is_onset = self.values != 0
        is_onset[0] = False
        return self.samples[is_onset], self.values[is_onset]


def without_glitches(levels: Levels, rate: float) -> tuple[Levels, int]:
    """The levels that were sent, each from the moment that its first line changed.

    Also, how many glitches there were.
    """
    values = levels.values
    longest = max(int(_SETTLING * rate), 1)
    is_brief = levels.lengths <= longest
    is_sent = ~is_brief | _tops_of_short_pulses(levels, is_brief)
    place = np.arange(len(values))
    last_sent = np.maximum.accumulate(np.where(is_sent, place, 0))
    next_sent = np.minimum.accumulate(np.where(is_sent, place, place[-1])[::-1])[::-1]
    old = values[last_sent]
    new = values[next_sent]
    on_the_way = _has_bits(old | new, values) & _has_bits(values, old & new)
    drops_out = (old == new) & _has_bits(old, values)
    is_passing = ~is_sent & (next_sent - last_sent <= _MOST_STEPS + 1) & (values != 0)
    is_passing &= is_sent[last_sent] & is_sent[next_sent]
    is_glitch = (is_passing & (on_the_way | drops_out)) | _spikes(levels, longest)
    return levels.holding(np.where(is_glitch, new, values)), int(is_glitch.sum())


def _has_bits(values: IntArray, bits: IntArray) -> BoolArray:
    return values & bits == bits


def _tops_of_short_pulses(levels: Levels, is_brief: BoolArray) -> BoolArray:
    """Brief levels with all the bits of their neighbours, where whole pulses are not so brief.

    In a channel that gives each marker a single sample, two in a row are two markers.
    """
    lone = levels.is_lone_pulse
    if not lone.any() or is_brief[lone].mean() > 0.9:
        return np.zeros_like(is_brief)
    is_held = ~is_brief & (levels.values != 0)
    beside_held = np.r_[False, is_held[:-1]] | np.r_[is_held[1:], False]
    return _has_bits(levels.values, levels.before | levels.after) & ~lone & ~beside_held


def _spikes(levels: Levels, longest: int) -> BoolArray:
    """Brief pulses of a code whose pulses are otherwise far longer: interference on its lines."""
    lone = levels.is_lone_pulse
    lengths = levels.lengths
    spikes = lone & (lengths <= longest)
    for code in np.unique(levels.values[spikes]):
        of_code = lone & (levels.values == code)
        if np.median(lengths[of_code]) < 4 * longest:
            spikes &= ~of_code
    return spikes


def separate_inputs(levels: Levels) -> list[Levels]:
    """The levels of each device that has lines of its own, where their signals overlap."""
    if not ((levels.values != 0) & (levels.before != 0)).any():
        return [levels]
    # The most overlaps tell where one device's lines end; a port of 8 lines is the likeliest.
    n_overlaps, _, n_lines = max(
        (_count_overlaps(levels, n_lines), n_lines == _BYTE, n_lines)
        for n_lines in range(1, _LINES)
    )
    if not n_overlaps:
        return [levels]
    low = levels.values & ((1 << n_lines) - 1)
    high = levels.values - low
    # A level that comes and goes on all its lines at once is one code.
    is_whole = (low != 0) & (high != 0) & ~_in_overlapping_burst(levels, low, high)
    lower = levels.holding(np.where(is_whole, levels.values, low))
    upper = levels.holding(np.where(is_whole, 0, high))
    return [*separate_inputs(lower), *separate_inputs(upper)]


def _count_overlaps(levels: Levels, n_lines: int) -> int:
    """How often the lowest lines and the others are on together, but come and go apart.

    0 if these could as well be codes that follow each other without a rest, such as 1, 3 and 2.
    """
    values = levels.values
    before = levels.before
    after = levels.after
    low = values & ((1 << n_lines) - 1)
    high = values - low
    comes_apart = (before == low) | (before == high)
    goes_apart = (after == low) | (after == high)
    overlaps = (low != 0) & (high != 0) & comes_apart & goes_apart
    is_nested = overlaps & (before == low) & (after == low) & (high & (high - 1) == 0)
    n_on_both = ((low != 0) & (high != 0)).sum()
    if n_lines == _BYTE:
        port_rests = (low == 0).mean() >= 0.1
        return int(overlaps.sum()) if port_rests or 2 * is_nested.sum() > n_on_both else 0
    pulses = values[levels.is_lone_pulse]
    if np.isin(values[overlaps], pulses).any():
        return 0
    both_known = overlaps & np.isin(low, pulses) & np.isin(high, pulses)
    # One line above all codes, which comes on during several of them and never otherwise.
    is_other_line = is_nested.sum() == n_on_both and len(np.unique(low[is_nested])) > 1
    return int((both_known | (is_nested & is_other_line)).sum()) if 0 in values[1:-1] else 0


def _in_overlapping_burst(levels: Levels, low: IntArray, high: IntArray) -> BoolArray:
    """The levels between two rests within which one side changes while the other is held."""
    one_side_held = np.zeros(len(low), bool)
    for side in (low, high):
        one_side_held[1:] |= (side[1:] != 0) & (side[1:] == side[:-1])
    burst = np.cumsum(levels.values == 0)
    return np.isin(burst, burst[one_side_held])
