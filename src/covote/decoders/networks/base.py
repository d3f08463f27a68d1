"""What the networks share: the way from tensors to plain arrays and back."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from covote.arrays import FloatArray
from covote.decoders.base import Weights

_CHUNK_VALUES = 500_000


class Network(nn.Module):
    """A module whose `forward` turns a batch of trials into logits: (trials, levels).

    Model files hold its parameters and buffers under their names, so those names must stay.

    `__init__` must draw no random numbers, as it also runs before each prediction. That is why
    these networks do not use `nn.Linear` or `nn.Conv2d`, which draw when they are made.

    Several candidates can be trained side by side. Every tensor, and the logits, then have an added
    first axis, and only the best candidate's slice is kept.
    """

    def initialise(self) -> None:
        """Draw the weights that training starts from."""
        raise NotImplementedError

    def penalty(self) -> Tensor | float:
        """What training adds to the mean loss of each batch."""
        return 0.0

    def tensors(self) -> dict[str, Tensor]:
        return named_tensors(self)

    def arrays(self, candidate: tuple[Any, ...]) -> Weights:
        """Copies of the tensors. `candidate` indexes the added axis, and is () if there is none."""
        return {
            name: tensor.detach()[candidate].cpu().numpy().copy()
            for name, tensor in self.tensors().items()
        }

    def load(self, arrays: Weights) -> None:
        """Take over what `arrays` gave, without copying it."""
        for name, tensor in self.tensors().items():
            tensor.data = as_tensor(arrays[name], arrays[name].dtype)

    @torch.no_grad()
    def predict(self, inputs: FloatArray) -> FloatArray:
        """The logits, computed on the CPU, where a single trial is quickest."""
        self.eval()
        trials = as_tensor(inputs)
        return torch.cat([self(chunk) for chunk in trials.split(chunk_size(trials))]).numpy()


class HalfDropout(nn.Module):
    """`nn.Dropout(0.5)`, but faster on a CPU. Both papers with dropout drop half."""

    def forward(self, values: Tensor) -> Tensor:
        if not self.training:
            return values
        zeros_and_twos = values.new_empty(values.shape).random_(2).mul_(2)
        return values * zeros_and_twos


def zeros(*shape: int) -> nn.Parameter:
    return nn.Parameter(torch.zeros(shape))


def named_tensors(module: nn.Module) -> dict[str, Tensor]:
    """All parameters and buffers, even those that `state_dict` leaves out."""
    return dict(module.named_parameters()) | dict(module.named_buffers())


def as_tensor(array: FloatArray, dtype: Any = np.float32) -> Tensor:
    """Shares the array's memory where it can."""
    return torch.from_numpy(np.require(array, dtype, ["C_CONTIGUOUS", "WRITEABLE"]))


def chunk_size(trials: Tensor) -> int:
    """How many trials to score at once, so that the layers' outputs stay small."""
    return max(1, _CHUNK_VALUES // trials[0].numel())
