"""What all decoders share: the scikit-learn interface, and a fitted state of plain arrays.

To add a decoder
----------------
1. In a new file in this folder, subclass `Decoder`. Give it a `name`, `_learn` and
   `_probabilities`. This one is complete:

   >>> import numpy as np
   >>> from scipy.spatial.distance import cdist
   >>> from scipy.special import softmax
   >>> from covote.decoders.base import Decoder
   >>> class NearestMean(Decoder):
   ...     name = "nearest-mean"
   ...
   ...     def _learn(self, samples, target):
   ...         rows = samples.flat()
   ...         means = [rows[target.codes == code].mean(axis=0) for code in np.unique(target.codes)]
   ...         return {"means": np.array(means)}
   ...
   ...     def _probabilities(self, samples):
   ...         distances = cdist(samples.flat(), self.weights_["means"], "sqeuclidean")
   ...         return softmax(np.log(self.shares_) - distances / 2, axis=1)
   >>> NearestMean().fit([[0], [1], [8], [9]], [0, 0, 1, 1]).predict([[2], [7]]).tolist()
   [0, 1]

   The class is public, so give it a numpydoc docstring with `Parameters` and `Examples`.
2. Add a row to `HOMES` in `catalogue.py`.
3. Describe it in `docs/decoders.md`.

`pytest tests/decoders tests/test_public_api.py` then covers it, and fails if a step is missing.

All that is learned goes into the arrays that `_learn` returns, because a model file holds nothing
else. Settings are arguments of `__init__`, with defaults that JSON can hold; store them unchanged,
and refuse bad ones in `_check`, with `parts/checks.py`; `xdawn_svm.py` shows how. The class
attributes of `Decoder` say what epochs a study cuts, and how the report's methods describe it.

Three subclasses in `parts/` do more of the work: `ScoreDecoder` for a method that gives a score but
no probabilities, `SvmDecoder` for an SVM on your features, and `NetworkDecoder` for PyTorch.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from covote.arrays import Array, FloatArray
from covote.decoders.samples import Layout, Samples, as_samples
from covote.decoders.targets import Target, as_target, is_scale
from covote.errors import InputError, Unavailable, listing

Weights = dict[str, Array]
_SMALLEST_P = 1e-9
_LARGEST_IN_VOLTS = 0.01


class Outputs(NamedTuple):
    """What a study takes from a decoder."""

    probabilities: FloatArray  # (trials, levels)
    value: FloatArray  # (trials,): the decoder's own number. For a scale, that is the rating
    scores: FloatArray  # (trials, scores): evidence for a higher level, free of how common it was


class Decoder(ClassifierMixin, BaseEstimator):
    """A classifier over the levels of correctness, of a rating, or of any label."""

    name: ClassVar[str]  # in study files and model files
    description: ClassVar[str] = ""  # follows the name in the report's methods, in brackets
    # What a study does to the EEG, with the keys of [eeg.preprocessing].
    preprocessing: ClassVar[dict[str, Any]] = {"band": (0.5, 16.0), "rate": 64.0, "ocular": True}
    # The epochs that a study cuts: start and end, in seconds from each event.
    windows: ClassVar[dict[str, tuple[float, float]]] = {
        "stimulus": (0.0, 0.8),
        "response": (-0.5, 0.5),
    }
    takes_features: ClassVar[bool] = True  # feature columns will do, in place of waveforms
    reads_eeg: ClassVar[bool] = True
    is_slow: ClassVar[bool] = False  # each fit is worth a job and a cache entry of its own
    stacks: ClassVar[bool] = False  # it gives a score per part, which a study joins by regression

    # What a subclass must give.

    def _learn(self, samples: Samples, target: Target) -> Weights:
        """The arrays that become `weights_`. `layout_`, `classes_` and `shares_` are set."""
        raise NotImplementedError

    def _probabilities(self, samples: Samples) -> FloatArray:
        """(trials, levels), taking in how common each level was in training."""
        raise NotImplementedError

    # What a subclass may change.

    def _check(self, layout: Layout, has_rt: bool) -> None:
        """Raise `InputError` for a bad setting, and `Unavailable` for data that will not do.

        A study calls this before it cuts any epoch. An override should call it too.
        """
        if not layout.windows and not self.takes_features:
            raise Unavailable(f"The decoder {self.name} needs waveforms, not feature columns.")

    def _most_trials(self, layout: Layout) -> int | None:
        """How many training trials a study should hand over at most."""
        return None

    def _value(self, samples: Samples, probabilities: FloatArray) -> FloatArray:
        """`Outputs.value`: the expected rating, or else the log odds."""
        if is_scale(self.classes_):
            return probabilities @ self.classes_
        return log_odds(probabilities)

    def _outputs(self, samples: Samples) -> Outputs:
        probabilities = self._probabilities(samples)
        value = self._value(samples, probabilities)
        return Outputs(probabilities, value, self._evidence(probabilities))

    def _rising_value(self, samples: Samples) -> FloatArray:
        """`Outputs.value`, signed so that it rises toward the last of `classes_`."""
        return self._outputs(samples).value

    def _follow(self) -> Callable[[Samples], Samples]:
        """A function that adapts one new person's trials, as they arrive, to those before them."""
        return lambda samples: samples

    def _followed_outputs(self, samples: Samples) -> Outputs:
        """For trials that have been through `_follow`. They may be of several people."""
        return self._outputs(samples)

    # The scikit-learn interface.

    def fit(self, X: Any, y: Any) -> Self:
        """Learn from labelled trials. Nothing is filtered or resampled here.

        Parameters
        ----------
        X : mne.Epochs or array-like
            Of Epochs, the good EEG channels are read, and the metadata columns ``rt`` (seconds)
            and ``person`` if they are there. An array is (trials, features), or (trials, channels,
            times) in µV. The latter is taken to have the rate in the decoder's ``preprocessing``,
            and to start where the first of its ``windows`` starts.
        y : array-like of shape (trials,)
            The labels. Numbers with more than two values are an ordered scale, such as a rating;
            more than 11 values are put into ten bins of equal width. Give unordered classes as
            text.

        Returns
        -------
        self
            The fitted decoder.

        Raises
        ------
        InputError
            If a value or label is missing, all labels are the same, a setting is out of range, or
            the decoder cannot work on such data.

        Examples
        --------
        >>> from covote.decoders import Rlda
        >>> decoder = Rlda().fit([[0], [1], [8], [9]], ["wrong", "wrong", "right", "right"])
        >>> decoder.classes_.tolist()
        ['right', 'wrong']
        """
        samples = self._read(X)
        target = as_target(y)
        if len(samples) != len(target.codes):
            raise InputError(f"There are {len(samples)} trials but {len(target.codes)} labels.")
        self._check(samples.layout, samples.has_rt)
        self.layout_ = samples.layout
        self.classes_ = target.levels
        self.shares_ = target.shares
        self.weights_ = self._learn(samples, target)
        return self

    def predict_proba(self, X: Any) -> FloatArray:
        """Estimate the probability of each level, given how common it was in training.

        Parameters
        ----------
        X : mne.Epochs or array-like
            Trials as for `fit`, with the same channels and times, or the same features.

        Returns
        -------
        numpy.ndarray of shape (trials, levels)
            The columns are in the order of ``classes_``. Each row sums to 1.

        Examples
        --------
        >>> from covote.decoders import Rlda
        >>> decoder = Rlda().fit([[0], [1], [8], [9]], [0, 0, 1, 1])
        >>> decoder.predict_proba([[4.5], [9]]).round(2).tolist()
        [[0.5, 0.5], [0.0, 1.0]]
        """
        return self._probabilities(self._read_like_training(X))

    def predict(self, X: Any) -> Array:
        """Choose the most probable level. Where errors are rare, that is seldom the error.

        Parameters
        ----------
        X : mne.Epochs or array-like
            Trials as for `fit`, with the same channels and times, or the same features.

        Returns
        -------
        numpy.ndarray of shape (trials,)
            One of ``classes_`` for each trial.

        Examples
        --------
        >>> from covote.decoders import Rlda
        >>> decoder = Rlda().fit([[0], [1], [8], [9]], ["wrong", "wrong", "right", "right"])
        >>> decoder.predict([[2], [7]]).tolist()
        ['wrong', 'right']
        """
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    def decision_function(self, X: Any) -> FloatArray:
        """Give each trial a graded output: its log odds, or its decoded rating.

        Parameters
        ----------
        X : mne.Epochs or array-like
            Trials as for `fit`, with the same channels and times, or the same features.

        Returns
        -------
        numpy.ndarray of shape (trials,) or (trials, levels)
            For two levels, the log odds of ``classes_[1]``. For a scale, the rating, which may lie
            between levels. For more than two unordered classes, the probability of each.

        Examples
        --------
        >>> from covote.decoders import PcaLars
        >>> decoder = PcaLars().fit([[10], [20], [30], [40]], [1, 2, 3, 4])
        >>> decoder.decision_function([[25]]).round(2).tolist()
        [2.5]
        """
        outputs = self._outputs(self._read_like_training(X))
        if is_scale(self.classes_):
            return outputs.value
        if len(self.classes_) == 2:
            return log_odds(outputs.probabilities)
        return outputs.probabilities

    @property
    def n_features_in_(self) -> int:
        """The number of channels, or of feature columns, in training."""
        return len(self.layout_.channels)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")  # a fit that fails may have set the other attributes

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = self.takes_features
        tags.input_tags.three_d_array = True
        return tags

    # What all decoders do alike.

    def _evidence(self, probabilities: FloatArray) -> FloatArray:
        """(trials, 1): how far the log odds have moved from those in training."""
        return (log_odds(probabilities) - log_odds(self.shares_))[:, None]

    def _read(self, X: Any) -> Samples:
        start, _ = next(iter(self.windows.values()), (0.0, 0.0))
        samples = as_samples(X, self.preprocessing["rate"], start)
        if not np.isfinite(samples.data).all():
            raise InputError("The data hold NaN or infinite values.", "Leave those trials out.")
        return samples

    def _read_like_training(self, X: Any) -> Samples:
        """`X` under the layout of the training trials, or an error if it does not fit that."""
        check_is_fitted(self)
        samples = self._read(X)
        trained = self.layout_
        _check_layout(samples.layout, trained)
        if not isinstance(X, Samples) and trained.windows and trained.has_names:
            _check_like_epochs(samples, trained)
        return Samples(samples.data, trained, samples.rt, samples.source)

    def _state(self) -> tuple[dict[str, Any], Weights]:
        """The fitted decoder as JSON values and arrays, for a model file."""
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
        decoder.classes_ = np.array(described["levels"])
        decoder.shares_ = np.array(described["shares"])
        decoder.weights_ = weights
        return decoder


