"""Trigger channels. Reports on github.com are cited by their path."""

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covote import read_epochs
from covote.eeg.io.formats import open_recording
from covote.eeg.io.triggers import Steps, read_triggers
from covote.paths import Found

pytestmark = pytest.mark.usefixtures("said")


def markers_in(values, rate=250, label="Trigger"):
    samples, codes, _ = read_triggers(Steps.of(np.array(values, float)), rate, label, "a.bdf")
    return list(zip(samples.tolist(), codes.tolist(), strict=True))


def held(*levels):
    """Each level for 10 samples, or (level, samples)."""
    runs = [level if isinstance(level, tuple) else (level, 10) for level in levels]
    return np.repeat(*zip(*runs, strict=True))


def opened(path):
    return open_recording(Found(path, path.name, {}))


@settings(max_examples=150)
@given(
    seed=st.integers(0, 2**32),
    rate=st.sampled_from([128, 500, 2048]),
    until_next=st.booleans(),
    other_line=st.sampled_from([0, 256, 512, 4096]),
    pulled_up=st.booleans(),
)
def test_a_port_with_slow_lines_and_a_second_device_gives_what_was_sent(
    seed, rate, until_next, other_line, pulled_up
):
    rng = np.random.default_rng(seed)
    sent = rng.permutation(np.arange(1, 255))[:30]
    onsets = 100 + 200 * np.arange(30)
    port = np.zeros(6400, int)
    for bit in 1 << np.arange(8):
        for onset, code in zip(onsets, sent & bit, strict=True):
            first = onset + rng.integers(2)
            port[first:] = port[first:] & ~bit | code
            if not until_next or onset % 600 == 100:
                port[onset + 20 + rng.integers(2) :] &= ~bit
    pressed = onsets[::2] + 8
    for press in pressed:
        port[press : press + rng.choice([5, 60])] |= other_line
    if pulled_up and not until_next:
        port ^= 0xFF00
    found = np.array(markers_in(port, rate, "Status"))
    of_port = found[found[:, 1] < 256]
    assert of_port[:, 1].tolist() == sent.tolist()
    assert set(of_port[:, 0] - onsets) <= {0, 1}
    others = [[press, other_line] for press in pressed.tolist() if other_line]
    assert found[found[:, 1] >= 256].tolist() == others


@pytest.mark.parametrize(
    ("levels", "codes"),
    [
        # Lines that settle, drop out, or pick up interference.
        ([0, (2, 1), 6, 0, 5, (4, 1), 0], [6, 5]),
        ([0, (1, 1), (3, 1), 7, 0], [7]),
        ([0, 5, (7, 1), 6, (4, 1), 5], [5, 6, 5]),
        ([0, 6, (4, 1), 6, 0], [6]),
        ([0, (6, 2), 0, (2, 1), (6, 1), 0], [6, 6]),
        ([0, 1, 0, (1, 1), 0, 1, 0, (9, 1), 0], [1, 1, 9]),
        # Not glitches: a sample per marker, and a reset between two equal codes.
        ([0, (3, 1), 0, (3, 1), (7, 1), 0, (7, 1), 0], [3, 3, 7, 7]),
        ([0, 5, (0, 1), 5, 0], [5, 5]),
        # A second device on the same byte: mne-tools/mne-python/issues/3562.
        ([0, 11, 0, 64, 0, 11, 75, 64, 0, 64, 75, 64, 0], [11, 64, 11, 64, 64, 11]),
        ([0, 12, 140, 12, 0, 11, 139, 11, 0], [12, 128, 11, 128]),
        ([5, 11, 267, 11, 12, 524, 12, 11], [11, 256, 12, 512, 11]),  # the port never rests
        # Not two devices: codes that follow each other, and codes of 16 bits or more.
        ([0, 1, 3, 2, 3, 1, 3, 2, 3, 0], [1, 3, 2, 3, 1, 3, 2, 3]),
        ([0, 1, 3, 2, 0, 1, 3, 2, 0], [1, 3, 2, 1, 3, 2]),
        ([0, 1, 11, 1, 0, 1, 13, 1, 0], [1, 11, 1, 1, 13, 1]),
        ([0, 10, 11, 10, 0, 10, 12, 10, 0], [10, 11, 10, 10, 12, 10]),
        ([0, 2, 0, 1, 3, 0, 1, 0], [2, 1, 3, 1]),
        ([0, 300, 0, 301, 44, 0, 1000, 2000, 0], [300, 301, 44, 1000, 2000]),
        ([0, 100_000, 0, 7, 0], [100_000, 7]),
        ([0, -5, 0, 5, 0], [-5, 5]),
        # A voice key pulls input 9 low: fieldtrip/fieldtrip/issues/2504.
        ([(0xFF00, 99), 0xFF0B, 0xFF00, 0xFE00, 0xFE15, 0xFE00, 0xFF00], [11, 256, 21]),
        # Line 16 makes a signed number negative: mne-tools/mne-python/issues/2959.
        ([(0, 99), -32765, 0], [32771]),
        # Rests other than zero.
        ([(-1, 99), (11, 1), (-1, 2), (0, 1), -1, (255, 1), (-1, 2), (0, 1), -1], [11, 255]),
        ([(-1, 99), (2, 1), (6, 1), -1, (0, 1), -1], [6]),
        ([(-1, 99), (11, 1), -1, (11, 1), -1], [11, 11]),
        ([(255, 999), 11, 255, 21, 255], [11, 21]),
        ([(21, 999), (11, 100), (21, 999), (12, 100), 21], [11, 21, 12, 21]),
        # Scales, and the rounding of mne-tools/mne-python/issues/4457.
        ([0, 11e6, 0, 21e6, 0], [11, 21]),
        ([0, 11e-6, 0, 21e-6, 0], [11, 21]),
        ([0, 0.011, 0, 0.021, 0], [11, 21]),
        ([0, 0.9999999, 0, 3.9999998, 0], [1, 4]),
    ],
)
def test_codes(levels, codes):
    assert [code for _, code in markers_in(held(*levels))] == codes


