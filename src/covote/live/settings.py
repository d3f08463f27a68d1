"""The setup file: who is in the team, what they do, and when the team decides."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from covote import limits
from covote.eeg.settings import EegSettings
from covote.errors import InputError, did_you_mean, listing
from covote.settings import Settings, Text
from covote.study.settings import read_toml
from covote.teams.rules import RULES
from covote.trials.values import label_key

FORMAT = 1
EEG_KEYS = ("cap", "rename", "eog", "bads", "interpolate", "scale")
# What a rule's `needs` may name live: a vote's own columns, and estimates of `rules.Cues`.
_KNOWN_LIVE = ("rt", "confidence", "p_correct", "p_correct_no_eeg", "decoded", "nf")
STARTER = """\
# A team of two who play in their browsers. docs/live.md lists every key.
version = 1
loopback = true             # remove this line to reach amplifiers and other LSL programs
# model = "model.covote"    # from: covote train STUDY --out model.covote --causal
# record = true             # keep the EEG, as a study to train on

[task]
name = "shapes"             # or "pandemic" or "flanker"

[[members]]
id = "01"
# eeg = "the name of an LSL stream"

[[members]]
id = "02"
"""

Label = Annotated[Text, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]+$")]
Options = Annotated[list[Label], Field(min_length=1, max_length=limits.OPTIONS)]


class Member(Settings):
    """`eeg` and `votes` name LSL streams. Without `votes` a person plays in the browser."""

    id: Label
    kind: Literal["human", "agent"] = "human"
    eeg: Label | None = None
    votes: Label | None = None

    @property
    def in_browser(self) -> bool:
        return self.kind == "human" and self.votes is None

    @property
    def scripted(self) -> bool:
        return self.kind == "agent" and self.votes is None


class TaskSettings(Settings):
    """What is left out is as in the task's paper."""

    name: Literal["shapes", "pandemic", "flanker"]
    blocks: int | None = Field(None, ge=1, le=100)
    trials: int | None = Field(None, ge=1, le=500)
    practice: int | None = Field(None, ge=0, le=500)
    limit: float | None = Field(None, ge=0.2, le=60)
    pause: float | None = Field(None, ge=0, le=60)
    feedback: bool = False
    seed: int | None = Field(None, ge=0)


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
        ids = [label_key(member.id) for member in self.members]
        streams = [name for m in self.members for name in (m.eeg, m.votes) if name]
        for what, names in (("id", ids), ("stream", streams)):
            if twice := [name for name, n in Counter(names).items() if n > 1]:
                raise ValueError(f"the {what} {listing(twice)} is given twice.")
        if self.decision.fastest and self.decision.fastest > len(ids):
            raise ValueError(f"decision.fastest is more than the team's {len(ids)} members.")
        if unused := self.eeg.model_fields_set - set(EEG_KEYS):
            raise ValueError(f"live, [eeg] takes {listing(EEG_KEYS)}, not {listing(unused)}.")
        return self

    @model_validator(mode="after")
    def _can_record(self) -> Self:
        if not self.record:
            return self
        recorded = [member.id for member in self.members if member.eeg]
        if not recorded:
            raise ValueError("record = true needs a member with an `eeg` stream.")
        if odd := [name for name in recorded if not re.fullmatch(r"[\w-]+", name)]:
            raise ValueError(f"{listing(odd)} cannot name a recording: use letters, digits and -.")
        return self


def read_setup(path: Path) -> Setup:
    """The setup, with `folder` and `model` made absolute."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises on long names)
        raise InputError(f"There is no setup file {path}.", "`covote live` alone writes one.")
    values = read_toml(path)
    version = values.get("version")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path} has format version {version}; this covote reads up to {FORMAT}.",
            "Update covote.",
        )
    if "trials" in values:
        raise InputError(f"{path} is a study file, not a setup.", f"Try: covote replay {path}")
    setup = Setup.parse(values, str(path))
    home = path.absolute().parent
    folder = home / (setup.folder or f"{path.stem}-sitting")
    model = str(home / setup.model) if setup.model else setup.model
    return setup.changed(folder=str(folder), model=model)
