"""What to simulate."""

from typing import Literal, Self

from pydantic import Field, model_validator

from covote import limits
from covote.settings import Settings

_TRIAL_SECONDS = 3.2  # on average
_RECORDING_VALUES = 500_000_000  # 2 GB in memory


class Simulation(Settings):
    """`trials` is per person and task; the sessions share them out."""

    people: int = Field(8, ge=1, le=1_000)
    trials: int = Field(200, ge=10, le=20_000)
    channels: int = Field(32, ge=4, le=256)
    rate: int = Field(256, ge=64, le=4_096)  # Hz
    tasks: int = Field(1, ge=1, le=50)
    sessions: int = Field(1, ge=1, le=50)
    format: Literal["bdf", "brainvision", "bids"] = "bdf"
    effect: float = Field(1.0, ge=0, le=10)  # 0 is no signal, 1 lifelike, 2 or more for tests
    seed: int = Field(0, ge=0)
    advice: bool = False  # an agent advises, and people decide again
    agents: int = Field(0, ge=0, le=100)  # that vote as team members
    scanner: bool = False  # the EEG has the artefacts of MRI
    fmri: bool = False  # BOLD runs are written too

    @model_validator(mode="before")
    @classmethod
    def _scanner_needs_marker_file(cls, values: dict[str, object]) -> dict[str, object]:
        """In a BDF's one trigger channel, a volume's code would add to a trial's."""
        if values.get("scanner") and values.get("format", "bdf") == "bdf":
            return values | {"format": "brainvision"}
        return values

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.sessions > self.trials:
            raise ValueError(f"{self.trials} trials cannot fill {self.sessions} sessions.")
        rows = (self.people + self.agents) * self.tasks * self.trials
        if rows > limits.ROWS:
            raise ValueError(f"people x tasks x trials is {rows:,}; the limit is {limits.ROWS:,}.")
        values = self.trials / self.sessions * _TRIAL_SECONDS * self.rate * self.channels
        if values > _RECORDING_VALUES:
            raise ValueError(
                f"One recording would hold {values:,.0f} values; the limit is "
                f"{_RECORDING_VALUES:,}. Ask for fewer trials or channels, or a lower rate."
            )
        return self
