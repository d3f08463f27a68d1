"""A log file's bytes as text, whatever its compression and encoding."""

import codecs
import gzip
import locale
import re
import zlib
from pathlib import Path

from covote import limits, notes
from covote.errors import InputError, listing

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP_MAGIC = b"\x1f\x8b"
_NON_ASCII_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*[\x80-\xff][@-~\x80-\xff]*")
_WORDS_JUDGED = 2_000
_WESTERN_SIGNS = frozenset("\xa0°µ±€£–—‘’“”„…´")
# First bytes of two-byte characters, in GB2312 and in EUC-KR.
_LAST_COMMON_HANZI = 0xD7
_LAST_HANGUL = 0xC8


def too_large(name: str, limit: int, unit: str) -> InputError:
    return InputError(
        f"{name} is over covote's limit of {limit:,} {unit}.",
        "Check that it is the right file, or keep only the rows and columns that are needed.",
    )


def read_bytes(path: Path, name: str) -> bytes:
    """The file's content, unpacked if it is gzipped. Its size is checked before it is loaded."""
    try:
        with path.open("rb") as file:
            compressed = file.read(2) == _GZIP_MAGIC
        size = unpacked_size(path, limits.LOG_BYTES) if compressed else path.stat().st_size
        if size > limits.LOG_BYTES:
            raise too_large(name, limits.LOG_BYTES, "bytes")
        return gzip.decompress(path.read_bytes()) if compressed else path.read_bytes()
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        if path.is_dir():
            cause = "it is a folder"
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
    """The text, in the stated encoding, or else the one that is detected."""
    errors = "strict"
    if not encoding:
        encoding = _unicode_form(data)
    if not encoding:
        encoding = _guess_encoding(data, name)
        # Escapes, unlike one replacement character, keep different answers different.
        errors = "backslashreplace"
    try:
        text = data.decode(encoding, errors)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{name} is not text in the encoding {encoding}: {error}.",
            "Save it as UTF-8, or set trials.encoding.",
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")  # marks that some programs put at the ends
    text = text.replace("\n\ufeff", "\n")  # where files were joined
    if "\x00" in text:
        raise InputError(f"{name} is not a text table.", "Save it as CSV, TSV or xlsx.")
    return text


def _unicode_form(data: bytes) -> str | None:
    """The UTF encoding that the bytes are plainly in, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4000]
    if b"\0" * 8 in start:  # the padding of a file that was cut off
        start = start.rstrip(b"\0")
    if start.count(0) > len(start) / 4:  # in UTF-16, one byte of each ASCII character is zero
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    is_binary = 0 in start  # then no code page is worth a guess, and `decode` refuses it
    if is_binary or _decodes(data, "utf-8"):
        return "utf-8"
    return None


def _guess_encoding(data: bytes, name: str) -> str:
    """The likeliest encoding, with a note that shows some words as they were read."""
    # Only the distinct words that are not ASCII are judged: a log's numbers would drown them.
    words = list(dict.fromkeys(_NON_ASCII_WORD.findall(data)))[:_WORDS_JUDGED]
    encoding = _likeliest_encoding(data, words)
    cause = "is not UTF-8"
    if encoding == "utf-8":
        cause = "has stray bytes"
        words = [word for word in words if not _decodes(word, encoding)]
    shown = listing((word.decode(encoding, "backslashreplace") for word in words), 3)
    message = (
        f"{name} {cause} and was read as {encoding}, with words such as {shown}. "
        "If they look wrong, save it as UTF-8 or set trials.encoding."
    )
    if encoding == "cp1252" and _is_western(words):
        notes.say(message)
    else:
        notes.warn(message)
    return encoding


def _likeliest_encoding(data: bytes, words: list[bytes]) -> str:
    sample = b" ".join(words)
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if _is_chinese(sample):
        return "gb18030"
    if _is_damaged_utf8(sample):
        return "utf-8"
    if _is_western(words):
        return "cp1252"
    local = locale.getencoding()
    if local != "cp1252" and _decodes(data, local):
        return local  # a few words cannot tell code pages apart, and most logs are local

    from charset_normalizer import from_bytes

    copies = 1 + 500 // len(sample)  # it needs some hundred bytes to judge by
    best = from_bytes(b" ".join([sample] * copies)).best()
    return best.encoding if best else "cp1252"


def _is_chinese(sample: bytes) -> bool:
    """Mostly common characters, and some that Korean text, which has the same form, never has."""
    if not _decodes(sample, "gb2312"):
        return False
    first_bytes = [pair[0] for pair in re.findall(rb"[\xb0-\xff][\x80-\xff]", sample)]
    mostly_common = sum(byte <= _LAST_COMMON_HANZI for byte in first_bytes) > 0.9 * len(first_bytes)
    return mostly_common and any(byte > _LAST_HANGUL for byte in first_bytes)


def _is_damaged_utf8(sample: bytes) -> bool:
    """Text in a code page hardly ever forms valid UTF-8 characters by chance."""
    text = sample.decode("utf-8", "replace")
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    stray = text.count("\ufffd")
    valid = non_ascii - stray
    return valid >= stray


def _is_western(words: list[bytes]) -> bool:
    """Lone accented letters and usual signs, on which statistical detection is unreliable."""
    text = b" ".join(words).decode("cp1252", "replace")
    usual = all(sign.isascii() or sign.isalpha() or sign in _WESTERN_SIGNS for sign in text)
    accents_only = sum(len(word) > 1 and min(word) > 0x7F for word in words)
    return usual and accents_only <= len(words) / 4


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
