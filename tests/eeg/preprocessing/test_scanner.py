import functools
import shutil
from dataclasses import replace

import mne
import numpy as np
import pytest

import covote
from covote import notes
from covote.eeg.channel_map import make_channel_map
from covote.eeg.epochs import without_scanner
from covote.eeg.markers import Markers
from covote.eeg.preprocessing.pulse import find_beats
from covote.eeg.recording import Recording
from covote.eeg.settings import Chain, EegSettings
from covote.simulate.decisions import simulate_trials
from covote.simulate.recording import simulate_recording
from covote.simulate.scanner import in_scanner
from covote.simulate.settings import Simulation

MARKER = {"marker": 128}
ECG = {"ecg": "ECG"}


def as_recording(microvolts, rate, labels, markers):
    def read(start, stop):
        return microvolts[:, start:stop].astype(np.float32)

    return Recording("x", rate, microvolts.shape[1], list(labels), read, markers)


@functools.cache
def scanned(rate=256):
    """The clean EEG in µV, and its recording in the scanner."""
    simulation = Simulation(people=1, trials=60, channels=4, rate=rate)
    clean = simulate_recording(simulation, simulate_trials(simulation))
    noisy = in_scanner(clean, np.random.default_rng(rate))
    markers = Markers.of(noisy.marker_samples / rate, noisy.marker_codes)
    return 1e6 * clean.data, as_recording(1e6 * noisy.data, rate, noisy.channels, markers)


def corrected(recording, **steps):
    channel_map = make_channel_map(recording.labels, EegSettings())
    return without_scanner(recording, channel_map, Chain.parse(steps, "The chain"))


def whole(recording):
    return np.hstack(list(recording.chunks()))


@pytest.mark.parametrize(
    ("rate", "gradient", "components"),
    [(256, MARKER, 0), (256, {"tr": 2}, 3), (1000, MARKER, 0), (4096, {"tr": 2}, 0)],
)
def test_most_of_the_artefacts_power_is_removed(rate, gradient, components):
    clean, recording = scanned(rate)
    after = corrected(recording, gradient=gradient, pulse=ECG | {"components": components})
    errors = np.array([whole(each)[:-1] - clean for each in (recording, after)], float)
    in_band = mne.filter.filter_data(errors, rate, 1, 40, verbose="error")
    for before, left in (errors, in_band):
        assert np.mean(left**2) < 0.05 * np.mean(before**2)


def test_the_pulse_step_removes_most_of_what_the_gradient_step_leaves():
    clean, recording = scanned()
    before = whole(corrected(recording, gradient=MARKER))[:-1] - clean
    left = whole(corrected(recording, gradient=MARKER, pulse=ECG))[:-1] - clean
    assert np.mean(left**2) < 0.2 * np.mean(before**2)


def test_decoding_comes_back(simulated, run, tmp_path):
    def decode(study):
        copy = shutil.copytree(study.parent, tmp_path / study.parent.name) / study.name
        with copy.open("a", encoding="utf-8") as file:
            file.write("[correlates]\nanalyses = []\n")
        return run(copy)

    def auc(results):
        return results.decoding.query("decoder == 'auto' and metric == 'auc'")["value"].mean()

    size = {"people": 4, "trials": 160, "format": "brainvision", "effect": 1.5}
    clean = decode(simulated(**size, scanner=False))
    noisy = decode(simulated(**size, scanner=True))
    assert auc(clean) > 0.7
    assert auc(noisy) > auc(clean) - 0.05
    assert noisy.tables["recordings"].equals(clean.tables["recordings"])


def test_offsets_and_drift_pass_whatever_is_read_first():
    times = np.arange(100 * 40 + 150)
    drift = 5000 + 0.3 * times[None]
    shape = np.random.default_rng(0).normal(0, 500, 100)
    artefact = np.r_[np.zeros(70), np.tile(shape - shape.mean(), 40), np.zeros(80)]
    markers = Markers.of(0.7 + np.arange(40), ["R128"] * 40)
    after = corrected(
        as_recording(drift + artefact, 100, ["Cz"], markers), gradient={"marker": "R128"}
    )
    late = after.read(3000, 3333)
    assert whole(after) == pytest.approx(drift, abs=2)
    assert late == pytest.approx(whole(after)[:, 3000:3333], abs=0.01)


def with_volumes(recording, which):
    """With only those of its volume markers."""
    volumes = np.flatnonzero(recording.markers.among([128]))
    kept = np.union1d(volumes[which], np.flatnonzero(~recording.markers.among([128])))
    return replace(recording, markers=recording.markers[kept])


def test_lost_markers_are_filled_in_and_a_long_loss_is_told():
    _, recording = scanned()
    n = recording.markers.among([128]).sum()
    with notes.collect() as said:
        after = corrected(
            with_volumes(recording, np.delete(np.arange(n), [9, 40])), gradient=MARKER
        )
    assert "2 lost volume markers" in said[0].text
    assert np.std(whole(after) - whole(corrected(recording, gradient=MARKER))) < 3
    with pytest.warns(covote.CovoteWarning, match="keeps any gradient artefact"):
        corrected(with_volumes(recording, np.s_[:40]), gradient=MARKER)


@pytest.mark.parametrize("which", [np.s_[:0], np.s_[::25], np.s_[:24]])
def test_too_few_volume_markers_are_refused(which):
    with pytest.raises(covote.InputError, match=r"(?s)volume markers 128.*needs 25.*Markers found"):
        corrected(with_volumes(scanned()[1], which), gradient=MARKER)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"gradient": MARKER, "causal": True}, "no causal form"),
        ({"pulse": ECG, "causal": True}, "no causal form"),
        ({"gradient": {}}, "give either"),
        ({"gradient": {"marker": 31}}, "in an even series"),
        ({"pulse": {"ecg": "EKG"}}, "Did you mean 'ECG'"),
    ],
)
def test_steps_that_cannot_work_are_refused(steps, message):
    with pytest.raises(covote.InputError, match=message):
        corrected(scanned()[1], **steps)


def test_a_wrong_tr_is_noticed():
    with pytest.warns(covote.CovoteWarning, match="little repeats"):
        corrected(scanned()[1], gradient={"tr": 2.3})


@pytest.mark.parametrize("sign", [1, -1])
def test_beats_are_found_either_way_up(sign):
    rng = np.random.default_rng(0)
    times = np.arange(15_000) / 250
    beats = np.cumsum(rng.normal(0.9, 0.04, 64))
    ecg = np.exp(-0.5 * ((times[:, None] - beats) / 0.012) ** 2).sum(axis=1)
    detected = find_beats(sign * ecg + rng.normal(0, 0.02, len(times)), 250, "x")
    assert detected == pytest.approx(beats, abs=0.006)


@pytest.mark.parametrize("size", [0, 1])
def test_a_channel_without_a_heartbeat_is_refused(size):
    with pytest.raises(covote.InputError, match="no steady heartbeat"):
        find_beats(np.random.default_rng(0).normal(0, size, 30_000), 250, "x")


def test_a_bids_recording_from_the_scanner_is_read_clean(simulated):
    study = simulated(people=1, trials=40, scanner=True, format="bids")
    file = next(study.parent.rglob("*.vhdr"))
    before = covote.read_epochs(file, "stimulus", (0, 1))
    after = covote.read_epochs(file, "stimulus", (0, 1), gradient=MARKER, pulse=ECG)
    assert after.get_data().std() < 30e-6
    assert before.get_data().std() > 200e-6
