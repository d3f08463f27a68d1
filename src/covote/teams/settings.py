"""The `[teams]` section of a study file."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Annotated, Any

from pydantic import Field, field_validator

from covote import limits
from covote.errors import did_you_mean
from covote.settings import Many, Settings
from covote.teams.rules import RULES

_THRESHOLDS = [percent / 100 for percent in (*range(50, 100, 2), 99, 100)]
_LONGEST_DEADLINE_S = 3_600
_USUAL_SIZE = 4
_SIZE_RANGE = re.compile(r"\s*(?P<first>\d{1,9})\s*(?:[-–]\s*(?P<last>\d{1,9})\s*)?")

Fraction = Annotated[float, Field(ge=0, le=1)]


class TeamSettings(Settings):
    """Empty `rules` means all that the data allow; empty `sizes` means all."""

    rules: Many[str] = []
    sizes: list[int] = []
    cues: Many[str] = []
    pseudo: bool = False
    paper_tests: bool = False
    thresholds: Many[Fraction] = Field(default=_THRESHOLDS, min_length=1, max_length=200)
    deadline: float | None = Field(default=None, gt=0, le=_LONGEST_DEADLINE_S)
    eeg_wait: float | None = Field(default=None, ge=0, le=60)
    target_error: Many[Fraction] = Field(default=[], max_length=200)

    @field_validator("thresholds", "target_error")
    @classmethod
    def _ascending(cls, values: list[float]) -> list[float]:
        return sorted(set(values))

    @field_validator("rules", mode="before")
    @classmethod
    def _listed_rules(cls, rules: Any) -> Any:
        return [] if rules is None else list(_parts(rules))

    @field_validator("rules")
    @classmethod
    def _known_rules(cls, rules: list[str]) -> list[str]:
        for rule in rules:
            if rule.casefold() not in RULES:
                raise ValueError(f"'{rule}' is not a rule. {did_you_mean(rule, RULES)}")
        return list(dict.fromkeys(rule.casefold() for rule in rules))

    @field_validator("sizes", mode="before")
    @classmethod
    def _expand_sizes(cls, sizes: Any) -> list[int]:
        if sizes is None:
            return []
        return sorted({size for part in _parts(sizes) for size in _size_range(part)})


def lead_rule(rules: Iterable[str], has_support: bool) -> str:
    """The rule that stands for weighting: evidence, calibrated, or the first after majority.

    `rules` start with majority. Without support for every option, evidence only repeats calibrated.
    Results play no part, since the rule that did best may have been lucky.
    """
    rules = list(rules)
    for rule in ("evidence", "calibrated") if has_support else ("calibrated", "evidence"):
        if rule in rules:
            return rule
    return rules[1] if len(rules) > 1 else rules[0]


def usual_size(sizes: Iterable[int]) -> int:
    """The size that stands for teams: the nearest to four, and one only if there is no other."""
    return int(min(sizes, key=lambda size: (size == 1, abs(size - _USUAL_SIZE))))


def _parts(value: Any) -> Iterable[Any]:
    """The entries of a list or of a text with commas. A single value is one entry."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return value if isinstance(value, Iterable) else [value]


def _size_range(part: Any) -> range:
    """The sizes that a whole number or a text such as "2-8" stands for."""
    is_number = isinstance(part, Real) and not isinstance(part, bool)
    text = str(int(part)) if is_number and float(part).is_integer() else str(part)
    if match := _SIZE_RANGE.fullmatch(text):
        first = int(match["first"])
        last = int(match["last"]) if match["last"] else first
        if 1 <= first <= last <= limits.PEOPLE:
            return range(first, last + 1)
    raise ValueError(
        f"'{text[:60]}' is no team size. Give whole numbers from 1 to {limits.PEOPLE:,}, "
        'such as 4, "1-8" or "2,4,6-8".'
    )
