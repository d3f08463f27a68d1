"""`pca-lars`: spatio-temporal PCA and least angle regression (Poli et al., 2014)."""

import numpy as np
from scipy import linalg

from covote.arrays import FloatArray
from covote.decoders.base import Outputs, ScoreDecoder, Weights, part
from covote.decoders.parts.linear import linear_score
from covote.decoders.parts.preparation import check_counts, learn_scaling, trials_in_memory
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import is_scale

_RANK_TOLERANCE = 1e-10


class PcaLars(ScoreDecoder):
    """The neural feature `nf` of the paper's equation 1: +1 for an error and -1 otherwise.

    The paper runs LARS until every component is in the model, where it equals least squares.

    Parameters
    ----------
    n_components
        How many principal components are kept, at most one for every two training trials.
    """

    name = "pca-lars"
    preprocessing = {
        "reference": ["A1", "A2"],
        "band": (0.15, 40.0),
        "ocular": True,
        "smooth": (6.0, 8.0),
        "rate": 16.0,
    }
    windows = {"response": (-1.0, 0.5)}

    def __init__(self, n_components: int = 24) -> None:
        self.n_components = n_components

    def _check(self, layout: Layout, has_rt: bool) -> None:
        check_counts(self, "n_components")

    def _most_trials(self, layout: Layout) -> int:
        return trials_in_memory(layout) // 4  # the PCA works on a copy in double precision

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        features, n = samples.flat(), len(samples)
        mean, scale = learn_scaling(features)
        if samples.layout.windows:
            scale = np.ones_like(scale)
        centred, wanted = (features - mean) * scale, values - values.mean()
        axes = _principal_axes(centred, min(self.n_components, n // 2))
        components = centred @ axes
        slopes = wanted @ components
        coefficients = axes @ slopes * scale
        leverage = np.minimum(np.sum(components**2, axis=1) + 1 / n, 1 - 1e-9)
        # As in shrinkage_regression, the left-out trial's pull on the intercept is taken back.
        errors = (wanted - components @ slopes) / (1 - leverage) - wanted / (n - 1)
        linear = np.append(coefficients, values.mean() - mean @ coefficients)
        return {"linear": linear}, values - errors

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        return linear_score(weights["linear"], samples.flat())[:, None]

    def _outputs(self, samples: Samples) -> Outputs:
        if self._unordered():
            return super()._outputs(samples)
        scores = self._scores(part(0, self.weights_), samples)
        value = scores[:, 0] if is_scale(self.classes_) else 1 - 2 * scores[:, 0]
        return self._from_scores(scores)._replace(value=value)


def _principal_axes(centred: FloatArray, most: int) -> FloatArray:
    """(features, components), scaled so that the trials' components are orthonormal."""
    wide = len(centred) < centred.shape[1]
    product = centred @ centred.T if wide else centred.T @ centred
    size = len(product)
    values, vectors = linalg.eigh(product, subset_by_index=(max(size - most, 0), size - 1))
    kept = values > _RANK_TOLERANCE * max(values[-1], 0)
    values, vectors = values[kept], vectors[:, kept]
    return centred.T @ (vectors / values) if wide else vectors / np.sqrt(values)
