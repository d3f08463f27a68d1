"""`auto`: a linear model of the waveform beside xDAWN covariances in tangent space."""

from collections.abc import Callable
from dataclasses import replace
from math import prod

import numpy as np

from covote.arrays import FloatArray
from covote.decoders.base import Outputs, Weights, part, prefixed
from covote.decoders.baselines import log_rt, typical_rt
from covote.decoders.parts.alignment import RunningAlignment, align, learn_alignment
from covote.decoders.parts.linear import (
    linear_score,
    matrix_power,
    shrinkage_regression,
    spatial_covariance,
    whitener,
)
from covote.decoders.parts.scores import ScoreDecoder
from covote.decoders.parts.xdawn import prototype_covariances, tangent_vectors, xdawn_filters
from covote.decoders.samples import Layout, Samples
from covote.errors import InputError

ALIGNMENTS = ("all", "past", "none")
_WAVEFORM_RATE = 32.0  # Hz: the waveform is averaged into bins at about this rate
_MOST_BINS = 64
_MOST_COMPONENTS = 24  # of the channels, after whitening
_MOST_VALUES = 30_000_000  # trials x channels x samples in one fit
_RIDGE = 0.3  # of the mean variance: keeps whitening from raising the weakest directions
_XDAWN_FILTERS = 4
_CLIP = 4.0  # SDs


class Auto(ScoreDecoder):
    """The default decoder: quick, without PyTorch, and made for few errors and any cap.

    Each person's trials are first aligned (He and Wu, 2020). Two parts then give a score each, by
    regression with the shrinkage of Ledoit and Wolf (2004). One reads the whitened waveform. The
    other reads xDAWN covariances (Rivet et al., 2009) in tangent space (Barachant et al., 2012).
    Feature columns are standardised, and go through the first part alone.

    A study file calls it ``auto``, and gives it 0.5 to 16 Hz at 64 Hz, from 0 to 0.8 s after the
    stimulus and from -0.5 to 0.5 s around the response.

    Parameters
    ----------
    alignment : {"all", "past", "none"}, default "all"
        What aligns a person whom training did not see: all their unlabelled trials in the call, or
        only each trial and those before it. ``"none"`` treats everyone as one person. People are
        told apart by the metadata column ``person``; a study also tells sessions and tasks apart.
    pool : bool, default True
        In a study, whether a model of everyone stands beside each person's own. ``fit`` ignores it.
    use_rt : bool, default False
        Whether log RT is a feature too, from the metadata column ``rt``. A study turns it on where
        the target is ``confidence``.

    Attributes
    ----------
    classes_, shares_ : numpy.ndarray of shape (levels,)
        The levels of the target, sorted, and the share of the training trials that each had.
    layout_ : Layout
        The ``channels``, ``rate`` (Hz) and ``windows`` of the training trials.
    n_features_in_ : int
        The number of channels, or of feature columns.
    weights_ : dict of numpy.ndarray
        The training people's means and covariances, the filters, and each part's coefficients.

    Examples
    --------
    >>> import numpy as np
    >>> from covote.decoders import Auto
    >>> correct = np.arange(60) % 3 > 0
    >>> epochs = np.random.default_rng(0).normal(size=(60, 4, 32))
    >>> epochs[~correct, 0, 10:20] -= 4  # errors bring a negative wave
    >>> decoder = Auto().fit(epochs[:45], correct[:45])
    >>> decoder.score(epochs[45:], correct[45:])
    1.0
    """

    name = "auto"
    description = (
        "shrinkage regression on the whitened signal and, for waveforms, on xDAWN covariances in "
        "tangent space"
    )
    stacks = True

    def __init__(self, alignment: str = "all", pool: bool = True, use_rt: bool = False) -> None:
        self.alignment = alignment
        self.pool = pool
        self.use_rt = use_rt

    def _check(self, layout: Layout, has_rt: bool) -> None:
        if self.alignment not in ALIGNMENTS:
            raise InputError(f"auto's alignment is one of {ALIGNMENTS}, not '{self.alignment}'.")

    def _most_trials(self, layout: Layout) -> int:
        return _MOST_VALUES // prod(layout.shape)

    def _learn_scores(self, samples: Samples, values: FloatArray) -> tuple[Weights, FloatArray]:
        weights = prefixed("align", learn_alignment(samples, per_source=self.alignment != "none"))
        data = self._aligned(weights, samples)
        if data.ndim == 3:
            weights |= _learn_waveform(data, samples.layout)
            weights |= _learn_prototypes(data, values, samples.layout)
        held_out = []
        for index, features in enumerate(_features(weights, data)):
            weights[f"linear{index}"], scores = shrinkage_regression(features, values)
            held_out.append(scores)
        # Only the first part's scores are truly held out: the prototypes saw every label.
        scores = held_out[0]
        if self.use_rt and samples.has_rt:
            weights["rt"] = typical_rt(samples)
            both = np.column_stack([scores, log_rt(samples, weights["rt"])])
            weights["with_rt"], scores = shrinkage_regression(both, values)
        return weights, scores

    def _aligned(self, weights: Weights, samples: Samples) -> FloatArray:
        return align(samples, part("align", weights), self.alignment)

    def _scores(self, weights: Weights, samples: Samples) -> FloatArray:
        return _score_aligned(weights, self._aligned(weights, samples), samples)

    def _follow(self) -> Callable[[Samples], Samples]:
        if self.alignment == "none":
            return super()._follow()
        running = RunningAlignment(part("0.align.pool", self.weights_))
        return lambda samples: replace(samples, data=running(samples.data).astype(np.float32))

    def _followed_outputs(self, samples: Samples) -> Outputs:
        if self.alignment == "none":
            return self._outputs(samples)
        return self._from_scores(_score_aligned(part(0, self.weights_), samples.data, samples))


