import json
import tomllib

import mne
import mne_bids
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from covote import notes
from covote.errors import InputError
from covote.simulate.decisions import simulate_trials
from covote.simulate.recording import simulate_recording
from covote.simulate.settings import Simulation
from covote.simulate.writing import write_study
from covote.trials.reading import read_study_logs
from covote.trials.settings import TrialSettings


def small(**settings):
    return Simulation(**{"people": 2, "trials": 20, "channels": 4, "rate": 100} | settings)


def contents(folder):
    """Each file's bytes by its path, and None for each folder."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def read_with_mne(folder, file_format):
    if file_format == "bdf":
        raw = mne.io.read_raw_bdf(folder / "eeg/sub-02_ses-2_task-1.bdf")
        return raw, mne.find_events(raw, mask=0xFFFF, mask_type="and")
    if file_format == "bids":
        path = mne_bids.BIDSPath("02", "2", "1", root=folder, datatype="eeg")
        raw, codes = mne_bids.read_raw_bids(path, return_event_dict=True)
        return raw, mne.events_from_annotations(raw, codes)[0]
    raw = mne.io.read_raw_brainvision(folder / "eeg/sub-02_ses-2_task-1.vhdr")
    return raw, mne.events_from_annotations(raw, lambda text: int(text[-2:]))[0]


@pytest.mark.parametrize("file_format", ["bdf", "brainvision", "bids"])
def test_the_files_hold_what_was_simulated(tmp_path, file_format):
    simulation = small(format=file_format, tasks=2, sessions=2)
    text = write_study(tmp_path, simulation).read_text(encoding="utf-8")
    assert text.startswith("version = 1\nsimulated = true\n")
    truth = simulate_trials(simulation).sort_values(
        ["person", "session", "task"], ignore_index=True
    )
    with notes.collect() as said:
        trials, _ = read_study_logs(TrialSettings(**tomllib.loads(text)["trials"]), tmp_path)
    assert not [note for note in said if note.level == "warning"]
    ids = ["person", "task", "session", "item"]
    columns = [*ids, "truth", "choice", "correct", "rt", "confidence"]
    assert_frame_equal(trials[columns], truth[columns])
    assert not {"true_p_correct", "difficulty", "certainty", "error_signal"} & set(trials)

    part = truth.query("person == '02' and session == '2' and task == '1'")
    recording = simulate_recording(simulation, part)
    with mne.use_log_level("warning"):
        raw, events = read_with_mne(tmp_path, file_format)
        assert_allclose(raw.get_data(list(recording.channels)), recording.data, atol=2e-8)
    samples, _, codes = events.T
    assert_array_equal(samples, recording.marker_samples)
    assert_array_equal(codes, recording.marker_codes)
    assert_array_equal(codes[codes // 10 == 1], np.where(part["truth"] == "left", 11, 12))
    responses = samples[codes // 10 == 2] / 100
    assert_allclose(responses, (part["onset"] + part["rt"]).dropna(), atol=0.0051)


def test_a_new_simulation_replaces_the_old_and_nothing_else(tmp_path):
    used = tmp_path / "used"
    fresh = tmp_path / "fresh"
    write_study(used, small(people=3, format="bids"))
    for folder in (used, fresh):
        (folder / "results").mkdir(parents=True)
        (folder / "results/teams.csv").write_bytes(b"mine")
        write_study(folder, small())
    assert contents(used) == contents(fresh)
    assert contents(used)["results/teams.csv"] == b"mine"


@pytest.mark.parametrize("name", ["study.toml", "logs/sub-02.csv", "eeg/sub-01.vmrk", "eeg"])
def test_someone_elses_file_is_not_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        write_study(tmp_path, small(format="brainvision"))
    assert contents(tmp_path) == before


def test_an_edited_study_file_is_kept(tmp_path):
    study = write_study(tmp_path, small())
    study.write_bytes(study.read_bytes().replace(b"[31]", b"[32]"))
    with pytest.raises(InputError, match=r"changed since: study\.toml"):
        write_study(tmp_path, small())


def test_an_interruption_leaves_the_earlier_simulation_whole(tmp_path):
    def interrupt(step, done, total):
        if done == 1:
            raise KeyboardInterrupt

    write_study(tmp_path, small())
    before = contents(tmp_path)
    with notes.watch(interrupt), pytest.raises(KeyboardInterrupt):
        write_study(tmp_path, small(seed=1))
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("name", "replaced"), [("old.csv", True), ("../old.csv", False)])
def test_a_manifest_of_version_1(tmp_path, name, replaced):
    folder = tmp_path / "study"
    folder.mkdir()
    (folder / name).touch()
    empty = "0:e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
    (folder / ".covote-simulation.json").write_text(
        json.dumps({"version": 1, "files": {name: empty}}), "utf-8"
    )
    if replaced:
        write_study(folder, small())
    else:
        with pytest.raises(InputError, match="damaged"):
            write_study(folder, small())
    assert (folder / name).exists() != replaced


def test_a_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        write_study(tmp_path / "file", small())
