"""JSON, as jsPsych, lab.js and OSWeb save it and JATOS exports it, as plain dicts and lists."""

import json
import re
from contextlib import suppress
from typing import Any

from covote import limits
from covote.errors import InputError
from covote.trials.text import too_large

_SUFFIXES = (".json", ".jsonl", ".ndjson")
_START = re.compile(r'\s*(\[\s*)*\{\s*"')
_BETWEEN_VALUES = re.compile(r"[\s,]*")
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")  # what \u escapes can write, and no file can hold


def is_json(text: str, name: str) -> bool:
    """JATOS calls its exports .txt. A CSV file may start with a line of JSON, but not end so."""
    if name.casefold().removesuffix(".gz").endswith(_SUFFIXES):
        return True
    if not _START.match(text):
        return False
    end = text.rstrip()
    last_line = end[max(end.rfind("\n"), end.rfind("\r")) + 1 :].lstrip()
    return last_line.startswith(("[", "{")) or last_line.endswith(("]", "}"))


def read_tree(text: str, name: str) -> object:
    """The file's value. Several, as in JSON lines or a JATOS export, make a list."""
    if text.count("{") + text.count("[") > 2 * limits.ROWS:
        raise too_large(name, 2 * limits.ROWS, "JSON objects and arrays")
    if text.count(",") > limits.CELLS:
        raise too_large(name, limits.CELLS, "cells")
    values = []
    at = _after_gap(text, 0)
    try:
        while at < len(text):
            value, end = _DECODER.raw_decode(text, at)
            values.append(_unpacked(value))
            at = _after_gap(text, end)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name} is not whole JSON: see line {error.lineno}, character {error.colno} "
            f"({error.msg.removesuffix(' at')}).",
            "If it was cut short there, remove the unfinished part, or export it again.",
        ) from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a log.") from None
    return values[0] if len(values) == 1 else values


def _after_gap(text: str, at: int) -> int:
    gap = _BETWEEN_VALUES.match(text, at)
    return gap.end() if gap else at


def _object(pairs: list[tuple[str, Any]]) -> object:
    fields = {_storable(key): _unpacked(value) for key, value in pairs}
    # pandas writes each column as an object whose keys number the rows.
    if "0" in fields and list(fields) == [str(row) for row in range(len(fields))]:
        return list(fields.values())
    return fields


def _unpacked(value: object) -> object:
    """jsPsych up to version 6, and many servers, put JSON inside JSON, as text."""
    if isinstance(value, list):
        return list(map(_unpacked, value))
    if not isinstance(value, str):
        return value
    if value.startswith(('{"', '[{"')):
        with suppress(json.JSONDecodeError):
            return _DECODER.decode(value)
    return _storable(value)


def _storable(text: str) -> str:
    return text if text.isprintable() else _NOT_TEXT.sub(lambda sign: ascii(sign[0])[1:-1], text)


# Numbers stay as they were written, so that long ids keep their digits.
_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_int=str, parse_float=str, strict=False)
