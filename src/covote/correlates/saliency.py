"""What a decoder uses: activation patterns and perturbation maps."""

from collections.abc import Callable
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
_EYE_RATIO = 1.5  # times the other channels' mean strength


@dataclass(frozen=True, repr=False)
class Perturbation:
    """Correlations between random changes to the input and the changes in a decoder's output.

    Attributes
    ----------
    time : dict of mne.Evoked
        For each event, the correlations for changes in voltage, at each channel and time.
    frequency : pandas.DataFrame
        The correlations for changes in amplitude: a row per channel, and a column per bin of 2 Hz
        under the bin's middle frequency.
    """

    time: dict[str, Any]
    frequency: pd.DataFrame


def covariation(data: FloatArray, score: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each input's covariance with the standardised score (Haufe et al., 2014), and correlation.

    `data` is (trials, ...) and `score` (trials,). Both results have the shape of one trial.
    """
    standardised = ((score - score.mean()) / _divisor(score.std())).astype(data.dtype)
    pattern = np.tensordot(standardised, data - data.mean(axis=0), axes=1) / len(score)
    spread = data.std(axis=0)
    return pattern, pattern / np.where(spread > 0, spread, np.inf)


def _divisor(spread: float) -> float:
    """Infinity in place of zero, so that what never varies correlates with nothing."""
    return np.inf if spread == 0 else spread


def eye_channels_leaned_on(channels: tuple[str, ...], strength: FloatArray) -> list[str]:
    """The channels near the eyes, if one of them is the strongest and together they stand out."""
    eyes = np.array([is_near_eyes(name) for name in channels])
    if eyes.all() or not eyes[strength.argmax()]:
        return []
    if strength[eyes].mean() > _EYE_RATIO * strength[~eyes].mean():
        return [name for name in channels if is_near_eyes(name)]
    return []


def perturb(
    decoder: Decoder, samples: Samples, iterations: int, seed: int
) -> dict[str, FloatArray]:
    """After Völker et al. (2018): `time` (channels, samples) and `frequency` (channels, bins).

    Voltages change in steps of 50 ms, and amplitudes in bins of 2 Hz with the phases kept.
    """
    from scipy.fft import irfft, rfft, rfftfreq

    layout = samples.layout
    data = samples.data
    n_trials, n_channels, _ = data.shape
    random = np.random.default_rng(seed)
    unchanged = decoder._rising_value(samples)
    steps = _time_steps(layout)
    voltage_sd = _STRENGTH * float(data.std())
    spectra = [rfft(data[..., span]) for span in layout.slices()]

    def with_voltages(noise: FloatArray) -> FloatArray:
        return data + voltage_sd * noise[..., steps]

    def with_amplitudes(noise: FloatArray) -> FloatArray:
        changed = []
        for spectrum, window in zip(spectra, layout.windows, strict=True):
            bins = (rfftfreq(window.length, 1 / layout.rate) // _STEP_HERTZ).astype(int)
            changed.append(irfft(spectrum * (1 + _STRENGTH * noise[..., bins]), window.length))
        return np.concatenate(changed, axis=2)

    def correlate(change: Callable[[FloatArray], FloatArray], width: int) -> FloatArray:
        """(channels, width): how each value of the noise goes with the change in the output."""
        products = np.zeros((n_channels, width))
        squares = 0.0
        for _ in range(iterations):
            noise = random.standard_normal((n_trials, n_channels, width), dtype=np.float32)
            moved = decoder._rising_value(replace(samples, data=change(noise))) - unchanged
            products += np.tensordot(moved, noise, axes=1)
            squares += moved @ moved
        # The noise has a variance of 1, so its sum of squares is about the number of draws.
        return products / _divisor(np.sqrt(squares * iterations * n_trials))

    n_steps = steps[-1] + 1
    n_bins = int(layout.rate / 2 // _STEP_HERTZ) + 1
    return {
        "time": correlate(with_voltages, n_steps)[:, steps],
        "frequency": correlate(with_amplitudes, n_bins),
    }


def _time_steps(layout: Layout) -> IntArray:
    """Each sample's step. No step spans two windows."""
    width = max(1, round(_STEP_SECONDS * layout.rate))
    starts_step = [np.arange(window.length) % width == 0 for window in layout.windows]
    return np.cumsum(np.concatenate(starts_step)) - 1


def as_perturbation(maps: dict[str, FloatArray], layout: Layout) -> Perturbation:
    """The arrays of `perturb`, with their channels, times and frequencies."""
    info = make_info(layout.channels, layout.rate)
    hertz = (np.arange(maps["frequency"].shape[1]) + 0.5) * _STEP_HERTZ
    frequency = pd.DataFrame(maps["frequency"], list(layout.channels), hertz)
    time = as_evokeds(maps["time"], layout, info, "perturbation")
    return Perturbation(time, frequency.loc[:, hertz < layout.rate / 2])


def _checked_samples(decoder: Any, epochs: Any) -> Samples:
    """The epochs as the decoder reads them, if it is one that can have maps."""
    if not isinstance(decoder, Decoder) or not hasattr(decoder, "weights_"):
        raise InputError("This needs a fitted decoder from covote.decoders.")
    if len(decoder.classes_) > 2 and not is_scale(decoder.classes_):
        raise Unavailable("This needs a decoder of two classes or of a scale.")
    samples = decoder._read_like_training(epochs)
    if not samples.layout.windows:
        raise Unavailable("This needs waveforms, not feature columns.")
    return samples


def activation_pattern(decoder: Decoder, epochs: Any) -> Any:
    """Find the voltages that go with a higher output of a fitted decoder.

    The pattern is the covariance, over trials, of each channel and time with the decoder's
    standardised output. Unlike a decoder's weights, which also cancel noise, it can be read like
    an ERP. For a decoder that is not linear, it shows only the linear part.

    Parameters
    ----------
    decoder : decoder from covote.decoders
        Fitted on waveforms, with two classes or a scale as its target. Its output is its own score
        for a trial, which rises toward the last of its ``classes_``.
    epochs : mne.Epochs or array of shape (trials, channels, times)
        Two or more trials that the decoder has not seen, with the channels, rate and window of its
        training. An array is in µV.

    Returns
    -------
    mne.Evoked
        The change in volts that goes with one standard deviation more of the output.

    Raises
    ------
    InputError
        If the decoder is not fitted, has more than two unordered classes or reads feature columns,
        or if the epochs are fewer than two or unlike those of its training.

    References
    ----------
    Haufe et al. (2014). On the interpretation of weight vectors of linear models in multivariate
    neuroimaging. NeuroImage, 87, 96-110.

    Examples
    --------
    The trials of class 1 have 2 µV more at Cz:

    >>> import mne, numpy as np
    >>> from covote.correlates import activation_pattern
    >>> from covote.decoders import make_decoder
    >>> labels = np.arange(120) % 2
    >>> data = np.random.default_rng(0).normal(size=(120, 3, 32))
    >>> data[labels == 1, 1, 12:20] += 2
    >>> info = mne.create_info(["Fz", "Cz", "Pz"], 64, "eeg")
    >>> epochs = mne.EpochsArray(data * 1e-6, info, verbose="error")
    >>> decoder = make_decoder("auto").fit(epochs[:60], labels[:60])
    >>> channel, seconds = activation_pattern(decoder, epochs[60:]).get_peak()
    >>> channel
    'Cz'
    """
    samples = _checked_samples(decoder, epochs)
    if len(samples) < 2:
        raise Unavailable("A pattern is a covariance over trials, so it needs more than one.")
    microvolts, _ = covariation(samples.data, decoder._rising_value(samples))
    info = make_info(samples.layout.channels, samples.layout.rate)
    by_event = as_evokeds(microvolts * 1e-6, samples.layout, info, "pattern")
    return next(iter(by_event.values()))


def perturbation_maps(
    decoder: Decoder, epochs: Any, *, iterations: int = ITERATIONS, seed: int = 0
) -> tuple[Any, pd.DataFrame]:
    """Find which changes to the EEG move a fitted decoder's output, over time and frequency.

    Each trial is changed at random many times, and the changes are correlated with those of the
    output. Voltages change in steps of about 50 ms, by a tenth of the data's standard deviation.
    Amplitudes change in bins of 2 Hz, by a tenth, with the phases kept. A decoder also weighs
    channels to cancel noise, so these are not maps of sources; see `activation_pattern` for that.

    Parameters
    ----------
    decoder : decoder from covote.decoders
        Fitted on waveforms, with two classes or a scale as its target. Its output is its own score
        for a trial, which rises toward the last of its ``classes_``.
    epochs : mne.Epochs or array of shape (trials, channels, times)
        Trials that the decoder has not seen, with the channels, rate and window of its training.
        An array is in µV.
    iterations : int, default 30
        How often every trial is changed for each map. More give a less noisy map.
    seed : int, default 0
        Seeds the changes.

    Returns
    -------
    over_time : mne.Evoked
        Correlations, not volts: positive where more voltage raises the output.
    over_frequency : pandas.DataFrame
        Correlations, positive where more amplitude raises the output. It has a row per channel,
        and a column per bin under its middle frequency in Hz: 1, 3, 5 and on, below half the rate.

    Raises
    ------
    InputError
        If the decoder is not fitted, has more than two unordered classes or reads feature columns,
        or if the epochs are unlike those of its training.

    References
    ----------
    Völker et al. (2018). Deep transfer learning for error decoding from non-invasive EEG. 6th
    International Conference on Brain-Computer Interface.

    Examples
    --------
    The trials of class 1 have 2 µV more at Cz:

    >>> import mne, numpy as np
    >>> from covote.correlates import perturbation_maps
    >>> from covote.decoders import make_decoder
    >>> labels = np.arange(120) % 2
    >>> data = np.random.default_rng(0).normal(size=(120, 3, 32))
    >>> data[labels == 1, 1, 12:20] += 2
    >>> info = mne.create_info(["Fz", "Cz", "Pz"], 64, "eeg")
    >>> epochs = mne.EpochsArray(data * 1e-6, info, verbose="error")
    >>> decoder = make_decoder("auto").fit(epochs[:60], labels[:60])
    >>> over_time, over_frequency = perturbation_maps(decoder, epochs[60:], iterations=10)
    >>> channel, seconds = over_time.get_peak()
    >>> channel
    'Cz'
    >>> over_frequency.columns[:3].tolist()
    [1.0, 3.0, 5.0]
    """
    check_seed(seed)
    if iterations < 1:
        raise InputError(f"iterations must be 1 or more, not {iterations}.")
    samples = _checked_samples(decoder, epochs)
    maps = as_perturbation(perturb(decoder, samples, iterations, seed), samples.layout)
    return next(iter(maps.time.values())), maps.frequency
