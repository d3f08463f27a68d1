import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import covote

ROOT = Path(__file__).parents[1]
EXTRAS = ["torch", "pylsl", "fastapi", "uvicorn", "nilearn", "dask", "distributed", "pyriemann"]
WITHOUT_EXTRAS = f"""
from importlib.machinery import PathFinder

find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in {EXTRAS} else find(name, *rest)
"""


def test_every_public_name_can_be_imported():
    assert all(callable(getattr(covote, name)) for name in covote.__all__)


def test_the_wheel_holds_every_file_and_runs_the_demo_without_extras(tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "für Zoë"
    shutil.copytree(
        ROOT / "src", source / "src", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    files = {
        p.relative_to(source / "src").as_posix() for p in source.glob("src/**/*") if p.is_file()
    }
    build = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "--outdir",
        tmp_path,
        source,
    ]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert files <= set(wheel.namelist())
        wheel.extractall(site)

    work.mkdir()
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
