"""Just enough TOML for the setup and study files that covote writes. Python only reads it."""

import json
from typing import Any


def toml_lines(values: dict[str, Any]) -> list[str]:
    """A line per key. TOML has no None, so such keys are left out."""
    return [f"{key} = {_toml_value(value)}" for key, value in values.items() if value is not None]


def _toml_value(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml_value(key)} = {_toml_value(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False)
