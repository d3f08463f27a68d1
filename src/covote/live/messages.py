"""What members send: one JSON object at a time, whether over LSL or from the browser."""

import json
from typing import Any

from covote.errors import InputError, listing
from covote.trials.values import label_key

MOST_BYTES = 4096
_LONGEST_TEXT = 200
_LARGEST_NUMBER = 1e12

Message = dict[str, Any]


def parse(raw: str | bytes) -> Message:
    if len(raw) > MOST_BYTES:
        raise InputError(f"It is longer than {MOST_BYTES} bytes.")
    try:
        message = json.loads(raw)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict) or not isinstance(message.get("event"), str):
        raise InputError('It is not a JSON object with an "event".')
    return message


def text(message: Message, key: str, default: str | None = None) -> str:
    """A name, which may be written as a number. Without a default it is needed."""
    value = message.get(key)
    if value is None and default is not None:
        return default
    name = str(value).strip() if isinstance(value, str | int | float) else ""
    if not (0 < len(name) <= _LONGEST_TEXT and name.isprintable()):
        raise InputError(f'Its "{key}" must be a short text or a number.')
    return name


def number(message: Message, key: str, above: float = -_LARGEST_NUMBER) -> float | None:
    """None if it is absent or makes no sense."""
    value = message.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) if above < value < _LARGEST_NUMBER else None


def option(message: Message, key: str, options: list[str]) -> str | None:
    """One of the options, whatever its case or number format. An explicit null is a miss."""
    if key in message and message[key] is None:
        return None
    # An option of a table may hold characters that a message otherwise may not, as Persian does.
    if message.get(key) in options:
        return message[key]
    given = text(message, key)
    choice = as_spelt_in(options, given)
    if choice not in options:
        raise InputError(f'Its "{key}" is {given}, not one of {listing(options)}.')
    return choice


def as_spelt_in(options: list[str], given: str) -> str:
    """The option that `given` means, such as "left" for "LEFT". If none, `given` itself."""
    for known in options:
        if label_key(known) == label_key(given):
            return known
    return given
