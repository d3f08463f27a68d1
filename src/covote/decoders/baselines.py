"""What a decoder must beat without EEG: the training mean, and RT alone."""

import numpy as np
from sklearn.utils import Tags

from covote.arrays import FloatArray
from covote.decoders.base import Decoder, Weights
from covote.decoders.parts.linear import linear_score, shrinkage_regression
from covote.decoders.parts.scores import ScoreDecoder
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target
from covote.errors import Unavailable


def typical_rt(samples: Samples) -> FloatArray:
    """The mean and SD of log RT."""
    logs = np.log(samples.rt[samples.rt > 0])
    if not len(logs):
        return np.array([0.0, np.inf])
    sd = logs.std()
    return np.array([logs.mean(), sd if sd else 1.0])


def log_rt(samples: Samples, typical: FloatArray) -> FloatArray:
    """(trials, 1): log RT in SDs from the typical one. A missing RT counts as typical."""
    mean, sd = typical
    logs = np.log(np.where(samples.rt > 0, samples.rt, np.nan))
    return np.nan_to_num((logs - mean) / sd)[:, None]


class TrainingMean(Decoder):
    """The baseline that gives every trial the levels' shares in training.

    Its decoded rating is therefore the mean rating, as in Fernandez-Vargas et al. (2021). A study
    file calls it ``mean``. It has no parameters.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels, or of feature columns.
    weights_ : dict of numpy.ndarray
        Empty.

    Examples
    --------
    >>> from covote.decoders import TrainingMean
    >>> decoder = TrainingMean().fit([[0], [0], [0], [0]], [1, 2, 4, 4])
    >>> decoder.decision_function([[7]]).tolist()
    [2.75]
    """

    name = "mean"
    reads_eeg = False

    def _learn(self, samples: Samples, target: Target) -> Weights:
        return {}

    def _probabilities(self, samples: Samples) -> FloatArray:
        return np.tile(self.shares_, (len(samples), 1))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True
        return tags


class RtAlone(ScoreDecoder):
    """The baseline that reads only the response time: a straight line on log RT.

    It follows Fernandez-Vargas et al. (2021). Give it Epochs whose metadata have a column ``rt``,
    in seconds; a missing RT counts as the typical one. A study file calls it ``rt``. It has no
    parameters.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels, or of feature columns.
    weights_ : dict of numpy.ndarray
        The mean and SD of log RT, the line, and what turns its scores into probabilities.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import pandas as pd
    >>> from covote.decoders import RtAlone
    >>> info = mne.create_info(["Cz"], 64, "eeg")
    >>> metadata = pd.DataFrame({"rt": [0.4, 0.5, 0.6, 1.2, 1.5]})
    >>> epochs = mne.EpochsArray(np.zeros((5, 1, 8)), info, metadata=metadata, verbose="error")
    >>> RtAlone().fit(epochs, [1, 1, 1, 0, 0]).predict(epochs).tolist()
    [1, 1, 1, 0, 0]
    """

    name = "rt"
    reads_eeg = False

    def _check(self, layout: Layout, has_rt: bool) -> None:
        if not has_rt:
            raise Unavailable("The decoder rt needs response times in its training trials.")

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        typical = typical_rt(samples)
        coefficients, scores = shrinkage_regression(log_rt(samples, typical), values)
        return {"rt": typical, "linear": coefficients}, scores

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        return linear_score(weights["linear"], log_rt(samples, weights["rt"]))[:, None]
