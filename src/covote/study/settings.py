"""The study file."""

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from covote.behaviour.settings import BehaviourSettings
from covote.correlates.settings import CorrelateSettings
from covote.crossval.settings import DecodeSettings
from covote.eeg.settings import EegSettings
from covote.errors import InputError, refuse_newer_format
from covote.fmri.settings import FmriSettings
from covote.paths import PathLike
from covote.settings import Settings
from covote.teams.settings import TeamSettings
from covote.trials.settings import TrialSettings
from covote.trials.text import decode, read_bytes

FORMAT = 1
STUDY_FILE = "study.toml"


class StudySettings(Settings):
    version: int = Field(FORMAT, ge=1)
    simulated: bool = False
    trials: TrialSettings | None = None
    eeg: EegSettings | None = None
    decode: DecodeSettings = Field(default_factory=DecodeSettings)
    teams: TeamSettings = Field(default_factory=TeamSettings)
    behaviour: BehaviourSettings = Field(default_factory=BehaviourSettings)
    correlates: CorrelateSettings = Field(default_factory=CorrelateSettings)
    fmri: FmriSettings | None = None

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if not self.has_trials and self.fmri is None:
            raise ValueError("it needs a [trials] section, an [eeg] section, or both.")
        if not self.has_trials and self.fmri and not self.fmri.contrasts:
            raise ValueError('without trials, [fmri] needs contrasts, such as "house - face".')
        if self.trials is not None and not self.trials.files:
            raise ValueError('[trials] needs files, such as files = "logs/sub-{person}.csv".')
        if "decode" in self.model_fields_set and not self.decodes:
            raise ValueError("[decode] needs an [eeg] section, or columns in decode.features.")
        if self.decode.features and self.decode.windows:
            raise ValueError(
                "decode.features stand in place of recordings, so drop decode.windows."
            )
        return self

    @property
    def has_trials(self) -> bool:
        return self.trials is not None or self.eeg is not None

    @property
    def decodes(self) -> bool:
        return self.eeg is not None or bool(self.decode.features)


@dataclass(frozen=True)
class Study:
    settings: StudySettings
    folder: Path  # what its paths are relative to
    name: str
    file: Path | None = None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(read_bytes(path, str(path)), str(path), None))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Text needs quotes; write paths with / or inside 'single quotes'."
        raise InputError(f"{path} is not valid TOML: {error}.", hint) from None


def read_study(path: PathLike) -> Study:
    """Read a study file, or the `study.toml` of a folder."""
    file = Path(path) / STUDY_FILE if os.path.isdir(path) else Path(path)  # noqa: PTH112
    if not os.path.isfile(file):  # noqa: PTH113 (Path raises on long names)
        raise InputError(f"There is no study file {file}.", "`covote init FOLDER` drafts one.")
    if file.suffix.casefold() in (".csv", ".tsv", ".xlsx", ".gz"):
        raise InputError(
            f"{file} is a table, not a study file.",
            f"Run: covote teams {file}",
            f"To apply a model to it: covote decide {file} --model MODEL",
        )
    values = read_toml(file)
    refuse_newer_format(file, values.get("version"), FORMAT)
    folder = file.absolute().parent
    name = folder.resolve().name if file.name == STUDY_FILE else file.stem
    return Study(StudySettings.parse(values, str(file)), folder, name, file)


def is_study(path: str) -> bool:
    return path.casefold().endswith(".toml") or os.path.isdir(path)  # noqa: PTH112


def study_of_tables(
    trials: dict[str, Any], teams: dict[str, Any], behaviour: dict[str, Any] | None = None
) -> Study:
    """A study of logs alone, from its sections."""
    first, *others = trials["files"]
    if is_study(first):
        raise InputError(
            f"{first} is not a table.", "Name the logs themselves, or give a study to covote run."
        )
    sections = {"trials": trials, "teams": teams, "behaviour": behaviour or {}}
    settings = StudySettings.parse(sections, "An option")
    name = Path(first).name
    if others:
        name += f" and {len(others)} more"
    return Study(settings, Path(), name)
