"""RBF support vector machines with Platt scaling, fitted by scikit-learn and applied in NumPy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, softmax

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.decoders.base import Decoder, Weights
from covote.decoders.parts.checks import check_positive
from covote.decoders.parts.preparation import inner_folds, trials_in_memory
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target

_MOST_TRIALS = 4000  # time and memory grow with the square of the trials, or faster
_FOLDS = 3
_WEAKEST_SLOPE = 0.01  # per SD: margins with no sign of skill still rank the trials

# From training trials and their levels' codes to the weights that `_features` needs.
LearnFeatures = Callable[[Samples, IntArray], Weights]


class Platt(NamedTuple):
    terms: FloatArray  # the slope and offset from margin to log odds: (2,) or (2, machines)
    loss: float  # the log loss that they leave


class SvmDecoder(Decoder):
    """One machine for two levels, and else one for each level against the rest.

    A subclass gives `_features`, and a `_learn` that calls `_learn_best`. Below, `members` is
    (trials, machines), and says whether a trial is of the level that a machine looks for.
    """

    takes_features = False
    is_slow = True
    C: float
    _class_weight: str | None = None

    def _features(self, weights: Weights, samples: Samples) -> FloatArray:
        """(trials, features)."""
        raise NotImplementedError

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        check_positive(self, "C")

    def _most_trials(self, layout: Layout) -> int:
        return min(_MOST_TRIALS, trials_in_memory(layout))

    def _learn_best(
        self, samples: Samples, target: Target, learners: Sequence[LearnFeatures]
    ) -> Weights:
        """Fit with the way of learning features that has the least held-out log loss."""
        members = target.codes[:, None] == np.arange(len(target.levels))
        if len(target.levels) == 2:
            members = members[:, 1:]
        scalings = [self._calibrate(samples, target.codes, members, learn) for learn in learners]
        best = int(np.argmin([platt.loss for platt in scalings]))
        weights = self._learn_machines(samples, target.codes, members, learners[best])
        return weights | {"platt": scalings[best].terms}

    def _calibrate(
        self, samples: Samples, codes: IntArray, members: BoolArray, learn: LearnFeatures
    ) -> Platt:
        """Platt scaling of each machine's held-out margins.

        The features are learned anew in each fold, since they may have seen the labels.
        """
        folds = inner_folds(codes, _FOLDS)
        margins = np.zeros(members.shape)
        for fold in np.unique(folds):
            train = folds != fold
            if train.any():
                weights = self._learn_machines(samples[train], codes[train], members[train], learn)
                margins[~train] = self._margins(weights, samples[~train])
        per_machine = list(map(platt_scaling, margins.T, members.T))
        terms = np.column_stack([platt.terms for platt in per_machine])
        return Platt(terms, sum(platt.loss for platt in per_machine))

    def _learn_machines(
        self, samples: Samples, codes: IntArray, members: BoolArray, learn: LearnFeatures
    ) -> Weights:
        from sklearn.svm import SVC

        weights = learn(samples, codes)
        features = self._features(weights, samples).astype(np.float32)
        gamma = _scale_gamma(features)
        kernel = _kernel(features, features, gamma)  # once, for all machines
        dual = np.zeros(members.shape)
        intercept = np.where(members[0], 1.0, -1.0)  # for a machine that sees one side only
        sees_both_sides = members.any(axis=0) & ~members.all(axis=0)
        for index in np.flatnonzero(sees_both_sides):
            # random_state only keeps SVC from drawing on NumPy's global generator.
            machine = SVC(
                C=self.C, kernel="precomputed", class_weight=self._class_weight, random_state=0
            ).fit(kernel, members[:, index])
            dual[machine.support_, index] = machine.dual_coef_[0]
            intercept[index] = machine.intercept_[0]
        is_support = dual.any(axis=1)
        return weights | {
            "vectors": features[is_support],
            "dual": dual[is_support],
            "intercept": intercept,
            "gamma": gamma,
        }

    def _margins(self, weights: Weights, samples: Samples) -> FloatArray:
        """(trials, machines)."""
        kernel = _kernel(self._features(weights, samples), weights["vectors"], weights["gamma"])
        return kernel @ weights["dual"] + weights["intercept"]

    def _probabilities(self, samples: Samples) -> FloatArray:
        slope, offset = self.weights_["platt"]
        log_odds = self._margins(self.weights_, samples) * slope + offset
        if len(self.classes_) == 2:
            return expit(np.hstack([-log_odds, log_odds]))
        return softmax(log_expit(log_odds), axis=1)


def _scale_gamma(features: FloatArray) -> FloatArray:
    """What scikit-learn calls gamma="scale", as an array of one number."""
    variance = features.var(dtype=float)
    if variance == 0:
        variance = 1.0
    return np.array([1 / (features.shape[1] * variance)])


def _kernel(features: FloatArray, vectors: FloatArray, gamma: FloatArray) -> FloatArray:
    """(trials, vectors): exp(-gamma * squared distance)."""
    features = features.astype(vectors.dtype, copy=False)
    kernel = 2 * (features @ vectors.T).astype(float)
    kernel -= np.einsum("ij,ij->i", features, features)[:, None]
    kernel -= np.einsum("ij,ij->i", vectors, vectors)
    return np.exp(gamma * np.minimum(kernel, 0))


def platt_scaling(margins: FloatArray, member: BoolArray) -> Platt:
    """Logistic regression on one machine's margins, with the softened labels of Platt (1999)."""
    n_members = member.sum()
    n_others = (~member).sum()
    softened = np.where(member, (n_members + 1) / (n_members + 2), 1 / (n_others + 2))
    mean = margins.mean()
    sd = max(margins.std(), 1e-3)
    design = np.column_stack([(margins - mean) / sd, np.ones(len(margins))])

    def loss_and_gradient(terms: FloatArray) -> tuple[float, FloatArray]:
        log_odds = design @ terms
        loss = np.sum(np.logaddexp(0, log_odds) - softened * log_odds)
        return loss, (expit(log_odds) - softened) @ design

    bounds = [(_WEAKEST_SLOPE, None), (None, None)]
    optimum = minimize(loss_and_gradient, [1.0, 0.0], jac=True, bounds=bounds)
    slope_per_sd, offset_at_mean = optimum.x
    slope = slope_per_sd / sd
    return Platt(np.array([slope, offset_at_mean - slope * mean]), float(optimum.fun))
