import tomllib

import pytest
from packaging.requirements import Requirement

from .lowest_versions import PROJECT_FILE, lowest_versions


def test_every_dependency_of_users_is_pinned_to_its_floor():
    project = tomllib.loads(PROJECT_FILE.read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + [
        requirement for name in extras.keys() - {"test", "dev"} for requirement in extras[name]
    ]
    floors = {
        f"{requirement.name}=={bound.version}"
        for requirement in map(Requirement, declared)
        for bound in requirement.specifier
        if bound.operator == ">="
    }
    assert set(lowest_versions(project)) == floors
    assert len(floors) == len(declared)


def test_a_dependency_without_a_floor_is_refused():
    with pytest.raises(ValueError, match="numpy<3 needs a lowest version"):
        lowest_versions({"dependencies": ["numpy<3"], "optional-dependencies": {}})
