"""The compiled loop of the EDF reader, apart so that a look at a header need not load Numba."""

import numpy as np
from numba import njit

from covote.arrays import Array, FloatArray, IntArray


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
    """Fill `out`, (channels, samples), with `gain * integer + zero` for each channel's integers.

    `records` is (records, bytes). In each, a channel has `per_record` little-endian integers of
    `width` bytes, 2 in EDF and 3 in BDF, from its byte in `offsets` on. The first `skip` samples
    of the first record are passed over.
    """
    done = 0
    for record in range(records.shape[0]):
        n = min(per_record - skip, out.shape[1] - done)
        for channel in range(len(offsets)):
            first = offsets[channel] + skip * width
            source = records[record, first : first + n * width]
            target = out[channel, done : done + n]
            gain = gains[channel]
            zero = zeros[channel]
            # The last byte holds the sign, and so is read as an int8.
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
