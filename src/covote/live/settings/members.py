"""`[[members]]`: who is in the team, and which streams are theirs."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from covote.errors import listing
from covote.settings import Settings, Text
from covote.trials.values import label_key

EEG_KEYS = ("cap", "rename", "eog", "bads", "interpolate", "scale")

Label = Annotated[Text, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]


class Member(Settings):
    """`eeg` and `votes` name LSL streams. Without `votes` a person plays in the browser."""

    id: Label
    kind: Literal["human", "agent"] = "human"
    eeg: Label | None = None
    votes: Label | None = None

    @property
    def in_browser(self) -> bool:
        return self.kind == "human" and self.votes is None

    @property
    def scripted(self) -> bool:
        return self.kind == "agent" and self.votes is None


def check_members(members: Sequence[Member], record: bool) -> None:
    """Raise `ValueError` if two share an id or a stream, or if they cannot be recorded."""
    ids = [label_key(member.id) for member in members]
    streams = [name for m in members for name in (m.eeg, m.votes) if name]
    for what, names in (("id", ids), ("stream", streams)):
        if twice := [name for name, n in Counter(names).items() if n > 1]:
            raise ValueError(f"the {what} {listing(twice)} is given twice.")
    if not record:
        return
    recorded = [member.id for member in members if member.eeg]
    if not recorded:
        raise ValueError("record = true needs a member with an `eeg` stream.")
    if odd := [name for name in recorded if not re.fullmatch(r"[\w-]+", name)]:
        raise ValueError(f"{listing(odd)} cannot name a recording: use letters, digits and -.")
