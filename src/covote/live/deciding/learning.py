"""Learns from the sitting's own past trials, in the background, as their truths come in."""

from collections.abc import Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.errors import InputError
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.vote_table import vote_table
from covote.live.faults import Faults
from covote.live.journal import Trial, Vote
from covote.live.settings.setup import Setup
from covote.teams.calibration.probability import Calibration
from covote.teams.evidence.coding import Options, code_truths, code_votes
from covote.teams.evidence.fitting import fit_evidence
from covote.teams.evidence.model import EvidenceModel
from covote.teams.rules import EVIDENCE_RULES
from covote.teams.science.confidence import TeamConfidence
from covote.teams.support import NO_OPTION, GradedSupport

TRIALS_FOR_WEIGHTS = 10
_TRIALS_FOR_CONFIDENCE = 50
_GROWTH = 1.1  # the known trials must grow by this factor between fits


class Learned(NamedTuple):
    """Each is None until enough truths are known."""

    calibration: Calibration | None = None  # always None with a model, which brings its own
    confidence: TeamConfidence | None = None
    evidence: EvidenceModel | None = None  # as the calibration, and only under an evidence rule


class Learner:
    def __init__(self, setup: Setup, faults: Faults) -> None:
        self._members = setup.members
        self._has_model = setup.model is not None
        self._by_evidence = setup.decision.rule in EVIDENCE_RULES
        self._faults = faults
        self._learned = Learned()
        self._thread = ThreadPoolExecutor(1)
        self._fitting: Future[Learned] | None = None
        self._n_fitted = 0  # trials in the latest fit

    def update(self, with_truth: Collection[TeamTrial]) -> Learned:
        """The latest finished fit. Begins another if one is due, and never waits for it."""
        try:
            self._collect_fit()
            if self._is_due(len(with_truth)):
                self._begin_fit(with_truth)
        except (InputError, ValueError) as error:  # the weights so far still serve
            self._faults.add("", f"Learning from past trials failed: {error}")
        return self._learned

    def close(self) -> None:
        self._thread.shutdown()

    def _collect_fit(self) -> None:
        fitting = self._fitting
        if fitting and fitting.done():
            self._fitting = None  # first, so that a failed fit raises only once
            self._learned = fitting.result()

    def _is_due(self, n_trials: int) -> bool:
        fewest = _TRIALS_FOR_CONFIDENCE if self._has_model else TRIALS_FOR_WEIGHTS
        return self._fitting is None and n_trials >= max(fewest, self._n_fitted * _GROWTH)

    def _begin_fit(self, with_truth: Collection[TeamTrial]) -> None:
        """Copies the votes into a table here, since they may change while the other thread fits."""
        self._n_fitted = len(with_truth)
        cast = [
            (team_trial, vote)
            for team_trial in with_truth
            for vote in team_trial.votes.values()
            if vote.choice is None or vote.weight is not None
        ]
        votes = [(team_trial.trial, vote) for team_trial, vote in cast]
        table = vote_table(votes, self._members).assign(
            item=[trial.id for trial, _ in votes],
            truth=[trial.truth for trial, _ in votes],
            correct=[_correct(trial, vote) for trial, vote in votes],
        )
        if table["correct"].isna().all():
            return
        options = {team_trial.trial.task: team_trial.options for team_trial in with_truth}
        weights = np.array([vote.weight for _, vote in votes], float)
        support = _as_counted(cast) if self._by_evidence else None
        self._fitting = self._thread.submit(self._fit, table, options, weights, support)

    def _fit(
        self,
        table: pd.DataFrame,
        options: Options,
        weights: FloatArray,
        support: GradedSupport | None,
    ) -> Learned:
        learned = Learned(calibration=None if self._has_model else Calibration.fit(table))
        if self._by_evidence and not self._has_model:
            votes = code_votes(table, options=options)
            learned = learned._replace(evidence=fit_evidence(votes, code_truths(table, options)))
        team_size = int(table.groupby("item").size().max())
        if self._n_fitted < _TRIALS_FOR_CONFIDENCE or team_size < 2:
            return learned
        if support is not None:
            weights = np.ones(len(table))
        # No weight came from a fit to its own trial's truth, so the weights are out of sample.
        confidence = TeamConfidence.fit(table, weights, team_size, support=support)
        return learned._replace(confidence=confidence)


def _as_counted(cast: Sequence[tuple[TeamTrial, Vote]]) -> GradedSupport:
    """The support that these votes had when their trials were decided."""
    shape = len(cast), max(team_trial.n_options for team_trial, _ in cast)
    support = GradedSupport(np.zeros(shape), np.full(shape, -np.inf), np.full(len(cast), NO_OPTION))
    for row, (team_trial, vote) in enumerate(cast):
        options = team_trial.options
        support.prior[row, : len(options)] = 0 if team_trial.prior is None else team_trial.prior
        if vote.choice is not None:
            support.votes[row, : len(options)] = team_trial.support_of(vote)
        if team_trial.trial.truth in options:
            support.truth[row] = options.index(team_trial.trial.truth)
    return support


def _correct(trial: Trial, vote: Vote) -> float:
    """1 or 0, and NaN for a miss."""
    if vote.choice is None:
        return np.nan
    return float(vote.choice == trial.truth)
