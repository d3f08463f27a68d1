import gzip

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from covote import InputError, limits, notes, read_epochs
from covote.eeg.io.formats import files_of, open_recording
from covote.eeg.matching.recordings import describe
from covote.paths import Found

pytestmark = pytest.mark.usefixtures("said")


def as_file(path):
    return Found(path, path.name, {})


def noise(channels, samples):
    return np.random.default_rng(0).normal(0, 10, (channels, samples))


@pytest.mark.parametrize(
    ("name", "rate", "channels", "markers"),
    [
        ("eeglab_data.set", 128, 32, {"square": 80, "rt": 74}),
        ("biosemi-60s.bdf", 256, 16, {"255": 40}),
        ("biosemi-73ch.bdf", 2048, 72, {"128": 1}),
        ("status-events.bdf", 500, 3, {"1": 7, "2": 1, "4": 1}),
        ("annotated.edf", 512, 138, {"start": 1, "type A": 3, "type B": 1}),
        ("test.vhdr", 1000, 32, {"253": 2, "255": 5}),
        ("egi-eprime.mff", 250, 257, {"AM40": 4}),
        ("neuroscan.cnt", 400, 128, {"7": 3, "109": 2}),
        ("cleaned-epo.fif", 500, 31, {"27": 1}),
    ],
)
def test_real_recordings(data, capsys, name, rate, channels, markers):
    path = data / "recordings" / name
    description = describe(as_file(path))
    assert (description.rate, len(description.channels + description.eog + description.other)) == (
        rate,
        channels,
    )
    assert markers.items() <= description.markers.items()
    epochs = read_epochs(path, list(markers), (0, 0.1), (None, 30), 100)
    assert len(epochs.drop_log) == sum(markers.values())
    assert np.isfinite(epochs.get_data()).all()
    assert capsys.readouterr() == ("", "")


def test_real_xdf(data):
    folder = data / "recordings"
    description = describe(as_file(folder / "clock-resets.xdf"))
    assert (len(description.channels), sum(description.markers.values())) == (8, 175)
    with pytest.raises(InputError, match="Markers found: none"):
        read_epochs(folder / "labrecorder.xdf", [1], (0, 1))
    with pytest.raises(InputError, match="no streams of type EEG"):
        describe(as_file(folder / "empty-streams.xdf"))


@pytest.mark.parametrize("name", ["biosemi-60s.bdf", "status-events.bdf", "annotated.edf"])
def test_our_reader_gives_the_samples_of_mne(data, name):
    path = data / "recordings" / name
    recording = open_recording(as_file(path))
    expected = mne.io.read_raw(path, verbose="error").get_data(recording.labels, 100, 2500) * 1e6
    np.testing.assert_allclose(recording.read(100, 2500), expected, atol=0.05)


def test_read_epochs_agrees_with_mne_up_to_the_ends(tmp_path, write_bdf):
    signal = noise(3, 40 * 1024).cumsum(axis=1) / 20 + noise(3, 40 * 1024) + 9000
    status = np.zeros(40 * 1024)
    status[np.arange(1500, 40_700, 2611)] = 1
    path = write_bdf(tmp_path / "a.bdf", ["FZ", "Cz", "EXG1"], signal, 1024, status)
    raw = mne.io.read_raw_bdf(path, preload=True, verbose="error")
    events = mne.find_events(raw, verbose="error")
    raw.filter(0.15, 40, verbose="error")
    expected = mne.Epochs(
        raw, events, 1, -1.25, 0.25, None, picks=[0, 1], decim=8, preload=True, verbose="error"
    )
    epochs = read_epochs(path, events=[1], window=(-1.25, 0.25), band=(0.15, 40), rate=128)
    assert epochs.ch_names == ["Fz", "Cz"]
    np.testing.assert_array_equal(epochs.events, expected.events)
    np.testing.assert_allclose(epochs.times, expected.times)
    assert np.std(epochs.get_data() - expected.get_data()) < 0.005 * np.std(expected.get_data())


@pytest.mark.parametrize(
    ("rest", "level"),
    [
        (0xFF00, 0xFF00 + 202),
        (0, 0xFF00 + 202),
        (0x10000, 0x10000 + 202),
        (-(2**23), 202),
        (0x300, 0x3CA),
    ],
)
def test_status_bits_are_no_part_of_the_code(tmp_path, write_bdf, rest, level):
    status = np.full(300, rest)
    status[100:110] = level
    status[105:] ^= 0x100000
    description = describe(
        as_file(write_bdf(tmp_path / "a.bdf", ["Cz"], noise(1, 300), 100, status))
    )
    assert (description.markers, description.times.tolist()) == ({"202": 1}, [1.0])


