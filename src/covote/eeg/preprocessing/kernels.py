"""The loops that touch every sample. Arrays are (channels, samples)."""

import numpy as np
from numba import njit

from covote.arrays import BoolArray, FloatArray, IntArray


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def correlate(samples: FloatArray, taps: FloatArray, step: int, out: FloatArray) -> None:
    """Fill `out` with the dot product of `taps` and the samples from every `step`th position on."""
    last = out.shape[0] - 1
    # Four channels, a to d, share each load of a tap. Past the last channel, that one is repeated.
    for a in range(0, last + 1, 4):
        b = min(a + 1, last)
        c = min(a + 2, last)
        d = min(a + 3, last)
        row_a, row_b, row_c, row_d = samples[a], samples[b], samples[c], samples[d]
        for position in range(out.shape[1]):
            first = np.uint64(position * step)  # unsigned, or the check for negatives stops SIMD
            sum_a = sum_b = sum_c = sum_d = np.float32(0)
            for k in range(len(taps)):
                at = first + np.uint64(k)
                sum_a += row_a[at] * taps[k]
                sum_b += row_b[at] * taps[k]
                sum_c += row_c[at] * taps[k]
                sum_d += row_d[at] * taps[k]
            out[a, position] = sum_a
            out[b, position] = sum_b
            out[c, position] = sum_c
            out[d, position] = sum_d


@njit(cache=True, nogil=True)
def fill_gaps(
    samples: FloatArray, latest: FloatArray, offsets: FloatArray, in_gaps: BoolArray, join: bool
) -> tuple[BoolArray, BoolArray]:
    """Hold the latest value through gaps, in place.

    With `join` the signal resumes from the held value, so no step rings through a high-pass.
    `latest`, `offsets` and `in_gaps` are (channels,), and carry the state from call to call.
    Returns, per sample, whether any channel was missing, and whether none changed.
    """
    missing = np.zeros(samples.shape[1], np.bool_)
    flat = np.ones(samples.shape[1], np.bool_)
    for channel in range(samples.shape[0]):
        held = latest[channel]
        offset = offsets[channel]
        in_gap = in_gaps[channel]
        for i in range(samples.shape[1]):
            value = samples[channel, i]
            if np.isfinite(value):
                if in_gap and join:
                    offset = held - value
                in_gap = False
                flat[i] &= value + offset == held
                held = value + offset
            else:
                in_gap = True
                missing[i] = True
            samples[channel, i] = held
        latest[channel] = held
        offsets[channel] = offset
        in_gaps[channel] = in_gap
    return missing, flat


@njit(cache=True, nogil=True)
def standardise(samples: FloatArray, decay: float, floor: float, state: FloatArray) -> FloatArray:
    """Exponential running z-scores, with a standard deviation of at least `floor`.

    `state` is (channels, 3), and carries the sum of weights, mean and variance from call to call.
    """
    out = np.empty_like(samples)
    for channel in range(samples.shape[0]):
        weight, mean, variance = state[channel]
        for i in range(samples.shape[1]):
            weight = decay * weight + 1
            mean += (samples[channel, i] - mean) / weight
            centred = samples[channel, i] - mean
            variance += (centred * centred - variance) / weight
            out[channel, i] = centred / max(np.sqrt(variance), floor)
        state[channel] = weight, mean, variance
    return out


@njit(cache=True, nogil=True)
def weighted_sums(samples: FloatArray, starts: IntArray, weights: FloatArray) -> FloatArray:
    """Row i is the sum of the samples from `starts[i]` on, weighted by `weights[i]`.

    Unlike elsewhere, `samples` and the result are (samples, channels).
    """
    out = np.zeros((len(starts), samples.shape[1]))
    for i in range(len(starts)):
        total = out[i]
        for k in range(weights.shape[1]):
            row = samples[starts[i] + k]
            weight = weights[i, k]
            for channel in range(len(row)):
                total[channel] += weight * row[channel]
    return out
