"""The shallow network of Fernandez-Vargas et al. (2021)."""

from torch import Tensor, nn

from covote.decoders.networks.base import HalfDropout, Network, zeros


class ShallowNetwork(Network):
    """From (trials, features) through one layer of tanh units to the logits.

    A candidate for each of `hidden_sizes` is trained at once, which takes little longer than one.
    The smaller ones are padded with units whose weights in and out are zero, and so stay zero.
    Once trained weights are loaded, they are the best candidate's, without the axis of candidates.
    """

    def __init__(self, n_features: int, hidden_sizes: list[int], n_levels: int) -> None:
        super().__init__()
        self.hidden_sizes = hidden_sizes
        self.hidden = ParallelLinear(len(hidden_sizes), n_features, max(hidden_sizes))
        self.dropout = HalfDropout()
        self.output = ParallelLinear(len(hidden_sizes), max(hidden_sizes), n_levels)

    def initialise(self) -> None:
        for candidate, size in enumerate(self.hidden_sizes):
            nn.init.xavier_uniform_(self.hidden.weight[candidate, :size])

    def forward(self, features: Tensor) -> Tensor:
        units = self.hidden(features.T).tanh()
        return self.output(self.dropout(units)).mT


class ParallelLinear(nn.Module):
    """A linear layer per candidate, on inputs with the trials last: (..., inputs, trials)."""

    def __init__(self, n_candidates: int, n_inputs: int, n_outputs: int) -> None:
        super().__init__()
        self.weight = zeros(n_candidates, n_outputs, n_inputs)
        self.bias = zeros(n_candidates, n_outputs, 1)

    def forward(self, inputs: Tensor) -> Tensor:
        return self.weight @ inputs + self.bias
