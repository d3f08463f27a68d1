"""`sgc` and `asgc`: graph convolution over the channels' entropies (Liu et al., 2021)."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.base import Weights, part
from covote.decoders.parts import entropy
from covote.decoders.parts.network import Network, Tensors, as_tensor, glorot
from covote.decoders.parts.preparation import check_counts, check_positive, learn_scaling
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target, is_scale
from covote.eeg.channels import positions
from covote.errors import count

if TYPE_CHECKING:
    from torch import Tensor

_WEAKEST_LINK = 0.01  # a link that started at zero would get no gradient


class Sgc(Network):
    """Simple graph convolution with a learned adjacency: the paper's equations 1 and 2.

    Parameters
    ----------
    soft_target
        Whether a rating is learned as a Gaussian over the levels. Other targets have no neighbours.
    sigma
        That Gaussian's SD, in levels.
    hops, hidden
        The paper's K and h.
    sparsity
        The weight of the L1 penalty on the adjacency.
    """

    name = "sgc"
    preprocessing = entropy.PREPROCESSING
    windows = entropy.WINDOWS
    takes_features = False

    def __init__(
        self,
        soft_target: bool = True,
        sigma: float = 0.75,
        hops: int = 2,
        hidden: int = 16,
        sparsity: float = 0.001,
        learning_rate: float = 0.005,
        max_epochs: int = 200,
        patience: int = 10,
        random_state: int = 0,
    ) -> None:
        self.soft_target = soft_target
        self.sigma = sigma
        self.hops = hops
        self.hidden = hidden
        self.sparsity = sparsity
        self.learning_rate = learning_rate
        self.max_epochs = max_epochs
        self.patience = patience
        self.random_state = random_state

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        check_counts(self, "hops", "hidden")
        check_positive(self, "sigma")
        check_positive(self, "sparsity", or_zero=True)
        entropy.check_spectrum(self.name, layout)
        if unplaced := int(np.isnan(positions(layout.channels)[:, 0]).sum()):
            notes.say(
                f"The graph of {self.name} starts with no neighbours for "
                f"{count(unplaced, 'channel')} of unknown position."
            )

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        values = entropy.differential_entropy(samples)
        scaling = learn_scaling(values.reshape(-1, *values.shape[2:]))
        return {"scaling": scaling}, entropy.standard_entropy(values, scaling)

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        return entropy.standard_entropy(entropy.differential_entropy(samples), weights["scaling"])

    def _wanted(self, target: Target) -> FloatArray:
        """Equations 6 and 7."""
        if not self.soft_target or not is_scale(target.levels):
            return super()._wanted(target)
        distances = np.arange(len(target.levels)) - target.codes[:, None]
        return softmax(-((distances / self.sigma) ** 2) / 2, axis=1)

    def _initial(self, shape: tuple[int, ...], n_levels: int) -> Tensors:
        import torch

        _, n_channels, n_bands = shape
        width = n_channels * self._node_width(n_bands)
        return {
            "adjacency": as_tensor(_nearness(self.layout_.channels)).requires_grad_(),
            "projection": glorot(n_bands, self.hidden),
            "output.weight": torch.zeros(width, n_levels, requires_grad=True),
            "output.bias": torch.zeros(n_levels, requires_grad=True),
        }

    def _node_width(self, n_bands: int) -> int:
        return self.hidden

    def _nodes(self, spread: "Tensor", projected: "Tensor") -> "Tensor":
        return projected

    def _spread(self, tensors: Tensors, inputs: "Tensor") -> "Tensor":
        links = _links(tensors)
        links = links + links.new_ones(len(links)).diag()
        scale = links.sum(1).rsqrt()
        return (scale[:, None] * links * scale).matrix_power(self.hops) @ inputs

    def _logits(self, tensors: Tensors, inputs: "Tensor", training: bool) -> "Tensor":
        """A trial's logits are the mean of its segments'."""
        spread = self._spread(tensors, inputs)
        nodes = self._nodes(spread, spread @ tensors["projection"]).mean(1)
        return nodes.flatten(1) @ tensors["output.weight"] + tensors["output.bias"]

    def _penalty(self, tensors: Tensors) -> "Tensor":
        return self.sparsity * _links(tensors).sum()


class Asgc(Sgc):
    """`Sgc` with attention between the channels in each segment: equations 3 to 5."""

    name = "asgc"

    def _node_width(self, n_bands: int) -> int:
        return n_bands

    def _nodes(self, spread: "Tensor", projected: "Tensor") -> "Tensor":
        return _attend(projected) @ spread

    def _attention(self, samples: Samples) -> FloatArray:
        """How much each channel (row) attends to each (column), over all trials and segments."""
        tensors = {name: as_tensor(array) for name, array in part("net", self.weights_).items()}
        spread = self._spread(tensors, as_tensor(self._inputs(self.weights_, samples)))
        return _attend(spread @ tensors["projection"]).mean((0, 1)).numpy()


def _attend(projected: "Tensor") -> "Tensor":
    return (projected @ projected.mT).softmax(-1)


def _links(tensors: Tensors) -> "Tensor":
    """The adjacency: symmetric, not negative, and with nothing on its diagonal."""
    upper = tensors["adjacency"].triu(1).abs()
    return upper + upper.T


def _nearness(channels: tuple[str, ...]) -> FloatArray:
    """A Gaussian of the distance that is 1/e at the usual distance to the next electrode."""
    places = positions(channels)
    distances = cdist(places, places)
    distances[~(distances > 0)] = np.inf
    nearest = distances.min(axis=1)
    usual = np.median(nearest[nearest < np.inf]) if nearest.min() < np.inf else 1.0
    return np.triu(np.maximum(np.exp(-((distances / usual) ** 2)), _WEAKEST_LINK), 1)
