import json
import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest
from nilearn.glm.first_level import FirstLevelModel

import covote
from covote import notes
from covote.fmri.first_level import censor
from covote.fmri.runs import read_motion
from covote.fmri.settings import FmriSettings, weights
from covote.paths import Found

PLAIN = {"drop": 0, "smooth": 0, "censor_motion": 0, "censor_outliers": 0}


def contrast(*arguments, **settings):
    """The z map and the table of `fmri_contrast`, and all that it said."""
    with notes.collect() as said:
        z, table = covote.fmri_contrast(*arguments, **settings)
    return z, table, " ".join(note.text for note in said)


def write_run(folder, stem="run-1", seed=0, name=None, volumes=100):
    """A run in which one corner answers `go-left` more than `stop`."""
    rng = np.random.default_rng(seed)
    data = rng.normal(1000, 10, (6, 6, 4, volumes)).astype(np.float32)
    data[:2, :2, :2, (np.arange(volumes) - 7) % 20 < 5] += 30
    image = nibabel.Nifti1Image(data, np.diag([3.0, 3, 3, 1]))
    image.header.set_zooms((3, 3, 3, 2))
    image.header.set_xyzt_units("mm", "sec")
    path = folder / (name or f"{stem}_bold.nii.gz")
    image.to_filename(path)
    events = {
        "onset": np.arange(10, 200, 20),
        "duration": 10,
        "trial_type": ["go-left", "stop"] * 5,
    }
    pd.DataFrame(events).to_csv(folder / f"{stem}_events.tsv", sep="\t", index=False)
    return path


def test_real_runs_alone_give_a_report_with_the_known_peak(data, command, tmp_path):
    files = json.dumps(str(data / "fmri/run-{run}_bold.nii.gz"))
    text = f'[fmri]\nfiles = {files}\ncontrasts = ["house - face", "hose - face"]'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    assert command("check", ".")[0] == command("run", ".", "--out", "out")[0] == 0
    top = pd.read_csv(tmp_path / "out/fmri_clusters.csv").iloc[0]
    z = nibabel.load(tmp_path / "out/fmri/house_minus_face_z.nii.gz").get_fdata()
    assert tuple(top[["i", "j", "k"]]) == np.unravel_index(z.argmax(), z.shape) == (14, 15, 0)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "figures/fmri_house_minus_face.svg" in report
    assert "peaks at (17, 21, 0) mm" in report
    assert "Did you mean &#39;house&#39;" in report
    assert len(json.loads((tmp_path / "out/run.json").read_bytes())["inputs"]) == 1 + 3 * 12


def test_plain_settings_give_the_published_z(data, tmp_path):
    for file in (data / "fmri").glob("*[zv]"):  # without the motion files
        shutil.copy(file, tmp_path)
    z, table, said = contrast(tmp_path / "*.nii.gz", "house - face", **PLAIN)
    assert z.get_fdata()[14, 15, 0] == table["peak_z"].max() == pytest.approx(8.76, abs=0.01)
    assert "No motion file" in said


@pytest.mark.filterwarnings("ignore:.*(same contrast|One contrast given|Generation of a mask)")
def test_first_level_equals_nilearns_model(tmp_path):
    paths = [write_run(tmp_path, f"run-{n}", n) for n in (1, 2)]
    motion = np.random.default_rng(0).normal(0, 0.001, (100, 6))
    motion[50:, 3] += 2
    for n in (1, 2):
        np.savetxt(tmp_path / f"run-{n}_motion.par", motion)
    z, _, _ = contrast(paths, "go-left - stop", drop=0, censor_outliers=0)
    events = pd.read_csv(tmp_path / "run-1_events.tsv", sep="\t").replace("go-left", "go")
    kept = np.delete(np.arange(100), [49, 50])
    model = FirstLevelModel(2.0, mask_img=False, smoothing_fwhm=4)
    model.fit(paths, [events] * 2, [motion] * 2, [kept] * 2)
    assert z.get_fdata() == pytest.approx(model.compute_contrast("go - stop").get_fdata(), abs=0.05)


