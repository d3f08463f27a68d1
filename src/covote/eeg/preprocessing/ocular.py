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
        self._n, self._block = n_channels, max(round(rate), 2)
        self._ahead = 0 if causal else _LOOK_AHEAD
        self._products = np.zeros((n_channels + n_ocular, n_ocular))
        self._weights = np.zeros((n_channels, n_ocular))
        self._unseen = np.empty((n_channels + n_ocular, 0), np.float32)
        self._waiting: deque[FloatArray] = deque()

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        out = [samples[: self._n, :0]]
        while samples.shape[1]:
            part, samples = np.split(samples, [self._block - self._unseen.shape[1]], axis=1)
            self._unseen = np.hstack([self._unseen, part])
            if not self._ahead:
                out.append(self._corrected(part))
            if self._unseen.shape[1] == self._block:
                self._learn(self._unseen)
                if self._ahead:
                    self._waiting.append(self._unseen)
                if len(self._waiting) > self._ahead:
                    out.append(self._corrected(self._waiting.popleft()))
                self._unseen = self._unseen[:, :0]
        if last and self._ahead:
            out += map(self._corrected, [*self._waiting, self._unseen])
        return np.hstack(out)

    def _corrected(self, part: FloatArray) -> FloatArray:
        return (part[: self._n] - self._weights @ part[self._n :]).astype(np.float32)

    def _learn(self, block: FloatArray) -> None:
        centred = block - block.mean(axis=1, keepdims=True, dtype=float)
        ocular = centred[self._n :]
        self._products += centred @ ocular.T / max(np.abs(centred).max() / _LARGEST_BLINK, 1) ** 2
        inverse = np.linalg.pinv(self._products[self._n :], rcond=1e-6, hermitian=True)
        self._weights = self._products[: self._n] @ inverse