def test_two_markers_on_one_sample_are_both_kept(tmp_path, write_vhdr):
    path = write_vhdr(tmp_path / "a.vhdr", ["Cz"], noise(1, 500), 100, [(2, 11), (2, 21)])
    epochs = read_epochs(path, [11, 21], (0, 1))
    assert epochs.events[:, 2].tolist() == [11, 21]
    np.testing.assert_array_equal(*epochs.get_data())
    assert {part.suffix for part in files_of(as_file(path))} == {".vhdr", ".vmrk", ".eeg"}


def test_resampled_and_cropped_data_keep_their_onsets(tmp_path, make_raw):
    signal = 20 * np.sin(2 * np.pi * 3 * np.arange(10_000) / 1000)[None]
    raw = make_raw(["Cz"], signal, 1000, [(4.001, 0, "go"), (7, 0, "go"), (7.2, 0.1, "BAD_move")])
    raw.resample(500, verbose="error").crop(1).save(tmp_path / "a_raw.fif", verbose="error")
    epochs = read_epochs(tmp_path / "a_raw.fif", "go", (0, 0.5))
    expected = 20 * np.sin(2 * np.pi * 3 * (4.001 + epochs.times))
    np.testing.assert_allclose(epochs.get_data()[0, 0] * 1e6, expected, atol=0.05)
    assert epochs.drop_log == ((), ("gap or bad span",))


@pytest.mark.parametrize(
    ("factor", "words"), [(1e6, "microvolts stored as volts"), (1e-6, "volts stored as microvolts")]
)
def test_a_wrong_unit_is_noticed(tmp_path, make_raw, said, factor, words):
    raw = make_raw(["Cz"], noise(1, 1000) * factor, 100, [(2, 0, "go")])
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    epochs = read_epochs(tmp_path / "a_raw.fif", "go", (0, 1))
    np.testing.assert_allclose(epochs.get_data()[0] * 1e6, noise(1, 1000)[:, 200:301], atol=1e-3)
    assert words in said()


def test_xdf_markers_are_placed_by_timestamp(tmp_path, write_xdf):
    stamps = 50 + np.arange(20_000) / 250.4
    stamps[12_000:] += 3  # a dropout
    signal = 20 * np.sin(2 * np.pi * 2 * stamps)[:, None]
    onsets = np.array([52.0, 52.3, 90.123, 99.5, 125.77])
    streams = [("EEG", 250, stamps, signal), ("Markers", 10, onsets, ["go"] * 5)]
    epochs = read_epochs(write_xdf(tmp_path / "a.xdf", streams), "go", (0, 0.2))
    assert epochs.selection.tolist() == [0, 1, 2, 4]
    expected = 20 * np.sin(2 * np.pi * 2 * (onsets[epochs.selection, None] + epochs.times))
    np.testing.assert_allclose(epochs.get_data()[:, 0] * 1e6, expected, atol=0.2)


@pytest.fixture(scope="module")
def edf(tmp_path_factory):
    """The bytes of an EDF+ file: 4 s at 100 Hz, a slow channel, and two annotations."""
    signals = [
        edfio.EdfSignal(noise(1, 400)[0] / 1000, 100, label="EEG Cz", physical_dimension="mV"),
        edfio.EdfSignal(np.arange(4.0), 1, label="SpO2"),
        edfio.EdfSignal(np.arange(400.0) // 150, 100, label="Trigger"),
    ]
    marks = [edfio.EdfAnnotation(time, None, "gö") for time in (0.5, 3.25)]
    path = tmp_path_factory.mktemp("edf") / "a.edf"
    edfio.Edf(signals, annotations=marks).write(path)
    return path.read_bytes()


def test_edf_with_mixed_rates_a_pause_or_a_cut(tmp_path, edf, said):
    expected = noise(1, 400)[0, np.add.outer([50, 325], range(21))] * 1e-6
    paused = edf.replace(b"+3\x14\x14", b"+8\x14\x14").replace(b"+3.25", b"+8.25")
    for index, content in enumerate([edf, paused]):
        path = tmp_path / f"{index}.edf"
        path.write_bytes(content)
        np.testing.assert_allclose(
            read_epochs(path, "gö", (0, 0.2)).get_data()[:, 0], expected, atol=1e-8
        )
    assert describe(as_file(path)).times.tolist() == [0.5, 1.5, 8, 8.25]
    path.write_bytes(edf[:-100])
    assert describe(as_file(path)).duration == 3
    assert "SpO2 left out" in said() and "its header says 4 s" in said()


NUMBERS = [b"0", b"-1", b"1e308", b"nan", b"99999999", b"1e-9", b"0.5", b"", b"\xff\x00", b"1e11"]


@settings(max_examples=300)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 370).map(lambda i: 4 * i) | st.integers(0, 3000),
            st.sampled_from(NUMBERS).map(lambda text: text.ljust(8)) | st.binary(max_size=6),
        ),
        max_size=4,
    ),
    length=st.none() | st.integers(0, 3000),
)
def test_a_damaged_edf_is_read_or_refused(tmp_path_factory, edf, edits, length):
    content = bytearray(edf)
    for at, new in edits:
        content[at : at + len(new)] = new
    path = tmp_path_factory.getbasetemp() / "fuzzed.edf"
    path.write_bytes(content[:length])
    try:
        with notes.collect():
            epochs = read_epochs(path, ["gö", 1], (0, 0.2), (None, 20), 50)
    except InputError as error:
        assert error.__cause__ is None  # foreseen, not caught by the net for other people's readers
    else:
        assert np.isfinite(epochs.get_data()).all()


