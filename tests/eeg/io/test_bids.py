import gzip

import mne
import mne_bids
import numpy as np
import pytest

from covote import InputError
from covote.eeg.io.bids import find_bids, sidecar
from covote.eeg.io.events_table import read_events
from covote.eeg.io.formats import open_recording
from covote.paths import Found
from covote.study.drafting.draft import draft

pytestmark = pytest.mark.usefixtures("said")

NOISE = np.random.default_rng(0).normal(0, 10, (1, 1000))
MNE_BIDS = "onset duration trial_type value sample"


def opened(path):
    return open_recording(Found(path, path.name, {}))


def write_table(path, header, rows):
    lines = [header.split(), *rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines), encoding="utf-8")
    return path


def events_of(folder, pairs, header="onset duration trial_type value"):
    more = [0] * (len(header.split()) - 4)
    rows = [(onset, 0.5, *pair, *more) for onset, pair in enumerate(pairs, 1)]
    return read_events(write_table(folder / "a_events.tsv", header, rows), "a_events.tsv")


@pytest.mark.parametrize(
    ("header", "pairs", "codes"),
    [
        (MNE_BIDS, [("Stimulus/S  1", 2), ("Response/R  2", 1)], ["1", "R2"]),
        (MNE_BIDS, [("Stimulus/S  1", 1), ("Response/R  1", 1001)], ["1", "R1"]),
        (MNE_BIDS, [("11", 1), ("3", 2), ("left", 3)], ["11", "3", "left"]),
        (MNE_BIDS, [("go/2", 1), ("stop/1", 2)], ["go/2", "stop/1"]),
        (MNE_BIDS, [("house", 1), ("face", 2)], ["house/1", "face/2"]),
        (MNE_BIDS, [("go", 1), ("go", 2)], ["go/1", "go/2"]),
        (MNE_BIDS, [("n/a", 1), ("n/a", "S  2")], ["1", "2"]),
        ("onset duration trial_type value", [("face", 1), ("house", 2)], ["face/1", "house/2"]),
        ("onset duration trial_type value", [(1, 11), (1, 12)], ["1/11", "1/12"]),
        ("onset duration trial_type value", [("R  1", 1), ("S  1", 1)], ["R1", "1"]),
        ("onset duration trial_type value", [("bad", 7), ("good", 8)], ["7/bad", "good/8"]),
    ],
)
def test_only_a_real_value_is_a_code(tmp_path, header, pairs, codes):
    markers, _ = events_of(tmp_path, pairs, header)
    assert markers.codes.tolist() == codes


@pytest.mark.parametrize(
    ("pair", "gap"),
    [
        (("boundary", "n/a"), (1, 1)),
        (("STATUS", "boundary"), (1, 1)),
        (("Boundary", -99), (1, 1)),
        (("EDGE boundary", 5), (1, 1)),
        (("New Segment", 99999), (1, 1)),
        (("BAD_move", 5), (1, 1.5)),
    ],
)
def test_a_pause_in_either_column_is_a_gap(tmp_path, pair, gap):
    markers, gaps = events_of(tmp_path, [pair, ("go", 11)])
    assert (markers.codes.tolist(), gaps) == (["go/11"], [gap])


def test_a_heading_as_r_writes_it_and_a_code_as_macos_does(tmp_path):
    markers, _ = events_of(tmp_path, [("gru\u0308n", 7)], "Onset Duration Trial.Type Value")
    assert markers.among(["grün"]).all()


def test_other_columns_may_differ_only_in_case(tmp_path):
    markers, _ = events_of(tmp_path, [("go", 7)], "onset duration trial_type value Cue cue")
    assert markers.codes.tolist() == ["go/7"]


def test_markers_that_mne_bids_rewrote_are_no_codes(tmp_path, make_raw, said):
    place = mne_bids.BIDSPath("01", task="x", root=tmp_path, datatype="eeg")
    raw = make_raw(["Cz"], NOISE, 100, [(2, 0, "face"), (3, 0, "house")])
    mne_bids.write_raw_bids(raw, place, format="BrainVision", allow_preload=True, verbose="error")
    (file,) = find_bids(tmp_path, "bids")
    assert open_recording(file).markers.codes.tolist() == ["face", "house"]
    assert "No marker has" not in said()
    assert open_recording(file).markers.among([2]).tolist() == [False, True]
    assert "No marker has the code 2, so 'house' was used" in said()
    assert "[trials]" not in draft(tmp_path)
    sidecar(file.path, "events").unlink()
    open_recording(file)
    assert "may have numbered them anew" in said()


