"""Put files into a folder, all or none, without touching what someone else wrote there."""

import hashlib
import json
import secrets
import shutil
from collections.abc import Collection, Container, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from covote.errors import InputError, listing

_VERSION = 1
_FINGERPRINT_BYTES = 4_000_000  # with the size, enough to tell that a file was changed


def unused_path(folder: Path, prefix: str, suffix: str = "") -> Path:
    """A name for a temporary file or folder, to use in place of `tempfile` in a user's folder.

    On Windows `tempfile` tries for hours where it may not write (CPython gh-66305). And only the
    owner may read what it makes, there even once that is moved elsewhere (gh-118486).
    """
    return folder / f"{prefix}{secrets.token_hex(6)}{suffix}"


def probe(folder: Path) -> None:
    """Raise an OSError unless a file can be made in the folder. `os.access` ignores ACLs."""
    path = unused_path(folder, ".covote-probe-")
    path.touch(exist_ok=False)
    path.unlink()


class OwnFiles:
    """The files that covote wrote into a folder for one purpose, as its manifest lists them."""

    def __init__(self, folder: Path, purpose: str) -> None:
        self.folder = folder
        self.purpose = purpose
        self.manifest = f".covote-{purpose}.json"

    def check(self, expected: Collection[str]) -> None:
        """Refuse now, and not after the work, if those files cannot be written."""
        with self._explaining():
            listed = self._listed()
            at_stake = {name: listed[name] for name in expected if name in listed}
            self._refuse_foreign(expected, self._unchanged(at_stake))
            upwards = (self.folder, *self.folder.absolute().parents)
            existing = next(folder for folder in upwards if folder.exists())
            probe(existing)

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield an empty folder whose files then take the place of the earlier ones."""
        with self._explaining():
            self.folder.mkdir(parents=True, exist_ok=True)
            work = unused_path(self.folder, ".covote-writing-")
            work.mkdir()
            try:
                (work / "new").mkdir()
                yield work / "new"
                self._swap(work / "new", old=work / "old")
            finally:
                shutil.rmtree(work, ignore_errors=True)

    def _swap(self, new: Path, old: Path) -> None:
        paths = sorted(path for path in new.rglob("*") if path.is_file())
        files = {path.relative_to(new).as_posix(): _fingerprint(path) for path in paths}
        earlier = self._unchanged(self._listed())
        self._refuse_foreign(files, earlier)
        manifest = json.dumps({"version": _VERSION, "files": files}, indent=1)
        (new / self.manifest).write_text(manifest, encoding="utf-8")
        # In this order the manifest covers each of our files, wherever a power cut falls.
        leaving = [name for name in (*earlier, self.manifest) if (self.folder / name).exists()]
        moves = [(self.folder / name, old / name) for name in leaving]
        moves += [(new / name, self.folder / name) for name in (self.manifest, *files)]
        _move_all(moves)
        self._remove_emptied_folders(earlier)

    def _remove_emptied_folders(self, names: list[str]) -> None:
        parents = {self.folder / parent for name in names for parent in Path(name).parents[:-1]}
        for parent in sorted(parents, reverse=True):
            if parent.is_dir() and not parent.is_symlink() and not any(parent.iterdir()):
                parent.rmdir()

    def _listed(self) -> dict[str, str]:
        """The fingerprint of each file in the manifest."""
        path = self.folder / self.manifest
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
            f"{path} is damaged or from a newer covote, so the earlier {self.purpose} cannot "
            "be replaced.",
            "Choose another folder.",
        )

    def _unchanged(self, fingerprints: dict[str, str]) -> list[str]:
        """Those of the files that are still as they were written."""
        return [
            name
            for name, fingerprint in fingerprints.items()
            if (self.folder / name).is_file() and fingerprint == _fingerprint(self.folder / name)
        ]

    def _refuse_foreign(self, names: Iterable[str], unchanged: Container[str]) -> None:
        def is_foreign(name: str) -> bool:
            if (self.folder / name).exists():
                return name not in unchanged
            return any((self.folder / parent).is_file() for parent in Path(name).parents[:-1])

        if foreign := [name for name in dict.fromkeys(names) if is_foreign(name)]:
            raise InputError(
                f"{self.folder} holds files that covote did not write, or that were changed since: "
                f"{listing(foreign, 5)}.",
                "Nothing was overwritten. Choose another folder, or move those files away.",
            )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot write the {self.purpose} to {self.folder}: {error.strerror or error}.",
                "Close any of its files that another program has open, or choose a folder that "
                "you can write to, on a disk with room.",
            ) from error


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move each source to its target. If one move fails, take back the others."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException:  # Ctrl+C, or on Windows a file that Excel holds open
        for source, target in reversed(begun):
            if target.exists() and not source.exists():
                target.replace(source)
        raise


def _fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.stat().st_size}:{hashlib.sha256(file.read(_FINGERPRINT_BYTES)).hexdigest()}"
