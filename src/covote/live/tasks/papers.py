"""The papers' tasks: their designs, and their trials as a seed draws them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from covote.behaviour.agent import scripted_agent
from covote.live.settings.task import TaskSettings
from covote.live.tasks import stimuli
from covote.live.tasks.planned import PRACTICE, AgentAnswer, PlannedTrial, trial_ids
from covote.live.tasks.stimuli import Item


class Design(NamedTuple):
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
    "shapes": Design(
        stimuli.shapes,
        ["same", "different"],
        lead=3.4,
        blocks=8,
        trials=28,
        practice=14,
        limit=4.0,
        pause=(0.5, 0.5),
    ),
    "pandemic": Design(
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
    "flanker": Design(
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


def design_of(settings: TaskSettings) -> Design:
    """The paper's design, but for what the settings change."""
    design = _DESIGNS[settings.name]
    given = settings.model_dump(include=set(Design._fields), exclude_none=True)
    if settings.pause is not None:
        given["pause"] = (settings.pause, settings.pause)
    return design._replace(**given)


def draw_trials(design: Design, seed: int, n_agents: int) -> list[PlannedTrial]:
    rng = np.random.default_rng([seed, 0])
    items = list(design.draw_items(rng, design.practice))
    blocks = [PRACTICE] * design.practice
    for block in range(1, design.blocks + 1):
        items += design.draw_items(rng, design.trials)
        blocks += [block] * design.trials

    ids = trial_ids(design.practice, design.blocks * design.trials)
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
            # Sittings share items only if they share the seed.
            item=f"{seed}-{ids[at]}",
            options=design.options,
            truth=item.truth,
            screens=item.screens,
            pause=float(rng.uniform(*design.pause)),
            agent_answers=[answers[at] for answers in answers_by_agent],
        )
        for at, item in enumerate(items)
    ]


def _draw_answers(
    design: Design, truths: list[str], blocks: list[int], rng: np.random.Generator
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
