"""From an item's summed evidence to the probability that each option is its truth."""

from typing import NamedTuple

import numpy as np

from covote.arrays import FloatArray, IntArray

_TEMPERATURES = np.geomspace(1 / 4, 8, 21)
_LOG_TEMPERATURE_SD = 0.5  # of its prior, around 1
_LAPSES = np.array([0.001, 0.003, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3])
_USUAL_LAPSE = 0.02  # without truths
_LAPSE_PRIOR_ITEMS = 10.0  # so many items without a lapse
_MOST_CORRELATION = 0.9
_ROUNDS = 10
_TOLERANCE = 0.005
_MOST_ITEMS = 2_000  # spread evenly; more would not move the fit


class Certainty(NamedTuple):
    """Voters err together, so the evidence of n votes is divided by 1 + (n - 1) r (Kish, 1965).

    Each field is a number, or an array with a value per item.
    """

    correlation: FloatArray | float = 0.25
    temperature: FloatArray | float = 1.0  # a further divisor
    lapse: FloatArray | float = _USUAL_LAPSE  # the share of items on which the votes say nothing

    def probabilities(self, totals: FloatArray, n_votes: IntArray) -> FloatArray:
        """`totals` is (n_options, n_items), with -inf for an option that an item lacks."""
        design_effect = 1 + np.maximum(n_votes - 1, 0) * self.correlation
        odds = np.exp((totals - totals.max(axis=0)) / (design_effect * self.temperature))
        exists = np.isfinite(totals)
        return (1 - self.lapse) * odds / odds.sum(axis=0) + self.lapse * exists / exists.sum(axis=0)

    def calibrated(self, totals: FloatArray, n_votes: IntArray, truth: IntArray) -> "Certainty":
        """With the temperature and lapse that best foretell whether the leader is the `truth`.

        The `totals` must come from models that did not see those truths.
        """
        items = _spread_evenly(len(truth))
        totals = totals.take(items, axis=1)
        is_right = totals.argmax(axis=0) == truth[items]
        chance = 1 / np.isfinite(totals).sum(axis=0)
        lapse = _LAPSES[:, None]
        scores = []
        for temperature in _TEMPERATURES:
            trial = self._replace(temperature=temperature, lapse=0.0)
            top = trial.probabilities(totals, n_votes[items]).max(axis=0)
            p = (1 - lapse) * top + lapse * chance
            fit = np.log(np.where(is_right, p, 1 - p)).sum(axis=1)
            prior = np.log(_LAPSES) / 2 + _LAPSE_PRIOR_ITEMS * np.log1p(-_LAPSES)
            scores.append(fit + prior - (np.log(temperature) / _LOG_TEMPERATURE_SD) ** 2 / 2)
        row, column = np.unravel_index(np.argmax(scores), np.shape(scores))
        return self._replace(temperature=float(_TEMPERATURES[row]), lapse=float(_LAPSES[column]))


def from_agreement(totals: FloatArray, tallies: FloatArray) -> Certainty:
    """Without truths: the correlation of being right that the resulting beliefs themselves imply.

    `tallies` counts each option's votes. Both are (n_options, n_items).
    """
    voted_on = np.flatnonzero(tallies.any(axis=0))
    items = voted_on[_spread_evenly(len(voted_on))]
    totals = totals.take(items, axis=1)
    tallies = tallies.take(items, axis=1)
    n_votes = tallies.sum(axis=0)
    n_pairs = n_votes @ (n_votes - 1)
    certainty = Certainty()
    for _ in range(_ROUNDS if n_pairs else 0):
        beliefs = certainty.probabilities(totals, n_votes)
        accuracy = np.vdot(beliefs, tallies) / n_votes.sum()
        squares = np.vdot(beliefs, (tallies - accuracy * n_votes) ** 2)
        excess = squares / (accuracy * (1 - accuracy)) - n_votes.sum()
        change = np.clip(excess / n_pairs, 0, _MOST_CORRELATION) - certainty.correlation
        certainty = Certainty(float(certainty.correlation + change))
        if abs(change) < _TOLERANCE:
            break
    return certainty


def _spread_evenly(n_items: int) -> IntArray:
    return np.linspace(0, n_items - 1, min(n_items, _MOST_ITEMS)).astype(np.int64)
