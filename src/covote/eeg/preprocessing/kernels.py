"""The loops that touch every sample. Arrays are (channels, samples)."""

import numpy as np
from numba import njit

from covote.arrays import BoolArray, FloatArray

# The window of the sinc that interpolates, as a table from its middle to one step beyond its end.
_TAPER_STEPS = 256
_TAPER = np.r_[np.kaiser(2 * _TAPER_STEPS + 1, 6.0)[_TAPER_STEPS:], 0.0]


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
def second_order(samples: FloatArray, section: FloatArray, state: FloatArray) -> FloatArray:
    """`scipy.signal.sosfilt` for one section, whose checks take far longer than a short chunk.

    `state` is (channels, 2), and is carried from call to call.
    """
    b0, b1, b2, _, a1, a2 = section
    out = np.empty(samples.shape, np.float32)
    for channel in range(samples.shape[0]):
        near, far = state[channel]
        for i in range(samples.shape[1]):
            value = samples[channel, i]
            filtered = b0 * value + near
            near = b1 * value - a1 * filtered + far
            far = b2 * value - a2 * filtered
            out[channel, i] = filtered
        state[channel, 0] = near
        state[channel, 1] = far
    return out


@njit(cache=True, nogil=True)
def interpolate(samples: FloatArray, at: FloatArray, half_width: int) -> FloatArray:
    """The signal at fractional samples, each from `half_width` samples on either side.

    Unlike elsewhere, `samples` and the result are (samples, channels). The first and the last
    sample stand in for those beyond them.
    """
    out = np.zeros((len(at), samples.shape[1]))
    weights = np.empty(2 * half_width)
    for i in range(len(at)):
        whole = int(np.floor(at[i] + 1e-6))
        _fill_sinc_weights(round(at[i] - whole, 6), weights)
        total = out[i]
        for k in range(len(weights)):
            row = samples[min(max(whole + 1 - half_width + k, 0), len(samples) - 1)]
            weight = weights[k]
            for channel in range(len(row)):
                total[channel] += weight * row[channel]
    return out


@njit(cache=True, nogil=True)
def _fill_sinc_weights(fraction: float, weights: FloatArray) -> None:
    """Of the samples around a point that lies `fraction` beyond the lower of the middle two."""
    half_width = len(weights) // 2
    sine = np.sin(np.pi * fraction)  # at each of the samples it is this, but for its sign
    total = 0.0
    for k in range(len(weights)):
        sample = k + 1 - half_width
        distance = sample - fraction
        signed_sine = sine if sample % 2 else -sine
        sinc = signed_sine / (np.pi * distance) if distance else 1.0
        place = min(abs(distance) / half_width, 1.0) * _TAPER_STEPS
        step = int(place)
        taper = _TAPER[step] + (place - step) * (_TAPER[step + 1] - _TAPER[step])
        weights[k] = sinc * taper
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
