"""The loops that touch every sample. Arrays are (channels, samples)."""

import numpy as np
from numba import njit

from covote.arrays import Array, BoolArray, FloatArray, IntArray


@njit(cache=True, nogil=True)
def decode(
    records: Array,
    offsets: IntArray,
    per_record: int,
    width: int,
    skip: int,
    gains: FloatArray,
    zeros: FloatArray,
    out: FloatArray,
) -> None:
    """Scale the little-endian integers of EDF (`width` 2) or BDF (3) records into `out`."""
    done = 0
    for record in range(records.shape[0]):
        n = min(per_record - skip, out.shape[1] - done)
        for channel in range(len(offsets)):
            first = offsets[channel] + skip * width
            source = records[record, first : first + n * width]
            target = out[channel, done : done + n]
            gain, zero = gains[channel], zeros[channel]
            if width == 3:
                for i in range(n):
                    j = np.uint64(3 * i)  # unsigned, or the check for negative indices stops SIMD
                    low = np.int32(source[j]) | np.int32(source[j + np.uint64(1)]) << 8
                    value = np.int32(low | np.int32(np.int8(source[j + np.uint64(2)])) << 16)
                    target[i] = np.float32(value) * gain + zero
            else:
                for i in range(n):
                    j = np.uint64(2 * i)
                    value = np.int32(source[j] | np.int32(np.int8(source[j + np.uint64(1)])) << 8)
                    target[i] = np.float32(value) * gain + zero
        done += n
        skip = 0


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def correlate(samples: FloatArray, taps: FloatArray, step: int, out: FloatArray) -> None:
    """The dot product of `taps` with the samples at every `step`th position."""
    last = out.shape[0] - 1
    for channel in range(0, last + 1, 4):  # four at a time share the loads of the taps
        b, c, d = min(channel + 1, last), min(channel + 2, last), min(channel + 3, last)
        row_a, row_b, row_c, row_d = samples[channel], samples[b], samples[c], samples[d]
        for position in range(out.shape[1]):
            first = np.uint64(position * step)
            sum_a = sum_b = sum_c = sum_d = np.float32(0)
            for k in range(len(taps)):
                at = first + np.uint64(k)
                sum_a += row_a[at] * taps[k]
                sum_b += row_b[at] * taps[k]
                sum_c += row_c[at] * taps[k]
                sum_d += row_d[at] * taps[k]
            out[channel, position], out[b, position] = sum_a, sum_b
            out[c, position], out[d, position] = sum_c, sum_d


@njit(cache=True, nogil=True)
def mend(
    samples: FloatArray, last: FloatArray, shift: FloatArray, broken: BoolArray, join: bool
) -> tuple[BoolArray, BoolArray]:
    """Hold the last value through gaps, in place; return which samples were missing, and flat.

    With `join` the signal resumes from the held value, so no step rings through a high-pass.
    """
    missing = np.zeros(samples.shape[1], np.bool_)
    flat = np.ones(samples.shape[1], np.bool_)
    for channel in range(samples.shape[0]):
        held, offset, gap = last[channel], shift[channel], broken[channel]
        for i in range(samples.shape[1]):
            value = samples[channel, i]
            if np.isfinite(value):
                if gap and join:
                    offset = held - value
                gap = False
                flat[i] &= value + offset == held
                held = value + offset
            else:
                gap = missing[i] = True
            samples[channel, i] = held
        last[channel], shift[channel], broken[channel] = held, offset, gap
    return missing, flat


@njit(cache=True, nogil=True)
def standardise(samples: FloatArray, decay: float, floor: float, state: FloatArray) -> FloatArray:
    """Exponential running z-scores. `state` holds each channel's weight, mean and variance."""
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
    """Row i is `weights[i] @ samples[starts[i]:]`; here `samples` is (samples, channels)."""
    out = np.zeros((len(starts), samples.shape[1]))
    for i in range(len(starts)):
        total = out[i]
        for k in range(weights.shape[1]):
            row, weight = samples[starts[i] + k], weights[i, k]
            for channel in range(len(row)):
                total[channel] += weight * row[channel]
    return out