def test_values_that_the_recording_confirms_stay_codes(tmp_path, write_bdf):
    status = np.zeros(1000)
    status[200:205], status[300:305] = 1, 2
    path = write_bdf(tmp_path / "sub-1_eeg.bdf", ["Cz"], NOISE, 100, status)
    rows = [(2, 0, "face", 1, 200), (3, 0, "house", 2, 300)]
    write_table(tmp_path / "sub-1_events.tsv", MNE_BIDS, rows)
    assert opened(path).markers.codes.tolist() == ["face/1", "house/2"]


RECORDING = "sub-01/ses-a/eeg/sub-01_ses-a_task-x_run-02_eeg.edf"
NEAREST_FIRST = [
    "sub-01/ses-a/eeg/sub-01_ses-a_task-x_run-2_events.tsv.gz",
    "sub-01/ses-a/eeg/sub-01_ses-a_task-x_events.tsv",
    "sub-01/ses-a/sub-01_ses-a_task-x_events.tsv",
    "sub-01/sub-01_task-x_run-02_events.tsv",
    "task-x_events.tsv",
    "events.tsv",
]
FOREIGN = [
    "sub-01/ses-a/eeg/sub-01_ses-a_task-x_acq-mri_run-02_events.tsv",
    "sub-01/ses-a/eeg/sub-01_ses-a_task-x_run-20_events.tsv",
    "sub-01/ses-a/func/sub-01_ses-a_task-x_run-02_events.tsv",
    "sub-01/sub-01_ses-b_task-x_events.tsv",
    "task-xy_events.tsv",
]


def touch(root, names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


@pytest.mark.parametrize("suffix", ["events", "channels"])
def test_the_nearest_table_that_applies_wins(tmp_path, suffix):
    applicable = [name.replace("events", suffix) for name in NEAREST_FIRST]
    foreign = [name.replace("events", suffix) for name in FOREIGN]
    touch(tmp_path, ["dataset_description.json", *applicable, *foreign])
    for folder in ("sourcedata", "derivatives/clean"):
        assert sidecar(tmp_path / folder / RECORDING, suffix) is None
    for name in applicable:
        assert sidecar(tmp_path / RECORDING, suffix) == tmp_path / name
        (tmp_path / name).unlink()
    assert sidecar(tmp_path / RECORDING, suffix) is None


def test_each_raw_recording_is_found_once(tmp_path, said):
    names = ["sub-01/eeg/sub-01_eeg.set", "sub-01/eeg/sub-01_eeg.vhdr", "sub-01/eeg/sub-01_eeg.eeg"]
    touch(tmp_path, [*names, "sub-01/derivatives/sub-01_eeg.fif", "sourcedata/" + names[0]])
    assert [file.name for file in find_bids(tmp_path, ".")] == names[:1]
    assert "sub-01_eeg.vhdr was left out" in said()


@pytest.fixture
def recording(tmp_path, make_raw):
    path = tmp_path / "sub-1_task-x_run-1_eeg.fif"
    markers = [(second, 0, str(11 + second % 2)) for second in range(1, 9)]
    make_raw(["Cz"], NOISE, 100, markers).save(path, verbose="error")
    return path


def test_two_tables_that_apply_equally_are_refused(tmp_path, recording):
    touch(tmp_path, ["sub-1_task-x_events.tsv", "sub-1_run-1_events.tsv"])
    with pytest.raises(InputError, match="Several tables apply"):
        opened(recording)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (lambda second: (second + 0.03, 11 + second % 2), ""),
        (lambda second: (second, "face"), ""),
        (lambda second: (second * 1000, 11 + second % 2), "past the recording's end"),
        (lambda second: (second + 0.5, 11 + second % 2), "few of its events"),
        (lambda second: (second, 12 - second % 2), "only 0 of the file's 8"),
    ],
)
def test_a_table_that_contradicts_the_file_is_warned_of(tmp_path, recording, said, row, words):
    table = write_table(tmp_path / "sub-1_task-x_events.tsv", "onset value", map(row, range(1, 9)))
    table.with_suffix(".tsv.gz").write_bytes(gzip.compress(table.read_bytes()))
    table.unlink()
    assert opened(recording).from_events_table
    assert words in said() if words else not said()


def test_epochs_keep_their_own_markers(tmp_path, make_raw, said):
    raw = make_raw(["Cz"], NOISE, 100)
    epochs = mne.Epochs(raw, np.array([[200, 0, 11], [500, 0, 12]]), verbose="error")
    epochs.save(tmp_path / "sub-1_eeg.fif", verbose="error")
    write_table(tmp_path / "sub-1_events.tsv", "onset value", [(2, 11), (5, 12), (7, 13)])
    assert opened(tmp_path / "sub-1_eeg.fif").markers.codes.tolist() == ["11", "12"]
    assert "sub-1_events.tsv was not used" in said()
