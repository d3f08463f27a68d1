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


class Preprocessor:
    """Decimation at the source's rate, then gap filling and mixing, then all other stages."""

    def __init__(self, chain: Chain, plan: FilterPlan, mixing: Mixing, rate: float) -> None:
        self._rows = mixing.rows
        self._matrix = None if _is_identity(mixing.matrix) else mixing.matrix
        self._early = _early_stages(chain, plan, rate)
        self._gaps = _GapFiller(len(mixing.rows), join=plan.highpass is not None)
        self._late = _late_stages(chain, plan, mixing, rate)

    def push(self, samples: FloatArray, last: bool) -> tuple[FloatArray, BoolArray]:
        """Take (source channels, samples) in µV, and give what is ready, at the inner rate.

        That is the clean signal, (target channels, samples), with the rows that `_Standardiser`
        adds if the chain has it; and flags, (2, samples), for missing and for flat samples. No
        late stage holds the flags back, so they may run ahead of the signal.
        """
        if len(self._rows) < len(samples):
            samples = samples[self._rows]
        for stage in self._early:
            samples = stage.push(samples, last)
        samples, flags = self._gaps.fill(samples)
        if self._matrix is not None:
            samples = (self._matrix @ samples).astype(np.float32)
        for stage in self._late:
            samples = stage.push(samples, last)
        return samples, flags


class _GapFiller:
    """The state of `kernels.fill_gaps`. It begins in a gap at 0, so `join` removes any offset."""

    def __init__(self, n_channels: int, join: bool) -> None:
        self._latest = np.zeros(n_channels)
        self._offsets = np.zeros(n_channels)
        self._in_gaps = np.ones(n_channels, bool)
        self._join = join

    def fill(self, samples: FloatArray) -> tuple[FloatArray, BoolArray]:
        filled = np.array(samples, np.float32, order="C")
        flags = kernels.fill_gaps(filled, self._latest, self._offsets, self._in_gaps, self._join)
        return filled, np.array(flags)


class _Standardiser:
    """Doubles the rows: running z-scores, then the same in µV, on which rejection is judged."""

    def __init__(self, n_channels: int, decay: float) -> None:
        self._decay = decay
        self._state = np.zeros((n_channels, 3))

    def push(self, samples: FloatArray, last: bool) -> FloatArray:
        samples = np.ascontiguousarray(samples)
        scores = kernels.standardise(samples, self._decay, _SMALLEST_DEVIATION, self._state)
        return np.vstack([scores, samples])


def _is_identity(matrix: FloatArray) -> bool:
    return np.array_equal(matrix, np.eye(len(matrix)))


def _early_stages(chain: Chain, plan: FilterPlan, source_rate: float) -> list[Stage]:
    if plan.factor == 1:
        return []
    taps = lowpass_taps(source_rate, *plan.anti_alias)
    return [Fir(taps, causal=not chain.looks_ahead, factor=plan.factor)]


def _late_stages(chain: Chain, plan: FilterPlan, mixing: Mixing, source_rate: float) -> list[Stage]:
    rate = plan.inner_rate
    n_channels = len(mixing.matrix) - mixing.n_ocular
    stages = _band_stages(chain, plan)
    if mixing.n_ocular:
        stages.append(OcularRegression(n_channels, mixing.n_ocular, rate, chain.causal))
    if plan.smooth:
        stages.append(Fir(lowpass_taps(rate, *plan.smooth), causal=not chain.looks_ahead))
    if chain.standardise:
        epoch_rate = chain.rate or source_rate
        stages.append(_Standardiser(n_channels, decay=_DECAY ** (epoch_rate / rate)))
    return stages


def _band_stages(chain: Chain, plan: FilterPlan) -> list[Stage]:
    rate = plan.inner_rate
    if plan.highpass and chain.looks_ahead:
        taps = highpass_taps(rate, plan.highpass)
        if plan.lowpass:  # one filter does both
            taps = np.convolve(taps, lowpass_taps(rate, *plan.lowpass))
        return [Fir(taps, causal=False)]
    stages: list[Stage] = []
    if plan.highpass:
        # For `minimum_phase`: at half the edge, it passes what the zero-phase filter passes.
        corner = plan.highpass if chain.causal else plan.highpass / 2
        stages.append(CausalHighpass(rate, corner))
    if plan.lowpass:
        stages.append(Fir(lowpass_taps(rate, *plan.lowpass), causal=not chain.looks_ahead))
    return stages
