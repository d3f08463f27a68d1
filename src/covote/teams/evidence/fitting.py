"""Fit the evidence model: from the truths that are known, and from agreement where they are not.

Without truths this is expectation-maximisation, as in Dawid and Skene (1979): beliefs about the
items give each voter's skill, and the skills give better beliefs.
"""

from dataclasses import replace

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.evidence.certainty import Certainty, from_agreement
from covote.teams.evidence.coding import CodedVotes
from covote.teams.evidence.confusions import fit_confusions
from covote.teams.evidence.copies import shares_of_copies
from covote.teams.evidence.counts import Cells, Counts
from covote.teams.evidence.cues import CueLeads
from covote.teams.evidence.dependence import fit_dependence
from covote.teams.evidence.model import EvidenceModel
from covote.teams.evidence.prior import PriorFit, key_is_a_sample
from covote.teams.evidence.skill import Leads, SkillFit
from covote.teams.support import NO_OPTION

_MOST_ROUNDS = 30
_TOLERANCE = 0.005  # in log odds: how far the average vote's lead may still move in a round
_FIRST_LEAD = 1.0  # of every vote, before anything is learned
# Agreement can mislead however much of it there is, for voters may share an error. So beside known
# truths it is worth about this many trials per person.
_AGREEMENT_WORTH = 50
FEWEST_KNOWN = 10  # team trials, to tell voters who err together from voters who are both right


def fit_evidence(votes: CodedVotes, truth: IntArray, for_a_run: bool = False) -> EvidenceModel:
    """`truth` is per trial, as from `code_truths`. Misses play no part.

    `for_a_run` says that the model will judge a run of items that was held out of these.
    """
    return _Fit(votes.cast(), truth[votes.is_cast]).run(for_a_run)


