import itertools
import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

from covote import InputError
from covote.eeg.preprocessing.filters import CausalHighpass, highpass_taps, lowpass_taps
from covote.eeg.preprocessing.stream import EpochStream
from covote.eeg.settings import Chain

pytestmark = pytest.mark.usefixtures("said")
WINDOW = {"stimulus": (-0.2, 0.8)}


def cut(names, signal, rate, chain, times, sizes=(10**9,), **options):
    """The epochs at these times, from the signal pushed in chunks of those sizes in turn."""
    stream = EpochStream(names, rate, chain, WINDOW, **options)
    for key, time in enumerate(times):
        stream.request(key, "stimulus", time)
    start = 0
    for size in itertools.cycle(sizes):
        if start >= signal.shape[1]:
            break
        stream.push(signal[:, start : start + size])
        start += size
    stream.finish()
    return sorted(stream.take(), key=lambda epoch: epoch.key)


def stacked(epochs):
    return np.array([epoch.data for epoch in epochs])


def noise(channels, samples, seed=0):
    return np.random.default_rng(seed).normal(0, 10, (channels, samples))


def test_filters_are_those_of_mne():
    highpass = mne.filter.create_filter(None, 128, 0.15, None, verbose=False)
    np.testing.assert_allclose(highpass_taps(128, 0.15), highpass, atol=1e-9)
    lowpass = mne.filter.create_filter(None, 250, None, 40, verbose=False)
    np.testing.assert_allclose(lowpass_taps(250, 40, 50), lowpass, atol=1e-9)


@pytest.mark.parametrize(("source", "rate"), [(2048, 128), (1000, 100), (500, 128), (128, 250)])
def test_any_rate_keeps_the_band_at_the_exact_onset_and_drops_what_would_alias(source, rate):
    def in_band(t):
        return 10 * np.sin(2 * np.pi * 7 * t) + 5 * np.cos(2 * np.pi * 33 * t)

    t = np.arange(40 * source) / source
    signal = in_band(t) + 20_000 + 30 * np.sin(2 * np.pi * 60 * t)
    onsets = np.array([15.0, 20.00137, 23.4567])
    epochs = stacked(cut(["Cz"], signal[None], source, Chain(band=(1, 40), rate=rate), onsets))
    times = np.arange(round(-0.2 * rate), round(0.8 * rate) + 1) / rate
    np.testing.assert_allclose(epochs[:, 0], in_band(onsets[:, None] + times), atol=0.2)


def test_an_empty_chain_returns_the_samples():
    signal = noise(2, 1000)
    epochs = stacked(cut(["Cz", "Pz"], signal, 100, Chain(), [0.2, 9.19]))
    np.testing.assert_allclose(epochs, [signal[:, :101], signal[:, 899:]], atol=1e-4)


EVERYTHING = Chain(
    reference="average",
    band=(0.5, 30),
    rate=50,
    ocular=True,
    smooth=(12, 16),
    standardise=True,
    baseline={"stimulus": (-0.5, -0.3)},
    reject=500,
)


@settings(max_examples=12)
@given(sizes=st.lists(st.integers(1, 700), min_size=2, max_size=6), causal=st.booleans())
def test_chunk_sizes_do_not_matter(sizes, causal):
    names = ["Fz", "Cz", "Pz", "VEOG"]
    signal = noise(4, 6000) + 3000
    signal[:, 2500:2520] = np.nan
    chain = EVERYTHING.model_copy(update={"causal": causal})
    times = [1, 3.3, 5, 9]
    whole = cut(names, signal, 500, chain, times, sizes=[6000])
    parts = cut(names, signal, 500, chain, times, sizes=[*sizes, 90])
    assert [epoch.reason for epoch in parts] == ["", "", "gap or bad span", ""]
    del whole[2], parts[2]
    np.testing.assert_allclose(stacked(parts), stacked(whole), atol=1e-6 if causal else 1e-3)


def test_the_causal_form_is_ready_at_once_and_ignores_the_future():
    names = ["Fz", "Cz", "Pz", "VEOG"]
    signal = noise(4, 6000)
    chain = EVERYTHING.model_copy(update={"causal": True})
    stream = EpochStream(names, 500, chain, WINDOW)
    stream.push(signal[:, :2600])
    stream.request(0, "stimulus", 5.0)
    assert not stream.take()
    stream.push(signal[:, 2600:2915])  # 30 ms past the window
    np.testing.assert_array_equal(
        stacked(stream.take()), stacked(cut(names, signal, 500, chain, [5]))
    )


def test_the_causal_highpass_is_that_of_scipy():
    signal = np.random.default_rng(0).normal(5, 20, (3, 400)).astype(np.float32)
    highpass = CausalHighpass(rate=100, edge=0.5)
    chunks = [highpass.push(chunk, False) for chunk in np.split(signal, [1, 1, 150], axis=1)]
    expected = sosfilt(butter(2, 0.5, "highpass", fs=100, output="sos"), signal)
    np.testing.assert_allclose(np.hstack(chunks), expected, atol=1e-4)


