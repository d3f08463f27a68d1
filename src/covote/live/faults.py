"""What goes wrong without stopping the team. The dashboard shows it, and the journal keeps it."""

import time
from typing import NamedTuple

from covote.errors import InputError
from covote.live.journal import Journal

_MOST_SHOWN = 60
_LONGEST_QUOTE = 200  # characters of a refused message


class Fault(NamedTuple):
    member: str  # empty if it is no member's
    text: str
    times: int  # how often it has happened
    time: float  # when it last did, in seconds since 1970


class Faults:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._recent: dict[tuple[str, str], Fault] = {}  # by member and text, oldest first
        self._unsaved: list[tuple[str, str]] = []

    def add(self, member: str, text: str) -> None:
        # A member's text may hold half of a Unicode pair, which SQLite would refuse.
        text = text.encode(errors="replace").decode()
        key = (member, text)
        earlier = self._recent.pop(key, None)
        times = earlier.times + 1 if earlier else 1
        self._recent[key] = Fault(member, text, times, time.time())
        self._unsaved.append(key)
        if len(self._recent) > _MOST_SHOWN:
            oldest = next(iter(self._recent))
            del self._recent[oldest]

    def add_refusal(self, member: str, raw: str | bytes, error: InputError) -> None:
        """Say why a message was refused, and quote its beginning."""
        quote = raw[:_LONGEST_QUOTE]
        if isinstance(quote, bytes):
            quote = quote.decode(errors="replace")
        self.add(member, f"A message was refused. {error.sentence} It began: {quote}")

    def newest_first(self) -> list[Fault]:
        return list(reversed(self._recent.values()))

    def save(self) -> None:
        """Write the new ones together, so that a flood of faults waits for the disk only once."""
        if self._unsaved:
            self._journal.add_faults(self._unsaved)
            self._unsaved = []
