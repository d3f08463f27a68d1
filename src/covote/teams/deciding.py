"""What the team of everyone decides on each item, and how sure it can be."""

import numpy as np
import pandas as pd

from covote.arrays import Array, FloatArray, IntArray
from covote.teams.decisions import draw
from covote.teams.evidence.coding import CodedVotes, code_truths
from covote.teams.evidence.out_of_fold import Judged, judge_items
from covote.teams.support import NO_OPTION, TIE_GAP, Support, one_row


class Decided:
    """The decisions of one rule, with the probabilities of the evidence.

    `group` numbers each trial's item from 0, or whatever else pools votes. `by_rule` is the support
    under the rule that decides, if that is not the evidence itself.
    """

    def __init__(
        self, trials: pd.DataFrame, group: IntArray, judged: Judged, by_rule: Support | None = None
    ) -> None:
        self._trials = trials
        self._group = group
        self._support = judged.support
        self._first = trials.filter(["task", "item", "truth"]).take(one_row(group))
        totals, self._n_votes = judged.support.totals(group)
        self._probabilities = judged.certainty.probabilities(totals, self._n_votes)
        self._totals = totals if by_rule is None else by_rule.totals(group)[0]

    def table(self, lots: Array | None = None) -> pd.DataFrame:
        """`decisions.csv`. A tie is drawn by the group's name in `lots`, or else by its item."""
        table = self._first.reset_index(drop=True).astype("str")
        labels, task = self._labels()
        totals = np.where(pd.notna(labels).T.take(task, axis=1), self._totals, -np.inf)
        leads = (totals >= totals.max(axis=0) - TIE_GAP) & (self._n_votes > 0)
        is_tie = leads.sum(axis=0) > 1
        winner = leads.argmax(axis=0)
        if is_tie.any():
            lots = table["item"].to_numpy() if lots is None else lots
            for row in np.flatnonzero(is_tie):
                of_task = labels[task[row]]
                drawn = draw(of_task[leads[:, row]].tolist(), str(lots[row]))
                winner[row] = np.argmax(of_task == drawn)

        has_votes = self._n_votes > 0
        confidence = self._probabilities[winner, np.arange(len(winner))]
        decision = pd.array(labels.ravel(), dtype="str").take(task * labels.shape[1] + winner)
        columns = {
            "decision": pd.Series(decision).where(has_votes),
            "tie": is_tie,
            "confidence": np.where(has_votes, confidence, np.nan),
            "votes": self._n_votes,
        }
        return table.assign(**columns)

    def people(self) -> pd.DataFrame:
        """Each person's `skill`: the share of their votes that are right, or probably so."""
        choice = self._support.choice
        is_cast = choice != NO_OPTION
        truth = code_truths(self._trials, self._support.options)
        right = np.where(is_cast & (truth != NO_OPTION), choice == truth, np.nan)
        believed = np.where(is_cast, self._probabilities[choice, self._group], np.nan)
        per_vote = {
            "skill": np.where(np.isnan(right), believed, right),
            "weight": self._support.weights(),
            "right": right,
        }
        by_person = pd.DataFrame(per_vote).groupby(self._trials["person"].to_numpy(), sort=False)
        people = by_person.agg(
            votes=("skill", "count"),
            skill=("skill", "mean"),
            weight=("weight", "mean"),
            known=("right", "count"),
            accuracy=("right", "mean"),
        )
        return people.rename_axis("person").reset_index()

    def _labels(self) -> tuple[Array, IntArray]:
        """The options' names, (n_tasks, n_options) with None for none; and each group's task."""
        options = self._support.options
        labels = np.full((len(options), len(self._totals)), None)
        for row, of_task in zip(labels, options.values(), strict=True):
            row[: len(of_task)] = of_task
        if "task" not in self._first:
            return labels, np.zeros(len(self._first), dtype=np.int64)
        return labels, pd.Index(list(options)).get_indexer(self._first["task"])


def by_weights(support: Support, weights: FloatArray, group: IntArray) -> Support:
    """Those votes under a rule of weights. Each group's are scaled alike, to make ties relative."""
    heaviest = pd.Series(weights).groupby(group).transform("max").to_numpy()
    return support.with_weights(weights / heaviest)


def labelled_by_agreement(trials: pd.DataFrame, votes: CodedVotes) -> pd.DataFrame:
    """The trials with the decision from agreement in place of each unknown truth.

    That decision rests on no truth, or one would come back to its item through the other labels.
    """
    truth = trials.reindex(columns=["truth"])["truth"].astype("str")
    if truth.notna().all():
        return trials
    judged = judge_items(votes, np.full(len(votes), NO_OPTION))
    agreed = Decided(trials, votes.team_trial, judged).table()["decision"]
    truth = truth.fillna(agreed.take(votes.team_trial).set_axis(trials.index))
    correct = (trials["choice"] == truth).astype(float).where(trials["choice"].notna())
    return trials.assign(truth=truth, correct=correct)
