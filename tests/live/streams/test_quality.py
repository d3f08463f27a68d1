"""The verdict on half a second of EEG, and the mains, on signals whose faults are planted."""

import numpy as np
import pytest

from covote.live.streams.mains import find_mains
from covote.live.streams.quality import judge_signal

LABELS = [f"E{number}" for number in range(1, 17)]
SECONDS = np.arange(64) / 128


def eeg(seed=0):
    return np.random.default_rng(seed).normal(0, 10, (64, 16))


def tone(frequency, phase=0.0, seconds=SECONDS):
    return np.sin(2 * np.pi * frequency * seconds + phase)[:, None]


def unreferenced(samples, mains=50):
    """As a BioSemi gives it: offsets of tens of mV, drift, and hum that all channels share."""
    random = np.random.default_rng(1)
    drift = SECONDS[:, None] * random.uniform(-200, 200, 16)
    hum = 1_500 * tone(mains) + 200 * tone(3 * mains)
    return (samples + random.uniform(-40_000, 40_000, 16) + drift + hum).astype(np.float32)


AMPLIFIERS = pytest.mark.parametrize(
    "amplifier", [np.array, unreferenced, lambda samples: unreferenced(samples, 60)]
)


@AMPLIFIERS
def test_sound_eeg_is_good_whatever_the_amplifier_adds(amplifier):
    assert judge_signal(amplifier(eeg()), LABELS) == ("good", "Good, 10 µV")


@AMPLIFIERS
def test_neither_a_blink_nor_alpha_is_a_broken_electrode(amplifier):
    spread = np.r_[1, 1, 0.5, 0.5, 0.4, 0.2, 0.2, np.full(9, 0.05)]
    for peak in np.linspace(-0.1, 0.6, 15):
        samples = eeg() + 500 * np.exp(-0.5 * ((SECONDS[:, None] - peak) / 0.06) ** 2) * spread
        samples[:, -2:] += 45 * tone(10)
        assert judge_signal(amplifier(samples), LABELS).level == "good", peak


@AMPLIFIERS
@pytest.mark.parametrize("frequency", [0.5, 1, 3, 10, 50, 60])
def test_three_electrodes_at_2000_microvolts_are_named_at_any_moment(amplifier, frequency):
    for phase in np.linspace(0, np.pi, 12):
        samples = eeg()
        samples[:, [1, 4, 9]] += 2_000 * tone(frequency, phase)
        level, text = judge_signal(amplifier(samples), LABELS)
        assert level != "good" and text.endswith(" in E2, E5, E10") and ";" not in text


@AMPLIFIERS
@pytest.mark.parametrize(
    ("channel", "verdict"),
    [
        (200 * eeg(2)[:, 0], ("bad", "Huge in E3")),
        (7 * eeg(2)[:, 0], ("poor", "Noisy in E3")),
        (4_000 * SECONDS, ("poor", "Drifting in E3")),
    ],
)
def test_one_electrodes_noise_is_named(amplifier, channel, verdict):
    samples = eeg()
    samples[:, 2] += channel
    assert judge_signal(amplifier(samples), LABELS) == verdict


@AMPLIFIERS
@pytest.mark.parametrize(
    ("channel", "verdict"),
    [
        (0, ("poor", "Flat in E3")),
        (eeg(2)[:, 0] / 1_000, ("poor", "Flat in E3")),
        (262_143, ("bad", "Railed in E3")),
        (np.minimum(3_276 + 200 * tone(4)[:, 0], 3_300), ("bad", "Railed in E3")),
        (np.r_[np.ones(63), np.nan], ("bad", "No numbers (NaN) in E3")),
        (np.r_[np.ones(63), np.inf], ("bad", "No numbers (NaN) in E3")),
    ],
)
def test_a_dead_channel_is_named(amplifier, channel, verdict):
    samples = amplifier(eeg())
    samples[:, 2] = channel
    assert judge_signal(samples, LABELS) == verdict


def test_when_most_electrodes_hum_alike_it_is_they_that_are_named():
    samples = eeg()
    samples[:, 4:] += 2_000 * tone(50)
    assert judge_signal(samples, LABELS).text.startswith("Huge in E5, E6, E7, E8 and 8 more")


@pytest.mark.parametrize("n_channels", [1, 2, 3])
def test_a_few_channels_are_judged_too(n_channels):
    samples = eeg()[:, :n_channels]
    assert judge_signal(samples, LABELS[:n_channels]).level == "good"
    samples[:, 0] *= 200
    level, text = judge_signal(samples, LABELS[:n_channels])
    assert level == "bad" and "E2" not in text


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 0.05, 100, 1e3, 1e6, 1e30])
def test_values_of_the_wrong_size_point_to_the_scale(factor):
    level, text = judge_signal((factor * eeg()).astype(np.float32), LABELS)
    assert level != "good" and "scale" in text


def test_a_loose_reference_and_a_test_signal_are_not_good():
    assert "reference" in judge_signal(eeg() + 50 * eeg(2)[:, :1], LABELS).text
    assert "reference" in judge_signal(eeg() + 2_000 * tone(3), LABELS).text
    assert "test signal" in judge_signal(eeg() / 20 + 50 * np.sign(tone(5)), LABELS).text


@pytest.mark.parametrize("rate", [128, 250, 256])
def test_the_mains_is_found_by_itself_and_measured(rate):
    noise = np.random.default_rng(0).normal(0, 5, (rate, 16))
    assert find_mains(noise, rate) is None
    for frequency in (50, 60):
        humming = noise.copy()
        humming[:, :1] += 40 * np.sqrt(2) * tone(frequency + 0.1, 1, np.arange(rate) / rate)
        mains = find_mains(humming, rate)
        assert mains.frequency == frequency
        assert np.abs(mains.hum) == pytest.approx([40] + [0] * 15, abs=2.5)


def test_channels_are_named_without_their_cap():
    samples = eeg()
    samples[:, 2] = 0
    labels = [f"biosemi128:A{number}" for number in range(1, 17)]
    assert judge_signal(samples, labels).text == "Flat in A3"


def test_volts_taken_for_microvolts_are_bad_and_not_merely_faint():
    level, text = judge_signal(unreferenced(eeg()) / 1e6, LABELS)
    assert level == "bad" and text.startswith("Too small")
