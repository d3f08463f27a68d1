"""Probabilities for a method that gives only a score per trial, such as a regression."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from covote.arrays import Array, FloatArray
from covote.decoders.base import Decoder, Outputs, Weights, part, prefixed
from covote.decoders.samples import Samples
from covote.decoders.targets import Target, is_scale

_WEAKEST_CORRELATION = 0.05  # a score with no sign of skill still ranks the trials
_STRONGEST_CORRELATION = 0.999


class _Line(NamedTuple):
    """How scores went with the target's values in training. Model files hold it in this order."""

    score_mean: float
    score_sd: float
    value_mean: float
    value_sd: float
    correlation: float

    @classmethod
    def fit(cls, scores: FloatArray, values: FloatArray) -> Self:
        score_sd = max(scores.std(), 1e-12)
        covariance = np.mean((scores - scores.mean()) * (values - values.mean()))
        correlation = covariance / score_sd / values.std()
        correlation = np.clip(correlation, _WEAKEST_CORRELATION, _STRONGEST_CORRELATION)
        return cls(scores.mean(), score_sd, values.mean(), values.std(), correlation)

    def z_scores(self, scores: FloatArray) -> FloatArray:
        return (scores - self.score_mean) / self.score_sd

    def expected_value(self, z_scores: FloatArray) -> FloatArray:
        return self.value_mean + self.value_sd * self.correlation * z_scores.mean(axis=1)

    def log_likelihoods(self, z_scores: FloatArray, levels: Array) -> FloatArray:
        """(trials, levels): of each trial's mean z-score under each level, but for a constant."""
        expected = self.correlation * (levels - self.value_mean) / self.value_sd
        deviations = z_scores.mean(axis=1, keepdims=True) - expected
        return -(deviations**2) / (2 * (1 - self.correlation**2))


class ScoreDecoder(Decoder):
    """A decoder whose parts each give one score per trial. Most have one part.

    A subclass gives `_learn_scores` and `_scores`. The parts' mean score becomes probabilities by a
    normal distribution per level, all with one variance.

    Two levels or a scale take one model, whose weights have the prefix `0`. Unordered classes take
    a model for each class against the rest, with the prefixes `0`, `1`, and so on.
    """

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        """One model's weights, and a score per training trial that is as held-out as is cheap."""
        raise NotImplementedError

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        """(trials, parts), from one model's weights."""
        raise NotImplementedError

    def _has_model_per_class(self) -> bool:
        return len(self.classes_) > 2 and not is_scale(self.classes_)

    def _learn(self, samples: Samples, target: Target) -> Weights:
        if self._has_model_per_class():
            targets = [(target.codes == code).astype(float) for code in range(len(target.levels))]
        else:
            targets = [target.values]
        weights: Weights = {}
        for index, values in enumerate(targets):
            model, scores = self._learn_scores(samples, values)
            line = np.array(_Line.fit(scores, values))
            weights |= prefixed(index, model | {"line": line})
        return weights

    def _probabilities(self, samples: Samples) -> FloatArray:
        if not self._has_model_per_class():
            return self._outputs(samples).probabilities
        log_ratios = []  # of each class's likelihood to that of the rest
        for index in range(len(self.classes_)):
            model = part(index, self.weights_)
            line = _Line(*model["line"])
            z_scores = line.z_scores(self._scores(model, samples))
            log_ratios.append(np.diff(line.log_likelihoods(z_scores, np.arange(2))))
        return softmax(np.hstack(log_ratios) + np.log(self.shares_), axis=1)

    def _outputs(self, samples: Samples) -> Outputs:
        if self._has_model_per_class():
            return super()._outputs(samples)
        return self._from_scores(self._scores(part(0, self.weights_), samples))

    def _from_scores(self, scores: FloatArray) -> Outputs:
        """The outputs for two levels or a scale, from scores of shape (trials, parts)."""
        line = _Line(*self.weights_["0.line"])
        z_scores = line.z_scores(scores)
        levels = self.classes_ if is_scale(self.classes_) else np.arange(2)
        log_posterior = line.log_likelihoods(z_scores, levels) + np.log(self.shares_)
        probabilities = softmax(log_posterior, axis=1)
        value = line.expected_value(z_scores)
        if self.stacks:
            return Outputs(probabilities, value, z_scores)
        return Outputs(probabilities, value, self._evidence(probabilities))
