"""What a decoder uses: activation patterns, perturbation maps and attention."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import FloatArray, IntArray
from covote.correlates.scalp import as_evokeds
from covote.decoders.base import Decoder
from covote.decoders.samples import Layout, Samples
from covote.decoders.targets import is_scale
from covote.eeg.channels import is_near_eyes, make_info
from covote.errors import InputError, Unavailable
from covote.settings import check_seed

ITERATIONS = 30
_STRENGTH = 0.1  # of the data's SD, or of a band's amplitude: small, to stay among likely inputs
_STEP_SECONDS = 0.05
_STEP_HERTZ = 2.0
_EYE_RATIO = 1.5


@dataclass(frozen=True, repr=False)
class Perturbation:
    """Correlations between random changes to the input and the changes in a decoder's output."""

    time: dict[str, Any]  # event -> an Evoked of correlations, for changes in voltage
    frequency: pd.DataFrame  # channels by frequencies in Hz, for changes in amplitude


def covariation(data: FloatArray, score: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each input's covariance with the standardised score (Haufe et al., 2014), and correlation."""
    score = ((score - score.mean()) / (score.std() or np.inf)).astype(data.dtype)
    pattern = np.tensordot(score, data - data.mean(axis=0), axes=1) / len(score)
    spread = data.std(axis=0)
    return pattern, pattern / np.where(spread > 0, spread, np.inf)


def eye_channels_leaned_on(channels: tuple[str, ...], strength: FloatArray) -> list[str]:
    """The channels near the eyes, if one of them is the strongest and together they stand out."""
    eyes = np.array([is_near_eyes(name) for name in channels])
    if eyes.all() or not eyes[strength.argmax()]:
        return []
    stand_out = strength[eyes].mean() > _EYE_RATIO * strength[~eyes].mean()
    return [name for name, near in zip(channels, eyes, strict=True) if near and stand_out]


def perturb(
    decoder: Decoder, samples: Samples, iterations: int, seed: int
) -> dict[str, FloatArray]:
    """After Völker et al. (2018): `time` (channels, samples) and `frequency` (channels, bins).

    Voltages change in steps of 50 ms, and amplitudes in bins of 2 Hz with the phases kept.
    """
    from scipy.fft import irfft, rfft, rfftfreq

    layout, data = samples.layout, samples.data
    random, before = np.random.default_rng(seed), decoder._outputs(samples).value
    steps, size = _time_steps(layout), _STRENGTH * float(data.std())
    spectra = [rfft(data[..., place]) for place in layout.slices()]
    bins = [
        (rfftfreq(w.length, 1 / layout.rate) // _STEP_HERTZ).astype(int) for w in layout.windows
    ]

    def with_voltages(noise: FloatArray) -> FloatArray:
        return data + size * noise[..., steps]

    def with_amplitudes(noise: FloatArray) -> FloatArray:
        parts = zip(spectra, bins, layout.windows, strict=True)
        changed = [irfft(s * (1 + _STRENGTH * noise[..., b]), w.length) for s, b, w in parts]
        return np.concatenate(changed, axis=2)

    def correlate(change: Any, width: int) -> FloatArray:
        products, squares = np.zeros((data.shape[1], width)), 0.0
        for _ in range(iterations):
            noise = random.standard_normal((*data.shape[:2], width), dtype=np.float32)
            moved = decoder._outputs(replace(samples, data=change(noise))).value - before
            products += np.tensordot(moved, noise, axes=1)
            squares += moved @ moved
        return products / (np.sqrt(squares * iterations * len(data)) or np.inf)

    return {
        "time": correlate(with_voltages, steps[-1] + 1)[:, steps],
        "frequency": correlate(with_amplitudes, int(layout.rate / 2 // _STEP_HERTZ) + 1),
    }


def _time_steps(layout: Layout) -> IntArray:
    """Each sample's step. No step spans two windows."""
    width = max(1, round(_STEP_SECONDS * layout.rate))
    return np.cumsum(np.concatenate([np.arange(w.length) % width == 0 for w in layout.windows])) - 1


def as_perturbation(maps: dict[str, FloatArray], layout: Layout) -> Perturbation:
    info = make_info(layout.channels, layout.rate)
    hertz = (np.arange(maps["frequency"].shape[1]) + 0.5) * _STEP_HERTZ
    frequency = pd.DataFrame(maps["frequency"], list(layout.channels), hertz)
    time = as_evokeds(maps["time"], layout, info, "perturbation")
    return Perturbation(time, frequency.loc[:, hertz < layout.rate / 2])


def _held_out(decoder: Any, epochs: Any) -> Samples:
    if not isinstance(decoder, Decoder) or not hasattr(decoder, "weights_"):
        raise InputError("This needs a fitted decoder from covote.decoders.")
    if len(decoder.classes_) > 2 and not is_scale(decoder.classes_):
        raise Unavailable("This needs a decoder of two classes or of a scale.")
    samples = decoder._read_like_training(epochs)
    if not samples.layout.windows:
        raise Unavailable("This needs waveforms, not feature columns.")
    return samples


def activation_pattern(decoder: Decoder, epochs: Any) -> Any:
    """An Evoked of the voltage that goes with one SD more of a fitted decoder's output.

    That is the pattern of Haufe et al. (2014) for a linear decoder, and its linear part for others.
    """
    if len(samples := _held_out(decoder, epochs)) < 2:
        raise Unavailable("A pattern is a covariance over trials, so it needs more than one.")
    pattern = covariation(samples.data, decoder._outputs(samples).value)[0]
    info = make_info(samples.layout.channels, samples.layout.rate)
    return next(iter(as_evokeds(pattern * 1e-6, samples.layout, info, "pattern").values()))


def perturbation_maps(
    decoder: Decoder, epochs: Any, *, iterations: int = ITERATIONS, seed: int = 0
) -> tuple[Any, pd.DataFrame]:
    """The maps of Völker et al. (2018) for a fitted decoder. Give epochs that it has not seen.

    Returns correlations: an Evoked over time, and a table of channels by frequencies in Hz.
    """
    check_seed(seed)
    if iterations < 1:
        raise InputError(f"iterations must be 1 or more, not {iterations}.")
    samples = _held_out(decoder, epochs)
    maps = as_perturbation(perturb(decoder, samples, iterations, seed), samples.layout)
    return next(iter(maps.time.values())), maps.frequency
