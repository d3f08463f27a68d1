"""`deep4`: the deep ConvNet of Schirrmeister et al. (2017), as used by Völker et al. (2018)."""

from typing import TYPE_CHECKING

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.base import Weights
from covote.decoders.parts.network import Network, Tensors, dropout, glorot
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target
from covote.errors import Unavailable

if TYPE_CHECKING:
    from torch import Tensor

_FILTERS = (25, 50, 100, 200)
_LENGTH, _POOL, _STRIDE = 10, 3, 2  # samples
_SHORTEST = (_LENGTH - 1 + _POOL - _STRIDE) * (_STRIDE ** len(_FILTERS) - 1) + _STRIDE ** len(
    _FILTERS
)


class Deep4(Network):
    """Four blocks of convolution, batch norm, ELU and max-pooling, with dropout between them."""

    name = "deep4"
    preprocessing = {"reference": "average", "rate": 250.0, "standardise": True}
    windows = {"response": (-0.5, 1.0)}
    takes_features = False

    def __init__(
        self,
        learning_rate: float = 0.001,
        max_epochs: int = 100,
        patience: int = 10,
        random_state: int = 0,
    ) -> None:
        self.learning_rate = learning_rate
        self.max_epochs = max_epochs
        self.patience = patience
        self.random_state = random_state

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        if layout.shape[1] < _SHORTEST:
            raise Unavailable(
                f"The decoder deep4 needs epochs of at least {_SHORTEST} samples "
                f"({_SHORTEST / layout.rate:.3g} s at {layout.rate:g} Hz), not {layout.shape[1]}.",
                "Lengthen decode.windows.",
            )
        if len(layout.windows) > 1:
            notes.say("The decoder deep4 reads the windows end to end, as one epoch.")

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        return {}, samples.data

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        return samples.data

    def _initial(self, shape: tuple[int, ...], n_levels: int) -> Tensors:
        import torch

        n_channels, length = shape
        first = _FILTERS[0]
        tensors = {"temporal": glorot(first, _LENGTH), "spatial": glorot(first, first, n_channels)}
        for block, size in enumerate(_FILTERS):
            if block:
                tensors[f"{block}.kernel"] = glorot(size, _FILTERS[block - 1], _LENGTH)
            tensors[f"{block}.mean"] = torch.zeros(size)
            tensors[f"{block}.variance"] = torch.ones(size)
            tensors[f"{block}.gain"] = torch.ones(size, requires_grad=True)
            tensors[f"{block}.shift"] = torch.zeros(size, requires_grad=True)
            length = (length - _LENGTH + 1 - _POOL) // _STRIDE + 1
        return tensors | {
            "batches": torch.zeros(1),
            "output.weight": torch.zeros(n_levels, _FILTERS[-1], length, requires_grad=True),
            "output.bias": torch.zeros(n_levels, requires_grad=True),
        }

    def _logits(self, tensors: Tensors, inputs: "Tensor", training: bool) -> "Tensor":
        import torch
        from torch.nn import functional as layers

        # A plain mean over the first batches, so that the statistics soon forget their start.
        momentum = max(0.1, 1 / float(tensors["batches"].add_(1))) if training else 0.0
        # Nothing lies between the temporal and the spatial filters, so they are one convolution.
        kernel = torch.einsum("fgc,gk->fck", tensors["spatial"], tensors["temporal"])
        # As images one row high with the channels last, which a CPU pools many times faster.
        maps = inputs[:, :, None].contiguous(memory_format=torch.channels_last)
        for block in range(len(_FILTERS)):
            if block:
                kernel = tensors[f"{block}.kernel"]
                maps = dropout(maps.permute(0, 2, 3, 1), training).permute(0, 3, 1, 2)
            mean, variance, gain, shift = (
                tensors[f"{block}.{name}"] for name in ("mean", "variance", "gain", "shift")
            )
            maps = layers.conv2d(maps, kernel[:, :, None])
            maps = layers.batch_norm(maps, mean, variance, gain, shift, training, momentum)
            # ELU only rises, so pooling before it gives the same for half the work.
            maps = layers.elu(layers.max_pool2d(maps, (1, _POOL), (1, _STRIDE)))
        return maps.flatten(1) @ tensors["output.weight"].flatten(1).T + tensors["output.bias"]
