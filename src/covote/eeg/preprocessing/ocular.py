"""Remove eye artefacts by regression (Gratton et al., 1983), with weights learnt on the way."""

from collections import deque

import numpy as np

from covote.arrays import FloatArray

_LOOK_AHEAD = 60  # seconds, in the zero-phase form: the first trials get weights from real blinks
_LARGEST_BLINK = 500.0  # µV; a second with larger swings counts as if they were this size


class OcularRegression:
    """The last `n_ocular` rows are regressed out of the others, and dropped.

    The weights change once a second. They come from every second so far, and use no label.
    """

    def __init__(self, n_channels: int, n_ocular: int, rate: float, causal: bool) -> None:
        self._n_channels = n_channels
        self._per_second = max(round(rate), 2)
        self._causal = causal
        # The sums of products of every row with the ocular ones, over the seconds so far.
        self._products = np.zeros((n_channels + n_ocular, n_ocular))
        self._weights: FloatArray = np.zeros((n_channels, n_ocular))
        self._this_second = np.empty((n_channels + n_ocular, 0), np.float32)
        self._waiting: deque[FloatArray] = deque()  # seconds learnt from, and not yet corrected

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        corrected = [samples[: self._n_channels, :0]]  # gives the shape if nothing is ready
        while samples.shape[1]:
            room = self._per_second - self._this_second.shape[1]
            part = samples[:, :room]
            samples = samples[:, room:]
            if self._causal:
                corrected.append(self._corrected(part))
            self._this_second = np.hstack([self._this_second, part])
            if self._this_second.shape[1] == self._per_second:
                self._learn(self._this_second)
                if not self._causal:
                    self._waiting.append(self._this_second)
                self._this_second = self._this_second[:, :0]
            if len(self._waiting) > _LOOK_AHEAD:
                corrected.append(self._corrected(self._waiting.popleft()))
        if last and not self._causal:
            corrected += [self._corrected(part) for part in (*self._waiting, self._this_second)]
        return np.hstack(corrected)

    def _corrected(self, part: FloatArray) -> FloatArray:
        eeg = part[: self._n_channels]
        ocular = part[self._n_channels :]
        return (eeg - self._weights @ ocular).astype(np.float32)

    def _learn(self, second: FloatArray) -> None:
        centred = second - second.mean(axis=1, keepdims=True, dtype=float)
        ocular = centred[self._n_channels :]
        excess = max(np.abs(centred).max() / _LARGEST_BLINK, 1)
        self._products += centred @ ocular.T / excess**2
        eeg_by_ocular = self._products[: self._n_channels]
        ocular_by_ocular = self._products[self._n_channels :]
        self._weights = np.linalg.lstsq(ocular_by_ocular, eeg_by_ocular.T, rcond=1e-6)[0].T
