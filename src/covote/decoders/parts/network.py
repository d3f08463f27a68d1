"""The base of decoders that are networks. Importing it needs no PyTorch; `networks/` does."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from covote.arrays import FloatArray
from covote.decoders.base import Decoder, Weights, part, prefixed
from covote.decoders.parts.checks import check_counts, check_positive
from covote.decoders.parts.preparation import inner_folds, trials_in_memory
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target, is_scale
from covote.errors import InputError, require

if TYPE_CHECKING:
    from covote.decoders.networks.base import Network

FOLDS = 5  # the last one, 20% of the trials, decides when to stop
_BATCH_SIZE = 32


class NetworkDecoder(Decoder):
    """Turns trials into a network's inputs, has it trained, and keeps its tensors as arrays.

    A subclass gives `_network`, and the four settings below. If the network takes something other
    than the trials as they are, it gives `_learn_inputs` and `_inputs` too.

    A network's logits are free of the levels' shares, which are added afterwards.
    """

    is_slow = True
    needs_torch = True  # a job then loads it first, to limit its threads
    learning_rate: float
    max_epochs: int
    patience: int
    random_state: int

    def _network(self, shape: tuple[int, ...], n_levels: int) -> "Network":
        """The layers for inputs of this shape per trial. Import their module in here."""
        raise NotImplementedError

    def _untrained_network(self, shape: tuple[int, ...], n_levels: int) -> "Network":
        network = self._network(shape, n_levels)
        network.initialise()
        return network

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        """The weights that `_inputs` needs, and the inputs for these trials."""
        return {}, samples.data

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        return samples.data

    def _target_distributions(self, target: Target) -> FloatArray:
        """(trials, levels): the probabilities to learn for each trial."""
        return np.eye(len(target.levels))[target.codes]

    def _batch_size(self, n_trials: int) -> int:
        return _BATCH_SIZE

    def _require_torch(self) -> None:
        require("torch", "deep", f"The decoder {self.name}")

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        self._require_torch()
        check_counts(self, "max_epochs", "patience")
        check_counts(self, "random_state", least=0)
        check_positive(self, "learning_rate")

    def _most_trials(self, layout: Layout) -> int:
        return trials_in_memory(layout)

    def _learn(self, samples: Samples, target: Target) -> Weights:
        from covote.decoders.networks import training

        weights, inputs = self._learn_inputs(samples, target)
        with training.seeded(self.random_state):
            network = self._untrained_network(inputs.shape[1:], len(target.levels))
            is_validation = inner_folds(target.codes, FOLDS) == FOLDS - 1
            best = training.train(
                network,
                training.CrossEntropy(inputs, *self._loss_terms(target)),
                is_validation,
                batch_size=self._batch_size(int(np.sum(~is_validation))),
                learning_rate=self.learning_rate,
                max_epochs=self.max_epochs,
                patience=self.patience,
            )
        if best is None:
            raise InputError(f"The decoder {self.name} diverged.", "Lower its learning_rate.")
        return weights | prefixed("net", best)

    def _loss_terms(self, target: Target) -> tuple[FloatArray, FloatArray]:
        """The weighted targets (trials, levels), and the log prior (levels,) to train under.

        Classes are weighted to count alike, so their prior is flat. The levels of a scale are not,
        lest its rare ends drown the rest.
        """
        distributions = self._target_distributions(target)
        n_levels = len(target.levels)
        if is_scale(target.levels):
            return distributions, np.log(target.shares)
        return distributions / (target.shares * n_levels), np.zeros(n_levels)

    def _trained_network(self, shape: tuple[int, ...]) -> "Network":
        """Built anew for each use, so that a fitted decoder holds nothing but arrays."""
        network = self._network(shape, len(self.classes_))
        network.load(part("net", self.weights_))
        return network

    def _probabilities(self, samples: Samples) -> FloatArray:
        self._require_torch()
        inputs = self._inputs(self.weights_, samples)
        logits = self._trained_network(inputs.shape[1:]).predict(inputs)
        return softmax(logits + np.log(self.shares_), axis=1)
