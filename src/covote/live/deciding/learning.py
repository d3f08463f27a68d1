"""Learns from the sitting's own past trials, in the background.

As in `covote decide`, it goes by the truths that are known, and by agreement where they are not.
"""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from covote.errors import InputError
from covote.live.deciding.team_trial import TeamTrial
from covote.live.deciding.vote_table import question, vote_table
from covote.live.faults import Faults
from covote.live.journal import Vote
from covote.live.settings.setup import Setup
from covote.teams.calibration.probability import Calibration
from covote.teams.deciding import labelled_by_agreement
from covote.teams.evidence.coding import code_truths, code_votes
from covote.teams.evidence.fitting import fit_evidence
from covote.teams.evidence.model import EvidenceModel
from covote.teams.rules import EVIDENCE_RULES
from covote.teams.science.confidence import TeamConfidence
from covote.teams.support import NO_OPTION, GradedSupport

TRIALS_FOR_WEIGHTS = 10
_TRIALS_FOR_CONFIDENCE = 50  # with a known truth
_GROWTH = 1.1  # the past trials, or their known truths, must grow by this factor between fits
_VOTES_TO_AGREE = 3  # of two who differ, agreement cannot show who is right

Cast = Sequence[tuple[TeamTrial, Vote]]


class Learned(NamedTuple):
    """Each is None until there is enough to learn it from."""

    calibration: Calibration | None = None  # always None with a model, which brings its own
    confidence: TeamConfidence | None = None
    evidence: EvidenceModel | None = None  # as the calibration, and only under an evidence rule
    by_agreement: bool = False  # whether too few truths were known to go by


class Learner:
    def __init__(self, setup: Setup, faults: Faults) -> None:
        self._members = setup.members
        self._has_model = setup.model is not None
        self._by_evidence = setup.decision.rule in EVIDENCE_RULES
        self._faults = faults
        self._learned = Learned()
        self._thread = ThreadPoolExecutor(1)
        self._fitting: Future[Learned] | None = None
        # When a fit was last due:
        self._n_past = 0
        self._n_known = 0

    def update(self, past: Sequence[TeamTrial], n_known: int) -> Learned:
        """The latest finished fit. Begins another if one is due, and never waits for it.

        `n_known` of the `past` trials have a truth.
        """
        try:
            self._collect_fit()
            if self._is_due(len(past), n_known):
                self._n_past = len(past)
                self._n_known = n_known
                self._begin_fit(past)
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

    def _is_due(self, n_past: int, n_known: int) -> bool:
        if self._fitting:
            return False
        for enough in (TRIALS_FOR_WEIGHTS, _TRIALS_FOR_CONFIDENCE):
            if self._n_known < enough <= n_known:
                return True
        if n_known >= max(TRIALS_FOR_WEIGHTS, self._n_known * _GROWTH):
            return True
        return not self._has_model and n_past >= max(TRIALS_FOR_WEIGHTS, self._n_past * _GROWTH)

    def _begin_fit(self, past: Sequence[TeamTrial]) -> None:
        """Copies the votes into a table here, since they may change while the other thread fits."""
        if self._has_model and self._n_known < _TRIALS_FOR_CONFIDENCE:
            return
        telling = [team_trial for team_trial in past if _tells_who_is_right(team_trial)]
        if len(telling) < TRIALS_FOR_WEIGHTS:
            return
        cast = [
            (team_trial, vote)
            for team_trial in telling
            for vote in team_trial.votes.values()
            if vote.choice is None or vote.weight is not None
        ]
        table = self._table(cast)
        asked = (question(team_trial, model=None) for team_trial in telling)
        options = {each.task: sorted(each.options) for each in asked}
        support = None
        if self._by_evidence and self._n_known >= _TRIALS_FOR_CONFIDENCE:
            support = _as_counted([each for each in cast if each[0].trial.truth is not None])
        self._fitting = self._thread.submit(self._fit, table, options, support)

    def _table(self, cast: Cast) -> pd.DataFrame:
        truths = {
            team_trial.trial.id: question(team_trial, model=None).name_of(
                team_trial.trial.truth, team_trial
            )
            for team_trial, _ in cast
        }
        table = vote_table(cast, self._members, model=None)
        table["item"] = [vote.trial for _, vote in cast]
        table["truth"] = table["item"].map(truths).astype("str")
        is_scored = table["truth"].notna() & table["choice"].notna()
        table["correct"] = (table["choice"] == table["truth"]).astype(float).where(is_scored)
        table["weight"] = np.array([vote.weight for _, vote in cast], float)
        return table

    def _fit(
        self, table: pd.DataFrame, options: dict[str, list[str]], support: GradedSupport | None
    ) -> Learned:
        known = table[table["truth"].notna()].reset_index(drop=True)
        n_known = known["item"].nunique()
        learned = Learned(by_agreement=n_known < TRIALS_FOR_WEIGHTS)
        if not self._has_model:
            votes = code_votes(table, options=options)
            calibration = Calibration.fit(labelled_by_agreement(table, votes))
            learned = learned._replace(calibration=calibration)
            if self._by_evidence:
                evidence = fit_evidence(votes, code_truths(table, options))
                learned = learned._replace(evidence=evidence)
        if n_known < _TRIALS_FOR_CONFIDENCE:
            return learned
        team_size = int(known.groupby("item").size().max())
        if team_size < 2:
            return learned
        weights = known["weight"].to_numpy() if support is None else np.ones(len(known))
        # No weight came from a fit to its own trial's truth, so the weights are out of sample.
        confidence = TeamConfidence.fit(known, weights, team_size, support=support)
        return learned._replace(confidence=confidence)


def _tells_who_is_right(team_trial: TeamTrial) -> bool:
    fewest = _VOTES_TO_AGREE if team_trial.trial.truth is None else 1
    return len(team_trial.weighed) >= fewest


def _as_counted(cast: Cast) -> GradedSupport | None:
    """The support that these votes had when their trials were decided."""
    if not cast:
        return None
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
