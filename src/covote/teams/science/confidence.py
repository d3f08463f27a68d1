"""The probability that a team's decision is right, from the votes that are in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.errors import InputError, count
from covote.teams.calibration.logistic import fit_logistic
from covote.teams.decisions import TIE
from covote.teams.science.arrival_kernels import N_FIELDS, N_VOTES, SCORE, SECOND, TOP
from covote.teams.science.timed_votes import TimedVotes, Wait, collect_timed_votes
from covote.teams.science.trajectories import Trajectories, follow_teams
from covote.teams.support import GradedSupport

_CORRELATIONS = np.array([1, 1 / 4, 1 / 16])  # between members' errors; the fit blends them
# If all weights double, each of `_terms` grows by 2 to this power.
_POWERS = np.array([0, 0, 0, 0.5, 0, 0.5, 1, 1, 1, 1])
_N_TERMS = len(_POWERS)
_PRIOR_SD = 3.0
_EVIDENCE_PER_ITEM = 3  # all the teams that met an item are worth about so many decisions
_MOST_EXAMPLES = 20_000
_CERTAIN = 1 - 1e-9  # so that a threshold of 1 waits for everyone


class Examples(NamedTuple):
    """States from teams' trajectories, to fit on."""

    states: FloatArray  # (N_FIELDS, n_examples)
    team_trial: IntArray
    chance: FloatArray
    size: IntArray

    @classmethod
    def draw(cls, by_size: Sequence[Trajectories], seed: int) -> Self:
        """Some teams of each size, each at its end and at one random step on its way."""
        rng = np.random.default_rng(seed)
        most_teams = _MOST_EXAMPLES // (2 * len(by_size))
        parts = []
        for trajectories in by_size:
            size = trajectories.size
            teams = rng.permutation(len(trajectories.team_trial))[:most_teams]
            for step in (size - 1, rng.integers(size, size=len(teams))):
                part = cls(
                    states=trajectories.states[:, teams, step],
                    team_trial=trajectories.team_trial[teams],
                    chance=trajectories.chance[teams],
                    size=np.full(len(teams), size),
                )
                parts.append(part)
        return cls(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


@dataclass(frozen=True)
class TeamConfidence:
    """A logistic model of the leading option's lead over the next.

    Independent votes would make that lead the log odds. People err together, so the lead of n votes
    is divided by design effects 1 + (n - 1) r (Kish, 1965), in a blend that is fitted. The
    first votes of a team are its quickest and may be guesses, so the share still out counts too.
    """

    coefficients: tuple[float, ...]  # of `_terms`
    scale: float  # the mean weight of a vote, so that any rule's weights will do

    @classmethod
    def fit(
        cls,
        trials: pd.DataFrame,
        weights: FloatArray,
        size: int,
        pseudo: bool = False,
        support: GradedSupport | None = None,
    ) -> Self:
        """For teams of up to `size`. `weights` are per trial and out of fold; NaN for a miss.

        With `support`, they only tell votes from misses.
        """
        timed_votes = _training_votes(trials, weights, size, pseudo, support)
        trajectories = follow_teams(timed_votes, timed_votes.lead_rule, [size])[size]
        return cls.from_examples(Examples.draw([trajectories], timed_votes.seed), timed_votes.item)

    @classmethod
    def from_examples(
        cls, examples: Examples, item: IntArray, training: BoolArray | None = None
    ) -> Self:
        """Fit on the `training` team trials, or on all. `item` gives each team trial's item."""
        rows = examples.states[N_VOTES] > 0
        if training is not None:
            rows &= training[examples.team_trial]
        if not rows.any():
            return cls((0.0,) * _N_TERMS, 1.0)
        states = examples.states[:, rows]
        scale = float(np.mean((states[TOP] + states[SECOND]) / states[N_VOTES]))
        terms = _terms(states, examples.chance[rows], examples.size[rows], scale)
        design = np.column_stack(np.broadcast_arrays(*terms))

        # Examples repeat the same few items, so the prior is scaled to what the items are worth.
        n_items = len(np.unique(item[examples.team_trial[rows]]))
        worth_per_example = min(_EVIDENCE_PER_ITEM * n_items / len(design), 1)
        prior_sd = np.full(_N_TERMS, _PRIOR_SD * np.sqrt(worth_per_example))
        as_one_person = np.zeros(len(design), dtype=np.int64)

        def fit(design: FloatArray) -> FloatArray:
            return fit_logistic(design, states[SCORE], as_one_person, prior_sd, np.empty(0)).pooled

        # Where cues say nothing, out-of-fold weights are lowest in the folds that went best. A
        # model that let heavier votes mean less would learn that, and seem to foresee the truth.
        coefficients = fit(design)
        effect_of_heavier_votes = design.mean(axis=0) @ (coefficients * _POWERS)
        if effect_of_heavier_votes < 0:
            coefficients = fit(design * (_POWERS == 0))  # without the terms that hold weights
        return cls(tuple(coefficients.tolist()), scale)

    def probability(
        self, totals: Iterable[float], n_votes: int, size: int, n_options: int
    ) -> float:
        """That the leader is right; in a tie, the one that is drawn.

        `totals` are the options' summed weights or support, from `n_votes` of `size` members.
        """
        totals = sorted(totals, reverse=True)
        states = np.zeros((N_FIELDS, 1))
        states[TOP] = totals[0] if totals else 0.0
        states[SECOND] = totals[1] if len(totals) > 1 else 0.0
        states[N_VOTES] = n_votes
        chance = np.array([1 / n_options])
        return float(self.predict(states, chance, size=max(size, 1))[0])

    def predict(self, states: FloatArray, chance: FloatArray, size: int) -> FloatArray:
        """As `probability`, for states of shape (N_FIELDS, ...)."""
        terms = zip(self.coefficients, _terms(states, chance, size, self.scale), strict=True)
        p = expit(sum(coefficient * term for coefficient, term in terms))
        is_tied = states[SECOND] >= TIE * states[TOP]
        p = np.clip(p, chance, np.where(is_tied, 0.5, _CERTAIN))
        return np.where(states[N_VOTES] > 0, p, chance)

    def along(self, trajectories: Trajectories) -> FloatArray:
        """Each team's confidence after each member, (n_teams, size)."""
        return self.predict(trajectories.states, trajectories.chance[:, None], trajectories.size)


def _terms(
    states: FloatArray, chance: FloatArray, size: IntArray | int, scale: float
) -> Iterator[FloatArray]:
    """The model's predictors, one at a time to save memory."""
    n_votes = np.maximum(states[N_VOTES], 1)
    per_vote = 1 / n_votes
    share_out = 1 - n_votes / size
    lead = (states[TOP] - states[SECOND]) / scale
    root_lead_per_vote = np.sqrt(lead * per_vote)
    yield np.ones(1)
    yield np.log(1 / chance - 1)  # the log odds against a guess
    yield per_vote
    yield root_lead_per_vote
    yield share_out
    yield share_out * root_lead_per_vote
    yield states[SECOND] * per_vote / scale
    for correlation in _CORRELATIONS:
        yield lead / (n_votes * correlation + (1 - correlation))


def _training_votes(
    trials: pd.DataFrame,
    weights: FloatArray,
    size: int,
    pseudo: bool,
    support: GradedSupport | None,
) -> TimedVotes:
    """The votes under majority, and under these weights as the lead rule."""
    cast = trials["correct"].notna().to_numpy()
    weights = np.where(cast, weights, 0.0)
    if not (np.isfinite(weights) & (weights > 0))[cast].all():
        raise InputError("Every cast vote needs a finite weight above zero.")
    by_rule = {"majority": cast.astype(float), "weighted": weights}
    waits = {"majority": Wait(), "weighted": Wait()}
    supports = {} if support is None else {"weighted": support}
    timed_votes = collect_timed_votes(trials, by_rule, waits, pseudo, 0, supports)
    largest = int(timed_votes.n_people.max())
    if not 1 <= size <= largest:
        raise InputError(
            f"No team of {size} exists: no item was shown to more than {count(largest, 'person')}."
        )
    return timed_votes
