"""What all decoders share: the scikit-learn interface, and a fitted state of plain arrays."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from covote.arrays import Array, FloatArray
from covote.decoders.samples import Layout, Samples, as_samples
from covote.decoders.targets import Target, as_target, is_scale
from covote.errors import InputError, Unavailable, listing

Weights = dict[str, Array]
_SMALLEST_P = 1e-9
_LARGEST_IN_VOLTS = 0.01


class Outputs(NamedTuple):
    probabilities: FloatArray  # (trials, levels)
    value: FloatArray
    cues: FloatArray  # (trials, cues): evidence for a higher level, free of how common it was


class Decoder(ClassifierMixin, BaseEstimator):
    """A classifier over the levels of correctness, of a rating, or of any label.

    `X` is MNE Epochs, an array (trials, channels, times) in µV at the rate of `preprocessing`, or
    an array (trials, features). A subclass gives `_learn` and `_probabilities`.
    """

    name: ClassVar[str]
    preprocessing: ClassVar[dict[str, Any]] = {"band": (0.5, 16.0), "rate": 64.0, "ocular": True}
    windows: ClassVar[dict[str, tuple[float, float]]] = {
        "stimulus": (0.0, 0.8),
        "response": (-0.5, 0.5),
    }
    takes_features: ClassVar[bool] = True
    reads_eeg: ClassVar[bool] = True
    is_slow: ClassVar[bool] = False  # each fit is worth a job and a cache entry of its own
    stacks: ClassVar[bool] = False  # its cues are scores, which a study joins by regression

    def _learn(self, samples: Samples, target: Target) -> Weights:
        raise NotImplementedError

    def _probabilities(self, samples: Samples) -> FloatArray:
        """(trials, levels)."""
        raise NotImplementedError

    def _value(self, samples: Samples, probabilities: FloatArray) -> FloatArray:
        """The decoder's own number per trial. For a scale, that is the rating."""
        if is_scale(self.classes_):
            return probabilities @ self.classes_
        return _log_odds(probabilities)

    def _outputs(self, samples: Samples) -> Outputs:
        probabilities = self._probabilities(samples)
        cues = _log_odds(probabilities) - _log_odds(self.shares_)
        return Outputs(probabilities, self._value(samples, probabilities), cues[:, None])

    def _follow(self) -> Callable[[Samples], Outputs]:
        """A function that gives the outputs for a new person's trials as they arrive."""
        return self._outputs

    def _check(self, layout: Layout, has_rt: bool) -> None:
        """Raise `Unavailable` if this decoder, with its settings, cannot run on such data."""
        if not layout.windows and not self.takes_features:
            raise Unavailable(f"The decoder {self.name} needs waveforms, not feature columns.")

    def _most_trials(self, layout: Layout) -> int | None:
        """How many training trials a study should hand over at most."""
        return None

    def fit(self, X: Any, y: Any) -> Self:
        samples, target = self._read(X), as_target(y)
        if len(samples) != len(target.codes):
            raise InputError(f"There are {len(samples)} trials but {len(target.codes)} labels.")
        self._check(samples.layout, bool(np.isfinite(samples.rt).any()))
        self.layout_, self.classes_, self.shares_ = samples.layout, target.levels, target.shares
        self.weights_ = self._learn(samples, target)
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        """The probability of each level in `classes_`: (trials, levels)."""
        return self._probabilities(self._read_like_training(X))

    def predict(self, X: Any) -> Array:
        """The most probable level."""
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    def decision_function(self, X: Any) -> FloatArray:
        """Log odds for two levels, the rating for a scale, and else the classes' probabilities."""
        probabilities, value, _ = self._outputs(self._read_like_training(X))
        if is_scale(self.classes_):
            return value
        return _log_odds(probabilities) if len(self.classes_) == 2 else probabilities

    def _read(self, X: Any) -> Samples:
        start = next(iter(self.windows.values()), (0.0, 0.0))[0]
        samples = as_samples(X, self.preprocessing["rate"], start)
        if not np.isfinite(samples.data).all():
            raise InputError("The data hold NaN or infinite values.", "Leave those trials out.")
        return samples

    def _read_like_training(self, X: Any) -> Samples:
        check_is_fitted(self)
        samples = self._read(X)
        new, old = samples.layout, self.layout_
        if new.shape != old.shape:
            raise InputError(
                f"The decoder was fitted on trials of shape {old.shape}, not {new.shape}."
            )
        unnamed = any(name.startswith("#") for name in new.channels[:1] + old.channels[:1])
        if not unnamed and (new.channels != old.channels or not np.isclose(new.rate, old.rate)):
            raise InputError(
                f"The decoder was fitted on {listing(old.channels)} at {old.rate:g} Hz, "
                f"not on {listing(new.channels)} at {new.rate:g} Hz."
            )
        if not isinstance(X, Samples) and old.windows and not old.channels[0].startswith("#"):
            _check_like_epochs(samples, old, is_array=unnamed)
        return Samples(samples.data, old, samples.rt, samples.source)

    def _state(self) -> tuple[dict[str, Any], Weights]:
        """The fitted decoder as JSON values and arrays."""
        described = {
            "name": self.name,
            "settings": self.get_params(deep=False),
            "layout": asdict(self.layout_),
            "levels": self.classes_.tolist(),
            "shares": self.shares_.tolist(),
        }
        return described, self.weights_

    @classmethod
    def _from_state(cls, described: dict[str, Any], weights: Weights) -> Self:
        decoder = cls(**described["settings"])
        decoder.layout_ = Layout.from_json(described["layout"])
        decoder.classes_, decoder.shares_ = (
            np.array(described["levels"]),
            np.array(described["shares"]),
        )
        decoder.weights_ = weights
        return decoder


