"""Muse's and OpenBCI's files, written as those programs' sources write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from covote import InputError, limits, read_epochs
from covote.eeg.io.formats import is_events_table, open_recording
from covote.paths import Found
from covote.study.drafting.draft import draft

pytestmark = pytest.mark.usefixtures("said")

UNIX = 1_700_000_000.25
MUSE = "timestamps,TP9,AF7,AF8,TP10,Right AUX"


def opened(path):
    return open_recording(Found(path, path.name, {}))


def written(path, lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def wave(ticks, rate):
    return 20 * np.sin(2 * np.pi * 3 * np.asarray(ticks) / rate)


def assert_locked(path, code, ticks, rate):
    """The epochs are those of the samples with these numbers on the amplifier's clock."""
    epochs = read_epochs(path, code, (0, 0.25))
    assert epochs.info["sfreq"] == rate
    expected = wave(np.add.outer(ticks, epochs.times * rate), rate)
    difference = epochs.get_data()[:, 0] * 1e6 - expected
    assert np.ptp(difference) < 0.3


def muse_lines(ticks, stamps, codes):
    rows = zip(ticks, stamps, wave(ticks, 256), strict=True)
    lines = [f"{t:.3f},{v:.3f},1.5,2.5,{i % 7}.5,0.000,{codes.get(i, 0)}" for i, t, v in rows]
    return [MUSE + ",Marker0", *lines]


def arrivals(ticks, rate, burst, most_delay):
    """When each burst of samples reached the computer."""
    delays = np.random.default_rng(0).uniform(0, most_delay, ticks[-1] // burst + 1)
    return UNIX + np.maximum.accumulate(
        (ticks // burst + 1) * burst / rate + delays[ticks // burst]
    )


@pytest.mark.parametrize("most_delay", [0, 0.04])
def test_a_lost_packet_is_a_gap_and_jitter_is_not(tmp_path, said, most_delay):
    ticks = np.delete(np.arange(4800), np.arange(2400, 2412))
    stamps = arrivals(ticks, 256, 12, most_delay) if most_delay else UNIX + ticks / 256
    path = written(tmp_path / "a.csv", muse_lines(ticks, stamps, {500: 1, 2380: 1, 4000: 1}))
    assert_locked(path, 1, [500, 4000], 256)
    assert "has 1 gap" in said()
    recording = opened(path)
    assert np.ptp(recording.markers.times) == pytest.approx(3500 / 256, abs=0.01)
    assert recording.labels == ["TP9", "AF7", "AF8", "TP10", "Right AUX"]


def test_late_packets_that_catch_up_are_no_gap(tmp_path):
    ticks = np.arange(3000)
    stamps = UNIX + ticks / 256
    stamps[1000:1150] = stamps[1150]
    assert not opened(written(tmp_path / "a.csv", muse_lines(ticks, stamps, {}))).gaps


def test_losses_that_the_recorder_smoothed_over_are_warned_of(tmp_path, said):
    ticks = np.arange(1500)
    opened(written(tmp_path / "a.csv", muse_lines(ticks, UNIX + ticks / 240, {})))
    assert "give 240.00 Hz" in said() and "does not show where" in said()
    assert "gap" not in said()


@pytest.fixture
def muse():
    ticks = np.arange(800)
    return muse_lines(ticks, UNIX + ticks / 256, {100: 1, 400: 2, 600: 1})


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ","), "cp1252"),
        (lambda text: text.replace(",", "\t").upper(), "utf-16"),
        (lambda text: "Person 1,,\n\n" + text.replace("\n", "\r\n,,,,,,\r\n"), "utf-8-sig"),
        (lambda text: text + "1700000003.375,1.2", "utf-8"),
    ],
)
def test_a_file_saved_again_gives_the_same(tmp_path, muse, change, encoding):
    path = tmp_path / "a.csv"
    path.write_bytes(change("\n".join(muse) + "\n").encode(encoding))
    assert_locked(path, 1, [100, 600], 256)
    assert opened(path).n_samples == 800


@pytest.mark.parametrize(
    ("stamp", "words"),
    [
        (lambda cell: "1.7E+09", "timestamps that are rounded"),
        (lambda cell: cell[:10], "timestamps that are rounded"),
        (lambda cell: "1.700." + cell[4:], "cannot be read"),
    ],
)
def test_timestamps_that_a_spreadsheet_spoilt_are_refused(tmp_path, muse, stamp, words):
    lines = [muse[0], *(stamp(line[:14]) + line[14:] for line in muse[1:])]
    with pytest.raises(InputError, match=words):
        opened(written(tmp_path / "a.csv", lines))


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("1,x,1,1,1,1,0", "'x' is not"),
        ("1," * 9, "10 cells"),
        ("Total,1,1,1,1,1,0", "no timestamp"),
    ],
)
def test_a_damaged_row_is_named(tmp_path, muse, cells, words):
    muse[5] = cells
    with pytest.raises(InputError, match=f"a.csv, line 6.* {words}"):
        opened(written(tmp_path / "a.csv", muse))


