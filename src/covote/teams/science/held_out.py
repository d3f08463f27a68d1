"""Team confidence and the anytime rule on held-out items, as tables."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import FloatArray
from covote.stats.over_items import error_interval, paired_gain, selected_gain
from covote.teams.rules import NO_EEG
from covote.teams.science.anytime import Stops, choose_threshold, stops
from covote.teams.science.arrival_kernels import SCORE
from covote.teams.science.confidence import Examples, TeamConfidence
from covote.teams.science.team_samples import method_columns, sampling_error
from covote.teams.science.timed_votes import TimedVotes, landmark_sizes
from covote.teams.science.trajectories import Trajectories, follow_teams
from covote.teams.settings import TeamSettings

_BINS = 10

Columns = dict[str, Any]
Models = dict[int, TeamConfidence]  # per fold, fitted on the others


def held_out_tables(
    panel: TimedVotes, sizes: list[int], settings: TeamSettings
) -> dict[str, pd.DataFrame]:
    """The tables on team confidence and, for rules that can be timed, on the anytime rule."""
    sizes = landmark_sizes(sizes)
    parts, races = defaultdict(list), []
    for rule in dict.fromkeys([panel.lead, *({NO_EEG} & set(panel.arrivals))]):
        race = _Race(panel, rule, sizes, settings)
        by_size = follow_teams(panel, rule, sizes)
        examples = Examples.draw(list(by_size.values()), panel.seed)
        models = {
            fold: TeamConfidence.from_examples(examples, panel, panel.folds != fold)
            for fold in np.unique(panel.folds)
        }
        for size, courses in by_size.items():
            found: dict[str, Columns] = {}
            if rule == panel.lead:
                sure = _held_out(panel, courses, models)
                found |= _confidence(courses, sure)
                found["team_coverage"] = _coverage(panel, courses, sure, settings.thresholds)
            if size in race.majority and courses.n_teams[panel.timed].any():
                found["anytime_frontier"] = race.run(courses, models)
            for name, columns in found.items():
                parts[name].append(pd.DataFrame({"rule": rule, "size": size, **columns}))
        races.append(race)
    parts["anytime"] = [race.table() for race in races if race.rows]
    return {name: pd.concat(some, ignore_index=True) for name, some in parts.items() if some}


def _held_out(panel: TimedVotes, courses: Trajectories, models: Models) -> FloatArray:
    """Each team's confidence with all votes in, by the model that did not see its fold."""
    sure, folds = np.empty(len(courses.meeting)), panel.folds[courses.meeting]
    for fold, model in models.items():
        own = folds == fold
        sure[own] = model.predict(courses.states[:, own, -1], courses.chance[own], courses.size)
    return sure


class _Race:
    """The anytime rule against full majority, one size after another."""

    def __init__(
        self, panel: TimedVotes, rule: str, sizes: list[int], settings: TeamSettings
    ) -> None:
        self.panel, self.rule, self.settings = panel, rule, settings
        full = follow_teams(panel, "majority", sizes) if rule in panel.arrivals else {}
        self.majority = {size: courses.in_full() for size, courses in full.items() if size > 1}
        self.rows: list[Columns] = []
        self.saved: list[FloatArray] = []  # per size: error and time, (2, n_meetings)

    def run(self, courses: Trajectories, models: Models) -> Columns:
        """Record the result at the chosen thresholds, and return that at every threshold."""
        panel, thresholds = self.panel, self.settings.thresholds
        used, (error, time) = panel.timed & (courses.n_teams > 0), self.majority[courses.size]
        frontier = np.empty((len(Stops._fields), len(used), len(thresholds)))
        chosen = np.empty_like(panel.folds)
        for fold, model in models.items():
            sure = model.predict(courses.states, courses.chance[:, None], courses.size)
            stopped, own = stops(courses, sure, self.settings), panel.folds == fold
            excess = (1 - stopped.score - error[:, None])[used & ~own]
            chosen[own] = choose_threshold(excess, panel.ballots.item[used & ~own])
            frontier[:, own] = np.array(stopped)[:, own]

        def describe(stopped: Stops) -> Columns:
            sampled = sampling_error(stopped.score, stopped.score_squared, courses.drawn, used)
            return {
                "time": stopped.time[used].mean(axis=0),
                "votes": stopped.votes[used].mean(axis=0),
                **error_interval(1 - stopped.score[used], panel.ballots.item[used]),
                **method_columns(sampled),
            }

        picked = Stops(*np.take_along_axis(frontier, chosen[None, :, None], axis=2))
        saved = [error - (1 - picked.score[:, 0]), time - picked.time[:, 0]]
        self.saved.append(np.where(used, saved, np.nan))
        self.rows.append(
            {
                "rule": self.rule,
                "size": courses.size,
                "threshold": np.median(np.take(thresholds, chosen[used])),
                **{name: values[0] for name, values in describe(picked).items()},
                "majority_error": error[used].mean(),
                "majority_time": time[used].mean(),
            }
        )
        return {"threshold": thresholds, **describe(Stops(*frontier))}

    def table(self) -> pd.DataFrame:
        error, time = (
            paired_gain(saved, self.panel.ballots.item, self.panel.seed)
            for saved in np.stack(self.saved, axis=2)
        )
        table = pd.DataFrame(self.rows).assign(**error)
        return table.assign(
            time_share=table["time"] / table["majority_time"],
            time_saved=time["gain"],
            time_saved_low=time["gain_low"],
            time_saved_high=time["gain_high"],
        )


