"""Team confidence and the anytime rule, fitted on the other folds and scored on held-out items."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from covote.arrays import BoolArray, FloatArray, IntArray
from covote.stats.over_items import error_interval, paired_gain
from covote.teams.engine.errors import method_columns
from covote.teams.rules import EVIDENCE_RULES, RULES
from covote.teams.science.anytime import Stops, choose_threshold, stops
from covote.teams.science.confidence import Examples, TeamConfidence
from covote.teams.science.confidence_tables import confidence_columns
from covote.teams.science.team_samples import sampling_error
from covote.teams.science.timed_votes import TimedVotes, landmark_sizes
from covote.teams.science.trajectories import ErrorAndTime, Trajectories, follow_teams
from covote.teams.settings import TeamSettings

Tables = dict[str, pd.DataFrame]
Models = dict[int, TeamConfidence]  # per fold, fitted on the others


def held_out_tables(timed_votes: TimedVotes, sizes: list[int], settings: TeamSettings) -> Tables:
    """The tables on team confidence and, for rules that can be timed, on the anytime rule."""
    sizes = landmark_sizes(sizes)
    studied = timed_votes.studied_rules
    # A rule without EEG shows whether the EEG is worth its wait.
    without_eeg = [rule.without_eeg for rule in RULES.values()]
    timed = [rule for rule in without_eeg if rule in timed_votes.arrivals]
    rules = list(dict.fromkeys([*studied, *timed]))
    rules.sort(key=lambda rule: rule in EVIDENCE_RULES)  # their rows come last
    majority = {}
    if timed_votes.arrivals:
        by_size = follow_teams(timed_votes, "majority", sizes)
        majority = {size: trajectories.with_all_votes() for size, trajectories in by_size.items()}
    parts = defaultdict(list)
    for rule in rules:
        by_size = follow_teams(timed_votes, rule, sizes)
        models = _fit_per_fold(timed_votes, by_size)
        tables: Tables = {}
        if rule in studied:
            tables |= _confidence_tables(timed_votes, rule, by_size, models, settings.thresholds)
        if rule in timed_votes.arrivals:
            tables |= _anytime_tables(timed_votes, rule, by_size, models, majority, settings)
        for name, table in tables.items():
            parts[name].append(table)
    return _concatenated(parts)


def _concatenated(parts: dict[str, list[pd.DataFrame]]) -> Tables:
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _fit_per_fold(timed_votes: TimedVotes, by_size: dict[int, Trajectories]) -> Models:
    examples = Examples.draw(list(by_size.values()), timed_votes.seed)
    return {
        fold: TeamConfidence.from_examples(examples, timed_votes.item, timed_votes.folds != fold)
        for fold in np.unique(timed_votes.folds)
    }


def _confidence_tables(
    timed_votes: TimedVotes,
    rule: str,
    by_size: dict[int, Trajectories],
    models: Models,
    thresholds: list[float],
) -> Tables:
    parts = defaultdict(list)
    for size, trajectories in by_size.items():
        confidence = _final_confidence(timed_votes, trajectories, models)
        by_table = confidence_columns(timed_votes, trajectories, confidence, thresholds)
        for name, columns in by_table.items():
            parts[name].append(pd.DataFrame({"rule": rule, "size": size, **columns}))
    return _concatenated(parts)


def _final_confidence(
    timed_votes: TimedVotes, trajectories: Trajectories, models: Models
) -> FloatArray:
    """Each team's confidence with all votes in, by the model that did not see its fold."""
    folds = timed_votes.folds[trajectories.team_trial]
    confidence = np.empty(len(folds))
    for fold, model in models.items():
        teams = folds == fold
        states = trajectories.states[:, teams, -1]
        confidence[teams] = model.predict(states, trajectories.chance[teams], trajectories.size)
    return confidence


def _anytime_tables(
    timed_votes: TimedVotes,
    rule: str,
    by_size: dict[int, Trajectories],
    models: Models,
    majority_by_size: dict[int, ErrorAndTime],
    settings: TeamSettings,
) -> Tables:
    """`anytime_frontier.csv` at every threshold, and `anytime.csv` at the chosen ones."""
    frontiers = []
    rows = []
    errors_saved = []
    times_saved = []
    for size, trajectories in by_size.items():
        used = timed_votes.timed & trajectories.has_teams
        if size == 1 or not used.any():
            continue
        majority = majority_by_size[size]
        frontier, chosen = _held_out_stops(timed_votes, trajectories, models, majority, settings)
        columns = _stop_columns(frontier, trajectories, timed_votes.item, used)
        frontiers.append(
            pd.DataFrame({"rule": rule, "size": size, "threshold": settings.thresholds, **columns})
        )

        at_chosen = frontier.at(chosen)
        columns = _stop_columns(at_chosen, trajectories, timed_votes.item, used)
        rows.append(
            {
                "rule": rule,
                "size": size,
                "threshold": np.median(np.take(settings.thresholds, chosen[used])),
                **{name: values[0] for name, values in columns.items()},
                "majority_error": majority.error[used].mean(),
                "majority_time": majority.time[used].mean(),
            }
        )
        errors_saved.append(np.where(used, majority.error - (1 - at_chosen.score[:, 0]), np.nan))
        times_saved.append(np.where(used, majority.time - at_chosen.time[:, 0], np.nan))
    if not rows:
        return {}

    error_gain = paired_gain(np.column_stack(errors_saved), timed_votes.item, timed_votes.seed)
    time_gain = paired_gain(np.column_stack(times_saved), timed_votes.item, timed_votes.seed)
    table = pd.DataFrame(rows)
    table = table.assign(
        **error_gain,
        time_share=table["time"] / table["majority_time"],
        time_saved=time_gain["gain"],
        time_saved_low=time_gain["gain_low"],
        time_saved_high=time_gain["gain_high"],
    )
    return {"anytime_frontier": pd.concat(frontiers, ignore_index=True), "anytime": table}


def _held_out_stops(
    timed_votes: TimedVotes,
    trajectories: Trajectories,
    models: Models,
    majority: ErrorAndTime,
    settings: TeamSettings,
) -> tuple[Stops, IntArray]:
    """Per team trial: its stops by its fold's model, and the index of its fold's threshold."""
    used = timed_votes.timed & trajectories.has_teams
    held_out = np.empty((len(Stops._fields), timed_votes.n_team_trials, len(settings.thresholds)))
    chosen = np.empty_like(timed_votes.folds)
    for fold, model in models.items():
        in_fold = timed_votes.folds == fold
        training = used & ~in_fold
        stopped = stops(trajectories, model.along(trajectories), settings)
        excess = 1 - stopped.score - majority.error[:, None]
        chosen[in_fold] = choose_threshold(excess[training], timed_votes.item[training])
        held_out[:, in_fold] = np.array(stopped)[:, in_fold]
    return Stops(*held_out), chosen


def _stop_columns(
    stopped: Stops, trajectories: Trajectories, item: IntArray, used: BoolArray
) -> dict[str, Any]:
    """Per threshold: the means over the `used` team trials."""
    sampled = sampling_error(stopped.score, stopped.score_squared, trajectories.n_drawn, used)
    return {
        "time": stopped.time[used].mean(axis=0),
        "votes": stopped.n_votes[used].mean(axis=0),
        **error_interval(1 - stopped.score[used], item[used]),
        **method_columns(sampled),
    }
