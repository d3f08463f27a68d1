"""GDF, Curry, Nihon Kohden and ANT, in files that are packed here from their layouts."""

import logging
import struct

import mne
import numpy as np
import pytest

from covote import InputError, MissingExtraError, errors, limits, read_epochs
from covote.eeg.io.ant import _annotations
from covote.eeg.io.formats import files_of, open_recording
from covote.eeg.matching.recordings import describe
from covote.eeg.recording import split_annotations
from covote.paths import Found

pytestmark = pytest.mark.usefixtures("said")

SIGNAL = np.random.default_rng(0).integers(-50, 50, (3, 600)).astype(float)  # µV at 100 Hz
LABELS = ["FZ", "CZ", "PZ"]


def as_file(path):
    return Found(path, path.name, {})


def opened(path):
    return open_recording(as_file(path))


def timed(recording):
    return list(zip(recording.markers.times.round(3), recording.markers.codes, strict=True))


def write_gdf(path, version, events, names=(), unit=("uV", 4275), event_rate=100, signal=SIGNAL):
    """`events` are (sample from 1, type). Records of 0.5 s hold 16 bits, in steps of 0.5 units."""
    is_old = version < 1.9
    third = b""
    if names:
        value = b"\0" + b"".join(name.encode() + b"\0" for name in names) + b"\0"
        third = (b"\x01" + len(value).to_bytes(3, "little") + value).ljust(256, b"\0")
    first = bytearray(f"GDF {version:.2f}X X".encode().ljust(256, b"\0"))
    struct.pack_into("<q", first, 184, 1024 if is_old else 4 + len(third) // 256)
    struct.pack_into("<qIII", first, 236, 12, 1, 2, 3)
    if version > 2.2:
        struct.pack_into("<d", first, 244, 0.5)
    second = b"".join(label.encode().ljust(16) for label in LABELS) + bytes(240)
    text = unit[0].encode("latin-1")
    second += text.ljust(8) * 3 if is_old else text.ljust(6) * 3 + struct.pack("<H", unit[1]) * 3
    second += np.repeat([-100.0, 100], 3).tobytes()
    second += np.repeat([-200, 200], 3).astype("<i8" if is_old else "<f8").tobytes()
    second += bytes(240) + np.repeat([50, 3], 3).astype("<u4").tobytes() + bytes(96)
    records = (2 * signal).reshape(3, 12, 50).transpose(1, 0, 2).astype("<i2").tobytes()
    samples, types = np.array(events).T
    if is_old:
        table = event_rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        table = len(events).to_bytes(3, "little") + struct.pack("<f", event_rate)
    table += samples.astype("<u4").tobytes() + types.astype("<u2").tobytes()
    path.write_bytes(first + second + third + records + b"\x01" + table)
    return path


@pytest.mark.parametrize("version", [1.25, 2.10])
def test_gdf_agrees_with_mne(tmp_path, version):
    path = write_gdf(tmp_path / "a.gdf", version, [(101, 769), (351, 770)])
    raw = mne.io.read_raw_gdf(path, verbose="error")
    recording = opened(path)
    np.testing.assert_allclose(recording.read(7, 433), raw.get_data()[:, 7:433] * 1e6, atol=1e-4)
    assert timed(recording) == [(one["onset"], one["description"]) for one in raw.annotations]


def test_current_gdf_has_named_events_at_their_own_rate_and_pauses(tmp_path):
    events = [(1001, 1), (1011, 0x8001), (2001, 2), (3001, 0x7FFE), (4001, 0x8101)]
    signal = SIGNAL.copy()
    signal[:, 590:] = -100
    path = write_gdf(tmp_path / "a.gdf", 2.51, events, ["S  2", "1"], ("", 4274), 1000, signal)
    recording = opened(path)
    assert timed(recording) == [(1, "2"), (2, "1"), (4, "33025")]
    assert (recording.rate, recording.gaps) == (100, [(3, 3)])
    np.testing.assert_allclose(recording.read(0, 590), SIGNAL[:, :590] * 1000)
    assert np.isnan(recording.read(590, 600)).all()


def test_a_gdf_that_is_cut_or_too_large_is_refused(tmp_path, monkeypatch):
    path = write_gdf(tmp_path / "a.gdf", 2.51, [(101, 769), (351, 770)])
    for limit in ("CHANNELS", "MARKERS"):
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, 1)
            with pytest.raises(InputError, match="limit of 1 "):
                opened(path)
    content = path.read_bytes()
    for length in (100, 900, 2000, len(content) - 1):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=r"^a\.gdf .* cut off"):
            opened(path)


def curry_list(key, rows):
    body = "".join(f"{row}\n" for row in rows)
    return f"\n{key} START\n{key} END\n\n{key} START_LIST\t# Do not edit!\n{body}{key} END_LIST\n"


