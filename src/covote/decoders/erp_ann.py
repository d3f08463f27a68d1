"""`erp-ann`: ERP amplitudes and RT into a shallow network (Fernandez-Vargas et al., 2021)."""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from covote import notes
from covote.arrays import FloatArray
from covote.decoders.base import Weights
from covote.decoders.parts.checks import check_counts, choices
from covote.decoders.parts.network import FOLDS, NetworkDecoder
from covote.decoders.parts.preparation import inner_folds, learn_scaling, scaled
from covote.decoders.parts.selection import select_backward
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import Target, is_scale
from covote.errors import Unavailable

if TYPE_CHECKING:
    from covote.decoders.networks.erp_ann import ShallowNetwork


class _Term(NamedTuple):
    """The mean voltage from `start` to `end`, in seconds from the event, times `sign`."""

    sign: int
    start: float
    end: float


# The paper's amplitude for each event is the sum of these terms.
_AMPLITUDES = {
    "stimulus": (_Term(+1, 0.5, 0.75), _Term(-1, 0.0, 0.5)),
    "response": (_Term(+1, -1.25, -0.5),),
}
_BATCHES = 10  # per epoch of training
_MASS = 0.5  # of the probability, which the levels behind a decoded rating must hold


class ErpAnn(NetworkDecoder):
    """ERP amplitudes and RT into one layer of tanh units (Fernandez-Vargas et al., 2021).

    Each channel gives up to two amplitudes: the mean from 0.5 to 0.75 s after the stimulus minus
    that from 0 to 0.5 s, and the mean from 1.25 to 0.5 s before the response. Feature columns can
    stand in for them. Backward selection thins the features out. A decoded rating is the weighted
    mean of the likeliest levels that hold half the probability. It needs PyTorch.

    A study file calls it ``erp-ann``, and gives it 0.15 to 40 Hz at 128 Hz.

    Parameters
    ----------
    use_rt : bool, default True
        Whether RT is a feature, from the metadata column ``rt``. Turn it off to compare with
        decoders that read EEG alone.
    n_features : int, optional
        How many features the selection keeps. By default, five inner folds choose.
    hidden : int or sequence of int, default (5, 10, 20)
        The number of tanh units. Of several, the one with the lowest validation loss is kept.
    learning_rate : float, default 0.01
        The step size of Adam.
    max_epochs : int, default 500
        Passes over the training trials, at most.
    patience : int, default 6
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
        The number of channels, or of feature columns.
    weights_ : dict of numpy.ndarray
        The features' scaling, the indices of those ``kept``, and the network's tensors under names
        that start with ``net.``.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import ErpAnn
    >>> rating = np.arange(60) % 4 + 1
    >>> features = np.random.default_rng(0).normal(size=(60, 5))
    >>> features[:, 2] += 3 * rating
    >>> decoder = ErpAnn(use_rt=False, n_features=1, max_epochs=5).fit(features, rating)
    >>> decoder.weights_["kept"].tolist()
    [2]
    """

    name = "erp-ann"
    description = "Fernandez-Vargas et al., 2021"
    preprocessing = {
        "band": (0.15, 40.0),
        "rate": 128.0,
        "ocular": True,
        "baseline": {"stimulus": (-0.025, 0.025), "response": (-0.025, 0.025)},
    }
    windows = {"stimulus": (0.0, 0.75), "response": (-1.25, 0.025)}

    def __init__(
        self,
        use_rt: bool = True,
        n_features: int | None = None,
        hidden: int | Sequence[int] = (5, 10, 20),
        learning_rate: float = 0.01,
        max_epochs: int = 500,
        patience: int = 6,
        random_state: int = 0,
    ) -> None:
        self.use_rt = use_rt
        self.n_features = n_features
        self.hidden = hidden
        self.learning_rate = learning_rate
        self.max_epochs = max_epochs
        self.patience = patience
        self.random_state = random_state

    def _check(self, layout: Layout, has_rt: bool) -> None:
        super()._check(layout, has_rt)
        choices(self, "hidden")
        if self.n_features is not None:
            check_counts(self, "n_features")
        if self.use_rt and not has_rt:
            notes.say("The decoder erp-ann runs without RT, which it is not given.")
        if not layout.windows:
            return
        events = list(_contrasts(layout))
        if not events:
            raise Unavailable(
                "The decoder erp-ann needs epochs from 0 to 0.75 s after the stimulus, or from "
                "1.25 to 0.5 s before the response.",
                "Widen decode.windows.",
            )
        if len(events) < len(_AMPLITUDES):
            notes.say(f"The epochs give erp-ann only its {events[0]}-locked amplitudes.")

    def _learn_inputs(self, samples: Samples, target: Target) -> tuple[Weights, FloatArray]:
        weights: Weights = {}
        if samples.layout.windows:
            weights["contrasts"] = np.column_stack(list(_contrasts(samples.layout).values()))
        if self.use_rt and samples.has_rt:
            weights["mean_rt"] = samples.rt[np.isfinite(samples.rt)].mean(keepdims=True)
        features = _features(weights, samples)
        weights["scaling"] = learn_scaling(features)
        features = scaled(features, weights["scaling"])
        values = target.values if is_scale(target.levels) else self._target_distributions(target)
        folds = inner_folds(target.codes, FOLDS)
        weights["kept"] = select_backward(features, values, folds, self.n_features)
        return weights, features[:, weights["kept"]]

    def _inputs(self, weights: Weights, samples: Samples) -> FloatArray:
        return scaled(_features(weights, samples), weights["scaling"])[:, weights["kept"]]

    def _batch_size(self, n_trials: int) -> int:
        return ceil(n_trials / _BATCHES)

    def _network(self, shape: tuple[int, ...], n_levels: int) -> "ShallowNetwork":
        from covote.decoders.networks.erp_ann import ShallowNetwork

        (n_features,) = shape
        return ShallowNetwork(n_features, choices(self, "hidden"), n_levels)

    def _value(self, samples: Samples, probabilities: FloatArray) -> FloatArray:
        if is_scale(self.classes_):
            return likeliest_mean(probabilities, self.classes_)
        return super()._value(samples, probabilities)


