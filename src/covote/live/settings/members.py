"""`[[members]]`: who is in the team, and which streams are theirs."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, TypeAdapter, model_validator

from covote.errors import listing
from covote.settings import Settings, Text
from covote.trials.values import label_key

EEG_KEYS = ("cap", "rename", "eog", "bads", "interpolate", "scale")

Label = Annotated[Text, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]


class StreamChoice(Settings):
    """The LSL stream that has all of these. A type and a host may be in any letter case."""

    name: Label | None = None
    type: Label | None = None
    source_id: Label | None = None
    host: Label | None = None

    @property
    def given(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.given:
            raise ValueError("it needs a name, type, source_id or host.")
        return self

    def __str__(self) -> str:
        return self.name or ", ".join(f"{key} {value}" for key, value in self.given.items())


def _text_or_table(value: Any) -> Any:
    """Checked as the one that it is meant to be, so that no complaint is about the other."""
    is_table = isinstance(value, dict | StreamChoice)
    return TypeAdapter(StreamChoice if is_table else Label).validate_python(value)


Wish = Annotated[str | StreamChoice, BeforeValidator(_text_or_table)]


class Member(Settings):
    """`eeg` and `votes` choose LSL streams. Without `votes` a person plays in the browser."""

    id: Label
    kind: Literal["human", "agent"] = "human"
    eeg: Wish | None = None
    votes: Wish | None = None
    scale: PositiveFloat | None = None  # µV per unit of their EEG; it overrules `[eeg] scale`

    @property
    def in_browser(self) -> bool:
        return self.kind == "human" and self.votes is None

    @property
    def scripted(self) -> bool:
        return self.kind == "agent" and self.votes is None


def check_members(members: Sequence[Member], record: bool) -> None:
    """Raise `ValueError` if two share an id, or if one cannot be recorded."""
    ids = Counter(label_key(member.id) for member in members)
    if twice := [name for name, n in ids.items() if n > 1]:
        raise ValueError(f"the id {listing(twice)} is given twice.")
    recorded = [member.id for member in members if record and member.eeg]
    if odd := [name for name in recorded if not can_name_a_recording(name)]:
        raise ValueError(f"{listing(odd)} cannot name a recording: use letters, digits and -.")


def can_name_a_recording(member: str) -> bool:
    return bool(re.fullmatch(r"[\w-]+", member))
