"""`pca-lars`: spatio-temporal PCA and least angle regression (Poli et al., 2014)."""

import numpy as np
from scipy import linalg

from covote.arrays import FloatArray
from covote.decoders.base import Outputs, Weights, part
from covote.decoders.parts.checks import check_counts
from covote.decoders.parts.linear import linear_score
from covote.decoders.parts.preparation import learn_scaling, trials_in_memory
from covote.decoders.parts.scores import ScoreDecoder
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import is_scale

_RANK_TOLERANCE = 1e-10


class PcaLars(ScoreDecoder):
    """Regression on the principal components of channels x times (Poli et al., 2014).

    The paper runs least angle regression (LARS) until every component is in the model. There it
    equals least squares, which is what is computed. For correctness, a study takes the regression
    to +1 for an error and -1 otherwise as the paper's neural feature ``nf``. Feature columns are
    z-scored first.

    A study file calls it ``pca-lars``, and gives it smoothed EEG at 16 Hz, from -1 to 0.5 s around
    the response.

    Parameters
    ----------
    n_components : int, default 24
        How many principal components are kept, at most one for every two training trials.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels, or of feature columns.
    weights_ : dict of numpy.ndarray
        The coefficient of each input, and what turns the scores into probabilities.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import PcaLars
    >>> correct = np.arange(60) % 3 > 0
    >>> epochs = np.random.default_rng(0).normal(size=(60, 4, 25))
    >>> epochs[~correct, 0, 10:20] -= 4  # errors bring a negative wave
    >>> decoder = PcaLars(n_components=8).fit(epochs[:45], correct[:45])
    >>> decoder.score(epochs[45:], correct[45:])
    1.0
    """

    name = "pca-lars"
    description = "Poli et al., 2014"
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
        n_trials = len(samples)
        features = samples.flat()
        mean, scale = learn_scaling(features)
        if samples.layout.windows:  # voltages share a unit; feature columns do not
            scale = np.ones_like(scale)
        centred = (features - mean) * scale
        deviations = values - values.mean()
        axes = _principal_axes(centred, min(self.n_components, n_trials // 2))
        components = centred @ axes
        slopes = deviations @ components  # least squares, as the components are orthonormal
        coefficients = axes @ slopes * scale
        intercept = values.mean() - mean @ coefficients

        # Leave-one-out errors follow from each trial's leverage, without refitting. As in
        # `shrinkage_regression`, the left-out trial's pull on the intercept is taken back.
        residuals = deviations - components @ slopes
        leverage = np.minimum(np.sum(components**2, axis=1) + 1 / n_trials, 1 - 1e-9)
        errors = residuals / (1 - leverage) - deviations / (n_trials - 1)
        return {"linear": np.append(coefficients, intercept)}, values - errors

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        return linear_score(weights["linear"], samples.flat())[:, None]

    def _outputs(self, samples: Samples) -> Outputs:
        if self._has_model_per_class():
            return super()._outputs(samples)
        scores = self._scores(part(0, self.weights_), samples)
        value = scores[:, 0]
        if not is_scale(self.classes_):
            value = 1 - 2 * value  # the paper's equation 1: +1 for an error, and -1 otherwise
        return self._from_scores(scores)._replace(value=value)

    def _rising_value(self, samples: Samples) -> FloatArray:
        value = self._outputs(samples).value
        return -value if len(self.classes_) == 2 else value


def _principal_axes(centred: FloatArray, most: int) -> FloatArray:
    """(features, components), scaled so that the trials' components are orthonormal."""
    wide = len(centred) < centred.shape[1]  # then the product over trials is the smaller one
    product = centred @ centred.T if wide else centred.T @ centred
    size = len(product)
    values, vectors = linalg.eigh(product, subset_by_index=(max(size - most, 0), size - 1))
    kept = values > _RANK_TOLERANCE * max(values[-1], 0)
    if wide:
        return centred.T @ (vectors[:, kept] / values[kept])
    return vectors[:, kept] / np.sqrt(values[kept])
