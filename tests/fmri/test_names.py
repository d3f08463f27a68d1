"""Each run finds its own files under the names that fMRIPrep and SPM give them."""

import pytest

from covote import InputError, notes
from covote.fmri.runs import find_runs
from covote.fmri.settings import FmriSettings


@pytest.fixture
def find(tmp_path):
    def find(names, **settings):
        for name in names:
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).touch()
        with notes.collect():
            return find_runs(FmriSettings(**settings), tmp_path)

    return find


@pytest.mark.parametrize(("folder", "pattern"), [("", []), ("raw/", "raw/*_events.tsv")])
def test_run_1_is_run_01_and_not_run_10(find, folder, pattern):
    bolds = [f"sub-01_run-{run}_desc-preproc_bold.nii.gz" for run in ("1", "10")]
    events = [f"{folder}sub-01_run-{run}_events.tsv" for run in ("01", "010")]
    runs = find(bolds + events, files="*_bold.nii.gz", events=pattern)
    assert [run.events.name for run in runs] == events


def test_the_events_of_another_acquisition_do_not_fit(find):
    bolds = [f"sub-01_dir-{way}_bold.nii" for way in ("AP", "PA")]
    events = [f"raw/sub-01_dir-{way}_events.tsv" for way in ("AP", "PA")]
    with pytest.raises(InputError, match=r"dir-PA_bold\.nii needs one file"):
        find([*bolds, events[0]], files="*.nii", events="raw/*.tsv")
    assert [run.events.name for run in find(events, files="*.nii", events="raw/*.tsv")] == events


def test_a_space_may_have_a_cohort(find):
    in_space = "sub-01_task-a_space-MNIPediatricAsym_cohort-2_res-2"
    names = [
        f"{in_space}_desc-preproc_bold.nii",
        "sub-01_task-a_desc-confounds_timeseries.tsv",
        "sub-01_task-a_events.tsv",
        f"{in_space}_desc-brain_mask.nii",
    ]
    (run,) = find(names, files="*_bold.nii")
    assert [file.name for file in run.files] == names


@pytest.mark.parametrize(
    ("bold", "there", "expected"),
    [
        ("swrf1", ["rp_f1", "rp_f11"], "rp_f1.txt"),
        ("s8wuaf1", ["rp_f1", "rp_af1"], "rp_af1.txt"),
        ("s6_wrrun1", ["rp_run1"], "rp_run1.txt"),
        ("swrf11", ["rp_1", "rp_f1"], None),
        ("s11", ["rp_1"], None),
    ],
)
def test_spms_motion_file_lacks_the_prefixes_of_later_steps(find, bold, there, expected):
    (run,) = find([f"{bold}.nii", *(f"{name}.txt" for name in there)], files="*.nii")
    assert (run.motion and run.motion.name) == expected


@pytest.mark.parametrize("motion", [[], "rp_*.txt"])
def test_spms_prefixes_hide_no_person_of_a_bids_name(find, motion):
    def files(person):
        stem = f"sub-{person}_task-a"
        return [
            f"swra{stem}_bold.nii",
            f"rp_a{stem}_bold.txt",
            f"{stem}_events.tsv",
            f"{stem}_bold.json",
        ]

    runs = find(files("01") + files("02"), files="*.nii", motion=motion)
    found = {run.bold.roles["person"]: [file.name for file in run.files] for run in runs}
    assert found == {"01": files("01"), "02": files("02")}


def test_files_that_share_the_runs_prefix_come_first(find):
    own = ["wsub-01_bold.nii", "wsub-01_motion.txt", "wsub-01_events.tsv"]
    (run,) = find([*own, "sub-01_motion.txt", "sub-01_events.tsv"], files="*.nii")
    assert [file.name for file in run.files] == own


@pytest.mark.parametrize(
    "names",
    [
        ["wrf1.nii", "swrf1.nii", "rp_f1.txt"],
        ["sub-01_bold.nii", "swrsub-01_bold.nii"],
        ["run-01_bold.nii", "run-1_desc-preproc_bold.nii"],
    ],
)
def test_two_stages_of_one_run_do_not_count_twice(find, names):
    with pytest.raises(InputError, match="are the same run"):
        find(names, files="*.nii")
