"""A verdict on the latest moment of a member's EEG: on each channel, and in one line.

Offsets, steady drift and what all channels share are no faults: a DC-coupled amplifier without a
reference has plenty of each. The thresholds are listed in docs/signal-check.md.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from covote.arrays import Array, BoolArray, FloatArray
from covote.eeg.channels import short_name
from covote.errors import listing

Level = Literal["good", "poor", "bad"]

# What can be wrong with a channel, gravest first.
PROBLEMS: dict[str, Level] = {
    "No numbers (NaN)": "bad",
    "Too small": "bad",
    "Railed": "bad",
    "Huge": "bad",
    "Flat": "poor",  # it may be the reference
    "Drifting": "poor",
    "Noisy": "poor",
    "Faint": "poor",
}
NAN, TOO_SMALL, RAILED, HUGE, FLAT, DRIFTING, NOISY, FAINT = PROBLEMS

# In µV RMS:
_SMALLEST_PLAUSIBLE = 0.2
_FAINT = 1.0  # an amplifier's own noise is about half of it
_DRIFTING = 150.0  # a slope of 1 mV per second
_HUGE = 300.0  # a blink that peaks at 800 µV stays below
_NOISY = 100.0
_NOISY_AMONG_PEERS = 40.0  # strong alpha stays below
# In µV:
_LOWEST_RAIL = 900.0  # a Muse's range ends at 1,000
_SMALLEST_CLIPPED_RANGE = 200.0  # in a smaller one, coarse steps may make values repeat

# Multiples of the median channel:
_TIMES_PEERS = 4.0
_NEARLY_FLAT = 0.02

_TIMES_THE_REST = 4.0  # so much a drift outweighs the rest of its channel, and a blink does not
_CLIPPED_SHARE = 0.25  # of the samples, at the highest or the lowest value
_SLOW_WAVES = 8  # half cycles. In half a second that is up to 8 Hz, which holds a blink
JUDGED_SECONDS = 0.5  # the latest, for the dashboard's line and the head map alike
SAMPLES_TO_JUDGE = 64  # about so many, spread over those seconds
FEWEST_SAMPLES = 8
_FEWEST_PEERS = 3
_MOST_NAMED = 4


class Signal(NamedTuple):
    level: Level
    text: str


class ChannelQuality(NamedTuple):
    problems: Array  # (channels,): a key of PROBLEMS, or ""
    sizes: FloatArray  # (channels,), in µV RMS
    shared: FloatArray | None  # (samples,): what all channels have in common, if that was left out


def judge_signal(samples: FloatArray, labels: list[str]) -> Signal:
    """`samples` is (samples, EEG channels) in µV: about 64, spread over half a second."""
    if len(samples) < FEWEST_SAMPLES:
        return Signal("poor", "Too few samples to judge")
    problems, sizes, shared = judge_channels(samples)
    if (problems != "").any():
        return _name_problems(problems, np.array(labels))
    if shared is not None and _is_restless(shared):
        return Signal("poor", "All channels swing together: check the reference and the ground")
    return Signal("good", f"Good, {_median(sizes):.0f} µV")


def judge_channels(samples: FloatArray) -> ChannelQuality:
    """Of the same samples as `judge_signal` takes."""
    has_numbers = np.isfinite(samples).all(axis=0)
    values = np.where(has_numbers, samples, 0).astype(float)
    highest = values.max(axis=0)
    lowest = values.min(axis=0)
    is_stuck = highest == lowest
    at_an_end = ((values == highest) | (values == lowest)).sum(axis=0)
    is_clipped = at_an_end > 2 + _CLIPPED_SHARE * len(values)
    is_clipped &= highest - lowest > _SMALLEST_CLIPPED_RANGE

    is_live = ~is_stuck
    waves = without_drift(values)
    own_sizes = _rms(waves)
    shared = _shared(waves[:, is_live], own_sizes[is_live])
    if shared is not None:
        waves -= np.outer(shared, is_live)
    sizes = _rms(waves)
    typical = _median(sizes[is_live])
    fast = _rms(waves - _slow_part(waves))
    noisy_from = min(_NOISY, max(_NOISY_AMONG_PEERS, _TIMES_PEERS * _median(fast[is_live])))
    # Beside huge channels a sound one is small too, so the yardstick is capped.
    is_flat = is_stuck | (own_sizes < _NEARLY_FLAT * min(typical, _NOISY_AMONG_PEERS))

    found = {
        NAN: ~has_numbers,
        TOO_SMALL: is_live & (_median(own_sizes[is_live]) < _SMALLEST_PLAUSIBLE),
        RAILED: is_clipped | (is_stuck & (np.abs(highest) > _LOWEST_RAIL)),
        HUGE: ~is_flat & (sizes > _HUGE),
        FLAT: is_flat,
        DRIFTING: _is_drifting(values, waves, sizes),
        NOISY: fast > noisy_from,
        FAINT: is_live & (typical < _FAINT),
    }
    problems = np.full(len(sizes), "", object)
    for problem in reversed(PROBLEMS):
        problems[found[problem]] = problem
    return ChannelQuality(problems, sizes, shared)


def without_drift(samples: FloatArray) -> FloatArray:
    """(samples, channels), less each channel's offset and slope."""
    line = _slow_shapes(len(samples))[:, :2]
    return samples - line @ (line.T @ samples)


