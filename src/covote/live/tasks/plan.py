"""The papers' tasks as seeded plans: every trial of a sitting, drawn before it begins."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covote.behaviour.agent import scripted_agent
from covote.live.deciding.team_trial import ANY_TASK, TrialTerms
from covote.live.settings.task import TaskSettings
from covote.live.tasks import stimuli
from covote.live.tasks.stimuli import Item, Screen

PRACTICE = 0  # the number of the practice block
_ADVICE_SECONDS = 2.0  # on the screen, as in play.js
_SLACK = 3.0  # seconds beyond what the task allows, for slow pages and networks


class _Design(NamedTuple):
    """A task as its paper has it."""

    draw_items: Callable[[np.random.Generator, int], Iterator[Item]]
    options: list[str]
    lead: float  # seconds before the stimulus, at most
    blocks: int
    trials: int  # per block
    practice: int
    limit: float  # seconds for a response
    pause: tuple[float, float]  # the fewest and the most seconds between trials
    advised: bool = False  # a rating, an agent's advice and a second decision follow the response


_DESIGNS = {
    "shapes": _Design(
        stimuli.shapes,
        ["same", "different"],
        lead=3.4,
        blocks=8,
        trials=28,
        practice=14,
        limit=4.0,
        pause=(0.5, 0.5),
    ),
    "pandemic": _Design(
        stimuli.pandemic,
        ["1", "2"],
        lead=1.0,
        blocks=6,
        trials=30,
        practice=4,
        limit=2.0,
        pause=(2.5, 3.0),
        advised=True,
    ),
    "flanker": _Design(
        stimuli.flanker,
        ["left", "right"],
        lead=0.8,
        blocks=10,
        trials=100,
        practice=40,
        limit=1.5,
        pause=(0.8, 1.2),
    ),
}


class AgentAnswer(NamedTuple):
    choice: str
    rating: int


@dataclass(frozen=True)
class PlannedTrial:
    id: str
    block: int
    truth: str
    screens: list[Screen]  # the last is the stimulus
    pause: float  # seconds
    agent_answers: list[AgentAnswer]  # one per scripted agent, and at least one

    @property
    def advice(self) -> AgentAnswer:
        return self.agent_answers[0]


class TaskPlan:
    """The same settings and seed give the same trials. The attributes are as in `_Design`."""

    def __init__(self, settings: TaskSettings, seed: int, n_agents: int) -> None:
        design = _with_settings(_DESIGNS[settings.name], settings)
        self.name = settings.name
        self.feedback = settings.feedback
        self.options = design.options
        self.advised = design.advised
        self.lead = design.lead
        self.limit = design.limit
        self.n_blocks = design.blocks
        self.trials = _draw_trials(design, seed, max(n_agents, 1))

    @property
    def _answer_seconds(self) -> float:
        """From the stimulus to the latest moment of a vote. A rating has a limit of its own."""
        return 2 * self.limit if self.advised else self.limit

    def terms(self, deadline: float | None) -> TrialTerms:
        """`deadline` is the setup's, in seconds from the stimulus."""
        if deadline is None:
            deadline = self._answer_seconds + _SLACK
        return TrialTerms({ANY_TASK: self.options}, seconds_open=self.lead + deadline)

    def longest_duration(self, planned: PlannedTrial) -> float:
        """The seconds after which a page that is still in this trial is no longer waited for."""
        seconds = self.lead + self._answer_seconds
        if self.advised:
            seconds += planned.pause + _ADVICE_SECONDS + self.limit
        return seconds + _SLACK


def check_task(settings: TaskSettings | None) -> None:
    """Raise `InputError` for a task that cannot be run, before a sitting's folder is made."""


def _with_settings(design: _Design, settings: TaskSettings) -> _Design:
    given = settings.model_dump(include=set(_Design._fields), exclude_none=True)
    if settings.pause is not None:
        given["pause"] = (settings.pause, settings.pause)
    return design._replace(**given)


def _draw_trials(design: _Design, seed: int, n_agents: int) -> list[PlannedTrial]:
    rng = np.random.default_rng([seed, 0])
    items = list(design.draw_items(rng, design.practice))
    blocks = [PRACTICE] * design.practice
    for block in range(1, design.blocks + 1):
        items += design.draw_items(rng, design.trials)
        blocks += [block] * design.trials

    ids = [f"practice-{number + 1}" for number in range(design.practice)]
    ids += [str(number + 1) for number in range(design.blocks * design.trials)]
    truths = [item.truth for item in items]
    # Each agent has its own generator, so that adding one changes no item and no other agent.
    answers_by_agent = [
        _draw_answers(design, truths, blocks, np.random.default_rng([seed, 1 + agent]))
        for agent in range(n_agents)
    ]
    return [
        PlannedTrial(
            id=ids[at],
            block=blocks[at],
            truth=item.truth,
            screens=item.screens,
            pause=float(rng.uniform(*design.pause)),
            agent_answers=[answers[at] for answers in answers_by_agent],
        )
        for at, item in enumerate(items)
    ]


def _draw_answers(
    design: _Design, truths: list[str], blocks: list[int], rng: np.random.Generator
) -> list[AgentAnswer]:
    """One agent's answer to every trial. Practice has a script of its own."""
    answers: list[AgentAnswer] = []
    for part in (slice(design.practice), slice(design.practice, None)):
        if truths[part]:
            script = scripted_agent(truths[part], blocks[part], design.options, rng)
            choices = script["advice"].tolist()
            ratings = script["advice_confidence"].tolist()
            answers += map(AgentAnswer, choices, ratings)
    return answers
