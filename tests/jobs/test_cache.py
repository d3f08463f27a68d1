import os
import shutil

import numpy as np
import pandas as pd
import pytest

from covote import notes
from covote.jobs import cache as caching
from covote.jobs.cache import Cache, Entry
from covote.jobs.workers import Job

pytestmark = pytest.mark.usefixtures("one_condition")  # they are never cached


@pytest.fixture
def study(simulated, tmp_path):
    folder = shutil.copytree(simulated(people=2, trials=50).parent, tmp_path / "study")
    append(folder, "[correlates]\nanalyses = []\n")
    return folder


@pytest.fixture
def done(monkeypatch):
    """The functions of the jobs that were really run."""
    names = []
    call = Job.__call__

    def recording(job, cache):
        entry = call(job, cache)
        names.append(job.function.__name__)
        return entry

    monkeypatch.setattr(Job, "__call__", recording)
    return names


def append(folder, text):
    with (folder / "study.toml").open("a", encoding="utf-8") as file:
        file.write(text)


def edit(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new, 1))


def same(first, second):
    assert first.warnings + first.notes == second.warnings + second.notes
    assert first.tables.keys() == second.tables.keys()
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True, obj=name)


def test_other_team_rules_need_no_new_epoch_or_fit(run, study, done):
    run(study)
    done.clear()
    append(study, '[teams]\nrules = ["decoded"]\n')
    assert set(run(study).teams["rule"]) == {"majority", "decoded"}
    assert not {"_cut", "_fit_all", "_calibrate", "_match"} & set(done)


def swap_samples(folder):
    """Neither the file's size nor its time tells."""
    path = folder / "eeg/sub-01.bdf"
    stat = path.stat()
    content = bytearray(path.read_bytes())
    record = 9 * 128 * 3
    start = 10 * 256 + 20 * record
    content[start : start + 384] = content[start + 384 : start + 768]
    path.write_bytes(content)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))


def other_rating(folder):
    log = pd.read_csv(path := folder / "logs/sub-02.csv", dtype=str)
    log.assign(confidence=log["confidence"].sample(frac=1, random_state=0).to_numpy()).to_csv(
        path, index=False
    )


CHANGES = {
    "samples": swap_samples,
    "log": other_rating,
    "events": lambda f: edit(f / "study.toml", b"stimulus = [11, 12]", b"stimulus = [11]"),
    "bads": lambda f: edit(f / "study.toml", b"[eeg]", b'[eeg]\nbads = { "01" = ["Cz"] }'),
    "filter": lambda f: append(f, "[eeg.preprocessing]\nband = [2, 10]\n"),
    "windows": lambda f: append(f, "[decode]\nwindows = { response = [0, 0.4] }\n"),
    "folds": lambda f: append(f, "[decode]\nfolds = 3\n"),
    "setting": lambda f: append(f, "[decode]\nsettings.auto.use_rt = true\n"),
    "target": lambda f: append(f, '[decode]\ntarget = "confidence"\n'),
}


@pytest.mark.parametrize("change", CHANGES)
def test_no_change_that_matters_gives_a_stale_result(run, study, tmp_path, change):
    before = run(study)
    CHANGES[change](study)
    after = run(study)
    same(after, run(study, cache=tmp_path / "empty"))
    assert not before.trials["p_correct"].equals(after.trials["p_correct"])


def test_other_code_shares_no_entry(monkeypatch):
    before = caching.content_key("epochs", np.arange(3))
    monkeypatch.setattr(caching, "code_version", lambda: "next")
    assert caching.content_key("epochs", np.arange(3)) != before


def test_damaged_entries_are_recomputed(run, study, tmp_path):
    before = run(study, cache=tmp_path / "cache")
    for index, path in enumerate(sorted((tmp_path / "cache").iterdir())):
        content = path.read_bytes()
        path.write_bytes([b"", content[:-5], content[:-1] + bytes([content[-1] ^ 1])][index % 3])
    same(before, run(study, cache=tmp_path / "cache"))


def test_an_interrupted_run_resumes(run, study, tmp_path, done):
    def interrupt(step, finished, total):
        if step.startswith("Decoding") and finished == 5:
            raise KeyboardInterrupt

    whole = run(study, cache=tmp_path / "other")
    expected = sorted(done)
    done.clear()
    with notes.watch(interrupt), pytest.raises(KeyboardInterrupt):
        run(study, cache=tmp_path / "cache")
    same(whole, run(study, cache=tmp_path / "cache"))
    assert sorted(done) == expected


def test_a_cache_that_cannot_be_written_costs_only_time(run, feature_study, tmp_path):
    results = run(feature_study(), cache=tmp_path / "trials.csv")
    assert any("cache cannot be written" in text for text in results.warnings)
    pd.testing.assert_frame_equal(results.trials, run(tmp_path).trials)


def test_trimming_and_clearing_remove_only_our_oldest_entries(command, tmp_path):
    cache = Cache(tmp_path)
    keys = [digit * 40 for digit in "123"]
    (tmp_path / "notes.txt").touch()
    for age, key in enumerate(keys):
        cache.put(key, Entry({"x": np.zeros(125_000)}))
        os.utime(tmp_path / f"{key}.entry", (age, age))
    cache.get(keys[0])
    assert "2 entries" in command("cache", "--cache", tmp_path, "--trim", 0.0025)[1]
    assert [cache.get(key) is not None for key in keys] == [True, False, True]
    assert command("cache", "--cache", tmp_path, "--clear")[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
