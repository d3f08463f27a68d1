import numpy as np
import pytest

from covote import InputError, read_epochs
from covote.eeg.epochs import cut_epochs
from covote.eeg.io.formats import open_recording
from covote.eeg.matching.recordings import match_study
from covote.eeg.settings import Chain, EegSettings
from covote.paths import Found

pytestmark = pytest.mark.usefixtures("said")
STAMPS = 1000 + np.arange(600) / 100
ONSETS = 1001 + np.arange(24) / 5
CODES = ["11", "12", "12"] * 8


def eeg(level=0, stamps=STAMPS, **header):
    samples = level + np.random.default_rng(0).normal(0, 3, (len(stamps), 1))
    return "EEG", 100, stamps, samples, {"name": "BioSemi"} | header


def opened(path, stream=None):
    return open_recording(Found(path, path.name, {}), stream)


@pytest.mark.parametrize(("chosen", "level", "code"), [("s1", 0, "11"), ("pc2", 50, "12")])
def test_streams_of_one_name_are_told_apart_by_source_or_host(
    tmp_path, write_xdf, chosen, level, code
):
    streams = [
        eeg(0, source_id="s1", hostname="pc1"),
        eeg(50, source_id="s2", hostname="pc2"),
        ("Markers", 0, [1002, 1004], ["11", "9"], {"name": "task", "hostname": "pc1"}),
        ("Markers", 0, [1003, 1005], ["12", "9"], {"name": "other task", "hostname": "pc2"}),
    ]
    path = write_xdf(tmp_path / "a.xdf", streams)
    recording = opened(path, chosen)
    assert recording.read(0, 600).mean() == pytest.approx(level, abs=1)
    assert recording.markers.counts() == {"9": 1, code: 1}
    with pytest.raises(InputError, match="'BioSemi' from s2 on pc2"):
        opened(path, "BioSemi")


def test_marker_streams_that_cannot_be_given_to_one_person_get_a_warning(tmp_path, write_xdf, said):
    tasks = [("Markers", 0, [time], ["11"]) for time in (1002, 1003)]
    opened(write_xdf(tmp_path / "a.xdf", [eeg(source_id="a"), eeg(source_id="b"), *tasks]), "a")
    assert "Everyone was given the markers of both" in said()


def test_one_file_holds_a_team(tmp_path, write_xdf):
    markers = ("Markers", 0, ONSETS, CODES)
    write_xdf(tmp_path / "team.xdf", [eeg(0, source_id="s1"), eeg(50, source_id="s2"), markers])
    events = {"stimulus": [11, 12], "error": 11}
    settings = EegSettings(files="team.xdf", events=events, stream={"ann": "s2", "bo": "s1"})
    study = match_study(None, settings, tmp_path)
    levels = {
        matched.person: cut_epochs(matched, settings, Chain(), {"stimulus": (0, 0.1)}, ["EEG1"])
        .data["stimulus"]
        .mean()
        for matched in study.recordings
    }
    assert levels == pytest.approx({"ann": 50, "bo": 0}, abs=1)


def test_of_a_headbands_streams_the_eeg_is_meant(tmp_path, write_xdf):
    motion = ("ACC", 50, STAMPS[::2], np.ones((300, 3)), {"name": "Muse"})
    path = write_xdf(tmp_path / "a.xdf", [motion, eeg(name="Muse")])
    assert opened(path, "Muse").labels == ["EEG1"]


def test_a_stream_that_was_restarted_is_one_recording_with_a_gap(tmp_path, write_xdf):
    markers = ("Markers", 0, [1002, 1005.9, 1012], ["go"] * 3)
    path = write_xdf(tmp_path / "a.xdf", [eeg(50, STAMPS + 10), eeg(0), markers])
    epochs = read_epochs(path, "go", (0, 0.5))
    assert epochs.selection.tolist() == [0, 2]
    np.testing.assert_allclose(epochs.get_data().mean(axis=(1, 2)) * 1e6, [0, 50], atol=2)


