"""A job gets the same process-wide state in any thread, as on a Dask worker with several."""

import os
import subprocess
import sys
import time

import numpy as np

from covote import notes
from covote.jobs.cache import Cache, Entry
from covote.jobs.workers import Job, Workers
from covote.report.style import to_svg


def draw_slowly(figure, height):
    time.sleep(0.05 * height)  # so that jobs side by side would start and end within each other
    figure.subplots().plot([0, height])


def draws_and_figure(cache, seed):
    import torch

    from covote.decoders.networks.training import seeded

    with seeded(seed):
        time.sleep(0.05)
        draws = torch.rand(3).numpy()
    return Entry({"draws": draws}, {"svg": to_svg(draw_slowly, (seed,), simulated=False)})


def test_a_dask_worker_with_threads_gives_the_local_networks_and_figures(tmp_path):
    from distributed import LocalCluster

    jobs = [Job(None, draws_and_figure, (seed,)) for seed in range(3)]
    local = Workers(Cache(tmp_path), jobs=1).map("", jobs)
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=3,
            processes=False,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            **on_loopback,
        ) as cluster,
        notes.collect() as said,
        Workers(Cache(tmp_path), scheduler=cluster.scheduler_address) as workers,
    ):
        remote = workers.map("", jobs)
    for here, there in zip(local, remote, strict=True):
        assert np.array_equal(here.arrays["draws"], there.arrays["draws"])
        assert here.values == there.values
    assert "--nworkers 3 --nthreads 1" in said[0].text


def test_pytorch_has_one_thread_in_the_first_job_and_in_a_new_thread():
    program = """
from concurrent.futures import ThreadPoolExecutor
from covote.decoders.catalogue import make_decoder
from covote.jobs.cache import Entry
from covote.jobs.workers import Job

def count_threads(cache, decoder):
    import torch
    print(torch.get_num_threads())
    return Entry()

job = Job(None, count_threads, (make_decoder("deep4"),))
job(None)
ThreadPoolExecutor().submit(job, None).result()
count_threads(None, None)
"""
    threads = {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2", "MKL_DYNAMIC": "false"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=os.environ | threads)
    assert printed.split() == [b"1", b"1", b"2"]