@pytest.mark.parametrize(
    "suffix", [".vhdr", ".set", ".cnt", ".fif", ".xdf", ".mff", ".fif.gz", ".eeg", ".bdf"]
)
def test_rubbish_gets_a_message_that_names_the_file(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(b"not a recording" * 100)
    with pytest.raises(InputError, match=f"^a{suffix}"):
        describe(as_file(path))


def test_limits(tmp_path, monkeypatch, write_bdf):
    path = write_bdf(tmp_path / "a.bdf", ["Cz", "Pz"], noise(2, 300), 100, np.arange(300) % 2)
    packed = tmp_path / "a.xdfz"
    packed.write_bytes(gzip.compress(bytes(10**6)))
    for limit, value, file in [
        ("CHANNELS", 2, path),
        ("MARKERS", 100, path),
        ("RECORDING_BYTES", 99, path),
        ("LOADED_RECORDING_BYTES", 10**5, packed),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, value)
            with pytest.raises(InputError, match=f"limit of {value:,}"):
                describe(as_file(file))


def test_xdf_markers_follow_their_samples_past_lost_packets(tmp_path, write_xdf):
    stamps = np.delete(np.arange(10_000) / 250, np.arange(3000, 3030))
    streams = [("EEG", 250, stamps, 5 * stamps[:, None]), ("Markers", 0, [10, 15, 35], ["go"] * 3)]
    epochs = read_epochs(write_xdf(tmp_path / "a.xdf", streams), "go", (0, 0.1))
    np.testing.assert_allclose(epochs.get_data()[:, 0, 0] * 1e6 / 5, [10, 15, 35], atol=0.002)


def test_eeglab_epochs(tmp_path):
    signal = noise(2, 300).reshape(2, 100, 3)
    kinds = ["left", "right", "left"]
    fields = {"nbchan": 2, "trials": 3, "pnts": 100, "srate": 100.0, "xmin": -0.2, "xmax": 0.79}
    fields |= {"data": signal, "chanlocs": np.rec.fromarrays([["Cz", "Pz"]], names="labels")}
    event = np.rec.fromarrays([kinds, [21.0, 121, 221], [1, 2, 3]], names="type,latency,epoch")
    epoch = np.rec.fromarrays([[1, 2, 3], kinds, [0.0] * 3], names="event,eventtype,eventlatency")
    savemat(tmp_path / "a.set", fields | {"event": event, "epoch": epoch})
    epochs = read_epochs(tmp_path / "a.set", "left", (-0.2, 0.79))
    np.testing.assert_allclose(epochs.get_data() * 1e6, signal.transpose(2, 0, 1)[::2], atol=1e-4)


def test_a_pause_too_long_for_mnes_event_numbers(tmp_path, edf):
    last = edf.rindex(b"+3\x14\x14")
    path = tmp_path / "a.edf"
    path.write_bytes(edf[:last] + b"+999999999\x14\x14".ljust(len(edf) - last, b"\0"))
    assert len(read_epochs(path, [1, 2], (0.1, 0.2))) == 2


def test_renamed_brainvision_files_are_read_and_a_foreign_part_is_noticed(
    tmp_path, write_vhdr, said
):
    signal = noise(1, 500)
    write_vhdr(tmp_path / "old.vhdr", ["Cz"], signal, 100, [(2, 11)])
    for part in list(tmp_path.glob("old.*")):
        part.rename(part.with_stem("new"))
    recording = open_recording(as_file(tmp_path / "new.vhdr"))
    assert recording.markers.counts() == {"11": 1}
    np.testing.assert_allclose(recording.read(0, 500), signal, atol=0.1)
    write_vhdr(tmp_path / "old.vhdr", ["Cz"], signal, 100, [(2, 12)])
    assert open_recording(as_file(tmp_path / "new.vhdr")).markers.counts() == {"12": 1}
    assert "and not new.eeg" in said()
