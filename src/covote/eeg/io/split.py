"""FIF recordings that were too large for one file. Each part names the next.

The links decide, since names mislead: `run-2.fif` is a recording, and `raw-2.fif` a third part.
"""

import gzip
import re
import struct
import zlib
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from covote import limits, notes
from covote.errors import InputError

_TAG = struct.Struct(">iiii")  # kind, type, size, and where the next tag is
_FILE_ID, _REF_ROLE, _REF_NUMBER, _REF_NAME = 100, 115, 117, 118  # kinds of tag
_PREVIOUS, _NEXT = 1, 2  # roles
_MOST_TAGS = 1_000_000
_MNE_NUMBER = re.compile(r"(?:-(\d{1,4}))?(?=\.fif(?:\.gz)?$)", re.IGNORECASE)
_BIDS_NUMBER = re.compile(r"(?<=_split-)\d{1,4}(?=_)")
_LATER_EPOCHS = re.compile(r"epo-\d+\.fif", re.IGNORECASE)


def later_parts(path: Path) -> list[Path]:
    """The files that carry on from this one, in order. The last may be absent."""
    parts = [path]
    while (following := _links(parts[-1]).get(_NEXT)) and following not in parts:
        parts.append(following)
    return parts[1:]


def check_whole(path: Path, name: str) -> None:
    """Refuse a later part, or a first part whose others are not all there."""
    if previous := _links(path).get(_PREVIOUS) or _linked_from(path):
        raise InputError(
            f"{name} is a later part of a split recording: it carries on from {previous.name}.",
            "Name the first part, and keep all parts in one folder under their original names.",
        )
    parts = later_parts(path)
    if parts and not parts[-1].is_file():
        raise InputError(
            f"{name} is split over several files, and its part {parts[-1].name} is absent.",
            "Put that part beside it. If it was renamed, give it that name again.",
        )
    if not parts and _named_as_part(path):
        notes.warn(
            f"{name} is named as one part of a split recording, but is linked to no other. "
            "It was read on its own, so trials in the other parts are not in it."
        )


def _linked_from(path: Path) -> Path | None:
    """The part that names this one as its next. Parts of epochs do not name their previous."""
    for previous in (_renumbered_as_bids(path, -1), _previous_as_mne(path)):
        if previous and _links(previous).get(_NEXT) == path:
            return previous
    return None


def _named_as_part(path: Path) -> bool:
    if match := _BIDS_NUMBER.search(path.name):
        following = _renumbered_as_bids(path, +1)
        return int(match[0]) > 1 or bool(following and following.exists())
    return bool(_LATER_EPOCHS.search(path.name))


def _renumbered_as_bids(path: Path, step: int) -> Path | None:
    match = _BIDS_NUMBER.search(path.name)
    if not match:
        return None
    number = str(int(match[0]) + step).zfill(len(match[0]))
    return path.with_name(_BIDS_NUMBER.sub(number, path.name))


def _previous_as_mne(path: Path) -> Path | None:
    match = _MNE_NUMBER.search(path.name)
    return _numbered_as_mne(path, int(match[1]) - 1) if match and match[1] else None


def _numbered_as_mne(path: Path, number: int) -> Path:
    """MNE's parts are name.fif, name-1.fif, name-2.fif and so on."""
    return path.with_name(_MNE_NUMBER.sub(f"-{number}" if number else "", path.name, count=1))


def _links(path: Path) -> dict[int, Path]:
    """By role, the files that this one refers to. Damage is left for the reader to report."""
    if not _MNE_NUMBER.search(path.name):
        return {}
    links: dict[int, Path] = {}
    role = 0
    with suppress(OSError, EOFError, ValueError, zlib.error):
        for kind, content in _references(path):
            number = int.from_bytes(content[:4])
            if kind == _REF_ROLE:
                role = number
            elif kind == _REF_NAME:  # it may be a whole path, from either kind of system
                links[role] = path.with_name(PureWindowsPath(_text(content)).name)
            else:  # some recorders give only the number
                links.setdefault(role, _numbered_as_mne(path, number))
    return links


def _text(content: bytes) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeError:
        return content.decode("latin-1")


def _references(path: Path) -> list[tuple[int, bytes]]:
    """The kind and content of each tag that refers to another file."""
    is_packed = path.suffix.casefold() == ".gz"
    end = limits.LOADED_RECORDING_BYTES if is_packed else limits.RECORDING_BYTES
    references: list[tuple[int, bytes]] = []
    position = 0
    with (gzip.open if is_packed else open)(path, "rb") as file:
        for _ in range(_MOST_TAGS):
            file.seek(position)
            head = file.read(_TAG.size)
            if len(head) < _TAG.size:
                break
            kind, _, size, jump = _TAG.unpack(head)
            if kind <= 0 or size < 0 or (position == 0 and kind != _FILE_ID):
                break
            if kind in (_REF_ROLE, _REF_NUMBER, _REF_NAME):
                references.append((kind, file.read(min(size, 4096))))
            position = max(jump, position + _TAG.size + size)
            if position > end:
                break
    return references
