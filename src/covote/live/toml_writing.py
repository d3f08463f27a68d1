"""Just enough TOML for the setup and study files that covote writes. Python only reads it."""

from typing import Any

from covote.study.drafting.lines import toml_value


def toml_lines(values: dict[str, Any]) -> list[str]:
    """A line per key. TOML has no None, so such keys are left out."""
    return [f"{key} = {toml_value(value)}" for key, value in values.items() if value is not None]
