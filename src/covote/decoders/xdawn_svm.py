"""`xdawn-svm`: xDAWN components into an RBF support vector machine (Valeriani et al., 2022)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.decoders.base import Weights
from covote.decoders.parts.checks import choices
from covote.decoders.parts.linear import spatial_covariance
from covote.decoders.parts.svm import SvmDecoder
from covote.decoders.parts.xdawn import xdawn_filters
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target


class XdawnSvm(SvmDecoder):
    """xDAWN components into an RBF support vector machine (Valeriani et al., 2022).

    xDAWN (Rivet et al., 2009) finds the spatial filters that best bring out each level's mean
    epoch. The components' time courses, end to end, are the features. Platt scaling on three inner
    folds gives the probabilities. It needs waveforms.

    A study file calls it ``xdawn-svm``, and gives it 1 to 40 Hz at 100 Hz, from 0 to 1.5 s after
    the stimulus.

    Parameters
    ----------
    n_components : int or sequence of int, default (16,)
        How many components there are, for all levels together. Of several numbers, the one with the
        least log loss on the inner folds is taken.
    C : float, default 1000.0
        The penalty on margin violations.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels.
    weights_ : dict of numpy.ndarray
        The ``filters`` of shape (components, channels), the support vectors, and the terms of Platt
        scaling.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import XdawnSvm
    >>> correct = np.arange(60) % 3 > 0
    >>> epochs = np.random.default_rng(0).normal(size=(60, 4, 30))
    >>> epochs[~correct, 0, 10:20] -= 4  # errors bring a negative wave
    >>> decoder = XdawnSvm(n_components=2).fit(epochs[:45], correct[:45])
    >>> decoder.score(epochs[45:], correct[45:])
    1.0
    """

    name = "xdawn-svm"
    description = "Valeriani et al., 2022"
    preprocessing = {
        "reference": ["Cz"],
        "band": (1.0, 40.0),
        "rate": 100.0,
        "baseline": {"stimulus": (-0.1, 0.0)},
        "reject": 5000.0,
    }
    windows = {"stimulus": (0.0, 1.5)}

    def __init__(self, n_components: int | Sequence[int] = (16,), C: float = 1000.0) -> None:
        self.n_components = n_components
        self.C = C

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        if min(choices(self, "n_components")) >= 2 * len(layout.channels):
            notes.say(
                f"With {len(layout.channels)} channels, the components of xdawn-svm leave nothing "
                "out and only whiten the data. Fewer n_components may do better."
            )

    def _learn(self, samples: Samples, target: Target) -> Weights:
        learners = [partial(_learn_filters, size) for size in choices(self, "n_components")]
        return self._learn_best(samples, target, learners)

    def _features(self, weights: Weights, samples: Samples) -> FloatArray:
        filters = weights["filters"].astype(samples.data.dtype)
        return (filters @ samples.data).reshape(len(samples), -1)


def _learn_filters(n_components: int, samples: Samples, codes: IntArray) -> Weights:
    """Every level's best filter comes first, then every level's second best, and so on."""
    covariance = spatial_covariance(samples.data)
    per_level = [
        xdawn_filters(samples.data[codes == code].mean(axis=0), covariance, n_components)
        for code in np.unique(codes)
    ]
    interleaved = np.stack(per_level, axis=1).reshape(-1, len(covariance))
    return {"filters": interleaved[:n_components]}
