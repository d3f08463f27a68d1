"""What a vote's rating, RT and further cues add to its lead."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit

from covote.arrays import FloatArray, IntArray
from covote.teams.calibration.cue_model import Term, cue_terms, design_of, habits
from covote.teams.calibration.cue_selection import varies
from covote.teams.calibration.logistic import Coefficients, fit_logistic
from covote.teams.calibration.observations import FIRST_SCORE, LOG_RT, RATING
from covote.teams.evidence.coding import CodedVotes

# Without truths, a fit starts from these log odds per SD: surer and faster is more often right.
_GUESS = {RATING: 0.4, LOG_RT: -0.3}
_SLOPE_SD = 0.3
_FURTHER = -1  # any further cue, as `cue_terms` numbers them


@dataclass(frozen=True)
class CueLeads:
    """Cues are measured from the person's habit. The last person is any stranger."""

    used: IntArray  # columns of `CodedVotes.cues`
    centre: FloatArray  # (n_people + 1, n_tasks + 1, n_used); the last task is any new one
    scale: FloatArray  # (2, n_tasks + 1, n_used): for members, and for strangers
    pooled: FloatArray  # this and the next are the `Coefficients` of `_terms`
    personal: FloatArray

    @classmethod
    def guessed(cls, votes: CodedVotes) -> Self:
        """With the habits of these votes, and the slopes of the first guess."""
        used = np.array([cue for cue, values in enumerate(votes.cues.T) if varies(values)], int)
        n_people = len(votes.names.people)
        n_columns = len(votes.names.options) + 1
        centre = np.zeros((n_people + 1, n_columns, len(used)))
        scale = np.ones((2, n_columns, len(used)))
        for place, values in enumerate(votes.cues.T[used]):
            own, within = habits(values, votes.person, votes.task, (n_people, n_columns))
            common, overall = habits(values, votes.person * 0, votes.task, (1, n_columns))
            centre[..., place] = np.concatenate([own, common])
            # Part of a stranger's distance from the pool is habit, so it says that much less.
            scale[..., place] = within, overall**2 / within
        blank = cls(used, centre, scale, np.empty(0), np.zeros((n_people + 1, len(used))))
        pooled = np.zeros(len(blank._terms(votes.take(np.arange(0)))))
        pooled[: len(used)] = [_GUESS.get(cue, 0.0) for cue in used]
        return replace(blank, pooled=pooled)

    def fitted(
        self, votes: CodedVotes, right: FloatArray, log_odds: FloatArray, trust_guess: float
    ) -> Self:
        """With slopes that explain being `right`, beyond the `log_odds` of person and answer.

        They are shrunk toward the share `trust_guess` of the first guess.

        A team must tell its members apart on one item. That an easy item makes everyone fast and
        sure is no help there, so the slopes are those at equal success of the other voters.
        """
        n_used = len(self.used)
        terms = self._terms(votes)
        design = design_of(terms)
        guess = np.zeros(len(terms))
        guess[:n_used] = [trust_guess * _GUESS.get(cue, 0.0) for cue in self.used]
        others = _mean_of_others(right - expit(log_odds), votes.team_trial)
        order = np.argsort(votes.person, kind="stable")
        fit = fit_logistic(
            np.column_stack([design, others * (1 - trust_guess)])[order],
            right[order],
            votes.person[order],
            pooled_sd=np.array([*(min(term.pooled_sd, _SLOPE_SD) for term in terms), 5.0]),
            personal_sd=np.array([term.personal_sd for term in terms[:n_used]]),
            offset=(log_odds + design @ guess)[order],
        )
        personal = np.zeros_like(self.personal)
        personal[: len(fit.personal)] = fit.personal
        pooled = fit.pooled[:-1] + guess
        # The intercept is fitted again without the others, so that the mean lead stays right.
        log_odds = log_odds + Coefficients(pooled, personal).log_odds(design, votes.person)
        for _ in range(3):
            p = expit(log_odds)
            step = np.sum(right - p) / (p @ (1 - p) + _SLOPE_SD**-2)
            pooled[-1] += step
            log_odds += step
        return replace(self, pooled=pooled, personal=personal)

    def leads(self, votes: CodedVotes) -> FloatArray:
        if not len(self.used):
            return np.zeros(len(votes))
        design = design_of(self._terms(votes))
        return Coefficients(self.pooled, self.personal).log_odds(design, votes.person)

    def _terms(self, votes: CodedVotes) -> list[Term]:
        """The slopes first and the intercept last. Saved coefficients rely on this order."""
        is_stranger = (votes.person == len(self.centre) - 1).astype(np.int64)
        terms = []
        for place, cue in enumerate(self.used):
            distance = votes.cues[:, cue] - self.centre[votes.person, votes.task, place]
            z = distance / self.scale[is_stranger, votes.task, place]
            terms += cue_terms(cue if cue < FIRST_SCORE else _FURTHER, z)
        terms.sort(key=lambda term: not term.personal_sd)
        return [*terms, Term(np.ones(len(votes)), pooled_sd=_SLOPE_SD)]


def _mean_of_others(values: FloatArray, group: IntArray) -> FloatArray:
    n_others = np.bincount(group)[group] - 1
    return (np.bincount(group, values)[group] - values) / np.maximum(n_others, 1)
