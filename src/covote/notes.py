"""Tell the user what was guessed, dropped or doubtful, without printing.

Inside `collect()` notes are gathered for the terminal and the report. Outside it, as when a
function is called from Python, remarks are logged and warnings are raised as `CovoteWarning`.
"""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

from covote.errors import CovoteWarning


class Note(NamedTuple):
    level: Literal["note", "warning"]
    text: str


Progress = Callable[[str, int, int], None]

_collected: ContextVar[list[Note] | None] = ContextVar("notes", default=None)
_watcher: ContextVar[Progress | None] = ContextVar("progress", default=None)


def say(text: str) -> None:
    """Record a guess or a routine step that the user should know of."""
    repeat([Note("note", text)])


def warn(text: str) -> None:
    """Record something that may change how the results should be read."""
    repeat([Note("warning", text)])


def repeat(notes: Iterable[Note]) -> None:
    """Pass on notes, such as those collected by a worker."""
    collected = _collected.get()
    for note in notes:
        if collected is not None:
            if note not in collected:
                collected.append(note)
        elif note.level == "warning":
            warnings.warn(note.text, CovoteWarning, stacklevel=4)
        else:
            logging.getLogger("covote").warning("note: %s", note.text)


@contextmanager
def collect() -> Iterator[list[Note]]:
    notes: list[Note] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def progress(step: str, done: int = 0, total: int = 1) -> None:
    if watcher := _watcher.get():
        watcher(step, done, total)


@contextmanager
def watch(watcher: Progress) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
