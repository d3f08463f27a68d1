"""`[task]`: what members do in the browser."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from covote.settings import Settings

_KEYS_THAT_FIX_THE_TRIALS = {"name", "blocks", "trials", "practice", "seed"}


class TaskSettings(Settings):
    """What is left out is as in the task's paper."""

    name: Literal["shapes", "pandemic", "flanker"]
    blocks: int | None = Field(None, ge=1, le=100)
    trials: int | None = Field(None, ge=1, le=500)
    practice: int | None = Field(None, ge=0, le=500)
    limit: float | None = Field(None, ge=0.2, le=60)
    pause: float | None = Field(None, ge=0, le=60)
    feedback: bool = False
    seed: int | None = Field(None, ge=0)

    def located(self, home: Path) -> Self:
        """With the files that it names made absolute. `home` is the setup file's folder."""
        return self

    def identity(self) -> dict[str, Any]:
        """What must stay the same throughout a sitting, as JSON values. Journals hold it."""
        return self.model_dump(include=_KEYS_THAT_FIX_THE_TRIALS)