def _score_aligned(weights: Weights, data: FloatArray, samples: Samples) -> FloatArray:
    """(trials, parts). `data` are the aligned trials, and `samples` give their RT."""
    scores = [
        linear_score(weights[f"linear{index}"], features)
        for index, features in enumerate(_features(weights, data))
    ]
    if "rt" in weights:
        rt = log_rt(samples, weights["rt"])
        scores = [
            linear_score(weights["with_rt"], np.column_stack([score, rt])) for score in scores
        ]
    return np.column_stack(scores)


def _features(weights: Weights, data: FloatArray) -> list[FloatArray]:
    """(trials, features) for each part: the waveform, then the tangent vectors."""
    if data.ndim == 2:
        return [np.clip(data, -_CLIP, _CLIP)]
    waveform = (weights["space"] @ data @ weights["time"]).reshape(len(data), -1)
    covariances = _covariances(weights, data)
    # Model format 1 holds a single centre, without an axis of windows.
    centres = weights["centre"].reshape(len(covariances), *weights["centre"].shape[-2:])
    tangents = np.hstack(list(map(tangent_vectors, covariances, centres)))
    return [np.clip(waveform, -_CLIP, _CLIP), tangents]


def _covariances(weights: Weights, data: FloatArray) -> list[FloatArray]:
    """The trials' covariances with the prototypes, window by window.

    Windows around the stimulus and the response share more samples the faster the response is, so
    one covariance of both would tell the RT from pure noise.
    """
    starts = weights.get("window_starts", np.zeros(1, dtype=int))  # model format 1 has none
    windows = zip(
        np.split(data, starts[1:], axis=2),
        np.split(weights["prototypes"], starts[1:], axis=1),
        strict=True,
    )
    filters = weights["filters"]
    return [prototype_covariances(epochs, filters, prototypes) for epochs, prototypes in windows]


def _learn_waveform(data: FloatArray, layout: Layout) -> Weights:
    """Whiten channels and time apart, so that shrinkage leads to their Kronecker product."""
    space = whitener(spatial_covariance(data), _RIDGE, _MOST_COMPONENTS).astype(np.float32)
    bins = _bins(layout)
    binned = (space @ data @ bins).reshape(-1, bins.shape[1])
    time = bins @ whitener(binned.T @ binned / len(binned), _RIDGE).T
    return {"space": space, "time": time.astype(np.float32)}


def _bins(layout: Layout) -> FloatArray:
    """The (samples, bins) matrix that averages neighbours within each window."""
    n_samples = layout.shape[1]
    width = max(1, round(layout.rate / _WAVEFORM_RATE), round(n_samples / _MOST_BINS))
    bin_starts = np.concatenate(  # for each sample, the first sample of its bin
        [
            window.start + np.arange(window.stop - window.start) // width * width
            for window in layout.slices()
        ]
    )
    members = bin_starts[:, None] == np.unique(bin_starts)
    return (members / members.sum(axis=0)).astype(np.float32)


def _learn_prototypes(data: FloatArray, values: FloatArray, layout: Layout) -> Weights:
    """The xDAWN filters, the filtered evoked response, and the centres of the tangent spaces."""
    # The data have lost their mean, so one contrast holds all that two class means differ in.
    contrast = (values - values.mean()).astype(np.float32)
    evoked = np.tensordot(contrast, data, axes=1).astype(float)
    filters = xdawn_filters(evoked, spatial_covariance(data), _XDAWN_FILTERS)
    prototypes = filters @ evoked
    prototypes /= max(prototypes[0].std(), 1e-100)
    starts = np.array([window.start for window in layout.slices()])
    weights = {"filters": filters, "prototypes": prototypes, "window_starts": starts}
    centres = [matrix_power(each.mean(axis=0), -0.5) for each in _covariances(weights, data)]
    return weights | {"centre": np.array(centres)}
