"""How every network is trained. A network is a function of named tensors, so none is ever built."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import ceil
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import softmax

from covote.arrays import FloatArray
from covote.decoders.base import Decoder, Weights, part, prefixed
from covote.decoders.parts.preparation import (
    check_counts,
    check_positive,
    inner_folds,
    trials_in_memory,
)
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target, is_scale
from covote.errors import InputError, require

if TYPE_CHECKING:
    from torch import Tensor

Tensors = dict[str, "Tensor"]
FOLDS = 5  # the last one, 20% of the trials, decides when to stop
_CHUNK_VALUES = 500_000


class Network(Decoder):
    """Adam on the cross-entropy, until the validation loss has not fallen for `patience` epochs.

    A network gives logits that are free of the levels' shares, which are added afterwards. Classes
    are weighted to count alike. The levels of a scale are not, lest its rare ends drown the rest.
    """

    is_slow = True
    learning_rate: float
    max_epochs: int
    patience: int
    random_state: int
    _batch: ClassVar[int] = 32

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        """What `_inputs` needs, and the inputs for these trials."""
        raise NotImplementedError

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        raise NotImplementedError

    def _initial(self, shape: tuple[int, ...], n_levels: int) -> Tensors:
        """For inputs of this shape. The tensors that require a gradient are trained."""
        raise NotImplementedError

    def _logits(self, tensors: Tensors, inputs: "Tensor", training: bool) -> "Tensor":
        """(trials, levels). Rivals train side by side along an added first axis of every tensor."""
        raise NotImplementedError

    def _wanted(self, target: Target) -> FloatArray:
        """(trials, levels): the distribution to learn for each trial."""
        return np.eye(len(target.levels))[target.codes]

    def _penalty(self, tensors: Tensors) -> "Tensor | float":
        return 0.0

    def _batch_size(self, n_trials: int) -> int:
        return self._batch

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        require("torch", "deep", f"The decoder {self.name}")
        check_counts(self, "max_epochs", "patience")
        check_counts(self, "random_state", least=0)
        check_positive(self, "learning_rate")

    def _most_trials(self, layout: Layout) -> int:
        return trials_in_memory(layout)

    def _learn(self, samples: Samples, target: Target) -> Weights:
        weights, inputs = self._learn_inputs(samples, target)
        with _seeded(self.random_state) as device:
            tensors = {
                name: tensor.detach().to(device).requires_grad_(tensor.requires_grad)
                for name, tensor in self._initial(inputs.shape[1:], len(target.levels)).items()
            }
            return weights | prefixed("net", self._train(tensors, inputs, target, device))

    def _train(self, tensors: Tensors, inputs: FloatArray, target: Target, device: str) -> Weights:
        import torch

        loss = self._loss(tensors, inputs, target, device)
        last = inner_folds(target.codes, FOLDS) == FOLDS - 1
        train, validation = (torch.from_numpy(np.flatnonzero(rows)) for rows in (~last, last))
        n_batches = ceil(len(train) / self._batch_size(len(train)))
        trained = [tensor for tensor in tensors.values() if tensor.requires_grad]
        optimiser = torch.optim.Adam(trained, lr=self.learning_rate, fused=True)
        best, lowest, waited = None, np.array(np.inf), 0
        for _ in range(self.max_epochs):
            for rows in train[torch.randperm(len(train))].tensor_split(n_batches):
                optimiser.zero_grad()
                (loss(rows, True).sum() / len(rows) + self._penalty(tensors)).backward()
                optimiser.step()
            with torch.no_grad():
                chunks = validation.split(_chunk(inputs))
                losses = torch.stack([loss(rows, False) for rows in chunks]).sum(0).cpu().numpy()
            if losses.min() < lowest.min():
                winner = np.unravel_index(losses.argmin(), losses.shape)
                best = {
                    name: t.detach()[winner].cpu().numpy().copy() for name, t in tensors.items()
                }
            waited = 0 if (losses < lowest).any() else waited + 1
            lowest = np.fmin(lowest, losses)
            if waited >= self.patience:
                break
        if best is None:
            raise InputError(f"The decoder {self.name} diverged.", "Lower its learning_rate.")
        return best

    def _loss(
        self, tensors: Tensors, inputs: FloatArray, target: Target, device: str
    ) -> Callable[["Tensor", bool], "Tensor"]:
        """The summed cross-entropy of some rows: the KL divergence, but for a constant."""
        wanted, offset = self._wanted(target), np.log(target.shares)
        if not is_scale(target.levels):
            wanted, offset = wanted / (target.shares * len(target.levels)), np.zeros_like(offset)
        data = as_tensor(inputs)  # stays in main memory, which is larger than a GPU's
        goals, prior = as_tensor(wanted).to(device), as_tensor(offset).to(device)

        def loss(rows: "Tensor", training: bool) -> "Tensor":
            logits = self._logits(tensors, data.index_select(0, rows).to(device), training) + prior
            # Along the last axis, a softmax over few levels is several times slower.
            logs = logits.transpose(-1, -2).log_softmax(-2)
            return -(logs * goals[rows].T).sum((-1, -2))

        return loss

    def _probabilities(self, samples: Samples) -> FloatArray:
        """On the CPU, where a single trial is quickest."""
        require("torch", "deep", f"The decoder {self.name}")
        import torch

        tensors = {name: as_tensor(a, a.dtype) for name, a in part("net", self.weights_).items()}
        inputs = self._inputs(self.weights_, samples)
        with torch.no_grad():
            chunks = as_tensor(inputs).split(_chunk(inputs))
            logits = torch.cat([self._logits(tensors, chunk, False) for chunk in chunks])
        return softmax(logits.numpy() + np.log(self.shares_), axis=1)


def as_tensor(array: FloatArray, dtype: Any = np.float32) -> "Tensor":
    """Shares the array's memory where it can."""
    import torch

    return torch.from_numpy(np.require(array, dtype, ["C", "W"]))


def glorot(*shape: int) -> "Tensor":
    """A trainable (outputs, inputs, ...) tensor, drawn as by Glorot and Bengio (2010)."""
    import torch

    return torch.nn.init.xavier_uniform_(torch.empty(shape)).requires_grad_()


def dropout(values: "Tensor", training: bool) -> "Tensor":
    """Drops half, as both papers with dropout do. Faster on a CPU than PyTorch's own."""
    return values * values.new_empty(values.shape).random_(2).mul_(2) if training else values


def _chunk(inputs: FloatArray) -> int:
    return max(1, _CHUNK_VALUES // inputs[0].size)


@contextmanager
def _seeded(seed: int) -> Iterator[str]:
    """Gives the device to train on, and leaves PyTorch's generators as they were."""
    import torch

    gpus = [torch.cuda.current_device()] if torch.cuda.is_available() else []
    with torch.random.fork_rng(gpus, device_type="cuda"), torch.enable_grad():
        torch.default_generator.manual_seed(int(seed))
        if gpus:
            torch.cuda.manual_seed(int(seed))
        yield "cuda" if gpus else "cpu"