def _is_drifting(values: FloatArray, waves: FloatArray, sizes: FloatArray) -> BoolArray:
    """Swings so slow that half a second shows only a slope or a bend."""
    shapes = _slow_shapes(len(values)) / np.sqrt(len(values))  # so that products are in µV RMS
    slope = shapes[:, 1] @ values
    slope -= _median(slope)
    bend = shapes[:, 2] @ waves
    drift = np.hypot(slope, bend)
    rest = np.sqrt(np.abs(sizes**2 - bend**2))
    return drift > np.maximum(_DRIFTING, _TIMES_THE_REST * rest)


def _slow_part(waves: FloatArray) -> FloatArray:
    shapes = _slow_shapes(len(waves))
    return shapes @ (shapes.T @ waves)


@lru_cache(maxsize=128)
def _slow_shapes(n_samples: int) -> FloatArray:
    """(samples, shapes), orthonormal: an offset, a slope, a bend, and then the slowest cosines."""
    phase = np.pi * (np.arange(n_samples) + 0.5) / n_samples
    half_cycles = np.arange(1, min(_SLOW_WAVES, n_samples // 4) + 1)
    cosines = np.cos(np.outer(phase, half_cycles))
    shapes, _ = np.linalg.qr(np.c_[np.ones(n_samples), phase, phase**2, cosines])
    return shapes


def _shared(waves: FloatArray, sizes: FloatArray) -> FloatArray | None:
    """The median of the channels, which a few broken ones do not move."""
    if len(sizes) < _FEWEST_PEERS:
        return None
    ordered = np.sort(waves, axis=1)  # several times quicker than np.median
    shared = (ordered[:, (len(sizes) - 1) // 2] + ordered[:, len(sizes) // 2]) / 2
    # If the quieter channels lack it, it is the hum of many loose electrodes, which must show.
    quiet = np.sort(sizes)[(len(sizes) - 1) // 4]
    return shared if quiet > _rms(shared) / 2 else None


def _is_restless(shared: FloatArray) -> bool:
    """Whether it is large for another reason than the mains, whose frequency is not known here."""
    if _rms(shared) < _NOISY:
        return False
    taper = np.hanning(len(shared))
    spectrum = np.abs(np.fft.rfft(shared * taper)) / np.linalg.norm(taper)
    between_tones = _median(spectrum)
    return bool(between_tones > _NOISY or _rms(_slow_part(shared)) > 2 * _HUGE)


def _name_problems(problems: Array, labels: Array) -> Signal:
    parts = []
    levels = set()
    for problem, level in PROBLEMS.items():
        has_it = problems == problem
        if has_it.any():
            named = map(short_name, labels[has_it])
            names = "all channels" if has_it.all() else listing(named, _MOST_NAMED)
            parts.append(f"{problem} in {names}")
            levels.add(level)
    text = "; ".join(parts)
    if (problems == TOO_SMALL).any():
        return Signal("bad", "Too small for EEG in µV: check this member's scale")
    if (problems == FAINT).mean() > 0.5:
        text += ": a test signal, no cap, or the wrong scale?"
    if (problems == HUGE).mean() > 0.5:
        return Signal("bad", f"{text}: check the electrodes, and this member's scale")
    return Signal("bad" if "bad" in levels or (problems == FLAT).all() else "poor", text)


def _rms(waves: FloatArray) -> FloatArray:
    return np.sqrt((waves * waves).sum(axis=0) / len(waves))


def _median(values: FloatArray) -> float:
    """The lower of two middle values, so that of two channels the sound one counts. 0 of none."""
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0
