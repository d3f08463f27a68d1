"""A table of items with its images, checked and ready to show."""

import hashlib
import json
import os
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from covote import notes
from covote.errors import InputError, count, listing
from covote.live.items.files import FileFinder
from covote.live.items.images import ServedImage, prepare_images
from covote.live.items.problems import Problems
from covote.live.items.table import Item, read_rows, remark_on_truths


@dataclass(frozen=True)
class ItemSet:
    items: list[Item]
    images: dict[str, ServedImage]  # by `Item.image`

    @property
    def digest(self) -> str:
        """Changes with any item or image, but not with how the table is saved or where it is."""
        digest = hashlib.sha256()
        for item in self.items:
            image = self.images[item.image].file_digest if item.image else None
            fields = [item.id, image, item.text, item.options, item.truth, item.block]
            digest.update(json.dumps([*fields, item.practice]).encode())
        return digest.hexdigest()


def read_items(path: Path, needs_truths: bool = False) -> ItemSet:
    """Raises `InputError` with all the problems. `needs_truths` if scripted agents take part."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises on long names)
        raise InputError(
            f"There is no table of items {path}.", "Its path starts from the setup file's folder."
        )
    problems = Problems(path.name)
    items = read_rows(path, problems)
    images = _read_images(items, path, problems)
    if needs_truths and (rows := [item.row for item in items if item.truth is None]):
        problem = (
            f"A scripted agent answers from the truth, and there is none in row {listing(rows)}. "
            "Add truths, or take the agent out of the setup."
        )
        problems.add("agents", None, problem)
    problems.refuse_if_any()
    remark_on_truths(items, path.name)
    return ItemSet(items, images)


def _read_images(items: list[Item], table: Path, problems: Problems) -> dict[str, ServedImage]:
    finder = FileFinder(table)
    paths: dict[str, Path] = {}
    for item in items:
        try:
            if item.image:
                paths[item.image] = finder.find(item.image)
        except InputError as error:
            problems.add("missing images", item.row, f"{item.image} {error.sentence}")
    prepared = _prepared(tuple(map(_version, dict.fromkeys(paths.values()))), table.name)
    images = {}
    for item in items:
        image = prepared[paths[item.image]] if item.image in paths else None
        if isinstance(image, InputError):
            problems.add("unusable images", item.row, f"{item.image} {image.sentence}")
        elif image:
            images[item.image] = image
    changes = Counter(change for image in images.values() for change in image.changes)
    for change, n_images in changes.items():
        notes.say(f"{table.name}: {count(n_images, 'image')} {change}.")
    return images


def _version(path: Path) -> tuple[Path, int, int]:
    status = path.stat()
    return path, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=1)
def _prepared(
    versions: tuple[tuple[Path, int, int], ...], name: str
) -> dict[Path, ServedImage | InputError]:
    """A hub reads its table to check it, to know its sitting, and to plan. It decodes only once."""
    return prepare_images([path for path, _, _ in versions], name)
