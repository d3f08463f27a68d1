"""The items of the papers' tasks, as lists of screens. `web/pages/stage.js` draws them.

A restarted hub draws its trials again from the seed, so the order of the draws must never change.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from covote.arrays import FloatArray, IntArray

Screen = dict[str, Any]
_Curve = Callable[[Any], Any]

_N_FEATURES = 6  # the shape and the shade of three polygons
# The map's lengths are in widths of the stage, from its centre.
_HALF_WIDTH = 0.46
_HALF_HEIGHT = 0.30
_MARGIN = 0.025  # between a dot and the border, or another dot
_BORDER_FREQUENCY = 8  # radians of the border's curve per length


class Item(NamedTuple):
    truth: str
    screens: list[Screen]  # up to the response


class _Dot(NamedTuple):
    x: float
    y: float
    severity: int  # 0 to 255


def _screen(draw: str, ms: int, **content: Any) -> Screen:
    return {"draw": draw, "ms": ms, **content}


def _balanced(rng: np.random.Generator, n: int, n_levels: int) -> list[int]:
    """`n` levels in random order, each as often as the others, give or take one."""
    first_level = rng.integers(n_levels)
    return rng.permutation((np.arange(n) + first_level) % n_levels).tolist()


def shapes(rng: np.random.Generator, n: int) -> Iterator[Item]:
    """Poli et al. (2014). The two sets share 0 to 6 features, each number equally often."""
    for n_shared in _balanced(rng, n, _N_FEATURES + 1):
        # A set is (2, 3): the three polygons' shapes (0 to 2), and their shades (0 or 1).
        forms = rng.integers(3, size=3)
        shades = rng.integers(2, size=3)
        first = np.array([forms, shades])
        other_forms = (forms + rng.integers(1, 3, size=3)) % 3
        all_different = np.array([other_forms, 1 - shades])
        is_shared = rng.permutation(_N_FEATURES).reshape(2, 3) < n_shared
        second = np.where(is_shared, first, all_different)
        screens = [
            _screen("cross", 1000),
            _screen("blank", 1000),
            _shapes_screen(first, 83),
            _screen("mask", 250),
            _screen("blank", 1000),
            _shapes_screen(second, 100),
        ]
        yield Item("same" if n_shared == _N_FEATURES else "different", screens)


def _shapes_screen(features: IntArray, ms: int) -> Screen:
    forms, shades = features
    return _screen("shapes", ms, sides=(forms + 3).tolist(), grey=shades.tolist())


def flanker(rng: np.random.Generator, n: int) -> Iterator[Item]:
    """Völker et al. (2018). Half of the trials have flankers of the other letter."""
    kinds = [("left", "LLLLL"), ("right", "LLRLL"), ("left", "RRLRR"), ("right", "RRRRR")]
    for kind in _balanced(rng, n, len(kinds)):
        truth, letters = kinds[kind]
        cross = _screen("cross", int(rng.integers(500, 800)))
        yield Item(truth, [cross, _screen("letters", 200, text=letters)])


def pandemic(rng: np.random.Generator, n: int) -> Iterator[Item]:
    """Valeriani et al. (2022). The region with the greater summed severity is in most danger."""
    for worse_region in _balanced(rng, n, 2):  # 0 is the left one
        coast = _random_curve(rng, 0.035)
        border = _random_curve(rng, 0.018)
        regions = (worse_region, 1 - worse_region)
        dots: list[_Dot] = []
        for region, severities in zip(regions, _severities(rng), strict=True):
            for severity in severities.tolist():
                x, y = _free_spot(rng, region, coast, border, dots)
                dots.append(_Dot(x, y, severity))
        land = {"coast": _coast_points(coast), "border": _border_points(border)}
        screens = [
            _screen("cross", 500),
            _screen("map", 500, **land, dots=[]),
            # Sorted by place, since the order in which they were made would give the truth away.
            _screen("map", 500, **land, dots=[list(dot) for dot in sorted(dots)]),
        ]
        yield Item(str(worse_region + 1), screens)


def _random_curve(rng: np.random.Generator, size: float) -> _Curve:
    """A smooth function of an angle that wanders about 0, by roughly `size`."""
    frequencies = np.arange(2, 9)
    amplitudes = rng.uniform(0.3, 1, len(frequencies)) * 2 * size / frequencies
    phases = rng.uniform(0, 7, len(frequencies))
    return lambda angle: np.sin(np.multiply.outer(angle, frequencies) + phases) @ amplitudes


def _coast_points(coast: _Curve) -> list[list[float]]:
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    radii = 0.88 + coast(angles)
    outline: FloatArray = np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None]
    return (outline * (_HALF_WIDTH, _HALF_HEIGHT)).round(3).tolist()


def _border_points(border: _Curve) -> list[list[float]]:
    y = np.linspace(-_HALF_HEIGHT, _HALF_HEIGHT, 40)
    x = border(y * _BORDER_FREQUENCY)
    return np.column_stack([x, y]).round(3).tolist()


def _severities(rng: np.random.Generator) -> tuple[IntArray, IntArray]:
    """Of each case in the worse region, and in the other, within the paper's ranges."""
    while True:
        n_cases = int(rng.integers(15, 41))
        n_in_one = int(rng.binomial(n_cases, 0.5))
        severities = rng.integers(256, size=n_cases)
        worse, other = sorted(np.split(severities, [n_in_one]), key=np.sum, reverse=True)
        if abs(len(worse) - len(other)) <= 14 and 103 <= worse.sum() - other.sum() <= 998:
            return worse, other


def _free_spot(
    rng: np.random.Generator, region: int, coast: _Curve, border: _Curve, dots: list[_Dot]
) -> tuple[float, float]:
    """An x and a y in the region, clear of the coast, the border and the other dots."""
    direction = 1 if region else -1
    while True:
        u, v = rng.uniform(-1, 1, 2)  # as if the island were a circle of radius 1
        x = u * _HALF_WIDTH
        y = v * _HALF_HEIGHT
        is_inland = np.hypot(u, v) < 0.8 + coast(np.arctan2(v, u))
        if (
            is_inland
            and (x - border(y * _BORDER_FREQUENCY)) * direction > _MARGIN
            and all(np.hypot(x - dot.x, y - dot.y) > _MARGIN for dot in dots)
        ):
            return round(float(x), 3), round(float(y), 3)
