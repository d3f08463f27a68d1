"""The papers' tasks as seeded plans. A trial is a list of screens, which the browser draws."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from covote.arrays import FloatArray
from covote.behaviour.agent import scripted_agent
from covote.live.settings import TaskSettings

Screen = dict[str, Any]
Items = Iterator[tuple[str, list[Screen]]]  # the truth, and the screens up to the response

_FEATURES = 6  # the shape and the shade of three polygons
_MAP = (0.46, 0.30)  # half the island's width and height, in widths of the stage
_MARGIN = 0.025


def _screen(draw: str, ms: int, **content: Any) -> Screen:
    return {"draw": draw, "ms": ms, **content}


def _balanced(rng: np.random.Generator, n: int, levels: int) -> list[int]:
    return rng.permutation((np.arange(n) + rng.integers(levels)) % levels).tolist()


def _shapes(rng: np.random.Generator, n: int) -> Items:
    """Poli et al. (2014). The sets share 0 to 6 features, each number equally often."""
    for shared in _balanced(rng, n, _FEATURES + 1):
        first = np.array([rng.integers(3, size=3), rng.integers(2, size=3)])
        other = (first + np.array([rng.integers(1, 3, size=3), [1, 1, 1]])) % [[3], [2]]
        second = np.where(rng.permutation(_FEATURES).reshape(2, 3) < shared, first, other)
        one, two = ({"sides": (s[0] + 3).tolist(), "grey": s[1].tolist()} for s in (first, second))
        yield (
            "same" if shared == _FEATURES else "different",
            [
                _screen("cross", 1000),
                _screen("blank", 1000),
                _screen("shapes", 83, **one),
                _screen("mask", 250),
                _screen("blank", 1000),
                _screen("shapes", 100, **two),
            ],
        )


def _flanker(rng: np.random.Generator, n: int) -> Items:
    """Völker et al. (2018). Half of the trials have flankers of the other letter."""
    for kind in _balanced(rng, n, 4):
        centre, flank = "LR"[kind % 2], "LR"[kind // 2] * 2
        screens = [_screen("cross", int(rng.integers(500, 800)))]
        yield (
            ("left", "right")[kind % 2],
            [*screens, _screen("letters", 200, text=flank + centre + flank)],
        )


def _pandemic(rng: np.random.Generator, n: int) -> Items:
    """Valeriani et al. (2022). The region with the greater summed severity is in most danger."""
    for worse in _balanced(rng, n, 2):
        coast, border = _wiggle(rng, 0.035), _wiggle(rng, 0.018)
        turn = np.linspace(0, 2 * np.pi, 90, endpoint=False)
        outline = np.column_stack([np.cos(turn), np.sin(turn)]) * (0.88 + coast(turn))[:, None]
        heights = np.linspace(-_MAP[1], _MAP[1], 40)
        land = {
            "coast": (outline * _MAP).round(3).tolist(),
            "border": np.column_stack([border(heights * 8), heights]).round(3).tolist(),
        }
        dots: list[list[float]] = []
        for side, severities in zip((worse, 1 - worse), _severities(rng), strict=True):
            for severity in severities.tolist():
                dots.append([*_free_spot(rng, side, coast, border, dots), severity])
        screens = [_screen("cross", 500), _screen("map", 500, **land, dots=[])]
        # Sorted by place, since the order in which they were made would give the truth away.
        yield str(worse + 1), [*screens, _screen("map", 500, **land, dots=sorted(dots))]


Curve = Callable[[Any], Any]


def _wiggle(rng: np.random.Generator, size: float) -> Curve:
    waves = np.arange(2, 9)
    heights, phases = (
        rng.uniform(0.3, 1, len(waves)) * 2 * size / waves,
        rng.uniform(0, 7, len(waves)),
    )
    return lambda at: np.sin(np.multiply.outer(at, waves) + phases) @ heights


def _severities(rng: np.random.Generator) -> list[FloatArray]:
    """Of the worse region and of the other, within the ranges that the paper gives."""
    while True:
        total = int(rng.integers(15, 41))
        n = int(rng.binomial(total, 0.5))
        parts = sorted(np.split(rng.integers(256, size=total), [n]), key=np.sum, reverse=True)
        if abs(total - 2 * n) <= 14 and 103 <= parts[0].sum() - parts[1].sum() <= 998:
            return parts


def _free_spot(
    rng: np.random.Generator, side: int, coast: Curve, border: Curve, dots: list[list[float]]
) -> list[float]:
    while True:
        u, v = rng.uniform(-1, 1, 2)
        x, y = u * _MAP[0], v * _MAP[1]
        inland = np.hypot(u, v) < 0.8 + coast(np.arctan2(v, u))
        if (
            inland
            and (x - border(y * 8)) * (2 * side - 1) > _MARGIN
            and all(np.hypot(x - dot[0], y - dot[1]) > _MARGIN for dot in dots)
        ):
            return [round(float(x), 3), round(float(y), 3)]


class _Design(NamedTuple):
    items: Callable[[np.random.Generator, int], Items]
    options: list[str]
    lead: float  # seconds before the stimulus, at most
    blocks: int
    trials: int
    practice: int
    limit: float  # seconds for a response
    pause: tuple[float, float]
    advised: bool = False


_DESIGNS = {
    "shapes": _Design(_shapes, ["same", "different"], 3.4, 8, 28, 14, 4.0, (0.5, 0.5)),
    "pandemic": _Design(_pandemic, ["1", "2"], 1.0, 6, 30, 4, 2.0, (2.5, 3.0), advised=True),
    "flanker": _Design(_flanker, ["left", "right"], 0.8, 10, 100, 40, 1.5, (0.8, 1.2)),
}


@dataclass(frozen=True)
class Planned:
    id: str
    block: int  # 0 is practice
    truth: str
    screens: list[Screen]  # the last is the stimulus
    pause: float
    agents: list[tuple[str, int]]  # each scripted agent's answer and rating; the first advises


class TaskPlan:
    """Every trial of a sitting. The same settings and seed give the same trials."""

    def __init__(self, settings: TaskSettings, seed: int, n_agents: int) -> None:
        design = _DESIGNS[settings.name]
        self.name, self.options, self.advised = settings.name, design.options, design.advised
        self.lead, self.limit = design.lead, settings.limit or design.limit
        self.n_blocks = settings.blocks or design.blocks
        practice = design.practice if settings.practice is None else settings.practice
        sizes = [practice] + [settings.trials or design.trials] * self.n_blocks
        rng = np.random.default_rng([seed, 0])
        items = [(block, *item) for block, n in enumerate(sizes) for item in design.items(rng, n)]
        answers = [
            self._answers(items[:practice], rng) + self._answers(items[practice:], rng)
            for rng in (np.random.default_rng([seed, 1 + n]) for n in range(max(n_agents, 1)))
        ]
        pause = design.pause if settings.pause is None else (settings.pause, settings.pause)
        self.trials = [
            Planned(
                f"practice-{at + 1}" if at < practice else str(at + 1 - practice),
                *item,
                pause=float(rng.uniform(*pause)),
                agents=[agent[at] for agent in answers],
            )
            for at, item in enumerate(items)
        ]

    def _answers(
        self, items: list[tuple[int, str, list[Screen]]], rng: np.random.Generator
    ) -> list[tuple[str, int]]:
        if not items:
            return []
        blocks, truths, _ = zip(*items, strict=True)
        table = scripted_agent(truths, blocks, self.options, rng)
        return list(zip(table["advice"].tolist(), table["advice_confidence"].tolist(), strict=True))

    @property
    def answer_time(self) -> float:
        """From the stimulus to the latest moment of a vote, with its rating."""
        return self.limit * (2 if self.advised else 1)
