"""What each format does when a recording is paused or cut, and what MNE-Python makes of it."""

import struct

import mne
import numpy as np
import pytest
from scipy.io import savemat

from covote import InputError, read_epochs
from covote.eeg.io.formats import open_recording
from covote.paths import Found

pytestmark = pytest.mark.usefixtures("said")
RATE = 100
ONSETS = np.arange(2, 40, 2)
PAUSE = 20.4


def jumping():
    """One channel, whose offset jumps at the pause."""
    signal = np.random.default_rng(0).normal(0, 5, (1, 42 * RATE))
    signal[:, round(PAUSE * RATE) :] += 5000
    return signal


def assert_paused(path):
    epochs = read_epochs(path, 7, (0, 0.8), band=(0.5, 30))
    assert ONSETS[epochs.selection].tolist() == [onset for onset in ONSETS if onset != 20]
    assert np.abs(epochs.get_data()).max() < 30e-6


def opened(path):
    return open_recording(Found(path, path.name, {}))


@pytest.mark.parametrize(
    "marker",
    [
        "New Segment,",
        "DC Correction,",
        "Comment,boundary",
        "Comment,BAD boundary",
        "Stimulus,boundary",
    ],
)
def test_brainvision(tmp_path, write_vhdr, marker):
    path = write_vhdr(tmp_path / "a.vhdr", ["Cz"], jumping(), RATE, [(t, 7) for t in ONSETS])
    with path.with_suffix(".vmrk").open("a", encoding="utf-8") as file:
        file.write(f"Mk99={marker},{round(PAUSE * RATE) + 1},1,0\n")
    assert_paused(path)


@pytest.mark.parametrize("boundary", ["boundary", -99, "break cnt", "epoc"])
def test_eeglab(tmp_path, boundary):
    """For EGI's `break cnt`: arnodelorme/mffmatlabio/issues/1 on github.com."""
    events = [(7, onset * RATE + 1.0, 0) for onset in ONSETS] + [
        (boundary, PAUSE * RATE + 0.5, 900)
    ]
    eeg = {"nbchan": 1, "trials": 1, "pnts": 42 * RATE, "srate": RATE, "xmin": 0, "data": jumping()}
    eeg["event"] = np.array(events, [("type", object), ("latency", object), ("duration", object)])
    eeg["chanlocs"] = np.rec.fromarrays([["Cz"]], names="labels")
    savemat(tmp_path / "a.set", eeg)
    assert_paused(tmp_path / "a.set")


def test_recordings_that_mne_joined(tmp_path, make_raw):
    raw = make_raw(["Cz"], jumping(), RATE, [(onset, 0, "7") for onset in ONSETS])
    parts = [raw.copy().crop(0, PAUSE, include_tmax=False), raw.crop(PAUSE)]
    mne.concatenate_raws(parts, verbose="error").save(tmp_path / "a_raw.fif", verbose="error")
    assert_paused(tmp_path / "a_raw.fif")


def write_cnt(path, table_type):
    """One channel of 16 bits in µV. The positions of a table of type 3 are samples, from 1."""
    signal = np.rint(jumping()).astype("<i2")
    header = bytearray(900)
    struct.pack_into("<H", header, 370, 1)
    struct.pack_into("<H", header, 376, RATE)
    struct.pack_into("<i", header, 864, signal.size)
    struct.pack_into("<i", header, 886, 975 + signal.nbytes)
    struct.pack_into("<f", header, 890, signal.size / RATE)
    channel = bytearray(b"Cz".ljust(75, b"\0"))
    struct.pack_into("<f", channel, 59, 204.8)
    struct.pack_into("<f", channel, 71, 1)
    events = sorted([(onset, 7, 0) for onset in ONSETS] + [(PAUSE, 0, 0xE0)])
    table = b""
    for time, code, accept in events:
        sample = round(time * RATE) + 1
        table += struct.pack(
            "<HBBi11x", code, 0, accept, sample if table_type == 3 else 975 + 2 * sample
        )
    path.write_bytes(
        header + channel + signal.tobytes() + struct.pack("<Bii", table_type, len(table), 0) + table
    )
    return path


def test_neuroscan(tmp_path):
    assert_paused(write_cnt(tmp_path / "a.cnt", 2))


def test_a_long_neuroscan_file_counts_its_events_in_samples(tmp_path):
    """sccn/eeglab/issues/9 on github.com. With one channel, the header is as long as 4.9 s.

    MNE-Python has lost the times of events earlier than that.
    """
    times = opened(write_cnt(tmp_path / "a.cnt", 3)).markers.times
    np.testing.assert_allclose(times[-17:], ONSETS[2:])


def test_egi_marks_a_pause_and_holds_an_event_for_several_samples(tmp_path):
    channels = np.zeros((3, 42 * RATE))
    channels[0, np.add.outer(ONSETS * RATE, range(5))] = 1
    channels[1, [0, round(PAUSE * RATE)]] = 1
    channels[2, 50] = 1
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 1, 0, 0, 0, 0, RATE, 1, 1, 0, 0, 42 * RATE, 3)
    samples = np.vstack([jumping(), channels]).T.astype(">f4").tobytes()
    path = tmp_path / "a.raw"
    path.write_bytes(header + b"7   epocsync" + samples)
    assert opened(path).markers.counts() == {"7": 19, "sync": 1}
    assert_paused(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DataFormat=BINARY\n", "DataFormat=ASCII\nSkipColumns=1\n", "export as binary"),
        ("DataFormat=BINARY\n", "DataFormat=BINARY\nAveraged=YES\n", "an average"),
        ("DataFormat=BINARY\n", "DataFormat=BINARY\nDataType=FREQUENCYDOMAIN\n", "spectra"),
        ("=MULTIPLEXED\n", "=VECTORIZED\nDataPoints=5000\n", "cannot be told apart"),
    ],
)
def test_brainvision_files_that_hold_no_whole_trials(tmp_path, write_vhdr, old, new, message):
    path = write_vhdr(tmp_path / "a.vhdr", ["Cz"], jumping(), RATE, [(2, 7)])
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        opened(path)


def test_markers_past_the_end_of_a_cut_off_file_are_counted(tmp_path, write_vhdr, said):
    path = write_vhdr(tmp_path / "a.vhdr", ["Cz"], jumping(), RATE, [(t, 7) for t in ONSETS])
    data = path.with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[: 4 * 31 * RATE])
    assert len(opened(path).markers) == 15
    assert "4 markers after that" in said()
