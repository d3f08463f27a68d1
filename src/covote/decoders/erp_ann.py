"""`erp-ann`: ERP amplitudes and RT into a shallow network (Fernandez-Vargas et al., 2021)."""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.base import Weights
from covote.decoders.parts.network import FOLDS, Network, Tensors, dropout, glorot
from covote.decoders.parts.preparation import (
    check_counts,
    choices,
    inner_folds,
    learn_scaling,
    scaled,
)
from covote.decoders.parts.selection import select_backward
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target, is_scale
from covote.errors import Unavailable

if TYPE_CHECKING:
    from torch import Tensor

# An amplitude is a signed sum of mean voltages, each from and to a time in seconds.
_AMPLITUDES = {"stimulus": ((1, 0.5, 0.75), (-1, 0.0, 0.5)), "response": ((1, -1.25, -0.5),)}
_BATCHES = 10
_MASS = 0.5


class ErpAnn(Network):
    """Two amplitudes per channel and RT, backward selection, and one layer of tanh units.

    Parameters
    ----------
    use_rt
        Whether RT is a feature.
    n_features
        How many features the selection keeps. By default, the inner folds choose.
    hidden
        The number of tanh units. From a list, the validation part chooses.
    """

    name = "erp-ann"
    preprocessing = {
        "band": (0.15, 40.0),
        "rate": 128.0,
        "ocular": True,
        "baseline": {"stimulus": (-0.025, 0.025), "response": (-0.025, 0.025)},
    }
    windows = {"stimulus": (0.0, 0.75), "response": (-1.25, 0.025)}

    def __init__(
        self,
        use_rt: bool = True,
        n_features: int | None = None,
        hidden: int | Sequence[int] = (5, 10, 20),
        learning_rate: float = 0.01,
        max_epochs: int = 500,
        patience: int = 6,
        random_state: int = 0,
    ) -> None:
        self.use_rt = use_rt
        self.n_features = n_features
        self.hidden = hidden
        self.learning_rate = learning_rate
        self.max_epochs = max_epochs
        self.patience = patience
        self.random_state = random_state

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        choices(self, "hidden")
        if self.n_features is not None:
            check_counts(self, "n_features")
        if self.use_rt and not has_rt:
            notes.say("The decoder erp-ann runs without RT, which it is not given.")
        if layout.windows and not (found := _contrasts(layout)):
            raise Unavailable(
                "The decoder erp-ann needs epochs from 0 to 0.75 s after the stimulus, or from "
                "1.25 to 0.5 s before the response.",
                "Widen decode.windows.",
            )
        if layout.windows and len(found) < len(_AMPLITUDES):
            notes.say(f"The epochs give erp-ann only its {next(iter(found))}-locked amplitudes.")

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        weights: Weights = {}
        if samples.layout.windows:
            weights["contrasts"] = np.column_stack(list(_contrasts(samples.layout).values()))
        if self.use_rt and (timed := np.isfinite(samples.rt)).any():
            weights["mean_rt"] = samples.rt[timed].mean(keepdims=True)
        features = _features(weights, samples)
        weights["scaling"] = learn_scaling(features)
        features = scaled(features, weights["scaling"])
        wanted = target.values if is_scale(target.levels) else self._wanted(target)
        folds = inner_folds(target.codes, FOLDS)
        weights["kept"] = select_backward(features, wanted, folds, self.n_features)
        return weights, features[:, weights["kept"]]

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        return scaled(_features(weights, samples), weights["scaling"])[:, weights["kept"]]

    def _batch_size(self, n_trials: int) -> int:
        return ceil(n_trials / _BATCHES)

    def _initial(self, shape: tuple[int, ...], n_levels: int) -> Tensors:
        """Smaller rivals are padded with units whose weights are zero, and so stay zero."""
        import torch

        sizes = choices(self, "hidden")
        rivals, widest = len(sizes), max(sizes)
        tensors = {
            "hidden.weight": torch.zeros(rivals, widest, shape[0]),
            "hidden.bias": torch.zeros(rivals, widest, 1),
            "output.weight": torch.zeros(rivals, n_levels, widest),
            "output.bias": torch.zeros(rivals, n_levels, 1),
        }
        for rival, size in enumerate(sizes):
            tensors["hidden.weight"][rival, :size] = glorot(size, shape[0]).detach()
        return {name: tensor.requires_grad_() for name, tensor in tensors.items()}

    def _logits(self, tensors: Tensors, inputs: "Tensor", training: bool) -> "Tensor":
        hidden = (tensors["hidden.weight"] @ inputs.T + tensors["hidden.bias"]).tanh()
        return (tensors["output.weight"] @ dropout(hidden, training) + tensors["output.bias"]).mT

    def _value(self, samples: Samples, probabilities: FloatArray) -> FloatArray:
        if is_scale(self.classes_):
            return likeliest_mean(probabilities, self.classes_)
        return super()._value(samples, probabilities)


def likeliest_mean(probabilities: FloatArray, levels: FloatArray) -> FloatArray:
    """The paper's equation 1: the weighted mean of the fewest levels that hold half the mass."""
    order = np.argsort(-probabilities, axis=1, kind="stable")
    ranked = np.take_along_axis(probabilities, order, axis=1)
    taken = np.where(ranked.cumsum(axis=1) - ranked < _MASS - 1e-12, ranked, 0)
    return np.sum(taken * levels[order], axis=1) / taken.sum(axis=1)


def _contrasts(layout: Layout) -> dict[str, FloatArray]:
    """For each amplitude that the windows cover, its weights along time."""
    found, slack = {}, 1.5 / layout.rate
    for event, spans in _AMPLITUDES.items():
        if not any(window.event in (event, "") for window in layout.windows):
            continue
        place, times = layout.locate(event)
        parts = [(start <= times) & (times < end) for _, start, end in spans]
        covered = all(times[0] - slack <= a and b <= times[-1] + slack for _, a, b in spans)
        if covered and all(inside.any() for inside in parts):
            found[event] = np.zeros(layout.shape[1])
            for (sign, _, _), inside in zip(spans, parts, strict=True):
                found[event][place] += sign * inside / inside.sum()
    return found


def _features(weights: Weights, samples: Samples) -> FloatArray:
    features = samples.data
    if "contrasts" in weights:
        features = (features @ weights["contrasts"].astype(features.dtype)).reshape(
            len(samples), -1
        )
    if "mean_rt" in weights:
        rt = np.where(np.isfinite(samples.rt), samples.rt, weights["mean_rt"])
        features = np.column_stack([features, rt])
    return features
