"""A log file's bytes as text, whatever its compression and encoding."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from covote import limits, notes
from covote.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def too_large(name: str, limit: int, unit: str) -> InputError:
    return InputError(
        f"{name} is over covote's limit of {limit:,} {unit}.",
        "Check that it is the right file, or keep only the rows and columns that are needed.",
    )


def read_bytes(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as file:
            compressed = file.read(2) == b"\x1f\x8b"
        size = unpacked_size(path, limits.LOG_BYTES) if compressed else path.stat().st_size
        if size > limits.LOG_BYTES:
            raise too_large(name, limits.LOG_BYTES, "bytes")
        return gzip.decompress(path.read_bytes()) if compressed else path.read_bytes()
    except (OSError, EOFError, zlib.error) as error:
        cause = "it is a folder" if path.is_dir() else getattr(error, "strerror", None) or error
        raise InputError(
            f"{name} cannot be read: {cause}.", "Check that it is a whole file that you may open."
        ) from error


def unpacked_size(path: Path, limit: int) -> int:
    """The size of a gzip file's content, counted until just past `limit`, in constant memory."""
    size = 0
    with gzip.open(path) as file:
        while size <= limit and (block := file.read(1 << 22)):
            size += len(block)
    return size


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    damaged = encoding is None and _is_damaged_utf8(data)
    if damaged:
        notes.warn(f"{name} is UTF-8 with some stray bytes, which were read as \ufffd.")
    encoding = "utf-8" if damaged else encoding or _detect_encoding(data, name)
    try:
        text = data.decode(encoding, "replace" if damaged else "strict")
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{name} is not text in the encoding {encoding}: {error}.",
            "Save it as UTF-8, or set trials.encoding.",
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name} is not a text table.", "Save it as CSV, TSV or xlsx.")
    return text


def _is_damaged_utf8(data: bytes) -> bool:
    """Text in a code page hardly ever forms valid UTF-8 characters by chance."""
    if _decodes(data, "utf-8") or 0 in data:
        return False
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - stray >= stray


def _detect_encoding(data: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if _decodes(data, "utf-8") or 0 in start:
        return "utf-8"
    # Western text has lone accented letters, on which statistical detection is unreliable.
    if _decodes(data, "cp1252") and not re.search(rb"[\x80-\xff]{4}", data):
        encoding = "cp1252"
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(data).best()
        encoding = best.encoding if best else "cp1252"
    notes.say(f"{name} is not UTF-8 and was read as {encoding}; trials.encoding overrides that.")
    return encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
