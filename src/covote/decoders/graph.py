"""`sgc` and `asgc`: graph convolution over the channels' entropies (Liu et al., 2021)."""

from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.special import softmax

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.base import Weights
from covote.decoders.parts import entropy
from covote.decoders.parts.checks import check_counts, check_positive
from covote.decoders.parts.network import NetworkDecoder
from covote.decoders.parts.preparation import learn_scaling
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target, is_scale
from covote.eeg.channels import with_position
from covote.errors import count

if TYPE_CHECKING:
    from covote.decoders.networks.graph import GraphNetwork


class Sgc(NetworkDecoder):
    """Simple graph convolution over the channels: equations 1 and 2 of Liu et al. (2021).

    Each channel's differential entropy in five bands from 1 to 50 Hz spreads over a graph of the
    channels. Its links start from the electrodes' distances, and are learned. It reads band power,
    and sees little of an effect that lies in the ERP. It needs PyTorch, and waveforms of 0.5 s or
    more.

    A study file calls it ``sgc``, and gives it 0.3 to 50 Hz at 200 Hz, from 0 to 1.5 s after the
    stimulus.

    Parameters
    ----------
    soft_target : bool, default True
        Whether a rating is learned as a Gaussian over the levels. Other targets are not affected.
    sigma : float, default 0.75
        That Gaussian's SD, in levels.
    hops : int, default 2
        Over how many links the entropies spread: the paper's K.
    hidden : int, default 16
        The size of each channel's projection: the paper's h.
    sparsity : float, default 0.001
        The weight of the L1 penalty on the links.
    learning_rate : float, default 0.005
        The step size of Adam.
    max_epochs : int, default 200
        Passes over the training trials, at most.
    patience : int, default 10
        Training stops after so many passes without a lower loss on the last fifth of each level's
        trials, which are kept for validation. The best pass gives the weights.
    random_state : int, default 0
        The seed. PyTorch's own generators are left as they were.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels.
    weights_ : dict of numpy.ndarray
        The entropies' scaling, and the network's tensors under names that start with ``net.``.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import Sgc
    >>> correct = np.arange(60) % 3 > 0
    >>> epochs = np.random.default_rng(0).normal(size=(60, 4, 200))
    >>> epochs[~correct, 0] *= 5  # errors bring more power
    >>> decoder = Sgc(max_epochs=20).fit(epochs[:45], correct[:45])
    >>> decoder.score(epochs[45:], correct[45:])
    1.0
    """

    name = "sgc"
    description = "Liu et al., 2021"
    preprocessing = entropy.PREPROCESSING
    windows = entropy.WINDOWS
    takes_features = False
    _attends = False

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
        unplaced = len(layout.channels) - len(with_position(layout.channels))
        if unplaced:
            notes.say(
                f"The graph of {self.name} starts with no neighbours for "
                f"{count(unplaced, 'channel')} of unknown position."
            )

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        entropies = entropy.differential_entropy(samples)
        n_trials, n_segments, n_channels, n_bands = entropies.shape
        segments = entropies.reshape(n_trials * n_segments, n_channels, n_bands)
        scaling = learn_scaling(segments)
        return {"scaling": scaling}, entropy.standard_entropy(entropies, scaling)

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        return entropy.standard_entropy(entropy.differential_entropy(samples), weights["scaling"])

    def _target_distributions(self, target: Target) -> FloatArray:
        """For a rating, a Gaussian around its true level (the paper's equations 6 and 7)."""
        if not self.soft_target or not is_scale(target.levels):
            return super()._target_distributions(target)
        distances = np.arange(len(target.levels)) - target.codes[:, None]
        return softmax(-((distances / self.sigma) ** 2) / 2, axis=1)

    def _network(self, shape: tuple[int, ...], n_levels: int) -> "GraphNetwork":
        from covote.decoders.networks.graph import GraphNetwork

        _segments, _channels, n_bands = shape
        return GraphNetwork(
            self.layout_.channels,
            n_bands,
            n_levels,
            hidden=self.hidden,
            hops=self.hops,
            sparsity=self.sparsity,
            attends=self._attends,
        )


class Asgc(Sgc):
    """Graph convolution with attention between the channels: equations 1 to 5 of Liu et al. (2021).

    As in `Sgc`, each channel's differential entropy in five bands from 1 to 50 Hz spreads over a
    learned graph. Then, in each segment of a trial, each channel becomes a weighted mean of all
    channels. It needs PyTorch, and waveforms of 0.5 s or more.

    A study file calls it ``asgc``, and gives it 0.3 to 50 Hz at 200 Hz, from 0 to 1.5 s after the
    stimulus.

    Parameters
    ----------
    soft_target : bool, default True
        Whether a rating is learned as a Gaussian over the levels. Other targets are not affected.
    sigma : float, default 0.75
        That Gaussian's SD, in levels.
    hops : int, default 2
        Over how many links the entropies spread: the paper's K.
    hidden : int, default 16
        The size of each channel's projection: the paper's h.
    sparsity : float, default 0.001
        The weight of the L1 penalty on the links.
    learning_rate : float, default 0.005
        The step size of Adam.
    max_epochs : int, default 200
        Passes over the training trials, at most.
    patience : int, default 10
        Training stops after so many passes without a lower loss on the last fifth of each level's
        trials, which are kept for validation. The best pass gives the weights.
    random_state : int, default 0
        The seed. PyTorch's own generators are left as they were.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels.
    weights_ : dict of numpy.ndarray
        The entropies' scaling, and the network's tensors under names that start with ``net.``.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import Asgc
    >>> correct = np.arange(60) % 3 > 0
    >>> epochs = np.random.default_rng(0).normal(size=(60, 4, 200))
    >>> epochs[~correct, 0] *= 5  # errors bring more power
    >>> decoder = Asgc(max_epochs=20).fit(epochs[:45], correct[:45])
    >>> decoder.score(epochs[45:], correct[45:])
    1.0
    """

    name = "asgc"
    _attends = True

    def _attention(self, samples: Samples) -> FloatArray:
        """How much each channel (row) attends to each (column), over all trials and segments.

        A study's analysis `attention` calls this on any decoder that has it.
        """
        inputs = self._inputs(self.weights_, samples)
        network = cast("GraphNetwork", self._trained_network(inputs.shape[1:]))
        return network.mean_attention(inputs)
