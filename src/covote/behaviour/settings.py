"""The `[behaviour]` section of a study file."""

from typing import Any

from pydantic import Field, field_validator

from covote.errors import did_you_mean
from covote.settings import Many, Settings

CRITERIA = ("accuracy", "ratings", "zero-ratings")


class BehaviourSettings(Settings):
    """`screen = true` means all criteria. `blocks` counts only where the log names none."""

    misses_as_errors: bool = False
    screen: Many[str] = []
    blocks: int = Field(6, ge=2, le=100)

    @field_validator("screen", mode="before")
    @classmethod
    def _all_or_none(cls, screen: Any) -> Any:
        if screen is None or isinstance(screen, bool):
            return CRITERIA if screen else []
        return screen

    @field_validator("screen")
    @classmethod
    def _known_criteria(cls, names: list[str]) -> list[str]:
        for name in names:
            if name.casefold() not in CRITERIA:
                raise ValueError(f"'{name}' is not a criterion. {did_you_mean(name, CRITERIA)}")
        chosen = {name.casefold() for name in names}
        return [name for name in CRITERIA if name in chosen]  # the paper's order, not the user's
