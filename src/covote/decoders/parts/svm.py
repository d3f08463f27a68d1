"""RBF support vector machines with Platt scaling, fitted by scikit-learn and applied in NumPy."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, softmax

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.decoders.base import Decoder, Weights
from covote.decoders.parts.preparation import check_positive, inner_folds, trials_in_memory
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target

_MOST_TRIALS = 4000  # time and memory grow with the square of the trials, or faster
_FOLDS = 3
_WEAKEST_SLOPE = 0.01  # per SD: margins with no sign of skill still rank the trials

LearnFeatures = Callable[[Samples, IntArray], Weights]


class SvmDecoder(Decoder):
    """One machine for two levels, and else one for each level against the rest."""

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
        self, samples: Samples, target: Target, options: list[LearnFeatures]
    ) -> Weights:
        """Fit with the way of learning features that has the least held-out log loss."""
        members = target.codes[:, None] == np.arange(len(target.levels))
        members = members[:, 1:] if len(target.levels) == 2 else members
        trials = [self._calibrate(samples, target.codes, members, learn) for learn in options]
        best = int(np.argmin([loss for _, loss in trials]))
        weights = self._learn_machines(samples, target.codes, members, options[best])
        return weights | {"platt": trials[best][0]}

    def _calibrate(
        self, samples: Samples, codes: IntArray, members: BoolArray, learn: LearnFeatures
    ) -> tuple[FloatArray, float]:
        """The features are learned anew in each fold, since they may have seen the labels."""
        folds, margins = inner_folds(codes, _FOLDS), np.zeros(members.shape)
        for fold in np.unique(folds):
            train = folds != fold
            if train.any():
                weights = self._learn_machines(samples[train], codes[train], members[train], learn)
                margins[~train] = self._margins(weights, samples[~train])
        fits = [platt_terms(*pair) for pair in zip(margins.T, members.T, strict=True)]
        return np.column_stack([terms for terms, _ in fits]), sum(loss for _, loss in fits)

    def _learn_machines(
        self, samples: Samples, codes: IntArray, members: BoolArray, learn: LearnFeatures
    ) -> Weights:
        from sklearn.svm import SVC

        weights = learn(samples, codes)
        features = self._features(weights, samples).astype(np.float32)
        gamma = np.array([1 / (features.shape[1] * (features.var(dtype=float) or 1.0))])
        kernel = _kernel(features, features, gamma)
        dual, intercept = np.zeros(members.shape), np.where(members[0], 1.0, -1.0)
        for index in np.flatnonzero(members.any(axis=0) & ~members.all(axis=0)):
            # random_state only keeps SVC from drawing on NumPy's global generator.
            machine = SVC(
                C=self.C, kernel="precomputed", class_weight=self._class_weight, random_state=0
            ).fit(kernel, members[:, index])
            dual[machine.support_, index] = machine.dual_coef_[0]
            intercept[index] = machine.intercept_[0]
        used = dual.any(axis=1)
        weights |= {"vectors": features[used], "dual": dual[used]}
        return weights | {"intercept": intercept, "gamma": gamma}

    def _margins(self, weights: Weights, samples: Samples) -> FloatArray:
        kernel = _kernel(self._features(weights, samples), weights["vectors"], weights["gamma"])
        return kernel @ weights["dual"] + weights["intercept"]

    def _probabilities(self, samples: Samples) -> FloatArray:
        slope, offset = self.weights_["platt"]
        log_odds = self._margins(self.weights_, samples) * slope + offset
        if len(self.classes_) == 2:
            return expit(np.hstack([-log_odds, log_odds]))
        return softmax(log_expit(log_odds), axis=1)


def _kernel(features: FloatArray, vectors: FloatArray, gamma: FloatArray) -> FloatArray:
    features = features.astype(vectors.dtype, copy=False)
    kernel = 2 * (features @ vectors.T).astype(float)
    kernel -= np.einsum("ij,ij->i", features, features)[:, None]
    kernel -= np.einsum("ij,ij->i", vectors, vectors)
    return np.exp(gamma * np.minimum(kernel, 0))


def platt_terms(margins: FloatArray, member: BoolArray) -> tuple[FloatArray, float]:
    """The slope and offset of the log odds (Platt, 1999), and the log loss that they leave."""
    inside, outside = member.sum(), (~member).sum()
    wanted = np.where(member, (inside + 1) / (inside + 2), 1 / (outside + 2))
    mean, spread = margins.mean(), max(margins.std(), 1e-3)
    design = np.column_stack([(margins - mean) / spread, np.ones(len(margins))])

    def loss(terms: FloatArray) -> tuple[float, FloatArray]:
        log_odds = design @ terms
        total = np.sum(np.logaddexp(0, log_odds) - wanted * log_odds)
        return total, (expit(log_odds) - wanted) @ design

    found = minimize(loss, [1.0, 0.0], jac=True, bounds=[(_WEAKEST_SLOPE, None), (None, None)])
    slope = found.x[0] / spread
    return np.array([slope, found.x[1] - slope * mean]), float(found.fun)
