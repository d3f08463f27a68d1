"""The probability that a team's decision is right, from the votes that are in."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.errors import InputError, count
from covote.teams.calibration.logistic import fit_logistic
from covote.teams.rules import TIE, vote
from covote.teams.science.arrival_kernels import SCORE, SECOND, TOP, VOTES
from covote.teams.science.timed_votes import TimedVotes, Wait, gather
from covote.teams.science.trajectories import Trajectories, follow_teams

FORMAT = 1
_CORRELATIONS = np.array([1, 1 / 4, 1 / 16])  # between members' errors; the fit blends them
_POWERS = np.array([0, 0, 0, 0.5, 0, 0.5, 1, 1, 1, 1])  # of the weights, in each of `_terms`
_N_TERMS = len(_POWERS)
_PRIOR_SD = 3.0
_EVIDENCE_PER_ITEM = 3  # all the teams that met an item are worth about so many decisions
_MOST_EXAMPLES = 20_000
_CERTAIN = 1 - 1e-9  # so that a threshold of 1 waits for everyone


class Examples(NamedTuple):
    """Moments of teams' courses, to fit on."""

    states: FloatArray  # (5, n_examples)
    meeting: IntArray
    chance: FloatArray
    size: IntArray

    @classmethod
    def draw(cls, courses: Sequence[Trajectories], seed: int) -> Self:
        """Each team at its end and at one moment on its way."""
        rng, parts = np.random.default_rng(seed), []
        for some in courses:
            _, n_teams, size = some.states.shape
            teams = rng.permutation(n_teams)[: _MOST_EXAMPLES // (2 * len(courses))]
            for step in (size - 1, rng.integers(size, size=len(teams))):
                facts = some.meeting[teams], some.chance[teams], np.full(len(teams), size)
                parts.append((some.states[:, teams, step], *facts))
        return cls(*(np.concatenate(values, axis=-1) for values in zip(*parts, strict=True)))


@dataclass(frozen=True)
class TeamConfidence:
    """A logistic model of the leading option's lead over the next.

    Independent votes would make that lead the log odds. People err together, so the lead of n votes
    is divided by design effects 1 + (n - 1) r (Kish, 1965), in a blend that is fitted. The
    first votes of a team are its quickest and may be guesses, so the share still out counts too.
    """

    coefficients: tuple[float, ...]
    scale: float  # the mean weight of a vote, so that any rule's weights will do

    @classmethod
    def fit(
        cls, trials: pd.DataFrame, weights: FloatArray, size: int, pseudo: bool = False
    ) -> Self:
        """For teams of up to `size`. `weights` are per trial and out of fold; NaN for a miss."""
        panel = training_panel(trials, weights, size, Wait(), pseudo)
        examples = Examples.draw([follow_teams(panel, panel.lead, [size])[size]], panel.seed)
        return cls.from_examples(examples, panel, np.ones(len(panel.folds), dtype=bool))

    @classmethod
    def from_examples(cls, examples: Examples, panel: TimedVotes, allowed: BoolArray) -> Self:
        """Fit on the `allowed` meetings."""
        rows = allowed[examples.meeting] & (examples.states[VOTES] > 0)
        if not rows.any():
            return cls((0.0,) * _N_TERMS, 1.0)
        states, chance = examples.states[:, rows], examples.chance[rows]
        scale = float(np.mean((states[TOP] + states[SECOND]) / states[VOTES]))
        design = np.column_stack(
            np.broadcast_arrays(*_terms(states, chance, examples.size[rows], scale))
        )
        # Examples repeat the same few items, so the prior is scaled to what the items are worth.
        n_items = len(np.unique(panel.ballots.item[examples.meeting[rows]]))
        sd = _PRIOR_SD * np.sqrt(min(_EVIDENCE_PER_ITEM * n_items / len(design), 1))
        pooled = np.zeros(len(design), dtype=np.int64)

        def fit(terms: FloatArray) -> FloatArray:
            prior = np.full(_N_TERMS, sd)
            return fit_logistic(terms, states[SCORE], pooled, prior, np.empty(0)).pooled

        # Where cues say nothing, out-of-fold weights are lowest in the folds that went best. A
        # model that let heavier votes mean less would learn that, and seem to foresee the truth.
        coefficients = fit(design)
        if design.mean(axis=0) @ (coefficients * _POWERS) < 0:
            coefficients = fit(design * (_POWERS == 0))
        return cls(tuple(coefficients.tolist()), scale)

    def probability(
        self, choices: Iterable[Hashable | None], weights: Iterable[float], n_options: int
    ) -> float:
        """That the winner of `vote(choices, weights)` is right; in a tie, the one that is drawn.

        There is a choice for every member, and it is None for one who has not voted so far.
        """
        choices = list(choices)
        totals = sorted(vote(choices, weights).totals.values(), reverse=True)
        states = np.zeros((5, 1))
        states[TOP], states[SECOND] = [*totals, 0.0, 0.0][:2]
        states[VOTES] = sum(choice is not None and choice == choice for choice in choices)
        return float(self.predict(states, np.array([1 / n_options]), max(len(choices), 1))[0])

    def predict(self, states: FloatArray, chance: FloatArray, size: int) -> FloatArray:
        """As `probability`, for states of shape (5, ...)."""
        terms = zip(self.coefficients, _terms(states, chance, size, self.scale), strict=True)
        p = expit(sum(coefficient * term for coefficient, term in terms))
        most = np.where(states[SECOND] >= TIE * states[TOP], 0.5, _CERTAIN)
        return np.where(states[VOTES] > 0, np.clip(p, chance, most), chance)

    def state(self) -> dict[str, Any]:
        """The model as JSON values."""
        return {"format": FORMAT, "coefficients": list(self.coefficients), "scale": self.scale}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        with reading_state(state, "team confidence"):
            model = cls(tuple(map(float, state["coefficients"])), float(state["scale"]))
            whole = len(model.coefficients) == _N_TERMS and np.isfinite(model.coefficients).all()
            if not (whole and model.scale > 0):
                raise ValueError
            return model


def _terms(
    states: FloatArray, chance: FloatArray, size: IntArray | int, scale: float
) -> Iterator[FloatArray]:
    votes = np.maximum(states[VOTES], 1)
    lead, each, out = (states[TOP] - states[SECOND]) / scale, 1 / votes, 1 - votes / size
    root = np.sqrt(lead * each)
    yield from (np.ones(1), np.log(1 / chance - 1), each, root, out, out * root)
    yield states[SECOND] * each / scale
    for correlation in _CORRELATIONS:
        yield lead / (votes * correlation + (1 - correlation))


def training_panel(
    trials: pd.DataFrame, weights: FloatArray, size: int, wait: Wait, pseudo: bool
) -> TimedVotes:
    """Majority and these weights, which become the panel's lead rule."""
    cast = trials["correct"].notna().to_numpy()
    weights = np.where(cast, weights, 0.0)
    if not (np.isfinite(weights) & (weights > 0))[cast].all():
        raise InputError("Every cast vote needs a finite weight above zero.")
    by_rule = {"majority": 1.0 * cast, "weighted": weights}
    panel = gather(trials, by_rule, {"majority": Wait(), "weighted": wait}, pseudo, seed=0)
    if not 1 <= size <= (largest := int(panel.ballots.n_people.max())):
        raise InputError(
            f"No team of {size} exists: no item was shown to more than {count(largest, 'person')}."
        )
    return panel


@contextmanager
def reading_state(state: dict[str, Any], what: str) -> Iterator[None]:
    remedy = "Train the model again."
    if (found := state.get("format")) != FORMAT:
        raise InputError(f"The saved {what} has format {found}, not {FORMAT}.", remedy)
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"The saved {what} is damaged.", remedy) from None
