"""Put a simulation into a folder without touching anything that someone else wrote there."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from covote.errors import InputError, listing

MANIFEST = ".covote-simulation.json"
_VERSION = 1
_FINGERPRINT_BYTES = 4_000_000  # all of a log or study file; the start of a recording


@contextmanager
def replacing(folder: Path, expected: Iterable[str]) -> Iterator[Path]:
    """Yield an empty folder whose files then take the place of the earlier simulation.

    `expected` names files known to come, so that a clash is found before the work and not after.
    """
    try:
        earlier = _read_manifest(folder)
        _refuse_foreign(folder, [*expected, *earlier], earlier)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".simulating-", dir=folder) as staging:
            yield Path(staging)
            _move_in(Path(staging), folder, earlier)
    except OSError as error:
        raise InputError(
            f"Cannot write the simulation to {folder}: {error.strerror or error}.",
            "Choose a folder that you can write to, on a disk with room.",
        ) from error


def _move_in(staging: Path, folder: Path, earlier: dict[str, str]) -> None:
    files = sorted(path for path in staging.rglob("*") if path.is_file())
    new = {path.relative_to(staging).as_posix(): _fingerprint(path) for path in files}
    _refuse_foreign(folder, [*new, *earlier], earlier)
    # In this order the manifest covers every simulated file, wherever an interruption falls.
    for name in earlier:
        (folder / name).unlink(missing_ok=True)
    parents = {folder / parent for name in earlier for parent in Path(name).parents[:-1]}
    for old in sorted(parents, reverse=True):
        if old.is_dir() and not old.is_symlink() and not any(old.iterdir()):
            old.rmdir()
    manifest = json.dumps({"version": _VERSION, "files": new}, indent=1)
    (staging / MANIFEST).write_text(manifest, encoding="utf-8")
    for name in (MANIFEST, *new):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(folder / name)


def _fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.stat().st_size}:{hashlib.sha256(file.read(_FINGERPRINT_BYTES)).hexdigest()}"


def _read_manifest(folder: Path) -> dict[str, str]:
    path = folder / MANIFEST
    if not path.is_file():
        return {}
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        files = dict(manifest["files"])
        inside = not any(Path(name).anchor or ".." in Path(name).parts for name in files)
        if manifest["version"] == _VERSION and inside:
            return files
    except (ValueError, KeyError, TypeError):
        pass
    raise InputError(
        f"{path} is damaged or from a newer covote, so the earlier simulation cannot be replaced.",
        "Choose another folder.",
    )


def _refuse_foreign(folder: Path, names: Iterable[str], earlier: dict[str, str]) -> None:
    def is_foreign(name: str) -> bool:
        path = folder / name
        if path.is_file():
            return earlier.get(name) != _fingerprint(path)
        return path.exists() or any((folder / p).is_file() for p in Path(name).parents[:-1])

    if foreign := [name for name in dict.fromkeys(names) if is_foreign(name)]:
        raise InputError(
            f"{folder} holds files that the simulator did not write, or that were changed since: "
            f"{listing(foreign, 5)}.",
            "Nothing was overwritten. Choose another folder, or move those files away.",
        )
