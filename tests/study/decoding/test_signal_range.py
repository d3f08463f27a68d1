"""Faults are put into raw noise, which then goes through a decoder's own preprocessing."""

import numpy as np
import pytest

from covote.decoders.catalogue import decoder_class
from covote.decoders.samples import Layout, Samples
from covote.eeg.preprocessing.stream import EpochStream
from covote.eeg.settings import Chain
from covote.study.decoding.signal_range import (
    TOO_LARGE,
    TOO_SMALL,
    Flaw,
    learn_range,
    range_from_arrays,
    range_of_any_eeg,
    range_to_arrays,
)

CHANNELS = "Fpz F3 Fz F4 FCz T7 C3 Cz C4 T8 P3 Pz P4 O1 Oz O2".split()  # noqa: SIM905
THREE = ("FCz", "Cz", "Pz")
RATE = 250
TIMES = np.arange(40 * RATE) / RATE
ONSETS = range(10, 38, 2)


def noise(seed):
    return np.random.default_rng(seed).normal(0, 10, (len(CHANNELS), len(TIMES)))


def on(channels):
    return np.isin(CHANNELS, channels)[:, None]


def chain_of(decoder):
    return Chain(**decoder_class(decoder).preprocessing | {"causal": True, "ocular": False})


def epochs(decoder, raw):
    stream = EpochStream(CHANNELS, RATE, chain_of(decoder), {"stimulus": (0, 1.5)})
    for onset in ONSETS:
        stream.request(onset, "stimulus", onset)
    stream.push(raw)
    return np.array([epoch.data for epoch in stream.take()])


def learned(data, chain, channels=CHANNELS):
    """As it comes back from a model file."""
    samples = Samples(data, Layout(tuple(channels)), rt=None, source=None)
    return range_from_arrays(range_to_arrays(learn_range(samples, chain)))


def flaws(decoder, raw, training=None):
    training = epochs(decoder, noise(0)) if training is None else training
    signal_range = learned(training, chain_of(decoder))
    return {signal_range.flaw(epoch, CHANNELS) for epoch in epochs(decoder, raw)}


RAW = noise(1)
BLINKS = 300 * np.sin(np.pi * np.clip((TIMES % 2 - 0.4) / 0.3, 0, 1)) ** 2
MAINS = 500 * np.sin(2 * np.pi * 48 * TIMES)
FAULTS = {
    "2,000 µV": (RAW + 200 * noise(2) * on(THREE), Flaw(TOO_LARGE, THREE)),
    "150 µV": (RAW + 15 * noise(2) * on(THREE), Flaw(TOO_LARGE, THREE)),
    "steps": (RAW + 800 * (TIMES % 2 > 0.7) * on("Cz"), Flaw(TOO_LARGE, ("Cz",))),
    "dead": (RAW * ~on(THREE), Flaw(TOO_SMALL, THREE)),
    "volts": (RAW * 1e-6, Flaw(TOO_SMALL)),
    "a tenth": (RAW / 10, Flaw(TOO_SMALL)),
    "nanovolts": (RAW * 1000, Flaw(TOO_LARGE)),
}


@pytest.mark.parametrize("decoder", ["auto", "rlda", "de-svm"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_in_every_epoch_and_its_electrodes_are_named(decoder, fault):
    raw, expected = FAULTS[fault]
    found = flaws(decoder, raw)
    assert expected in found and None not in found
    assert all(each.reason == expected.reason for each in found)
    assert all(set(each.channels) <= set(expected.channels) for each in found)


@pytest.mark.parametrize("decoder", ["auto", "rlda", "pca-lars", "de-svm", "deep4"])
def test_other_people_and_their_blinks_pass_though_nobody_blinked_in_training(decoder):
    blinking = RAW + BLINKS * (on("Fpz") + 0.3 * on(["F3", "Fz", "F4"]))
    for raw in (RAW / 2, RAW * 2, blinking):
        assert flaws(decoder, raw) == {None}


def test_an_offset_and_mains_count_only_where_the_filters_let_them_through():
    shifted = RAW + 150 * on("Cz")
    assert flaws("rlda", shifted) == {Flaw(TOO_LARGE, ("Cz",))}
    assert flaws("de-svm", RAW + MAINS * on("Cz")) == {Flaw(TOO_LARGE, ("Cz",))}
    assert flaws("auto", shifted + MAINS * on("Cz")) == {None}


def test_z_scores_hide_no_loud_electrode():
    assert flaws("deep4", FAULTS["2,000 µV"][0]) == {Flaw(TOO_LARGE)}


def test_one_training_persons_bad_electrodes_do_not_widen_the_range():
    raw, expected = FAULTS["2,000 µV"]
    training = np.concatenate([epochs("auto", each) for each in (noise(3), noise(4), raw)])
    assert flaws("auto", raw, training) == {expected}


def test_channels_that_were_flat_or_alike_in_training_may_be_so_again():
    for decoder in ("auto", "rlda"):
        training = epochs(decoder, noise(0) * ~on(THREE))
        assert flaws(decoder, RAW * ~on(THREE), training) == {None}


def test_without_a_range_only_what_no_scalp_gives_is_kept_out():
    clean = epochs("auto", RAW)
    layout = Layout.from_json({"channels": CHANNELS, "rate": 64, "windows": [("", 0, 97)]})
    any_eeg = range_of_any_eeg(layout, chain_of("auto"))
    assert {any_eeg.flaw(gain * epoch, CHANNELS) for epoch in clean for gain in (0.2, 8)} == {None}
    for fault in ("2,000 µV", "volts", "nanovolts"):
        raw, expected = FAULTS[fault]
        assert any_eeg.flaw(epochs("auto", raw)[0], CHANNELS) == expected


def test_feature_columns_have_a_range_too():
    names = ["ern", "power", "rare"]
    random = np.random.default_rng(0)
    values = np.c_[random.normal(0, 5, 1000), random.lognormal(0, 0.7, 1000), np.zeros(1000)]
    signal_range = learned(values[:500], None, names)
    values[-1, 2] = 1
    assert {signal_range.flaw(row, names) for row in values[500:]} == {None}
    assert signal_range.flaw(np.array([-2000, 1, 0]), names) == Flaw(TOO_LARGE, ("ern",))
    assert {signal_range.flaw(row, names) for row in values * 1e-6} == {Flaw(TOO_SMALL)}