def _check_layout(given: Layout, trained: Layout) -> None:
    if given.shape != trained.shape:
        raise InputError(
            f"The decoder was fitted on trials of shape {trained.shape}, not {given.shape}."
        )
    if not (given.has_names and trained.has_names):
        return  # an array tells neither its channels nor its rate
    if given.channels != trained.channels or not np.isclose(given.rate, trained.rate):
        raise InputError(
            f"The decoder was fitted on {listing(trained.channels)} at {trained.rate:g} Hz, "
            f"not on {listing(given.channels)} at {given.rate:g} Hz."
        )


def _check_like_epochs(samples: Samples, trained: Layout) -> None:
    """Data of the right shape may still be from another time, or in other units."""
    if samples.layout.has_names:
        start = samples.layout.windows[0].start
        trained_start = trained.windows[0].start
        if abs(start - trained_start) > 1 / trained.rate:
            raise InputError(
                f"The decoder was fitted on epochs from {trained_start:g} s, not from {start:g} s."
            )
    elif 0 < np.abs(samples.data).max() < _LARGEST_IN_VOLTS:
        raise InputError(
            "The decoder was fitted in µV, but this array seems to be in volts.",
            "Give the Epochs themselves, or multiply by 1e6.",
        )


def log_odds(probabilities: FloatArray) -> FloatArray:
    """Of the last level against the first. Levels run along the last axis."""
    logs = np.log(np.maximum(probabilities, _SMALLEST_P))
    return logs[..., -1] - logs[..., 0]


def prefixed(prefix: object, weights: Weights) -> Weights:
    """The arrays under the names `prefix.name`. Weights are flat, so that is how they nest."""
    return {f"{prefix}.{name}": array for name, array in weights.items()}


def part(prefix: object, weights: Weights) -> Weights:
    """The arrays that `prefixed` put under this prefix, by their own names."""
    start = f"{prefix}."
    return {
        name.removeprefix(start): array for name, array in weights.items() if name.startswith(start)
    }
