"""Checks of a decoder's settings, for its `_check`. Settings are given by name."""

from collections.abc import Sequence
from math import inf
from numbers import Integral, Real

from covote.decoders.base import Decoder
from covote.errors import InputError


def check_counts(decoder: Decoder, *settings: str, least: int = 1) -> None:
    for setting in settings:
        if not _is_count(getattr(decoder, setting), least):
            raise bad_setting(decoder, setting, f"a whole number, {least} or more")


def check_positive(decoder: Decoder, *settings: str, or_zero: bool = False) -> None:
    for setting in settings:
        value = getattr(decoder, setting)
        if isinstance(value, Real) and (0 < float(value) < inf or (or_zero and value == 0)):
            continue
        raise bad_setting(decoder, setting, "0 or more" if or_zero else "a number above 0")


def choices(decoder: Decoder, setting: str) -> list[int]:
    """The counts in a setting that holds one, or several for the decoder to choose from."""
    value = getattr(decoder, setting)
    counts = list(value) if isinstance(value, Sequence) else [value]
    if not counts or not all(_is_count(count, least=1) for count in counts):
        raise bad_setting(decoder, setting, "a whole number above 0, or a list to choose from")
    return counts


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def bad_setting(decoder: Decoder, setting: str, allowed: str) -> InputError:
    return InputError(
        f"The setting {setting} of the decoder {decoder.name} cannot be "
        f"{getattr(decoder, setting)!r}.",
        f"Give {allowed}.",
    )
