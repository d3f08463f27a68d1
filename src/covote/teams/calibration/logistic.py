"""Logistic regression with pooled terms and terms per person, shrunk by empirical Bayes.

Neither SciPy nor scikit-learn has such a model.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from covote.arrays import FloatArray, IntArray

_NEWTON_STEPS = 50
_HALVINGS = 20  # of a Newton step that overshoots
_VARIANCE_STEPS = 4  # per Newton step; they cost nothing per trial
_TOLERANCE = 2e-3  # in log odds
_PRIOR_PEOPLE = 2.0  # the first guess at a spread counts as this many well-measured people


class Coefficients(NamedTuple):
    pooled: FloatArray  # (n_terms,)
    personal: FloatArray  # (n_people, n_personal): departures from the first pooled terms

    def log_odds(self, design: FloatArray, person: IntArray) -> FloatArray:
        personal_design = design[:, : self.personal.shape[1]]
        departure = np.einsum("ij,ij->i", personal_design, self.personal.take(person, axis=0))
        return design @ self.pooled + departure

    def halfway_to(self, other: "Coefficients") -> "Coefficients":
        return Coefficients((self.pooled + other.pooled) / 2, (self.personal + other.personal) / 2)

    def largest_difference(self, other: "Coefficients") -> float:
        pooled = np.abs(self.pooled - other.pooled).max(initial=0)
        personal = np.abs(self.personal - other.personal).max(initial=0)
        return max(pooled, personal)


class _NormalEquations(NamedTuple):
    """The log-likelihood near some coefficients, as least squares: gram @ coefficients = target."""

    gram: FloatArray  # (n_terms, n_terms)
    target: FloatArray  # (n_terms,)
    personal_gram: FloatArray  # (n_people, n_personal, n_terms)
    personal_target: FloatArray  # (n_people, n_personal)


def fit_logistic(
    design: FloatArray,
    correct: FloatArray,
    person: IntArray,
    pooled_sd: FloatArray,
    personal_sd: FloatArray,
    offset: FloatArray | float = 0.0,
) -> Coefficients:
    """The posterior mode under normal priors around zero, by Newton's method.

    `design` is (n_trials, n_terms) with rows sorted by `person`, which counts from 0. Its first
    `len(personal_sd)` terms also vary between people. How much they do is estimated, from the
    guess `personal_sd`, by MacKay's (1992) updates under the Laplace approximation. `offset`
    is what each trial's log odds start from.
    """
    n_people = int(person.max(initial=0)) + 1
    person_starts = np.searchsorted(person, np.arange(n_people + 1))
    fit = Coefficients(np.zeros(len(pooled_sd)), np.zeros((n_people, len(personal_sd))))
    log_odds = np.zeros(len(design)) + offset
    variance = personal_sd**2  # between people

    def loss(coefficients: Coefficients, log_odds: FloatArray) -> float:
        """The negative log posterior, under the latest `variance`."""
        penalty = np.sum((coefficients.pooled / pooled_sd) ** 2)
        penalty += np.sum(coefficients.personal**2 / variance)
        softplus = np.maximum(log_odds, 0) + np.log1p(np.exp(-np.abs(log_odds)))
        return float(softplus.sum() - correct @ log_odds + penalty / 2)

    for _ in range(_NEWTON_STEPS):
        equations = _normal_equations(
            design, correct, log_odds, offset, person_starts, len(personal_sd)
        )
        for _ in range(_VARIANCE_STEPS if len(variance) else 0):
            variance = _updated_variance(equations, pooled_sd, variance, personal_sd)
        proposal, _ = _solve(equations, pooled_sd, variance)
        loss_before = loss(fit, log_odds)
        for _ in range(_HALVINGS):
            log_odds = proposal.log_odds(design, person) + offset
            if loss(proposal, log_odds) <= loss_before + 1e-9:
                break
            proposal = proposal.halfway_to(fit)
        if proposal.largest_difference(fit) < _TOLERANCE:
            return proposal
        fit = proposal
    return fit


def _normal_equations(
    design: FloatArray,
    correct: FloatArray,
    log_odds: FloatArray,
    offset: FloatArray | float,
    person_starts: IntArray,
    n_personal: int,
) -> _NormalEquations:
    """Those of one step of iteratively reweighted least squares."""
    p = expit(log_odds)
    weight = p * (1 - p)
    weighted_response = weight * (log_odds - offset) + correct - p
    n_people = len(person_starts) - 1
    n_terms = design.shape[1]
    gram = np.zeros((n_terms, n_terms))
    personal_gram = np.empty((n_people, n_personal, n_terms))
    targets = np.empty((n_people, n_terms))
    for person, (start, stop) in enumerate(pairwise(person_starts)):
        rows = design[start:stop]
        gram_of_rows = (rows.T * weight[start:stop]) @ rows
        gram += gram_of_rows
        personal_gram[person] = gram_of_rows[:n_personal]
        targets[person] = weighted_response[start:stop] @ rows
    return _NormalEquations(gram, targets.sum(axis=0), personal_gram, targets[:, :n_personal])


def _updated_variance(
    equations: _NormalEquations, pooled_sd: FloatArray, variance: FloatArray, guess_sd: FloatArray
) -> FloatArray:
    """Each personal term's variance between people, after one of MacKay's updates.

    A person counts as far as their own trials, and not the prior, settle their coefficient.
    """
    mode, posterior_variance = _solve(equations, pooled_sd, variance)
    n_measured = np.sum(1 - posterior_variance / variance, axis=0)
    squares = np.sum(mode.personal**2, axis=0) + _PRIOR_PEOPLE * guess_sd**2
    return squares / (n_measured + _PRIOR_PEOPLE)


def _solve(
    equations: _NormalEquations, pooled_sd: FloatArray, variance: FloatArray
) -> tuple[Coefficients, FloatArray]:
    """The mode, and the posterior variance of each personal term, (n_people, n_personal).

    People touch each other only through the pooled terms, so each is eliminated alone (a Schur
    complement) and the cost grows with their number, not its cube.
    """
    gram, target, personal_gram, personal_target = equations
    n_terms = len(gram)
    n_personal = len(variance)

    # With the pooled coefficients held fixed, a person's own are `alone - coupling @ pooled`.
    personal_covariance = np.linalg.inv(personal_gram[:, :, :n_personal] + np.diag(1 / variance))
    alone = (personal_covariance @ personal_target[:, :, None])[:, :, 0]
    coupling = personal_covariance @ personal_gram

    flat_coupling = coupling.reshape(-1, n_terms)
    explained = personal_gram.reshape(-1, n_terms).T @ flat_coupling
    pooled_covariance = np.linalg.inv(gram + np.diag(pooled_sd**-2.0) - explained)
    pooled = pooled_covariance @ (target - personal_target.ravel() @ flat_coupling)

    through_pooled = np.sum(coupling @ pooled_covariance * coupling, axis=2)
    posterior_variance = np.einsum("pii->pi", personal_covariance) + through_pooled
    return Coefficients(pooled, alone - coupling @ pooled), posterior_variance
