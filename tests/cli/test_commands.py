import shutil
import subprocess
import sys

import pandas as pd
import pytest

LOG = "who,item,truth,key,ms\n" + "".join(
    f"{who},{item},old,{'zm'[(item + n) % 3 == 0]},{400 + 9 * item}\n"
    for n, who in enumerate("abc")
    for item in range(12)
)
FLAGS = ["--column", "person=who", "--column", "choice=key", "--column", "rt=ms", "--rt-unit", "ms"]
RECODE = ["--recode", "choice:z=old", "--recode", "choice:m=new"]


def test_help_imports_no_numpy():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "covote", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "simulate" in shown.stdout
    assert "numpy" not in shown.stderr


@pytest.mark.usefixtures("blank_figures")
def test_teams_with_its_options(command, tmp_path):
    (tmp_path / "log.csv").write_text(LOG, encoding="utf-8")
    code, out, _ = command("teams", "log.csv", *FLAGS, *RECODE, "--rule", "rt", "--sizes", "1,3")
    assert code == 0
    assert out.splitlines()[-1].endswith("report.html")
    teams = pd.read_csv(tmp_path / "covote-results/teams.csv")
    assert list(teams["rule"]) == ["majority"] * 2 + ["rt"] * 2
    assert list(teams["error"]) == pytest.approx([1 / 3, 0] * 2)


def test_people_who_share_no_items_are_still_reported(command, tmp_path):
    (tmp_path / "log.csv").write_text("person,correct\na,1\na,0\nb,1\n", encoding="utf-8")
    code, out, _ = command("teams", "log.csv", "--out", "out")
    assert code == 0
    assert "No teams were formed" in out
    assert list(pd.read_csv(tmp_path / "out/people.csv")["accuracy"]) == [0.5, 1]


@pytest.mark.parametrize(
    ("arguments", "study", "cause"),
    [
        (["teams", "absent.csv"], "", "No file matches absent.csv"),
        (["teams", "log.csv", *FLAGS], "", "--recode choice:"),
        (["teams", "log.csv", "--column", "rt"], "", "ROLE=NAME"),
        (["teams", "log.csv", "--column", "rt=RT2"], "", "no column 'RT2'"),
        (["teams", "log.csv", "--rule", "majorty"], "", "Did you mean 'majority'"),
        (["teams", "log.csv", *FLAGS, *RECODE, "--rule", "reported"], "", "needs ratings"),
        (["teams", "log.csv", "--out", "log.csv"], "", "Cannot write"),
        (["run", "absent.toml"], "", "no study file"),
        (["run", "log.csv"], "", "covote teams"),
        (["run", "study.toml"], "[trials", "not valid TOML"),
        (["run", "study.toml"], "", "needs a [trials] section"),
        (["run", "study.toml"], "[trails]", "Did you mean 'trials'"),
        (["run", "study.toml"], "version = 2", "Update covote"),
        (["run", "study.toml", "--jobs", "0"], "[trials]\nfiles='log.csv'", "jobs must be"),
        (["train", "log.csv", "--out", "m", "--decoder", "rlda"], "", "no EEG to train rlda on"),
        (["predict", "log.csv", "study.toml"], "", "no covote model"),
        (["simulate", "new", "--channels", "1"], "", "channels"),
        (["init", "absent"], "", "not a folder"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(command, tmp_path, arguments, study, cause):
    (tmp_path / "log.csv").write_text(LOG, encoding="utf-8")
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    code, _, err = command(*arguments)
    assert code == 2
    assert cause in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.csv", "study.toml"]


@pytest.mark.usefixtures("blank_figures")
def test_all_unreadable_recordings_are_named_and_can_be_left_out(command, simulated, tmp_path):
    folder = shutil.copytree(simulated().parent, tmp_path / "study")
    for person in ("02", "04"):
        (folder / f"eeg/sub-{person}.bdf").write_bytes(b"not a recording")
    for name in ("check", "run"):
        code, _, err = command(name, folder)
        assert code == 2
        assert "sub-02.bdf" in err
        assert "sub-04.bdf" in err
    assert command("run", folder, "--keep-going", "--jobs", 1)[0] == 0
    trials = pd.read_csv(tmp_path / "covote-results/trials.csv").dropna(subset="correct")
    assert trials["p_correct"].notna().all()
    assert set(trials["person"][trials["decoded_auto"].notna()]) == {1, 3}


def test_check_counts_what_a_table_holds(command, tmp_path):
    (tmp_path / "log.csv").write_text(LOG, encoding="utf-8")
    code, out, _ = command("check", "log.csv", *FLAGS, *RECODE)
    assert code == 0
    assert "36 trials of 3 people" in out