def write_curry(path, events, labels=LABELS, places=(), **changes):
    """`events` are (sample, type, last sample, remark). The Trigger channel has 11 at 1.01 s."""
    pytest.importorskip("curryreader")
    trigger = np.full(600, 0xFF00)
    trigger[101:105] += 11
    np.vstack([SIGNAL, trigger]).T.astype("<f4").tofile(path)
    parameters = {"DataByteOrder": "INTEL", "DataSampOrder": "SAMP", "AmplifierInfo": ""}
    parameters |= {"FileVersion": 800, "NumSamples": 600, "NumTrials": 1, "NumChannels": 4}
    parameters |= {f"Start{part}": 1 for part in ("Year", "Month", "Day", "Hour", "Min", "Sec")}
    parameters |= {"StartMillisec": 0, "SampleTimeUsec": 10_000, "SampleFreqHz": 100} | changes
    header = "".join(f"   {key} = {value}\n" for key, value in parameters.items())
    for group, n in (("", 3), ("_OTHERS", 1)):
        header += f"DEVICE_PARAMETERS{group} START\n DataUnit = uV\n NumChanThisGroup = {n}\n"
        header += f"DEVICE_PARAMETERS{group} END\n"
    header += curry_list("CHAN_IN_FILE", places) if places else ""
    lists = curry_list("LABELS", labels) + curry_list("LABELS_OTHERS", ["Trigger"])
    lists += curry_list("SENSORS", ["0\t50\t80", "0\t0\t90", "0\t-50\t80"])
    rows = [f"{at}\t0\t{kind}\t-1\t{at}\t{last}\t0\t0\t0\t0\t0" for at, kind, last, _ in events]
    marks = curry_list("NUMBER_LIST", rows) + curry_list("REMARK_LIST", [one[3] for one in events])
    parts = {".cdt.dpo": header + lists, ".cdt.ceo": marks}
    if path.suffix == ".dat":
        parts = {".dap": header, ".rs3": lists, ".cef": marks}
    for suffix, text in parts.items():
        path.with_suffix(suffix).write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("name", ["a.cdt", "a.dat"])
def test_curry_keeps_codes_and_leaves_out_impedance_checks(tmp_path, monkeypatch, name):
    events = [(100, 11, 100, "face"), (200, 700010, 250, "Impedance Check"), (300, 11, 300, "")]
    path = write_curry(tmp_path / name, events)
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    recording = opened(path)
    assert not logging.getLogger().handlers
    assert (timed(recording), recording.gaps) == ([(1, "11/face"), (3, "11")], [(2, 2.5)])
    np.testing.assert_allclose(recording.read(0, 600), SIGNAL, atol=1e-4)
    assert set(files_of(as_file(path))) == set(tmp_path.iterdir())


def test_curry_with_triggers_only_in_their_channel_and_labels_out_of_order(tmp_path):
    # github.com/mne-tools/mne-python/issues/10010, and issues/8391 on CHAN_IN_FILE
    path = write_curry(tmp_path / "a.cdt", [], ["EEG Pz", "Fz", "Cz"], [3, 1, 2, 4])
    path.with_suffix(".cdt.ceo").unlink()
    epochs = read_epochs(path, 11, (0, 0.1))
    assert epochs.ch_names == ["Fz", "Cz", "Pz"]
    np.testing.assert_allclose(epochs.get_data()[0] * 1e6, SIGNAL[:, 101:112], atol=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"NumTrials": 2, "NumSamples": 300}, "epochs"), ({"DataSampOrder": "CHAN"}, "channel by")],
)
def test_curry_files_that_mne_would_misread_are_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        opened(write_curry(tmp_path / "a.cdt", [], **change))


def test_curry_without_its_file_of_labels(tmp_path):
    path = write_curry(tmp_path / "a.dat", [])
    path.with_suffix(".rs3").unlink()
    with pytest.raises(InputError, match=r"put its \.rs3 beside it"):
        opened(path)


def write_nihon(path, events, is_precise=True):
    """Two blocks of 3 s. `events` are (seconds, text)."""
    device = b"EEG-1100C V01.00"
    content = bytearray(0x17FE)
    content[:16] = content[0x81:0x91] = device
    struct.pack_into("<BI", content, 0x91, 1, 0x400)
    content[0x411] = 2
    for number, block in enumerate(np.hsplit(SIGNAL, 2)):
        struct.pack_into("<I", content, 0x412 + 20 * number, len(content))
        content += struct.pack("<B25xHI6xB", 1, 0xC000 + 100, 30, 3)
        content += b"".join(struct.pack("B9x", electrode) for electrode in (16, 17, 18))
        digital = np.rint(np.vstack([block, np.zeros(300)]) * 32768 / 3200) + 32768
        content += digital.T.astype("<u2").tobytes()
    path.write_bytes(content)
    path.with_suffix(".21E").write_text("[ELECTRODE]\n0016=FZ\n0017=CZ\n0018=PZ\n")
    log = bytearray(device.ljust(0x400, b"\0"))
    log[0x91] = 1
    seconds = [text.encode().ljust(20, b"\0") + b"0000%02d" % time for time, text in events]
    fractions = [bytes(20) + b"0000%06d" % round(time % 1 * 1e6) for time, _ in events]
    for slot, entries in [(0, seconds), (22, fractions)][: 1 + is_precise]:
        struct.pack_into("<I", log, 0x92 + 20 * slot, len(log))
        log += struct.pack("<x16sxBx", device, len(entries))
        log += b"".join(entry.ljust(45, b"\0") for entry in entries)
    path.with_suffix(".LOG").write_bytes(log)
    return path


