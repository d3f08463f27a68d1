"""The graph networks of Liu et al. (2021), whose nodes are the channels.

Their inputs are entropies: (trials, segments, channels, bands).
"""

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor, nn

from covote.arrays import FloatArray
from covote.decoders.networks.base import Network, as_tensor, zeros
from covote.eeg.channels import positions

_WEAKEST_LINK = 0.01  # a link that started at zero would get no gradient


class GraphNetwork(Network):
    """Simple graph convolution (equations 1 and 2), with or without attention (3 to 5)."""

    def __init__(
        self,
        channels: tuple[str, ...],
        n_bands: int,
        n_levels: int,
        *,
        hidden: int,
        hops: int,
        sparsity: float,
        attends: bool,
    ) -> None:
        super().__init__()
        self.channels = channels
        self.hops = hops
        self.sparsity = sparsity
        self.attends = attends
        self.adjacency = zeros(len(channels), len(channels))  # only its upper triangle is used
        self.projection = zeros(n_bands, hidden)
        node_width = n_bands if attends else hidden
        self.output = Readout(len(channels) * node_width, n_levels)

    def initialise(self) -> None:
        self.adjacency.data = as_tensor(nearness(self.channels))
        nn.init.xavier_uniform_(self.projection)

    def forward(self, entropies: Tensor) -> Tensor:
        convolved = self.convolve(entropies)
        if self.attends:
            nodes = self.attention(convolved) @ convolved
        else:
            nodes = convolved @ self.projection
        # The readout is linear, so this makes a trial's logits the mean of its segments'.
        return self.output(nodes.mean(1).flatten(1))

    def links(self) -> Tensor:
        """The adjacency matrix: symmetric, not negative, and with nothing on its diagonal."""
        upper = self.adjacency.triu(1).abs()
        return upper + upper.T

    def convolve(self, entropies: Tensor) -> Tensor:
        """Each channel's entropies, mixed with those of channels up to `hops` links away."""
        links = self.links()
        with_loops = links + torch.eye(len(links), device=links.device)
        scale = with_loops.sum(1).rsqrt()
        normalised = scale[:, None] * with_loops * scale
        return normalised.matrix_power(self.hops) @ entropies

    def attention(self, convolved: Tensor) -> Tensor:
        """(trials, segments, channels, channels). Each row sums to 1."""
        projected = convolved @ self.projection
        return (projected @ projected.mT).softmax(-1)

    @torch.no_grad()
    def mean_attention(self, entropies: FloatArray) -> FloatArray:
        convolved = self.convolve(as_tensor(entropies))
        return self.attention(convolved).mean((0, 1)).numpy()

    def penalty(self) -> Tensor:
        return self.sparsity * self.links().sum()


class Readout(nn.Module):
    """A linear layer that starts at zero."""

    def __init__(self, n_inputs: int, n_levels: int) -> None:
        super().__init__()
        self.weight = zeros(n_inputs, n_levels)
        self.bias = zeros(n_levels)

    def forward(self, inputs: Tensor) -> Tensor:
        return inputs @ self.weight + self.bias


def nearness(channels: tuple[str, ...]) -> FloatArray:
    """The links to start from, above the diagonal of (channels, channels).

    They are a Gaussian of the distance, which is 1/e at the usual distance to the next electrode.
    """
    places = positions(channels)
    distances = cdist(places, places)
    distances[~(distances > 0)] = np.inf  # to itself, or NaN for an unknown position
    nearest = distances.min(axis=1)
    nearest = nearest[np.isfinite(nearest)]
    usual = np.median(nearest) if len(nearest) else 1.0
    links = np.exp(-((distances / usual) ** 2))
    return np.triu(np.maximum(links, _WEAKEST_LINK), 1)