def _confidence(courses: Trajectories, sure: FloatArray) -> dict[str, Columns]:
    score, used = courses.states[SCORE, :, -1], courses.n_teams > 0
    share = 1 / (courses.n_teams[courses.meeting] * used.sum())  # every meeting counts alike
    tenth = np.minimum((sure * _BINS).astype(np.int64), _BINS - 1)
    shares, predicted, observed = (np.bincount(tenth, share * x) for x in (1, sure, score))
    filled = shares > 0
    mean, squared = (courses.mean(x)[:, None] for x in (score, score**2))
    return {
        "team_confidence": {
            "predicted": predicted.sum(),
            "observed": observed.sum(),
            "calibration_error": np.abs(predicted - observed).sum(),
            "brier": share @ (sure**2 - 2 * sure * score + score),
            **method_columns(sampling_error(mean, squared, courses.drawn, used)),
        },
        "team_reliability": {
            "predicted": predicted[filled] / shares[filled],
            "observed": observed[filled] / shares[filled],
            "share": shares[filled],
        },
    }


def _coverage(
    panel: TimedVotes, courses: Trajectories, sure: FloatArray, thresholds: list[float]
) -> Columns:
    """Teams answer only if they are as sure as a threshold. Intervals are by the delta method."""
    levels, used = np.union1d([0], thresholds), courses.n_teams > 0
    cell = courses.meeting * len(levels) + np.searchsorted(levels, sure, side="right") - 1
    wrong = 1 - courses.states[SCORE, :, -1]

    def at_or_above(values: FloatArray | None) -> FloatArray:
        sums = np.bincount(cell, values, len(used) * len(levels)).reshape(len(used), -1)
        return courses.divide(np.cumsum(sums[:, ::-1], axis=1)[:, ::-1])

    answered = at_or_above(None)
    kept = answered[used].any(axis=0)
    answered, erred, squared = (
        x[:, kept] for x in (answered, *map(at_or_above, (wrong, wrong**2)))
    )
    coverage = answered[used].mean(axis=0)
    error = erred[used].mean(axis=0) / coverage
    deviation = (erred - error * answered) / coverage
    deviation_squared = (squared - 2 * error * erred + error**2 * answered) / coverage**2
    # An item on which no team answered is no evidence on the error of those that do.
    among = np.where(answered > 0, error + deviation * (answered[used] > 0).mean(axis=0), np.nan)
    by_item = pd.DataFrame(answered).groupby(panel.ballots.item).sum().to_numpy()
    n_items = by_item.sum(axis=0) ** 2 / np.sum(by_item**2, axis=0)  # in effect (Kish, 1965)
    gains = erred[:, :1] - error - deviation
    return {
        "threshold": levels[kept],
        "coverage": coverage,
        **error_interval(among, panel.ballots.item),
        **method_columns(sampling_error(deviation, deviation_squared, courses.drawn, used)),
        **selected_gain(gains, panel.ballots.item, panel.seed, n_items, error[0]),
    }