def test_fmriprep_files_are_found_and_a_restless_person_is_excluded(tmp_path, run):
    for person, shake in (("01", 0.01), ("02", 1.0)):
        stem = f"sub-{person}_task-a"
        bold = write_run(tmp_path, stem, name=f"{stem}_space-MNI_desc-preproc_bold.nii.gz")
        mask = np.zeros((6, 6, 4), np.uint8)
        mask[:4] = 1
        image = nibabel.Nifti1Image(mask, nibabel.load(bold).affine)
        image.to_filename(tmp_path / f"{stem}_space-MNI_desc-brain_mask.nii.gz")
        moves = np.random.default_rng(0).normal(0, shake, (100, 6)) * np.repeat([0.02, 1], 3)
        columns = [f"{kind}_{axis}" for kind in ("rot", "trans") for axis in "xyz"]
        pd.DataFrame(moves, columns=columns).assign(dvars="n/a").to_csv(
            tmp_path / f"{stem}_desc-confounds_timeseries.tsv", sep="\t", index=False
        )
    text = '[fmri]\nfiles = "*_bold.nii.gz"\ncontrasts = "go-left - stop"'
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    results = run(tmp_path)
    assert results.tables["fmri_runs"]["left_out"].notna().tolist() == [False, True]
    assert "of person 02 were censored" in results.warnings[0]
    assert results.tables["fmri_contrasts"][["people", "voxels"]].values.tolist() == [[1, 96]]
    write_run(tmp_path, name="sub-01_task-a_space-T1w_desc-preproc_bold.nii.gz")
    with pytest.raises(covote.InputError, match="are the same run"):
        run(tmp_path)


@pytest.mark.parametrize(("marked", "dropped"), [(0, 2), (1, 2), (5, 5)])
def test_volumes_that_fmriprep_marks_as_unsteady_are_dropped(tmp_path, marked, dropped):
    path = write_run(tmp_path)
    columns = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
    motion = pd.DataFrame(np.random.default_rng(0).normal(0, 0.001, (100, 6)), columns=columns)
    confounds = tmp_path / "run-1_desc-confounds_timeseries.tsv"
    motion.to_csv(confounds, sep="\t", index=False)
    expected, _, _ = contrast(path, "go-left - stop", drop=dropped)
    marks = {f"non_steady_state_outlier{n:02}": np.eye(100)[n] for n in range(marked)}
    marks["motion_outlier00"] = np.eye(100)[marked]
    motion.assign(**marks).to_csv(confounds, sep="\t", index=False)
    z, _, said = contrast(path, "go-left - stop")
    assert np.array_equal(z.dataobj, expected.dataobj)
    assert ("loses its first 5 volumes" in said) == (marked == 5)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("bold.nii.gz", "not an image", "cannot be read"),
        ("motion.txt", "0 0 0 0 0 0\n", "1 row for 100 volumes"),
        ("motion.txt", "0 0 x\n", "six numbers"),
        ("events.tsv", "onset\tduration\ttrial_type\n9000\t1\tstop\n", "does not match its events"),
        ("events.tsv", "onset\tduration\n9\t1\n", "has no trial_type"),
        ("bold.json", "[", "not a BIDS sidecar"),
    ],
)
def test_a_faulty_run_is_named_and_costs_no_other(tmp_path, name, content, reason):
    paths = [write_run(tmp_path, f"run-{n}", n) for n in (1, 2)]
    (tmp_path / f"run-2_{name}").write_text(content, encoding="utf-8")
    z, _, said = contrast(paths, "go-left - stop")
    assert reason in said
    of_first_run, _, _ = contrast(paths[0], "go-left - stop")
    assert np.array_equal(z.dataobj, of_first_run.dataobj)
    with pytest.raises(covote.InputError, match="No fMRI contrast"):
        contrast(paths[1], "go-left - stop")


def test_conditions_that_always_coincide_are_refused(tmp_path):
    path = write_run(tmp_path)
    events = "onset\tduration\ttrial_type\n10\t5\ta\n10\t5\tb\n"
    (tmp_path / "run-1_events.tsv").write_text(events, encoding="utf-8")
    with pytest.raises(covote.InputError, match="No run can estimate"):
        contrast(path, "a - b")


def test_each_side_of_a_contrast_is_averaged():
    assert weights("a + b-1 - c d") == {"a": 0.5, "b-1": 0.5, "c d": -1}


def test_motion_formats_agree(tmp_path):
    motion = np.random.default_rng(0).normal(0, 0.5, (30, 6))
    shifts, degrees = np.hsplit(motion, 2)
    fsl = np.c_[np.radians(degrees), shifts]
    spm = np.c_[shifts, np.radians(degrees)]
    afni = np.c_[degrees, shifts]
    for name, values in {"a.par": fsl, "a.txt": fsl, "b.txt": spm, "a.1D": afni}.items():
        np.savetxt(tmp_path / name, values, header="a comment")
        assert read_motion(Found(tmp_path / name, name, {}), None, 30) == pytest.approx(motion)


def test_a_volume_of_outliers_is_censored():
    voxels = np.random.default_rng(0).normal(size=(1000, 100)) + np.arange(100)
    voxels[:50, 20] += 9
    voxels[:20, 70] += 9
    bad = censor(voxels, 2.0 * np.arange(100), None, FmriSettings(files="x"))
    assert np.flatnonzero(bad).tolist() == [20]
