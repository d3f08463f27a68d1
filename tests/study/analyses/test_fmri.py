import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import covote
from covote.fmri.contrasts import of_trials, trial_values
from covote.fmri.settings import FmriSettings
from covote.simulate.planted import CONFIDENCE_REGION

pytestmark = pytest.mark.usefixtures("no_team_science", "one_condition")


def test_the_planted_cluster_is_recovered(simulated, run, tmp_path):
    shutil.copytree(simulated(people=8, trials=160, fmri=True).parent, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "study.toml").open("a", encoding="utf-8") as file:
        file.write("[correlates]\nanalyses = []\n")
    results = run(tmp_path)
    clusters = results.tables["fmri_clusters"].query("p_corrected <= 0.05").set_index("contrast")
    assert results.tables["fmri_contrasts"]["contrast"].tolist() == [
        "accuracy",
        "confidence",
        "decoded",
    ]
    found = clusters.loc[["confidence"]]
    assert len(found) == 1
    assert found["peak_z"].iloc[0] > 3
    assert np.linalg.norm(found[["x", "y", "z"]].to_numpy() - CONFIDENCE_REGION) <= 8
    image = results.objects["fmri"]["confidence"]["clusters"]
    centre = np.linalg.solve(image.affine, [*CONFIDENCE_REGION, 1])[:3].round().astype(int)
    assert image.dataobj[*centre] == 1


@pytest.fixture
def logs_and_bold(simulated, tmp_path):
    source = simulated(people=2, sessions=2, fmri=True, advice=True).parent
    shutil.copytree(source, tmp_path, dirs_exist_ok=True)

    def write(keys="", logs="logs/sub-{person}_ses-{session}.csv"):
        text = f'[trials]\nfiles = "{logs}"\n[fmri]\nfiles = "fmri/*_bold.nii.gz"\n{keys}'
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return tmp_path

    return write


def test_what_cannot_be_estimated_has_a_reason_beside_the_rest(logs_and_bold, run):
    study = logs_and_bold('contrasts = ["trust", "rt", "decoded", "a - b"]')
    results = run(study, study / "out")
    assert results.tables["fmri_contrasts"]["contrast"].tolist() == ["trust", "rt"]
    report = results.report.read_text(encoding="utf-8")
    for text in ("has no decoder", "have no condition", "needs at least 6", "team_error.svg"):
        assert text in report


def test_runs_that_the_log_cannot_tell_apart_are_not_fitted(logs_and_bold, run):
    results = run(logs_and_bold(logs="logs/sub-{person}_ses-*.csv"))
    assert results.tables["fmri_runs"]["left_out"].str.contains("does not tell").all()
    assert results.teams is not None


def test_a_missing_nilearn_is_refused_before_the_logs_are_read(logs_and_bold, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "nilearn", None)
    with pytest.raises(covote.MissingExtraError, match=r"\[fmri\]"):
        run(logs_and_bold(logs="absent.csv"))


def test_trust_is_modelled_at_the_advice_and_misses_stand_apart():
    onsets = 10.0 * np.arange(13)
    trials = pd.DataFrame({"onset": onsets, "shown": onsets + 4, "trusting": [1, 0] * 6 + [None]})
    settings = FmriSettings(files="x", advice_onset="shown")
    (model,) = of_trials("trust", trial_values("trust", trials), [trials], settings)
    assert model.weights == {"trust": 1, "distrust": -1}
    assert model.events.groupby("trial_type")["onset"].agg(list).to_dict() == {
        "trial": list(onsets),
        "trust": list(onsets[:12:2] + 4),
        "distrust": list(onsets[1::2] + 4),
        "advice": [124],
    }