def test_causal_filters_keep_the_band():
    t = np.arange(20_000) / 1000
    signal = 10 * np.sin(2 * np.pi * np.array([[10], [60], [0.02]]) * t) + 5000
    chain = Chain(band=(1, 40), rate=200, causal=True)
    epochs = stacked(cut(["Fz", "Cz", "Pz"], signal, 1000, chain, [15]))[0]
    np.testing.assert_allclose(np.abs(epochs).max(axis=1), [10, 0, 0], atol=0.15)


@pytest.mark.parametrize("causal", [False, True])
def test_a_gap_with_a_jump_costs_only_its_own_epoch(causal):
    signal = noise(2, 15_000)
    broken = signal + np.where(np.arange(15_000) > 7500, 9000, 0)
    broken[:, 7400:7600] = np.inf
    chain = Chain(band=(0.5, 40), causal=causal)
    times = [30, 33, 0.1, 59.5, np.nan]
    clean = cut(["Cz", "Pz"], signal, 250, chain, times)
    epochs = cut(["Cz", "Pz"], broken, 250, chain, times)
    outside = "outside the recording"
    reasons = [epoch.reason for epoch in epochs]
    assert reasons == ["gap or bad span", "", outside, outside, "no marker"]
    np.testing.assert_allclose(epochs[1].data, clean[1].data, atol=1)


def test_flat_and_large_epochs_are_rejected():
    signal = noise(2, 3000)
    signal[:, 900:1200] = 7
    signal[1, 2020] = 300
    epochs = cut(["Cz", "Pz"], signal, 100, Chain(reject=200, standardise=True), [10, 20, 25])
    assert [epoch.reason for epoch in epochs] == ["flat", "amplitude", ""]


def test_standardisation_is_pandas_exponential_weighting():
    signal = noise(1, 3000) + 50
    centred = signal[0] - pd.Series(signal[0]).ewm(alpha=0.001).mean()
    expected = centred / np.sqrt((centred**2).ewm(alpha=0.001).mean())
    epochs = stacked(cut(["Cz"], signal, 100, Chain(standardise=True), [20]))
    np.testing.assert_allclose(epochs[0, 0], expected[1980:2081], atol=1e-4)


def test_reference_and_a_baseline_outside_the_window(said):
    names = ["Cz", "Pz", "A1", "A2"]
    signal = noise(4, 1000)
    chain = Chain(reference=["a1", "A2"], baseline={"stimulus": (-1, -0.5)})
    expected = signal - signal[2:].mean(axis=0)
    expected = expected[:, 480:581] - expected[:, 400:451].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(stacked(cut(names, signal, 100, chain, [5]))[0], expected, atol=1e-4)
    epochs = stacked(cut(names[:2], signal[:2], 100, Chain(reference=["A1", "A2"]), [5]))
    np.testing.assert_allclose(epochs[0], signal[:2, 480:581], atol=1e-4)
    assert "without A1, A2 keep the reference" in said()


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("eyes", [["VEOG"], ["Fp1", "Fp2", "F1", "F2"]])
def test_blinks_are_regressed_out(eyes, causal):
    t = np.arange(12_000) / 100
    blinks = 200 * np.exp(-(((t % 4 - 2.3) / 0.08) ** 2))
    brain = noise(1 + len(eyes), len(t)) / 5
    signal = brain + np.array([[0.3], [1], [1], [0.4], [0.4]])[: len(brain)] * blinks
    epochs = stacked(cut(["Cz", *eyes], signal, 100, Chain(ocular=True, causal=causal), [102]))
    assert np.std(epochs[0, 0] - brain[0, 10_180:10_281]) < 1.5
    assert np.std(signal[0, 10_180:10_281] - brain[0, 10_180:10_281]) > 15


def test_memory_is_flat_and_a_late_request_says_so():
    stream = EpochStream(["Cz", "Pz"], 250, Chain(band=(1, 40), causal=True), WINDOW, history=5)
    chunk = noise(2, 2500)
    sizes = []
    stream.push(chunk)
    tracemalloc.start()
    for _ in range(2):
        for _ in range(100):
            stream.push(chunk)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < sizes[0] + 100_000
    stream.request("old", "stimulus", 100)
    stream.request("recent", "stimulus", 2005.5)
    assert [epoch.reason for epoch in stream.take()] == ["asked for too late", ""]


def test_a_band_above_nyquist_is_lowered_and_an_empty_one_refused(said):
    assert cut(["Cz"], noise(1, 1000), 64, Chain(band=(1, 40)), [5])[0].data.shape == (1, 65)
    assert "cannot reach 40 Hz" in said()
    with pytest.raises(InputError, match="nothing is left"):
        EpochStream(["Cz"], 64, Chain(band=(35, 40)), WINDOW)


def test_a_chain_survives_json():
    assert Chain.model_validate_json(EVERYTHING.model_dump_json()) == EVERYTHING
