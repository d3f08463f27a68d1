import numpy as np
import pytest
from scipy import signal, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict

from covote.simulate.cap import channel_names, distances
from covote.simulate.decisions import simulate_trials
from covote.simulate.planted import RHYTHMS, WAVES
from covote.simulate.recording import simulate_recording
from covote.simulate.settings import Simulation

RATE = 64


def people(**settings):
    """Each simulated person's answered trials and recording."""
    simulation = Simulation(rate=RATE, **settings)
    for _, trials in simulate_trials(simulation).groupby("person"):
        yield trials.dropna(), simulate_recording(simulation, trials)


def epochs(trials, recording, event, start, stop, band=(0.5, 24)):
    """Trials x channels x samples, in microvolts."""
    data = signal.sosfiltfilt(signal.butter(2, band, "band", fs=RATE, output="sos"), recording.data)
    times = trials["onset"]
    if event == "response":
        times = times + trials["rt"]
    samples = np.rint((times.to_numpy()[:, None] + np.arange(start, stop, 1 / RATE)) * RATE)
    return data[:, samples.astype(int)].swapaxes(0, 1) * 1e6


@pytest.mark.parametrize("size", [4, 8, 32, 64, 65, 256])
def test_caps(size):
    names = channel_names(size)
    needed = {"Fp1", "Fp2", "F1", "F2", "Fpz", "Fz", "FCz", "Cz", "CPz", "Pz", "POz"}
    assert len(set(names)) == size
    assert set(names) >= (needed if size >= 32 else {"Fz", "FCz", "Cz", "Pz"})
    assert distances(names)[np.triu_indices(size, 1)].min() > 0.005
    ((_, recording),) = people(people=1, trials=10, channels=size)
    assert recording.data.dtype == np.float32
    assert 3e-6 < np.median(recording.data.std(axis=1)) < 30e-6


def test_the_background_is_like_eeg():
    ((_, recording),) = people(people=1, effect=0)
    data = dict(zip(recording.channels, recording.data, strict=True))
    hertz, power = signal.welch(data["T7"], RATE, nperseg=128)
    assert -1.4 < np.polyfit(np.log(hertz[4:60]), np.log(power[4:60]), 1)[0] < -0.8
    hertz, power = signal.welch(data["POz"], RATE, nperseg=128)
    above_delta = hertz >= 4
    assert 8 <= hertz[above_delta][power[above_delta].argmax()] <= 12
    near, far = np.corrcoef([data["Cz"], data["CPz"], data["T7"]])[0, 1:]
    assert near > 0.6 > 0.3 > far
    assert stats.skew(data["Fp1"]) > 2 > 0.2 > stats.skew(data["Oz"])  # blinks


@pytest.mark.parametrize(
    ("name", "column", "sign"),
    [("ern", "correct", 1), ("pe", "correct", -1), ("parietal", "confidence", 1)],
)
def test_waves_are_where_the_constants_say(name, column, sign):
    wave = WAVES[name]
    slopes = []
    for trials, recording in people(channels=12, trials=400):
        cut = epochs(trials, recording, wave.event, 0, 0.9, band=(0.1, 24))
        slopes.append(np.tensordot(trials[column] - trials[column].mean(), cut, 1) / len(cut))
    slope = sign * np.mean(slopes, axis=0)
    channel, sample = np.unravel_index(slope.argmax(), slope.shape)
    assert distances((recording.channels[channel], wave.channel)).max() < 0.045
    assert sample / RATE == pytest.approx(wave.latency, abs=wave.duration)


@pytest.mark.parametrize("name", RHYTHMS)
def test_band_power_follows_the_rating(name):
    band, _, change = RHYTHMS[name]
    correlations = []
    for trials, recording in people(channels=8):
        window = (change.latency - 0.3, change.latency + 0.3)
        cut = epochs(trials, recording, change.event, *window, band=band)
        power = cut[:, recording.channels.index(change.channel)].var(axis=1)
        correlations.append(stats.spearmanr(power, trials["confidence"]).statistic)
    assert stats.ttest_1samp(correlations, 0, alternative="less").pvalue < 0.05


@pytest.mark.parametrize(("effect", "low", "high"), [(2, 0.85, 1), (1, 0.55, 0.7), (0, 0.45, 0.55)])
def test_what_a_plain_decoder_finds(effect, low, high):
    aucs = []
    for trials, recording in people(effect=effect, channels=8):
        stimulus = epochs(trials, recording, "stimulus", 0, 0.75)
        response = epochs(trials, recording, "response", -0.5, 0.5)
        both = np.concatenate([stimulus, response], axis=2)
        features = both.reshape(len(trials), -1, 8).mean(axis=2)  # means of 8 samples
        model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        scores = cross_val_predict(
            model, features, trials["correct"], cv=KFold(5), method="decision_function"
        )
        aucs.append(roc_auc_score(trials["correct"], scores))
    assert low < np.mean(aucs) < high


@pytest.mark.parametrize(("effect", "same"), [(0, True), (0.1, False)])
def test_without_an_effect_the_eeg_ignores_behaviour(effect, same):
    simulation = Simulation(people=1, trials=20, channels=4, effect=effect)
    trials = simulate_trials(simulation)
    other = trials.assign(rt=0.3, correct=1 - trials["correct"], certainty=2.0, error_signal=-1.0)
    first = simulate_recording(simulation, trials).data
    second = simulate_recording(simulation, other).data
    assert np.array_equal(first, second) == same


def test_a_recording_is_of_one_person():
    simulation = Simulation(people=2, trials=10)
    with pytest.raises(ValueError, match="one person"):
        simulate_recording(simulation, simulate_trials(simulation))
