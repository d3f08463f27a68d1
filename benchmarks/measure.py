"""What the benchmarks share: timing, peak memory, the real data and the peer's environment."""

import contextlib
import itertools
import os
import shutil
import subprocess
import sys
import time
import venv
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("COVOTE_TEST_DATA", ROOT.parent / "shared" / "data"))


def best_time(function, repeats=3):
    """The shortest of several runs in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def run_process(*arguments, python=sys.executable):
    """Run Python afresh: seconds, the peak MB of its largest process, and what it printed."""
    start = time.perf_counter()
    peak = 0
    family = []
    process = psutil.Popen([python, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    for step in itertools.count():
        with contextlib.suppress(psutil.Error):
            if step % 25 == 0:  # finding children is costly, and would slow them down
                family = [process, *process.children(recursive=True)]
            peak = max([peak, *(member.memory_info().rss for member in family)])
        with contextlib.suppress(subprocess.TimeoutExpired):
            printed = process.communicate(timeout=0.02)[0]
            break
    if process.returncode:
        raise SystemExit(f"{arguments} failed:\n{printed}")
    return time.perf_counter() - start, peak / 1e6, printed


def run_study(study, *options, keep_cache=False):
    """`covote run` in a fresh process: seconds, and the peak MB of any of its processes."""
    cache = study.parent / "cache"
    if not keep_cache:
        shutil.rmtree(cache, ignore_errors=True)
    out = study.parent / "results"
    return run_process("-m", "covote", "run", study, "--out", out, "--cache", cache, *options)[:2]


def peer_python(package):
    """Python with that peer, in an environment of its own: no peer is a dependency."""
    folder = ROOT / ".venv-peer" / package
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (folder / "installed").exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", package], check=True)
        (folder / "installed").touch()
    return python


def show(name, value):
    print(f"{name:<66}{value}", flush=True)
