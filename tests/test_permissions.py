"""Folders that cannot be written, and files that colleagues must be able to read."""

import builtins
import errno
import io
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

import covote
from covote import InputError, notes, numba_cache
from covote.folders import OwnFiles
from covote.jobs.cache import Cache, Entry
from covote.live.journal import Journal

STORED_JOURNAL = Path(__file__).parent / "stored/journal-1.sqlite"
LOOP = "def double(x): return 2 * x"


@pytest.fixture
def barred(tmp_path, monkeypatch):
    """A folder as on Windows when its ACL forbids writing: `os.access` still calls it writable."""
    folder = tmp_path / "barred"
    (folder / "__pycache__").mkdir(parents=True)
    (folder / "loop.py").write_text(LOOP, encoding="utf-8")
    refused = []

    def refusing(function):
        def call(path, *arguments, **options):
            is_inside = not isinstance(path, int) and Path(path).is_relative_to(folder)
            if is_inside and not Path(path).exists():
                refused.append(path)
                assert len(refused) < 20, "this would go on for hours"
                raise PermissionError(errno.EACCES, "Access is denied")
            return function(path, *arguments, **options)

        return call

    for module, name in ((os, "open"), (os, "mkdir"), (io, "open"), (builtins, "open")):
        monkeypatch.setattr(module, name, refusing(getattr(module, name)))
    monkeypatch.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(tempfile, "_O_TMPFILE_WORKS", False, raising=False)
    return folder


@pytest.fixture
def as_user():
    """Run Python as someone whom a file's mode binds, which root is not. Gives what it printed."""
    if os.name == "nt":
        pytest.skip("needs POSIX modes")
    bound = []
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root needs setpriv to give up its rights")
        bound = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]

    def run(program, folder, **variables):
        environment = os.environ | {name: str(value) for name, value in variables.items()}
        command = [*bound, sys.executable, "-c", program]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


def make_read_only(folder):
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o555 if path.is_dir() else 0o444)


def test_results_in_a_barred_folder_are_refused_at_once(barred):
    with pytest.raises(InputError, match=r"Cannot write the results .* Access is denied"):
        OwnFiles(barred / "new", "results").check(["a"])
    with pytest.raises(InputError, match="denied"), OwnFiles(barred, "results").replacing():
        pass


def test_a_barred_cache_is_warned_of_at_once(barred):
    with notes.collect() as said:
        Cache(barred).put("1" * 40, Entry())
    assert "cache cannot be written (Access is denied)" in said[0].text


def test_numba_is_kept_from_a_barred_installation(barred, tmp_path, monkeypatch):
    import numba

    monkeypatch.setattr(numba_cache, "_source_folders", lambda: [barred])
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda *_, **__: str(tmp_path / "home"))
    names = {"__name__": __name__}
    exec(compile(LOOP, barred / "loop.py", "exec"), names)
    try:
        with monkeypatch.context() as patch:
            patch.setenv("NUMBA_CACHE_DIR", "")
            numba_cache.choose_folder()
            assert numba.njit(cache=True)(names["double"])(2) == 4
    finally:
        numba.config.reload_config()
    assert list((tmp_path / "home").rglob("*.nbi"))


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX modes")
def test_results_are_written_in_a_folder_as_open_as_any(tmp_path):
    """On Windows a file keeps the rights of the folder in which it was made."""
    (tmp_path / "usual").mkdir()
    out = tmp_path / "out"
    with OwnFiles(out, "results").replacing() as staging:
        modes = {p.stat().st_mode for p in (staging, *staging.parents) if p.is_relative_to(out)}
    assert modes == {(tmp_path / "usual").stat().st_mode}
    assert [path.name for path in out.iterdir()] == [".covote-results.json"]


def test_a_drive_without_modes_holds_the_cache(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "chmod", refuse)
    Cache(tmp_path).put("1" * 40, Entry(values={"a": 1}))
    assert Cache(tmp_path).get("1" * 40).values == {"a": 1}


def test_loops_compile_with_a_read_only_installation_and_home(as_user, tmp_path):
    site = tmp_path / "site"
    leftovers = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(covote.__file__).parent, site / "covote", ignore=leftovers)
    make_read_only(site)
    program = (
        "import covote, numba; from covote.eeg.matching import pair_hmm\n"
        "print(pair_hmm.__file__, pair_hmm._log_add(1.0, -99.0), numba.config.CACHE_DIR, sep='\\n')"
    )
    places = {"HOME": site, "XDG_CACHE_HOME": site, "NUMBA_CACHE_DIR": site, "PYTHONPATH": site}
    module, value, folder = as_user(program, tmp_path, **places)
    assert Path(module).is_relative_to(site)
    assert value == "1.0"
    assert not Path(folder).exists()


def test_a_read_only_sitting_can_be_read_but_not_continued(as_user, tmp_path):
    for name in ("archived", "locked", "closed"):
        (tmp_path / name).mkdir()
        shutil.copy(STORED_JOURNAL, tmp_path / name / "journal.sqlite")
        with closing(Journal(tmp_path / name)):
            pass
    make_read_only(tmp_path / "archived")
    (tmp_path / "locked/journal.sqlite").chmod(0o444)
    (tmp_path / "closed").chmod(0)
    program = """
from pathlib import Path
from covote import InputError, notes
from covote.jobs.cache import Cache, Entry
from covote.live.journal import Journal
from covote.trials.journal import read_journal

with notes.collect() as said:
    header, *votes = read_journal(Path("archived/journal.sqlite"), "it")
    print(sum(vote[header.index("truth")] != "" for vote in votes))
    cache = Cache(Path("closed/cache"))
    cache.put("1" * 40, Entry())
    cache.trim(1)
print(said[-1].text)
for name in ("archived", "locked"):
    try:
        Journal(Path(name))
    except InputError as error:
        print(error.sentence)
"""
    rows, of_cache, of_folder, of_file = as_user(program, tmp_path)
    with notes.collect():
        assert int(rows) == len(covote.read_trials(tmp_path / "locked/journal.sqlite"))
    assert "cache cannot be written" in of_cache
    assert "archived cannot be written to: Permission denied" in of_folder
    assert "readonly" in of_file
