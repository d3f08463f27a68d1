"""Results kept on disk under a key made of their inputs' content, the settings and the code."""

import contextlib
import hashlib
import json
import os
import re
import zlib
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors.numpy

import covote
from covote import notes
from covote.arrays import Array
from covote.errors import InputError
from covote.folders import unused_path
from covote.paths import PathLike

DEFAULT_GB = 20.0
_ENTRY = re.compile(r"[0-9a-f]{40}(\.entry|.*\.partial)")
_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "scikit-learn",
    "mne",
    "matplotlib",
    "torch",
    "nilearn",
)


@dataclass(frozen=True)
class Entry:
    """What a job returns. With a "problem" among its values, it is not cached."""

    arrays: dict[str, Array] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)  # JSON


@cache
def versions() -> dict[str, str]:
    installed = {"covote": covote.__version__}
    for library in _LIBRARIES:
        with contextlib.suppress(PackageNotFoundError):
            installed[library] = version(library)
    return installed


@cache
def code_version() -> str:
    """Changes with any line of covote, and with the libraries that compute."""
    digest = hashlib.sha256(json.dumps(versions()).encode())
    for path in sorted(Path(covote.__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def content_key(*parts: Any) -> str:
    """A key for JSON values, settings, arrays and DataFrames."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype != object:
            content = hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()
            return [value.dtype.str, value.shape, content]
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, pd.DataFrame):
            cells = pd.util.hash_pandas_object(value).to_numpy() if value.size else len(value)
            return [[str(column) for column in value.columns], cells, value.attrs]
        return value.model_dump(mode="json")

    text = json.dumps([code_version(), *parts], default=plain)
    return hashlib.sha256(text.encode()).hexdigest()[:40]


def file_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def cache_folder(chosen: PathLike | None = None) -> Path:
    from platformdirs import user_cache_dir

    folder = chosen or os.environ.get("COVOTE_CACHE") or user_cache_dir("covote", appauthor=False)
    return Path(folder).absolute()


@dataclass(frozen=True)
class Cache:
    """Entries appear whole or not at all, so any number of runs can share a folder."""

    folder: Path

    def get(self, key: str) -> Entry | None:
        """None if the entry is absent or damaged."""
        path = self.folder / f"{key}.entry"
        try:
            with path.open("rb", buffering=0) as file:
                checksum = file.read(4)
                content = file.readall()
        except OSError:
            return None
        if not content or checksum != _checksum(key, content):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # the least recently used entries go first
        arrays = safetensors.numpy.load(content)
        return Entry(arrays, json.loads(arrays.pop("__values__").tobytes()))

    def put(self, key: str, entry: Entry) -> None:
        values = np.frombuffer(json.dumps(entry.values).encode(), dtype=np.uint8)
        arrays = {name: np.asarray(array, order="C") for name, array in entry.arrays.items()}
        content = safetensors.numpy.save(arrays | {"__values__": values})
        path = self.folder / f"{key}.entry"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            partial = unused_path(self.folder, key, ".partial")
            try:
                with partial.open("xb") as file:
                    with contextlib.suppress(OSError):  # some network drives have no modes
                        partial.chmod(self.folder.stat().st_mode & 0o666)  # as shared as its folder
                    file.writelines([_checksum(key, content), content])
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            if not os.path.isfile(path):  # noqa: PTH113 (Path raises in a folder that is barred)
                notes.warn(
                    f"The cache cannot be written ({error.strerror}), so work is repeated. "
                    "Choose another folder with --cache."
                )

    def entries(self) -> list[tuple[Path, int]]:
        """Each entry and its bytes, the most recently used first. Other files are not ours."""
        try:
            paths = list(self.folder.iterdir())
        except OSError:
            return []
        stats = {}
        for path in paths:
            if _ENTRY.fullmatch(path.name):
                with contextlib.suppress(OSError):  # another run may have removed it
                    stats[path] = path.stat()
        newest_first = sorted(stats, key=lambda path: (-stats[path].st_mtime, path))
        return [(path, stats[path].st_size) for path in newest_first]

    def trim(self, gigabytes: float) -> None:
        total = 0
        for path, size in self.entries():
            total += size
            if total > gigabytes * 1e9 or not gigabytes:
                with contextlib.suppress(OSError):
                    path.unlink()


def size_limit() -> float:
    text = os.environ.get("COVOTE_CACHE_GB", str(DEFAULT_GB))
    if not re.fullmatch(r"\d+\.?\d*", text):
        raise InputError(f"COVOTE_CACHE_GB must be a number of gigabytes, not '{text}'.")
    return float(text)


def _checksum(key: str, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(key.encode())).to_bytes(4, "big")