def test_a_filtered_channel_gives_a_warning_and_no_codes(said):
    smeared = np.convolve(held(0, 11, 0, 21, 0, 12, 0), np.hanning(9) / 4.1, "same")
    assert markers_in(smeared) == []
    assert "holds fractions" in said()


@pytest.mark.parametrize("suffix", [".bdf", ".edf"])
@pytest.mark.parametrize("label", ["Status", "STI 014"])
def test_an_export_that_scales_its_codes(tmp_path, suffix, label):
    file, signal = {".bdf": (edfio.Bdf, edfio.BdfSignal), ".edf": (edfio.Edf, edfio.EdfSignal)}[
        suffix
    ]
    codes = held(0, 11, 0, 21, 0, 12, (0, 40)).astype(float)
    signals = [signal(np.sin(np.arange(100.0)), 100, label="Cz"), signal(codes, 100, label=label)]
    file(signals).write(tmp_path / f"a{suffix}")
    assert opened(tmp_path / f"a{suffix}").markers.codes.tolist() == ["11", "21", "12"]


@pytest.mark.parametrize("converted", [False, True])
def test_no_filter_crosses_a_pause_of_biosemi(tmp_path, write_bdf, converted):
    signal = np.random.default_rng(0).normal(0, 5, (1, 6000))
    signal[:, 3050:] += 5000
    status = np.full(6000, 0x100000)
    status[:100] |= 1 << 16
    status[3050:3150] |= 1 << 16
    status[np.arange(200, 5900, 200)] += 7
    path = write_bdf(tmp_path / "a.bdf", ["Cz"], signal, 100, status)
    if converted:
        raw = mne.io.read_raw_bdf(path, verbose="error")
        raw.set_channel_types({"Status": "stim"}, verbose="error")
        path = tmp_path / "a_raw.fif"
        raw.save(path, verbose="error")
    epochs = read_epochs(path, 7, (0, 0.8), band=(0.5, 30))
    assert [i for i, reasons in enumerate(epochs.drop_log) if reasons] == [14]
    assert np.abs(epochs.get_data()).max() < 30e-6


def test_an_annotation_and_its_trigger_a_sample_apart_are_one_marker(tmp_path):
    info = mne.create_info(["Cz", "STI 014"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray([np.zeros(50), held(0, 7, 0, 7, 0)], info, verbose="error")
    raw.set_annotations(mne.Annotations([0.107], 0, "7"))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    np.testing.assert_allclose(
        opened(tmp_path / "a_raw.fif").markers.times, [0.107, 0.3], atol=1e-6
    )


def test_channels_of_one_line_each_give_no_codes_of_their_own(tmp_path):
    """Neuromag's hold 5 volts (mne-tools/mne-python/issues/3554), and EGI's a serial number."""
    first = held(0, 1, 0, 0, 0)
    second = held(0, 1, 0, 1, 0)
    for channels, codes in [
        ({"STI 001": 5 * first, "STI 002": 5 * second, "STI 014": first + 2 * second}, ["3", "2"]),
        ({"DIN1": first, "resp": 2 * second}, ["DIN1", "resp", "resp"]),
    ]:
        info = mne.create_info(["Cz", *channels], 100, ["eeg", *["stim"] * len(channels)])
        raw = mne.io.RawArray([np.zeros(50), *channels.values()], info, verbose="error")
        raw.save(tmp_path / "a_raw.fif", overwrite=True, verbose="error")
        assert opened(tmp_path / "a_raw.fif").markers.codes.tolist() == codes
