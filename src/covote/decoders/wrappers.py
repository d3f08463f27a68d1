"""A user's own scikit-learn estimator or PyTorch module as a decoder."""

import sys
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor

from covote.arrays import Array, FloatArray
from covote.decoders.base import Decoder, Outputs, Weights, part
from covote.decoders.parts.network import NetworkDecoder
from covote.decoders.parts.preparation import inner_folds, learn_scaling, scaled
from covote.decoders.parts.scores import ScoreDecoder
from covote.decoders.samples import Samples
from covote.decoders.targets import Target, as_target, is_scale
from covote.errors import InputError

if TYPE_CHECKING:
    from covote.decoders.networks.wrapped import WrappedModule

_FOLDS = 3


def as_decoder(estimator: Any) -> Decoder:
    """Wrap a classifier, a regressor or a torch module. It is copied, and never fitted itself."""
    if isinstance(estimator, Decoder):
        return estimator
    if isinstance(estimator, type):
        raise InputError(f"Give an instance, {estimator.__name__}(), not the class.")
    torch = sys.modules.get("torch")  # whoever has a module has imported it
    if torch is not None and isinstance(estimator, torch.nn.Module):
        return ModuleWrapper(estimator)
    if all(hasattr(estimator, method) for method in ("fit", "get_params", "__sklearn_tags__")):
        if hasattr(estimator, "predict_proba"):
            return ProbabilityWrapper(estimator)
        if is_classifier(estimator) or is_regressor(estimator):
            return ScoreWrapper(estimator)
    raise InputError(
        f"A {type(estimator).__name__} cannot be a decoder.",
        "Give a scikit-learn classifier, regressor or pipeline, or a torch module.",
    )


class _Wrapper(Decoder):
    name = "own"
    is_slow = True

    def _state(self) -> NoReturn:
        raise InputError(
            "Your own estimator cannot go into a model file, which holds no code.",
            "Choose one of the named decoders.",
        )


class _Fitted:
    """A fitted copy of an estimator, which is given epochs if it takes them and else flat rows."""

    def __init__(self, estimator: Any, samples: Samples, labels: Array) -> None:
        self.flat = samples.data.ndim == 2
        try:
            self.estimator = _seeded(estimator).fit(self._data(samples), labels)
        except ValueError:
            if self.flat:
                raise
            self.flat = True
            self.estimator = _seeded(estimator).fit(self._data(samples), labels)

    def _data(self, samples: Samples) -> FloatArray:
        return (samples.flat() if self.flat else samples.data).astype(float)

    def call(self, method: str, samples: Samples) -> Array:
        return np.asarray(getattr(self.estimator, method)(self._data(samples)))


def _seeded(estimator: Any) -> Any:
    """A copy whose unset seeds are 0, so that a study gives the same result twice."""
    unset = [key for key, value in estimator.get_params().items() if value is None]
    seeds = {key: 0 for key in unset if key == "random_state" or key.endswith("__random_state")}
    return clone(estimator).set_params(**seeds)


class ProbabilityWrapper(_Wrapper):
    """An estimator with `predict_proba`, whose probabilities are taken as they are."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def _learn(self, samples: Samples, target: Target) -> Weights:
        self.fitted_ = _Fitted(self.estimator, samples, target.codes)
        return {}

    def _probabilities(self, samples: Samples) -> FloatArray:
        return self.fitted_.call("predict_proba", samples)


class ScoreWrapper(_Wrapper, ScoreDecoder):
    """A regressor, or a classifier without probabilities. Inner folds give it some."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def _learn(self, samples: Samples, target: Target) -> Weights:
        self.fitted_: list[_Fitted] = []  # one for each model of `ScoreDecoder`
        return super()._learn(samples, target)

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        target = as_target(values)
        labels = values if is_regressor(self.estimator) else target.codes
        folds = inner_folds(target.codes, _FOLDS)
        held_out = np.full(len(values), values.mean())
        for fold in np.unique(folds):
            train = folds != fold
            if len(np.unique(labels[train])) > 1:
                fitted = _Fitted(self.estimator, samples[train], labels[train])
                held_out[~train] = self._score(fitted, samples[~train])
        self.fitted_.append(_Fitted(self.estimator, samples, labels))
        return {"fit": np.array(len(self.fitted_) - 1)}, held_out

    def _score(self, fitted: _Fitted, samples: Samples) -> FloatArray:
        if is_regressor(self.estimator):
            return fitted.call("predict", samples).ravel()
        if is_scale(self.classes_):
            return self.classes_[fitted.call("predict", samples)]
        if hasattr(fitted.estimator, "decision_function"):
            return fitted.call("decision_function", samples)
        return fitted.call("predict", samples)

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        return self._score(self.fitted_[int(weights["fit"])], samples)[:, None]

    def _outputs(self, samples: Samples) -> Outputs:
        """For a scale, the decoded rating is the estimator's own."""
        if not is_scale(self.classes_):
            return super()._outputs(samples)
        scores = self._scores(part(0, self.weights_), samples)
        return self._from_scores(scores)._replace(value=scores[:, 0].astype(float))


class ModuleWrapper(_Wrapper, NetworkDecoder):
    """A torch module from z-scored trials to logits, trained from the weights that it has."""

    def __init__(
        self,
        module: Any,
        learning_rate: float = 0.001,
        max_epochs: int = 100,
        patience: int = 10,
        random_state: int = 0,
    ) -> None:
        self.module = module
        self.learning_rate = learning_rate
        self.max_epochs = max_epochs
        self.patience = patience
        self.random_state = random_state

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        # A column for each channel or feature, with the samples of all trials down the rows.
        columns = np.moveaxis(samples.data, 1, -1).reshape(-1, samples.data.shape[1])
        weights = {"scaling": learn_scaling(columns).astype(np.float32)}
        return weights, self._inputs(weights, samples)

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        return scaled(samples.data.swapaxes(1, -1), weights["scaling"]).swapaxes(1, -1)

    def _untrained_network(self, shape: tuple[int, ...], n_levels: int) -> "WrappedModule":
        from covote.decoders.networks.wrapped import wrap_copy

        network = wrap_copy(self.module, shape, n_levels)
        self.module_ = network.module
        self.flat_ = network.flat
        return network

    def _network(self, shape: tuple[int, ...], n_levels: int) -> "WrappedModule":
        from covote.decoders.networks.wrapped import WrappedModule

        return WrappedModule(self.module_, self.flat_)
