"""Put files into a folder, all or none, without touching what someone else wrote there."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from covote.errors import InputError, listing

_VERSION = 1
_FINGERPRINT_BYTES = 4_000_000  # with the size, enough to tell that a file was changed


class OwnFiles:
    """The files that covote wrote into a folder for one purpose, as its manifest lists them."""

    def __init__(self, folder: Path, purpose: str) -> None:
        self.folder, self.purpose = folder, purpose
        self.manifest = f".covote-{purpose}.json"

    def check(self, expected: Iterable[str]) -> None:
        """Refuse now, and not after the work, if those files cannot be written."""
        with self._explaining():
            self._refuse_foreign(expected)
            existing = next(p for p in (self.folder, *self.folder.absolute().parents) if p.exists())
            tempfile.TemporaryFile(dir=existing).close()

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield an empty folder whose files then take the place of the earlier ones."""
        with self._explaining():
            self.folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".covote-writing-", dir=self.folder) as work:
                new, old = Path(work, "new"), Path(work, "old")
                new.mkdir()
                yield new
                self._swap(new, old)

    def _swap(self, new: Path, old: Path) -> None:
        paths = sorted(path for path in new.rglob("*") if path.is_file())
        files = {path.relative_to(new).as_posix(): _fingerprint(path) for path in paths}
        self._refuse_foreign(files)
        earlier = [name for name in self._listed() if self._is_own(name)]
        manifest = json.dumps({"version": _VERSION, "files": files}, indent=1)
        (new / self.manifest).write_text(manifest, encoding="utf-8")
        # In this order the manifest covers each of our files, wherever a power cut falls.
        leaving = [n for n in (*earlier, self.manifest) if (self.folder / n).exists()]
        moves = [(self.folder / name, old / name) for name in leaving]
        moves += [(new / name, self.folder / name) for name in (self.manifest, *files)]
        done = 0
        try:
            for source, target in moves:
                done += 1
                target.parent.mkdir(parents=True, exist_ok=True)
                source.replace(target)
        except BaseException:  # Ctrl+C, or on Windows a file that Excel holds open
            for source, target in reversed(moves[:done]):
                if target.exists() and not source.exists():
                    target.replace(source)
            raise
        parents = {self.folder / parent for name in earlier for parent in Path(name).parents[:-1]}
        for parent in sorted(parents, reverse=True):
            if parent.is_dir() and not parent.is_symlink() and not any(parent.iterdir()):
                parent.rmdir()

    def _listed(self) -> dict[str, str]:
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

    def _is_own(self, name: str) -> bool:
        path = self.folder / name
        return path.is_file() and self._known.get(name) == _fingerprint(path)

    def _refuse_foreign(self, names: Iterable[str]) -> None:
        def is_foreign(name: str) -> bool:
            if (self.folder / name).exists():
                return not self._is_own(name)
            return any((self.folder / parent).is_file() for parent in Path(name).parents[:-1])

        self._known = self._listed()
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


def _fingerprint(path: Path) -> str:
    with path.open("rb") as file:
        return f"{path.stat().st_size}:{hashlib.sha256(file.read(_FINGERPRINT_BYTES)).hexdigest()}"
