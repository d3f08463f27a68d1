"""`deep4`: the deep ConvNet of Schirrmeister et al. (2017), as used by Völker et al. (2018)."""

from typing import TYPE_CHECKING

from covote import notes
from covote.decoders.networks.deep4_sizes import FILTERS, KERNEL, POOL, STRIDE
from covote.decoders.parts.network import NetworkDecoder
from covote.decoders.samples import Layout
from covote.errors import Unavailable

if TYPE_CHECKING:
    from covote.decoders.networks.deep4 import Deep4Network


class Deep4(NetworkDecoder):
    """The deep ConvNet of Schirrmeister et al. (2017), as Völker et al. (2018) used it for errors.

    It has four blocks of convolution, batch norm, ELU and max-pooling, with dropout between them.
    It needs PyTorch, and waveforms of 166 samples or more. On a CPU it is the slowest decoder.

    A study file calls it ``deep4``, and gives it standardised EEG at 250 Hz with an average
    reference, from -0.5 to 1 s around the response. ``fit`` standardises nothing.

    Parameters
    ----------
    learning_rate : float, default 0.001
        The step size of Adam.
    max_epochs : int, default 100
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
        The network's tensors, under names that start with ``net.``.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import Deep4
    >>> epochs = np.random.default_rng(0).normal(size=(20, 2, 166))
    >>> decoder = Deep4(max_epochs=1).fit(epochs, np.arange(20) % 2)
    >>> decoder.predict_proba(epochs[:3]).shape
    (3, 2)
    """

    name = "deep4"
    description = "Völker et al., 2018"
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
        shortest = _shortest_epoch()
        if layout.shape[1] < shortest:
            raise Unavailable(
                f"The decoder deep4 needs epochs of at least {shortest} samples "
                f"({shortest / layout.rate:.3g} s at {layout.rate:g} Hz), not {layout.shape[1]}.",
                "Lengthen decode.windows.",
            )
        if len(layout.windows) > 1:
            notes.say("The decoder deep4 reads the windows end to end, as one epoch.")

    def _network(self, shape: tuple[int, ...], n_levels: int) -> "Deep4Network":
        from covote.decoders.networks.deep4 import Deep4Network

        n_channels, n_times = shape
        return Deep4Network(n_channels, n_times, n_levels)


def _shortest_epoch() -> int:
    """The samples that it takes for one to be left after the last block."""
    length = 1
    for _ in FILTERS:
        before_pooling = (length - 1) * STRIDE + POOL
        length = before_pooling + KERNEL - 1
    return length
