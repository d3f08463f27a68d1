"""The `[decode]` section of a study file."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from covote.decoders.catalogue import HOMES
from covote.eeg.settings import EventWindows
from covote.errors import did_you_mean
from covote.settings import Many, Settings

PROTOCOLS = ("within-person", "temporal", "cross-session", "cross-person", "cross-task")
CONTROLS = ("choice", "truth", "difficulty", "rt", "eyes", "feedback", "rating", "drift")


def _known(names: list[str], known: Collection[str], noun: str) -> list[str]:
    """The names without repeats, or an error for the first that is unknown."""
    for name in names:
        if name not in known:
            raise ValueError(f"'{name}' is not {noun}. {did_you_mean(name, known)}")
    return list(dict.fromkeys(names))


class DecodeSettings(Settings):
    """The first decoder, under the first protocol, gives the teams their weights."""

    decoders: Annotated[Many[str], Field(min_length=1)] = ["auto"]
    target: str = "correct"
    protocols: Annotated[Many[str], Field(min_length=1)] = ["within-person"]
    features: Many[str] = []
    windows: EventWindows = {}
    folds: int = Field(5, ge=3, le=20)
    test_share: float = Field(0.5, ge=0.05, le=0.95)
    settings: dict[str, dict[str, Any]] = {}
    curves: Many[Literal["people", "own-trials"]] = []
    permutations: int = Field(0, ge=0, le=10_000)
    controls: Many[str] = list(CONTROLS)

    @field_validator("controls", mode="before")
    @classmethod
    def _all_or_none(cls, controls: Any) -> Any:
        if isinstance(controls, bool):
            return list(CONTROLS) if controls else []
        if not isinstance(controls, str | list | tuple):
            raise ValueError("give true, false, or a list of names.")
        return controls

    @field_validator("controls")
    @classmethod
    def _known_controls(cls, names: list[str]) -> list[str]:
        return _known(names, CONTROLS, "a control")

    @field_validator("decoders")
    @classmethod
    def _known_decoders(cls, names: list[str]) -> list[str]:
        return _known(names, HOMES, "a decoder")

    @field_validator("settings")
    @classmethod
    def _settings_of_decoders(cls, settings: dict[str, Any]) -> dict[str, Any]:
        _known(list(settings), HOMES, "a decoder")
        return settings

    @field_validator("protocols")
    @classmethod
    def _known_protocols(cls, names: list[str]) -> list[str]:
        return _known(names, PROTOCOLS, "a protocol")
