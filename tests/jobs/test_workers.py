import json
import os
import subprocess
import sys
import time

import pandas as pd
import pytest

from covote import InputError, notes
from covote.jobs import workers
from covote.jobs.cache import Cache, Entry


def same(first, second):
    assert first.tables.keys() == second.tables.keys()
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True, obj=name)


@pytest.fixture
def start():
    """Start Python modules as processes, and end them with the test.

    They have more threads and cores than this process, which must not change their results.
    """
    started = []
    more = {"OMP_NUM_THREADS": "2", "LOKY_MAX_CPU_COUNT": "2"}

    def start(*arguments):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(subprocess.Popen(command, env=os.environ | more, **quiet))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_local_processes_and_a_second_run_on_one_cache_agree(run, simulated, start, tmp_path):
    other = start(
        "covote",
        "run",
        simulated(),
        "--cache",
        tmp_path / "shared",
        "--out",
        tmp_path / "out",
        "--jobs",
        2,
    )
    here = run(simulated(), cache=tmp_path / "shared")
    assert other.wait() == 0
    same(here, run(simulated()))
    written = pd.read_csv(tmp_path / "out/trials.csv")
    pd.testing.assert_series_equal(written["p_correct"], here.trials["p_correct"], rtol=1e-14)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(run, simulated, start, tmp_path):
    import distributed

    file = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    start("dask", "scheduler", "--port", 0, "--scheduler-file", file, *local)
    deadline = time.monotonic() + 120
    while not (file.exists() and file.read_text(encoding="utf-8").endswith("}")):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    address = json.loads(file.read_text(encoding="utf-8"))["address"]
    assert address.startswith("tcp://127.0.0.1:")
    victim, _ = (
        start("dask", "worker", address, "--no-nanny", "--nthreads", 1, *local) for _ in range(2)
    )
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    def kill_midway(step, done, total):
        if step.startswith("Decoding") and done == 2:
            victim.kill()

    with notes.watch(kill_midway):
        remote = run(simulated(), scheduler=address, cache=tmp_path / "cache")
    assert victim.poll() is not None
    same(remote, run(simulated()))


@pytest.mark.parametrize(("worth_starting", "n_here"), [(0, 2), (1e9, 5)])
def test_other_processes_start_only_once_the_work_looks_long(
    monkeypatch, tmp_path, worth_starting, n_here
):
    def where(cache):
        return Entry(values={"process": os.getpid()})

    monkeypatch.setattr("joblib.cpu_count", lambda **_: 2)
    monkeypatch.setattr(workers, "_WORTH_STARTING", worth_starting)
    entries = workers.Workers(Cache(tmp_path)).map("", [workers.Job(None, where, ())] * 5)
    assert [entry.values["process"] for entry in entries].count(os.getpid()) == n_here


def test_a_wrong_scheduler_address_is_named(run, simulated):
    with pytest.raises(InputError, match="No Dask scheduler answers at nonsense://"):
        run(simulated(), scheduler="nonsense://127.0.0.1")


def test_a_worker_with_other_code_refuses():
    with pytest.raises(InputError, match="another version"):
        workers._on_worker(0, None, None, "other")
