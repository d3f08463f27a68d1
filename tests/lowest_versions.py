"""Print the lowest version of each dependency that pyproject.toml allows, for pip.

`make test-lowest` runs this before anything is installed, so it uses the standard library alone.
"""

import re
import tomllib
from pathlib import Path

PROJECT_FILE = Path(__file__).parents[1] / "pyproject.toml"
TOOLS = ("test", "dev")  # extras that users do not install
FLOOR = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<version>[\d.]+)")


def lowest_versions(project: dict) -> list[str]:
    requirements = list(project["dependencies"])
    for extra, needed in project["optional-dependencies"].items():
        if extra not in TOOLS:
            requirements += needed
    return [_pinned(requirement) for requirement in requirements]


def _pinned(requirement: str) -> str:
    floor = FLOOR.match(requirement)
    if floor is None:
        raise ValueError(f"{requirement} needs a lowest version, written as name>=version")
    return f"{floor['name']}=={floor['version']}"


if __name__ == "__main__":
    project = tomllib.loads(PROJECT_FILE.read_text(encoding="utf-8"))["project"]
    print("\n".join(lowest_versions(project)))