def test_a_marker_column_that_the_header_lacks(tmp_path, muse):
    # github.com/NeuroTechX/EEG-ExPy/issues/111: it only starts after the first rows.
    lines = [MUSE, *(line.removesuffix(",0") for line in muse[1:13]), *muse[13:]]
    assert_locked(written(tmp_path / "a.csv", lines), 1, [100, 600], 256)


def test_bluemuse_in_milliseconds_and_on_another_clock(tmp_path, said):
    # github.com/NeuroTechX/eeg-notebooks_v0.1/issues/10: every marker lands on the first row.
    ticks = np.arange(600)
    lines = muse_lines(ticks, 1000 * (UNIX + ticks / 256), {0: 2})
    assert opened(written(tmp_path / "a.csv", lines)).rate == 256
    assert "different clocks" in said()


def test_further_marker_columns_are_not_confused_with_codes(tmp_path, muse):
    second = {101: 2, 201: 7}
    lines = [f"{line},{second.get(row, 0)}" for row, line in enumerate(muse)]
    lines[0] = muse[0] + ",Marker1"
    counts = opened(written(tmp_path / "a.csv", lines)).markers.counts()
    assert counts == {"1": 2, "2": 1, "7": 1, "Marker1=2": 1}


def mind_monitor_lines(ticks, seconds):
    lines = ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,Battery,Elements"]
    for tick, second, value in zip(ticks, seconds, wave(ticks, 256), strict=True):
        time = (datetime(2024, 1, 1, 23, 59, 58) + timedelta(seconds=second)).isoformat(" ")
        if tick in (100, 700):
            lines += [f"{time},,,,,,,,/muse/elements/blink", f"{time},,,,,,,,/Marker/1"]
        lines.append(f"{time},0.7,{820 + value:.4f},801.5,799.1,{800 + tick % 3},,55")
    return lines


def test_mind_monitor_past_midnight(tmp_path):
    ticks = np.arange(1024)
    lines = mind_monitor_lines(ticks, arrivals(ticks, 256, 12, 0.02) - UNIX)
    path = written(tmp_path / "a.csv", lines)
    assert_locked(path, 1, [100, 700], 256)
    recording = opened(path)
    assert (recording.markers.counts(), recording.gaps) == ({"1": 2}, [])
    assert np.abs(recording.read(0, 1024)).max() < 21


def test_mind_monitor_without_the_raw_eeg_is_refused(tmp_path):
    by_default = mind_monitor_lines(np.arange(50), np.arange(50.0))
    powers = ["TimeStamp,Delta_TP9,Alpha_TP9", "2024-01-01 10:00:00.000,0.5,0.3"]
    for lines, words in [(by_default, "a row every 1 s"), (powers, "band powers")]:
        with pytest.raises(InputError, match=f"(?s){words}.*Recording Interval to Constant"):
            read_epochs(written(tmp_path / "a.csv", lines), 1, (0, 1))