def likeliest_mean(probabilities: FloatArray, levels: FloatArray) -> FloatArray:
    """The paper's equation 1: the weighted mean of the fewest levels that hold half the mass."""
    order = np.argsort(-probabilities, axis=1, kind="stable")
    ranked = np.take_along_axis(probabilities, order, axis=1)
    mass_before = ranked.cumsum(axis=1) - ranked
    taken = np.where(mass_before < _MASS - 1e-12, ranked, 0)
    return np.sum(taken * levels[order], axis=1) / taken.sum(axis=1)


def _contrasts(layout: Layout) -> dict[str, FloatArray]:
    """By event, the weights along time that give its amplitude, if the windows cover it."""
    contrasts = {}
    for event, terms in _AMPLITUDES.items():
        contrast = _contrast(layout, event, terms)
        if contrast is not None:
            contrasts[event] = contrast
    return contrasts


def _contrast(layout: Layout, event: str, terms: Sequence[_Term]) -> FloatArray | None:
    if not any(window.event in (event, "") for window in layout.windows):
        return None
    place, times = layout.locate(event)
    slack = 1.5 / layout.rate  # a window's ends are rounded to samples
    contrast = np.zeros(layout.shape[1])
    for term in terms:
        inside = (term.start <= times) & (times < term.end)
        covered = times[0] - slack <= term.start and term.end <= times[-1] + slack
        if not covered or not inside.any():
            return None
        contrast[place] += term.sign * inside / inside.sum()
    return contrast


def _features(weights: Weights, samples: Samples) -> FloatArray:
    """(trials, features): the amplitudes channel by channel, or the feature columns; then RT."""
    features = samples.data
    if "contrasts" in weights:
        amplitudes = features @ weights["contrasts"].astype(features.dtype)
        features = amplitudes.reshape(len(samples), -1)
    if "mean_rt" in weights:
        rt = np.where(np.isfinite(samples.rt), samples.rt, weights["mean_rt"])
        features = np.column_stack([features, rt])
    return features
