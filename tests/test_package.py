import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXTRAS = ["torch", "pylsl", "fastapi", "uvicorn", "nilearn", "dask", "distributed", "pyriemann"]
WITHOUT_EXTRAS = f"""
from importlib.machinery import PathFinder

find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in {EXTRAS} else find(name, *rest)
"""
USERS_SCRIPT = """
import covote
from covote.correlates import compare_erps
from covote.decoders import Auto

results = covote.run("study.toml", seed=1)
reveal_type(results.answer)
covote.runn("study.toml")
covote.run("study.toml", seed="one")
Auto(no_such_setting=1)
compare_erps()
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder into which the wheel was unpacked."""
    folder = tmp_path_factory.mktemp("wheel")
    source = folder / "source"
    leftovers = shutil.ignore_patterns("__pycache__", "*.egg-info")
    shutil.copytree(ROOT / "src", source / "src", ignore=leftovers)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths if path.is_file()}


def share_compiled_loops(site):
    """Other tests have compiled the same source, which Numba checks before it takes their work."""
    for compiled in (ROOT / "src").rglob("*.nb[ic]"):
        target = site / compiled.relative_to(ROOT / "src")
        target.parent.mkdir(exist_ok=True)
        shutil.copy(compiled, target)


def test_the_wheel_holds_every_file_and_runs_the_demo_without_extras(site, tmp_path):
    assert files_in(site / "covote") == files_in(ROOT / "src/covote")
    work = tmp_path / "für Zoë"
    work.mkdir()
    share_compiled_loops(site)
    (site / "sitecustomize.py").write_text(WITHOUT_EXTRAS, encoding="utf-8")
    program = (
        f"import covote.cli; assert covote.__file__.startswith({str(site)!r}); covote.cli.main()"
    )
    strict = ["-X", "warn_default_encoding", "-W", "error::EncodingWarning:covote"]
    environment = os.environ | {"PYTHONPATH": str(site)}
    demo = [sys.executable, *strict, "-c", program, "demo"]
    subprocess.run(demo, cwd=work, env=environment, check=True)
    report = work / "covote-demo/report.html"
    assert "Simulated data" in report.read_text(encoding="utf-8")
    assert report.stat().st_size < 10_000_000


def test_a_type_checker_knows_the_wheels_signatures(site, tmp_path):
    """The checked environment holds the wheel alone, so mypy reads no other library."""
    venv.create(tmp_path / "env")
    paths = sysconfig.get_paths("venv", {"base": tmp_path / "env"})
    shutil.copytree(site / "covote", Path(paths["purelib"], "covote"))
    (tmp_path / "script.py").write_text(USERS_SCRIPT, encoding="utf-8")
    python = Path(paths["scripts"], "python")
    mypy = [sys.executable, "-m", "mypy", "--python-executable", python, "script.py"]
    environment = os.environ | {"PYTHONPATH": ""}
    checked = subprocess.run(mypy, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert re.search(r'Revealed type is "(builtins\.)?list\[(builtins\.)?str\]"', checked.stdout)
    assert 'Module has no attribute "runn"' in checked.stdout
    assert 'Argument "seed" to "run" has incompatible type "str"' in checked.stdout
    assert 'Unexpected keyword argument "no_such_setting"' in checked.stdout
    assert re.search(r'Missing positional argument.* "compare_erps"', checked.stdout)
