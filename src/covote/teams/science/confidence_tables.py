"""Whether team confidence can be believed, and what teams gain by passing when it is low.

Here `confidence` is each team's with all its votes in, (n_teams,).
"""

from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.stats.over_items import error_interval, selected_gain
from covote.stats.scores import probability_bins
from covote.teams.engine.errors import method_columns
from covote.teams.science.team_samples import sampling_error
from covote.teams.science.timed_votes import TimedVotes
from covote.teams.science.trajectories import Trajectories

Columns = dict[str, Any]


def confidence_columns(
    timed_votes: TimedVotes,
    trajectories: Trajectories,
    confidence: FloatArray,
    thresholds: list[float],
) -> dict[str, Columns]:
    """By the name of the table: its columns for one team size."""
    score = trajectories.final_score
    used = trajectories.has_teams
    # Every team trial counts alike, however many teams it has.
    share = 1 / (trajectories.n_teams[trajectories.team_trial] * used.sum())
    bins = probability_bins(confidence)
    bin_share = np.bincount(bins, share)
    predicted = np.bincount(bins, share * confidence)
    observed = np.bincount(bins, share * score)
    filled = bin_share > 0

    mean_score = trajectories.mean(score)[:, None]
    mean_square = trajectories.mean(score**2)[:, None]
    return {
        "team_confidence": {
            "predicted": predicted.sum(),
            "observed": observed.sum(),
            "calibration_error": np.abs(predicted - observed).sum(),
            # The mean of (confidence - right)², where `right` is 1 with probability `score`.
            "brier": share @ (confidence**2 - 2 * confidence * score + score),
            **method_columns(sampling_error(mean_score, mean_square, trajectories.n_drawn, used)),
        },
        "team_reliability": {
            "predicted": predicted[filled] / bin_share[filled],
            "observed": observed[filled] / bin_share[filled],
            "share": bin_share[filled],
        },
        "team_coverage": _coverage(timed_votes, trajectories, confidence, thresholds),
    }


def _coverage(
    timed_votes: TimedVotes,
    trajectories: Trajectories,
    confidence: FloatArray,
    thresholds: list[float],
) -> Columns:
    """Per threshold, starting with 0: the error of the teams whose confidence reaches it."""
    levels = np.union1d([0], thresholds)
    used = trajectories.has_teams
    highest_reached = np.searchsorted(levels, confidence, side="right") - 1
    cell = trajectories.team_trial * len(levels) + highest_reached

    def if_answered(values: FloatArray) -> FloatArray:
        """(n_team_trials, n_levels): means over teams, in which a team that passes counts 0."""
        sums = np.bincount(cell, values, len(used) * len(levels)).reshape(len(used), -1)
        return trajectories.sums_to_means(np.cumsum(sums[:, ::-1], axis=1)[:, ::-1])

    team_error = 1 - trajectories.final_score
    answered = if_answered(np.ones(len(confidence)))
    is_reached = answered[used].any(axis=0)
    answered = answered[:, is_reached]
    erred = if_answered(team_error)[:, is_reached]
    erred_squared = if_answered(team_error**2)[:, is_reached]
    coverage = answered[used].mean(axis=0)
    error = erred[used].mean(axis=0) / coverage

    # That error is a ratio of two means. By the delta method it varies as the mean of `deviation`
    # does: how far each team trial pulls it up or down.
    deviation = (erred - error * answered) / coverage
    deviation_squared = (erred_squared - 2 * error * erred + error**2 * answered) / coverage**2
    sampled = sampling_error(deviation, deviation_squared, trajectories.n_drawn, used)
    # An item on which no team answered is no evidence on the error of those that do.
    share_with_answers = (answered[used] > 0).mean(axis=0)
    errors = np.where(answered > 0, error + deviation * share_with_answers, np.nan)

    gains = erred[:, :1] - error - deviation  # over always answering
    by_item = pd.DataFrame(answered).groupby(timed_votes.item).sum().to_numpy()
    effective_items = by_item.sum(axis=0) ** 2 / np.sum(by_item**2, axis=0)  # Kish (1965)
    return {
        "threshold": levels[is_reached],
        "coverage": coverage,
        **error_interval(errors, timed_votes.item),
        **method_columns(sampled),
        **selected_gain(gains, timed_votes.item, timed_votes.seed, effective_items, error[0]),
    }
