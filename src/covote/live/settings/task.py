"""`[task]`: what members do in the browser."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from covote.errors import did_you_mean, listing
from covote.live.items.reading import read_items
from covote.live.settings.members import Label
from covote.settings import Settings

_PAPERS = ("shapes", "pandemic", "flanker")
_KEYS_THAT_FIX_THE_TRIALS = {"name", "blocks", "trials", "practice", "seed"}
_KEYS_THAT_FIX_A_TABLES_TRIALS = {"name", "blocks", "shuffle", "rating", "seed"}
_ONLY_FOR_PAPERS = ("trials", "practice")
_ONLY_FOR_TABLES = ("fixation", "duration", "rating", "shuffle")
_MOST_RATING_STEPS = 9  # each has a key in the row of digits

_Seconds = Annotated[float, Field(ge=0, le=60)]


class TaskSettings(Settings):
    """A paper's task by its `name`, where what is left out is as in the paper; or `items`."""

    name: Label = "items"
    items: str | None = Field(None, min_length=1)
    instructions: str | None = Field(None, max_length=10_000)
    blocks: int | None = Field(None, ge=1, le=100)
    trials: int | None = Field(None, ge=1, le=500)
    practice: int | None = Field(None, ge=0, le=500)
    shuffle: bool = True
    fixation: tuple[_Seconds, _Seconds] = (0.5, 0.8)  # the shortest and the longest
    duration: float | None = Field(None, ge=0.001, le=60)
    limit: float | None = Field(None, ge=0.2, le=60)
    pause: _Seconds | None = None
    rating: bool | list[str] = False
    feedback: bool = False
    seed: int | None = Field(None, ge=0)

    @field_validator("fixation", mode="before")
    @classmethod
    def _as_range(cls, seconds: Any) -> Any:
        return seconds if isinstance(seconds, list | tuple) else (seconds, seconds)

    @field_validator("rating", mode="before")
    @classmethod
    def _as_labels(cls, rating: Any) -> Any:
        if isinstance(rating, bool):
            return rating
        if isinstance(rating, list) and 2 <= len(rating) <= _MOST_RATING_STEPS:
            return [str(label) for label in rating]
        raise ValueError(
            f"give true, or the labels of 2 to {_MOST_RATING_STEPS} steps from unsure to sure, "
            'such as ["Guess", "Fairly sure", "Certain"].'
        )

    @model_validator(mode="after")
    def _is_one_kind_of_task(self) -> Self:
        # By value, since a setup that a journal holds names every key.
        given = self.model_dump(exclude_defaults=True)
        if self.items is None:
            if self.name not in _PAPERS:
                raise ValueError(
                    'it needs items = "items.csv", or the name of a paper\'s task. '
                    + did_you_mean(self.name, _PAPERS)
                )
            if keys := [key for key in _ONLY_FOR_TABLES if key in given]:
                raise ValueError(f"only a task with `items` takes {listing(keys)}.")
        elif self.name in _PAPERS:
            raise ValueError(f"{self.name} is a paper's task. Leave out either name or items.")
        elif keys := [key for key in _ONLY_FOR_PAPERS if key in given]:
            raise ValueError(
                f"leave out {listing(keys)}: each row of the table is a trial, and its column "
                "'practice' says which are for practice."
            )
        return self

    def located(self, home: Path) -> Self:
        """With the files that it names made absolute. `home` is the setup file's folder."""
        if self.items is None:
            return self
        return self.changed(items=str(home / self.items.replace("\\", "/")))

    def identity(self) -> dict[str, Any]:
        """What must stay the same throughout a sitting, as JSON values. Journals hold it."""
        if self.items is None:
            return self.model_dump(include=_KEYS_THAT_FIX_THE_TRIALS)
        keys = self.model_dump(include=_KEYS_THAT_FIX_A_TABLES_TRIALS)
        return keys | {"items": read_items(Path(self.items)).digest}
