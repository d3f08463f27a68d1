"""A user's module, made to take and give what the training loop expects."""

from copy import deepcopy

import torch
from torch import Tensor, nn
from torch.nn import functional

from covote.decoders.networks.base import Network, named_tensors
from covote.errors import InputError


class WrappedModule(Network):
    """With `flat`, the module gets each trial as one row."""

    def __init__(self, module: nn.Module, flat: bool) -> None:
        super().__init__()
        self.module = module
        self.flat = flat

    def tensors(self) -> dict[str, Tensor]:
        return named_tensors(self.module)

    def forward(self, trials: Tensor) -> Tensor:
        logits = self.module(trials.flatten(1) if self.flat else trials)
        logits = logits.reshape(len(trials), -1)
        if logits.shape[1] == 1:  # the log odds of the second level, so the first one's logit is 0
            return functional.pad(logits, (1, 0))
        return logits


def wrap_copy(module: nn.Module, shape: tuple[int, ...], n_levels: int) -> WrappedModule:
    """Wrap a copy of the module, after trying if it takes trials of this shape or flat rows."""
    allowed_shapes: list[tuple[int, ...]] = [(2, n_levels)]
    if n_levels == 2:
        allowed_shapes += [(2,), (2, 1)]
    problems = []
    for flat in (False, True):
        copy = deepcopy(module).cpu().float().eval()
        two_trials = torch.zeros(2, *shape)
        try:  # this also gives lazy layers their sizes
            output_shape = tuple(copy(two_trials.flatten(1) if flat else two_trials).shape)
        except (RuntimeError, ValueError, IndexError) as error:
            problems.append(f"It raised: {error}")
            continue
        if output_shape in allowed_shapes:
            return WrappedModule(copy, flat)
        problems.append(f"For 2 trials it gave the shape {output_shape}.")
    raise InputError(
        f"The module must turn trials of shape {shape} into {n_levels} logits each.", problems[0]
    )
