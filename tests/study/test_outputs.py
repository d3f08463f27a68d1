import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest

import covote
from covote import InputError
from covote.folders import OwnFiles


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def replace(folder, **files):
    with OwnFiles(folder, "results").replacing() as staging:
        for name, text in files.items():
            (staging / name).write_text(text, encoding="utf-8")


def test_files_and_columns_are_those_of_the_manual(run, feature_study, tmp_path):
    run(feature_study(), out := tmp_path / "out", seed=3)
    columns = {
        "teams": "rule size teams error low high method sampling_error gain gain_low gain_high p",
        "decoding": "decoder protocol task person metric value",
        "people": "person trials misses accuracy type2_auc",
        "trials": "person item truth choice correct rt confidence p_correct decoded_auto",
    }
    for name, expected in columns.items():
        assert set(expected.split()) <= set(pd.read_csv(out / f"{name}.csv"))
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert record["seed"] == 3
    assert (
        record["inputs"]["trials.csv"]
        == hashlib.sha256((tmp_path / "trials.csv").read_bytes()).hexdigest()
    )
    assert (out / "figures/team_error.svg").read_text(encoding="utf-8").count("<svg") == 1


def test_names_stay_text_in_the_report_and_in_spreadsheets(run, feature_study, tmp_path):
    names = {"p0": "<b>x</b>", "p1": "=1+1", "p2": "$a^$ 李", "p3": "@SUM(A1)"}
    study = feature_study(change=lambda t: t.replace({"person": names}).assign(**{"=x": "-2+3"}))
    run(study, out := tmp_path / "out")
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>x</b>" not in report
    assert "&lt;b&gt;x&lt;/b&gt;" in report
    for path in out.glob("*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells.str.match(r"[=@]|-2\+").any(), path.name
    assert list(covote.read_trials(out / "trials.csv")["person"].unique()) == list(names.values())


def test_only_our_own_earlier_files_are_removed(tmp_path):
    replace(tmp_path, stale="1", edited="1", kept="1")
    (tmp_path / "edited").write_text("mine", encoding="utf-8")
    (tmp_path / "notes").write_text("mine", encoding="utf-8")
    replace(tmp_path, kept="2")
    found = contents(tmp_path)
    del found[".covote-results.json"]
    assert found == {"edited": b"mine", "notes": b"mine", "kept": b"2"}
    with pytest.raises(InputError, match="did not write"):
        replace(tmp_path, notes="3")


def test_a_log_is_never_overwritten_by_results(run, feature_study, tmp_path):
    study = feature_study()
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"did not write.*trials\.csv"):
        run(study, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failure", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("failing_move", range(6))
def test_earlier_results_stay_whole_wherever_writing_fails(
    tmp_path, monkeypatch, failure, failing_move
):
    replace(tmp_path, a="1", b="1")
    before = contents(tmp_path)
    moves = iter(range(99))
    move = Path.replace

    def failing(self, target):
        if next(moves) == failing_move:
            raise failure
        return move(self, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((KeyboardInterrupt, InputError)):
        replace(tmp_path, a="2", c="2")
    assert contents(tmp_path) == before
