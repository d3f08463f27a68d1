"""What it says that this person gave this answer, as signal detection with shrunk parameters.

Each answer has a rate of hits and one of false alarms in the pool. A person's *skill* raises the
first and lowers the second, and their *leaning* to the answer raises both. The lead of a vote is
the log of their ratio. How much people differ, and answers, is estimated by empirical Bayes, so
short records leave every vote with the same lead.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from covote.arrays import BoolArray, FloatArray
from covote.teams.evidence.counts import Counts

# First guesses at spreads, in log odds. Each counts as two well-measured values.
_SKILL_SD = 0.5
_LEANING_SD = 0.25
_ANSWER_SD = 0.5
_GUESS_WORTH = 2.0
_SHORT_RECORD = 100  # votes; few cannot correct a guess, and so many get half its variance
_PRIOR_VOTES = 2.0  # at an accuracy halfway from chance to certainty
_LEAST_LEAD = 0.1  # of the pool as a whole, which is never taken to be worse than guessing
_RATES = ("shown", "hits", "false_alarms", "others_shown")
_RATE_PRECISION = 0.5  # ties a rate to its count where few votes bear on it


class Leads(NamedTuple):
    """The first two are (n_people + 1, n_tasks, n_options). The last person is any stranger."""

    shrunk: FloatArray
    as_seen: FloatArray  # with the pool's rates as they were in training
    general: FloatArray  # (n_people + 1,): for a task that was not seen


class _Effects:
    """Values that vary around zero by a spread which is learned with them (MacKay, 1992)."""

    def __init__(self, shape: tuple[int, ...], guess_sd: float) -> None:
        self.values = np.zeros(shape)
        self._guess = self._variance = guess_sd**2

    def step(self, gradient: FloatArray, information: FloatArray, observed: float) -> None:
        """One of Newton's, from the log-likelihood's derivatives at the current values.

        Where truths are only believed, just the share `observed` of that information is real
        (Louis, 1982). Taking it all as real would let the spread collapse.
        """
        target = gradient + information * self.values
        for _ in range(2):
            proposal = target / (information + 1 / self._variance)
            squares = np.vdot(proposal, proposal) + _GUESS_WORTH * self._guess
            signal = observed * information * self._variance
            self._variance = squares / (np.sum(signal / (signal + 1)) + _GUESS_WORTH)
        self.values = self.values + _bounded(proposal - self.values)


class SkillFit:
    """Takes one step for each set of counts, so that beliefs and skills can settle together."""

    def __init__(self, n_people: int, exists: BoolArray, record: float) -> None:
        """`record` is the mean number of votes per person."""
        caution = np.sqrt((record + 1) / (record + 1 + _SHORT_RECORD))
        n_tasks, n_options = exists.shape
        self._exists = exists
        self._n_rivals = exists.sum(axis=1, keepdims=True) - 1
        self._skill = _Effects((n_people, 1, 1), caution * _SKILL_SD)
        self._answer_skill = _Effects((n_people, n_tasks, n_options), caution * _LEANING_SD)
        self._leaning = _Effects((n_people, n_tasks, n_options), caution * _LEANING_SD)
        self._answer = _Effects(exists.shape, caution * _ANSWER_SD)
        # The average person's log odds of a hit and of a false alarm, above those of the pool.
        self._shift = np.zeros((2, n_tasks, n_options))

    def step(self, counts: Counts, observed: float) -> Leads:
        """`observed` is as in `_Effects.step`."""
        pool = counts._replace(**{name: getattr(counts, name).sum(axis=0) for name in _RATES})
        accuracy = self._accuracy(pool)
        hit_rate = (pool.hits + accuracy) / (pool.shown + 1)
        alarm_rate = (pool.false_alarms + 1 - accuracy) / (pool.others_shown + self._n_rivals)
        rates = logit(np.array([hit_rate, alarm_rate]))
        self._step_people(counts, rates, observed)

        lead_of_task = np.maximum(logit(accuracy) + np.log(self._n_rivals), _LEAST_LEAD)
        lead_in_pool = np.log(hit_rate / alarm_rate)
        variance = (1 - hit_rate) / (hit_rate * (pool.shown + 1))
        variance += (1 - alarm_rate) / (alarm_rate * (pool.others_shown + self._n_rivals))
        information = self._exists / variance
        distance = lead_in_pool - lead_of_task - self._answer.values
        self._answer.step(information * distance, information, observed)

        hit, alarm = self._probabilities(rates)
        as_seen = np.concatenate([np.log(hit / alarm), lead_in_pool[None]])
        shrunk = as_seen - lead_in_pool + lead_of_task + self._answer.values
        skill = np.append(self._skill.values, 0)
        return Leads(shrunk, as_seen, lead_of_task.mean() + skill)

    def _accuracy(self, pool: Counts) -> FloatArray:
        """(n_tasks, 1). A task with few votes is taken to be as far above chance as the rest."""
        chance = 1 / (self._n_rivals + 1)
        n_right = pool.hits.sum(axis=1, keepdims=True)
        n_votes = pool.shown.sum(axis=1, keepdims=True)
        above_chance = np.sum(n_right - chance * n_votes) + _PRIOR_VOTES / 2
        above_chance /= np.sum((1 - chance) * n_votes) + _PRIOR_VOTES
        expected = chance + (1 - chance) * max(above_chance, 0)
        return (n_right + _PRIOR_VOTES * expected) / (n_votes + _PRIOR_VOTES)

    def _probabilities(self, rates: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each person's probability of a hit and of a false alarm, per answer."""
        hit, alarm = rates + self._shift
        skill = self._skill.values + self._answer_skill.values
        leaning = self._leaning.values
        return expit(hit + leaning + skill), expit(alarm + leaning - skill)

    def _derivatives(self, counts: Counts, rates: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient and information of hits and of false alarms: (2, people, tasks, options)."""
        p = np.array(self._probabilities(rates))
        expected = p * np.array([counts.shown, counts.others_shown * self._exists])
        return np.array([counts.hits, counts.false_alarms]) - expected, expected * (1 - p)

    def _step_people(self, counts: Counts, rates: FloatArray, observed: float) -> None:
        gradient, information = self._derivatives(counts, rates)
        # Halved, since an error is both a hit that failed and a false alarm.
        self._skill.step(
            np.sum(gradient[0] - gradient[1], axis=(1, 2), keepdims=True) / 2,
            np.sum(information[0] + information[1], axis=(1, 2), keepdims=True) / 2,
            observed,
        )
        if self._exists.size > 2:  # with two answers in all, it would only repeat the skill
            gradient, information = self._derivatives(counts, rates)
            total = information[0] + information[1]
            self._answer_skill.step(gradient[0] - gradient[1], total, observed)
        gradient, information = self._derivatives(counts, rates)
        self._leaning.step(gradient[0] + gradient[1], information[0] + information[1], observed)
        gradient, information = self._derivatives(counts, rates)
        pull = gradient.sum(axis=1) - _RATE_PRECISION * self._shift
        self._shift += _bounded(pull / (information.sum(axis=1) + _RATE_PRECISION))


def _bounded(step: FloatArray) -> FloatArray:
    """Far from the optimum, a whole step of Newton's would overshoot."""
    return np.minimum(np.maximum(step, -1), 1)
