"""One random stream for each part of a simulation."""

import zlib

import numpy as np


def stream(seed: int, *names: object) -> np.random.Generator:
    """A generator that depends only on the seed and the names.

    So adding people, tasks or a new kind of signal leaves everything else as it was.
    """
    return np.random.default_rng([seed, *(zlib.crc32(str(name).encode()) for name in names)])
