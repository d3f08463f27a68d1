"""`de-svm`: the baseline of Liu et al. (2021), an SVM on differential entropy."""

from dataclasses import replace

from covote.arrays import FloatArray, IntArray
from covote.decoders.base import Weights
from covote.decoders.parts import entropy
from covote.decoders.parts.preparation import learn_scaling
from covote.decoders.parts.svm import SvmDecoder
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target


class DeSvm(SvmDecoder):
    """An RBF support vector machine on differential entropy: the baseline of Liu et al. (2021).

    The features are each channel's entropy in five bands from 1 to 50 Hz, averaged over the trial
    and z-scored. So it reads band power, and sees little of an effect that lies in the ERP. It
    needs waveforms of 0.5 s or more.

    A study file calls it ``de-svm``, and gives it 0.3 to 50 Hz at 200 Hz, from 0 to 1.5 s after the
    stimulus.

    Parameters
    ----------
    C : float, default 1.0
        The penalty on margin violations. Trials are weighted so that a rare level counts as much as
        the rest.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels.
    weights_ : dict of numpy.ndarray
        The features' scaling, the support vectors, and the terms of Platt scaling.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import DeSvm
    >>> correct = np.arange(60) % 3 > 0
    >>> epochs = np.random.default_rng(0).normal(size=(60, 4, 200))
    >>> epochs[~correct, 0] *= 5  # errors bring more power
    >>> decoder = DeSvm().fit(epochs[:45], correct[:45])
    >>> decoder.score(epochs[45:], correct[45:])
    1.0
    """

    name = "de-svm"
    description = "Liu et al., 2021"
    preprocessing = entropy.PREPROCESSING
    windows = entropy.WINDOWS
    _class_weight = "balanced"

    def __init__(self, C: float = 1.0) -> None:
        self.C = C

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        entropy.check_spectrum(self.name, layout)

    def _learn(self, samples: Samples, target: Target) -> Weights:
        return self._learn_best(_as_entropy(samples), target, [_learn_scaling])

    def _features(self, weights: Weights, samples: Samples) -> FloatArray:
        return entropy.standard_entropy(samples.flat(), weights["scaling"])

    def _probabilities(self, samples: Samples) -> FloatArray:
        return super()._probabilities(_as_entropy(samples))


def _as_entropy(samples: Samples) -> Samples:
    """The same trials with entropies for data: (trials, channels, bands)."""
    return replace(samples, data=entropy.differential_entropy(samples).mean(axis=1))


def _learn_scaling(samples: Samples, codes: IntArray) -> Weights:
    return {"scaling": learn_scaling(samples.flat())}
