"""What a decoder must beat without EEG: the training mean, and RT alone."""

import numpy as np

from covote.arrays import FloatArray
from covote.decoders.base import Decoder, ScoreDecoder, Weights
from covote.decoders.parts.linear import linear_score, shrinkage_regression
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target
from covote.errors import Unavailable


def typical_rt(samples: Samples) -> FloatArray:
    """The mean and SD of log RT."""
    logs = np.log(samples.rt[samples.rt > 0])
    return np.array([logs.mean(), logs.std() or 1.0]) if len(logs) else np.array([0.0, np.inf])


def log_rt(samples: Samples, typical: FloatArray) -> FloatArray:
    """Standardised log RT; a missing one counts as typical."""
    return np.nan_to_num(
        (np.log(np.where(samples.rt > 0, samples.rt, np.nan)) - typical[0]) / typical[1]
    )


class TrainingMean(Decoder):
    """Gives every trial the levels' shares in training (Fernandez-Vargas et al., 2021)."""

    name = "mean"
    reads_eeg = False

    def _learn(self, samples: Samples, target: Target) -> Weights:
        return {}

    def _probabilities(self, samples: Samples) -> FloatArray:
        return np.tile(self.shares_, (len(samples), 1))


class RtAlone(ScoreDecoder):
    """A straight line on log RT."""

    name = "rt"
    reads_eeg = False

    def _check(self, layout: Layout, has_rt: bool) -> None:
        if not has_rt:
            raise Unavailable("The decoder rt needs response times in its training trials.")

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        typical = typical_rt(samples)
        line, scores = shrinkage_regression(log_rt(samples, typical)[:, None], values)
        return {"rt": typical, "linear": line}, scores

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        return linear_score(weights["linear"], log_rt(samples, weights["rt"])[:, None])[:, None]
