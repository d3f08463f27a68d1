"""From a template to an offline HTML page, in which users' text stays text."""

import base64
import re
from collections.abc import Iterable
from typing import Any

_TELLING_WORDS = 6


def fill(template: str, pictures: dict[str, str], **values: Any) -> str:
    """`pictures` holds each figure's SVG by name."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("covote.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(
        pictures={name: base64.b64encode(svg.encode()).decode() for name, svg in pictures.items()},
        kind=lambda block: type(block).__name__,
        **values,
    )


def group_alike(messages: Iterable[str]) -> list[list[str]]:
    """Messages that begin alike but for names of files and numbers, in order of first appearance.

    One fault in sixty files then takes the room of one, and hides no other.
    """
    groups: dict[tuple[str, ...], list[str]] = {}
    for message in messages:
        words = [word for word in message.split() if re.fullmatch(r"[A-Za-z']+[.,:]?", word)]
        beginning = tuple(word.rstrip(".,:s") for word in words[:_TELLING_WORDS])
        groups.setdefault(beginning, []).append(message)
    return list(groups.values())
