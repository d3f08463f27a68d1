"""Logistic regression with pooled terms and terms per person, shrunk by empirical Bayes."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from covote.arrays import FloatArray, IntArray

_NEWTON_STEPS = 50
_HALVINGS = 20
_VARIANCE_STEPS = 4  # per Newton step; they cost nothing per trial
_TOLERANCE = 2e-3  # in log-odds
_PRIOR_PEOPLE = 2.0  # the first guess at a spread counts as this many well-measured people


class Coefficients(NamedTuple):
    pooled: FloatArray  # (n_terms,)
    personal: FloatArray  # (n_people, n_personal): departures from the first pooled terms

    def log_odds(self, design: FloatArray, person: IntArray) -> FloatArray:
        own = design[:, : self.personal.shape[1]]
        return design @ self.pooled + np.einsum("ij,ij->i", own, self.personal.take(person, axis=0))


class _Quadratic(NamedTuple):
    """The log-likelihood near some coefficients, as the normal equations of least squares."""

    gram: FloatArray  # (n_terms, n_terms)
    target: FloatArray  # (n_terms,)
    own_gram: FloatArray  # (n_people, n_personal, n_terms)
    own_target: FloatArray  # (n_people, n_personal)


def fit_logistic(
    design: FloatArray,
    correct: FloatArray,
    person: IntArray,
    pooled_sd: FloatArray,
    personal_sd: FloatArray,
) -> Coefficients:
    """The posterior mode under normal priors around zero.

    `design` is (n_trials, n_terms) with rows sorted by `person`, which counts from 0. Its first
    `len(personal_sd)` terms also vary between people. How much they do is estimated, from the
    guess `personal_sd`, by MacKay's (1992) updates under the Laplace approximation.
    """
    n_people = int(person.max(initial=0)) + 1
    bounds = np.searchsorted(person, np.arange(n_people + 1))
    fit = Coefficients(np.zeros(len(pooled_sd)), np.zeros((n_people, len(personal_sd))))
    log_odds, variance = np.zeros(len(design)), personal_sd**2

    def loss(at: Coefficients, at_log_odds: FloatArray) -> float:
        penalty = np.sum((at.pooled / pooled_sd) ** 2) + np.sum(at.personal**2 / variance)
        softplus = np.maximum(at_log_odds, 0) + np.log1p(np.exp(-np.abs(at_log_odds)))
        return float(softplus.sum() - correct @ at_log_odds + penalty / 2)

    for _ in range(_NEWTON_STEPS):
        quadratic = _expand(design, correct, log_odds, bounds, len(personal_sd))
        for _ in range(_VARIANCE_STEPS):
            trial, uncertainty = _solve(quadratic, pooled_sd, variance)
            measured = np.sum(1 - uncertainty / variance, axis=0)
            squares = np.sum(trial.personal**2, axis=0) + _PRIOR_PEOPLE * personal_sd**2
            variance = squares / (measured + _PRIOR_PEOPLE)
        trial, before = _solve(quadratic, pooled_sd, variance)[0], loss(fit, log_odds)
        for _ in range(_HALVINGS):
            log_odds = trial.log_odds(design, person)
            if loss(trial, log_odds) <= before + 1e-9:
                break
            trial = Coefficients(*((new + old) / 2 for new, old in zip(trial, fit, strict=True)))
        moved = max(np.abs(new - old).max(initial=0) for new, old in zip(trial, fit, strict=True))
        fit = trial
        if moved < _TOLERANCE:
            break
    return fit


def _expand(
    design: FloatArray, correct: FloatArray, log_odds: FloatArray, bounds: IntArray, n_personal: int
) -> _Quadratic:
    p = expit(log_odds)
    weight = p * (1 - p)
    response = weight * log_odds + correct - p
    n_people, n_terms = len(bounds) - 1, design.shape[1]
    gram, own_gram = np.zeros((n_terms, n_terms)), np.empty((n_people, n_personal, n_terms))
    targets = np.empty((n_people, n_terms))
    for person, (start, stop) in enumerate(pairwise(bounds)):
        rows = design[start:stop]
        block = (rows.T * weight[start:stop]) @ rows
        gram += block
        own_gram[person] = block[:n_personal]
        targets[person] = response[start:stop] @ rows
    return _Quadratic(gram, targets.sum(axis=0), own_gram, targets[:, :n_personal])


def _solve(
    quadratic: _Quadratic, pooled_sd: FloatArray, variance: FloatArray
) -> tuple[Coefficients, FloatArray]:
    """The mode, and the posterior variance of each personal term.

    People touch each other only through the pooled terms, so each is eliminated alone (a Schur
    complement) and the cost grows with their number, not its cube.
    """
    gram, target, own_gram, own_target = quadratic
    own_inverse = np.linalg.inv(own_gram[:, :, : len(variance)] + np.diag(1 / variance))
    pull = own_inverse @ own_gram
    flat_pull, flat_gram = pull.reshape(-1, len(gram)), own_gram.reshape(-1, len(gram))
    covariance = np.linalg.inv(gram + np.diag(pooled_sd**-2.0) - flat_gram.T @ flat_pull)
    pooled = covariance @ (target - own_target.ravel() @ flat_pull)
    personal = (own_inverse @ own_target[:, :, None])[:, :, 0] - pull @ pooled
    uncertainty = np.einsum("pii->pi", own_inverse) + np.sum(pull @ covariance * pull, axis=2)
    return Coefficients(pooled, personal), uncertainty