def openbci_lines(version, n_channels, rate, ticks, counter, codes, stamps=None):
    stamps = arrivals(ticks, rate, rate // 2, 0.01) if stamps is None else stamps
    lines = ["%OpenBCI Raw EXG Data", f"%Number of channels = {n_channels}"]
    lines.append(f"%Sample Rate = {rate}{'.0' if version == 4 else ''} Hz")
    if version > 4:
        exg = "".join(f"EXG Channel {i}, " for i in range(n_channels))
        pin, marker = ("Other", "Other")
        if version == 6:
            pin, marker = ("Digital Channel 0 (D11)", "Marker Channel")
        lines.append(
            f"Sample Index, {exg}Accel Channel 0, {pin}, Timestamp, {marker}, Timestamp (Formatted)"
        )
    for tick, stamp, value in zip(ticks, stamps, wave(ticks, rate), strict=True):
        eeg = f"{60_000 + value:.2f}, " * n_channels
        code = codes.get(tick, 0)
        if version == 4:
            rest = f"{code}.000, 0.000, 0.000, 12:00:00.000, {stamp * 1000:.0f}"
        else:
            rest = f"0.04, {300 <= tick < 320:.1f}, {stamp / 1e9}E9, {code}.0, 22:13:20.250"
        lines.append(f"{counter(tick)}{'.0' * (version > 4)}, {eeg}{rest}")
    return lines


@pytest.mark.parametrize(
    ("version", "n_channels", "rate", "counter"),
    [
        (4, 8, 250, lambda tick: tick % 256),
        (4, 4, 200, lambda tick: tick % 201),
        (5, 16, 125, lambda tick: (2 * tick + 1) % 256),
        (5, 4, 200, lambda tick: (tick % 201 + 1) // 2),
        (5, 4, 200, lambda tick: tick % 201 and 100 + (tick % 201 + 1) // 2),
        (6, 4, 200, lambda tick: 100 + tick % 200 // 2),
        (6, 8, 250, lambda tick: tick % 256),
    ],
)
def test_openbci_boards_and_their_lost_samples(tmp_path, said, version, n_channels, rate, counter):
    # github.com/OpenBCI/OpenBCI_GUI/issues/198: lost packets made 20 s last 13.
    short = 122 if counter(122) != counter(121) else 123  # a packet's first sample
    ticks = np.delete(np.arange(1000), [short, short + 1, *range(520, 560)])
    lines = openbci_lines(version, n_channels, rate, ticks, counter, {110: 3, 510: 3, 800: 3})
    path = written(tmp_path / "a.txt", lines)
    epochs = read_epochs(path, 3, (0, 0.25))
    assert (epochs.selection.tolist(), len(epochs.ch_names)) == ([0, 2], n_channels)
    expected = wave(np.add.outer([110, 800], epochs.times * rate), rate)
    np.testing.assert_allclose(epochs.get_data()[:, 0] * 1e6 - 60_000, expected, atol=0.6)
    assert "2 lost samples interpolated" in said() and "has 1 gap" in said()
    assert opened(path).markers.counts() == ({"3": 3, "D11": 1} if version == 6 else {"3": 3})


def test_a_loss_of_whole_cycles_of_the_index_is_a_gap(tmp_path):
    # github.com/OpenBCI/OpenBCI_GUI/issues/1262
    ticks = np.delete(np.arange(2000), np.arange(750, 750 + 256))
    lines = openbci_lines(6, 8, 250, ticks, lambda tick: tick % 256, {}, UNIX + ticks / 250)
    lines.insert(4, "0.0, " * 11 + f"{UNIX}, 0.0, 12:00:00.000")
    recording = opened(written(tmp_path / "a.txt", lines))
    assert recording.gaps == [(3, 3)]
    assert recording.read(0, 1).min() > 59_000


def test_old_openbci_with_decimal_commas_and_no_count_of_channels(tmp_path, said):
    rows = [f"{i % 256}, " + f"{i},25, " * 8 + "0,00, -0,01, 0,50" for i in range(300)]
    lines = ["%OpenBCI Raw EEG Data", "%", "%Sample Rate = 250.0 Hz", *rows]
    recording = opened(written(tmp_path / "a.txt", lines))
    np.testing.assert_array_equal(recording.read(7, 8), np.full((8, 1), 7.25))
    assert "no usable timestamps" in said()


def test_brainflow_is_refused_with_the_remedy(tmp_path):
    path = written(tmp_path / "a.csv", ["1.000000\t" * 22 + f"{UNIX}\t0.000000"] * 3)
    assert not is_events_table(Found(path, path.name, {}))
    with pytest.raises(InputError, match="Name the OpenBCI-RAW"):
        opened(path)


@pytest.mark.parametrize("limit", ["LOG_BYTES", "ROWS", "CELLS", "CHANNELS"])
def test_a_text_recording_past_a_limit_is_refused(tmp_path, muse, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 6)
    with pytest.raises(InputError, match="limit of 6 "):
        opened(written(tmp_path / "a.csv", muse))


def test_init_tells_recordings_from_logs_by_content(tmp_path, muse):
    header = "timestamp,item,truth,choice,rt,TP9,AF7,AF8,TP10"
    log = [header, *(f"{i},{i},{i % 2},{i % 2},0.5,1,2,3,4" for i in range(3))]
    for person in (1, 2):
        written(tmp_path / f"sub-{person}.csv", muse)
        written(tmp_path / f"sub-{person}_beh.csv", log)
    trials, eeg = draft(tmp_path).split("[eeg]")
    assert 'files = "sub-{person}_beh.csv"' in trials
    assert 'files = ["sub-1.csv", "sub-2.csv"]' in eeg
    assert "256 Hz" in eeg