@pytest.mark.parametrize("channel", [("triggerStream", "AUX"), ("D", "Trigger"), ("Markers", "")])
def test_a_trigger_channel_that_idles_at_minus_one_and_its_copy_count_once(
    tmp_path, write_xdf, channel
):
    samples = np.c_[eeg()[3], np.full(600, -1)]
    samples[[100, 103, 300, 303], 1] = [11, 0, 255, 0]
    amplifier = ("EEG", 100, STAMPS, samples, {"channels": [("Cz", "EEG"), channel]})
    copy = ("Markers", 0, [1001.004, 1003.004], ["11", "255"])
    recording = opened(write_xdf(tmp_path / "a.xdf", [amplifier, copy]))
    assert (recording.labels, recording.markers.codes.tolist()) == (["Cz"], ["11", "255"])
    np.testing.assert_allclose(recording.markers.times, [1, 3])


@pytest.mark.parametrize(
    "row",
    [
        lambda i, code: ["event", code],
        lambda i, code: [code, f"trial {i}"],
        lambda i, code: [i, int(code)],
        lambda i, code: [int(code), 11 + i // 12],  # a block's number
        lambda i, code: [1 + i % 12, int(code)],  # a trial's within its block
        lambda i, code: [0, int(code)],
    ],
)
def test_the_code_is_found_in_any_channel_and_no_other_number_passes_for_one(
    tmp_path, write_xdf, row
):
    rows = [row(i, code) for i, code in enumerate(CODES)]
    markers = opened(write_xdf(tmp_path / "a.xdf", [eeg(), ("Markers", 0, ONSETS, rows)])).markers
    for code in ("11", "12"):
        assert markers.among([code]).tolist() == [sent == code for sent in CODES]


def test_markers_on_another_clock(tmp_path, write_xdf, said):
    markers = ("Markers", 0, ONSETS, CODES)
    path = write_xdf(tmp_path / "a.xdf", [eeg(stamps=STAMPS + 1.7e9), markers])
    with pytest.raises(InputError, match=r"different clocks.*Unix time.*LSL's clock"):
        opened(path)
    elsewhere = ("Markers", 0, ONSETS + 5000, CODES)
    assert len(opened(write_xdf(path, [eeg(), markers, elsewhere])).markers) == 24
    assert "They were left out" in said() and "off by any time" not in said()
    opened(write_xdf(path, [eeg(hostname="pc1"), (*markers, {"hostname": "pc2"})]))
    assert "off by any time" in said()


@pytest.mark.parametrize("scale", [None, 0.1])
def test_a_scale_takes_the_place_of_a_streams_scaling_factor(tmp_path, write_xdf, scale):
    stream = eeg(500, channels=[("Cz", "EEG", {"unit": "microvolts", "scaling_factor": "0.1"})])
    write_xdf(tmp_path / "a.xdf", [stream, ("Markers", 0, [1002, 1004], ["11", "12"])])
    events = {"correct": 11, "error": 12, "stimulus": [11, 12]}
    settings = EegSettings(files="a.xdf", events=events, scale=scale)
    study = match_study(None, settings, tmp_path)
    epochs = cut_epochs(study.recordings[0], settings, Chain(), {"stimulus": (0, 0.5)}, ["Cz"])
    assert epochs.data["stimulus"].mean() == pytest.approx(50, abs=0.2)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("label", ["TRG", "DeviceTrigger", "Event", "Kanal 9"])
def test_codes_on_a_channel_typed_eeg_never_reach_an_epoch(
    tmp_path, write_xdf, said, label, causal
):
    samples = np.random.default_rng(0).normal(0, 3, (len(STAMPS), 3))
    samples[:, 2] = 40 * (np.arange(len(STAMPS)) % 100 < 30)
    header = {"channels": [(name, "EEG") for name in ("Cz", "Pz", label)]}
    markers = ("Markers", 0, [1002, 1004], ["11", "12"])
    write_xdf(tmp_path / "a.xdf", [("EEG", 100, STAMPS, samples, header), markers])
    settings = EegSettings(files="a.xdf", events={"correct": 11, "error": 12, "stimulus": [11, 12]})
    study = match_study(None, settings, tmp_path)
    chain = Chain(causal=causal)
    epochs = cut_epochs(study.recordings[0], settings, chain, {"stimulus": (0, 1)}, study.channels)
    assert np.abs(epochs.data["stimulus"]).max() < 15
    assert ("holds steps" in said()) == (label == "Kanal 9")