def _check_like_epochs(samples: Samples, trained: Layout, is_array: bool) -> None:
    """Data of the right shape may still be in other units, or from another time."""
    if is_array and 0 < np.abs(samples.data).max() < _LARGEST_IN_VOLTS:
        raise InputError(
            "The decoder was fitted in µV, but this array seems to be in volts.",
            "Give the Epochs themselves, or multiply by 1e6.",
        )
    new, old = samples.layout.windows[0].start, trained.windows[0].start
    if not is_array and abs(new - old) > 1 / trained.rate:
        raise InputError(f"The decoder was fitted on epochs from {old:g} s, not from {new:g} s.")


def _log_odds(probabilities: FloatArray) -> FloatArray:
    logs = np.log(np.maximum(probabilities, _SMALLEST_P))
    return logs[..., -1] - logs[..., 0]


def prefixed(prefix: object, weights: Weights) -> Weights:
    return {f"{prefix}.{name}": array for name, array in weights.items()}


def part(prefix: object, weights: Weights) -> Weights:
    start = f"{prefix}."
    return {k.removeprefix(start): array for k, array in weights.items() if k.startswith(start)}


class ScoreDecoder(Decoder):
    """A decoder whose parts each give one score per trial. Unordered classes get a set each.

    The mean score becomes probabilities by a normal model per level, with one variance.
    """

    _WEAKEST_SLOPE = 0.05  # in SDs: a score with no sign of skill still ranks the trials

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        """The weights, and a score for each training trial that is as held-out as is cheap."""
        raise NotImplementedError

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        """(trials, parts)."""
        raise NotImplementedError

    def _learn(self, samples: Samples, target: Target) -> Weights:
        columns = [target.values]
        if self._unordered():
            columns = [(target.codes == code).astype(float) for code in range(len(target.levels))]
        weights: Weights = {}
        for index, values in enumerate(columns):
            learned, scores = self._learn_scores(samples, values)
            weights |= prefixed(index, learned | {"line": self._line(scores, values)})
        return weights

    def _line(self, scores: FloatArray, values: FloatArray) -> FloatArray:
        """The means and SDs of scores and values, and their correlation."""
        spread = max(scores.std(), 1e-12)
        together = (
            np.mean((scores - scores.mean()) * (values - values.mean())) / spread / values.std()
        )
        together = np.clip(together, self._WEAKEST_SLOPE, 0.999)
        return np.array([scores.mean(), spread, values.mean(), values.std(), together])

    def _unordered(self) -> bool:
        return len(self.classes_) > 2 and not is_scale(self.classes_)

    def _probabilities(self, samples: Samples) -> FloatArray:
        if not self._unordered():
            return self._outputs(samples).probabilities
        logs = []
        for index in range(len(self.classes_)):
            weights = part(index, self.weights_)
            cues = _standard_scores(weights["line"], self._scores(weights, samples))
            logs.append(np.diff(_log_likelihoods(weights["line"], cues, np.arange(2))))
        return softmax(np.hstack(logs) + np.log(self.shares_), axis=1)

    def _outputs(self, samples: Samples) -> Outputs:
        if self._unordered():
            return super()._outputs(samples)
        return self._from_scores(self._scores(part(0, self.weights_), samples))

    def _from_scores(self, scores: FloatArray) -> Outputs:
        line = self.weights_["0.line"]
        cues, (mean, spread, together) = _standard_scores(line, scores), line[2:]
        levels = self.classes_ if is_scale(self.classes_) else np.arange(2)
        probabilities = softmax(_log_likelihoods(line, cues, levels) + np.log(self.shares_), axis=1)
        value = mean + spread * together * cues.mean(axis=1)
        if self.stacks:
            return Outputs(probabilities, value, cues)
        evidence = _log_odds(probabilities) - _log_odds(self.shares_)
        return Outputs(probabilities, value, evidence[:, None])


def _standard_scores(line: FloatArray, scores: FloatArray) -> FloatArray:
    return (scores - line[0]) / line[1]


def _log_likelihoods(line: FloatArray, scores: FloatArray, levels: Array) -> FloatArray:
    """Of each trial's mean score under each level."""
    mean, spread, together = line[2:]
    expected = together * (levels - mean) / spread
    return -((scores.mean(axis=1, keepdims=True) - expected) ** 2) / (2 * (1 - together**2))
