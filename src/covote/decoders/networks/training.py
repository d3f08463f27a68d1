"""The one training loop: Adam on the cross-entropy, with early stopping."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil

import numpy as np
import torch
from torch import Tensor

from covote.arrays import BoolArray, FloatArray
from covote.decoders.base import Weights
from covote.decoders.networks.base import Network, as_tensor, chunk_size


class CrossEntropy:
    """The training trials, and a network's loss on some of them.

    `targets` is (trials, levels). With soft targets, the loss is the KL divergence but for a
    constant. `log_prior` is (levels,), and is added to the logits.
    """

    def __init__(self, inputs: FloatArray, targets: FloatArray, log_prior: FloatArray) -> None:
        self.device = "cuda" if torch.cuda.is_available() else "cpu"
        self.inputs = as_tensor(inputs)  # stays in main memory, which is larger than a GPU's
        self.targets = as_tensor(targets).to(self.device)
        self.log_prior = as_tensor(log_prior).to(self.device)

    def __call__(self, network: Network, rows: Tensor) -> Tensor:
        """The sum over these trials: one number, or one per candidate."""
        batch = self.inputs.index_select(0, rows).to(self.device)
        logits = network(batch) + self.log_prior
        # Along the last axis, a softmax over few levels is several times slower.
        log_probabilities = logits.transpose(-1, -2).log_softmax(-2)
        return -(log_probabilities * self.targets[rows].T).sum((-1, -2))


def train(
    network: Network,
    loss: CrossEntropy,
    is_validation: BoolArray,
    *,
    batch_size: int,
    learning_rate: float,
    max_epochs: int,
    patience: int,
) -> Weights | None:
    """The weights with the lowest validation loss, or None if that loss was never finite.

    Training stops once no candidate has beaten its own lowest loss for `patience` epochs.
    """
    training_rows = torch.from_numpy(np.flatnonzero(~is_validation))
    validation_rows = torch.from_numpy(np.flatnonzero(is_validation))
    n_batches = ceil(len(training_rows) / batch_size)
    network.to(loss.device)
    trainable = [parameter for parameter in network.parameters() if parameter.requires_grad]
    optimiser = torch.optim.Adam(trainable, lr=learning_rate, fused=True)

    best = None
    lowest = np.array(np.inf)
    epochs_without_gain = 0
    for _ in range(max_epochs):
        network.train()
        shuffled = training_rows[torch.randperm(len(training_rows))]
        for rows in shuffled.tensor_split(n_batches):
            optimiser.zero_grad()
            mean_loss = loss(network, rows).sum() / len(rows)
            (mean_loss + network.penalty()).backward()
            optimiser.step()

        losses = _validation_losses(network, loss, validation_rows)
        if losses.min() < lowest.min():
            best = network.arrays(np.unravel_index(losses.argmin(), losses.shape))
        epochs_without_gain = 0 if (losses < lowest).any() else epochs_without_gain + 1
        lowest = np.fmin(lowest, losses)
        if epochs_without_gain >= patience:
            break
    optimiser.zero_grad()  # a user's module outlives the training, and should not keep gradients
    network.cpu()
    return best


@torch.no_grad()
def _validation_losses(network: Network, loss: CrossEntropy, rows: Tensor) -> FloatArray:
    network.eval()
    chunks = rows.split(chunk_size(loss.inputs))
    return torch.stack([loss(network, chunk) for chunk in chunks]).sum(0).cpu().numpy()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Within this, PyTorch draws from the seed. Afterwards its generators are as they were.

    A generator of our own would not reach the layers of a user's module, such as its dropout.
    """
    gpus = [torch.cuda.current_device()] if torch.cuda.is_available() else []
    with torch.random.fork_rng(gpus, device_type="cuda"), torch.enable_grad():
        torch.default_generator.manual_seed(int(seed))
        if gpus:
            torch.cuda.manual_seed(int(seed))
        yield
