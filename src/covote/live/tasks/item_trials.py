"""The trials of a table of items: their blocks, their order and their screens.

A restarted hub draws them again from the seed, so the order of the draws must never change.
"""

import math

import numpy as np

from covote import notes
from covote.behaviour.agent import scripted_agent
from covote.errors import InputError, count
from covote.live.items.reading import ItemSet
from covote.live.items.table import Item, in_blocks
from covote.live.settings.task import TaskSettings
from covote.live.tasks.planned import AgentAnswer, PlannedTrial, trial_ids
from covote.live.tasks.stimuli import Screen

_LONGEST_BLOCK = 50  # trials, unless the table or the settings give the blocks
_PAUSE = 1.0  # seconds


def draw_trials(
    item_set: ItemSet, settings: TaskSettings, seed: int, n_agents: int
) -> list[PlannedTrial]:
    rng = np.random.default_rng([seed, 0])
    blocks = _blocks(item_set.items, settings, rng)
    items = [item for block in blocks for item in block]
    numbers = [number for number, block in enumerate(blocks) for _ in block]
    n_practice = len(blocks[0])
    ids = trial_ids(n_practice, len(items) - n_practice)
    answers_by_agent = []
    for agent in range(n_agents):
        own_rng = np.random.default_rng([seed, 1 + agent])
        # Practice has a script of its own.
        answers = _draw_answers(items[:n_practice], numbers[:n_practice], own_rng)
        answers += _draw_answers(items[n_practice:], numbers[n_practice:], own_rng)
        answers_by_agent.append(answers)
    return [
        PlannedTrial(
            id=ids[at],
            block=numbers[at],
            item=item.id,
            options=item.options,
            truth=item.truth or "",
            screens=_screens(item, item_set, settings, rng),
            pause=_PAUSE if settings.pause is None else settings.pause,
            agent_answers=[answers[at] for answers in answers_by_agent],
        )
        for at, item in enumerate(items)
    ]


def _blocks(
    items: list[Item], settings: TaskSettings, rng: np.random.Generator
) -> list[list[Item]]:
    """By number. The first is the practice, and may be empty."""
    blocks = [[item for item in items if item.practice], *in_blocks(items)]
    if settings.shuffle:
        blocks = [[block[at] for at in rng.permutation(len(block))] for block in blocks]
    practice, first, *_ = blocks
    if first[0].block:
        if settings.blocks:
            raise InputError("The table of items gives the blocks, so leave out task.blocks.")
        labels = [block[0].block for block in blocks[1:]]
        if labels != [str(number + 1) for number in range(len(labels))]:
            notes.say(f"The blocks are numbered from 1, in this order: {', '.join(labels)}.")
        return blocks
    n_blocks = settings.blocks or math.ceil(len(first) / _LONGEST_BLOCK)
    if n_blocks > len(first):
        raise InputError(f"task.blocks is more than the table's {count(len(first), 'item')}.")
    parts = np.array_split(np.arange(len(first)), n_blocks)
    return [practice, *([first[at] for at in part] for part in parts)]


def _screens(
    item: Item, item_set: ItemSet, settings: TaskSettings, rng: np.random.Generator
) -> list[Screen]:
    """A stimulus whose `ms` is None stays until the answer."""
    stimulus = {
        "draw": "item",
        "ms": round(1000 * settings.duration) if settings.duration else None,
        "image": item_set.images[item.image].name if item.image else None,
        "text": item.text,
    }
    shortest, longest = settings.fixation
    fixation = round(1000 * (shortest + rng.random() * (longest - shortest)))
    if not fixation:
        return [stimulus]
    return [{"draw": "cross", "ms": fixation}, stimulus]


def _draw_answers(
    items: list[Item], blocks: list[int], rng: np.random.Generator
) -> list[AgentAnswer]:
    """Options differ between items, so the script only says whether the agent is right."""
    if not items:
        return []
    script = scripted_agent([True] * len(items), blocks, [True, False], rng)
    answers = []
    for item, is_right, rating in zip(
        items, script["advice"].tolist(), script["advice_confidence"].tolist(), strict=True
    ):
        fitting = [option for option in item.options if (option == item.truth) == is_right]
        answers.append(AgentAnswer(fitting[rng.integers(len(fitting))], rating))
    return answers
