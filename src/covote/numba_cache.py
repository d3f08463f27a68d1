"""Give Numba a folder for compiled code where the installation is read-only.

Numba looks beside the source, and then in the home folder. On Windows a read-only source makes it
try for hours, and anywhere it fails if the home folder is read-only too.
"""

import atexit
import contextlib
import os
import shutil
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from covote.folders import probe

_VARIABLE = "NUMBA_CACHE_DIR"
_COMPILING = ("covote", "mne")  # the packages whose loops Numba caches


def choose_folder() -> None:
    """Leave Numba's own choice alone if it can be written. This does not import Numba."""
    chosen = os.environ.get(_VARIABLE)
    if chosen and _can_write(Path(chosen)):
        return
    if all(_can_write(folder / "__pycache__") for folder in _source_folders()):
        return
    with contextlib.suppress(OSError):  # most commands compile nothing, and should still run
        folder = _spare_folder()
        os.environ[_VARIABLE] = folder  # also for the workers that this process starts
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()


def _source_folders() -> list[Path]:
    specs = [find_spec(package) for package in _COMPILING]
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


def _spare_folder() -> str:
    from platformdirs import user_cache_dir

    in_home = user_cache_dir("numba", appauthor=False)
    if _can_write(Path(in_home)):
        return in_home
    # Numba runs what it finds there, so nobody else may be able to prepare the folder.
    temporary = tempfile.mkdtemp(prefix="covote-numba-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return temporary


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe(folder)
    except OSError:
        return False
    return True
