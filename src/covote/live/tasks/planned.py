"""A trial of a browser task, as it is drawn before the sitting begins."""

from dataclasses import dataclass
from typing import NamedTuple

from covote.live.tasks.stimuli import Screen

PRACTICE = 0  # the number of the practice block


class AgentAnswer(NamedTuple):
    choice: str
    rating: int


@dataclass(frozen=True)
class PlannedTrial:
    id: str
    block: int
    item: str  # it may give the truth away, so no page is told it
    options: list[str]
    truth: str  # empty if there is none
    screens: list[Screen]  # the last is the stimulus
    pause: float  # seconds
    agent_answers: list[AgentAnswer]  # one per scripted agent; in a paper's task, at least one

    @property
    def advice(self) -> AgentAnswer:
        return self.agent_answers[0]


def trial_ids(n_practice: int, n_counted: int) -> list[str]:
    practice = [f"practice-{number + 1}" for number in range(n_practice)]
    return practice + [str(number + 1) for number in range(n_counted)]
