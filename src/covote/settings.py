"""The base of every settings section: unknown keys and bad values become readable errors."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from covote.errors import InputError, did_you_mean

T = TypeVar("T")


def _as_list(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | set | range) else [value]


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(f"the first number must be below the second, not {list(pair)}")
    return pair


Many = Annotated[list[T], BeforeValidator(_as_list)]
Text = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Real) else v)]
Interval = Annotated[tuple[float, float], AfterValidator(_ascending)]


def check_seed(seed: object) -> None:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**32:
        raise InputError(f"The seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}.")


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            unknown = [str(key) for key in values if key not in cls.model_fields]
            problems = [f"unknown key '{k}'. {did_you_mean(k, cls.model_fields)}" for k in unknown]
            if problems:
                raise ValueError(" Also, ".join(problems))
        return values

    def changed(self, **changes: Any) -> Self:
        """A validated copy that still knows which keys were given."""
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return self.parse(given | changes, "An option")

    @classmethod
    def parse(cls, values: Mapping[str, Any], source: str) -> Self:
        """Validate values; `source` names where they came from."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            lines = []
            for problem in error.errors():
                place = ".".join(str(p) for p in problem["loc"] if p != "[key]")
                message = problem["msg"].removeprefix("Value error, ")
                if problem["type"] not in ("value_error", "missing"):
                    message += f", not {str(problem['input'])[:60]!r}."
                lines.append(f"{place}: {message}" if place else message)
            raise InputError(f"{source} cannot be used.", *lines) from None
