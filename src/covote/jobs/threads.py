"""Give a job its process to itself, and one thread, so that its result is the same anywhere."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

# Jobs set what a whole process shares: PyTorch's seed, Matplotlib's style, the warning filters,
# stdout and the size of thread pools. So threads, such as a Dask worker's, take turns.
_TURN = threading.RLock()


@contextmanager
def alone_on_one_thread(needs_torch: bool) -> Iterator[None]:
    """With one thread each, sums round alike everywhere, and workers do not compete."""
    with _TURN, ExitStack() as limits:
        # threadpoolctl misses what is imported later, and PyTorch overrules it in a new thread.
        if sys.modules.get("torch") or (needs_torch and find_spec("torch")):
            import torch

            limits.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        limits.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        yield


@lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> Any:
    """Finding them takes longer than a small job, and only an import can bring a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
