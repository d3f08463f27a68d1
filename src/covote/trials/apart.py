"""Call a reader in a process of its own.

The readers of SPSS and MATLAB files are written in C. Some damaged files make them crash or loop,
which no `except` can catch.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from covote import limits
from covote.errors import InputError

T = TypeVar("T")

_LEAST_SECONDS = 60
_BYTES_PER_SECOND = 10_000  # far slower than any sound file is read

# Starting Python takes longer than reading a log, so one process serves all logs.
_servers: dict[int, "subprocess.Popen[bytes]"] = {}  # by the id of the process that they serve
_lock = threading.Lock()


def read_apart(reader: Callable[[bytes], T], data: bytes, name: str, kind: str) -> T:
    """What the reader makes of a file's content. `kind` is the format, as in "an SPSS file"."""
    with _lock:
        try:
            result, problem = _ask(reader, data)
        except (EOFError, OSError, pickle.UnpicklingError):
            result, problem = None, "it is damaged, and made the reader fail"
        except BaseException:  # after Ctrl+C, this answer must not be taken for the next file's
            _stop()
            raise
        if problem:
            _stop()  # its memory may be corrupt now
    if problem:
        raise InputError(
            f"{name} cannot be read as {kind}: {problem.rstrip('.')}.",
            "Check that it is a whole file. Save it again, or export it as CSV.",
        )
    return result


def _ask(reader: Callable[[bytes], object], data: bytes) -> tuple[Any, str]:
    server = _servers.get(os.getpid())
    if server is None or server.poll() is not None:
        _stop()
        server = _servers[os.getpid()] = _start()
    assert server.stdin and server.stdout
    pickle.dump((reader, data), server.stdin)
    server.stdin.flush()
    return pickle.load(server.stdout)


def _start() -> "subprocess.Popen[bytes]":
    places = os.pathsep.join(os.path.abspath(place) for place in sys.path)  # noqa: PTH100
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=sys.prefix,  # Windows will not delete a folder that a process works in
        env=os.environ | {"PYTHONPATH": places, "OPENBLAS_NUM_THREADS": "1"},
    )


@atexit.register
def _stop() -> None:
    if server := _servers.pop(os.getpid(), None):
        with suppress(OSError), server:
            server.kill()


def _serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a reader prints is no answer
    warnings.simplefilter("ignore")
    if sys.platform == "linux":  # which grants any amount of memory, and then ends some process
        import resource

        with suppress(ValueError):  # a lower limit is in force
            resource.setrlimit(resource.RLIMIT_DATA, (limits.READER_BYTES, limits.READER_BYTES))
    while True:  # until the end of the input raises EOFError
        reader, data = pickle.load(sys.stdin.buffer)
        faulthandler.dump_traceback_later(_LEAST_SECONDS + len(data) / _BYTES_PER_SECOND, exit=True)
        try:
            answer = (reader(data), "")
        except MemoryError:
            answer = (None, "it claims to hold more than fits in memory")
        except Exception as error:  # a damaged file fails in many ways
            answer = (None, str(error)[:200] or type(error).__name__)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
