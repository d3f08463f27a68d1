"""A log file's bytes as text, whatever its compression and encoding."""

import codecs
import gzip
import locale
import re
import zlib
from pathlib import Path

from covote import limits, notes
from covote.errors import InputError, listing

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*[\x80-\xff][@-~\x80-\xff]*")
_WORDS_JUDGED = 2_000
_WESTERN_SIGNS = frozenset("\xa0°µ±€£–—‘’“”„…´")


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
    errors = "strict"
    if not (encoding := encoding or _unicode_form(data)):
        # Escapes, unlike one replacement character, keep different answers different.
        encoding, errors = _guess_encoding(data, name), "backslashreplace"
    try:
        text = data.decode(encoding, errors)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{name} is not text in the encoding {encoding}: {error}.",
            "Save it as UTF-8, or set trials.encoding.",
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name} is not a text table.", "Save it as CSV, TSV or xlsx.")
    return text


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8" if _decodes(data, "utf-8") or 0 in start else None


def _guess_encoding(data: bytes, name: str) -> str:
    """Judged by the distinct words that are not ASCII, which a log's numbers would drown."""
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(data)))[:_WORDS_JUDGED]
    sample = b" ".join(words)
    if data.startswith(codecs.BOM_UTF8):
        encoding = "utf-8"
    elif _is_chinese(sample):
        encoding = "gb18030"
    elif _is_damaged_utf8(sample):
        encoding = "utf-8"
    elif _is_western(words):
        encoding = "cp1252"
    elif (local := locale.getencoding()) != "cp1252" and _decodes(data, local):
        encoding = local  # a few words cannot tell code pages apart, and most logs are local
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join([sample] * (1 + 500 // len(sample)))).best()
        encoding = best.encoding if best else "cp1252"
    if encoding == "utf-8":
        words = [word for word in words if not _decodes(word, encoding)]
    cause = "has stray bytes" if encoding == "utf-8" else "is not UTF-8"
    shown = listing((word.decode(encoding, "backslashreplace") for word in words), 3)
    (notes.say if encoding == "cp1252" and _is_western(words) else notes.warn)(
        f"{name} {cause} and was read as {encoding}, with words such as {shown}. "
        "If they look wrong, save it as UTF-8 or set trials.encoding."
    )
    return encoding


def _is_chinese(sample: bytes) -> bool:
    """Mostly common characters, and some from the rows that Korean text does not reach."""
    if not _decodes(sample, "gb2312"):
        return False
    rows = [pair[0] for pair in re.findall(rb"[\xb0-\xff][\x80-\xff]", sample)]
    common = sum(row <= 0xD7 for row in rows) > 0.9 * len(rows)
    return common and any(row > 0xC8 for row in rows)


def _is_damaged_utf8(sample: bytes) -> bool:
    """Text in a code page hardly ever forms valid UTF-8 characters by chance."""
    text = sample.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - stray >= stray


def _is_western(words: list[bytes]) -> bool:
    """Lone accented letters and usual signs, on which statistical detection is unreliable."""
    text = b" ".join(words).decode("cp1252", "replace")
    usual = all(c.isascii() or c.isalpha() or c in _WESTERN_SIGNS for c in text)
    accents_only = sum(len(word) > 1 and min(word) > 0x7F for word in words)
    return usual and accents_only <= len(words) / 4


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
