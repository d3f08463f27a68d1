"""The continuous part of the preprocessing chain: source samples in, clean samples out."""

import numpy as np

from covote.arrays import BoolArray, FloatArray
from covote.eeg.preprocessing import kernels
from covote.eeg.preprocessing.filters import (
    CausalHighpass,
    FilterPlan,
    Fir,
    Stage,
    highpass_taps,
    lowpass_taps,
)
from covote.eeg.preprocessing.ocular import OcularRegression
from covote.eeg.preprocessing.spatial import Mixing
from covote.eeg.settings import Chain

_DECAY = 0.999  # per sample of the epochs (Schirrmeister et al., 2017)
_SMALLEST_DEVIATION = 1e-4  # µV


class Standardiser:
    """Running z-scores, followed by the rows in µV, on which rejection is judged."""

    def __init__(self, n_channels: int, decay: float) -> None:
        self._decay, self._state = decay, np.zeros((n_channels, 3))

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        samples = np.ascontiguousarray(samples)
        scores = kernels.standardise(samples, self._decay, _SMALLEST_DEVIATION, self._state)
        return np.vstack([scores, samples])


class Preprocessor:
    """Stages at the source's rate, then gap mending and mixing, then stages at the inner rate."""

    def __init__(self, chain: Chain, plan: FilterPlan, mixing: Mixing, rate: float) -> None:
        self._mixing = mixing
        self._matrix = None if _is_identity(mixing.matrix) else mixing.matrix
        self._early = _early_stages(chain, plan, rate)
        self._late = _late_stages(chain, plan, mixing, rate)
        n = len(mixing.rows)
        self._gap_state = (np.zeros(n), np.zeros(n), np.ones(n, bool), plan.highpass is not None)

    def push(self, samples: FloatArray, last: bool) -> tuple[FloatArray, BoolArray]:
        """The samples that are ready, and two rows of flags, missing and flat, which run ahead."""
        if len(self._mixing.rows) < len(samples):
            samples = samples[self._mixing.rows]
        for stage in self._early:
            samples = stage.push(samples, last)
        samples = np.array(samples, np.float32, order="C")
        flags = np.array(kernels.mend(samples, *self._gap_state))
        if self._matrix is not None:
            samples = (self._matrix @ samples).astype(np.float32)
        for stage in self._late:
            samples = stage.push(samples, last)
        return samples, flags


def _is_identity(matrix: FloatArray) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))


def _early_stages(chain: Chain, plan: FilterPlan, rate: float) -> list[Stage]:
    if plan.factor == 1:
        return []
    # Whatever folds down lands above the band, where the sharp filter removes it.
    taps = lowpass_taps(rate, plan.top, plan.inner_rate - plan.top)
    return [Fir(taps, not chain.looks_ahead, plan.factor)]


def _late_stages(chain: Chain, plan: FilterPlan, mixing: Mixing, source_rate: float) -> list[Stage]:
    rate, n_channels = plan.inner_rate, len(mixing.matrix) - mixing.n_ocular
    stages: list[Stage] = []
    band = [lowpass_taps(rate, *plan.lowpass)] if plan.lowpass else []
    causal = not chain.looks_ahead
    if plan.highpass and causal:
        # With its corner at half the edge it passes what the zero-phase filter passes.
        stages.append(CausalHighpass(rate, plan.highpass / (1 if chain.causal else 2)))
    elif plan.highpass:
        highpass = highpass_taps(rate, plan.highpass)
        band = [np.convolve(highpass, band[0]) if band else highpass]
    stages += [Fir(taps, causal) for taps in band]
    if mixing.n_ocular:
        stages.append(OcularRegression(n_channels, mixing.n_ocular, rate, chain.causal))
    if plan.smooth:
        stages.append(Fir(lowpass_taps(rate, *plan.smooth), causal))
    if chain.standardise:
        stages.append(Standardiser(n_channels, _DECAY ** ((chain.rate or source_rate) / rate)))
    return stages
