import mne
import numpy as np
import pytest

from covote import InputError
from covote.correlates import activation_pattern, perturbation_maps
from covote.correlates.saliency import covariation, eye_channels_leaned_on
from covote.decoders import make_decoder
from covote.eeg.channels import make_info

CHANNELS = ("Fp1", "Fp2", "Fz", "Cz", "Pz", "Oz")
TIMES = np.arange(128) / 128
BUMP = np.exp(-(((TIMES - 0.4) / 0.05) ** 2))


def trials(seed, channel, wave, n=160):
    """Epochs and their labels. Those labelled 1 hold `wave(phase)` at `channel`."""
    labels = np.arange(n) % 2
    random = np.random.default_rng(seed)
    data = random.normal(size=(n, len(CHANNELS), len(TIMES)))
    data[:, CHANNELS.index(channel)] += labels[:, None] * wave(random.random((n, 1)))
    return mne.EpochsArray(data * 1e-6, make_info(CHANNELS, 128), verbose="error"), labels


def peak(evoked):
    channel, sample = np.unravel_index(evoked.data.argmax(), evoked.data.shape)
    return evoked.ch_names[channel], pytest.approx(evoked.times[sample], abs=0.06)


def test_maps_and_pattern_find_a_wave():
    decoder = make_decoder("auto").fit(*trials(0, "Pz", lambda _: BUMP))
    new, _ = trials(1, "Pz", lambda _: BUMP)
    over_time, _ = perturbation_maps(decoder, new, iterations=10)
    assert peak(over_time) == ("Pz", 0.4)
    assert peak(activation_pattern(decoder, new)) == ("Pz", 0.4)


def rhythm(phase):
    return 0.6 * np.sin(2 * np.pi * (11 * TIMES + phase))


def test_the_frequency_map_finds_a_rhythm():
    decoder = make_decoder("de-svm").fit(*trials(0, "Oz", rhythm))
    new, _ = trials(1, "Oz", rhythm)
    _, over_frequency = perturbation_maps(decoder, new, iterations=10)
    assert over_frequency.stack().idxmax() == ("Oz", 11)


def test_the_pattern_is_haufes():
    random = np.random.default_rng(0)
    data = random.normal(size=(50, 4)) @ random.normal(size=(4, 4))
    weights = random.normal(size=4)
    score = data @ weights
    pattern, r = covariation(data, score)
    np.testing.assert_allclose(pattern, np.cov(data.T, ddof=0) @ weights / score.std())
    np.testing.assert_allclose(r, np.corrcoef(score, data.T)[0, 1:])


@pytest.mark.parametrize(("channel", "eyes"), [("Fp1", ["Fp1", "Fp2"]), ("Fz", []), ("Pz", [])])
def test_leaning_on_the_eyes(channel, eyes):
    decoder = make_decoder("auto").fit(*trials(0, channel, lambda _: 2 * BUMP))
    new, _ = trials(1, channel, lambda _: 2 * BUMP)
    _, r = covariation(new.get_data(), decoder.decision_function(new))
    assert eye_channels_leaned_on(CHANNELS, (r**2).mean(axis=1)) == eyes


def test_maps_need_a_fitted_decoder_and_waveforms():
    features = np.random.default_rng(0).normal(size=(20, 3))
    with pytest.raises(InputError, match="fitted decoder"):
        activation_pattern(make_decoder("auto"), features)
    with pytest.raises(InputError, match="needs waveforms"):
        perturbation_maps(make_decoder("auto").fit(features, np.arange(20) % 2), features)


@pytest.mark.parametrize("name", ["auto", "pca-lars", "rlda"])
def test_a_wave_of_the_upper_class_is_positive_whatever_the_decoder(name):
    decoder = make_decoder(name).fit(*trials(0, "Cz", lambda phase: 3 * BUMP))
    unseen, _ = trials(1, "Cz", lambda phase: 3 * BUMP)
    assert peak(activation_pattern(decoder, unseen)) == ("Cz", 0.4)
    assert peak(perturbation_maps(decoder, unseen)[0]) == ("Cz", 0.4)
