"""The `[correlates]` section of a study file."""

from typing import Literal

from pydantic import Field

from covote.eeg.settings import Chain, EventWindows
from covote.settings import Many, Settings, Text

Analysis = Literal[
    "erps",
    "bands",
    "pattern",
    "paper-tests",
    "controls",
    "time-frequency",
    "perturbation",
    "attention",
]


class CorrelateSettings(Settings):
    """The default analyses are the quick ones. An empty list turns them all off."""

    analyses: Many[Analysis] = ["erps", "bands", "pattern"]
    contrasts: Many[Text] = []
    channels: Many[Text] = []
    windows: EventWindows = {}
    preprocessing: Chain = Field(default_factory=Chain)
    average: Literal["mean", "median"] = "mean"
    permutations: int = Field(1000, ge=100, le=100_000)

    def wants(self, *analyses: Analysis) -> bool:
        return any(analysis in self.analyses for analysis in analyses)