class _Fit:
    """Beliefs, totals and tallies are (n_options, n_team_trials), which NumPy sums fastest."""

    def __init__(self, votes: CodedVotes, truth: IntArray) -> None:
        self.votes = votes
        self.key_is_a_sample = key_is_a_sample(votes, truth)
        self.exists = votes.names.exists
        self.task = votes.per_team_trial(votes.task)
        self.tallies = self._summed(None)
        n_votes = self.tallies.sum(axis=0)
        truth = votes.per_team_trial(truth)
        self.is_known = (n_votes > 0) & (truth != NO_OPTION)
        self.is_unknown = (n_votes > 0) & (truth == NO_OPTION)
        self.known = 1.0 * (self.is_known & (truth == np.arange(len(self.tallies))[:, None]))
        self.cells = Cells(votes, len(truth))

        self.has_key = self.is_known.sum() >= FEWEST_KNOWN
        self.shares = np.ones(len(votes.names.people)) if self.has_key else shares_of_copies(votes)

        n_people = max(len(np.unique(self.cells.person)), 1)
        self.record = len(votes) / n_people
        known_each = n_votes @ self.is_known / n_people / _AGREEMENT_WORTH
        unknown_each = n_votes @ self.is_unknown / n_people / _AGREEMENT_WORTH
        self.worth = np.where(self.is_known, 1, 1 / (1 + known_each * unknown_each))
        self.trust_in_guess = 1 / (1 + known_each) if unknown_each else 0.0

    def run(self, for_a_run: bool) -> EvidenceModel:
        cells = self.cells
        skill = SkillFit(len(self.votes.names.people), self.exists, self.record)
        typical = self.is_unknown | (self.is_known & self.key_is_a_sample)
        prior = PriorFit(self.task, typical, self.exists, for_a_run)
        cues = CueLeads.guessed(self.votes)
        of_cues = self._cue_totals(cues)
        log_prior = np.where(self.exists, 0.0, -np.inf)
        own = np.arange(len(cells)), cells.choice
        table = np.zeros((len(cells), len(self.tallies)))  # each cell's support
        table[own] = _FIRST_LEAD
        share_of_votes = cells.n_votes / max(len(self.votes), 1)

        for n_done in range(_MOST_ROUNDS):
            if not n_done or self.is_unknown.any():
                beliefs = self._beliefs(self._totals(table, of_cues, log_prior))
                counts = cells.count((beliefs * self.worth).T)
                noise = self._noise_of_errors(beliefs, counts)
                confusions = fit_confusions(counts.errors, cells, self.exists, noise)
                observed = self._share_observed(beliefs)
                log_prior = prior.log_shares((beliefs * np.where(self.is_known, 1, observed)).T)
            leads = skill.step(counts, observed)
            previous = table[own]
            table = confusions.of(cells.person, cells.task, cells.choice)
            table[own] = leads.shrunk.flat[cells.flat]
            if n_done and share_of_votes @ np.abs(table[own] - previous) < _TOLERANCE:
                break

        cues = self._fitted_cues(cues, leads, beliefs)
        model = EvidenceModel(
            self.votes.names,
            leads.shrunk,
            leads.general,
            confusions,
            cues,
            log_prior,
            weights=np.append(self.shares, 1.0),
            certainty=Certainty(),
        )
        if self.has_key:
            return self._discounted(model)
        totals = self._totals(table, self._cue_totals(cues), log_prior)
        return replace(model, certainty=from_agreement(totals, self.tallies))

    def _summed(self, values: FloatArray | None) -> FloatArray:
        """The sum of `values` over each option's votes, or else their number."""
        shape = self.exists.shape[1], len(self.task)
        place = self.votes.choice * len(self.task) + self.votes.team_trial
        return np.bincount(place, values, shape[0] * shape[1]).reshape(shape).astype(float)

    def _cue_totals(self, cues: CueLeads) -> FloatArray | float:
        if not len(cues.used):
            return 0.0
        return self._summed(cues.leads(self.votes) * self.shares[self.votes.person])

    def _totals(
        self, table: FloatArray, of_cues: FloatArray | float, log_prior: FloatArray
    ) -> FloatArray:
        totals = log_prior.T.take(self.task, axis=1)
        totals += (self.cells.by_team_trial @ (table * self.shares[self.cells.person, None])).T
        totals += of_cues
        return totals

    def _beliefs(self, totals: FloatArray) -> FloatArray:
        odds = np.exp(totals - totals.max(axis=0))
        odds *= self.is_unknown / odds.sum(axis=0)
        return odds + self.known

    def _noise_of_errors(self, beliefs: FloatArray, counts: Counts) -> float:
        """See `fit_confusions`. Those who err on an item often agree, so items are the unit."""
        if len(beliefs) == 2:  # a wrong answer can point only one way
            return 0.0
        weighted = beliefs * self.worth * counts.truth_weights.T.take(self.task, axis=1)
        squares = weighted**2
        noise = squares.sum(axis=0) - squares  # per answer, over the other truths
        spread = (weighted.sum(axis=0) - weighted) ** 2 / (len(beliefs) - 1)
        return float(np.vdot(self.tallies**2, noise - spread))

    def _share_observed(self, beliefs: FloatArray) -> float:
        """How much of the variance in being right the beliefs resolve: 1 with all truths known."""
        n_right = self.tallies * beliefs
        total = n_right.sum() * (1 - n_right.sum() / max(len(self.votes), 1))
        return max(float(1 - np.vdot(n_right, 1 - beliefs) / max(total, 1e-9)), 0.0)

    def _fitted_cues(self, cues: CueLeads, leads: Leads, beliefs: FloatArray) -> CueLeads:
        votes = self.votes
        if not len(cues.used):
            return cues
        n_true = np.array([np.bincount(self.task, row, len(self.exists)) for row in beliefs]).T + 1
        n_false = np.sum(n_true * self.exists, axis=1, keepdims=True) - n_true
        log_odds = leads.as_seen + np.log(n_true / n_false)
        of_votes = log_odds[votes.person, votes.task, votes.choice]
        right = beliefs[votes.choice, votes.team_trial]
        return cues.fitted(votes, right, of_votes, self.trust_in_guess)

    def _discounted(self, model: EvidenceModel) -> EvidenceModel:
        votes = self.votes.take(self.is_known[self.votes.team_trial])
        support = np.ascontiguousarray(model.support(votes).votes.T)
        weights, correlation = fit_dependence(votes, support, self.known)
        return replace(model, weights=weights, certainty=Certainty(correlation))