def test_nihon_kohden_has_its_midline_and_a_gap_between_blocks(tmp_path):
    path = write_nihon(tmp_path / "A.EEG", [(1.25, "11"), (2.95, "11"), (4.5, "11")])
    assert describe(as_file(path)).channels == ["Fz", "Cz", "Pz"]
    np.testing.assert_allclose(opened(path).read(250, 400), SIGNAL[:, 250:400], atol=0.06)
    epochs = read_epochs(path, 11, (0, 0.1))
    assert epochs.selection.tolist() == [0, 2]
    np.testing.assert_allclose(epochs.get_data()[0] * 1e6, SIGNAL[:, 125:136], atol=0.06)
    assert set(files_of(as_file(path))) == set(tmp_path.iterdir())


def test_nihon_kohden_markers_to_the_second_are_warned_of(tmp_path, said):
    # github.com/mne-tools/mne-python/issues/11267
    events = [(second + 0.4, "11") for second in range(6)]
    path = write_nihon(tmp_path / "A.EEG", events, is_precise=False)
    path.with_suffix(".21E").unlink()
    opened(path)
    assert "only to the second" in said() and "lacks A.21E" in said()


@pytest.mark.parametrize(("more", "words"), [(-1000, "cut off"), (10**5, "EEG-1200")])
def test_nihon_kohden_files_that_their_header_does_not_describe(tmp_path, more, words):
    path = write_nihon(tmp_path / "A.EEG", [])
    content = path.read_bytes()
    path.write_bytes((content + bytes(10**5))[: len(content) + more])
    with pytest.raises(InputError, match=words):
        opened(path)


@pytest.fixture
def ant(tmp_path):
    """Written by ANT's own library."""
    pyeep = pytest.importorskip("antio.libeep").pyeep
    channels = pyeep.create_channel_info()
    for label in ["Fz", "Cz", "BIP1"]:
        pyeep.add_channel(channels, label, "CPz", "uV")
    path = tmp_path / "a.cnt"
    handle = pyeep.write_cnt(str(path), 100, channels, 0)
    pyeep.add_samples(handle, SIGNAL.T.ravel().tolist(), 3)
    pyeep.close(handle)
    path.with_suffix(".trg").write_text("0.01 6\n1.0 0 11\n2.0 0 __\n")
    return path


def test_ant_has_gaps_at_discontinuities_and_between_segments(ant):
    ant.with_suffix(".seg").write_text("NumberSegments=\t3\n45000.5 0.1 150\n45000.6 0.2 100\n")
    recording = opened(ant)
    assert (timed(recording), recording.kinds) == ([(1, "11")], {"BIP1": "other"})
    assert sorted(recording.gaps) == [(2, 2), (3.5, 3.5), (5, 5)]
    np.testing.assert_allclose(recording.read(33, 444), SIGNAL[:, 33:444], atol=0.01)
    assert len(files_of(as_file(ant))) == 3


def test_ant_has_no_eeg_during_impedance_checks_and_disconnections():
    # These come from the .evt file, which nothing but ANT's recorder writes.
    header = {
        "events": [(0, 40, "impedance"), (100, 0, "11"), (200, 0, "impedance")],
        "disconnections": {"start": [300, 500], "stop": [350]},
    }
    markers, gaps = split_annotations(_annotations(header))
    assert markers == [(100, "11")]
    assert sorted(gaps) == [(0, 40), (200, 200), (300, 350), (350, 350), (500, 500)]


def test_a_file_that_crashes_ants_library_gets_a_message(ant):
    ant.with_suffix(".seg").write_text("45000.5 0.1 150\n")  # libeep then writes to address 0
    with pytest.raises(InputError, match=r"^a\.cnt cannot be read: ANT's library failed"):
        opened(ant)


@pytest.mark.parametrize(("name", "module"), [("a.cnt", "antio"), ("a.cdt", "curryreader")])
def test_a_missing_reader_is_named(tmp_path, monkeypatch, name, module):
    monkeypatch.setattr(errors, "find_spec", lambda module: None)
    (tmp_path / name).write_bytes(b"RIFF")
    with pytest.raises(MissingExtraError, match=rf"needs {module}.*pip install.*formats"):
        opened(tmp_path / name)
