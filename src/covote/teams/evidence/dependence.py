"""Discounts for voters who err together, as the weights of a linear discriminant.

A vote's *margin* is its log-likelihood of the truth, above its mean over the options. Independent
margins should simply be added. If they are correlated, a vote partly repeats the others, and a weak
vote repeats more than it adds. So the weights solve `correlations @ (weights * d) = d`, where `d`
is each voter's sensitivity. Salvatore et al. (2022) also fit weights to the team.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from covote.arrays import FloatArray
from covote.teams.evidence.coding import CodedVotes

_TEAM_SIZE = 4  # the correlation that all share is allowed for as in a team of at most this size
_LEAST_WEIGHT = 0.05
_MOST_CORRELATION = 0.9
_MOST_PAIRED = 200  # the busiest voters, among whom blocs are sought
_FEWEST_SHARED = 20  # items, for two voters to be compared
_FALSE_BLOCS = 0.01  # the chance of finding one where there is none
_ROUNDS = 100


class Dependence(NamedTuple):
    weights: FloatArray  # (n_people + 1,); the last is any stranger's
    correlation: float  # between two voters' margins on an item, on average


def fit_dependence(votes: CodedVotes, support: FloatArray, known: FloatArray) -> Dependence:
    """`support` is (n_options, n_votes). `known` marks the truths, (n_options, n_team_trials)."""
    n_people = len(votes.names.people)
    person = votes.person
    n_votes = np.maximum(np.bincount(person, minlength=n_people), 1)

    def per_person(values: FloatArray) -> FloatArray:
        return np.bincount(person, values, n_people) / n_votes

    exists = votes.names.exists.T[:, votes.task]
    support = (support - support.sum(axis=0) / exists.sum(axis=0)) * exists
    # Sensitivity is the model's own expectation, which is shrunk, and not the margin as observed.
    likelihood = np.exp(support) * exists
    expected = per_person(np.sum(likelihood * support, axis=0) / likelihood.sum(axis=0))
    sensitivity = np.sqrt(np.maximum(expected, 1e-6))

    margin = np.sum(known[:, votes.team_trial] * support, axis=0)
    deviation = margin - per_person(margin)[person]
    z = deviation / np.sqrt(np.maximum(per_person(deviation**2), 1e-12))[person]
    team_size = np.bincount(votes.team_trial)
    products = np.sum(np.bincount(votes.team_trial, z) ** 2) - z @ z
    n_pairs = team_size @ (team_size - 1)
    correlation = float(np.clip(products / (n_pairs + _FEWEST_SHARED), 0, _MOST_CORRELATION))

    excess = _excess_of_blocs(votes, z, n_votes)
    n_teammates = per_person(np.minimum(team_size, _TEAM_SIZE)[votes.team_trial] - 1.0)
    weights = _solve(sensitivity, n_votes, correlation * n_teammates, excess)
    has_voted = np.bincount(person, minlength=n_people) > 0
    return Dependence(np.append(np.where(has_voted, weights, 1.0), 1.0), correlation)


def _excess_of_blocs(votes: CodedVotes, z: FloatArray, n_votes: FloatArray) -> csr_array:
    """(n_people, n_people): how far a pair's correlation is above the usual one, if beyond doubt.

    It is scaled by the share of the first voter's items that the second saw too.
    """
    n_people = len(n_votes)
    busiest = np.argsort(-n_votes, kind="stable")[:_MOST_PAIRED]
    busiest = busiest[n_votes[busiest] >= _FEWEST_SHARED]
    place = np.full(n_people, -1)
    place[busiest] = np.arange(len(busiest))
    rows = np.flatnonzero(place[votes.person] >= 0)
    cells = place[votes.person[rows]], votes.team_trial[rows]
    shape = len(busiest), votes.team_trial.max() + 1

    def products(values: FloatArray) -> FloatArray:
        matrix = csr_array((values, cells), shape=shape)
        return (matrix @ matrix.T).toarray()

    n_shared = products(np.ones(len(rows)))
    is_pair = (n_shared >= _FEWEST_SHARED) & ~np.eye(len(busiest), dtype=bool)
    if not is_pair.any():
        return csr_array((n_people, n_people))
    correlation = products(z[rows]) / np.maximum(n_shared, 1)
    correlation = np.clip(correlation, -0.999, 0.999)
    usual = max(np.quantile(correlation[is_pair], 0.25), 0)
    # Margins are far from normal, so Fisher's z is halved.
    fisher_z = (np.arctanh(correlation) - np.arctanh(usual)) * np.sqrt(n_shared) / 2
    first, second = np.nonzero(is_pair & (fisher_z > -ndtri(_FALSE_BLOCS / is_pair.sum())))
    excess = (correlation - usual)[first, second] * n_shared[first, second]
    excess /= n_votes[busiest[first]]
    return csr_array((excess, (busiest[first], busiest[second])), shape=(n_people, n_people))


def _solve(
    sensitivity: FloatArray, n_votes: FloatArray, shared: FloatArray, excess: csr_array
) -> FloatArray:
    """Positive weights, scaled so that the pool's mean evidence stays as it was.

    `shared` is each voter's summed correlation with their teammates, apart from the `excess`.
    """
    share = n_votes / n_votes.sum()
    step = 1 / (1 + shared + excess.sum(axis=1))
    weighted = sensitivity
    for _ in range(_ROUNDS):
        # Teammates are the others, so each voter is taken out of the mean.
        of_others = (share @ weighted - share * weighted) / np.maximum(1 - share, 1e-12)
        gap = sensitivity - weighted - shared * of_others - excess @ weighted
        moved = np.maximum(weighted + step * gap, _LEAST_WEIGHT * sensitivity)
        if np.abs(moved - weighted).max() < 1e-4:
            break
        weighted = moved
    return weighted / sensitivity * (share @ sensitivity**2) / (share @ (weighted * sensitivity))
