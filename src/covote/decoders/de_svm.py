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
    """An RBF SVM on each channel's and band's entropy, averaged over the trial and z-scored.

    Parameters
    ----------
    C
        The penalty on margin violations. Each level weighs the same in all.
    """

    name = "de-svm"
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
    return replace(samples, data=entropy.differential_entropy(samples).mean(axis=1))


def _learn_scaling(samples: Samples, codes: IntArray) -> Weights:
    return {"scaling": learn_scaling(samples.flat())}
