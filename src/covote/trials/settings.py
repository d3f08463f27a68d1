"""The `[trials]` section of a study file."""

import re
from collections.abc import Iterable
from typing import ClassVar, Literal

from pydantic import field_validator

from covote.errors import did_you_mean
from covote.settings import Interval, Many, Settings, Text
from covote.trials.roles import ROLES


class TrialSettings(Settings):
    keeps_unknown: ClassVar[bool] = False  # whether a trial stays if its truth is not known

    files: Many[str] = []
    truths: str | None = None
    columns: dict[str, Many[str]] = {}
    missing: Many[Text] = []
    rt_unit: Literal["s", "ms"] | None = None
    confidence_range: Interval | None = None
    where: dict[str, Many[Text]] = {}
    where_not: dict[str, Many[Text]] = {}
    recode: dict[str, dict[Text, Text]] = {}
    extract: dict[str, str] = {}
    encoding: str | None = None
    sheet: str | None = None
    same_people: bool = False

    @field_validator("missing", mode="before")
    @classmethod
    def _any_collection(cls, values: object) -> object:
        if isinstance(values, Iterable) and not isinstance(values, str | bytes | dict):
            return list(values)
        return values

    @field_validator("columns", "recode", "extract")
    @classmethod
    def _known_roles(cls, by_role: dict[str, object]) -> dict[str, object]:
        for role in by_role:
            if role.casefold() not in ROLES:
                raise ValueError(f"'{role}' is not a role. {did_you_mean(role, ROLES)}")
        return {role.casefold(): value for role, value in by_role.items()}

    @field_validator("extract")
    @classmethod
    def _valid_expressions(cls, expressions: dict[str, str]) -> dict[str, str]:
        for expression in expressions.values():
            try:
                re.compile(expression)
            except re.error as error:
                raise ValueError(f"'{expression}' is no regular expression: {error}.") from None
        return expressions


class VoteSettings(TrialSettings):
    """For votes that are to be decided, and not scored."""

    keeps_unknown: ClassVar[bool] = True
