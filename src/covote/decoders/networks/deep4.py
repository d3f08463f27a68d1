"""The deep ConvNet of Schirrmeister et al. (2017).

Feature maps are held as images one row high, (trials, filters, 1, times), with the filters last in
memory. A CPU pools those many times faster than (trials, filters, times).
"""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from covote.decoders.networks.base import HalfDropout, Network, zeros
from covote.decoders.networks.deep4_sizes import FILTERS, KERNEL, POOL, STRIDE

_MOMENTUM = 0.1  # of the batch norm's running statistics


class Deep4Network(Network):
    """From (trials, channels, times) through four blocks to the logits."""

    batches: Tensor  # how many it was trained on

    def __init__(self, n_channels: int, n_times: int, n_levels: int) -> None:
        super().__init__()
        self.temporal = zeros(FILTERS[0], KERNEL)
        self.spatial = zeros(FILTERS[0], FILTERS[0], n_channels)
        self.blocks = [NormPool(FILTERS[0])]
        self.blocks += [ConvNormPool(n_in, n_out) for n_in, n_out in pairwise(FILTERS)]
        for index, block in enumerate(self.blocks):
            self.add_module(str(index), block)  # model files call the blocks 0 to 3
            n_times = (n_times - KERNEL + 1 - POOL) // STRIDE + 1
        self.output = ConvReadout(FILTERS[-1], n_times, n_levels)
        self.register_buffer("batches", torch.zeros(1))

    def initialise(self) -> None:
        nn.init.xavier_uniform_(self.temporal)
        nn.init.xavier_uniform_(self.spatial)
        for block in self.blocks:
            if isinstance(block, ConvNormPool):
                nn.init.xavier_uniform_(block.kernel)

    def forward(self, epochs: Tensor) -> Tensor:
        momentum = 0.0
        if self.training:
            self.batches.add_(1)
            # A plain mean over the first batches, so that the statistics soon forget their start.
            momentum = max(_MOMENTUM, 1 / float(self.batches))
        # Nothing lies between the temporal and the spatial filters, so they are one convolution.
        kernel = torch.einsum("fgc,gk->fck", self.spatial, self.temporal)
        maps = epochs[:, :, None].contiguous(memory_format=torch.channels_last)
        maps = functional.conv2d(maps, kernel[:, :, None])
        for block in self.blocks:
            maps = block(maps, momentum)
        return self.output(maps)


class NormPool(nn.Module):
    """Batch norm, max-pooling and ELU: the end of every block."""

    mean: Tensor
    variance: Tensor

    def __init__(self, n_filters: int) -> None:
        super().__init__()
        self.gain = nn.Parameter(torch.ones(n_filters))
        self.shift = zeros(n_filters)
        self.register_buffer("mean", torch.zeros(n_filters))
        self.register_buffer("variance", torch.ones(n_filters))

    def forward(self, maps: Tensor, momentum: float) -> Tensor:
        maps = functional.batch_norm(
            maps, self.mean, self.variance, self.gain, self.shift, self.training, momentum
        )
        # ELU only rises, so pooling before it gives the same for half the work.
        maps = functional.max_pool2d(maps, (1, POOL), (1, STRIDE))
        return functional.elu(maps)


class ConvNormPool(NormPool):
    """A later block, which starts with dropout and a convolution over time."""

    def __init__(self, n_inputs: int, n_filters: int) -> None:
        super().__init__(n_filters)
        self.dropout = HalfDropout()
        self.kernel = zeros(n_filters, n_inputs, KERNEL)

    def forward(self, maps: Tensor, momentum: float) -> Tensor:
        # The mask is drawn with the filters last, as the maps lie in memory.
        maps = self.dropout(maps.permute(0, 2, 3, 1)).permute(0, 3, 1, 2)
        maps = functional.conv2d(maps, self.kernel[:, :, None])
        return super().forward(maps, momentum)


class ConvReadout(nn.Module):
    """A convolution as long as the time that is left. It starts at zero."""

    def __init__(self, n_filters: int, n_times: int, n_levels: int) -> None:
        super().__init__()
        self.weight = zeros(n_levels, n_filters, n_times)
        self.bias = zeros(n_levels)

    def forward(self, maps: Tensor) -> Tensor:
        return maps.flatten(1) @ self.weight.flatten(1).T + self.bias
