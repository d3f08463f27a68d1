"""`xdawn-svm`: xDAWN components into an RBF support vector machine (Valeriani et al., 2022)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from covote import notes
from covote.arrays import FloatArray, IntArray
from covote.decoders.base import Weights
from covote.decoders.parts.linear import spatial_covariance
from covote.decoders.parts.preparation import choices
from covote.decoders.parts.svm import SvmDecoder
from covote.decoders.parts.xdawn import xdawn_filters
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target


class XdawnSvm(SvmDecoder):
    """The components' time courses, end to end, are the features.

    Parameters
    ----------
    n_components
        How many components the levels share. From a list, the inner folds choose.
    C
        The penalty on margin violations.
    """

    name = "xdawn-svm"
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
        sizes = choices(self, "n_components")
        return self._learn_best(samples, target, [partial(_learn_filters, n) for n in sizes])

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
    return {"filters": np.stack(per_level, axis=1).reshape(-1, len(covariance))[:n_components]}
