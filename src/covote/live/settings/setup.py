"""A whole setup, and how it is read."""

import os
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from covote import limits
from covote.eeg.settings import EegSettings
from covote.errors import InputError, did_you_mean, listing, refuse_newer_format
from covote.live.settings.members import EEG_KEYS, Label, Member, check_members
from covote.live.settings.task import TaskSettings
from covote.settings import Settings
from covote.study.settings import read_toml
from covote.teams.rules import RULES

FORMAT = 1
# What a rule's `needs` may name live: a vote's own columns, and estimates of `rules.Cues`.
_KNOWN_LIVE = ("rt", "confidence", "p_correct", "p_correct_no_eeg", "decoded", "nf")
STARTER = """\
# A team of two who play in their browsers. docs/live.md lists every key.
version = 1
loopback = true             # remove this line to reach amplifiers and other LSL programs
# model = "model.covote"    # from: covote train STUDY --out model.covote --causal
# record = true             # keep the EEG, as a study to train on

[task]
name = "shapes"             # or "pandemic" or "flanker"; or, for your own: items = "items.csv"

[[members]]
id = "01"
# eeg = "the name of an LSL stream"   # or pick one in the dashboard's signal check

[[members]]
id = "02"
"""

Options = Annotated[list[Label], Field(min_length=1, max_length=limits.OPTIONS)]


class DecisionSettings(Settings):
    """The team decides once all have voted, or sooner if one of these is met."""

    rule: str = "evidence"
    fastest: int | None = Field(None, ge=1)
    threshold: float | None = Field(None, gt=0, le=1)
    deadline: float | None = Field(None, gt=0)

    @field_validator("rule")
    @classmethod
    def _can_run_live(cls, rule: str) -> str:
        if rule not in RULES:
            raise ValueError(f"'{rule}' is not a rule. {did_you_mean(rule, RULES)}")
        if lacking := [need for need in RULES[rule].needs if need not in _KNOWN_LIVE]:
            raise ValueError(
                f"the rule {rule} needs {listing(lacking)}, and a live vote brings only rt and "
                "confidence. Choose another rule."
            )
        return rule


class Setup(Settings):
    version: int = Field(FORMAT, ge=1)
    name: Label = "covote"
    simulated: bool = False
    folder: str | None = None
    loopback: bool = False
    model: str | None = None
    same_people: bool = False
    record: bool = False
    options: Options | dict[str, Options] | None = None
    task: TaskSettings | None = None
    decision: DecisionSettings = Field(default_factory=DecisionSettings)
    eeg: EegSettings = Field(default_factory=EegSettings)
    members: list[Member] = Field(min_length=1, max_length=limits.LIVE_MEMBERS)

    @property
    def seats(self) -> list[str]:
        """The ids of the members who play in the browser."""
        return [member.id for member in self.members if member.in_browser]

    @property
    def scripted_agents(self) -> list[str]:
        return [member.id for member in self.members if member.scripted]

    @model_validator(mode="after")
    def _has_something_to_decide(self) -> Self:
        if (self.task is None) == (self.options is None):
            raise ValueError(
                'it needs either a [task] for the browser, or the options = ["a", "b"] of a task '
                "of your own."
            )
        no_stream = [member.id for member in self.members if member.votes is None]
        if self.task is None and no_stream:
            raise ValueError(
                f"without a [task], {listing(no_stream)} must name a stream in `votes`."
            )
        if all(member.scripted for member in self.members):
            raise ValueError("the team needs a member who is not a scripted agent.")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_members(self.members, self.record)
        size = len(self.members)
        if self.decision.fastest and self.decision.fastest > size:
            raise ValueError(f"decision.fastest is more than the team's {size} members.")
        if unused := self.eeg.model_fields_set - set(EEG_KEYS):
            raise ValueError(f"live, [eeg] takes {listing(EEG_KEYS)}, not {listing(unused)}.")
        return self


def read_setup(path: Path) -> Setup:
    """The setup, with the paths in it made absolute."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises on long names)
        raise InputError(f"There is no setup file {path}.", "`covote live` alone writes one.")
    values = read_toml(path)
    refuse_newer_format(path, values.get("version"), FORMAT)
    if "trials" in values:
        raise InputError(f"{path} is a study file, not a setup.", f"Try: covote replay {path}")
    setup = Setup.parse(values, str(path))
    home = path.absolute().parent
    folder = home / (setup.folder or f"{path.stem}-sitting")
    model = str(home / setup.model) if setup.model else setup.model
    task = setup.task.located(home) if setup.task else None
    return setup.changed(folder=str(folder), model=model, task=task)
