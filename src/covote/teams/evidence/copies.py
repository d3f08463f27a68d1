"""Without truths: voters who agree far more than their skill can explain.

Agreement would take them for experts. Among independent voters, the agreement of two beyond chance
is the product of their skills, so each skill follows from any two others (Jaffe et al., 2016).
"""

import numpy as np

from covote.arrays import FloatArray, IntArray
from covote.teams.evidence.coding import CodedVotes
from covote.teams.evidence.counts import incidence

_MOST_VOTERS = 200  # the busiest
_MOST_VOTES = 100_000  # of more, every so many items will do
_FEWEST_SHARED = 30  # items
_NEAR_COPY = 0.75  # Cohen's kappa
_LEAST_EXCESS = 0.25  # of kappa over the product of skills, beside its sampling error


def shares_of_copies(votes: CodedVotes) -> FloatArray:
    """Per person: 1, or their share of the one vote that near-copies are worth together."""
    n_people = len(votes.names.people)
    shares = np.ones(n_people)
    if len(votes) > _MOST_VOTES:
        step = -(-len(votes) // _MOST_VOTES)
        votes = votes.take(np.flatnonzero(votes.team_trial % step == 0))
    n_votes = np.bincount(votes.person, minlength=n_people)
    team_size = np.bincount(votes.team_trial)
    is_sparse = team_size @ (team_size - 1) < np.count_nonzero(n_votes) ** 2 * _FEWEST_SHARED / 10
    if is_sparse or team_size.max(initial=0) < 4:
        return shares
    busiest = np.argsort(-n_votes, kind="stable")[:_MOST_VOTERS]
    kappa, n_shared = _agreement(votes, busiest)
    is_pair = (n_shared >= _FEWEST_SHARED) & ~np.eye(len(busiest), dtype=bool)
    is_near = is_pair & (kappa >= _NEAR_COPY)

    is_plain = is_pair & ~is_near
    plain = kappa * is_plain
    # Over all triangles of plain pairs: skill² = kappa(i, k) kappa(i, l) / kappa(k, l).
    strength = np.sum(is_plain @ plain**2 * is_plain, axis=1)
    n_triangles = np.sum(is_plain @ (1.0 * is_plain) * is_plain, axis=1)
    squared_skill = np.sum(plain @ plain * plain, axis=1) / np.maximum(strength, 1e-9)
    skill = np.sqrt(np.clip(squared_skill, 0, 1))
    others_kappa = np.sqrt(np.maximum(strength / np.maximum(n_triangles, 1), 1e-9))
    error = 1 / (np.sqrt(np.maximum(n_shared, 1)) * np.minimum.outer(others_kappa, others_kappa))
    is_copy = is_near & (kappa - np.outer(skill, skill) > _LEAST_EXCESS + error)
    shares[busiest] = 1 / (1 + is_copy.sum(axis=1))
    return shares


def _agreement(votes: CodedVotes, people: IntArray) -> tuple[FloatArray, FloatArray]:
    """Cohen's kappa of each pair of those people, and the number of items that it rests on."""
    n_people = len(votes.names.people)
    n_tasks, n_options = votes.names.exists.shape
    n_items = votes.team_trial.max() + 1

    def products(columns: IntArray, n_columns: int) -> FloatArray:
        matrix = incidence(votes.person, columns, n_people, n_columns)[people]
        matrix.sum_duplicates()  # or the product would visit every pair of votes
        return (matrix @ matrix.T).toarray()

    n_shared = products(votes.team_trial, n_items)
    alike = products(votes.team_trial * n_options + votes.choice, n_items * n_options)
    by_chance = products(votes.task * n_options + votes.choice, n_tasks * n_options)
    by_chance /= np.maximum(products(votes.task, n_tasks), 1)
    kappa = (alike / np.maximum(n_shared, 1) - by_chance) / np.maximum(1 - by_chance, 1e-9)
    return kappa, n_shared
