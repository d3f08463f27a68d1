"""Run independent jobs here, on local cores, or on a Dask cluster, with the same results."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from statistics import fmean
from types import TracebackType
from typing import Any, Self

from covote import notes
from covote.errors import InputError, require
from covote.jobs.cache import Cache, Entry, cache_folder, code_version
from covote.jobs.threads import alone_on_one_thread
from covote.paths import PathLike

_WORTH_STARTING = 6.0  # seconds of work left for which starting other processes pays
_CONNECT_SECONDS = 20


@dataclass(frozen=True)
class Job:
    """`function(cache, *arguments)` gives an Entry. A job without a key is never cached."""

    key: str | None
    function: Callable[..., Entry]
    arguments: tuple[Any, ...]

    def __call__(self, cache: Cache) -> Entry:
        needs_torch = any(getattr(argument, "needs_torch", False) for argument in self.arguments)
        with (
            alone_on_one_thread(needs_torch),
            notes.collect() as said,
            notes.watch(lambda *_: None),
        ):
            entry = self.function(cache, *self.arguments)
        entry.values["notes"] = [list(note) for note in said]
        if self.key and "problem" not in entry.values:
            cache.put(self.key, entry)
        return entry


def _numbered(index: int, job: Job, cache: Cache) -> tuple[int, Entry]:
    return index, job(cache)


class Workers:
    """`jobs=None` starts other processes only once the work looks long enough."""

    def __init__(self, cache: Cache, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and not (isinstance(jobs, Integral) and (jobs > 0 or jobs == -1)):
            raise InputError(f"jobs must be 1 or more, or -1 for all cores, not {jobs!r}.")
        self.cache = cache
        self._jobs = jobs
        self._started = False
        self._client = _connect(scheduler) if scheduler else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._client is not None:
            self._client.close()

    def map(self, step: str, jobs: Sequence[Job]) -> list[Entry]:
        """Each job's entry, from the cache if it is there. Notes are passed on in order."""
        done = {}
        left = {}
        for index, job in enumerate(jobs):
            cached = self.cache.get(job.key) if job.key else None
            if cached:
                done[index] = cached
            else:
                left[index] = job
        if left:
            notes.progress(step, len(done), len(jobs))
            run = self._on_cluster if self._client else self._locally
            for index, entry in run(left):
                done[index] = entry
                notes.progress(step, len(done), len(jobs))
        entries = [done[index] for index in range(len(jobs))]
        notes.repeat(notes.Note(*note) for entry in entries for note in entry.values["notes"])
        return entries

    def _locally(self, left: dict[int, Job]) -> Iterator[tuple[int, Entry]]:
        """Jobs run in this process until other processes are worth starting."""
        from joblib import Parallel, cpu_count, delayed, parallel_config

        queue = list(left.items())
        seconds: list[float] = []
        cores = min(cpu_count(only_physical_cores=True), 8) if self._jobs is None else self._jobs
        while queue and (cores == 1 or len(queue) == 1 or not self._pays(seconds, len(queue))):
            start = time.perf_counter()
            yield _numbered(*queue.pop(0), self.cache)
            seconds.append(time.perf_counter() - start)
        if queue:
            self._started = True
            # Between jobs joblib renews a worker that has grown, as by importing PyTorch.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
            with parallel_config(backend="loky", inner_max_num_threads=1):
                run = Parallel(
                    cores, return_as="generator_unordered", max_nbytes=None, batch_size=1
                )
                yield from run(delayed(_numbered)(*item, self.cache) for item in queue)

    def _pays(self, seconds: list[float], n_left: int) -> bool:
        if self._jobs is not None or self._started:
            return True
        # The first job also pays for imports, so it is no guide.
        return len(seconds) > 1 and fmean(seconds[1:]) * n_left > _WORTH_STARTING

    def _on_cluster(self, left: dict[int, Job]) -> Iterator[tuple[int, Entry]]:
        from distributed import KilledWorker, as_completed

        assert self._client is not None
        futures = as_completed(loop=self._client.loop)
        for item in left.items():
            futures.add(
                self._client.submit(_on_worker, *item, self.cache, code_version(), pure=False)
            )
        try:
            for future in futures:
                yield future.result()
        except KilledWorker as error:
            raise InputError(
                "One job killed several Dask workers in a row, most likely for want of memory.",
                "Give the workers more and run again: finished jobs are kept.",
            ) from error


def open_workers(
    cache: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Workers:
    return Workers(Cache(cache_folder(cache)), jobs, scheduler)


def _on_worker(index: int, job: Job, cache: Cache, code: str) -> tuple[int, Entry]:
    if code != code_version():
        raise InputError(
            "A Dask worker has another version of covote or of its libraries.",
            "Start the workers from the same environment.",
        )
    return _numbered(index, job, cache)


def _connect(address: str) -> Any:
    require("distributed", "cluster", "--scheduler")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}.",
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786.",
        ) from error
    if not client.nthreads():
        notes.progress("Waiting for Dask workers")
        client.wait_for_workers(1)
        notes.progress("Waiting for Dask workers", 1)
    if (threads := max(client.nthreads().values(), default=1)) > 1:
        notes.say(
            f"A Dask worker has {threads} threads, but runs one job at a time. For more speed, "
            f"start it with --nworkers {threads} --nthreads 1."
        )
    return client
